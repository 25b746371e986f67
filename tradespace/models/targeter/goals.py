"""The forms of `[target]`: a position, an altitude, or a whole state."""

from typing import Annotated

from pydantic import Field

from dynamics.orbits import states
from dynamics.parameters import ONE_OF, Section, Vector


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


class Match(Timed, states.Form):
    """A state, whose velocity a second impulse matches."""

    moving: bool = Field(
        default=False, title="Moving", description="The state is that at the start, and the target coasts on"
    )


class Cartesian(Match, states.Cartesian): ...


class Classical(Match, states.Classical): ...


class ClassicalByPeriapsis(Match, states.ClassicalByPeriapsis): ...


class Equinoctial(Match, states.Equinoctial): ...


class ModifiedEquinoctial(Match, states.ModifiedEquinoctial): ...


class Universal(Match, states.Universal): ...


class Geodetic(Match, states.Geodetic): ...


class BPlane(Match, states.BPlane): ...


class Hyperbolic(Match, states.Hyperbolic): ...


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
