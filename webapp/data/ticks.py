"""Round values: the ticks of an axis with their labels, and the levels of contours."""

import functools
import itertools
import math
from datetime import UTC, datetime

import numpy as np

from optim.problem.columns import Array, Column
from webapp.data.scale import ABOVE, BELOW, MISSING, Scale

_STRIP_LABELS = {BELOW: "<", ABOVE: ">", MISSING: "n/a"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
DAY_S = 86400
_DATE_STEPS_S = (1, 10, 60, 600, 3600, 6 * 3600, DAY_S, 2 * DAY_S, 7 * DAY_S, 14 * DAY_S)
_LONGEST_LABEL = 20

_LEVEL_SAMPLE = 20_000
_CROWDING = 1.7
"""Each band covers more of the plot than the better one before it, by this power."""
_FINEST_STEP = 0.004
"""The best band spans at least about this fraction of its values, so a plateau does not take all levels."""


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


@functools.lru_cache(maxsize=512)
def ticks(
    scale: Scale, column: Column, most: float, longest: int = _LONGEST_LABEL
) -> list[tuple[float, str]]:
    """Returns up to about `most` ticks, each as its place on the axis, from 0 to 1, and its label.

    Categories get up to twice as many ticks, and their names are cut to `longest` characters.
    """
    most = max(most, 2.5)
    if column.kind == "category":
        marks = _categories(scale, column, most, longest)
    elif column.kind == "date":
        marks = _dates(scale, most)
    elif scale.log and scale.high > 5 * scale.low:
        marks = _decades(scale, most)
    else:
        marks = _steps(scale, most, column.kind == "integer")
    beside = [(scale.flip(sum(span) / 2), _STRIP_LABELS[code]) for code, span in scale.strips.items()]
    along = [(scale.place(value), label) for value, label in marks if scale.low <= value <= scale.high]
    return beside + [mark for mark in along if all(abs(mark[0] - at) > 0.36 / most for at, _ in beside)]


def shortened(text: str, length: int = _LONGEST_LABEL) -> str:
    """Cuts long text in the middle, since names often differ only at their ends."""
    if len(text) <= length:
        return text
    return f"{text[: length // 2]}…{text[len(text) - (length - 1) // 2 :]}"


def _multiples(scale: Scale, step: float) -> list[float]:
    first, last = math.ceil(scale.low / step - 1e-9), math.floor(scale.high / step + 1e-9)
    return [min(max(each * step, scale.low), scale.high) for each in range(first, last + 1)]


def _steps(scale: Scale, most: float, whole: bool) -> list[tuple[float, str]]:
    largest = max(abs(scale.low), abs(scale.high))
    half_width = scale.high / 2 - scale.low / 2
    crowding = max(1.0, math.log10(largest / half_width) / 3)  # close ends need long labels
    step = round_step(max(half_width / max(most / crowding, 2.5) * 2, float(whole)))
    if len(_multiples(scale, step)) < 2 and step > float(whole):  # one number alone tells no scale
        step = round_step(0.3 * step)
    last_digit = math.floor(math.log10(step))
    if 1e-3 <= largest < 1e7:
        spec = f",.{max(-last_digit, 0)}f"
    else:
        spec = f".{math.floor(math.log10(largest)) - last_digit + 1}g"
    labels = ((value, format(value, spec) if value else "0") for value in _multiples(scale, step))
    return [(value, label.replace("-", "−")) for value, label in labels]


def _decades(scale: Scale, most: float) -> list[tuple[float, str]]:
    first, last = math.floor(math.log10(scale.low)), math.ceil(math.log10(scale.high))
    if 3 * (last - first) <= most or scale.high < 30 * scale.low:
        values = [factor * 10.0**power for power in range(first, last + 1) for factor in (1, 2, 5)]
        return [(value, f"{value:g}") for value in values]
    stride = math.ceil((last - first) / most)
    powers = (power for power in range(first, last + 1) if power % stride == 0)
    return [(10.0**power, f"10{str(power).translate(_SUPERSCRIPTS)}" if power else "1") for power in powers]


def _categories(scale: Scale, column: Column, most: float, longest: int) -> list[tuple[float, str]]:
    codes = range(max(math.ceil(scale.low), 0), min(math.floor(scale.high) + 1, len(column.categories)))
    stride = max(1, math.ceil(len(codes) / (2 * most)))
    return [(code, shortened(column.categories[code], longest)) for code in codes[::stride]]


def _dates(scale: Scale, most: float) -> list[tuple[float, str]]:
    least_s = (scale.high - scale.low) / most
    # A day's label is longer than a month's.
    if step_s := next((step for step in _DATE_STEPS_S if 0.8 * step >= least_s), None):
        form = "%Y-%m-%d" if step_s >= DAY_S else "%m-%d %H:%M" if step_s >= 60 else "%H:%M:%S"
        epoch = datetime.fromtimestamp(0, UTC)
        moments = (
            (value, epoch + np.timedelta64(int(value), "s").item()) for value in _multiples(scale, step_s)
        )
        return [(value, moment.strftime(form)) for value, moment in moments]
    least = least_s / (34 * DAY_S)
    stride = next((step for step in (1, 2, 3, 6) if step >= least), 12 * int(round_step(max(least / 12, 1))))
    first, last = (
        int(np.datetime64(int(end), "s").astype("M8[M]").astype(int)) for end in (scale.low, scale.high)
    )
    months = [
        np.datetime64(month, "M") for month in range(first, last + 1) if (month + 1970 * 12) % stride == 0
    ]
    return [
        (float(each.astype("M8[s]").astype(int)), str(each)[: 7 if stride < 12 else 4]) for each in months
    ]


def contour_levels(column: Column, values: Array, sign: float, about: int) -> list[float]:
    """Returns about `about` round levels, evenly spaced, or closer together near a narrow optimum.

    `values` are spread evenly over the plot. `sign` is 1 where less is better, and -1 where more is.
    """
    unit = DAY_S if column.kind == "date" else 1
    costs = sign * values[np.isfinite(values)] / unit
    if not len(costs) or np.ptp(costs) <= 1e-11 * np.abs(costs).max() + 1e-290:
        return []
    low, high, sample = float(costs.min()), float(costs.max()), costs[:: len(costs) // _LEVEL_SAMPLE + 1]
    middle, most = np.quantile(sample, [0.5, 0.98]).tolist()
    if middle - low > 0.25 * (most - low) or column.kind != "real":
        high = most if 0 < 2 * (most - low) < high - low else high
        step = round_step(max((high - low) / (1.3 * about), float(column.kind == "integer")))
        found = [step * each for each in range(math.floor(low / step) + 1, math.ceil(high / step))]
    else:
        floor = np.mean(sample <= low)  # a flat valley takes no levels
        edges = np.quantile(sample, floor + (0.97 - floor) * np.linspace(0, 1, about + 1) ** _CROWDING)
        first_step = min(_FINEST_STEP * abs(low), (middle - low) / 8)
        edges = np.maximum(edges, low + first_step * np.arange(about + 1) ** _CROWDING)
        found = [_roundest(*ends) for ends in itertools.pairwise(edges.tolist()) if ends[0] < ends[1]]
    return sorted({sign * unit * float(f"{each:.13g}") + 0.0 for each in found if low < each < high})


def _roundest(low: float, high: float) -> float:
    """Returns the number with the fewest digits that is above `low` and at most `high`."""
    largest = math.floor(math.log10(max(abs(low), abs(high))))
    for power, factor in itertools.product(range(largest, max(largest - 13, -300), -1), (5, 2, 1)):
        step = factor * 10.0**power
        first, last = math.floor(low / step) + 1, math.floor(high / step)
        if first <= last:
            return (first + last) // 2 * step
    return high
