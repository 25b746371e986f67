"""The keys of a `low-thrust-flown` case."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from dynamics.environment.bodies import Body
from dynamics.environment.time_scales import EpochSection
from dynamics.forces.parameters import Forces
from dynamics.parameters import Section
from dynamics.propagation.parameters import Craft, IntegratorOptions
from tradespace.models.low_thrust import settings as low_thrust


def _adjoint(of: str) -> Any:
    return Field(title=f"λ{of}", description=f"The adjoint of {of} at departure")


class Solution(Section):
    lambda_a: float = _adjoint("a")
    lambda_h: float = _adjoint("h")
    lambda_k: float = _adjoint("k")
    lambda_p: float = _adjoint("p")
    lambda_q: float = _adjoint("q")
    lambda_L: float = _adjoint("L")
    tof_s: float = Field(gt=0, title="Time of flight", description="How long the engine is on")
    departure_longitude_deg: float | None = Field(
        default=None, title="Departure longitude", description="Where the departure orbit leaves it free"
    )


class Plan(low_thrust.Settings):
    """A `low-thrust` case and one design of it."""

    solution: Solution = Field(title="Solution", description="The design's inputs")

    @model_validator(mode="after")
    def _has_its_start(self) -> Self:
        if self.departure_orbit.true_anomaly_deg is None and self.solution.departure_longitude_deg is None:
            raise ValueError("The departure has no true anomaly. Add solution.departure_longitude_deg.")
        return self


class Settings(EpochSection):
    steer_by: Literal["longitude", "time"] = Field(
        default="longitude", title="Steer by", description="What the thrust's direction is looked up by"
    )
    body: Body = Field(title="Body", description="The central body, as it is flown about")
    forces: Forces = Field(default_factory=Forces, title="Forces")
    craft: Craft = Field(default_factory=Craft, title="Craft")
    integrator: IntegratorOptions = Field(default_factory=IntegratorOptions, title="Integrator")
    plan: Plan = Field(title="Plan", description="The transfer that gives the thrust history")
