"""The events of a timeline, and how each is placed."""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from dynamics.environment.time_scales import EpochSection
from dynamics.parameters import ONE_OF, Section, Vector, optional
from tradespace.models.end_to_end.draws import Dispersed, size_field
from tradespace.models.end_to_end.scatter import Scatter
from tradespace.models.rendezvous.settings import MOST_BURNS, Aim, Burn, Match, Method

_PLACES = ("date", "time_s", "orbit", "after", "before")


def _kind() -> Any:
    return Field(title="Kind", description="What happens")


class Offset(Section):
    by_s: float | None = optional("By", "The time between the two", ge=0, le=1e10)
    by_orbits: float | None = optional("By orbits", "The turns between the two", ge=0, le=1e6)

    @model_validator(mode="after")
    def _has_one_offset(self) -> Self:
        if self.by_s is not None and self.by_orbits is not None:
            raise ValueError("Keep only one of by_s and by_orbits.")
        return self


class Placed(Offset):
    """With no place, it follows the event above it at once."""

    is_sparse: ClassVar[bool] = True

    name: str | None = optional("Name", "For its inputs, and for other events to be placed by")
    date: datetime | None = optional("Date", "In UTC")
    time_s: float | None = optional("Time", "From the start", ge=0, le=1e10)
    orbit: float | None = optional("Orbit", "Turns from the ascending node before the start", ge=0, le=1e6)
    after: str | None = optional("After", "An event's name, a burn such as burn2, start or arrival")
    before: str | None = optional("Before", "An event's name, a burn such as burn2, or arrival")

    @field_validator("date", mode="before")
    @classmethod
    def _as_an_epoch(cls, given: object) -> datetime | None:
        try:
            return EpochSection.model_validate({"epoch": given}).epoch
        except ValidationError:
            raise ValueError(
                f"An event's date must be such as 2026-08-01T12:00:00Z, not '{given}'."
            ) from None

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        given = [key for key in _PLACES if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"Keep only one of {' and '.join(given)}. An offset is by_s or by_orbits.")
        if self.reference is None and (self.by_s is not None or self.by_orbits is not None):
            raise ValueError("by_s and by_orbits count from something. Add after or before.")
        if self.before is not None and not (self.by_s or self.by_orbits):
            raise ValueError(f"Say how long before '{self.before}': add by_s or by_orbits, above 0.")
        return self

    @property
    def reference(self) -> str | None:
        return self.before if self.after is None else self.after

    @property
    def has_place(self) -> bool:
        return any(getattr(self, key) is not None for key in _PLACES)


class Determination(Scatter, Placed):
    """The predicted state becomes the real one, with an error."""

    kind: Literal["determination"] = _kind()
    craft: Literal["chaser", "target"] = Field(default="chaser", title="Craft", description="Whose orbit")
    at_arrival: bool = Field(
        default=False, title="At the arrival", description="The error is of the target's state at that time"
    )

    @model_validator(mode="after")
    def _is_of_a_coast(self) -> Self:
        if self.at_arrival and self.craft == "chaser":
            raise ValueError('Only the target\'s error can be stated at the arrival. Add craft = "target".')
        return self


class Calibration(Dispersed, Placed):
    """Later commands allow for the mean error of the burns so far, as it is measured."""

    kind: Literal["calibration"] = _kind()
    error_percent: float = size_field("Error", "Of the measured size of the burns", 100)
    pointing_error_deg: float | None = size_field(
        "Pointing error", "Of their measured direction. Leave it out to calibrate only the size", 90, None
    )


class Forecast(Dispersed, Placed):
    """The predicted air becomes the real one, with an error."""

    kind: Literal["forecast"] = _kind()
    density_percent: float = size_field("Density", "The error of the forecast", 100)
    chaser_ballistic_percent: float | None = size_field(
        "Chaser's Cd A / m", "The error of its estimate. Leave it out for no new estimate", 100, None
    )
    target_ballistic_percent: float | None = size_field(
        "Target's Cd A / m", "The error of its estimate. Leave it out for no new estimate", 100, None
    )


class Replan(Placed):
    """The burns that are left are found again, from the predicted states."""

    kind: Literal["plan"] = _kind()
    search: bool = Field(
        default=False, title="Search", description="Whether the burns may move in their windows"
    )
    burns: list[Burn] = Field(default=[], max_length=MOST_BURNS, title="Burns")
    match: Match | None = optional("Match", "Leave it out for the case's")
    method: Method | None = optional("Method", "Leave it out for the case's")
    components: str | None = optional("Components", "Frees these too, such as RTN, in all but trim burns")

    @model_validator(mode="after")
    def _can_place_its_burns(self) -> Self:
        if self.components is not None and (not self.components or set(self.components.upper()) - set("RTN")):
            raise ValueError(f'components takes R, T and N, as in "RTN", not "{self.components}".')
        for burn in self.burns:
            if burn.orbits is None:
                raise ValueError("Each burn that a plan adds needs its place. Add orbits.")
            if burn.orbits[0] != burn.orbits[1] and not self.search:
                raise ValueError("A burn that it adds has a window. Give it one orbit, or add search = true.")
        return self


class FixedBurn(Offset):
    """Its offset counts from its sequence's event."""

    name: str | None = optional("Name", "For the table, and for events to be placed by")
    dv_m_s: Vector = Field(title="Impulse", description="R, T and N")


class BurnSequence(Placed):
    """Burns that no earlier plan knows of."""

    kind: Literal["sequence"] = _kind()
    burns: list[FixedBurn] = Field(min_length=1, max_length=MOST_BURNS, title="Burns")


class NewAim(Aim, Placed):
    kind: Literal["aim"] = _kind()
    arrival_s: float | None = optional("Arrival", "From the start. Leave it out to keep it", gt=0, le=1e10)


AnyEvent = Determination | Calibration | Forecast | Replan | BurnSequence | NewAim
Event = Annotated[AnyEvent, ONE_OF]
KINDS = ("determination", "calibration", "forecast", "plan", "sequence", "aim")
