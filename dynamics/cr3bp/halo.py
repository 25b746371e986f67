"""Halo orbits in physical units: the parameters that choose a family, and the orbits of given sizes.

    parameters = HaloParameters(system="earth-moon", point="L2", sized_by="period_days")
    orbits = halo_orbits(parameters, [6.5624])
    states_km = orbits.primaries.dimensional(orbits.states(0.0))

States are measured from the smaller primary, in the rotating frame: x points away from the larger primary,
and z along the primaries' angular momentum.
"""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dynamics.arrays import Array, Mask
from dynamics.constants import AU_KM, DAY_S
from dynamics.cr3bp.equations import jacobi_constant, primary_distances, propagate_cr3bp
from dynamics.cr3bp.family import ANY_BRANCH, find_halos
from dynamics.cr3bp.state_transition import AX, AZ, INITIAL, JACOBI, MIN_R1, PERIAPSIS, PERIOD
from dynamics.environment.bodies import BODIES
from dynamics.environment.time_scales import EpochSection
from dynamics.parameters import optional

SIZES = {"az_km": AZ, "ax_km": AX, "period_days": PERIOD, "periapsis_km": PERIAPSIS, "jacobi": JACOBI}
"""Each size that can select an orbit has a row in the orbit table."""
FAILURES = ("no halo of this size", "did not converge", "hit the body")
OK, NO_HALO, NOT_CONVERGED, HIT_BODY = range(1 + len(FAILURES))

_SYSTEMS = {
    # This μ is from JPL's catalogue of periodic orbits.
    "earth-moon": (0.01215058560962404, 384400.0),
    # This μ is of the Earth without the Moon, as in github.com/cadojo/CR3BP-Manifold-Research.
    "sun-earth": (3.003480593992993e-6, AU_KM),
}
_MIN_SAMPLES = 241
_MAX_SAMPLE_STEP_RAD = 0.06


class Primaries(NamedTuple):
    """The two bodies set the CR3BP's units. Any number may be an array with a value for each orbit."""

    mass_ratio: Any
    length_unit_km: Any
    time_unit_s: Any
    larger_radius_km: Any
    smaller_radius_km: Any
    smaller_name: str | None
    """The name is a key of `BODIES`, or None for a custom system."""

    def dimensional(self, states: Array) -> Array:
        """Converts nondimensional states of shape (n, 6) to km and km/s."""
        length_km, time_s = np.reshape(self.length_unit_km, (-1, 1)), np.reshape(self.time_unit_s, (-1, 1))
        return np.hstack([states[:, :3] * length_km, states[:, 3:] * (length_km / time_s)])

    def size_unit(self, size: str) -> Any:
        """Returns the factor from a nondimensional size to the unit of its name in `SIZES`."""
        return {"period_days": self.time_unit_s / DAY_S, "jacobi": 1.0}.get(size, self.length_unit_km)

    def is_inside(self, r1: Array, r2: Array) -> Mask:
        """Returns whether nondimensional distances from the larger and smaller primary are inside either."""
        r1_km, r2_km = r1 * self.length_unit_km, r2 * self.length_unit_km
        return (r1_km < self.larger_radius_km) | (r2_km < self.smaller_radius_km)


