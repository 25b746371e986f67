"""Reads a table of asteroids and comets, such as the CSV that JPL's small-body database exports.

`read_small_bodies` is the entry point. `optim.tables` parses the file, and this module gives its columns
their meaning, checks each row, and returns the arrays that `dynamics` takes.
"""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dynamics.constants import AU_KM, DAY_S, J2000_JD
from dynamics.environment.bodies import BODIES
from dynamics.environment.small_bodies import SmallBodies, name_key
from dynamics.environment.time_scales import unix_to_j2000_s
from dynamics.orbits.states.elements import ConicElements, conic_to_states, states_to_conic
from optim.errors import InputError
from optim.problem.columns import Array, Column, Mask
from optim.tables.options import ReadOptions
from optim.tables.read import TableReader
from optim.tables.untyped import is_blank


class _Heading(NamedTuple):
    """A column under this heading gives a quantity, as its numbers times `scale` plus `offset`."""

    quantity: str
    units: tuple[str, ...]
    """These are the units that the file may state for the column, in lower case."""
    scale: float = 1.0
    offset: float = 0.0


_AU, _DEG, _JD = ("au",), ("deg", "degree", "degrees", "°"), ("jd", "tdb", "jd tdb", "jed", "d", "days")
_MJD = _Heading("epoch_jd", ("mjd", "tdb", "d", "days"), offset=2400000.5)
_HEADINGS = {
    **dict.fromkeys(("a_au", "a"), _Heading("a_au", _AU)),
    "a_km": _Heading("a_au", ("km",), 1 / AU_KM),
    **dict.fromkeys(("periapsis_au", "q"), _Heading("periapsis_au", _AU)),
    "periapsis_km": _Heading("periapsis_au", ("km",), 1 / AU_KM),
    "e": _Heading("e", ("-", "1")),
    **dict.fromkeys(("i_deg", "i"), _Heading("i_deg", _DEG)),
    **dict.fromkeys(("raan_deg", "om"), _Heading("raan_deg", _DEG)),
    **dict.fromkeys(("argp_deg", "w"), _Heading("argp_deg", _DEG)),
    **dict.fromkeys(("mean_anomaly_deg", "ma"), _Heading("mean_anomaly_deg", _DEG)),
    "true_anomaly_deg": _Heading("true_anomaly_deg", _DEG),
    **dict.fromkeys(("periapsis_jd", "tp"), _Heading("periapsis_jd", _JD)),
    **dict.fromkeys(("epoch_jd", "epoch"), _Heading("epoch_jd", _JD)),
    **dict.fromkeys(("epoch_mjd", "epoch.mjd"), _MJD),
}
_NAME_HEADINGS = ("full_name", "name", "pdes", "designation", "spkid")
"""A row's own name is the first of these that it has."""
_FRAME_HEADINGS = {"equinox": ("j2000", "2000", "j2000.0", "2000.0"), "frame": ("ecliptic",)}
_SIZE, _PLACE = ("a_au", "periapsis_au"), ("mean_anomaly_deg", "true_anomaly_deg", "periapsis_jd")
_NEEDED = {
    "size of orbit": _SIZE,
    "eccentricity": ("e",),
    "inclination": ("i_deg",),
    "ascending node": ("raan_deg",),
    "argument of periapsis": ("argp_deg",),
    "place on the orbit": _PLACE,
}
_JULIAN_DATES = (1e6, 3.4e6)
"""This range holds the oldest comets, and neither a modified Julian date nor a Julian date taken for one."""
_COMET_LIKE_E = 0.9
"""From this eccentricity on, rounding spoils a(1 − e) and the mean anomaly, so q and tp are preferred."""
_SIZE_TOLERANCE = (
    0.05  # q may differ by this fraction from a(1 − e), which allows for a catalogue's rounding.
)
_MAX_PERIAPSIS_AU = 1e4
_PLAIN_FORM = "Give a line of column names, then a line for each body, with commas and decimal points."


