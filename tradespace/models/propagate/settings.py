"""The keys of a `propagate` case."""

import re
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from dynamics.environment.bodies import Body
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.forces.parameters import Forces
from dynamics.orbits.states.conversion import STATE_FORMS, AnyState
from dynamics.parameters import Section, Vector, item_labels
from dynamics.propagation.parameters import Attitude, Event, IntegratorOptions, Spacecraft, Steering
from dynamics.propulsion.engines import Engine
from optim.errors import suggest

LONGEST_S = 1e12


class CaseEvent(Event):
    is_sparse: ClassVar[bool] = True

    name: str | None = Field(default=None, title="Name", description="For burns, inputs and its columns")
    stop: bool = Field(default=False, title="Stop", description="Whether it ends the flight")
    attitude: Attitude | None = Field(default=None, title="Attitude", description="The one to switch to")


class Burn(Section):
    """An impulse if it has `dv_km_s`, and else a finite burn of the case's engine."""

    is_sparse: ClassVar[bool] = True

    name: str | None = Field(default=None, title="Name", description="For inputs and the table of events")
    time_s: float | None = Field(
        default=None, title="Time", description="From the start; 0 if it has no event"
    )
    at: str | None = Field(default=None, title="At", description="The name of the event that starts it")
    dv_km_s: Vector | None = Field(default=None, title="Impulse", description="Its three parts, in the frame")
    frame: Literal["rtn", "velocity", "inertial", "sun", "craft"] | None = Field(
        default=None, title="Frame", description="The impulse's axes; rtn if left out"
    )
    isp_s: float | None = Field(
        default=None, gt=0, title="Specific impulse", description="The impulse's; the engine's if left out"
    )
    duration_s: float | None = Field(
        default=None, ge=0, title="Duration", description="A finite burn's longest"
    )
    until: str | None = Field(default=None, title="Until", description="The name of the event that ends it")
    steering: Steering | None = Field(
        default=None, title="Steering", description="Leave it out to thrust along the attitude's x"
    )

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.time_s is not None and self.at is not None:
            raise ValueError("Keep only one of time_s and at.")
        keys: tuple[str, ...]
        if self.dv_km_s is not None:
            keys, remedy = ("duration_s", "until", "steering"), "An impulse has no {}. Remove it, or dv_km_s."
        else:
            keys, remedy = (
                ("frame", "isp_s"),
                "Only an impulse has {}. Add dv_km_s, or use [engine] and steering.",
            )
        for key in (key for key in keys if getattr(self, key) is not None):
            raise ValueError(remedy.format(key))
        if self.at is not None and self.at == self.until:
            raise ValueError("The burn starts and ends at one event. Give until another.")
        return self


class Settings(EpochSection):
    duration_s: float = Field(
        ge=-LONGEST_S, le=LONGEST_S, title="Duration", description="Negative to fly backward"
    )
    report: str = Field(
        default="classical",
        title="Final form",
        description="The form in which the last state is given, besides Cartesian",
        examples=list(STATE_FORMS),
    )
    ephemeris_step_s: float | None = Field(
        default=None, gt=0, title="Ephemeris step", description="Leave it out for rows that follow the orbit"
    )
    body: Body = Field(default_factory=lambda: Body.model_validate("earth"), title="Body")
    departure: AnyState = Field(title="Departure")
    forces: Forces = Field(default_factory=Forces, title="Forces")
    craft: Spacecraft = Field(default_factory=Spacecraft, title="Craft")
    attitude: Attitude = Field(default_factory=Attitude, title="Attitude")
    engine: Engine | None = Field(default=None, title="Engine")
    integrator: IntegratorOptions = Field(default_factory=IntegratorOptions, title="Integrator")
    events: list[CaseEvent] = Field(default=[], title="Events")
    burns: list[Burn] = Field(default=[], title="Burns")

    @field_validator("body", mode="before")
    @classmethod
    def _earth_unless_told(cls, given: Any) -> Any:
        is_partial = isinstance(given, dict) and not (
            given.get("name") or {"mu_km3_s2", "radius_km"} <= given.keys()
        )
        return given | {"name": "earth"} if is_partial else given

    @field_validator("report")
    @classmethod
    def _is_a_form(cls, name: str) -> str:
        if name not in STATE_FORMS:
            raise ValueError(f"There is no form of state '{name}'. {suggest(name, STATE_FORMS)}")
        return name

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        self.departure.check(self.body, self.start_j2000_s, "departure")
        for what, names in (("events", self.event_stems), ("burns", item_labels(self.burns))):
            for name in (each for each in names if names.count(each) > 1):
                raise ValueError(f"Two {what} are named '{name}'. Rename one of them.")
        for label, event in zip(item_labels(self.events), self.events, strict=True):
            self._check_time(f"events.{label}", event.time_s)
        for label, burn in zip(item_labels(self.burns), self.burns, strict=True):
            self._check_time(f"burns.{label}", burn.time_s)
            self._check_burn(f"burns.{label}", burn)
        return self

    def _check_time(self, table: str, time_s: float | None) -> None:
        if time_s is not None and time_s * self.duration_s < 0:
            raise ValueError(f"The flight never reaches {table}.time_s. Give it the sign of duration_s.")

    def _check_burn(self, table: str, burn: Burn) -> None:
        names = item_labels(self.events)
        for name in (each for each in (burn.at, burn.until) if each is not None and each not in names):
            remedy = suggest(name, names) if names else "Add it under [[events]]."
            raise ValueError(f"In {table}: there is no event named '{name}'. {remedy}")
        if burn.dv_km_s is None and self.engine is None:
            raise ValueError(f"{table} is a finite burn. Add an [engine], or give it dv_km_s for an impulse.")

    @property
    def start_j2000_s(self) -> float:
        return epoch_j2000_s(self.epoch)

    @property
    def event_stems(self) -> list[str]:
        """What each event's columns start with."""
        return [re.sub(r"^(?=\d)", "event", re.sub(r"\W", "_", each)) for each in item_labels(self.events)]
