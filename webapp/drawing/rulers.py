"""The ticks, grid lines and titles of axes."""

from collections.abc import Callable

from optim.problem.columns import Column
from webapp.data.frame import Frame
from webapp.data.scale import Scale
from webapp.data.ticks import shortened, ticks
from webapp.drawing.figure import CHARACTER_PX, Figure, Zone

BOTTOM_PX = 38
_TICK_HEIGHT_PX = 38
_TICK_WIDTH_PX = 78

Marks = list[tuple[float, str]]


def vertical_ticks(scale: Scale, column: Column, height: float) -> Marks:
    return _apart(ticks(scale, column, height / _TICK_HEIGHT_PX), lambda _: 12 / height)


def left_margin(marks: Marks) -> int:
    """In steps, so that the plot does not shift with each new label."""
    return 32 + 20 * max(2, -int(-CHARACTER_PX * max((len(label) for _, label in marks), default=0) // 20))


def plot_zone(figure: Figure, frame: Frame, top: float, x: Scale, y: Scale) -> Zone:
    """A zone that fills the figure under `top`, with both rulers drawn."""
    height = max(figure.height - top - BOTTOM_PX, 20)
    marks = vertical_ticks(y, frame.column(y.column), height)
    left = left_margin(marks)
    zone = Zone(left, top, max(figure.width - left - 16, 20), height, x, y)
    draw_left(figure, zone, marks, frame.column(y.column).label, y)
    draw_bottom(figure, zone, x, frame.column(x.column))
    figure.zones.append(zone)
    return zone


def draw_left(figure: Figure, zone: Zone, marks: Marks, title: str, scale: Scale | None = None) -> None:
    for place, label in marks:
        figure.line([zone.left, zone.right], [zone.up(place)] * 2, figure.theme.grid)
        figure.label(zone.left - 4, zone.up(place), label, "middle left")
    for place in strip_edges(scale) if scale else ():
        figure.line([zone.left, zone.right], [zone.up(place)] * 2, figure.theme.unbrushed, dash="dot")
    figure.line([zone.left] * 2, [zone.top, zone.bottom], figure.theme.unbrushed)
    figure.upright_heading(12, zone.up(0.5), shortened(title, int(zone.height / CHARACTER_PX)))


def draw_bottom(figure: Figure, zone: Zone, scale: Scale, column: Column) -> None:
    marks = ticks(scale, column, zone.width / _TICK_WIDTH_PX)
    for place, label in _apart(marks, lambda label: (len(label) + 1) * CHARACTER_PX / zone.width):
        figure.line([zone.across(place)] * 2, [zone.top, zone.bottom + 3], figure.theme.grid)
        reach = len(label) * CHARACTER_PX / 2
        figure.label(min(zone.across(place), zone.right + 8 - reach), zone.bottom + 11, label)
    for place in strip_edges(scale):
        figure.line([zone.across(place)] * 2, [zone.top, zone.bottom], figure.theme.unbrushed, dash="dot")
    figure.line([zone.left, zone.right], [zone.bottom] * 2, figure.theme.unbrushed)
    title = shortened(column.label, int(zone.width / CHARACTER_PX))
    figure.label(zone.across(0.5), zone.bottom + 28, title, heading=True)


def strip_edges(scale: Scale) -> list[float]:
    return [scale.flip(end if end < 0.5 else start) for start, end in scale.strips.values()]


def _apart(marks: Marks, extent: Callable[[str], float]) -> Marks:
    """Leave out each label that would touch an earlier one."""
    kept: Marks = []
    for place, label in marks:
        if all(abs(place - at) >= (extent(label) + extent(other)) / 2 for at, other in kept):
            kept.append((place, label))
    return kept