class HaloParameters(EpochSection):
    """These parameters choose a halo family, the size that selects its orbits, and a phase along them."""

    system: Literal["earth-moon", "sun-earth", "custom"] = Field(
        default="custom", title="System", description="The two primaries, which supply the numbers left out"
    )
    point: Literal["L1", "L2", "L3"] = Field(
        title="Libration point",
        description='"L1" between the primaries, "L2" beyond the smaller, or "L3" beyond the larger',
    )
    family: Literal["north", "south"] = Field(
        default="north", title="Family", description="The side of the plane on which the orbit goes farthest"
    )
    sized_by: Literal["az_km", "ax_km", "period_days", "periapsis_km", "jacobi"] = Field(
        default="az_km", title="Sized by", description="The input that selects an orbit from the family"
    )
    branch: int | None = optional(
        "Branch",
        "Each fold of the family starts a new branch. The default is the first that fits",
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
        "Mass ratio", "The smaller primary's fraction of the total mass", ge=1e-24, le=0.5
    )
    length_unit_km: float | None = optional(
        "Unit of length", "The distance between the primaries", ge=1e-6, le=1e15
    )
    time_unit_s: float | None = optional("Unit of time", "The primaries' period over 2π", ge=1e-6, le=1e18)
    larger_radius_km: float | None = optional("Larger radius", "An orbit below this hits the body", ge=0)
    smaller_radius_km: float | None = optional("Smaller radius", "An orbit below this hits the body", ge=0)

    @field_validator("system", "family", "point", mode="before")
    @classmethod
    def _normalize_letter_case(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        return given.upper() if len(given) == len("L1") else given.lower()

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        keys = ("mass_ratio", "length_unit_km", "time_unit_s")
        if self.system == "custom" and (missing := [key for key in keys if getattr(self, key) is None]):
            raise ValueError(
                f'Name the bodies, with system = "earth-moon" or "sun-earth", or add {", ".join(missing)}.'
            )
        return self

    @property
    def point_number(self) -> int:
        return int(self.point[1])

    @property
    def primaries(self) -> Primaries:
        """If `mass_ratio` is given, a named system supplies only its distance and its total mass."""
        primaries = Primaries(self.mass_ratio, self.length_unit_km, self.time_unit_s, 0.0, 0.0, None)
        if self.system != "custom":
            names, (mass_ratio, length_km) = self.system.split("-"), _SYSTEMS[self.system]
            larger, smaller = (BODIES[name] for name in names)
            length_km = length_km if self.length_unit_km is None else self.length_unit_km
            time_s = length_km * np.sqrt(length_km / (larger.mu_km3_s2 + smaller.mu_km3_s2))
            primaries = primaries._replace(length_unit_km=length_km, time_unit_s=time_s)
            if self.mass_ratio is None:
                radii_km = larger.radius_km, smaller.radius_km
                primaries = Primaries(mass_ratio, length_km, time_s, *radii_km, names[1])
        given = {key: getattr(self, key) for key in ("time_unit_s", "larger_radius_km", "smaller_radius_km")}
        return primaries._replace(**{key: value for key, value in given.items() if value is not None})


class HaloOrbits(NamedTuple):
    """A batch of halo orbits has one table and one branch for each orbit."""

    primaries: Primaries
    z_sign: float
    """The sign is 1 for the northern family and −1 for the southern, which is its mirror image."""
    tables: Array
    """The orbit tables, laid out as `state_transition.py` describes, are those of the northern orbits."""
    branches: Array

    @property
    def status(self) -> Array:
        """Each orbit's status is `OK`, or 1 plus the index of its failure in `FAILURES`."""
        hits = self.primaries.is_inside(self.tables[:, MIN_R1, 0], self.tables[:, PERIAPSIS, 0])
        failed = [np.isnan(self.branches), np.isnan(self.tables[:, PERIOD, 0]), hits]
        return np.select(failed, [NO_HALO, NOT_CONVERGED, HIT_BODY], OK).astype(np.float64)

    def states(self, fractions: Any) -> Array:
        """Returns nondimensional states, shape (n, 6), at fractions of a period after the greatest |z|.

        Give one fraction, one for each orbit, or any number for a single orbit.
        """
        fractions = np.zeros(len(self.tables)) + fractions
        initial = np.zeros((len(self.tables), 6))
        initial[:, ::2] = self.tables[:, INITIAL, 1:]
        # Errors grow fast along an unstable orbit, so propagate the shorter way round.
        times = (fractions - np.rint(fractions)) * self.tables[:, PERIOD, 0]
        states = propagate_cr3bp(self.primaries.mass_ratio, initial, times)
        return states * np.tile([1, 1, self.z_sign], 2) + 0.0

    def sample_revolution(self, first_fraction: float) -> tuple[Array, Array]:
        """Returns times from 0 and states over one period of a single orbit, densest near a primary."""
        mu, period = self.primaries.mass_ratio, self.tables[0, PERIOD, 0]
        fractions = np.linspace(0, 1, _MIN_SAMPLES)
        while True:
            states = self.states(first_fraction + fractions)
            r1, r2 = primary_distances(states)
            rate = np.sqrt(mu / r2**3 + (1 - mu) / r1**3)
            is_long = period * np.diff(fractions) * np.maximum(rate[:-1], rate[1:]) > _MAX_SAMPLE_STEP_RAD
            if not is_long.any():
                return period * fractions, states
            fractions = np.union1d(fractions, (fractions[:-1] + fractions[1:])[is_long] / 2)

    def closure_errors(self) -> list[float]:
        """Checks a single orbit by propagating it with no use of the symmetry that the correction relies on.

        Returns the errors in position (km) and velocity (m/s) after one period, the error in position (km)
        after two periods, and the drift of the Jacobi constant in those two.
        """
        mu, initial = self.primaries.mass_ratio, self.states(0.0)
        final = propagate_cr3bp(mu, initial, self.tables[0, PERIOD, 0] * np.array([1.0, 2.0]))
        errors = self.primaries.dimensional(final - initial).reshape(2, 2, 3)
        (once_km, once_km_s), (twice_km, _) = np.linalg.norm(errors, axis=2)
        drift = abs(jacobi_constant(mu, final[1]) - jacobi_constant(mu, initial[0]))
        return [float(each) for each in (once_km, 1000 * once_km_s, twice_km, drift)]


@np.errstate(all="ignore")
def halo_orbits(parameters: HaloParameters, sizes: Any) -> HaloOrbits:
    """Finds one halo orbit for each of `sizes`, which are values of the size that `sized_by` names."""
    primaries, branch = parameters.primaries, ANY_BRANCH if parameters.branch is None else parameters.branch
    size, point = parameters.sized_by, parameters.point_number
    targets = np.atleast_1d(sizes) / primaries.size_unit(size)
    tables, branches = find_halos(primaries.mass_ratio, point, SIZES[size], targets, branch)
    return HaloOrbits(primaries, 1.0 if parameters.family == "north" else -1.0, tables, branches)
