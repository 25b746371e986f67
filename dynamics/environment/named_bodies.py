"""Named bodies: planets, moons, the user's own objects, and rows of a table of small bodies.

`NamedBodies` holds the keys `ephemeris` and `objects`, and turns a name into motion. That motion is the conic
of the body's own state if it has one, else that of an SPK file if one is named, and else that of ERFA's
analytic theory. `BodyEnd` names the body at one end of a transfer.

Many cases import this module and name no body, so ERFA and jplephem load only when they are needed.
"""

import math
from collections.abc import Callable, Collection
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from dynamics.arrays import Array, Rows
from dynamics.constants import AU_KM, DAY_S, J2000_JD
from dynamics.environment.bodies import BODIES, Body
from dynamics.environment.frames import ECLIPTIC, EQUATORS, ICRF, to_icrf
from dynamics.environment.small_bodies import SmallBodies
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s, j2000_to_unix_s
from dynamics.errors import ParameterError, suggest
from dynamics.orbits.states.base import Faults, StateForm
from dynamics.orbits.states.conversion import AnyStateForm
from dynamics.orbits.states.elements import ClassicalElementsByPeriapsis, UniversalElements
from dynamics.parameters import ONE_OF, DataFile, Section, angle, item_labels, optional, take_rows

if TYPE_CHECKING:
    from dynamics.environment.ephemerides import BodyEphemeris

IS_BODY_NAME, IS_BODY_TABLE = "body name", "body table"
"""These annotations mark the two keys of a `BodyEnd`, at whatever depth of a case it is."""
_REMEDY = "Give its state under [[objects]], or name an SPK file as the ephemeris."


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


class NamedObject(EpochSection):
    """An object defines a new body, or overrides the numbers of a known body."""

    name: str = Field(min_length=1, title="Name", description="The name that the case calls it by")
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


