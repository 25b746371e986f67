"""The parameters of a Monte Carlo rendezvous: its timeline of events, its truth model and its dispersions.

The field names are the keys of an `end-to-end` case file. `docs/end-to-end.md` describes them.
"""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationError, field_serializer, field_validator, model_validator

from dynamics.environment.time_scales import EpochSection
from dynamics.errors import suggest
from dynamics.forces.parameters import Forces
from dynamics.monte_carlo.dispersions import (
    AtmosphereDispersion,
    Dispersion,
    StateDispersion,
    ThrusterDispersion,
    sigma_field,
)
from dynamics.parameters import ONE_OF, Section, Vector, optional
from dynamics.propagation.parameters import IntegratorOptions, Spacecraft
from dynamics.rendezvous.parameters import (
    MAX_BURNS,
    RTN,
    AimPoint,
    Match,
    Method,
    RendezvousBurn,
    RendezvousScenario,
)

CRAFT = ("chaser", "target")
INJECTION_TABLES = ("injection", "target_injection")
_TIMING_KEYS = ("date", "time_s", "orbit", "after", "before")
_EVENT_KINDS = ("determination", "calibration", "forecast", "plan", "sequence", "aim")
_MAX_EVENTS = 200


class TimeOffset(Section):
    """An interval, as a time or as a number of revolutions."""

    by_s: float | None = optional("By", "The time between the two", ge=0, le=1e10)
    by_orbits: float | None = optional("By orbits", "The revolutions between the two", ge=0, le=1e6)

    @model_validator(mode="after")
    def _check_offset(self) -> Self:
        if self.by_s is not None and self.by_orbits is not None:
            raise ValueError("Keep only one of by_s and by_orbits.")
        return self


class TimelineEvent(TimeOffset):
    """When an event happens. An event that does not say so follows the event above it at once."""

    is_sparse: ClassVar[bool] = True

    name: str | None = optional("Name", "For its inputs, and for other events to be placed by")
    date: datetime | None = optional("Date", "In UTC")
    time_s: float | None = optional("Time", "From the start", ge=0, le=1e10)
    orbit: float | None = optional("Orbit", "Counted from the ascending node before the start", ge=0, le=1e6)
    after: str | None = optional("After", "An event's name, a burn such as burn2, start or arrival")
    before: str | None = optional("Before", "An event's name, a burn such as burn2, or arrival")

    @field_validator("date", mode="before")
    @classmethod
    def _parse_date(cls, given: object) -> datetime | None:
        try:
            return EpochSection.model_validate({"epoch": given}).epoch
        except ValidationError:
            raise ValueError(
                f"An event's date must be such as 2026-08-01T12:00:00Z, not '{given}'."
            ) from None

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if len(given := self.timing_keys) > 1:
            raise ValueError(f"Keep only one of {' and '.join(given)}. An offset is by_s or by_orbits.")
        if self.anchor_name is None and (self.by_s is not None or self.by_orbits is not None):
            raise ValueError("by_s and by_orbits count from something. Add after or before.")
        if self.before is not None and not (self.by_s or self.by_orbits):
            raise ValueError(f"Say how long before '{self.before}': add by_s or by_orbits, above 0.")
        return self

    @property
    def anchor_name(self) -> str | None:
        return self.before if self.after is None else self.after

    @property
    def timing_keys(self) -> list[str]:
        return [key for key in _TIMING_KEYS if getattr(self, key) is not None]


def _kind_field() -> Any:
    return Field(title="Kind", description="What happens")


class OrbitDetermination(StateDispersion, TimelineEvent):
    """Resets one spacecraft's estimated state to its true state plus a navigation error."""

    kind: Literal["determination"] = _kind_field()
    craft: Literal["chaser", "target"] = Field(default="chaser", title="Craft", description="Whose orbit")
    at_arrival: bool = Field(
        default=False, title="At the arrival", description="The error is of the target's state at that time"
    )

    @model_validator(mode="after")
    def _check_craft(self) -> Self:
        if self.at_arrival and self.craft == "chaser":
            raise ValueError('Only the target\'s error can be stated at the arrival. Add craft = "target".')
        return self


class ThrusterCalibration(Dispersion, TimelineEvent):
    """Measures the mean execution error of the burns so far, for which later commands then compensate."""

    kind: Literal["calibration"] = _kind_field()
    error_percent: float = sigma_field("Error", "Of the measured magnitude of the burns", 100)
    pointing_error_deg: float | None = sigma_field(
        "Pointing error", "Of their measured direction. Leave it out to calibrate only the size", 90, None
    )


class DragForecast(Dispersion, TimelineEvent):
    """Resets the estimated atmosphere, and optionally each Cd A / m, to the true one plus an error."""

    kind: Literal["forecast"] = _kind_field()
    density_percent: float = sigma_field("Density", "The error of the forecast", 100)
    chaser_ballistic_percent: float | None = sigma_field(
        "Chaser's Cd A / m", "The error of its estimate. Leave it out for no new estimate", 100, None
    )
    target_ballistic_percent: float | None = sigma_field(
        "Target's Cd A / m", "The error of its estimate. Leave it out for no new estimate", 100, None
    )


