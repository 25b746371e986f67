"""The parameters that define a mission: its manoeuvres, its segments, and the defaults that segments share.

Every manoeuvre is described in forward time, and a segment that is propagated backward undoes it. In a batch,
`Section.varied` may replace any number by an array with one value for each design.
"""

import re
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from dynamics.constants import DAY_S
from dynamics.environment.bodies import Body, canonical_body_name
from dynamics.environment.time_scales import EpochSection
from dynamics.forces.parameters import Forces, UserForce
from dynamics.orbits.states.conversion import AnyState
from dynamics.parameters import DataFile, Section, Vector, angle, optional
from dynamics.propagation.parameters import Attitude, Event, IntegratorOptions, Spacecraft, Steering
from dynamics.propulsion.engines import Engine

FrameName = Literal["equator", "ecliptic", "icrf"]
LambertCriterion = Literal[
    "least-first", "least-last", "least-sum", "greatest-first", "greatest-last", "greatest-sum"
]
"""The criteria are in the order in which `dynamics.orbits.lambert.best_lambert` numbers them."""
DEFECT_UNITS = {"position": "km", "velocity": "km_s", "time": "s", "mass": "kg"}
"""The quantities that a join can match, each with its unit, spelt as at the end of a key."""
HALO_SIZE_KEYS = ("az_km", "ax_km", "period_days", "periapsis_km", "jacobi")
_DURATION_KEYS = ("duration_s", "duration_days", "until")
_MAX_REVOLUTIONS = 1000


def given_keys(section: Section, *keys: str) -> list[str]:
    """Returns those of the keys whose values in the section are not None."""
    return [key for key in keys if getattr(section, key) is not None]


def _require_at_most_one(section: Section, *keys: str) -> None:
    if len(given := given_keys(section, *keys)) > 1:
        raise ValueError(f"Keep only one of {' and '.join(given)}.")


class _WithShorthand(Section):
    """A string may stand for the whole table: `join = "coast"` is short for `join = { to = "coast" }`."""

    short_for: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, table: Any) -> Any:
        return {cls.short_for: table} if isinstance(table, str) else table


class ImpulsiveManoeuvre(Section):
    isp_s: float | None = optional("Specific impulse", "By default the engine's, unless solar electric", gt=0)
    counted: bool = Field(
        default=True, title="Counted", description="False if a launcher gives it: it costs no Δv and no mass"
    )


class VectorImpulse(ImpulsiveManoeuvre):
    dv_km_s: Vector = Field(title="Impulse", description="The components of the Δv, as [x, y, z]")
    frame: Literal["inertial", "rtn", "velocity"] = Field(
        default="inertial", title="Frame", description="The segment's axes, or local axes before the impulse"
    )


class LambertManoeuvre(ImpulsiveManoeuvre, _WithShorthand):
    """An impulse at the segment's start, onto the conic that reaches a target at the segment's end."""

    short_for = "to"

    to: str | None = optional("Target", 'A body, or an end of a segment, as "coast" or "coast.start"')
    position_km: Vector | None = optional("Position", "A point to reach, in place of a target")
    revolutions: int = Field(
        default=0, ge=0, le=_MAX_REVOLUTIONS, title="Revolutions", description="The fewest whole revolutions"
    )
    max_revolutions: int | None = optional(
        "Most revolutions", "Leave it out for exactly the fewest", ge=0, le=_MAX_REVOLUTIONS
    )
    direction: Literal["prograde", "retrograde", "either"] = Field(
        default="prograde", title="Direction", description="The sense about the z axis of the segment's frame"
    )
    select: LambertCriterion = Field(
        default="least-first", title="Selection", description="Which solution, by its two impulses"
    )
    rendezvous: bool = Field(
        default=False, title="Rendezvous", description="Whether a last impulse matches the target's velocity"
    )

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if len(given_keys(self, "to", "position_km")) != 1:
            raise ValueError("Give either to, a body or a segment, or position_km.")
        if self.to is None and (self.rendezvous or not self.select.endswith("first")):
            raise ValueError("A position has no velocity, so there is no last impulse. Aim at a segment.")
        if self.max_revolutions is not None and self.max_revolutions < self.revolutions:
            raise ValueError("max_revolutions is below revolutions. Raise it.")
        return self


