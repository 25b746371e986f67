"""Sections of a case that any model of orbits can use."""

from datetime import UTC, date, datetime
from typing import Any, ClassVar

from pydantic import Field, field_validator, model_validator

from dynamics.environment.bodies import BODIES, known_name, name_by_mu
from dynamics.parameters import Section

_WIDEST_DEG = 720  # room for a full turn on either side of any angle


class Dated(Section):
    """The settings of a model whose trajectories start at an instant."""

    epoch: datetime | None = Field(
        default=None,
        title="Epoch",
        description="The start in UTC, such as 2026-08-01T12:00:00Z. Leave it out for J2000",
    )

    @field_validator("epoch", mode="before")
    @classmethod
    def _in_utc(cls, given: object) -> datetime | None:
        """TOML's dates and times, or text that spells one. With no offset it is UTC."""
        if given is None:
            return None
        try:
            moment = datetime.fromisoformat(str(given) if isinstance(given, str | date) else "")
            return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
        except (ValueError, OverflowError):
            raise ValueError(
                f"The epoch must be a date such as 2026-08-01 or 2026-08-01T12:00:00Z, not '{given}'."
            ) from None


class Body(Section):
    named_by: ClassVar[str] = "name"
    """`body = "mars"` is short for a table with this key alone."""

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
    def _with_known_values(cls, given: Any) -> Any:
        table = {"name": given} if isinstance(given, str) else given
        if not isinstance(table, dict):
            return table
        if isinstance(table.get("name"), str):
            name = known_name(table["name"])
            known = {"mu_km3_s2": BODIES[name].mu_km3_s2, "radius_km": BODIES[name].radius_km}
            table = known | table | {"name": name}
        return _published_j2(table) | table if table.get("oblate") is True and "j2" not in table else table

    @property
    def known_as(self) -> str | None:
        """Its name, or else that of the known body with its μ."""
        return self.name or name_by_mu(self.mu_km3_s2)


def _published_j2(table: dict[str, Any]) -> dict[str, float]:
    mu_km3_s2, radius_km = table.get("mu_km3_s2"), table.get("radius_km")
    if not (isinstance(mu_km3_s2, int | float) and isinstance(radius_km, int | float) and radius_km > 1e-9):
        return {}  # their own messages say more
    name = table["name"] if isinstance(table.get("name"), str) else name_by_mu(mu_km3_s2)
    if name is None or (j2 := BODIES[name].j2_at(radius_km)) is None:
        raise ValueError(f"No J2 is known for {name or 'this body'}. Give j2 instead of oblate.")
    return {"j2": j2}


def angle(title: str, description: str, optional: bool = False) -> Any:
    default = None if optional else ...
    return Field(default, ge=-_WIDEST_DEG, le=_WIDEST_DEG, title=title, description=description)


class Ellipse(Section):
    a_km: float = Field(gt=0, title="Semi-major axis", description="Half the orbit's longest diameter")
    e: float = Field(ge=0, lt=1, title="Eccentricity", description="0 for a circle, below 1 for an ellipse")
    i_deg: float = Field(ge=0, lt=180, title="Inclination", description="The tilt from the body's equator")

    @property
    def periapsis_km(self) -> float:
        return self.a_km * (1 - self.e)


class Orbit(Ellipse):
    raan_deg: float = angle("Ascending node", "The right ascension of the ascending node")
    argp_deg: float = angle("Argument of periapsis", "The angle from node to periapsis")
    true_anomaly_deg: float | None = angle(
        "True anomaly", "The angle from periapsis to the spacecraft. Leave it out to allow any", optional=True
    )


class Target(Ellipse):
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