def read_small_bodies(path: str) -> SmallBodies:
    """Returns the bodies of a table, or raises `InputError` with the row and the cause of its first fault."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        status = None
    if status is None or not Path(path).is_file():
        raise InputError(f"There is no file {path}. Name a table of small bodies, such as a CSV file.")
    return _read_version(path, (status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@lru_cache(maxsize=4)
@np.errstate(all="ignore")
def _read_version(path: str, version: tuple[int, ...]) -> SmallBodies:
    """`version` serves only as a key of the cache."""
    table = _BodyTable(Path(path))
    return SmallBodies(path, tuple(table.names), _elements(table), table.other_names)


class _BodyTable:
    """The names and the quantities of a table's rows. A quantity is NaN where a row does not give it."""

    def __init__(self, path: Path) -> None:
        self.file = path.name
        texts = ReadOptions(types=dict.fromkeys((*_NAME_HEADINGS, *_FRAME_HEADINGS), "text"))
        try:
            self._reader = TableReader(path, texts, self.file)
        except InputError as error:
            raise _reworded(error) from None
        self.size = self._reader.untyped.size
        self._columns = self._find_columns()
        self._require_columns()
        names = {heading: self._texts(heading) for heading in _NAME_HEADINGS if heading in self._columns}
        self.names = self._own_names(names)
        if "pdes" in names and "name" in names:
            names["both"] = [
                f"{pdes} {name}" for pdes, name in zip(names["pdes"], names["name"], strict=True)
            ]
        self.other_names = tuple(tuple(each) for each in names.values() if each != self.names)
        self._check_frame()

    def _find_columns(self) -> dict[str, str]:
        """Returns the file's spelling of each known heading, whose letter case is free."""
        given, found = list(self._reader.untyped.columns), {}
        if any(
            re.match(r"[eq]\b", each) for each in given
        ):  # Among symbols in lower case, Q is the aphelion.
            given = [each for each in given if not re.match(r"Q\b", each)]
        for heading in (*_NAME_HEADINGS, *_HEADINGS, *_FRAME_HEADINGS):
            matches = [each for each in given if _split_heading(each)[0] == heading]
            if len(matches) > 1 and heading not in matches:
                raise InputError(f"{self.file} has both {' and '.join(matches)}. Keep one of those columns.")
            if matches:
                found[heading] = heading if heading in matches else matches[0]
        return found

    def _require_columns(self) -> None:
        needed = {"names": _NAME_HEADINGS} | {title: _headings(each) for title, each in _NEEDED.items()}
        if self._columns.keys().isdisjoint(_headings(["periapsis_jd"])):
            needed["epoch"] = _headings(["epoch_jd"])
        for title, headings in needed.items():
            if self._columns.keys().isdisjoint(headings):
                listed = list(self._reader.untyped.columns)
                raise InputError(
                    f"{self.file} has no column for the {title}. Add {_either(headings)}. "
                    f"Its columns are: {', '.join(listed[:20])[:400]}{', …' if len(listed) > 20 else '.'}"
                )

    def _typed(self, heading: str, kind: str | None) -> tuple[Column, Array]:
        name = self._columns[heading]
        types = {each: "skip" for each in self._reader.untyped.columns if each != name}
        typed = self._reader.infer_types(ReadOptions(types=types | ({name: kind} if kind else {})))[0][name]
        if isinstance(typed, InputError):
            raise _reworded(InputError(f"Cannot read {self.file}: {typed}"))
        return typed

    def _texts(self, heading: str) -> list[str]:
        column, codes = self._typed(heading, "text")
        texts = [*(each.strip() for each in column.categories), ""]
        return [texts[code] for code in np.nan_to_num(codes, nan=-1).astype(np.int64).tolist()]

    def _own_names(self, columns: dict[str, list[str]]) -> list[str]:
        names = [next(filter(None, row), "") for row in zip(*columns.values(), strict=True)]
        if "" in names:
            raise InputError(
                f"{self.file}, row {names.index('') + 1} has no name. Give it one, or remove it."
            )
        keys = list(map(name_key, names))
        if "pdes" in columns and not any(columns.get("full_name", ())):  # Comets share their finders' names.
            uses = Counter(keys)
            rows = zip(names, keys, columns["pdes"], strict=True)
            names = [pdes if pdes and uses[key] > 1 else name for name, key, pdes in rows]
            keys = list(map(name_key, names))
        first_rows: dict[str, int] = {}
        for row, key in enumerate(keys):
            if (first := first_rows.setdefault(key, row)) != row:
                raise InputError(
                    f"{self.file}, rows {first + 1} and {row + 1} are both named '{names[row]}'. "
                    "Rename one, or remove it."
                )
        return names

    def _check_frame(self) -> None:
        for heading in _FRAME_HEADINGS.keys() & self._columns.keys():
            texts = np.array(self._texts(heading))
            is_other = ~np.isin(np.char.lower(texts), ["", *_FRAME_HEADINGS[heading]])
            advice = "Give its elements in the ecliptic of J2000."
            self.refuse(is_other, f"its {heading} is {{}}. {advice}", texts)

    def quantity(self, name: str) -> Array:
        """Returns a quantity of each row, from the first of its columns in which the row has a value."""
        values = np.full(self.size, np.nan)
        for heading in (each for each in _headings([name]) if each in self._columns):
            values = np.where(np.isnan(values), self._numbers(heading), values)
        return values

    def _numbers(self, heading: str) -> Array:
        meaning, name = _HEADINGS[heading], self._columns[heading]
        column, values = self._typed(heading, None if heading == "epoch" else "number")
        unit = _split_heading(name)[1] or column.unit
        if column.kind == "date" and heading == "epoch":
            if unit.lower() not in ("", "utc"):
                raise InputError(f"In {self.file}, {name} holds calendar dates, which must be in UTC.")
            dates_s = unix_to_j2000_s(np.nan_to_num(values))
            return np.where(np.isnan(values), np.nan, J2000_JD + dates_s / DAY_S)
        if column.kind == "category":
            column, values = self._typed(heading, "number")
        if unit and unit.lower() not in meaning.units:
            expected = "have no unit" if heading == "e" else f"be in {meaning.units[0]}"
            raise InputError(f"In {self.file}, {heading} is in {unit}, and must {expected}. Convert it.")
        if not np.isfinite(values).all():
            texts = self._texts(heading)
            is_word = ~np.isfinite(values) & ~np.array([is_blank(each) for each in texts])
            self.refuse(is_word, f"{name} is '{{:.40}}', which is not a finite number. Correct it.", texts)
        converted = values * meaning.scale + meaning.offset
        if meaning.quantity.endswith("_jd"):
            advice = "a Julian date, such as 2461000.5"
            if meaning is _MJD:
                advice = "a modified Julian date, such as 61000"
            elif meaning.quantity == "epoch_jd":
                advice += ", or name a column of modified Julian dates epoch_mjd"
            is_outside = (converted < _JULIAN_DATES[0]) | (converted > _JULIAN_DATES[1])
            self.refuse(is_outside, f"{name} is {{:.10g}}. Give {advice}.", values)
        return converted

    def refuse(self, is_wrong: Mask, cause: str, *columns: Iterable[object]) -> None:
        """Raises `InputError` for the first wrong row. Its values in `columns` fill the fields of `cause`."""
        if len(rows := np.flatnonzero(is_wrong)):
            row, others = int(rows[0]), len(rows) - 1
            more = f" The same holds for {others:,} more row{'s' * (others > 1)}." * (others > 0)
            cause = cause.format(*(list(each)[row] for each in columns))
            raise InputError(f"{self.file}, row {row + 1} ({self.names[row]}): {cause}{more}")


