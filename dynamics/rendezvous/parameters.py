"""The parameters of a rendezvous: the two orbits, the burns, the aim point and the planner's options.

The field names are the keys of a `rendezvous` case file. `docs/rendezvous.md` describes them.
"""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dynamics.arrays import Array, Rows
from dynamics.environment.bodies import Body
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.forces.parameters import Forces
from dynamics.orbits.states.conversion import AnyState
from dynamics.parameters import Section, Vector, optional
from dynamics.propagation.parameters import IntegratorOptions, Spacecraft
from dynamics.propagation.propagator import PropagatorSetup

Match = Literal["transfer-2d", "rendezvous-2d", "transfer-3d", "rendezvous-3d"]
Method = Literal["sum-of-norms", "pseudo-inverse", "inversion", "least-squares"]
Bounds = Annotated[list[float], Field(min_length=2, max_length=2)]

RTN = "RTN"
LIMIT_KEYS = ("r_m_s", "t_m_s", "n_m_s", "size_m_s")
MAX_BURNS = 40
_MAX_REVS = 1e6


class RendezvousBurn(Section):
    """An impulse, with the window in which it may be made and the limits on its Δv.

    The planner chooses the free `components`. A burn with none is a trim burn, whose Δv is `dv_m_s`.
    """

    is_sparse: ClassVar[bool] = True

    name: str | None = optional("Name", "For messages, settings and the table")
    components: str = Field(
        default="", title="Free components", description="Any of R, T and N, such as TN; none for a trim burn"
    )
    dv_m_s: Vector | None = optional("Fixed part", "R, T and N; 0 where free")
    orbits: Bounds | None = optional(
        "Window", "First and last revolution, from the ascending node before the start"
    )
    step_deg: float = Field(default=10.0, ge=1e-6, title="Step", description="Between the places to try")
    spacing_deg: Bounds | None = optional("Spacing", "The least and greatest angle to the next burn")
    size_m_s: Bounds | None = optional("Size", "The least and greatest magnitude")
    r_m_s: Bounds | None = optional("Radial limits", "The least and greatest R, with its sign")
    t_m_s: Bounds | None = optional("Transverse limits", "The least and greatest T, with its sign")
    n_m_s: Bounds | None = optional("Normal limits", "The least and greatest N, with its sign")

    @field_validator("orbits", "spacing_deg", mode="before")
    @classmethod
    def _expand_single_number(cls, given: Any) -> Any:
        return [given, given] if isinstance(given, int | float) else given

    @field_validator("components")
    @classmethod
    def _normalise_components(cls, given: str) -> str:
        letters = given.upper()
        if set(letters) - set(RTN) or len(set(letters)) < len(letters):
            raise ValueError(f'components takes each of R, T and N at most once, as in "TN", not "{given}".')
        return "".join(axis for axis in RTN if axis in letters)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if not self.components and self.dv_m_s is None:
            raise ValueError('Give the burn free components, such as "TN", or dv_m_s for a trim burn.')
        for key in ("orbits", "spacing_deg", *LIMIT_KEYS):
            low, high = getattr(self, key) or (0.0, 1.0)
            if low > high or (low == high and key in LIMIT_KEYS):
                raise ValueError(f"{key} must rise from its first number to its second.")
            if low < 0 and key not in LIMIT_KEYS[:3]:
                raise ValueError(f"{key} cannot be below 0.")
        if self.orbits and self.orbits[1] > _MAX_REVS:
            raise ValueError(f"orbits cannot be above {_MAX_REVS:,.0f}.")
        for axis, key, fixed in zip(RTN, LIMIT_KEYS, self.dv_m_s or (0.0, 0.0, 0.0), strict=False):
            if axis in self.components and fixed:
                raise ValueError(f"{axis} is free, so give it 0 in dv_m_s, or take it out of components.")
            low, high = getattr(self, key) or (fixed, fixed)
            if axis not in self.components and not low <= fixed <= high:
                raise ValueError(
                    f"{axis} is fixed at {fixed:g}, outside {key}. Free it, or change the limits."
                )
        return self


def name_burns(burns: Sequence[RendezvousBurn], indices: Sequence[int] | Rows) -> str:
    """Returns a phrase for a message, such as "burn 2" or "burns 1, 2 (trim) and 3"."""
    *others, last = (f"{k + 1} ({burns[k].name})" if burns[k].name else f"{k + 1}" for k in indices)
    return f"burns {', '.join(others)} and {last}" if others else f"burn {last}"


