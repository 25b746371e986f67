"""A table of asteroids and comets as arrays: the names that each row answers to, and its conic about the Sun.

This library reads no tables. Its caller builds `SmallBodies`, and gives it as the `table` of a `BodyEnd`.
"""

import difflib
import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.constants import AU_KM
from dynamics.environment.bodies import Body
from dynamics.errors import ParameterError
from dynamics.orbits.states.elements import UniversalElements

ELEMENTS = ("periapsis_au", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg", "epoch_j2000_s")
"""These are the columns of `SmallBodies.elements`."""

_IN_BRACKETS = re.compile(r"(.*?) ?\((.+)\)")
_NUMBERED = re.compile(r"\(?(\d+)\)? ([^\W\d]\D*)|(\d+[pdi](?:-\w+)?)/(.+)")
_PROVISIONAL = re.compile(r"\d{4} [a-z]{2}|\d{4} [pt]-\w")
_MAX_LISTED = 5
_DIGEST_DECIMALS = 10


@dataclass(frozen=True, eq=False, repr=False)
class SmallBodies:
    """Osculating heliocentric elements in the ecliptic of J2000, with a row for each body."""

    path: str
    names: tuple[str, ...]
    """These are the rows' own names, which differ by more than letter case and blanks."""
    elements: Array
    """The columns are `ELEMENTS`. A time of periapsis stands as an epoch at which the mean anomaly is 0."""
    other_names: tuple[tuple[str, ...], ...] = ()
    """Each is a further column of names, such as designations. An empty name stands for none."""

    def __repr__(self) -> str:
        return repr(self.path)

    def __deepcopy__(self, memo: object) -> "SmallBodies":
        return self

    @property
    def file_name(self) -> str:
        return re.split(r"[/\\]", self.path)[-1]

    def digest(self, names: Iterable[str]) -> str:
        """Returns text that changes with the order, the names or the elements of the rows that are named."""
        rows = [row for row in map(self.find, names) if row is not None]
        # A row with a true anomaly has a mean anomaly whose last bits may depend on the processor.
        elements = (self.elements[rows].round(_DIGEST_DECIMALS) + 0.0).astype("<f8")
        return hashlib.sha256(
            "\n".join(self.names[row] for row in rows).encode() + elements.tobytes()
        ).hexdigest()

    def find(self, name: str) -> int | None:
        """Returns the row that has this name, or None. A name that several rows share is an error."""
        if (row := self._row_by_name.get(key := name_key(name))) is not None:
            return row
        rows = self._rows_by_other_name.get(key, [])
        if len(rows) > 1:
            listed = ", ".join(f"'{self.names[each]}'" for each in rows[:_MAX_LISTED])
            raise ParameterError(
                f"'{name}' fits {len(rows)} rows of {self.file_name}: {listed}"
                f"{', …' * (len(rows) > _MAX_LISTED)}. Give one of those names in full."
            )
        return rows[0] if rows else None

    def nearest_name(self, name: str, others: Iterable[str]) -> str | None:
        """Returns the row's own name, or the one of `others`, that a mistyped name is most like, if any."""
        rows = {key: each[0] for key, each in self._rows_by_other_name.items()} | self._row_by_name
        nearest = difflib.get_close_matches(name_key(name), [*rows, *others], n=1, cutoff=0.75)
        return next((self.names[rows[each]] if each in rows else each for each in nearest), None)

    @np.errstate(all="ignore")
    def states_at_epoch(self, rows: int | Rows, sun: Body) -> tuple[Array, Array]:
        """Returns these rows' ecliptic states in km and km/s, and their epochs in TDB seconds from J2000."""
        periapsis_au, e, i_deg, raan_deg, argp_deg, mean_anomaly_deg, epoch_s = self.elements[rows].T
        periapsis_km = periapsis_au * AU_KM
        alpha_km2_s2 = sun.mu_km3_s2 * (1 - e) / periapsis_km
        # A power of 1.5 would round differently for one row than for an array of rows.
        mean_motion_rad_s = np.abs(alpha_km2_s2) * np.sqrt(np.abs(alpha_km2_s2)) / sun.mu_km3_s2
        time_s = np.radians(mean_anomaly_deg) / mean_motion_rad_s
        conic = UniversalElements.model_construct(
            alpha_km2_s2=alpha_km2_s2,
            periapsis_km=periapsis_km,
            i_deg=i_deg,
            raan_deg=raan_deg,
            argp_deg=argp_deg,
            time_from_periapsis_s=np.where(mean_anomaly_deg == 0, 0.0, time_s),  # A parabola gives 0/0.
        )
        return conic.cartesian(sun), epoch_s

    @cached_property
    def _row_by_name(self) -> dict[str, int]:
        return {name_key(name): row for row, name in enumerate(self.names)}

    @cached_property
    def _rows_by_other_name(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        for row, (name, *others) in enumerate(zip(self.names, *self.other_names, strict=True)):
            for key in {*_name_parts(name_key(name)), *map(name_key, others)} - {""}:
                rows.setdefault(key, []).append(row)
        return rows


def name_key(name: str) -> str:
    """Returns the form in which names are compared: in lower case, with single blanks between words."""
    return " ".join(name.lower().split())


def _name_parts(full_name: str) -> list[str]:
    """Splits "433 eros (a898 pa)" into "433 eros", "a898 pa", "433" and "eros", and "1p/halley" likewise."""
    parts = list(match.groups()) if (match := _IN_BRACKETS.fullmatch(full_name)) else [full_name]
    if not _PROVISIONAL.fullmatch(parts[0]) and (match := _NUMBERED.fullmatch(parts[0])):
        parts.extend(filter(None, match.groups()))
    return parts
