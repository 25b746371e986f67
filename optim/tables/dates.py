"""Parses columns of dates and durations. A date becomes seconds since 1970-01-01 UTC.

Arrow parses ISO 8601. Any other date is tried in each field order (dmy, mdy and ymd), and the column takes
the order that fits the most cells.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime, time

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optim.errors import InputError
from optim.problem.columns import Array
from optim.tables.arrow import Cells, filter_cells, to_numpy
from optim.tables.untyped import BLANK, DATE, DURATION, full_match

_MONTHS = "january february march april may june july august september october november december"
_DATE = re.compile(DATE)
_TIME_OF_DAY = re.compile(r"(\d+)(:\S+?) ?(?:([ap])m)?(?: ?(?:utc|z))?", re.IGNORECASE)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_S, _LAST_S = (
    (datetime(*day, tzinfo=UTC) - _EPOCH).total_seconds() for day in ((1, 1, 2), (9999, 12, 31))
)
_SERIAL_OF_EPOCH = 25569
"""The serial day number that spreadsheets give to 1970-01-01."""


def looks_like_dates(cells: Cells) -> bool:
    """Returns whether most of the first cells are dates. A version number such as 1.2.10 is not a date."""
    sample = cells[:1000]
    given = filter_cells(sample, ~full_match(sample, BLANK)).to_pylist()
    dated = sum(bool(_interpretations(each)) and not re.fullmatch(r"\d+\.\d+\.\d\d?", each) for each in given)
    return 2 * dated > len(given)


def read_dates(name: str, cells: Cells, order: str | None, is_forced: bool) -> Array:
    """Parses a column of dates. A cell that is not a date is an error or, if `is_forced`, a missing value."""
    is_given = ~full_match(cells, BLANK)
    given, seconds = filter_cells(cells, is_given), np.full(len(cells), np.nan)
    with suppress(pa.ArrowInvalid):
        seconds[is_given] = from_timestamps(given.cast(pa.timestamp("us")))
        return seconds
    texts = given.to_pylist()
    interpretations = {text: _interpretations(text) for text in dict.fromkeys(texts)}
    order = order or _infer_order(name, interpretations)
    values = np.array([(each := interpretations[text]).get("", each.get(order, np.nan)) for text in texts])
    if np.isnan(values).any() and not is_forced:
        row = int(np.flatnonzero(is_given)[np.isnan(values).argmax()])
        raise InputError(
            f"row {row + 1} of {name} has '{cells[row]}' among dates. Correct it, or give "
            f"--type '{name}=date' to leave such cells with no value, or --type '{name}=text'."
        )
    seconds[is_given] = values
    return seconds


def from_timestamps(cells: Cells) -> Array:
    """Converts Arrow timestamps or dates to seconds. A time with no zone is UTC."""
    zone = getattr(cells.type, "tz", None)
    microseconds = cells.cast(pa.timestamp("us", zone), safe=False).cast(pa.int64())
    return _in_calendar(to_numpy(microseconds.cast(pa.float64(), safe=False)) / 1e6)


def from_serial_days(days: Array) -> Array:
    """Converts a spreadsheet's serial day numbers to seconds, rounded to the millisecond."""
    return _in_calendar(np.round((np.clip(days, -1e9, 1e9) - _SERIAL_OF_EPOCH) * 86400, 3))


def _in_calendar(seconds: Array) -> Array:
    return np.where((seconds >= _FIRST_S) & (seconds <= _LAST_S), seconds, np.nan)


def _infer_order(name: str, interpretations: dict[str, dict[str, float]]) -> str:
    ambiguous = {text: each for text, each in interpretations.items() if each and "" not in each}
    fits = {order: sum(order in each for each in ambiguous.values()) for order in ("dmy", "mdy", "ymd")}
    best = [order for order, count in fits.items() if count == max(fits.values())]
    for text, each in ambiguous.items():
        if len({each.get(order) for order in best}) > 1:
            choices = " or ".join(f"--dates {order}" for order in best)
            raise InputError(
                f"the order of day and month in '{text}' of {name} is not clear. Give {choices}."
            )
    return best[0]


def _interpretations(text: str) -> dict[str, float]:
    """Returns the time in seconds for each field order in which the text is a valid date.

    If the text shows its own order, the only key is the empty string.
    """
    if not (match := _DATE.fullmatch(text)):
        return {}
    first, _, second, third, time_of_day = match.groups()
    if first.isalpha():
        orders = {"": (third, first, second)}
    elif len(first) > 2:
        orders = {"": (first, second, third)}
    elif second.isalpha():
        orders = {"": (third, second, first)}
    else:
        orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
        orders |= {"ymd": (first, second, third)} if len(third) <= 2 else {}
    interpretations = {}
    for order, parts in orders.items():
        with suppress(ValueError, OverflowError):
            interpretations[order] = _to_seconds(*parts, time_of_day)
    return interpretations


def _to_seconds(year: str, month: str, day: str, time_of_day: str | None) -> float:
    if len(year) not in (2, 4):
        raise ValueError(year)
    months = (number for number, each in enumerate(_MONTHS.split(), 1) if each.startswith(month.lower()))
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # This is the POSIX rule.
    date = datetime(century + int(year), int(month) if month.isdigit() else next(months, 0), int(day))
    moment = datetime.combine(date, _parse_time(time_of_day) if time_of_day else time())
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds()


def _parse_time(time_of_day: str) -> time:
    if not (match := _TIME_OF_DAY.fullmatch(time_of_day)):
        raise ValueError(time_of_day)
    hour = int(match[1]) % 12 + 12 * (match[3].lower() == "p") if match[3] else int(match[1])
    return time.fromisoformat(f"{hour:02}{match[2]}")


def read_durations(cells: Cells) -> Array | None:
    """Returns the seconds of a column of pandas durations, or None if the column holds anything else."""
    if not full_match(cells[:1000], DURATION).any():
        return None
    is_given = full_match(cells, DURATION)
    if not (is_given | full_match(cells, BLANK)).all():
        return None
    parts = pc.extract_regex(filter_cells(cells, is_given), DURATION)
    days, hours, minutes, rest = (
        to_numpy(pc.struct_field(parts, each).cast(pa.float64())) for each in "dhms"
    )
    seconds = np.full(len(cells), np.nan)
    seconds[is_given] = ((days * 24 + hours) * 60 + minutes) * 60 + rest
    return seconds
