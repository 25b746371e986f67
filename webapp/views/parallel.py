"""Parallel coordinates: every design as a line in an image, and the picked ones as lines above it."""

from typing import Any

import numpy as np

from optim.problem.columns import Array, Rows
from webapp.data import binning, brushing, kernels
from webapp.data.memo import Subset, in_threads
from webapp.data.ranking import best_rows
from webapp.data.scale import Scale
from webapp.data.ticks import shortened
from webapp.drawing import raster, rulers
from webapp.drawing.figure import CHARACTER_PX, Drawing, Figure, Zone
from webapp.drawing.highlights import attractor_marker, highlight_legend, highlights
from webapp.drawing.legend import draw_legend
from webapp.drawing.palette import translucent
from webapp.drawing.rulers import title_lines
from webapp.drawing.shading import Shading, view_shading
from webapp.markup import h
from webapp.page import Page
from webapp.views.controls import add_select, axis_list, channel_fields
from webapp.views.kind import ViewKind, varying_and_outputs, view_scale
from webapp.workspace import Range, View

_LEAST_GAP_PX = 66
"""More axes than fit at this distance make the view scroll sideways."""
_LEFT_PX, _RIGHT_PX, _TITLE_PX = 68, 46, 32
_LEVELS = (112, 160)
"""The fewest and most heights that a line can have at an axis. Drawing costs their square."""
_MOST_LINES = 200
_FRONT_LINES = 16
_FIRST_AXES = 10
_MORE_OUTPUTS = 3
"""A new view shows this many outputs beside the objectives. A model lists its main outputs first."""
_PICK_PX = 6


def _start(page: Page, view: View) -> None:
    varying, outputs = varying_and_outputs(page)
    implied = page.spec.implied
    objectives = [name for name in page.workspace.objectives if name not in varying]
    names = dict.fromkeys(
        [*varying[: _FIRST_AXES - max(len(objectives), 1)], *objectives, *outputs, *implied]
    )
    wanted = len(varying) + len(objectives) + _MORE_OUTPUTS if varying and objectives else _FIRST_AXES
    view.axes = list(names)[: max(min(wanted, _FIRST_AXES, len(names) - len(implied)), 2)]
    if len(view.axes) < 2:  # a table of one column
        view.axes.append(page.frame.score)


def _controls(page: Page, view: View) -> Any:
    return add_select(page, view), h.span("Drag a title to move its axis; click it to flip.", cls="aside")


def _options(page: Page, view: View) -> Any:
    return channel_fields(page, view, ["colour"]), axis_list(page, view)


def _draw(page: Page, view: View, width: int, height: int) -> Drawing:
    gap = max((width - _LEFT_PX - _RIGHT_PX) / (len(view.axes) - 1), _LEAST_GAP_PX)
    whole_width = round(_LEFT_PX + _RIGHT_PX + gap * (len(view.axes) - 1))
    figure = Figure(whole_width, height - 14 * (whole_width > width), page.theme)
    shading = view_shading(page, view)
    top = draw_legend(figure, [*shading.legend, *highlight_legend(page)], width) + _TITLE_PX
    area = Zone(_LEFT_PX, top, whole_width - _LEFT_PX - _RIGHT_PX, max(figure.height - top - 8, 20))
    axes = [view_scale(page, view, name) for name in view.axes]
    across = area.left + gap * np.arange(len(axes))
    figure.zones = [
        Zone(x - gap / 2, top, gap, area.height, y=axis) for x, axis in zip(across, axes, strict=True)
    ]

    _draw_line_density(figure, page, area, axes, shading, int(min(gap / 3, 36)))
    for rows, colours, line_width in _lines(page, shading):
        heights = area.up(_places(page, axes, rows))
        for colour, each in zip(colours, heights, strict=True):
            figure.line(across, each, colour, line_width)
    for each in highlights(page)[2:4]:  # a line alone would not tell a guide or a bookmark
        x, y = np.tile(across, len(each.rows)), area.up(_places(page, axes, each.rows)).ravel()
        figure.marks(
            x, y, each.name, **each.marker | {"size": 8} | ({"color": "#ffffff"} if each.halo else {})
        )
    for zone, most in zip(figure.zones, _title_room(view.axes, gap), strict=True):
        _draw_axis(figure, page, zone, most)
    _draw_attractors(figure, page)
    return figure.finish()


