"""The keys of one segment."""

import re
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from dynamics.constants import DAY_S
from dynamics.environment.bodies import Body, canonical_body_name
from dynamics.forces.parameters import Forces
from dynamics.orbits.states.conversion import STATE_FORMS, AnyState
from dynamics.parameters import Section
from dynamics.propagation.parameters import Attitude, Craft, Event, IntegratorOptions
from dynamics.propulsion.engines import Engine
from optim.errors import suggest
from tradespace.models.mission.manoeuvres import (
    Burn,
    Flyby,
    Impulse,
    Lambert,
    Named,
    at_most_one,
    given,
    optional,
)
from tradespace.user_models.hooks import Reference

Axes = Literal["equator", "ecliptic", "icrf"]
HALO_SIZES = ("az_km", "ax_km", "period_days", "periapsis_km", "jacobi")
FORCE = 'A function of your own that adds an acceleration, as "drag.py:sail"'
_MANOEUVRES = ("impulse", "lambert", "flyby", "end_impulse", "end_flyby", "burn")


class NamedCraft(Craft, Named):
    """In a segment, the keys that it leaves out keep the values that they had."""

    short_for = "name"

    name: str = Field(default="", title="Name", description="Tells one craft from another")


class Stop(Event, Named):
    short_for = "kind"


class Halo(Section):
    system: Literal["earth-moon", "sun-earth"] = Field(
        default="earth-moon", title="System", description="The two bodies"
    )
    point: Literal["L1", "L2", "L3"] = Field(title="Libration point", description='"L1", "L2" or "L3"')
    family: Literal["north", "south"] = Field(
        default="north", title="Family", description="The side of the plane on which it goes farthest"
    )
    az_km: float | None = optional("Height", "The greatest distance from the plane", gt=0)
    ax_km: float | None = optional("Half width", "Along the line of the bodies", gt=0)
    period_days: float | None = optional("Period", "Of the orbit", gt=0)
    periapsis_km: float | None = optional("Periapsis", "The least distance from the smaller body", gt=0)
    jacobi: float | None = optional("Jacobi constant", "In the rotating frame's units")
    branch: int | None = optional("Branch", "Which halo of that size", ge=1, le=99)
    phase_deg: float = Field(
        default=0.0, ge=-720, le=720, title="Phase", description="From the highest point; 360 is a period"
    )

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if len(given(self, *HALO_SIZES)) != 1:
            raise ValueError(f"Give its size by just one of {', '.join(HALO_SIZES)}.")
        return self


class Join(Named):
    short_for = "to"

    to: str = Field(title="Target", description='An end of a segment, as "coast" or "coast.start", or a body')
    match: list[Literal["position", "velocity", "time", "mass"]] | None = optional(
        "Match", "Leave it out for all; mass only within one craft", min_length=1
    )


