"""A state as catalogues of asteroids and comets give it."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dynamics.arrays import Array
from dynamics.constants import AU_KM, DAY_S, J2000_JD
from dynamics.environment.bodies import BODIES, Body, canonical_body_name
from dynamics.environment.ephemerides import ANALYTIC_BODIES, BodyEphemeris, analytic_ephemeris
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.errors import suggest
from dynamics.orbits.parameters import angle
from dynamics.orbits.states.base import Faults, StateForm
from dynamics.orbits.states.conversion import AnyStateForm
from dynamics.orbits.states.elements import ClassicalElementsByPeriapsis, UniversalElements
from dynamics.parameters import ONE_OF, DataFile, Section, item_labels, optional


class CatalogueElements(StateForm):
    either = (("a_au", "periapsis_au"), ("mean_anomaly_deg", "true_anomaly_deg", "periapsis_jd"))

    a_au: float | None = Field(default=None, title="Semi-major axis", description="Negative for a hyperbola")
    periapsis_au: float | None = Field(
        default=None, gt=0, title="Periapsis", description="Its least distance"
    )
    e: float = Field(ge=0, title="Eccentricity", description="0 for a circle, above 1 for a hyperbola")
    i_deg: float = Field(ge=0, le=180, title="Inclination", description="The tilt from the frame's plane")
    raan_deg: float = angle("Ascending node", "The longitude of the ascending node")
    argp_deg: float = angle("Argument of periapsis", "The angle from node to periapsis")
    mean_anomaly_deg: float | None = Field(default=None, title="Mean anomaly", description="At the epoch")
    true_anomaly_deg: float | None = angle("True anomaly", "At the epoch", optional=True)
    periapsis_jd: float | None = Field(
        default=None, title="Time of periapsis", description="A Julian date in TDB. It needs no epoch"
    )

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        periapsis_au = self.periapsis_au if self.a_au is None else self.a_au * (1 - self.e)
        assert periapsis_au is not None
        numbers = dict(self) | {"periapsis_km": np.multiply(periapsis_au, AU_KM)}
        form: type[StateForm] = ClassicalElementsByPeriapsis
        if self.periapsis_jd is not None:
            form = UniversalElements
            numbers["alpha_km2_s2"] = body.mu_km3_s2 * (1 - self.e) / numbers["periapsis_km"]
            numbers["time_from_periapsis_s"] = j2000_s - (self.periapsis_jd - J2000_JD) * DAY_S
        states, faults = form.model_construct(**numbers)._to_cartesian(body, j2000_s)
        sign = "a_au must be positive when e is below 1, and negative above. For e = 1, give periapsis_au."
        return states, [(periapsis_au <= 0, sign), *faults]


# JOINED The keys of a `tour` case.

_MOST_BODIES = 50


class TourCentre(Section):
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
    def _with_known_values(cls, given: Any) -> Any:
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


class TourObject(EpochSection):
    """A body of the user's own, or other numbers for a known one."""

    name: str = Field(min_length=1, title="Name", description="As `bodies` has it")
    mu_km3_s2: float | None = optional("Gravitational parameter", "With none, it bends no path", gt=0)
    radius_km: float | None = optional("Radius", "What altitudes are measured from", gt=0)
    min_altitude_km: float | None = optional("Least altitude", "Of a flyby of this body", ge=0)
    naif_id: int | None = optional("NAIF id", "Its number in an SPK file, if its name does not tell")
    spk: DataFile | None = optional("SPK file", "A file that has this body, if the case's ephemeris does not")
    epoch_jd: float | None = optional(
        "Epoch as a Julian date", "In TDB, as JPL gives it, in place of epoch", ge=1721426, le=5373484
    )
    frame: Literal["ecliptic", "equator", "icrf"] | None = optional(
        "Frame",
        "Of its state. Leave it out for the ecliptic about the Sun, and else the centre's equator",
        examples=["ecliptic", "equator", "icrf"],
    )
    state: Annotated[CatalogueElements | AnyStateForm, ONE_OF] | None = optional(
        "State", "Its elements or its state at the epoch, about the centre"
    )

    @property
    def epoch_s(self) -> float:
        return epoch_j2000_s(self.epoch) if self.epoch_jd is None else (self.epoch_jd - J2000_JD) * DAY_S

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.state and (self.spk or self.naif_id is not None):
            raise ValueError("Give a state, or spk and naif_id, but not both.")
        if self.epoch and self.epoch_jd:
            raise ValueError("Give epoch or epoch_jd, not both.")
        if not self.state and (self.epoch or self.epoch_jd or self.frame):
            raise ValueError("An epoch and a frame belong to a state. Add one, under [objects.state].")
        if self.mu_km3_s2 and not self.radius_km and self.name.strip().lower() not in BODIES:
            raise ValueError("A body with a mass needs radius_km too, for the altitude of a flyby.")
        return self


