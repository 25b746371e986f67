"""The scatter matrix: each pair of columns, with their histograms on the diagonal."""

from typing import Any

from webapp.drawing import rulers, scatter
from webapp.drawing.figure import Drawing, Figure, Zone
from webapp.drawing.highlights import highlight_legend
from webapp.drawing.legend import draw_legend
from webapp.drawing.shading import view_shading
from webapp.page import Page
from webapp.views import histogram
from webapp.views.controls import add_select, axis_list, channel_fields
from webapp.views.kind import ViewKind, notable_columns, view_scale
from webapp.workspace import View

_GAP_PX = 8
_LEFT_PX = 78
_LEAST_CELL_PX = 56
_MOST_MARKS = 600


def _start(page: Page, view: View) -> None:
    view.axes = list(dict.fromkeys(notable_columns(page, 4)))
    view.bins, view.height = 24, 8


def _options(page: Page, view: View) -> Any:
    return channel_fields(page, view, ["colour"]), axis_list(page, view)


def _draw(page: Page, view: View, width: int, height: int) -> Drawing:
    size, shading = len(view.axes), view_shading(page, view)
    least_px = size * (_LEAST_CELL_PX + _GAP_PX) + 100  # any smaller, and the view scrolls
    figure = Figure(max(width, least_px), max(height, least_px), page.theme)
    top = draw_legend(figure, [*shading.legend, *highlight_legend(page)], width)
    step_x, step_y = (
        (figure.width - _LEFT_PX - 6) / size,
        (figure.height - top - rulers.BOTTOM_PX + _GAP_PX) / size,
    )
    axes = [view_scale(page, view, name) for name in view.axes]
    marks_each = 2 * _MOST_MARKS // (size * (size - 1))
    for down, y in enumerate(axes):
        for across, x in enumerate(axes[: down + 1]):
            corner = _LEFT_PX + across * step_x, top + down * step_y
            zone = Zone(*corner, step_x - _GAP_PX, step_y - _GAP_PX, x, y if across < down else None)
            figure.zones.append(zone)
            figure.box([zone.left, zone.right], [zone.top, zone.bottom], page.theme.grid, None)
            if across == 0:
                column = page.frame.column(y.column)
                marks = rulers.vertical_ticks(y, column, zone.height) if down else []
                rulers.draw_left(figure, zone, marks, column.label if down else "designs")
            if down == size - 1:
                rulers.draw_bottom(figure, zone, x, page.frame.column(x.column))
            if zone.y:
                scatter.draw_density(figure, page, view, zone, shading, marks_each)
                scatter.draw_highlights(figure, page, zone, max(marks_each // 2, 8))
                scatter.draw_attractors(figure, page, zone)
            else:
                histogram.draw_bars(figure, page, zone, view.bins, log_counts=False)
            scatter.draw_brushes(figure, page, zone)
    return figure.finish()


def _probe(page: Page, view: View, zone: Zone, across: float, up: float) -> int | str | None:
    return (
        scatter.design_near(page, zone, across, up)
        if zone.y
        else histogram.describe_bin(page, view, zone, across, up)
    )


KIND = ViewKind("Scatter matrix", "Every pair of a few columns", _start, add_select, _options, _draw, _probe)
