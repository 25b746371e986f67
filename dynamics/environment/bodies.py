"""The constants of the known bodies, and `Body`, the parameters of a central body.

Unless a line says otherwise, μ is the body's own, without its moons, from NAIF's `gm_de440.tpc`, and the
radius is the equatorial one from NAIF's `pck00011.tpc`. Each J2 is that of the gravity field named beside
it, as `astronomy/sol_gravity_model.proto.txt` of github.com/mockingbirdnest/Principia tabulates it.
"""

import math
from typing import Any, ClassVar, NamedTuple

from pydantic import Field, model_validator

from dynamics.arrays import Real
from dynamics.errors import suggest
from dynamics.parameters import Section

_MU_TOLERANCE = 5e-4
"""This relative difference admits older values of μ, and a planet's with its moons, except for Pluto's."""
_J2_PER_C20 = -math.sqrt(5)  # A gravity field gives the fully normalised coefficient C20.


class BodyConstants(NamedTuple):
    mu_km3_s2: float
    radius_km: float
    j2: float | None = None
    j2_radius_km: float = math.nan
    """This is the reference radius for which `j2` was published."""

    def j2_at(self, radius_km: float) -> float | None:
        """Returns J2 for another reference radius R. The field stays the same, since it depends on J2 R²."""
        return None if self.j2 is None else self.j2 * (self.j2_radius_km / radius_km) ** 2

    def has_mu(self, mu_km3_s2: Real) -> Any:
        return abs(mu_km3_s2 / self.mu_km3_s2 - 1) < _MU_TOLERANCE


BODIES = {
    # J2: DE430.
    "sun": BodyConstants(1.3271244004127942e11, 695700.0, 2.110608853272684e-7, 696000.0),
    # J2: Mazarico et al. 2014.
    "mercury": BodyConstants(22031.8685514, 2440.53, _J2_PER_C20 * -2.2504494795548155e-5, 2440.0),
    # J2: MGNP180U, Konopliv et al. 1999.
    "venus": BodyConstants(324858.592, 6051.8, _J2_PER_C20 * -1.96972335776e-6, 6051.0),
    # All three: WGS 84, as Orekit's `Constants` gives it.
    "earth": BodyConstants(398600.4418, 6378.137, 1.08262668355315e-3, 6378.137),
    # J2: GRGM1200A.
    "moon": BodyConstants(4902.8001184575496, 1737.4, _J2_PER_C20 * -9.0884339347424299e-5, 1738.0),
    # J2: MRO120D, Konopliv et al. 2016.
    "mars": BodyConstants(42828.37362069909, 3396.19, _J2_PER_C20 * -8.750220924537e-4, 3396.0),
    "ceres": BodyConstants(62.628888644409933, 487.3),
    # J2: Iess et al. 2018.
    "jupiter": BodyConstants(1.266865319003704e8, 71492.0, 14696.572e-6, 71492.0),
    "europa": BodyConstants(3202.712099607295, 1562.6),
    # J2: Durante 2017.
    "saturn": BodyConstants(3.793120623436167e7, 60268.0, 16290.564e-6, 60330.0),
    "titan": BodyConstants(8978.137095521046, 2575.15),
    # J2: Jacobson 2014.
    "uranus": BodyConstants(5.793951256527211e6, 25559.0, 3510.7e-6, 25559.0),
    # J2: Jacobson 2009.
    "neptune": BodyConstants(6.835103145462294e6, 24764.0, 3408.428530717952e-6, 25225.0),
    "pluto": BodyConstants(869.6138177608748, 1188.3),
}


class ShapeAndSpin(NamedTuple):
    flattening: float
    meridian_deg: float
    """This is the prime meridian's angle at J2000, east of the node of the body's equator on the ICRF's."""
    spin_deg_day: float