class AimPoint(Section):
    """The relative state at which the chaser is to arrive, in the target's rotating RTN frame."""

    position_km: Vector = Field(default=[0.0, 0.0, 0.0], title="Position", description="R, T and N")
    velocity_m_s: Vector = Field(
        default=[0.0, 0.0, 0.0], title="Velocity", description="The rates of R, T and N"
    )
    curvilinear: bool = Field(
        default=True, title="Curvilinear", description="T and N are arcs at the target's radius, not lines"
    )


class PlannerOptions(Section):
    """Which of the target's elements the planner matches, how it chooses the burns, and to what tolerance."""

    match: Match = Field(
        default="rendezvous-3d",
        title="Match",
        description="A transfer leaves the phase free, and 2d the plane",
    )
    method: Method = Field(
        default="sum-of-norms",
        title="Method",
        description="What decides when the free components outnumber the equations, or fall short of them",
    )
    tolerance_km: float = Field(default=1e-3, ge=1e-7, title="Tolerance", description="On the miss")
    tolerance_m_s: float = Field(
        default=1e-3, ge=1e-7, title="Speed tolerance", description="On the miss in velocity"
    )
    candidates: int = Field(
        default=8, ge=1, le=1000, title="Candidates", description="How many of the best placements to refine"
    )

    @property
    def matches_phase(self) -> bool:
        return self.match.startswith("rendezvous")

    @property
    def matches_plane(self) -> bool:
        return self.match.endswith("3d")

    @property
    def equations(self) -> Rows:
        """The indices of the relative elements to match, among the six rows of `gauss_equations`."""
        return np.array([0, 1, 2] + [3] * self.matches_phase + [4, 5] * self.matches_plane)


class RendezvousScenario(PlannerOptions, EpochSection):
    """A whole rendezvous problem. In a batch, a number may be replaced by an array with `Section.varied`."""

    duration_s: float = Field(gt=0, le=1e10, title="Duration", description="From the start to the arrival")
    drift_orbits: int | None = Field(
        default=None,
        ge=-100_000,
        le=100_000,
        title="Drift orbits",
        description="The chaser's final revolution count less the target's. Leave it out for the cheapest",
    )
    body: Body = Field(default_factory=lambda: Body.model_validate("earth"), title="Body")
    chaser: AnyState = Field(title="Chaser")
    target: AnyState = Field(title="Target")
    aim: AimPoint = Field(default_factory=AimPoint, title="Aim point")
    burns: list[RendezvousBurn] = Field(min_length=1, max_length=MAX_BURNS, title="Burns")
    forces: Forces = Field(default_factory=Forces, title="Forces")
    chaser_craft: Spacecraft = Field(default_factory=Spacecraft, title="Chaser's craft")
    target_craft: Spacecraft = Field(default_factory=Spacecraft, title="Target's craft")
    integrator: IntegratorOptions = Field(default_factory=IntegratorOptions, title="Integrator")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        for table in ("chaser", "target"):
            getattr(self, table).check(self.body, self.start_j2000_s, table)
        names = [burn.name for burn in self.burns if burn.name]
        for name in (each for each in names if names.count(each) > 1):
            raise ValueError(f"Two burns are named '{name}'. Rename one of them.")
        if self.drift_orbits is not None and not self.matches_phase:
            raise ValueError("A transfer leaves the phase free. Remove drift_orbits, or match a rendezvous.")
        return self

    @property
    def start_j2000_s(self) -> float:
        return epoch_j2000_s(self.epoch)

    def initial_states(self, count: int = 1) -> list[Array]:
        """Returns the chaser's and the target's Cartesian states, each (count, 6), in km and km/s."""
        states = (each.cartesian(self.body, self.start_j2000_s) for each in (self.chaser, self.target))
        return [np.broadcast_to(each, (count, 6)) for each in states]

    def propagator_setups(self) -> list[PropagatorSetup]:
        """Returns new setups for the chaser and the target."""
        crafts = self.chaser_craft, self.target_craft
        return [PropagatorSetup(self.body, self.forces, craft, self.integrator) for craft in crafts]