class FlybyManoeuvre(ImpulsiveManoeuvre, _WithShorthand):
    """A flyby with a sphere of influence of zero: the v∞ turns in an instant, at the body's centre.

    If the segment also has a Lambert manoeuvre, the flyby's numbers are computed from it and not given.
    """

    short_for = "body"

    body: str = Field(title="Body", description="The body that turns the trajectory")
    periapsis_km: float | None = optional("Periapsis", "The least distance from the body's centre", gt=0)
    altitude_km: float | None = optional("Altitude", "The periapsis, above the body's radius", ge=0)
    clock_angle_deg: float | None = angle("Clock angle", "B's angle from z toward T", optional=True)
    dv_km_s: float | None = optional("Impulse", "The Δv along the velocity; negative to brake")
    impulse_at: Literal["periapsis", "infinity"] = Field(
        default="periapsis", title="Impulse's place", description="Where the engine fires"
    )

    _check_body = field_validator("body")(canonical_body_name)

    def check(self, key: str, is_from_lambert: bool) -> None:
        numbers = given_keys(self, "periapsis_km", "altitude_km", "clock_angle_deg", "dv_km_s")
        if is_from_lambert and numbers:
            raise ValueError(f"The Lambert manoeuvre decides {key}.{numbers[0]}. Remove it.")
        _require_at_most_one(self, "periapsis_km", "altitude_km")
        is_complete = given_keys(self, "periapsis_km", "altitude_km") and "clock_angle_deg" in numbers
        if not (is_from_lambert or is_complete):
            raise ValueError(f"{key} needs periapsis_km or altitude_km, and clock_angle_deg. Add them.")


class SegmentBurn(Steering):
    """A finite burn that lasts for the whole segment."""

    dv_km_s: float | None = optional("Size", "The Δv, in place of a duration; negative to propagate backward")
    since_s: float = Field(default=0.0, title="Steering time", description="The steering's time at the start")


class NamedCraft(Spacecraft, _WithShorthand):
    """A spacecraft with a name. In a segment, the keys that are left out keep their inherited values."""

    short_for = "name"

    name: str = Field(default="", title="Name", description="The name that tells one craft from another")


class StopEvent(Event, _WithShorthand):
    short_for = "kind"


class HaloPoint(Section):
    """A point on a halo orbit of the circular restricted three-body problem."""

    system: Literal["earth-moon", "sun-earth"] = Field(
        default="earth-moon", title="System", description="The two primaries"
    )
    point: Literal["L1", "L2", "L3"] = Field(title="Libration point", description='"L1", "L2" or "L3"')
    family: Literal["north", "south"] = Field(
        default="north", title="Family", description="The side of the plane on which the orbit goes farthest"
    )
    az_km: float | None = optional("Height", "The greatest distance from the primaries' plane", gt=0)
    ax_km: float | None = optional("Half width", "The amplitude along the line of the primaries", gt=0)
    period_days: float | None = optional("Period", "The orbit's period", gt=0)
    periapsis_km: float | None = optional("Periapsis", "The least distance from the smaller primary", gt=0)
    jacobi: float | None = optional("Jacobi constant", "In the rotating frame's units")
    branch: int | None = optional("Branch", "Which halo of that size", ge=1, le=99)
    phase_deg: float = Field(
        default=0.0, ge=-720, le=720, title="Phase", description="From the highest point; 360 is a period"
    )

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if len(given_keys(self, *HALO_SIZE_KEYS)) != 1:
            raise ValueError(f"Give its size by just one of {', '.join(HALO_SIZE_KEYS)}.")
        return self


