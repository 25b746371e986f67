"""The keys of a halo case, and the two bodies that they stand for."""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dynamics.constants import AU_KM, DAY_S
from dynamics.cr3bp.survey import AX, AZ, JACOBI, PERIAPSIS, PERIOD
from dynamics.environment.bodies import BODIES
from dynamics.orbits.parameters import Dated
from dynamics.parameters import optional

MEASURES = {"az_km": AZ, "ax_km": AX, "period_days": PERIOD, "periapsis_km": PERIAPSIS, "jacobi": JACOBI}
_SYSTEMS = {
    # μ: JPL's catalogue of periodic orbits.
    "earth-moon": (0.01215058560962404, 384400.0),
    # μ: the Earth without the Moon, as in github.com/cadojo/CR3BP-Manifold-Research. The length is 1 au.
    "sun-earth": (3.003480593992993e-6, AU_KM),
}


class Pair(NamedTuple):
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


class Settings(Dated):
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
    def pair(self) -> Pair:
        """With a mass ratio of its own, a named system lends only its distance and its total mass."""
        pair = Pair(self.mass_ratio, self.length_unit_km, self.time_unit_s, 0.0, 0.0, None)
        if self.system != "custom":
            names, (mass_ratio, length_unit_km) = self.system.split("-"), _SYSTEMS[self.system]
            larger, smaller = (BODIES[name] for name in names)
            length_unit_km = length_unit_km if self.length_unit_km is None else self.length_unit_km
            time_unit_s = length_unit_km * np.sqrt(length_unit_km / (larger.mu_km3_s2 + smaller.mu_km3_s2))
            pair = pair._replace(length_unit_km=length_unit_km, time_unit_s=time_unit_s)
            if self.mass_ratio is None:
                pair = Pair(
                    mass_ratio, length_unit_km, time_unit_s, larger.radius_km, smaller.radius_km, names[1]
                )
        given = {key: getattr(self, key) for key in ("time_unit_s", "larger_radius_km", "smaller_radius_km")}
        return pair._replace(**{key: value for key, value in given.items() if value is not None})
