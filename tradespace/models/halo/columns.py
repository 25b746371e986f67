"""The columns of a halo study, each beside its value."""

from collections.abc import Callable, Collection

import numpy as np

from dynamics.cr3bp.halo import SIZES, HaloOrbits, HaloParameters, halo_orbits
from dynamics.cr3bp.state_transition import AY, INITIAL, PERIAPSIS, PERIOD, STABILITY
from optim.problem.columns import Array, Column, Designs
from tradespace.ephemeris import state_columns

_Value = Callable[[HaloOrbits], Array]

_INITIAL = "At the crossing of the x–z plane farthest from z = 0, nondimensional"
_PAIR = "(λ + 1/λ)/2 for the %s pair of Floquet multipliers; between −1 and 1 the pair is stable"
_INDEX = "(|λ| + 1/|λ|)/2 for the monodromy matrix's largest eigenvalue; 1 is stable"


def _size(name: str, unit: str, description: str) -> tuple[Column, _Value]:
    column = Column(name, unit=unit, description=description)
    return column, lambda orbits: orbits.tables[:, SIZES[name], 0] * orbits.primaries.size_unit(name)


def _length_km(orbits: HaloOrbits, quantity: int) -> Array:
    return orbits.tables[:, quantity, 0] * orbits.primaries.length_unit_km


_OUTPUTS: tuple[tuple[Column, _Value], ...] = (
    _size("period_days", "days", "The time of one revolution"),
    (Column("stability_index", description=_INDEX, log=True), lambda orbits: orbits.tables[:, STABILITY, 0]),
    _size("jacobi", "", "The Jacobi constant, with no μ(1 − μ) term"),
    _size("periapsis_km", "km", "The least distance from the smaller primary's centre"),
    _size("ax_km", "km", "Half the orbit's extent along the line of the primaries"),
    (
        Column("ay_km", unit="km", description="The largest distance from the x–z plane"),
        lambda orbits: _length_km(orbits, AY),
    ),
    _size("az_km", "km", "The largest distance from the plane of the primaries"),
    (
        Column("branch", kind="integer", description="1 plus the family's folds before this orbit"),
        lambda orbits: orbits.branches,
    ),
    (
        Column("min_altitude_km", unit="km", description="The least altitude above the smaller primary"),
        lambda orbits: _length_km(orbits, PERIAPSIS) - orbits.primaries.smaller_radius_km,
    ),
    (Column("stability_1", description=_PAIR % "larger"), lambda orbits: orbits.tables[:, STABILITY, 1]),
    (Column("stability_2", description=_PAIR % "smaller"), lambda orbits: orbits.tables[:, STABILITY, 2]),
    (
        Column("mass_ratio", description="The smaller primary's fraction of the total mass"),
        lambda orbits: np.full(len(orbits.tables), orbits.primaries.mass_ratio),
    ),
    (
        Column("x0", description=f"{_INITIAL}: x from the barycentre"),
        lambda orbits: orbits.tables[:, INITIAL, 1] + (1 - orbits.primaries.mass_ratio),
    ),
    (Column("z0", description=f"{_INITIAL}: z"), lambda orbits: orbits.tables[:, INITIAL, 2] * orbits.z_sign),
    (Column("vy0", description=f"{_INITIAL}: the velocity"), lambda orbits: orbits.tables[:, INITIAL, 3]),
    (Column("period", description="The nondimensional period"), lambda orbits: orbits.tables[:, PERIOD, 0]),
)
STATE = state_columns("At the phase, from the smaller primary, in the rotating frame")
COLUMNS = {column.name: column for column in (*(column for column, _ in _OUTPUTS), *STATE)}


def output_columns(settings: HaloParameters, inputs: Collection[str]) -> tuple[Column, ...]:
    """Returns every column that is not an input. The altitude needs a radius of the smaller primary."""
    has_radius = settings.primaries.smaller_name is not None or settings.smaller_radius_km is not None
    omitted = {*inputs} if has_radius else {*inputs, "min_altitude_km"}
    return tuple(column for name, column in COLUMNS.items() if name not in omitted)


def evaluate(settings: HaloParameters, inputs: Designs) -> Designs:
    """Returns a batch's outputs. An orbit that hits a body keeps the outputs that point masses give."""
    orbits = halo_orbits(settings, inputs[settings.sized_by])
    states = orbits.primaries.dimensional(orbits.states(settings.phase_deg / 360))
    values = {column.name: value(orbits) for column, value in _OUTPUTS}
    values |= {column.name: component for column, component in zip(STATE, states.T, strict=True)}
    names = (column.name for column in output_columns(settings, inputs))
    return {name: np.ascontiguousarray(values[name]) for name in names} | {"status": orbits.status}