# The polar and equatorial radii, and the prime meridian without its periodic terms, are from `pck00011.tpc`.
SHAPES_AND_SPINS = {
    "sun": ShapeAndSpin(0.0, 84.176, 14.1844),
    "mercury": ShapeAndSpin(1 - 2438.26 / 2440.53, 329.5988, 6.1385108),
    "venus": ShapeAndSpin(0.0, 160.2, -1.4813688),
    # The flattening is WGS 84's, and the spin is that of the Earth rotation angle. ERFA gives the meridian.
    "earth": ShapeAndSpin(1 / 298.257223563, math.nan, 360 * 1.00273781191135448),
    "moon": ShapeAndSpin(0.0, 38.3213, 13.17635815),
    # The meridian includes the value at J2000 of a term whose period is 71,000 years.
    "mars": ShapeAndSpin(1 - 3376.2 / 3396.19, 176.049863 + 0.581956, 350.891982443297),
    "ceres": ShapeAndSpin(1 - 446.0 / 487.3, 170.65, 952.1532),
    "jupiter": ShapeAndSpin(1 - 66854 / 71492, 284.95, 870.536),
    "europa": ShapeAndSpin(1 - 1559.5 / 1562.6, 36.022, 101.3747235),
    "saturn": ShapeAndSpin(1 - 54364 / 60268, 38.9, 810.7939024),
    "titan": ShapeAndSpin(1 - 2574.47 / 2575.15, 186.5855, 22.5769768),
    "uranus": ShapeAndSpin(1 - 24973 / 25559, 203.81, -501.1600928),
    "neptune": ShapeAndSpin(1 - 24341 / 24764, 249.978, 541.1397757),
    "pluto": ShapeAndSpin(0.0, 302.695, 56.3625225),
}


def canonical_body_name(text: str) -> str:
    """Returns the key of `BODIES` for a name in any letter case. An unknown name raises `ValueError`."""
    name = text.strip().lower()
    if name not in BODIES:
        raise ValueError(f"There is no body '{text}'. {suggest(name, BODIES)}")
    return name


def identify_body(mu_km3_s2: float) -> str | None:
    """Returns the name of the known body with this gravitational parameter, if there is one."""
    return next((name for name, body in BODIES.items() if body.has_mu(mu_km3_s2)), None)


class Body(Section):
    """A central body is given by name, by its numbers, or by a name with some numbers overridden."""

    named_by: ClassVar[str] = "name"
    """In a case, `body = "mars"` is short for a table with this key alone."""

    name: str | None = Field(
        default=None,
        title="Name",
        description="A known body, which gives the numbers that are left out",
        examples=list(dict.fromkeys(["earth", *BODIES])),
    )
    oblate: bool = Field(default=False, title="Oblate", description="Whether a known body has its J2")
    mu_km3_s2: float = Field(gt=0, title="Gravitational parameter", description="G times the body's mass")
    radius_km: float = Field(gt=0, title="Radius", description="A path that goes below this hits the body")
    j2: float = Field(
        default=0.0, ge=-0.1, le=0.1, title="J2", description="Oblateness at that radius; 0 for a point mass"
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_known_values(cls, given: Any) -> Any:
        table = {"name": given} if isinstance(given, str) else given
        if not isinstance(table, dict):
            return table
        if isinstance(table.get("name"), str):
            name = canonical_body_name(table["name"])
            known = {"mu_km3_s2": BODIES[name].mu_km3_s2, "radius_km": BODIES[name].radius_km}
            table = known | table | {"name": name}
        return _published_j2(table) | table if table.get("oblate") is True and "j2" not in table else table

    @property
    def known_as(self) -> str | None:
        """This is the body's name, or else the name of the known body that has its μ."""
        return self.name or identify_body(self.mu_km3_s2)


def _published_j2(table: dict[str, Any]) -> dict[str, float]:
    mu_km3_s2, radius_km = table.get("mu_km3_s2"), table.get("radius_km")
    if not (isinstance(mu_km3_s2, int | float) and isinstance(radius_km, int | float) and radius_km > 1e-9):
        return {}  # The validation of those two keys gives a better message.
    name = table["name"] if isinstance(table.get("name"), str) else identify_body(mu_km3_s2)
    if name is None or (j2 := BODIES[name].j2_at(radius_km)) is None:
        raise ValueError(f"No J2 is known for {name or 'this body'}. Give j2 instead of oblate.")
    return {"j2": j2}