class Replan(TimelineEvent):
    """Plans the remaining burns again from the estimated states, together with any burns that it adds."""

    kind: Literal["plan"] = _kind_field()
    search: bool = Field(default=False, title="Search", description="Whether burns may move in their windows")
    burns: list[RendezvousBurn] = Field(default=[], max_length=MAX_BURNS, title="Burns")
    match: Match | None = optional("Match", "Leave it out for the case's")
    method: Method | None = optional("Method", "Leave it out for the case's")
    components: str | None = optional("Components", "Frees these too, such as RTN, in all but trim burns")

    @model_validator(mode="after")
    def _check_burns(self) -> Self:
        if self.components is not None and (not self.components or set(self.components.upper()) - set(RTN)):
            raise ValueError(f'components takes R, T and N, as in "RTN", not "{self.components}".')
        for burn in self.burns:
            if burn.orbits is None:
                raise ValueError("Each burn that a plan adds needs its place. Add orbits.")
            if burn.orbits[0] != burn.orbits[1] and not self.search:
                raise ValueError("A burn that it adds has a window. Give it one orbit, or add search = true.")
        return self


class SequenceBurn(TimeOffset):
    """A fixed impulse, at an offset from the start of its sequence."""

    name: str | None = optional("Name", "For the table, and for events to be placed by")
    dv_m_s: Vector = Field(title="Impulse", description="R, T and N")


class BurnSequence(TimelineEvent):
    """Starts a sequence of fixed burns that no earlier plan knows of."""

    kind: Literal["sequence"] = _kind_field()
    burns: list[SequenceBurn] = Field(min_length=1, max_length=MAX_BURNS, title="Burns")


class AimChange(AimPoint, TimelineEvent):
    """Changes the aim point, and optionally the arrival time, for later plans and for the miss."""

    kind: Literal["aim"] = _kind_field()
    arrival_s: float | None = optional("Arrival", "From the start. Leave it out to keep it", gt=0, le=1e10)


AnyTimelineEvent = OrbitDetermination | ThrusterCalibration | DragForecast | Replan | BurnSequence | AimChange


class TruthOverrides(Section):
    """The keys in which the truth model differs from the model that the ground plans with."""

    is_sparse: ClassVar[bool] = True

    forces: Forces | None = Field(default=None, title="Forces")
    chaser_craft: Spacecraft | None = Field(default=None, title="Chaser's craft")
    target_craft: Spacecraft | None = Field(default=None, title="Target's craft")
    integrator: IntegratorOptions | None = Field(default=None, title="Integrator")

    @field_serializer("*")
    def _dump_given_keys(self, table: Section | None) -> Any:
        """A key that is left out here does not take its default, so a stored case must tell the two apart."""
        return table.model_dump(exclude_unset=True) if table else {}


class MonteCarloScenario(RendezvousScenario):
    """A rendezvous with errors and events. The inherited fields are the ground's model before launch."""

    real: TruthOverrides = Field(default_factory=TruthOverrides, title="Truth model")
    injection: StateDispersion = Field(default_factory=StateDispersion, title="Chaser's injection")
    target_injection: StateDispersion = Field(default_factory=StateDispersion, title="Target's initial error")
    thrusters: ThrusterDispersion = Field(default_factory=ThrusterDispersion, title="Thrusters")
    atmosphere: AtmosphereDispersion = Field(default_factory=AtmosphereDispersion, title="Atmosphere")
    events: list[Annotated[AnyTimelineEvent, ONE_OF]] = Field(
        default=[], max_length=_MAX_EVENTS, title="Events"
    )

    @field_validator("events", mode="before")
    @classmethod
    def _check_kinds(cls, given: Any) -> Any:
        for number, event in enumerate(given if isinstance(given, list) else (), 1):
            if isinstance(event, dict) and (kind := event.get("kind")) not in _EVENT_KINDS:
                fault = "has no kind" if kind is None else f"is of the unknown kind '{kind}'"
                raise ValueError(f"Event {number} {fault}. {suggest(str(kind or ''), _EVENT_KINDS)}")
        return given

    @model_validator(mode="after")
    def _check_craft_shapes(self) -> Self:
        for key in ("chaser_craft", "target_craft"):
            if (craft := self.true_table(key)).area_m2 is not None and craft.box_m2 is not None:
                raise ValueError(f"Give {key} and real.{key} the same shape: area_m2 in both, or box_m2.")
        return self

    def true_table(self, key: str) -> Any:
        """Returns one table of the truth model, such as `forces`: the ground's, with the keys of `real`."""
        overrides = getattr(self.real, key)
        changes = {name: getattr(overrides, name) for name in overrides.model_fields_set} if overrides else {}
        return getattr(self, key).model_copy(update=changes)
