"""The keys of a `low-thrust-flown` case: a planned transfer, and the force model to propagate it in."""

from typing import Any, Self

from pydantic import Field, model_validator

from dynamics.environment.bodies import Body
from dynamics.environment.time_scales import EpochSection
from dynamics.forces.parameters import Forces
from dynamics.low_thrust.open_loop import SteerBy
from dynamics.parameters import Section, optional
from dynamics.propagation.parameters import IntegratorOptions, Spacecraft
from tradespace.models.low_thrust.settings import LowThrustSettings


def _adjoint_field(element: str) -> Any:
    return Field(title=f"λ{element}", description=f"The adjoint of {element} at departure")


class TransferDesign(Section):
    """Holds the inputs of one design of a `low-thrust` case."""

    lambda_a: float = _adjoint_field("a")
    lambda_h: float = _adjoint_field("h")
    lambda_k: float = _adjoint_field("k")
    lambda_p: float = _adjoint_field("p")
    lambda_q: float = _adjoint_field("q")
    lambda_L: float = _adjoint_field("L")
    tof_s: float = Field(gt=0, title="Time of flight", description="The duration of the transfer")
    lambda_m: float | None = optional("λm", "The adjoint of mass at departure, where the engine switches")
    lambda_floor: float | None = optional("λfloor", "The multiplier of the altitude floor's penalty", ge=0)
    floor_width_km: float | None = optional("Floor width", "The height over which that penalty fades", ge=0)
    departure_longitude_deg: float | None = optional(
        "Departure longitude", "Where the departure orbit leaves it free"
    )


class PlannedTransfer(LowThrustSettings):
    """Holds a `low-thrust` case and one design of it."""

    solution: TransferDesign = Field(title="Solution", description="The design's inputs")

    @model_validator(mode="after")
    def _check_solution(self) -> Self:
        if self.departure_orbit.true_anomaly_deg is None and self.solution.departure_longitude_deg is None:
            raise ValueError("The departure has no true anomaly. Add solution.departure_longitude_deg.")
        if (self.has_fixed_duration or self.eclipses) and self.solution.lambda_m is None:
            raise ValueError(
                "The engine of this plan switches, by the adjoint of mass. Add solution.lambda_m."
            )
        return self


class OpenLoopSettings(EpochSection):
    steer_by: SteerBy = Field(
        default="longitude", title="Steer by", description="What the thrust's direction is looked up by"
    )
    body: Body = Field(title="Body", description="The central body of the propagation")
    forces: Forces = Field(default_factory=Forces, title="Forces")
    craft: Spacecraft = Field(default_factory=Spacecraft, title="Craft")
    integrator: IntegratorOptions = Field(default_factory=IntegratorOptions, title="Integrator")
    plan: PlannedTransfer = Field(title="Plan", description="The transfer that gives the thrust history")
