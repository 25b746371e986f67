"""The forms of `[target]`: a position, an altitude, or a whole state."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dynamics.environment.bodies import Body
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.forces.checks import check_forces
from dynamics.forces.parameters import Forces, is_j2_only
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
from dynamics.parameters import ONE_OF, Section, Vector
from dynamics.propagation.parameters import Attitude, Craft, IntegratorOptions


class Timed(Section):
    tof_s: float | None = Field(
        default=None,
        gt=0,
        le=1e11,
        title="Time of flight",
        description="From the first impulse to the target. Leave it out to allow any",
    )
    free_time: bool = Field(default=False, title="Free time", description="tof_s is only a first guess")

    @property
    def is_free(self) -> bool:
        return self.free_time or self.tof_s is None


class Position(Timed):
    position_km: Vector = Field(title="Position", description="From the body's centre, as [x, y, z]")


class Altitude(Timed):
    altitude_km: float = Field(title="Altitude", description="Above the body's radius")
    flight_path_angle_deg: float | None = Field(
        default=None,
        gt=-90,
        lt=90,
        title="Flight-path angle",
        description="The inertial climb there: 0 at an apsis. Leave it out to allow any",
    )


class Match(Timed, StateForm):
    """A state, whose velocity a second impulse matches."""

    moving: bool = Field(
        default=False, title="Moving", description="The state is that at the start, and the target coasts on"
    )


class Cartesian(Match, CartesianState): ...


class Classical(Match, ClassicalElements): ...


class ClassicalByPeriapsis(Match, ClassicalElementsByPeriapsis): ...


class Equinoctial(Match, EquinoctialElements): ...


class ModifiedEquinoctial(Match, ModifiedEquinoctialElements): ...


class Universal(Match, UniversalElements): ...


class Geodetic(Match, GeodeticState): ...


class BPlane(Match, BPlaneElements): ...


class Hyperbolic(Match, HyperbolicElements): ...


Goal = Annotated[
    Position
    | Altitude
    | Cartesian
    | Classical
    | ClassicalByPeriapsis
    | Equinoctial
    | ModifiedEquinoctial
    | Universal
    | Geodetic
    | BPlane
    | Hyperbolic,
    ONE_OF,
]


# JOINED The settings of a targeting case.


class CorrectorOptions(Section):
    tolerance_km: float | None = Field(
        default=None, gt=0, title="Tolerance", description="The miss allowed: 1e-5, or 1e-4 with [forces]"
    )
    max_iterations: int = Field(
        default=25, ge=1, le=1000, title="Most iterations", description="From each start, with its first path"
    )
    start: Literal["auto", "plain", "lambert"] = Field(
        default="auto",
        title="Start",
        description="plain corrects the coast or the guess. auto adds Lambert's if that fails or costs more",
    )
    guess_km_s: Vector | None = Field(default=None, title="Guess", description="Of the first impulse")
    revolutions: int | None = Field(
        default=None, ge=0, le=100_000, title="Revolutions", description="The whole turns of Lambert's guess"
    )
    direction: Literal["prograde", "retrograde"] | None = Field(
        default=None, title="Direction", description="Of Lambert's guess: prograde goes the departure's way"
    )
    time_weight_km_s2: float | None = Field(
        default=None,
        ge=1e-15,
        le=1e15,
        title="Time weight",
        description="The km/s that a second of free time counts as. By default the circular speed over tof_s",
    )

    @property
    def starts_plainly(self) -> bool:
        return self.start != "lambert" and self.revolutions is None and self.direction is None

    @model_validator(mode="after")
    def _has_one_start(self) -> Self:
        if not self.starts_plainly and (self.start == "plain" or self.guess_km_s):
            raise ValueError(
                'revolutions, direction and start = "lambert" choose a guess by Lambert\'s problem, while '
                'guess_km_s and start = "plain" do without. Keep only those of one kind.'
            )
        return self


class TargetingLimits(Section):
    max_dv_km_s: float | None = Field(
        default=None, ge=0, title="Greatest Δv", description="Of the impulses together"
    )
    min_altitude_km: float = Field(
        default=0.0, ge=0, title="Least altitude", description="Of the whole path, above the body's radius"
    )


class ImpulsiveEngine(Section):
    isp_s: float | None = Field(
        default=None, gt=0, title="Specific impulse", description="Leave it out for impulses that use no mass"
    )


class TargetingParameters(EpochSection):
    body: Body = Field(default_factory=lambda: Body.model_validate("earth"))
    departure: AnyState
    target: Goal
    corrector: CorrectorOptions = Field(default_factory=CorrectorOptions)
    limits: TargetingLimits = Field(default_factory=TargetingLimits)
    forces: Forces = Field(default_factory=Forces)
    craft: Craft = Field(default_factory=Craft)
    engine: ImpulsiveEngine = Field(default_factory=ImpulsiveEngine)
    attitude: Attitude = Field(default_factory=Attitude)
    integrator: IntegratorOptions = Field(default_factory=IntegratorOptions)

    @property
    def has_forces(self) -> bool:
        return not is_j2_only(self.forces)

    @property
    def is_perturbed(self) -> bool:
        return self.has_forces or np.ndim(self.body.j2) > 0 or self.body.j2 != 0

    @property
    def has_two_impulses(self) -> bool:
        return isinstance(self.target, Match)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        first_s = epoch_j2000_s(self.epoch)
        last_s = first_s + (self.target.tof_s or 0.0)
        self.departure.check(self.body, first_s, "departure")
        if isinstance(self.target, Match):
            self.target.check(self.body, last_s, "target")
        if self.target.tof_s is None and (self.corrector.start == "plain" or self.corrector.guess_km_s):
            raise ValueError("A plain start or a guess needs a time. Add tof_s and free_time to [target].")
        check_forces(self.body, self.forces, first_s, last_s)
        return self