def _elements(table: _BodyTable) -> Array:
    """Returns the checked rows, with the columns of `dynamics.environment.small_bodies.ELEMENTS`."""
    given = {
        name: table.quantity(name) for name in dict.fromkeys(each.quantity for each in _HEADINGS.values())
    }
    for title, names in _NEEDED.items():
        is_missing = np.logical_and.reduce([np.isnan(given[name]) for name in names])
        table.refuse(is_missing, f"it has no {title}. Give {_either(_headings(names))}, or remove the row.")
    e, i_deg = given["e"], given["i_deg"]
    table.refuse(e < 0, "e is {:g}. Give an eccentricity of 0 or more.", e)
    table.refuse((i_deg < 0) | (i_deg > 180), "the inclination is {:g}°. Give one from 0° to 180°.", i_deg)
    for name, title in (("raan_deg", "ascending node"), ("argp_deg", "argument of periapsis")):
        cause = f"the {title} is {{:g}}°. Give one from 0° to 360°."
        table.refuse(np.abs(given[name]) > 720, cause, given[name])
    periapsis_au = _periapsis_au(table, given["a_au"], given["periapsis_au"], e)

    mean_deg, true_deg, periapsis_jd = (given[name] for name in _PLACE)
    has_anomaly = ~np.isnan(mean_deg) | ~np.isnan(true_deg)
    is_usable = has_anomaly & ~np.isnan(given["epoch_jd"]) & (e < _COMET_LIKE_E)
    by_time = ~np.isnan(periapsis_jd) & ~is_usable
    epoch_jd = np.where(by_time, periapsis_jd, given["epoch_jd"])
    table.refuse(np.isnan(epoch_jd), f"its anomaly has no epoch. Give {_either(_headings(['epoch_jd']))}.")
    table.refuse(~by_time & (e == 1), "it is a parabola, which needs a time of periapsis. Give tp.")
    angles_deg = [i_deg, given["raan_deg"], given["argp_deg"], np.where(by_time, 0.0, mean_deg)]
    elements = np.column_stack([periapsis_au, e, *angles_deg, (epoch_jd - J2000_JD) * DAY_S])
    if (by_true := np.isnan(elements[:, 5])).any():
        elements[by_true, 2:6] = _with_mean_anomaly(elements[by_true], true_deg[by_true])
        cause = "a true anomaly of {:g}° is past its asymptote. Give a point on the path."
        table.refuse(np.isnan(elements).any(axis=1), cause, true_deg)
    return elements


