"""The tables of what a segment can do. Each is told in forward time, and a backward segment undoes it."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from dynamics.environment.bodies import canonical_body_name
from dynamics.parameters import Section, Vector, angle, optional
from dynamics.propagation.parameters import Steering

_MOST_REVOLUTIONS = 1000


def given(section: Section, *keys: str) -> list[str]:
    return [key for key in keys if getattr(section, key) is not None]


def at_most_one(section: Section, *keys: str) -> None:
    if len(found := given(section, *keys)) > 1:
        raise ValueError(f"Keep only one of {' and '.join(found)}.")


class Named(Section):
    """A table that its main key's text alone can stand for."""

    short_for: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _spelt_out(cls, table: Any) -> Any:
        return {cls.short_for: table} if isinstance(table, str) else table


class Manoeuvre(Section):
    isp_s: float | None = optional(
        "Specific impulse", "Leave it out for that of the engine, unless it is solar electric", gt=0
    )
    counted: bool = Field(
        default=True, title="Counted", description="False if a launcher gives it: it costs no Δv and no mass"
    )


class Impulse(Manoeuvre):
    dv_km_s: Vector = Field(title="Impulse", description="Its three parts, as [x, y, z]")
    frame: Literal["inertial", "rtn", "velocity"] = Field(
        default="inertial", title="Frame", description="The segment's axes, or local ones just before it"
    )


class Lambert(Manoeuvre, Named):
    """An impulse at the start, onto the conic that reaches a target at the end."""

    short_for = "to"

    to: str | None = optional("Target", 'A body, or an end of a segment, as "coast" or "coast.start"')
    position_km: Vector | None = optional("Position", "A point to reach, in place of a target")
    revolutions: int = Field(
        default=0, ge=0, le=_MOST_REVOLUTIONS, title="Revolutions", description="The fewest whole ones"
    )
    max_revolutions: int | None = optional(
        "Most revolutions", "Leave it out for just that many", ge=0, le=_MOST_REVOLUTIONS
    )
    direction: Literal["prograde", "retrograde", "either"] = Field(
        default="prograde", title="Direction", description="The way around the z axis of the segment's frame"
    )
    select: Literal[
        "least-first", "least-last", "least-sum", "greatest-first", "greatest-last", "greatest-sum"
    ] = Field(default="least-first", title="Selection", description="Which solution, by its two impulses")
    rendezvous: bool = Field(
        default=False, title="Rendezvous", description="Whether an impulse at the end matches the target"
    )

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        if len(given(self, "to", "position_km")) != 1:
            raise ValueError("Give either to, a body or a segment, or position_km.")
        if self.to is None and (self.rendezvous or not self.select.endswith("first")):
            raise ValueError("A position has no velocity, so there is no last impulse. Aim at a segment.")
        if self.max_revolutions is not None and self.max_revolutions < self.revolutions:
            raise ValueError("max_revolutions is below revolutions. Raise it.")
        return self


class Flyby(Manoeuvre, Named):
    """An instant turn at a body's centre. Beside a Lambert manoeuvre, its numbers are outputs."""

    short_for = "body"

    body: str = Field(title="Body", description="The one that turns the path")
    periapsis_km: float | None = optional("Periapsis", "The least distance from the body's centre", gt=0)
    altitude_km: float | None = optional("Altitude", "The same, above its radius", ge=0)
    clock_angle_deg: float | None = angle("Clock angle", "Of B, from the frame's z toward T", optional=True)
    dv_km_s: float | None = optional("Impulse", "Along the velocity; negative to brake")
    impulse_at: Literal["periapsis", "infinity"] = Field(
        default="periapsis", title="Impulse's place", description="Where the engine fires"
    )

    _is_known = field_validator("body")(canonical_body_name)

    def check(self, key: str, is_found: bool) -> None:
        """It `is_found` if a Lambert manoeuvre decides it."""
        numbers = given(self, "periapsis_km", "altitude_km", "clock_angle_deg", "dv_km_s")
        if is_found and numbers:
            raise ValueError(f"The Lambert manoeuvre decides {key}.{numbers[0]}. Remove it.")
        at_most_one(self, "periapsis_km", "altitude_km")
        if not (is_found or (given(self, "periapsis_km", "altitude_km") and "clock_angle_deg" in numbers)):
            raise ValueError(f"{key} needs periapsis_km or altitude_km, and clock_angle_deg. Add them.")


class Burn(Steering):
    """The engine is on for the whole segment."""

    dv_km_s: float | None = optional("Size", "In place of a duration; negative to fly backward")
    since_s: float = Field(
        default=0.0, title="Steering time", description="The angles' own time at the segment's start"
    )
