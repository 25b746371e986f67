"""The parameters of a targeting problem: the forms of its target, the corrector's options and the limits."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dynamics.environment.bodies import Body
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.forces.parameters import Forces, check_forces, is_j2_only
from dynamics.orbits.states.base import StateForm
from dynamics.orbits.states.conversion import AnyState
from dynamics.orbits.states.coordinates import CartesianState, GeodeticState
from dynamics.orbits.states.elements import (
    BPlaneElements,
    ClassicalElements,
    ClassicalElementsByPeriapsis,
    EquinoctialElements,
    HyperbolicElements,
    ModifiedEquinoctialElements,
    UniversalElements,
)
from dynamics.parameters import ONE_OF, Section, Vector, optional
from dynamics.propagation.parameters import Attitude, IntegratorOptions, Spacecraft


class TimedTarget(Section):
    """Every form of target has a time of flight that is fixed, only a first guess, or left out."""

    tof_s: float | None = optional(
        "Time of flight", "From the first impulse to the target. Leave it out to allow any", gt=0, le=1e11
    )
    free_time: bool = Field(default=False, title="Free time", description="tof_s is only a first guess")

    @property
    def has_free_time(self) -> bool:
        return self.free_time or self.tof_s is None


class PositionTarget(TimedTarget):
    """One impulse reaches this position."""

    position_km: Vector = Field(title="Position", description="From the body's centre, as [x, y, z]")


class AltitudeTarget(TimedTarget):
    """One impulse reaches this altitude, at the flight-path angle if that is given."""

    altitude_km: float = Field(title="Altitude", description="Above the body's radius")
    flight_path_angle_deg: float | None = optional(
        "Flight-path angle", "Inertial, and 0 at an apsis. Leave it out to allow any", gt=-90, lt=90
    )


class StateTarget(TimedTarget, StateForm):
    """One impulse reaches the position of this state, and a second impulse matches its velocity."""

    moving: bool = Field(
        default=False, title="Moving", description="The state is that at the departure, and it coasts on"
    )


class CartesianTarget(StateTarget, CartesianState): ...


class ClassicalTarget(StateTarget, ClassicalElements): ...


class ClassicalByPeriapsisTarget(StateTarget, ClassicalElementsByPeriapsis): ...


class EquinoctialTarget(StateTarget, EquinoctialElements): ...


class ModifiedEquinoctialTarget(StateTarget, ModifiedEquinoctialElements): ...


class UniversalTarget(StateTarget, UniversalElements): ...


class GeodeticTarget(StateTarget, GeodeticState): ...


class BPlaneTarget(StateTarget, BPlaneElements): ...


class HyperbolicTarget(StateTarget, HyperbolicElements): ...


AnyTarget = Annotated[
    PositionTarget
    | AltitudeTarget
    | CartesianTarget
    | ClassicalTarget
    | ClassicalByPeriapsisTarget
    | EquinoctialTarget
    | ModifiedEquinoctialTarget
    | UniversalTarget
    | GeodeticTarget
    | BPlaneTarget
    | HyperbolicTarget,
    ONE_OF,
]


class CorrectorOptions(Section):
    """These options set the differential corrector's tolerance and its first guesses."""

    tolerance_km: float | None = optional("Tolerance", "The miss allowed: 1e-5, or 1e-4 with [forces]", gt=0)
    max_iterations: int = Field(
        default=25, ge=1, le=1000, title="Iteration limit", description="For each first guess"
    )
    start: Literal["auto", "plain", "lambert"] = Field(
        default="auto",
        title="Start",
        description="plain corrects the coast or the guess, lambert corrects Lambert arcs, auto tries both",
    )
    guess_km_s: Vector | None = optional("Guess", "A first guess of the first impulse")
    revolutions: int | None = optional(
        "Revolutions", "Whole revolutions of a Lambert guess", ge=0, le=100_000
    )
    direction: Literal["prograde", "retrograde"] | None = optional(
        "Direction", "The sense of a Lambert guess; prograde is that of the departure orbit"
    )
    time_weight_km_s2: float | None = optional(
        "Time weight",
        "The km/s that a second of free time counts as. By default the circular speed over tof_s",
        ge=1e-15,
        le=1e15,
    )

    @property
    def has_plain_start(self) -> bool:
        """This is whether the first correction starts from the coast, or from `guess_km_s`."""
        return self.start != "lambert" and self.revolutions is None and self.direction is None

    @model_validator(mode="after")
    def _check_one_kind_of_start(self) -> Self:
        if not self.has_plain_start and (self.start == "plain" or self.guess_km_s):
            raise ValueError(
                'revolutions, direction and start = "lambert" choose a guess by Lambert\'s problem, while '
                'guess_km_s and start = "plain" do without. Keep only those of one kind.'
            )
        return self


class TargetingLimits(Section):
    """A solution that breaks one of these limits is kept only if no other is found, and has failed."""

    max_dv_km_s: float | None = optional("Greatest Δv", "The limit on the sum of the impulses", ge=0)
    min_altitude_km: float = Field(
        default=0.0, ge=0, title="Least altitude", description="The limit along the whole trajectory"
    )


class ImpulsiveEngine(Section):
    isp_s: float | None = optional("Specific impulse", "Leave it out for impulses that use no mass", gt=0)


class TargetingParameters(EpochSection):
    """These parameters define a targeting problem. `varied` gives any number an array, for a batch."""

    body: Body = Field(default_factory=lambda: Body.model_validate("earth"))
    departure: AnyState
    target: AnyTarget
    corrector: CorrectorOptions = Field(default_factory=CorrectorOptions)
    limits: TargetingLimits = Field(default_factory=TargetingLimits)
    forces: Forces = Field(default_factory=Forces)
    craft: Spacecraft = Field(default_factory=Spacecraft)
    engine: ImpulsiveEngine = Field(default_factory=ImpulsiveEngine)
    attitude: Attitude = Field(default_factory=Attitude)
    integrator: IntegratorOptions = Field(default_factory=IntegratorOptions)

    @property
    def has_forces(self) -> bool:
        """This is whether any force acts beyond the point mass and J2."""
        return not is_j2_only(self.forces)

    @property
    def is_perturbed(self) -> bool:
        """This is whether the motion may differ from a conic."""
        return self.has_forces or np.ndim(self.body.j2) > 0 or self.body.j2 != 0

    @property
    def has_two_impulses(self) -> bool:
        return isinstance(self.target, StateTarget)

    @model_validator(mode="after")
    def _check_states_and_forces(self) -> Self:
        first_s = epoch_j2000_s(self.epoch)
        last_s = first_s + (self.target.tof_s or 0.0)
        self.departure.check(self.body, first_s, "departure")
        if isinstance(self.target, StateTarget):
            self.target.check(self.body, last_s, "target")
        if self.target.tof_s is None and (self.corrector.start == "plain" or self.corrector.guess_km_s):
            raise ValueError("A plain start or a guess needs a time. Add tof_s and free_time to [target].")
        check_forces(self.body, self.forces, first_s, last_s)
        return self
