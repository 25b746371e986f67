"""Elliptic orbits as parameters, by classical elements of which some angles may be left free.

`states` has the forms that give a complete state, on any conic.
"""

from pydantic import Field

from dynamics.parameters import Section, angle

_RAAN = "Ascending node", "The right ascension of the ascending node"
_ARGP = "Argument of periapsis", "The angle from node to periapsis"
_TRUE_ANOMALY = "True anomaly", "The angle from periapsis to the spacecraft"


def _free_angle(title: str, description: str) -> float | None:
    return angle(title, f"{description}. Leave it out to allow any", optional=True)


class _Ellipse(Section):
    a_km: float = Field(gt=0, title="Semi-major axis", description="Half the orbit's longest diameter")
    e: float = Field(ge=0, lt=1, title="Eccentricity", description="0 for a circle, below 1 for an ellipse")
    i_deg: float = Field(ge=0, lt=180, title="Inclination", description="Measured from the body's equator")

    @property
    def periapsis_km(self) -> float:
        return self.a_km * (1 - self.e)


class EllipticOrbit(_Ellipse):
    """The orbit is fixed in space, and the spacecraft's place on it may be left free."""

    raan_deg: float = angle(*_RAAN)
    argp_deg: float = angle(*_ARGP)
    true_anomaly_deg: float | None = _free_angle(*_TRUE_ANOMALY)


class TargetOrbit(_Ellipse):
    """A target orbit may leave its node, its periapsis and the spacecraft's place free."""

    raan_deg: float | None = _free_angle(*_RAAN)
    argp_deg: float | None = _free_angle(*_ARGP)
    true_anomaly_deg: float | None = _free_angle(*_TRUE_ANOMALY)
