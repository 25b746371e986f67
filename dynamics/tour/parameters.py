"""The parameters of a tour: its bodies and their centre, the options of its legs, and its two ends."""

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
from dynamics.orbits.states.base import Faults, StateForm
from dynamics.orbits.states.conversion import AnyStateForm
from dynamics.orbits.states.elements import ClassicalElementsByPeriapsis, UniversalElements
from dynamics.parameters import ONE_OF, DataFile, Section, angle, item_labels, optional

_MAX_BODIES = 50


class CatalogueElements(StateForm):
    """Catalogues of asteroids and comets give a state as these elements, with lengths in au."""

    either = (("a_au", "periapsis_au"), ("mean_anomaly_deg", "true_anomaly_deg", "periapsis_jd"))

    a_au: float | None = optional("Semi-major axis", "Negative for a hyperbola")
    periapsis_au: float | None = optional("Periapsis", "The least distance from the centre", gt=0)
    e: float = Field(ge=0, title="Eccentricity", description="0 for a circle, above 1 for a hyperbola")
    i_deg: float = Field(ge=0, le=180, title="Inclination", description="The tilt from the frame's plane")
    raan_deg: float = angle("Ascending node", "The longitude of the ascending node")
    argp_deg: float = angle("Argument of periapsis", "The angle from node to periapsis")
    mean_anomaly_deg: float | None = optional("Mean anomaly", "At the epoch")
    true_anomaly_deg: float | None = angle("True anomaly", "At the epoch", optional=True)
    periapsis_jd: float | None = optional("Time of periapsis", "A Julian date in TDB. It needs no epoch")

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        periapsis_au = self.periapsis_au if self.a_au is None else self.a_au * (1 - self.e)
        assert periapsis_au is not None
        elements = dict(self) | {"periapsis_km": np.multiply(periapsis_au, AU_KM)}
        form: type[StateForm] = ClassicalElementsByPeriapsis
        if self.periapsis_jd is not None:
            form = UniversalElements
            elements["alpha_km2_s2"] = body.mu_km3_s2 * (1 - self.e) / elements["periapsis_km"]
            elements["time_from_periapsis_s"] = j2000_s - (self.periapsis_jd - J2000_JD) * DAY_S
        states, faults = form.model_construct(**elements)._to_cartesian(body, j2000_s)
        sign = "a_au must be positive when e is below 1, and negative above. For e = 1, give periapsis_au."
        return states, [(periapsis_au <= 0, sign), *faults]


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


class TourObject(EpochSection):
    """An object defines a new body, or overrides the numbers of a known body."""

    name: str = Field(min_length=1, title="Name", description="Its name in `bodies`")
    mu_km3_s2: float | None = optional("Gravitational parameter", "Omit it for a massless body", gt=0)
    radius_km: float | None = optional("Radius", "Altitudes are measured from this", gt=0)
    min_altitude_km: float | None = optional("Least altitude", "The limit for this body's flybys", ge=0)
    naif_id: int | None = optional("NAIF id", "Its number in an SPK file, if its name does not tell")
    spk: DataFile | None = optional("SPK file", "A file that has this body, if the case's ephemeris does not")
    epoch_jd: float | None = optional(
        "Epoch as a Julian date", "In TDB, as JPL gives it, in place of epoch", ge=1721426, le=5373484
    )
    frame: Literal["ecliptic", "equator", "icrf"] | None = optional(
        "Frame",
        "The state's frame. The default is the ecliptic about the Sun, and else the centre's equator",
        examples=["ecliptic", "equator", "icrf"],
    )
    state: Annotated[CatalogueElements | AnyStateForm, ONE_OF] | None = optional(
        "State", "Its elements or its state at the epoch, about the centre"
    )

    @property
    def epoch_s(self) -> float:
        """The state's epoch is in seconds of TDB from J2000."""
        return epoch_j2000_s(self.epoch) if self.epoch_jd is None else (self.epoch_jd - J2000_JD) * DAY_S

    @model_validator(mode="after")
    def _check_source_of_motion(self) -> Self:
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


