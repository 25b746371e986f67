"""The keys of a halo case, and the two bodies that they stand for."""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dynamics.arrays import Array, Mask
from dynamics.constants import AU_KM, DAY_S
from dynamics.cr3bp.family import ANY_BRANCH, find_halos, states_at
from dynamics.cr3bp.state_transition import AX, AZ, JACOBI, PERIAPSIS, PERIOD, TO_LARGER
from dynamics.environment.bodies import BODIES
from dynamics.environment.time_scales import EpochSection
from dynamics.parameters import optional

MEASURES = {"az_km": AZ, "ax_km": AX, "period_days": PERIOD, "periapsis_km": PERIAPSIS, "jacobi": JACOBI}
_SYSTEMS = {
    # μ: JPL's catalogue of periodic orbits.
    "earth-moon": (0.01215058560962404, 384400.0),
    # μ: the Earth without the Moon, as in github.com/cadojo/CR3BP-Manifold-Research. The length is 1 au.
    "sun-earth": (3.003480593992993e-6, AU_KM),
}


class Primaries(NamedTuple):
    """Two bodies. Any of the numbers may be an array, with a value for each design."""

    mass_ratio: Any
    length_unit_km: Any
    time_unit_s: Any
    larger_radius_km: Any
    smaller_radius_km: Any
    smaller: str | None
    """A key of `BODIES`, or None."""

    def in_km(self, states: Any) -> Any:
        """Rows of position and velocity, from the frame's units to km and km/s."""
        length_unit_km, time_unit_s = (
            np.reshape(self.length_unit_km, (-1, 1)),
            np.reshape(self.time_unit_s, (-1, 1)),
        )
        return np.hstack([states[:, :3] * length_unit_km, states[:, 3:] * (length_unit_km / time_unit_s)])

    def unit_of(self, measure: str) -> Any:
        """The frame's unit of a measure, in its column's unit."""
        return {"period_days": self.time_unit_s / DAY_S, "jacobi": 1.0}.get(measure, self.length_unit_km)


