"""The keys of a `propagate` case, and the call of the propagator that they describe."""

import re
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dynamics.environment.bodies import Body
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.forces.parameters import Forces
from dynamics.orbits.states.conversion import STATE_FORMS, AnyState
from dynamics.parameters import Section, Vector, item_labels
from dynamics.propagation.parameters import (
    Attitude,
    Cutoff,
    Event,
    EventRule,
    FiniteBurn,
    ImpulsiveBurn,
    IntegratorOptions,
    Spacecraft,
    Steering,
)
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import Propagation
from dynamics.propulsion.engines import Engine, SolarElectric
from optim.errors import suggest

_MAX_DURATION_S = 1e12


class CaseEvent(Event):
    is_sparse: ClassVar[bool] = True

    name: str | None = Field(default=None, title="Name", description="For burns, inputs and its columns")
    stop: bool = Field(default=False, title="Stop", description="Whether it ends the propagation")
    attitude: Attitude | None = Field(default=None, title="Attitude", description="The attitude to switch to")


class CaseBurn(Section):
    """An impulse if it has `dv_km_s`, and else a finite burn of the case's engine."""

    is_sparse: ClassVar[bool] = True

    name: str | None = Field(default=None, title="Name", description="For inputs and the table of events")
    time_s: float | None = Field(
        default=None, title="Time", description="From the start; 0 if it has no event"
    )
    at: str | None = Field(default=None, title="At", description="The name of the event that starts it")
    dv_km_s: Vector | None = Field(
        default=None, title="Impulse", description="Its three components, in the frame"
    )
    frame: Literal["rtn", "velocity", "inertial", "sun", "craft"] | None = Field(
        default=None, title="Frame", description="The impulse's axes; rtn if left out"
    )
    isp_s: float | None = Field(
        default=None, gt=0, title="Specific impulse", description="The impulse's; the engine's if left out"
    )
    duration_s: float | None = Field(
        default=None, ge=0, title="Duration", description="The longest that a finite burn lasts"
    )
    until: str | None = Field(default=None, title="Until", description="The name of the event that ends it")
    steering: Steering | None = Field(
        default=None, title="Steering", description="Leave it out to thrust along the attitude's x"
    )

    @model_validator(mode="after")
    def _check_keys_of_kind(self) -> Self:
        if self.time_s is not None and self.at is not None:
            raise ValueError("Keep only one of time_s and at.")
        keys: tuple[str, ...]
        if self.dv_km_s is not None:
            keys, remedy = ("duration_s", "until", "steering"), "An impulse has no {}. Remove it, or dv_km_s."
        else:
            keys = "frame", "isp_s"
            remedy = "Only an impulse has {}. Add dv_km_s, or use [engine] and steering."
        for key in (key for key in keys if getattr(self, key) is not None):
            raise ValueError(remedy.format(key))
        if self.at is not None and self.at == self.until:
            raise ValueError("The burn starts and ends at one event. Give until another.")
        return self


class PropagateSettings(EpochSection):
    duration_s: float = Field(
        ge=-_MAX_DURATION_S,
        le=_MAX_DURATION_S,
        title="Duration",
        description="Negative to propagate backward",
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
    burns: list[CaseBurn] = Field(default=[], title="Burns")

    @field_validator("body", mode="before")
    @classmethod
    def _default_to_earth(cls, given: Any) -> Any:
        is_partial = isinstance(given, dict) and not (
            given.get("name") or {"mu_km3_s2", "radius_km"} <= given.keys()
        )
        return given | {"name": "earth"} if is_partial else given

    @field_validator("report")
    @classmethod
    def _check_state_form(cls, name: str) -> str:
        if name not in STATE_FORMS:
            raise ValueError(f"There is no form of state '{name}'. {suggest(name, STATE_FORMS)}")
        return name

    @model_validator(mode="after")
    def _check_events_and_burns(self) -> Self:
        self.departure.check(self.body, self.start_j2000_s, "departure")
        for what, names in (("events", self.event_prefixes), ("burns", item_labels(self.burns))):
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
            raise ValueError(f"The propagation never reaches {table}.time_s. Give it the sign of duration_s.")

    def _check_burn(self, table: str, burn: CaseBurn) -> None:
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
    def event_prefixes(self) -> list[str]:
        """The start of the names of each event's columns."""
        return [re.sub(r"^(?=\d)", "event", re.sub(r"\W", "_", each)) for each in item_labels(self.events)]

    @property
    def reports_eclipses(self) -> bool:
        """Locating eclipses takes time, so it is done only if a force, the engine or an event needs them."""
        uses_sunlight = self.forces.radiation_pressure or isinstance(self.engine, SolarElectric)
        has_shadow_event = any(each.kind in ("umbra", "penumbra") for each in self.events)
        return (uses_sunlight and self.body.name != "sun") or has_shadow_event

    @property
    def needs_sun(self) -> bool:
        attitudes = [self.attitude, *(each.attitude for each in self.events)]
        frames: list[str | None] = [each.law for each in attitudes if each]
        frames += [each.steering.frame if each.steering else each.frame for each in self.burns]
        return self.reports_eclipses or "sun" in frames

    def named_rules(self) -> list[tuple[str, EventRule]]:
        """The propagator's rules in order: the events, the cutoffs, the burns' starts, and any eclipse."""
        events: dict[Any, Any] = dict(zip(item_labels(self.events), self.events, strict=True))
        rules = [
            (name, EventRule(each, "stop" if each.stop else each.attitude)) for name, each in events.items()
        ]
        starts = []
        for label, burn in zip(item_labels(self.burns), self.burns, strict=True):
            name, action = label if burn.name else f"burn {label}", self._burn_action(burn)
            timed = Event.model_construct(kind="time", time_s=0.0 if burn.time_s is None else burn.time_s)
            starts.append((name, EventRule(events.get(burn.at, timed), action)))
            if burn.until is not None and isinstance(action, FiniteBurn):
                rules.append((name, EventRule(events[burn.until], Cutoff(action))))
        return rules + starts + [("", EventRule(Event(kind="penumbra")))] * self.reports_eclipses

    def _burn_action(self, burn: CaseBurn) -> ImpulsiveBurn | FiniteBurn:
        if burn.dv_km_s is not None:
            isp_s = getattr(self.engine, "isp_s", None) if burn.isp_s is None else burn.isp_s
            return ImpulsiveBurn(burn.dv_km_s, burn.frame or "rtn", isp_s)
        assert self.engine is not None
        duration_s = np.inf if burn.duration_s is None else burn.duration_s
        return FiniteBurn(self.engine, burn.steering, duration_s=duration_s)

    def propagate(self, count: int = 1, **options: Any) -> Propagation:
        """Propagates `count` designs. `options` are further keywords of `propagator.propagate`."""
        start_s, craft = self.start_j2000_s, self.craft
        states = np.broadcast_to(self.departure.cartesian(self.body, start_s), (count, 6))
        setup = PropagatorSetup(self.body, self.forces, craft, self.integrator)
        mass_kg = np.where(craft.mass_kg < craft.dry_mass_kg, np.nan, craft.mass_kg)
        options |= {"attitude": self.attitude, "rules": [rule for _, rule in self.named_rules()]}
        return propagate(setup, start_s, states, mass_kg, self.duration_s, **options)
