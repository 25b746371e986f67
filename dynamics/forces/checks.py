"""The `[forces]` table of a case, and the tables that kernels fly through.

Importing this loads only the settings. ERFA, the data and the kernels load when a world is first wanted.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from dynamics.environment.bodies import Body
from dynamics.forces.parameters import Forces, is_j2_only

if TYPE_CHECKING:
    from dynamics.forces.force_model import ForceModel

__all__ = ["ExtraForce", "Forces", "build_force_model", "check_forces", "errors_of", "is_j2_only"]

ExtraForce = Callable[[float, Any, Any, float], Any]
"""`f(j2000_s, position_km, velocity_km_s, mass_kg)` gives three km/s². The vectors are NumPy arrays."""


def check_forces(
    body: Body, forces: Forces | None, first_j2000_s: float, last_j2000_s: float, wants_sun: bool = False
) -> None:
    """Raises `ParameterError` if the forces do not suit the body, or their data do not cover the times."""
    if wants_sun or not is_j2_only(forces):
        from dynamics.forces.coverage import check_span

        check_span(body, forces or Forces(), first_j2000_s, last_j2000_s, wants_sun)


def build_force_model(
    body: Body,
    forces: Forces | None,
    first_j2000_s: float,
    last_j2000_s: float,
    designs: int,
    wants_sun: bool = False,
    wants_orientation: bool = False,
    extra: ExtraForce | None = None,
) -> "ForceModel":
    """For this many designs, between two times in either order. Any number may be an array of `designs`.

    Tables are kept, so a further call costs little. Forces that do not suit the body raise `ParameterError`.
    Times that the data do not cover do not: the forces there are NaN, which fails only the designs that
    go there. `wants_sun` is for `light.py`, and `wants_orientation` for `frames.py`.
    """
    from dynamics.forces.assembly import assemble

    span = (first_j2000_s, last_j2000_s)
    return assemble(body, forces or Forces(), span, designs, wants_sun, wants_orientation, extra)


def errors_of(world: "ForceModel") -> dict[int, Exception]:
    """The first exception that `extra` raised for each design, whose acceleration was then NaN.

    Call it after each kernel that was given an `extra`: it raises a Ctrl-C that fell inside that function.
    """
    from dynamics.forces.extra import errors_at

    return errors_at(world.extra)