class HaloParameters(EpochSection):
    system: Literal["earth-moon", "sun-earth", "custom"] = Field(
        default="custom",
        title="System",
        description="The two bodies, which give the numbers that are left out",
    )
    point: Literal["L1", "L2", "L3"] = Field(
        title="Libration point",
        description='"L1" between the bodies, "L2" beyond the smaller, or "L3" beyond the larger',
    )
    family: Literal["north", "south"] = Field(
        default="north", title="Family", description="The side of the plane on which the orbit goes farthest"
    )
    sized_by: Literal["az_km", "ax_km", "period_days", "periapsis_km", "jacobi"] = Field(
        default="az_km", title="Sized by", description="The input that picks an orbit from the family"
    )
    branch: int | None = optional(
        "Branch",
        "Which halo of that size: each fold of the family starts a new branch. Leave it out for the first",
        ge=1,
        le=99,
    )
    phase_deg: float = Field(
        default=0.0,
        ge=-720,
        le=720,
        title="Phase",
        description="The time since the point farthest from the plane, with 360 to a period",
    )
    mass_ratio: float | None = optional(
        "Mass ratio", "The smaller body's share of the two masses", ge=1e-24, le=0.5
    )
    length_unit_km: float | None = optional(
        "Unit of length", "The distance between the bodies", ge=1e-6, le=1e15
    )
    time_unit_s: float | None = optional("Unit of time", "The bodies' period over 2π", ge=1e-6, le=1e18)
    larger_radius_km: float | None = optional("Larger radius", "An orbit that goes below this hits", ge=0)
    smaller_radius_km: float | None = optional("Smaller radius", "An orbit that goes below this hits", ge=0)

    @field_validator("system", "family", "point", mode="before")
    @classmethod
    def _in_any_letter_case(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        return given.upper() if len(given) == len("L1") else given.lower()

    @model_validator(mode="after")
    def _has_its_units(self) -> Self:
        missing = [
            key for key in ("mass_ratio", "length_unit_km", "time_unit_s") if getattr(self, key) is None
        ]
        if self.system == "custom" and missing:
            raise ValueError(
                f'Name the bodies, with system = "earth-moon" or "sun-earth", or add {", ".join(missing)}.'
            )
        return self

    @property
    def point_number(self) -> int:
        return int(self.point[1])

    @property
    def primaries(self) -> Primaries:
        """With a mass ratio of its own, a named system lends only its distance and its total mass."""
        primaries = Primaries(self.mass_ratio, self.length_unit_km, self.time_unit_s, 0.0, 0.0, None)
        if self.system != "custom":
            names, (mass_ratio, length_unit_km) = self.system.split("-"), _SYSTEMS[self.system]
            larger, smaller = (BODIES[name] for name in names)
            length_unit_km = length_unit_km if self.length_unit_km is None else self.length_unit_km
            time_unit_s = length_unit_km * np.sqrt(length_unit_km / (larger.mu_km3_s2 + smaller.mu_km3_s2))
            primaries = primaries._replace(length_unit_km=length_unit_km, time_unit_s=time_unit_s)
            if self.mass_ratio is None:
                primaries = Primaries(
                    mass_ratio, length_unit_km, time_unit_s, larger.radius_km, smaller.radius_km, names[1]
                )
        given = {key: getattr(self, key) for key in ("time_unit_s", "larger_radius_km", "smaller_radius_km")}
        return primaries._replace(**{key: value for key, value in given.items() if value is not None})


# JOINED The orbits that settings and sizes stand for, and their states.

FAILURES = ("no halo of this size", "did not converge", "hit the body")
OK, NO_HALO, NOT_CORRECTED, HITS = range(1 + len(FAILURES))

_LEAST_POINTS = 241
_STEP_RAD = 0.06


class HaloOrbits(NamedTuple):
    primaries: Primaries
    side: float
    """1 for the north family, and −1 for the south."""
    sheets: Array
    """Of the northern orbits, as `dynamics.cr3bp.state_transition` lays them out."""
    branches: Array

    @property
    def status(self) -> Array:
        faults = [
            np.isnan(self.branches),
            np.isnan(self.sheets[:, PERIOD, 0]),
            hits(self.primaries, self.sheets),
        ]
        return np.select(faults, [NO_HALO, NOT_CORRECTED, HITS], OK).astype(np.float64)

    def states(self, turns: Any) -> Array:
        """At shares of a period, from the smaller body, in the rotating frame and its units."""
        turns = np.zeros(len(self.sheets)) + turns
        return states_at(self.primaries.mass_ratio, self.sheets, turns) * np.tile([1, 1, self.side], 2) + 0.0

    def revolution(self, first_turn: float) -> tuple[Array, Array]:
        """Times from 0 and states, once round the one orbit. They crowd where it turns fast."""
        mu, period = self.primaries.mass_ratio, self.sheets[0, PERIOD, 0]
        turns = np.linspace(0, 1, _LEAST_POINTS)
        while True:
            states = self.states(first_turn + turns)
            near, far = (np.linalg.norm(states[:, :3] - [x, 0, 0], axis=1) for x in (0, -1))
            rate = np.sqrt(mu / near**3 + (1 - mu) / far**3)
            is_long = period * np.diff(turns) * np.maximum(rate[:-1], rate[1:]) > _STEP_RAD
            if not is_long.any():
                return period * turns, states
            turns = np.union1d(turns, (turns[:-1] + turns[1:])[is_long] / 2)


def hits(primaries: Primaries, sheets: Array) -> Mask:
    near_km, far_km = (sheets[:, row, 0] * primaries.length_unit_km for row in (PERIAPSIS, TO_LARGER))
    return (near_km < primaries.smaller_radius_km) | (far_km < primaries.larger_radius_km)


@np.errstate(all="ignore")
def halo_orbits(settings: HaloParameters, sizes: Any) -> HaloOrbits:
    """`sizes` are values of the settings' `sized_by`."""
    primaries, branch = settings.primaries, ANY_BRANCH if settings.branch is None else settings.branch
    targets = np.atleast_1d(sizes) / primaries.unit_of(settings.sized_by)
    found = find_halos(
        primaries.mass_ratio, settings.point_number, MEASURES[settings.sized_by], targets, branch
    )
    return HaloOrbits(primaries, 1.0 if settings.family == "north" else -1.0, *found)


def states_km(settings: HaloParameters, sizes: Array, is_inertial: bool = False) -> tuple[Array, Array]:
    """Each design's status, and its position and velocity from the smaller body at the settings' phase.

    x points away from the larger body, and z along the pair's angular momentum. The velocity is seen from
    the rotating frame or, if `is_inertial`, from axes that lie along it at that instant and do not turn.
    """
    orbits = halo_orbits(settings, sizes)
    states = orbits.states(settings.phase_deg / 360)
    return orbits.status, orbits.primaries.in_km(inertial(states, 0.0) if is_inertial else states)


def inertial(states: Array, times: Array | float) -> Array:
    """On axes that do not turn, and that lay along the rotating ones at time 0. In the frame's units."""
    x, y, z, vx, vy, vz = states.T
    turn = np.exp(1j * times)
    position, velocity = (x + 1j * y) * turn, (vx - y + 1j * (vy + x)) * turn
    return np.column_stack([position.real, position.imag, z, velocity.real, velocity.imag, vz])