class Join(_WithShorthand):
    """A continuity constraint between a segment's end and an end of another segment, or a body."""

    short_for = "to"

    to: str = Field(title="Target", description='An end of a segment, as "coast" or "coast.start", or a body')
    match: list[Literal["position", "velocity", "time", "mass"]] | None = optional(
        "Match", "Leave it out to match all, but mass only within one craft", min_length=1
    )


class Segment(Section):
    """One arc of a mission.

    In the order of propagation, a segment is its start, a mass drop, a manoeuvre, a coast or a finite burn, a
    last manoeuvre, a last mass drop, and its end. All but the start are optional. With a negative duration
    the segment is propagated backward, so its start is later than its end.
    """

    name: str = Field(title="Name", description="What inputs, outputs and other segments call it")
    start: str | None = optional("Start", 'An end of another segment, as "coast" or "coast.start"')
    state: AnyState | None = optional("State", "The initial state, in any form")
    relative_to: str | None = optional("Relative to", "The body that the state is about; alone, its centre")
    halo: HaloPoint | None = optional("Halo", "A point on a halo orbit to start from")
    time_s: float | None = optional("Time", "The time of the start, from the epoch")
    time_days: float | None = optional("Time", "The time of the start, in days from the epoch")
    mass_kg: float | None = optional("Mass", "The initial mass, if it is not the craft's", gt=0)
    duration_s: float | None = optional("Duration", "Negative to go backward; with a stop, the longest")
    duration_days: float | None = optional("Duration", "The duration in days")
    until: str | None = optional("Until", "In place of a duration: the time of an end of another segment")
    stop: StopEvent | None = optional("Stop", "An event that ends the segment")

    drop_kg: float | None = optional("Drop", "The mass released at the start", ge=0)
    impulse: VectorImpulse | None = optional("Impulse", "An impulse at the start")
    lambert: LambertManoeuvre | None = optional("Lambert", "A Lambert manoeuvre at the start")
    flyby: FlybyManoeuvre | None = optional("Flyby", "A flyby at the start")
    burn: SegmentBurn | None = optional("Burn", "The steering of a burn that lasts the whole segment")
    end_impulse: VectorImpulse | None = optional("Last impulse", "An impulse at the end")
    end_flyby: FlybyManoeuvre | None = optional("Last flyby", "A flyby at the end")
    end_drop_kg: float | None = optional("Last drop", "The mass released at the end", ge=0)
    join: Join | None = optional("Join", "What the segment's end must meet")

    body: Body | None = optional("Body", "The segment's central body")
    frame: FrameName | None = optional("Frame", "The segment's axes", examples=list(get_args(FrameName)))
    forces: Forces | None = optional("Forces", "In place of the mission's")
    force: UserForce | None = None
    integrator: IntegratorOptions | None = optional("Integrator", "In place of the mission's")
    engine: Engine | None = optional("Engine", "In place of the mission's")
    craft: NamedCraft | None = optional("Craft", "Another craft, or changes to this one")
    attitude: Attitude | None = optional("Attitude", "Where the craft points while it coasts")

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(r"[^\W\d][\w-]*", name):
            raise ValueError(f"A segment's name is a letter, then letters, digits, _ or -, not '{name}'.")
        return name

    @field_validator("relative_to")
    @classmethod
    def _check_body(cls, name: str | None) -> str | None:
        return None if name is None else canonical_body_name(name)

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if not given_keys(self, "start", "state", "halo", "relative_to"):
            raise ValueError("It needs a start. Add state, halo, relative_to, or start naming a segment.")
        _require_at_most_one(self, "start", "state", "halo")
        _require_at_most_one(self, "start", "relative_to", "halo")
        _require_at_most_one(self, "start", "time_s", "time_days")
        return self

    @model_validator(mode="after")
    def _check_manoeuvres(self) -> Self:
        _require_at_most_one(self, *_DURATION_KEYS)
        _require_at_most_one(self, "impulse", "lambert")
        _require_at_most_one(self, "impulse", "flyby")
        _require_at_most_one(self, "end_impulse", "end_flyby")
        _require_at_most_one(self, "lambert", "stop")
        _require_at_most_one(self, "burn", "attitude")
        if self.is_sized_by_dv and (timed := given_keys(self, *_DURATION_KEYS, "lambert")):
            raise ValueError(f"burn.dv_km_s decides the duration. Remove it, or {timed[0]}.")
        last = given_keys(self, "end_impulse", "end_flyby")
        if self.lambert and self.lambert.rendezvous and last:
            raise ValueError(f"The rendezvous is its last manoeuvre. Remove {last[0]}.")
        if (untimed := given_keys(self, "burn", "stop")) and not self.is_propagated:
            raise ValueError(f"A {untimed[0]} needs a duration. Add duration_s, negative to go backward.")
        for key, flyby in self.flybys.items():
            flyby.check(key, is_from_lambert=key == "flyby" and self.lambert is not None)
        return self

    @property
    def is_propagated(self) -> bool:
        return bool(self.duration_key or self.lambert or self.is_sized_by_dv)

    @property
    def is_sized_by_dv(self) -> bool:
        """Whether the Δv of the segment's burn decides the duration."""
        return self.burn is not None and self.burn.dv_km_s is not None

    @property
    def duration_key(self) -> str | None:
        return next(iter(given_keys(self, *_DURATION_KEYS)), None)

    @property
    def impulsive_manoeuvres(self) -> list[ImpulsiveManoeuvre]:
        return list(filter(None, (self.impulse, self.lambert, self.flyby, self.end_impulse, self.end_flyby)))

    @property
    def flybys(self) -> dict[str, FlybyManoeuvre]:
        return {key: getattr(self, key) for key in given_keys(self, "flyby", "end_flyby")}

    @property
    def has_manoeuvre(self) -> bool:
        return bool(self.impulsive_manoeuvres or self.burn)

    @property
    def is_bare_state(self) -> bool:
        """Whether the segment is only a state, such as a target."""
        return not (self.is_propagated or self.has_manoeuvre or given_keys(self, "drop_kg", "end_drop_kg"))

    def seconds(self, quantity: Literal["time", "duration"]) -> Any:
        """Returns the start time or the duration in seconds, from either of its keys, or else 0."""
        days, seconds = getattr(self, f"{quantity}_days"), getattr(self, f"{quantity}_s")
        return days * DAY_S if days is not None else 0.0 if seconds is None else seconds