class TourParameters(Section):
    """These parameters define a tour, apart from its decision variables."""

    bodies: list[str] = Field(
        min_length=2,
        max_length=_MAX_BODIES,
        title="Bodies",
        description='The bodies to visit, in order, such as ["earth", "venus", "mars"]',
    )
    centre: TourCentre = Field(default_factory=lambda: TourCentre.model_validate("sun"), title="Centre")
    ephemeris: DataFile | None = optional("Ephemeris", "A JPL SPK file. Leave it out for ERFA's planets")
    min_altitude_km: float | None = optional(
        "Least altitude", "The limit for every flyby. The default depends on the body", ge=0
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
    def _lower_case_names(cls, names: list[str]) -> list[str]:
        return [each.strip().lower() for each in names]

    @model_validator(mode="after")
    def _check_bodies(self) -> Self:
        names = [each.name.strip().lower() for each in self.objects]
        if repeated := [each for each in names if names.count(each) > 1]:
            raise ValueError(f"Two of [[objects]] are named '{repeated[0]}'. Keep one of them.")
        if len(self.legs) >= len(self.bodies):
            raise ValueError(f"There are more [[legs]] than the {len(self.bodies) - 1} that join the bodies.")
        if self.centre.name == "sun" and {"earth", "moon"} in map(set, pairwise(self.bodies)):
            raise ValueError(
                'The way between the Earth and the Moon is not about the Sun. Set centre = "earth", '
                "and give the orbit that you leave or reach as one of [[objects]]."
            )
        for name in self.bodies:
            self._check_has_ephemeris(name, names)
        for label, name, entry in zip(item_labels(self.objects), names, self.objects, strict=True):
            if entry.state:
                entry.state.check(self.centre.body, entry.epoch_s, f"objects.{label}.state")
            elif name not in (*BODIES, *self.bodies) and not (entry.spk or self.ephemeris):
                raise ValueError(f"The object '{name}' is no known body. {suggest(name, BODIES)}")
        return self

    def _check_has_ephemeris(self, name: str, objects: list[str]) -> None:
        entry, centre = self.object(name), self.centre.name
        if name == centre:
            raise ValueError(f"'{name}' is the centre, so it cannot be among the bodies too.")
        if self.ephemeris or (entry and (entry.state or entry.spk)):
            return
        remedy = "Give its state under [[objects]], or name an SPK file as the ephemeris."
        if name not in BODIES and not entry:
            raise ValueError(
                f"There is no body '{name}'. {suggest(name, [*ANALYTIC_BODIES[1:], *objects])} {remedy}"
            )
        if entry and entry.naif_id is not None:
            raise ValueError(f"The naif_id of '{name}' needs an SPK file. Name one as its spk.")
        if name not in ANALYTIC_BODIES or centre not in ("sun", "earth" if name == "moon" else "sun"):
            raise ValueError(f"The built-in ephemeris has no orbit of '{name}' about '{centre}'. {remedy}")

    def object(self, name: str) -> TourObject | None:
        """Returns the entry of `objects` for a body, whose name is in lower case, or None."""
        return next((each for each in self.objects if each.name.strip().lower() == name), None)

    def min_altitude_key(self, name: str) -> str:
        """Returns the dotted name of the parameter that limits a flyby of this body."""
        entry = self.object(name)
        if entry is None or entry.min_altitude_km is None:
            return "min_altitude_km"
        return f"objects.{item_labels(self.objects)[self.objects.index(entry)]}.min_altitude_km"

    def leg(self, number: int) -> LegOptions:
        """Returns the options of a leg, counted from 1. A leg beyond the list has the defaults."""
        return self.legs[number - 1] if number <= len(self.legs) else LegOptions()

    def built_in_ephemeris(self, name: str) -> BodyEphemeris:
        """Returns the motion of a body with no state and no file. A subclass can supply another theory."""
        return analytic_ephemeris(name, self.centre.name)