class BodyEnd(Section):
    """An end of a transfer is a body that moves: a planet, one of the objects, or a row of a table.

    A caller that has read the table gives its `SmallBodies` as `table`. The key then holds the file's path,
    `small_bodies` holds the rows, and a `body` that names a row becomes that row's own name.
    """

    body: Annotated[str | None, IS_BODY_NAME] = optional(
        "Body", "A planet, one of the objects, or a row of the table", min_length=1
    )
    table: Annotated[DataFile | None, IS_BODY_TABLE] = optional(
        "Table", "A table of small bodies. With no body, each row is a choice"
    )
    _small_bodies: SmallBodies | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _take_in_table(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        if not (isinstance(given, dict) and isinstance(table := given.get("table"), SmallBodies)):
            return validate(given)
        row = table.find(given["body"]) if isinstance(given.get("body"), str) else None
        end = validate(given | {"table": table.path} | ({} if row is None else {"body": table.names[row]}))
        end._small_bodies = table
        return end

    @model_validator(mode="after")
    def _require_body_or_table(self) -> Self:
        if self.body is None and self.table is None:
            raise ValueError('Name a body, as in body = "mars", or a table of small bodies.')
        return self

    @property
    def small_bodies(self) -> SmallBodies | None:
        return self._small_bodies

    def row(self, name: str) -> int | None:
        """Returns the row of the table that has this name, if there is one. A row comes before an object."""
        return self._small_bodies.find(name) if self._small_bodies else None


class NamedBodies(Section):
    """These keys say how the bodies that a case names move. `centre` is always the body that they orbit."""

    ephemeris: DataFile | None = optional("Ephemeris", "A JPL SPK file. Leave it out for ERFA's planets")
    objects: list[NamedObject] = Field(
        default_factory=list, title="Object", description="A body that the case defines by its orbit"
    )

    @model_validator(mode="after")
    def _refuse_repeated_objects(self) -> Self:
        names = self._object_names
        if repeated := [each for each in names if names.count(each) > 1]:
            raise ValueError(f"Two of [[objects]] are named '{repeated[0]}'. Keep one of them.")
        return self

    @property
    def _object_names(self) -> list[str]:
        return [each.name.strip().lower() for each in self.objects]

    def object(self, name: str) -> NamedObject | None:
        """Returns the entry of `objects` for a body, whose name is in lower case, or None."""
        return next((each for each in self.objects if each.name.strip().lower() == name), None)

    def check_objects(self, centre: Body, visited: Collection[str] = ()) -> None:
        """Raises `ValueError` for an object with an impossible state, or that is unused and unknown."""
        labels = item_labels(self.objects)
        for label, name, entry in zip(labels, self._object_names, self.objects, strict=True):
            if entry.state:
                entry.state.check(centre, entry.epoch_s, f"objects.{label}.state")
            elif name not in (*BODIES, *visited) and not (entry.spk or self.ephemeris):
                raise ValueError(f"The object '{name}' is no known body. {suggest(name, BODIES)}")

    def check_has_ephemeris(self, name: str, centre_name: str) -> None:
        """Raises `ValueError` if nothing gives the motion of a body, whose name is in lower case."""
        from dynamics.environment.ephemerides import ANALYTIC_BODIES

        entry = self.object(name)
        if self.ephemeris or (entry and (entry.state or entry.spk)):
            return
        if name not in BODIES and not entry:
            known = [*ANALYTIC_BODIES[1:], *self._object_names]
            raise ValueError(f"There is no body '{name}'. {suggest(name, known)} {_REMEDY}")
        if entry and entry.naif_id is not None:
            raise ValueError(f"The naif_id of '{name}' needs an SPK file. Name one as its spk.")
        if name not in ANALYTIC_BODIES or centre_name not in ("sun", "earth" if name == "moon" else "sun"):
            raise ValueError(
                f"The built-in ephemeris has no orbit of '{name}' about '{centre_name}'. {_REMEDY}"
            )

    def body_ephemeris(self, name: str, centre: Body, centre_name: str) -> "BodyEphemeris":
        """Returns the motion of a planet, a moon or an object, whose name is in lower case."""
        from dynamics.environment.ephemerides import KeplerianEphemeris

        entry = self.object(name) or NamedObject(name=name or "?")
        if entry.state is not None:
            frames = {"ecliptic": ECLIPTIC, "icrf": ICRF, "equator": EQUATORS.get(centre_name, ICRF)}
            axes = frames[entry.frame] if entry.frame else reference_plane(centre_name)
            state = to_icrf(axes, entry.state.cartesian(centre, entry.epoch_s))
            return KeplerianEphemeris(centre.mu_km3_s2, state, entry.epoch_s)
        if files := [each for each in (self.ephemeris, entry.spk) if each]:
            from dynamics.environment.spk import load_spk_ephemeris

            return load_spk_ephemeris(files, name if entry.naif_id is None else entry.naif_id, centre_name)
        return self.built_in_ephemeris(name, centre_name)

    def built_in_ephemeris(self, name: str, centre_name: str) -> "BodyEphemeris":
        """Returns the motion of a body with no state and no file. A subclass can supply another theory."""
        from dynamics.environment.ephemerides import analytic_ephemeris

        return analytic_ephemeris(name, centre_name)

    def check_end(self, end: BodyEnd, key: str, centre: Body) -> None:
        """Raises `ValueError` if the end under `key`, such as "target", has no motion about the centre."""
        key, centre_name = key.removesuffix(".body"), _centre_name(centre)
        if end.table is not None and end.small_bodies is None:
            raise ValueError(f"{key}.table has not been read. Give it as SmallBodies, or load a case.")
        if end.table is not None and centre_name != "sun":
            raise ValueError(
                f"{key}.table holds orbits about the Sun, and the central body is {centre_name}. "
                'Set body = "sun", or give the orbits under [[objects]].'
            )
        self.check_objects(centre, [(end.body or "").strip().lower()])
        if end.body is not None and end.row(end.body) is None:
            try:
                self._check_named_end(end.body, end.small_bodies, centre, centre_name)
            except ValueError as error:
                raise ValueError(f"In {key}.body: {error}") from None

    def _check_named_end(self, given: str, table: SmallBodies | None, centre: Body, centre_name: str) -> None:
        name = given.strip().lower()
        if name == centre_name:
            raise ValueError(f"'{name}' is the central body. Name a body that orbits it.")
        try:
            self.check_has_ephemeris(name, centre_name)
            self.body_ephemeris(name, centre, centre_name)
        except ValueError:
            if table is None or name in BODIES or self.object(name):
                raise
            nearest = table.nearest_name(name, [*BODIES, *self._object_names])
            advice = f"Did you mean '{nearest}'?" if nearest else f"Its first row is '{table.names[0]}'."
            raise ValueError(
                f"'{given}' is no planet, no object and no row of {table.file_name}. {advice}"
            ) from None

    def end_ephemeris(self, end: BodyEnd, centre: Body) -> "BodyEphemeris":
        """Returns the motion of an end that names one body."""
        assert isinstance(end.body, str)
        if (row := end.row(end.body)) is not None:
            return _table_ephemeris(end, row, centre)
        return self.body_ephemeris(end.body.strip().lower(), centre, _centre_name(centre))

    def end_states(self, end: BodyEnd, centre: Body, j2000_s: Array) -> Array:
        """Returns an end's ICRF states of shape (n, 6), in km and km/s, with NaN outside its ephemeris.

        `end.body` is one name or an array of n names, and a number of an object or of the centre may be an
        array of n values. No row depends on another.
        """
        times_s = np.atleast_1d(np.asarray(j2000_s, np.float64))
        if isinstance(end.body, str):
            ephemeris = self.end_ephemeris(end, centre)
            shape = np.broadcast_shapes(times_s.shape, np.shape(getattr(ephemeris, "state", ()))[:-1])
            return ephemeris.states(np.full(shape, times_s))
        given, times_s = np.broadcast_arrays(np.asarray(end.body), times_s)
        names, table = given.tolist(), end.small_bodies
        # A row of the table keeps its number, and any other body gets a negative number of its own.
        codes = {name: table.find(name) if table else None for name in dict.fromkeys(names)}
        others = {name: -1 - k for k, name in enumerate(codes) if codes[name] is None}
        rows = np.fromiter(map((codes | others).__getitem__, names), np.int64, len(names))
        states = np.empty((len(rows), 6))
        if len(in_table := np.flatnonzero(rows >= 0)):
            ephemeris = _table_ephemeris(end, rows[in_table], take_rows(centre, in_table))
            states[in_table] = ephemeris.states(times_s[in_table])
        for name, code in others.items():
            designs = np.flatnonzero(rows == code)
            part = self.model_copy(update={"objects": take_rows(self.objects, designs)})
            ephemeris = part.body_ephemeris(
                name.strip().lower(), take_rows(centre, designs), _centre_name(centre)
            )
            states[designs] = ephemeris.states(times_s[designs])
        return states


def _table_ephemeris(end: BodyEnd, rows: int | Rows, sun: Body) -> "BodyEphemeris":
    """Returns the conic of one row of an end's table, or of an array of rows, with one row for each time."""
    from dynamics.environment.ephemerides import KeplerianEphemeris

    assert end.small_bodies is not None
    epoch_s: Any  # It has a value for each row.
    states, epoch_s = end.small_bodies.states_at_epoch(rows, sun)
    source = f"its elements in {end.small_bodies.file_name}"
    return KeplerianEphemeris(sun.mu_km3_s2, to_icrf(ECLIPTIC, states), epoch_s, source)


def _centre_name(centre: Body) -> str:
    if centre.name is None and np.ndim(centre.mu_km3_s2):
        raise ParameterError("A central body whose μ varies cannot be told by its μ. Add body.name.")
    return centre.known_as or "unnamed"


def reference_plane(centre_name: str) -> Array:
    """Returns, as rows in the ICRF, the axes of the plane that defines prograde motion about a centre."""
    return ECLIPTIC if centre_name == "sun" else EQUATORS.get(centre_name, ICRF)


def span_unix_s(ephemeris: "BodyEphemeris") -> tuple[float, float]:
    """Returns the span of an ephemeris in UTC, as Unix seconds that are rounded inward to whole numbers."""
    first, last = (round(float(j2000_to_unix_s(each)), 4) for each in ephemeris.span)
    return float(math.ceil(first)), float(math.floor(last))


def describe_span(name: str, ephemeris: "BodyEphemeris") -> str:
    """Returns a sentence that gives the source of a body's ephemeris, and its first and last dates."""
    moments = (datetime(1970, 1, 1) + timedelta(seconds=each) for each in span_unix_s(ephemeris))
    first, last = (each.isoformat(sep=" ").removesuffix(" 00:00:00") for each in moments)
    return f"The ephemeris of {name}, from {ephemeris.source}, spans {first} to {last}."