class DefectTolerances(Section):
    """A join is closed if the norm of each of its defects, which outputs call a gap, is within these."""

    position_km: float = Field(default=1e-3, gt=0, title="Position", description="The largest gap allowed")
    velocity_km_s: float = Field(default=1e-6, gt=0, title="Velocity", description="The largest gap allowed")
    time_s: float = Field(default=1e-4, gt=0, title="Time", description="The largest gap allowed")
    mass_kg: float = Field(default=1e-4, gt=0, title="Mass", description="The largest gap allowed")

    def tolerance(self, quantity: str) -> float:
        return getattr(self, f"{quantity}_{DEFECT_UNITS[quantity]}")


class MissionParameters(EpochSection):
    """The segments, in any order, and the defaults for every segment that does not state its own."""

    body: Body = Field(default_factory=lambda: Body.model_validate("earth"), title="Body")
    frame: FrameName = Field(
        default="equator", title="Frame", description="The axes of states and impulses, and of outputs"
    )
    forces: Forces | None = optional("Forces", "Forces that are not named are off")
    force: UserForce | None = None
    """This function adds an acceleration to `forces`. An exception in it fails only that design."""
    integrator: IntegratorOptions = Field(default_factory=IntegratorOptions, title="Integrator")
    craft: NamedCraft = Field(default_factory=NamedCraft, title="Craft")
    engine: Engine | None = optional("Engine", "For burns, and the specific impulse of impulses")
    ephemeris: DataFile | None = optional("Ephemeris", "A JPL SPK file. Leave it out for ERFA's bodies")
    gaps: DefectTolerances = Field(default_factory=DefectTolerances, title="Gaps")
    segments: Sequence[Segment] = Field(min_length=1)