class TourEnd(Section):
    """What the launch or the arrival costs. With no orbit, that is its v∞."""

    altitude_km: float | None = optional("Altitude", "Of the periapsis of an orbit about the body", ge=0)
    periapsis_km: float | None = optional("Periapsis radius", "The same, from the body's centre", gt=0)
    e: float = Field(default=0.0, ge=0, le=1, title="Eccentricity", description="Of that orbit")
    free_vinf_km_s: float = Field(
        default=0.0,
        ge=0,
        title="Free v∞",
        description="What a launcher gives or an atmosphere takes, with no orbit",
    )
    counted: bool = Field(default=True, title="Counted", description="Whether dv_km_s includes this end")

    @property
    def has_orbit(self) -> bool:
        return self.altitude_km is not None or self.periapsis_km is not None

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if self.altitude_km is not None and self.periapsis_km is not None:
            raise ValueError("Give altitude_km or periapsis_km, not both.")
        if self.e and not self.has_orbit:
            raise ValueError("An orbit needs altitude_km or periapsis_km as well as e.")
        if self.free_vinf_km_s and self.has_orbit:
            raise ValueError("Give free_vinf_km_s or an orbit, not both.")
        return self


class LegOptions(Section):
    dsm: bool = Field(default=False, title="Deep-space manoeuvre", description="Whether the leg has one")
    direction: Literal["prograde", "retrograde", "cheaper", "input"] = Field(
        default="prograde", title="Direction", description="The way around the centre"
    )
    branch: Literal["cheaper", "short-period", "long-period", "input"] = Field(
        default="cheaper", title="Branch", description="Which of the two arcs with whole revolutions"
    )


class TourParameters(Section):
    bodies: list[str] = Field(
        min_length=2,
        max_length=_MOST_BODIES,
        title="Bodies",
        description='Those to visit, in order, such as ["earth", "venus", "mars"]',
    )
    centre: TourCentre = Field(default_factory=lambda: TourCentre.model_validate("sun"), title="Centre")
    ephemeris: DataFile | None = optional("Ephemeris", "A JPL SPK file. Leave it out for ERFA's planets")
    min_altitude_km: float | None = optional(
        "Least altitude", "Of every flyby. Leave it out for one that suits each body", ge=0
    )
    flyby_impulse_at: Literal["periapsis", "infinity"] = Field(
        default="periapsis", title="Flyby impulse", description="Where the engine fires in a flyby"
    )
    launch: TourEnd = Field(default_factory=TourEnd, title="Launch")
    capture: TourEnd = Field(default_factory=TourEnd, title="Capture")
    legs: list[LegOptions] = Field(default_factory=list, title="Leg")
    objects: list[TourObject] = Field(default_factory=list, title="Object")

    @field_validator("bodies")
    @classmethod
    def _in_lower_case(cls, names: list[str]) -> list[str]:
        return [each.strip().lower() for each in names]

    @model_validator(mode="after")
    def _knows_its_bodies(self) -> Self:
        names = [each.name.strip().lower() for each in self.objects]
        for name in (each for each in names if names.count(each) > 1):
            raise ValueError(f"Two of [[objects]] are named '{name}'. Keep one of them.")
        if len(self.legs) >= len(self.bodies):
            raise ValueError(f"There are more [[legs]] than the {len(self.bodies) - 1} that join the bodies.")
        if self.centre.name == "sun" and {"earth", "moon"} in map(set, pairwise(self.bodies)):
            raise ValueError(
                'The way between the Earth and the Moon is not about the Sun. Set centre = "earth", '
                "and give the orbit that you leave or reach as one of [[objects]]."
            )
        for name in self.bodies:
            self._require_motion(name, names)
        for label, name, own in zip(item_labels(self.objects), names, self.objects, strict=True):
            if own.state:
                own.state.check(self.centre.body, own.epoch_s, f"objects.{label}.state")
            elif name not in (*BODIES, *self.bodies) and not (own.spk or self.ephemeris):
                raise ValueError(f"The object '{name}' is no known body. {suggest(name, BODIES)}")
        return self

    def _require_motion(self, name: str, objects: list[str]) -> None:
        own, centre = self.object(name), self.centre.name
        if name == centre:
            raise ValueError(f"'{name}' is the centre, so it cannot be among the bodies too.")
        if self.ephemeris or (own and (own.state or own.spk)):
            return
        remedy = "Give its state under [[objects]], or name an SPK file as the ephemeris."
        if name not in BODIES and not own:
            raise ValueError(
                f"There is no body '{name}'. {suggest(name, [*ANALYTIC_BODIES[1:], *objects])} {remedy}"
            )
        if own and own.naif_id is not None:
            raise ValueError(f"The naif_id of '{name}' needs an SPK file. Name one as its spk.")
        if name not in ANALYTIC_BODIES or centre not in ("sun", "earth" if name == "moon" else "sun"):
            raise ValueError(f"The built-in ephemeris has no orbit of '{name}' about '{centre}'. {remedy}")

    def object(self, name: str) -> TourObject | None:
        return next((each for each in self.objects if each.name.strip().lower() == name), None)

    def min_altitude_key(self, name: str) -> str:
        """The setting that limits a flyby of this body."""
        own = self.object(name)
        if own is None or own.min_altitude_km is None:
            return "min_altitude_km"
        return f"objects.{item_labels(self.objects)[self.objects.index(own)]}.min_altitude_km"

    def leg(self, number: int) -> LegOptions:
        return self.legs[number - 1] if number <= len(self.legs) else LegOptions()

    def built_in(self, name: str) -> BodyEphemeris:
        """The motion of a body that has no state and no file. A subclass can bring another theory."""
        return analytic_ephemeris(name, self.centre.name)
