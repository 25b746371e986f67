"""The parameters of a tour: its bodies and their centre, the options of its legs, and its two ends."""

from itertools import pairwise
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from dynamics.environment.bodies import BODIES, Body, canonical_body_name
from dynamics.environment.named_bodies import NamedBodies
from dynamics.parameters import Section, item_labels, optional

_MAX_BODIES = 50


class TourCentre(Section):
    """Every leg is a conic about this body. The name of a known body supplies the numbers left out."""

    named_by: ClassVar[str] = "name"

    name: str = Field(
        default="sun", title="Name", description="The body that the others orbit", examples=list(BODIES)
    )
    mu_km3_s2: float = Field(
        ge=1e-15, le=1e20, title="Gravitational parameter", description="G times the body's mass"
    )
    radius_km: float = Field(gt=0, title="Radius", description="A leg that goes below this hits the body")

    @model_validator(mode="before")
    @classmethod
    def _fill_known_constants(cls, given: Any) -> Any:
        table = {"name": given} if isinstance(given, str) else given
        if not (isinstance(table, dict) and isinstance(name := table.get("name", "sun"), str)):
            return table
        if {"mu_km3_s2", "radius_km"} <= table.keys():
            return table | {"name": name.strip().lower()}
        known = BODIES[name := canonical_body_name(name)]
        return {"mu_km3_s2": known.mu_km3_s2, "radius_km": known.radius_km} | table | {"name": name}

    @property
    def body(self) -> Body:
        name = self.name if self.name in BODIES else None
        return Body.model_construct(name=name, mu_km3_s2=self.mu_km3_s2, radius_km=self.radius_km)


class TourEnd(Section):
    """The launch or the capture costs an impulse from or into an orbit or, with no orbit, its v∞."""

    altitude_km: float | None = optional("Altitude", "The periapsis altitude of a parking orbit", ge=0)
    periapsis_km: float | None = optional("Periapsis radius", "An alternative to altitude_km", gt=0)
    e: float = Field(default=0.0, ge=0, le=1, title="Eccentricity", description="The parking orbit's")
    free_vinf_km_s: float = Field(
        default=0.0,
        ge=0,
        title="Free v∞",
        description="With no orbit, the v∞ that a launcher gives or an atmosphere removes",
    )
    counted: bool = Field(default=True, title="Counted", description="Whether dv_km_s includes this end")

    @property
    def has_orbit(self) -> bool:
        return self.altitude_km is not None or self.periapsis_km is not None

    @model_validator(mode="after")
    def _check_exclusive_keys(self) -> Self:
        if self.altitude_km is not None and self.periapsis_km is not None:
            raise ValueError("Give altitude_km or periapsis_km, not both.")
        if self.e and not self.has_orbit:
            raise ValueError("An orbit needs altitude_km or periapsis_km as well as e.")
        if self.free_vinf_km_s and self.has_orbit:
            raise ValueError("Give free_vinf_km_s or an orbit, not both.")
        return self


class LegOptions(Section):
    """The word "cheaper" takes the arc of least v∞, and "input" makes the choice a decision variable."""

    dsm: bool = Field(default=False, title="Deep-space manoeuvre", description="Whether the leg has one")
    direction: Literal["prograde", "retrograde", "cheaper", "input"] = Field(
        default="prograde", title="Direction", description="The sense of motion about the centre"
    )
    branch: Literal["cheaper", "short-period", "long-period", "input"] = Field(
        default="cheaper", title="Branch", description="Which multi-revolution Lambert solution"
    )


class _Itinerary(Section):
    """A tour's own keys are in a base class, so that forms list them before those of `NamedBodies`."""

    bodies: list[str] = Field(
        min_length=2,
        max_length=_MAX_BODIES,
        title="Bodies",
        description='The bodies to visit, in order, such as ["earth", "venus", "mars"]',
    )
    centre: TourCentre = Field(default_factory=lambda: TourCentre.model_validate("sun"), title="Centre")
    min_altitude_km: float | None = optional(
        "Least altitude", "The limit for every flyby. The default depends on the body", ge=0
    )
    flyby_impulse_at: Literal["periapsis", "infinity"] = Field(
        default="periapsis", title="Flyby impulse", description="Where the engine fires in a flyby"
    )
    launch: TourEnd = Field(default_factory=TourEnd, title="Launch")
    capture: TourEnd = Field(default_factory=TourEnd, title="Capture")
    legs: list[LegOptions] = Field(default_factory=list, title="Leg")


class TourParameters(NamedBodies, _Itinerary):
    """These parameters define a tour, apart from its decision variables."""

    @field_validator("bodies")
    @classmethod
    def _lower_case_names(cls, names: list[str]) -> list[str]:
        return [each.strip().lower() for each in names]

    @model_validator(mode="after")
    def _check_bodies(self) -> Self:
        if len(self.legs) >= len(self.bodies):
            raise ValueError(f"There are more [[legs]] than the {len(self.bodies) - 1} that join the bodies.")
        if self.centre.name == "sun" and {"earth", "moon"} in map(set, pairwise(self.bodies)):
            raise ValueError(
                'The way between the Earth and the Moon is not about the Sun. Set centre = "earth", '
                "and give the orbit that you leave or reach as one of [[objects]]."
            )
        for name in self.bodies:
            if name == self.centre.name:
                raise ValueError(f"'{name}' is the centre, so it cannot be among the bodies too.")
            self.check_has_ephemeris(name, self.centre.name)
        self.check_objects(self.centre.body, self.bodies)
        return self

    def min_altitude_key(self, name: str) -> str:
        """Returns the dotted name of the parameter that limits a flyby of this body."""
        entry = self.object(name)
        if entry is None or entry.min_altitude_km is None:
            return "min_altitude_km"
        return f"objects.{item_labels(self.objects)[self.objects.index(entry)]}.min_altitude_km"

    def leg(self, number: int) -> LegOptions:
        """Returns the options of a leg, counted from 1. A leg beyond the list has the defaults."""
        return self.legs[number - 1] if number <= len(self.legs) else LegOptions()