def _periapsis_au(table: _BodyTable, a_au: Array, q_au: Array, e: Array) -> Array:
    by_q = ~np.isnan(q_au) & (np.isnan(a_au) | (e >= _COMET_LIKE_E))
    periapsis_au = np.where(by_q, q_au, a_au * (1 - e))
    table.refuse(by_q & (q_au <= 0), "q is {:g} au. Give a positive distance of periapsis.", q_au)
    sign = "a must be positive when e is below 1, and negative above. For e = 1, give q."
    table.refuse(periapsis_au <= 0, f"a is {{:g}} au and e is {{:g}}, but {sign}", a_au, e)
    table.refuse(
        periapsis_au > _MAX_PERIAPSIS_AU, "its periapsis is {:g} au. Give lengths in au.", periapsis_au
    )
    is_at_odds = np.abs(q_au / periapsis_au - 1) > _SIZE_TOLERANCE
    table.refuse(is_at_odds, "q is {:g} au, but a(1 − e) is {:g} au. Correct one.", q_au, periapsis_au)
    return periapsis_au


def _with_mean_anomaly(elements: Array, true_anomaly_deg: Array) -> Array:
    """Returns the inclination, node, argument of periapsis and mean anomaly of rows with a true anomaly."""
    mu_km3_s2, angles = BODIES["sun"].mu_km3_s2, np.radians([*elements[:, 2:5].T, true_anomaly_deg])
    states, faults = conic_to_states(
        mu_km3_s2, ConicElements(elements[:, 0] * AU_KM, elements[:, 1], *angles), False
    )
    conic = states_to_conic(mu_km3_s2, states, is_mean=True)[0]
    return np.where(faults[0][0][:, None], np.nan, np.degrees(np.column_stack(conic[2:])))


def _split_heading(text: str) -> tuple[str, str]:
    """Splits a column's name, such as "Full name" or "a (au)", into a lower-case heading and its unit."""
    heading, unit = match.groups() if (match := re.fullmatch(r"(.+?)[(\[](.*)[)\]]", text)) else (text, "")
    return "_".join(heading.lower().split()), unit.strip()


def _headings(quantities: Iterable[str]) -> tuple[str, ...]:
    return tuple(
        heading for name in quantities for heading, each in _HEADINGS.items() if each.quantity == name
    )


def _either(headings: tuple[str, ...]) -> str:
    return " or ".join(filter(None, (", ".join(headings[:-1]), headings[-1])))


def _reworded(error: InputError) -> InputError:
    """Rewords the table reader's advice, which speaks of designs and of options that a case cannot give."""
    text = re.sub(r"it has no designs\..*", f"it has no bodies. {_PLAIN_FORM}", str(error))
    return InputError(re.sub(r"(?<=\. )(?:(?!\. ).)*(?<![\w'-])--[a-z].*", _PLAIN_FORM, text))