class Segment(Section):
    """In the order of flight: its start, a drop, a manoeuvre, the flight, a manoeuvre, a drop, its end.

    With a negative duration it is flown backward, and its start is later than its end.
    """

    is_sparse: ClassVar[bool] = True
    """Most of its tables are left out, so a form shows only those that it has."""

    name: str = Field(title="Name", description="What inputs, outputs and other segments call it")
    start: str | None = optional("Start", 'An end of another segment, as "coast" or "coast.start"')
    state: AnyState | None = optional("State", "At the start, in any form")
    relative_to: str | None = optional("Relative to", "The body that the state is about; alone, its centre")
    halo: Halo | None = optional("Halo", "A point on a halo to start from")
    time_s: float | None = optional("Time", "Of the start, from the epoch")
    time_days: float | None = optional("Time", "The same in days")
    mass_kg: float | None = optional("Mass", "At the start, if not what the craft has", gt=0)
    duration_s: float | None = optional("Duration", "Negative to fly backward; with a stop, the longest")
    duration_days: float | None = optional("Duration", "The same in days")
    until: str | None = optional("Until", "In place of a duration: the time of an end of another segment")
    stop: Stop | None = optional("Stop", "An event that ends it")

    drop_kg: float | None = optional("Drop", "The mass let go at the start", ge=0)
    impulse: Impulse | None = optional("Impulse", "At the start")
    lambert: Lambert | None = optional("Lambert", "At the start")
    flyby: Flyby | None = optional("Flyby", "At the start")
    burn: Burn | None = optional("Burn", "Its steering")
    end_impulse: Impulse | None = optional("Last impulse", "At the end")
    end_flyby: Flyby | None = optional("Last flyby", "At the end")
    end_drop_kg: float | None = optional("Last drop", "The mass let go at the end", ge=0)
    join: Join | None = optional("Join", "What its end must meet")
    report: str | None = optional(
        "Report", "A form of state in which its end is output", examples=list(STATE_FORMS)
    )

    body: Body | None = optional("Body", "Its centre")
    frame: Axes | None = optional("Frame", "Its axes", examples=["equator", "ecliptic", "icrf"])
    forces: Forces | None = optional("Forces", "In place of the case's")
    force: Reference | None = optional("Own force", FORCE)
    integrator: IntegratorOptions | None = optional("Integrator", "In place of the case's")
    engine: Engine | None = optional("Engine", "In place of the case's")
    craft: NamedCraft | None = optional("Craft", "Another craft, or changes to this one")
    attitude: Attitude | None = optional("Attitude", "Where the craft points while it coasts")

    @field_validator("name")
    @classmethod
    def _can_name_columns(cls, name: str) -> str:
        if not re.fullmatch(r"[^\W\d][\w-]*", name):
            raise ValueError(f"A segment's name is a letter, then letters, digits, _ or -, not '{name}'.")
        return name

    @field_validator("relative_to")
    @classmethod
    def _is_a_body(cls, name: str | None) -> str | None:
        return None if name is None else canonical_body_name(name)

    @field_validator("report")
    @classmethod
    def _is_a_form(cls, name: str | None) -> str | None:
        if name is not None and name not in STATE_FORMS:
            raise ValueError(f"There is no form of state '{name}' to report. {suggest(name, STATE_FORMS)}")
        return name

    @model_validator(mode="after")
    def _has_one_start(self) -> Self:
        if not given(self, "start", "state", "halo", "relative_to"):
            raise ValueError(
                "It needs a start. Add state, halo, relative_to, or start with a segment's name."
            )
        at_most_one(self, "start", "state", "halo")
        at_most_one(self, "start", "relative_to", "halo")
        at_most_one(self, "start", "time_s", "time_days")
        return self

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        at_most_one(self, "duration_s", "duration_days", "until")
        at_most_one(self, "impulse", "lambert")
        at_most_one(self, "impulse", "flyby")
        at_most_one(self, "end_impulse", "end_flyby")
        at_most_one(self, "lambert", "stop")
        at_most_one(self, "burn", "attitude")
        if self.is_sized and (timed := given(self, "duration_s", "duration_days", "until", "lambert")):
            raise ValueError(f"burn.dv_km_s decides the duration. Remove it, or {timed[0]}.")
        if self.lambert and self.lambert.rendezvous and (last := given(self, "end_impulse", "end_flyby")):
            raise ValueError(f"The rendezvous is its last manoeuvre. Remove {last[0]}.")
        if (needs := given(self, "burn", "stop")) and not self.is_flown:
            raise ValueError(f"A {needs[0]} needs a duration. Add duration_s, negative to fly backward.")
        if self.flyby:
            self.flyby.check("flyby", is_found=self.lambert is not None)
        if self.end_flyby:
            self.end_flyby.check("end_flyby", is_found=False)
        return self

    @property
    def is_flown(self) -> bool:
        return bool(given(self, "duration_s", "duration_days", "until", "lambert")) or self.is_sized

    @property
    def is_sized(self) -> bool:
        """Its burn's Δv decides its duration."""
        return self.burn is not None and self.burn.dv_km_s is not None

    @property
    def has_dv(self) -> bool:
        return bool(given(self, *_MANOEUVRES))

    @property
    def is_bare(self) -> bool:
        """It is only a state, such as a target."""
        return not (self.is_flown or self.has_dv or given(self, "drop_kg", "end_drop_kg"))

    def seconds(self, what: Literal["time", "duration"]) -> Any:
        """By either of its keys, or None."""
        days = getattr(self, f"{what}_days")
        return getattr(self, f"{what}_s") if days is None else days * DAY_S
