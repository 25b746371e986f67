"""The scatter and glyph view, which can show a column as contours."""

import re
from typing import Any, Literal

from markupsafe import Markup

from optim.errors import InputError
from webapp import widgets as w
from webapp.commands import command, do
from webapp.drawing import contours, glyphs, scatter
from webapp.drawing.figure import Drawing, Figure
from webapp.drawing.highlights import highlight_legend
from webapp.drawing.legend import LegendEntry, draw_legend
from webapp.drawing.rulers import plot_zone
from webapp.drawing.shading import view_shading
from webapp.drawing.statuses import StatusLayer
from webapp.markup import h
from webapp.page import Page
from webapp.views.controls import axis_list, channel_fields, inline_channel, set_channel
from webapp.views.kind import ViewKind, notable_columns, view_scale
from webapp.workspace import View

_MOST_MARKS = 500
_MOST_MARKS_IN_ROWS = 2000
"""Designs in a row for each category seldom hide each other, so more of them are marks."""
_MOST_LEVELS = 60


def _start(page: Page, view: View) -> None:
    y, x = notable_columns(page, 2)
    view.channels = {"x": x, "y": y}


def _controls(page: Page, view: View) -> Any:
    field = "contours" in view.channels and _ordered_select(page, view, "contours")
    return [inline_channel(page, view, each) for each in "xy"], field and h.label(
        "contours", field, cls="channel"
    )


def _ordered_select(page: Page, view: View, channel: str) -> Markup:
    ordered = [each for each in page.frame.columns if each.role != "record" and each.kind != "category"]
    does = do(set_channel, view=view.id, channel=channel)
    return w.column_select(channel, ordered, view.channels.get(channel), does, {"": "None"})


def _options(page: Page, view: View) -> Any:
    if "contours" not in view.channels:
        field = w.field("Contours", _ordered_select(page, view, "contours"))
        return field, channel_fields(page, view, ("colour", *glyphs.CHANNELS)), axis_list(page, view)
    return (
        _levels_field(page, view, "contours", "Levels"),
        w.field("Dashed lines", _ordered_select(page, view, "lines")),
        "lines" in view.channels and _levels_field(page, view, "lines", "Their levels"),
        axis_list(page, view),
    )


def _levels_field(page: Page, view: View, channel: str, title: str) -> Markup:
    column = page.frame.column(view.channels[channel])
    typed = ", ".join(column.show(each, None) for each in view.levels.get(channel, ()))
    does = do(set_levels, view=view.id, channel=channel)
    return w.field(title, w.text_input(title, typed, placeholder="automatic, or 10, 12, 15", data_do=does))


def _draw(page: Page, view: View, width: int, height: int) -> Drawing:
    figure = Figure(width, height, page.theme)
    x, y = (view_scale(page, view, view.channels[channel]) for channel in "xy")
    statuses = StatusLayer(page, x, y, has_contours="contours" in view.channels)
    shading = None if "contours" in view.channels else view_shading(page, view, statuses.names_all)
    if shading:
        legend = [*shading.legend, *glyphs.glyph_legend(page.frame, view)]
    else:
        legend = contours.legend(page, view)
    legend += statuses.legend()
    legend += highlight_legend(page)
    if shading and glyphs.has_glyphs(view):
        legend.append(
            LegendEntry(
                "Where designs crowd, one glyph stands for them", shown=len(page.brushed) > _MOST_MARKS
            )
        )
    zone = plot_zone(figure, page.frame, draw_legend(figure, legend), x, y)
    statuses.draw_infeasible(figure, zone)
    if shading:
        has_rows = page.frame.column(y.column).kind == "category" and not glyphs.has_glyphs(view)
        most_marks = _MOST_MARKS_IN_ROWS if has_rows else _MOST_MARKS
        scatter.draw_density(figure, page, view, zone, shading, most_marks, statuses.feasible)
    else:
        contours.draw(figure, page, view, zone, statuses.regions)
    statuses.draw_failures(figure, zone)
    scatter.draw_brushes(figure, page, zone)
    scatter.draw_highlights(figure, page, zone, _MOST_MARKS // 2)
    scatter.draw_attractors(figure, page, zone)
    return figure.finish()


@command
def set_levels(page: Page, view: str, channel: Literal["contours", "lines"], value: str) -> None:
    changed = page.view(view)
    if channel in changed.channels:
        column = page.frame.column(changed.channels[channel])
        texts = re.split(r"[,;]" if column.kind == "date" else r"[,;\s]", value)
        changed.levels[channel] = sorted({column.parse(each) for each in texts if each.strip()})
        if len(changed.levels[channel]) > _MOST_LEVELS:
            raise InputError(f"Give up to {_MOST_LEVELS} levels.")


KIND = ViewKind(
    "Scatter",
    "Two columns, with more as contours, colour, size, opacity and shape",
    _start,
    _controls,
    _options,
    _draw,
    lambda page, view, zone, across, up: scatter.design_near(page, zone, across, up),
)
