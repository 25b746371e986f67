"""The choice of forces, which is a case's `[forces]` table. Importing it loads neither numba nor ERFA."""

from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dynamics.environment.bodies import BODIES, Body, canonical_body_name
from dynamics.parameters import DataFile, Section

MAX_DEGREE = 120
EGM2008_MU_KM3_S2, EGM2008_RADIUS_KM = 398600.4415, 6378.1363  # Pavlis et al. 2012
_MU_TOLERANCE, _J2_TOLERANCE = 2e-6, 5e-4
"""These relative tolerances accept 398600 and 0.001083, as textbooks round the Earth's μ and J2."""


class Forces(Section):
    """Forces that are not named are off."""

    gravity_degree: int = Field(
        default=0,
        ge=0,
        le=MAX_DEGREE,
        title="Gravity degree",
        description="The degree of the Earth's field, EGM2008. With 0, gravity is that of [body]",
    )
    gravity_order: int | None = Field(
        default=None,
        ge=0,
        le=MAX_DEGREE,
        title="Gravity order",
        description="0 keeps only the zonal terms. Leave it out for every order",
    )
    third_bodies: list[str] = Field(
        default=[], title="Third bodies", description="Other bodies that attract, such as sun and moon"
    )
    ephemeris: DataFile | None = Field(
        default=None, title="Ephemeris", description="An SPK file of those bodies. Leave it out for ERFA's"
    )
    drag: bool = Field(default=False, title="Drag", description="In the Earth's atmosphere, by NRLMSISE-00")
    f107_sfu: float = Field(
        default=150.0, ge=50, le=400, title="F10.7", description="The Sun's radio flux on the day before"
    )
    f107_mean_sfu: float | None = Field(
        default=None,
        ge=50,
        le=300,
        title="Mean F10.7",
        description="Its mean over 81 days. Leave it out for the same as F10.7",
    )
    ap: float = Field(
        default=15.0, ge=0, le=280, title="Ap", description="The daily geomagnetic index, whose record is 280"
    )
    density_factor: float = Field(
        default=1.0, ge=0, title="Density factor", description="Multiplies the atmospheric density"
    )
    space_weather: DataFile | None = Field(
        default=None, title="Space weather", description="CelesTrak's SW-All.csv, for each day's F10.7 and Ap"
    )
    radiation_pressure: bool = Field(
        default=False, title="Radiation pressure", description="Of sunlight, with conical shadows"
    )
    solar_flux_w_m2: float = Field(
        default=1361.0, ge=0, title="Solar flux", description="The power of sunlight at 1 au"
    )
    shadow_bodies: list[str] = Field(
        default=[], title="Shadow bodies", description="Those that cast a shadow besides the central body"
    )
    solid_tides: bool = Field(default=False, title="Solid tides", description="The Earth's, by IERS 2010")
    ocean_tides: bool = Field(default=False, title="Ocean tides", description="The main waves of FES2004")
    ocean_tide_degree: int = Field(
        default=8, ge=2, le=100, title="Ocean tide degree", description="Above 8 it needs a file"
    )
    ocean_tide_file: DataFile | None = Field(
        default=None, title="Ocean tide file", description="In the format of the IERS's fes2004_Cnm-Snm.dat"
    )
    relativity: bool = Field(default=False, title="Relativity", description="The Schwarzschild term")
    orientation: Literal["full", "precession-nutation", "rotation"] = Field(
        default="full",
        title="Earth's orientation",
        description="Full adds measured UT1 and polar motion. Rotation is about the GCRF's z alone",
    )
    orientation_file: DataFile | None = Field(
        default=None,
        title="Orientation file",
        description="The IERS's finals2000A.all or eopc04.1962-now, for newer data than the built-in",
    )

    @field_validator("third_bodies", "shadow_bodies")
    @classmethod
    def _canonical_and_unique(cls, typed: list[str]) -> list[str]:
        names = [canonical_body_name(each) for each in typed]
        for name in (each for each in names if names.count(each) > 1):
            raise ValueError(f"{name} is named twice. Name each body once.")
        return names

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if "sun" in self.shadow_bodies:
            raise ValueError("The Sun casts no shadow. Take it out of shadow_bodies.")
        if self.gravity_order is not None and self.gravity_order > self.gravity_degree:
            raise ValueError("gravity_order is above gravity_degree. Raise the degree, or lower the order.")
        if self.orientation_file and self.orientation != "full":
            raise ValueError('orientation_file serves only orientation = "full". Take one of them out.')
        return self


def is_j2_only(forces: Forces | None) -> bool:
    """Tells whether the only force is the gravity of `[body]`, with its J2 about z."""
    return forces is None or not (
        forces.third_bodies or forces.radiation_pressure or forces.relativity or earth_only_keys(forces)
    )


def earth_only_keys(forces: Forces) -> list[str]:
    """Returns the keys that turn on a force which only the Earth has."""
    degree = forces.gravity_degree
    has_field = degree > 0 if isinstance(degree, int) else np.size(degree) > 0  # A varied degree is on.
    others = [key for key in ("drag", "solid_tides", "ocean_tides") if getattr(forces, key)]
    return ["gravity_degree"] * bool(has_field) + others


UserForce = Callable[[float, Any, Any, float], Any]
"""`f(j2000_s, position_km, velocity_km_s, mass_kg)` gives three km/s². The vectors are NumPy arrays."""


def check_forces(
    body: Body, forces: Forces | None, first_j2000_s: float, last_j2000_s: float, wants_sun: bool = False
) -> None:
    """Raises `ParameterError` if the forces do not suit the body, or their data do not cover the times."""
    if wants_sun or not is_j2_only(forces):
        from dynamics.forces.assembly import check_data_coverage

        check_data_coverage(body, forces or Forces(), first_j2000_s, last_j2000_s, wants_sun)


@np.errstate(over="ignore", invalid="ignore")  # A case may give a radius whose square is infinite.
def conflict_with_geopotential(body: Body) -> str | None:
    """Returns a message if the body's μ or J2 contradicts EGM2008's, which replace them."""
    if np.any(abs(body.mu_km3_s2 / EGM2008_MU_KM3_S2 - 1) > _MU_TOLERANCE):
        return (
            f"gravity_degree uses EGM2008's own μ, {EGM2008_MU_KM3_S2} km³/s², and [body] gives another. "
            "Leave out mu_km3_s2, or gravity_degree."
        )
    j2 = BODIES["earth"].j2_at(EGM2008_RADIUS_KM) or 0.0
    given_j2 = body.j2 * np.square(body.radius_km / EGM2008_RADIUS_KM)
    if np.any((body.j2 != 0) & (abs(given_j2 / j2 - 1) > _J2_TOLERANCE)):
        return (
            f"gravity_degree uses EGM2008's own J2, {j2:.6g} at {EGM2008_RADIUS_KM} km, and [body] gives "
            "another. Leave out j2, or gravity_degree."
        )
    return None
