"""The keys of a `low-thrust-flown` case: a planned transfer, and the force model to propagate it in."""

from typing import Any, Self

from pydantic import Field, model_validator

from dynamics.environment.bodies import Body
from dynamics.environment.named_bodies import BodyEnd
from dynamics.environment.time_scales import EpochSection
from dynamics.forces.parameters import Forces
from dynamics.low_thrust.open_loop import SteerBy
from dynamics.low_thrust.transfer import VINF
from dynamics.parameters import Section, optional
from dynamics.propagation.parameters import IntegratorOptions, Spacecraft
from tradespace.models.low_thrust.columns import further_inputs
from tradespace.models.low_thrust.settings import LowThrustSettings


def _adjoint_field(element: str) -> Any:
    return Field(title=f"λ{element}", description=f"The adjoint of {element} at departure")


def _vinf_field(axis: str) -> Any:
    return optional(
        f"{axis.capitalize()} v∞", f"The {axis} part of a launch's v∞, in the departure's own axes"
    )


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
    vinf_r_km_s: float | None = _vinf_field("radial")
    vinf_t_km_s: float | None = _vinf_field("transverse")
    vinf_n_km_s: float | None = _vinf_field("normal")


class PlannedTransfer(LowThrustSettings):
    """Holds a `low-thrust` case and one design of it."""

    solution: TransferDesign = Field(title="Solution", description="The design's inputs")

    @model_validator(mode="after")
    def _check_solution(self) -> Self:
        if self.departure_orbit.true_anomaly_deg is None and self.solution.departure_longitude_deg is None:
            raise ValueError("The departure has no true anomaly. Add solution.departure_longitude_deg.")
        if "lambda_m" in further_inputs(self) and self.solution.lambda_m is None:
            raise ValueError(
                "The engine of this plan switches, by the adjoint of mass. Add solution.lambda_m."
            )
        for name in VINF:
            if self.has_launch and getattr(self.solution, name) is None:
                raise ValueError(f"The plan has a launch, so its design has a v∞. Add solution.{name}.")
            if not self.has_launch and getattr(self.solution, name) is not None:
                raise ValueError(f"solution.{name} needs a launch. Add plan.launch, or leave the v∞ out.")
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

    @model_validator(mode="after")
    def _check_moving_ends(self) -> Self:
        plan = self.plan
        if not plan.has_moving_end:
            return self
        if self.epoch != plan.epoch:
            raise ValueError(
                "An end of the plan is a body, so the plan holds only for its own date. Give epoch the value "
                "of plan.epoch. For another date, solve the transfer again and promote that design."
            )
        if self.body.known_as != plan.body.known_as:
            raise ValueError(
                "An end of the plan is a body, whose motion is known about plan.body. Give the same as body."
            )
        name = (plan.departure.body or "").strip().lower() if isinstance(plan.departure, BodyEnd) else None
        if name in self.forces.third_bodies:
            raise ValueError(
                f"The plan leaves from the centre of {name}, where that body's gravity is singular, and "
                f"starts with its speed after the escape. Take {name} out of forces.third_bodies."
            )
        return self
