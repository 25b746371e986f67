"""The ticks, grid lines and titles of axes, with columns' names shortened where there is little room."""

from collections.abc import Callable, Sequence
from itertools import takewhile

from optim.problem.columns import Column
from webapp.data.frame import Frame
from webapp.data.scale import Scale
from webapp.data.ticks import shortened, ticks
from webapp.drawing.figure import CHARACTER_PX, Figure, Zone

BOTTOM_PX = 38
_TICK_HEIGHT_PX = 38
_TICK_WIDTH_PX = 78
_NAME_HEIGHT_PX, _LONGEST_NAME = 10.5, 36
_TALL_PX, _TOP_TICKS_PX = 800, 14
"""A figure that is taller than this may not fit the window, so its x axis is labelled at the top too."""

Ticks = list[tuple[float, str]]

_LONGEST_COMPONENT = 2


def vertical_ticks(scale: Scale, column: Column, height: float) -> Ticks:
    return _without_overlaps(ticks(scale, column, height / _TICK_HEIGHT_PX), lambda _: 12 / height)


def _row_names(scale: Scale, column: Column, height: float, width: float) -> Ticks:
    """Names every category if there is room, in up to two fifths of the figure's width."""
    rows = height * (scale.end - scale.start) / _NAME_HEIGHT_PX
    marks = ticks(scale, column, rows / 2, int(min(max(0.4 * width / CHARACTER_PX, 12), _LONGEST_NAME)))
    return _without_overlaps(marks, lambda _: (_NAME_HEIGHT_PX - 0.5) / height)


def left_margin(marks: Ticks) -> int:
    """Returns the margin in pixels. It grows in steps, so the plot does not shift with each new label."""
    return 32 + 20 * max(2, -int(-CHARACTER_PX * max((len(label) for _, label in marks), default=0) // 20))


def plot_zone(figure: Figure, frame: Frame, top: float, x: Scale, y: Scale) -> Zone:
    """A zone that fills the figure under `top`, with both rulers drawn."""
    is_tall, column = figure.height > _TALL_PX, frame.column(y.column)
    top += _TOP_TICKS_PX * is_tall
    height = max(figure.height - top - BOTTOM_PX, 20)
    if column.kind == "category":
        marks = _row_names(y, column, height, figure.width)
    else:
        marks = vertical_ticks(y, column, height)
    left = left_margin(marks)
    zone = Zone(left, top, max(figure.width - left - 16, 20), height, x, y)
    draw_left(figure, zone, marks, column.label, y)
    draw_bottom(figure, zone, x, frame.column(x.column), also_on_top=is_tall)
    figure.zones.append(zone)
    return zone


def draw_left(figure: Figure, zone: Zone, marks: Ticks, title: str, scale: Scale | None = None) -> None:
    for place, label in marks:
        figure.line([zone.left, zone.right], [zone.up(place)] * 2, figure.theme.grid)
        figure.label(zone.left - 4, zone.up(place), label, "middle left")
    for place in strip_edges(scale) if scale else ():
        figure.line([zone.left, zone.right], [zone.up(place)] * 2, figure.theme.unbrushed, dash="dot")
    figure.line([zone.left] * 2, [zone.top, zone.bottom], figure.theme.unbrushed)
    figure.upright_heading(12, zone.up(0.5), shortened(title, int(zone.height / CHARACTER_PX)))


def draw_bottom(figure: Figure, zone: Zone, scale: Scale, column: Column, also_on_top: bool = False) -> None:
    marks = ticks(scale, column, zone.width / _TICK_WIDTH_PX)
    for place, label in _without_overlaps(marks, lambda label: (len(label) + 1) * CHARACTER_PX / zone.width):
        figure.line([zone.across(place)] * 2, [zone.top, zone.bottom + 3], figure.theme.grid)
        reach = len(label) * CHARACTER_PX / 2
        for y in (zone.bottom + 11, *[zone.top - 8] * also_on_top):
            figure.label(min(zone.across(place), zone.right + 8 - reach), y, label)
    for place in strip_edges(scale):
        figure.line([zone.across(place)] * 2, [zone.top, zone.bottom], figure.theme.unbrushed, dash="dot")
    figure.line([zone.left, zone.right], [zone.bottom] * 2, figure.theme.unbrushed)
    title = shortened(column.label, int(zone.width / CHARACTER_PX))
    figure.label(zone.across(0.5), zone.bottom + 28, title, heading=True)


def strip_edges(scale: Scale) -> list[float]:
    return [scale.flip(end if end < 0.5 else start) for start, end in scale.strips.values()]


def _without_overlaps(marks: Ticks, extent: Callable[[str], float]) -> Ticks:
    """Leave out each label that would touch an earlier one."""
    kept: Ticks = []
    for place, label in marks:
        if all(abs(place - at) >= (extent(label) + extent(other)) / 2 for at, other in kept):
            kept.append((place, label))
    return kept


def brief_label(column: Column) -> str:
    """Returns the column's label, without its unit if the name already spells that, as `dv_km_s` does."""
    spelt = column.unit.replace("/", "_").replace("²", "2").replace("³", "3").lower()
    is_spelt = spelt and any(part.endswith(f"_{spelt}") for part in column.name.split("."))
    return column.name if is_spelt else column.label


def title_lines(column: Column, beside: Sequence[str], most: int) -> list[tuple[str, bool]]:
    """Returns two lines of up to `most` characters, each with whether it shows the name or the unit."""
    name, unit = column.name, (shortened(column.unit, most), False)
    if len(name) <= most:
        return [(name, True), unit]
    path, leaf = _split_name(name)
    if path:
        return [
            (shortened(_distinguishing_path(path, leaf, beside, most), most), True),
            (shortened(leaf, most), True),
        ]
    cut = max((at for at in range(1, most) if name[at] in "_. "), default=None)
    if cut is None:
        return [(f"{name[: most - 1]}…", True), unit]
    return [(name[:cut], True), (shortened(name[cut:], most), True)]


def _split_name(name: str) -> tuple[list[str], str]:
    """A dotted name's path and its last part. A vector keeps its component."""
    *path, leaf = name.split(".")
    if path and len(leaf) <= _LONGEST_COMPONENT:
        leaf = f"{path.pop()}.{leaf}"
    return path, leaf


def _distinguishing_path(path: list[str], leaf: str, beside: Sequence[str], most: int) -> str:
    """Returns as much of the path as fits, or else the part that differs from the other axes' paths."""
    others = [each for each in map(_split_name, beside) if each[0] and each[0] != path]
    levels = zip(path, *(each for each, _ in others), strict=False)
    shared = len(list(takewhile(lambda parts: len(set(parts)) == 1, levels)))
    own = path[min(shared, len(path) - 1) :]
    if len(whole := ".".join(own)) <= most:
        return whole
    taken = {part for each, its_leaf in others if its_leaf == leaf for part in each}
    return next((part for part in own if part not in taken), whole)
