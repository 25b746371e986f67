"""Sections of a case that any model of orbits can use."""

from pydantic import Field

from dynamics.parameters import Section, angle


class Ellipse(Section):
    a_km: float = Field(gt=0, title="Semi-major axis", description="Half the orbit's longest diameter")
    e: float = Field(ge=0, lt=1, title="Eccentricity", description="0 for a circle, below 1 for an ellipse")
    i_deg: float = Field(ge=0, lt=180, title="Inclination", description="The tilt from the body's equator")

    @property
    def periapsis_km(self) -> float:
        return self.a_km * (1 - self.e)


class EllipticOrbit(Ellipse):
    raan_deg: float = angle("Ascending node", "The right ascension of the ascending node")
    argp_deg: float = angle("Argument of periapsis", "The angle from node to periapsis")
    true_anomaly_deg: float | None = angle(
        "True anomaly", "The angle from periapsis to the spacecraft. Leave it out to allow any", optional=True
    )


class TargetOrbit(Ellipse):
    """An orbit that may leave any of its angles free."""

    raan_deg: float | None = angle(
        "Ascending node",
        "The right ascension of the ascending node. Leave it out to allow any",
        optional=True,
    )
    argp_deg: float | None = angle(
        "Argument of periapsis", "The angle from node to periapsis. Leave it out to allow any", optional=True
    )
    true_anomaly_deg: float | None = angle(
        "True anomaly", "The angle from periapsis to the spacecraft. Leave it out to allow any", optional=True
    )
