"""Brushes: which designs they select, how a drag becomes one, and how one reads as text."""

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from optim.problem.columns import Array, Column, Mask
from optim.problem.expression import Expression, quote
from webapp.data import kernels
from webapp.data.frame import Frame, RowView
from webapp.data.memo import Subset
from webapp.data.scale import ABOVE, BELOW, MISSING, Scale
from webapp.workspace import Brush, Condition, Lasso, Range

_Test = Callable[[Mapping[str, Array]], Mask]


def brushed_subset(frame: Frame, brushes: Sequence[Brush]) -> Subset:
    if not brushes:
        return frame.everything
    masks: dict[Hashable, Mask] = {}
    for group in group_brushes(brushes):
        key = tuple((each.model_dump_json(), *map(frame.key, brush_columns(frame, each))) for each in group)
        masks[key] = _mask(frame, key, [_membership_test(frame, each) for each in group])
    return frame.memo.subset(
        ("brushed", *masks),
        frame.size,
        lambda rows: functools.reduce(np.logical_and, (mask[rows] for mask in masks.values())),
    )


def group_brushes(brushes: Iterable[Brush]) -> list[list[Brush]]:
    """Groups the ranges by column. A design is brushed if it is in some brush of every group."""
    groups: dict[object, list[Brush]] = {}
    for place, brush in enumerate(brushes):
        groups.setdefault(brush.column if isinstance(brush, Range) else place, []).append(brush)
    return list(groups.values())


def brush_columns(frame: Frame, brush: Brush) -> list[str]:
    if isinstance(brush, Condition):
        return sorted(Expression(brush.text, frame.columns).names)
    return [brush.column] if isinstance(brush, Range) else [brush.x.column, brush.y.column]


def _mask(frame: Frame, key: Hashable, tests: list[_Test]) -> Mask:
    def holds(rows: slice) -> Any:
        return functools.reduce(np.logical_or, (test(RowView(frame, rows)) for test in tests))

    return frame.memo.rowwise(("mask", key), frame.size, np.bool_, holds)


def _membership_test(frame: Frame, brush: Brush) -> _Test:
    if isinstance(brush, Condition):
        return Expression(brush.text, frame.columns).holds
    if isinstance(brush, Lasso):
        x, y, corners = brush.x, brush.y, np.ascontiguousarray(np.array(brush.corners).T)
        return lambda part: kernels.inside_polygon(
            x.places(part[x.column]), y.places(part[y.column]), *corners
        )
    return lambda part: _in_range(brush, part[brush.column])


def _in_range(brush: Range, values: Array) -> Mask:
    if brush.missing == "only":
        return np.isnan(values)
    low, high = range_limits(brush)
    inside = (values >= low) & (values <= high)
    return inside | np.isnan(values) if brush.missing == "also" else inside


def range_limits(brush: Range) -> tuple[float, float]:
    return -math.inf if brush.low is None else brush.low, math.inf if brush.high is None else brush.high


def range_between(scale: Scale, column: Column, one: float, other: float) -> Range:
    """The range that a drag between two places means. Dragging past an end leaves that end open."""
    start, end = sorted((scale.flip(one), scale.flip(other)))
    covers = {code: start <= sum(span) / 2 <= end for code, span in scale.strips.items()}
    if MISSING in covers and end <= scale.strips[MISSING][1]:
        return Range(column=scale.column, missing="only")
    low: float | None = scale.rounded_at(scale.flip(start), column.kind == "date")
    high: float | None = scale.rounded_at(scale.flip(end), column.kind == "date")
    assert low is not None and high is not None
    if column.kind in ("integer", "category"):
        nearest = round((low + high) / 2)
        low, high = (math.ceil(low), math.floor(high)) if math.ceil(low) <= high else (nearest, nearest)
    if column.kind == "category":
        low, high = (min(max(each, 0), len(column.categories) - 1) for each in (low, high))
    else:
        low = None if covers.get(BELOW, start < scale.start) else low
        high = None if covers.get(ABOVE, end > scale.end) else high
    return Range(column=scale.column, low=low, high=high, missing="also" if covers.get(MISSING) else "no")


def range_span(brush: Range, scale: Scale, column: Column) -> tuple[float, float]:
    """The places that a range covers on an axis."""
    first = scale.strips[MISSING][1] if scale.missing else 0.0
    if brush.missing == "only":
        return scale.flip(0.0), scale.flip(first)
    reach = 0.4 if column.kind in ("integer", "category") else 0.0
    start = scale.flip(first) if brush.low is None else scale.place(brush.low - reach)
    end = scale.flip(1.0) if brush.high is None else scale.place(brush.high + reach)
    return scale.flip(0.0) if brush.missing == "also" and brush.low is None else start, end


def describe(frame: Frame, brush: Brush) -> str:
    if not isinstance(brush, Range):
        return brush.text if isinstance(brush, Condition) else f"lasso on {brush.x.column}, {brush.y.column}"
    column = frame.column(brush.column)
    if brush.missing == "only":
        return f"{column.name} has no value"
    if column.kind == "category":
        chosen = _categories(brush, column)
        text = f"{column.name}: {', '.join(chosen) if len(chosen) < 4 else f'{chosen[0]} … {chosen[-1]}'}"
    elif brush.low is None:
        text = f"{column.name} {'has a value' if brush.high is None else f'≤ {column.show(brush.high, 10)}'}"
    elif brush.high is None:
        text = f"{column.name} ≥ {column.show(brush.low, 10)}"
    elif brush.low == brush.high:
        text = f"{column.name} = {column.show(brush.low, 10)}"
    else:
        text = f"{column.show(brush.low, 10)} ≤ {column.name} ≤ {column.show(brush.high, 10)}"
    return f"{text}, or no value" if brush.missing == "also" else text


def as_expression(frame: Frame, group: Sequence[Brush]) -> str | None:
    """Returns a group of brushes as an expression for `--where`, or None for a lasso."""
    first = group[0]
    if not isinstance(first, Range):
        return first.text if isinstance(first, Condition) else None
    column = frame.column(first.column)
    return " or ".join(_range_expression(each, column) for each in group if isinstance(each, Range))


def _range_expression(brush: Range, column: Column) -> str:
    name = quote(column.name)

    def spell(value: float) -> str:
        text = column.show(value, None)
        return text if column.kind in ("real", "integer") else f"'{text}'" if '"' in text else f'"{text}"'

    if brush.missing == "only":
        return f"{name} != {name}"
    if column.kind == "category":
        low, high = range_limits(brush)
        codes = (code for code in range(len(column.categories)) if low <= code <= high)
        text = f"{name} in [{', '.join(map(spell, codes))}]"
    else:
        ends = ((">=", brush.low), ("<=", brush.high))
        text = " and ".join(f"{name} {sign} {spell(end)}" for sign, end in ends if end is not None)
    text = text or f"{name} == {name}"
    return f"{text} or {name} != {name}" if brush.missing == "also" else text


def _categories(brush: Range, column: Column) -> list[str]:
    low, high = range_limits(brush)
    return [name for code, name in enumerate(column.categories) if low <= code <= high]