def _draw_line_density(
    figure: Figure, page: Page, area: Zone, axes: list[Scale], shading: Shading, steps: int
) -> None:
    frame, levels = page.frame, int(np.clip(area.height // 32 * 16, *_LEVELS))
    binned = [binning.equal_cells(frame, axis, levels) for axis in axes]
    # Lines that cross share pixels, so they are averaged, and an average of categories means nothing.
    shades = None if shading.mode == kernels.LAST else shading.shades

    def bundles(subset: Subset, by: binning.Shades | None) -> Array:
        pairs = binning.shade_pairs(frame, subset, binned, by)
        key = "bundles", subset.key, len(subset), by and by.key, steps, *(axis.key for axis in binned)
        return frame.memo.once(
            key, lambda: np.hstack([*in_threads(kernels.rasterize_lines, pairs, [steps] * len(pairs))])
        )

    everything = bundles(frame.everything, None)[..., 0] if page.workspace.brushes else None
    cells = bundles(page.brushed, shades)
    colours = *shading.ramp, shading.plain
    figure.image(
        area,
        raster.line_density_png(
            cells * (len(page.brushed) > _MOST_LINES), everything, colours, page.theme.unbrushed
        ),
    )


def _lines(page: Page, shading: Shading) -> list[tuple[Rows, list[str], float]]:
    """The designs that are drawn as lines, bottom layer first, with their colours and width."""
    rows = page.brushed.rows.astype(np.int64) if len(page.brushed) <= _MOST_LINES else np.zeros(0, np.int64)
    if len(page.brushed) > _MOST_LINES and shading.shades and shading.mode == kernels.LAST:
        rows = page.brushed.rows[:: len(page.brushed) // _MOST_LINES].astype(np.int64)
    layers = [(rows, [translucent(each, 0.8) for each in shading.colours(rows)], 1.0)]
    for each in highlights(page)[1:]:
        if each.name == "Pareto front":
            spread = _spread(page, each.rows)
            layers.append((spread, [translucent(each.colour, 0.6)] * len(spread), 0.9))
        else:
            layers.append(
                (each.rows, [each.colour] * len(each.rows), 2.2 if each.name == "selected" else 1.2)
            )
    return layers


def _spread(page: Page, front: Rows) -> Rows:
    """A few designs from end to end of the front. The lines of all of them would hide the rest."""
    if len(front) <= _FRONT_LINES:
        return front
    scale = page.frame.score_terms[0][0]
    places = scale.places(page.frame[scale.column][front])
    wanted = np.linspace(places.min(), places.max(), _FRONT_LINES)
    return np.unique(front[np.abs(places - wanted[:, None]).argmin(axis=1)])


def _places(page: Page, axes: list[Scale], rows: Rows) -> Array:
    if not len(rows):
        return np.zeros((0, len(axes)))
    return np.column_stack([axis.places(page.frame[axis.column][rows]) for axis in axes])


def _title_room(names: list[str], gap_px: float) -> list[int]:
    """The characters that fit above each axis. A long name may use the room that its neighbours leave."""
    room = int(gap_px / CHARACTER_PX) - 1
    used = [min(len(name), room) for name in names]
    at_edge = 2 * room - int(2 * _RIGHT_PX / CHARACTER_PX) + 1
    return [2 * room - max(beside) for beside in zip([at_edge, *used], [*used[1:], at_edge], strict=False)]


def _draw_axis(figure: Figure, page: Page, zone: Zone, title_characters: int) -> None:
    assert zone.y
    theme, column, x = page.theme, page.frame.column(zone.y.column), zone.across(0.5)
    figure.line([x, x], [zone.top, zone.bottom], theme.muted)
    for place, label in rulers.vertical_ticks(zone.y, column, zone.height * 1.2):
        figure.line([x - 3, x], [zone.up(place)] * 2, theme.muted)
        figure.label(
            x - 5, zone.up(place), shortened(label, int(min(zone.width, 72) / CHARACTER_PX)), "middle left"
        )
    lines = title_lines(column, [each.y.column for each in figure.zones if each.y], title_characters)
    for line, (text, is_name) in enumerate(lines):
        figure.label(x, zone.top - _TITLE_PX + 9 + 13 * line, text, heading=is_name)
    figure.handles.append(
        {"kind": "axis", "column": column.name, "x": x, "y": zone.top - _TITLE_PX / 2, "title": column.label}
    )
    for brush in page.workspace.brushes:
        if isinstance(brush, Range) and brush.column == column.name:
            up = [zone.up(each) for each in brushing.range_span(brush, zone.y, column)]
            figure.box([x - 5, x + 5], up, theme.accent, translucent(theme.paper, 0.45), 2)


def _draw_attractors(figure: Figure, page: Page) -> None:
    for run, targets in page.attractors.items():
        zones = [(zone, zone.y) for zone in figure.zones if zone.y and zone.y.column in targets]
        x = [zone.across(0.5) for zone, _ in zones]
        y = [zone.up(axis.place(targets[axis.column])) for zone, axis in zones]
        figure.line(x, y, page.theme.attractor, 1.5, dash="dash")
        figure.marks(x, y, "attractor", **attractor_marker(page))
        figure.handles += [
            {"kind": "attractor", "run": run, "x": at, "y": up} for at, up in zip(x, y, strict=True)
        ]


def _probe(page: Page, view: View, zone: Zone, across: float, up: float) -> int | None:
    """The nearest design that is drawn as a line, or else the best brushed one that passes here."""
    if not zone.y or zone.y.column not in view.axes:
        return None
    beside = min(max(view.axes.index(zone.y.column) + (1 if across > 0.5 else -1), 0), len(view.axes) - 1)
    axes, share = [zone.y, view_scale(page, view, view.axes[beside])], abs(across - 0.5)
    name, descending = page.merit
    best = best_rows(page.frame, page.brushed, name, 2000, descending)
    for rows in (*(rows for rows, *_ in reversed(_lines(page, view_shading(page, view)))), best):
        misses_px = np.abs(_places(page, axes, rows) @ [1 - share, share] - up) * zone.height
        if len(rows) and misses_px.min() < _PICK_PX:
            return int(rows[np.argmax(misses_px < _PICK_PX) if rows is best else misses_px.argmin()])
    return None


KIND = ViewKind(
    "Parallel coordinates",
    "Many columns at once, a line for each design",
    _start,
    _controls,
    _options,
    _draw,
    _probe,
)
