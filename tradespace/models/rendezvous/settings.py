"""The keys of a `rendezvous` case."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from dynamics.environment.bodies import Body
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.forces.parameters import Forces
from dynamics.orbits.states.conversion import AnyState
from dynamics.parameters import Section, Vector
from dynamics.propagation.parameters import Craft, IntegratorOptions

Match = Literal["transfer-2d", "rendezvous-2d", "transfer-3d", "rendezvous-3d"]
Method = Literal["sum-of-norms", "pseudo-inverse", "inversion", "least-squares"]
Span = Annotated[list[float], Field(min_length=2, max_length=2)]

AXES = "RTN"
LIMITS = ("r_m_s", "t_m_s", "n_m_s", "size_m_s")
MOST_BURNS = 40
_MOST_ORBITS = 1e6


def _span(title: str, description: str) -> Any:
    return Field(default=None, title=title, description=description)


class Burn(Section):
    """An impulse. With no free `components` it is a trim burn, of `dv_m_s`."""

    is_sparse: ClassVar[bool] = True

    name: str | None = Field(default=None, title="Name", description="For messages, settings and the table")
    components: str = Field(
        default="", title="Free components", description="Any of R, T and N, such as TN; none for a trim burn"
    )
    dv_m_s: Vector | None = Field(default=None, title="Fixed part", description="R, T and N; 0 where free")
    orbits: Span | None = _span("Window", "First and last turn, from the ascending node before the start")
    step_deg: float = Field(
        default=10.0, ge=1e-6, title="Step", description="Between the places that are tried"
    )
    spacing_deg: Span | None = _span("Spacing", "The least and greatest angle to the next burn")
    size_m_s: Span | None = _span("Size", "The least and greatest magnitude")
    r_m_s: Span | None = _span("Radial limits", "The least and greatest R, with its sign")
    t_m_s: Span | None = _span("Transverse limits", "The least and greatest T, with its sign")
    n_m_s: Span | None = _span("Normal limits", "The least and greatest N, with its sign")

    @field_validator("orbits", "spacing_deg", mode="before")
    @classmethod
    def _one_for_both(cls, given: Any) -> Any:
        return [given, given] if isinstance(given, int | float) else given

    @field_validator("components")
    @classmethod
    def _are_axes(cls, typed: str) -> str:
        letters = typed.upper()
        if set(letters) - set(AXES) or len(set(letters)) < len(letters):
            raise ValueError(f'components takes each of R, T and N at most once, as in "TN", not "{typed}".')
        return "".join(axis for axis in AXES if axis in letters)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.components and self.dv_m_s is None:
            raise ValueError('Give the burn free components, such as "TN", or dv_m_s for a trim burn.')
        for key in ("orbits", "spacing_deg", *LIMITS):
            low, high = getattr(self, key) or (0.0, 1.0)
            if low > high or (low == high and key in LIMITS):
                raise ValueError(f"{key} must rise from its first number to its second.")
            if low < 0 and key not in LIMITS[:3]:
                raise ValueError(f"{key} cannot be below 0.")
        if self.orbits and self.orbits[1] > _MOST_ORBITS:
            raise ValueError(f"orbits cannot be above {_MOST_ORBITS:,.0f}.")
        for axis, key, part in zip(AXES, LIMITS, self.dv_m_s or (0.0, 0.0, 0.0), strict=False):
            if axis in self.components and part:
                raise ValueError(f"{axis} is free, so give it 0 in dv_m_s, or take it out of components.")
            low, high = getattr(self, key) or (part, part)
            if axis not in self.components and not low <= part <= high:
                raise ValueError(
                    f"{axis} is fixed at {part:g}, outside {key}. Free it, or change the limits."
                )
        return self


class Aim(Section):
    """Where to arrive, in the target's rotating frame: R up, T ahead, N along its angular momentum."""

    position_km: Vector = Field(default=[0.0, 0.0, 0.0], title="Position", description="R, T and N")
    velocity_m_s: Vector = Field(
        default=[0.0, 0.0, 0.0], title="Velocity", description="The rates of those three"
    )
    curvilinear: bool = Field(
        default=True, title="Curvilinear", description="T and N are arcs at the target's radius, not lines"
    )


class Strategy(Section):
    """How burns are found. It is all that the planner needs of a case, beside the burns."""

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
        default=8,
        ge=1,
        le=1000,
        title="Candidates",
        description="How many of the best placements are refined",
    )


class Settings(Strategy, EpochSection):
    duration_s: float = Field(gt=0, le=1e10, title="Duration", description="From the start to the arrival")
    drift_orbits: int | None = Field(
        default=None,
        ge=-100_000,
        le=100_000,
        title="Drift orbits",
        description="The chaser's final count of orbits less the target's. Leave it out for the cheapest",
    )
    body: Body = Field(default_factory=lambda: Body.model_validate("earth"), title="Body")
    chaser: AnyState = Field(title="Chaser")
    target: AnyState = Field(title="Target")
    aim: Aim = Field(default_factory=Aim, title="Aim point")
    burns: list[Burn] = Field(min_length=1, max_length=MOST_BURNS, title="Burns")
    forces: Forces = Field(default_factory=Forces, title="Forces")
    chaser_craft: Craft = Field(default_factory=Craft, title="Chaser's craft")
    target_craft: Craft = Field(default_factory=Craft, title="Target's craft")
    integrator: IntegratorOptions = Field(default_factory=IntegratorOptions, title="Integrator")

    @model_validator(mode="after")
    def _has_two_orbits(self) -> Self:
        for table in ("chaser", "target"):
            getattr(self, table).check(self.body, self.start_j2000_s, table)
        names = [each.name for each in self.burns if each.name]
        for name in (each for each in names if names.count(each) > 1):
            raise ValueError(f"Two burns are named '{name}'. Rename one of them.")
        if self.drift_orbits is not None and self.match.startswith("transfer"):
            raise ValueError("A transfer leaves the phase free. Remove drift_orbits, or match a rendezvous.")
        return self

    @property
    def start_j2000_s(self) -> float:
        return epoch_j2000_s(self.epoch)


class CaseSettings(Settings):
    """With the key that only this model has."""

    fidelity: Literal["linear", "refined"] | None = Field(
        default=None,
        title="Fidelity",
        description="Of sampled designs. Leave it out for linear, unless there is only one placement",
    )


def named(burns: Sequence[Burn], places: Sequence[int]) -> str:
    """Such as "burn 2", or "burns 1, 2 (trim) and 3"."""
    *first, last = (f"{at + 1} ({burns[at].name})" if burns[at].name else f"{at + 1}" for at in places)
    return f"burns {', '.join(first)} and {last}" if first else f"burn {last}"
