"""Histograms of one column or two: the brushed designs over all of them."""

import math
from typing import Any

import numpy as np

from optim.problem.columns import Array, Column
from webapp import widgets as w
from webapp.commands import do
from webapp.data import binning
from webapp.data.kernels import LAST, Counts
from webapp.data.scale import Scale
from webapp.data.ticks import round_step
from webapp.drawing import raster, rulers, scatter
from webapp.drawing.figure import Drawing, Figure, Zone
from webapp.drawing.legend import LegendEntry, draw_legend, swatch
from webapp.drawing.palette import translucent
from webapp.page import Page
from webapp.views.controls import axis_list, inline_channel, set_option
from webapp.views.kind import ViewKind, notable_columns, view_scale
from webapp.workspace import View

_CLIPPING_RATIO = 3
_THINNEST_BAR_PX = 1.5


def _start(page: Page, view: View) -> None:
    view.channels = {"x": notable_columns(page, 1)[0]}


def _controls(page: Page, view: View) -> Any:
    return inline_channel(page, view, "x"), inline_channel(page, view, "y", "count")


def _options(page: Page, view: View) -> Any:
    return (
        w.field("Bins", w.text_input("Bins", view.bins, data_do=do(set_option, view=view.id, option="bins"))),
        w.checkbox(
            "Counts on a log scale", view.log_counts, do(set_option, view=view.id, option="log_counts")
        ),
        axis_list(page, view),
    )


def histogram_counts(page: Page, scales: list[Scale], bins: int) -> tuple[list[Array], Counts, Counts]:
    """Each axis's edges, then the counts of all designs and of the brushed ones."""
    edges = [binning.bin_edges(page.frame, scale, bins) for scale in scales]
    binned = [binning.exact_bins(page.frame, *each) for each in zip(scales, edges, strict=True)]
    everything, brushed = (
        binning.count(page.frame, each, *binned) for each in (page.frame.everything, page.brushed)
    )
    return edges, everything, brushed


def _draw(page: Page, view: View, width: int, height: int) -> Drawing:
    figure = Figure(width, height, page.theme)
    scales = [view_scale(page, view, view.channels[each]) for each in "xy" if each in view.channels]
    zone = (
        _draw_map(figure, page, view, *scales)
        if len(scales) == 2
        else _draw_bars(figure, page, view, scales[0])
    )
    scatter.draw_brushes(figure, page, zone)
    scatter.draw_attractors(figure, page, zone)
    return figure.finish()


def _draw_bars(figure: Figure, page: Page, view: View, x: Scale) -> Zone:
    theme, is_brushing = page.theme, bool(page.workspace.brushes)
    top = draw_legend(
        figure, [swatch(page.brushed_name, theme.accent), swatch("all", theme.unbrushed, is_brushing)]
    )
    most = _tallest(histogram_counts(page, [x], view.bins)[1][0], view.log_counts)
    zone = Zone(58, top, max(figure.width - 74, 20), max(figure.height - top - rulers.BOTTOM_PX, 20), x)
    how_many = max(zone.height / 40, 1.5)
    if view.log_counts:
        marks = 10.0 ** np.arange(0, math.log10(most) + 1e-9, math.ceil(math.log10(most + 1) / how_many))
    else:
        marks = np.arange(0, most + 1, max(round_step(most / how_many), 1))
    places = _heights(marks, most, view.log_counts)
    rulers.draw_left(figure, zone, list(zip(places, map(w.briefly, marks), strict=True)), "designs")
    rulers.draw_bottom(figure, zone, x, page.frame.column(x.column))
    draw_bars(figure, page, zone, view.bins, view.log_counts)
    figure.zones.append(zone)
    return zone


def draw_bars(figure: Figure, page: Page, zone: Zone, bins: int, log_counts: bool) -> None:
    assert zone.x
    (edges,), everything, brushed = histogram_counts(page, [zone.x], bins)
    spans = np.sort(zone.across(binning.bin_spans(zone.x, edges)), axis=1)
    spans += np.array([0.5, -0.5]) * (np.diff(spans, axis=1) > 4)
    most = _tallest(everything[0], log_counts)
    for span, count in zip(spans[everything[0] > most], everything[0][everything[0] > most], strict=True):
        is_left = span[0] < zone.across(0.5)
        x, side = (span[1] + 2, "middle right") if is_left else (span[0] - 2, "middle left")
        figure.note(x, zone.top + 6, f"↑ {w.briefly(count)}", page.theme.ink, side)
    layers = [(everything, translucent(page.theme.unbrushed, 0.6))] * bool(page.workspace.brushes)
    for counts, colour in (*layers, (brushed, page.theme.accent)):
        filled = counts[0] > 0
        heights = np.minimum(_heights(counts[0][filled], most, log_counts), 1) * zone.height
        tops = zone.bottom - np.maximum(heights, _THINNEST_BAR_PX)  # one design among millions still shows
        floor = np.full(len(tops), zone.bottom)
        if len(tops):
            figure.line(
                spans[filled].repeat(2),
                np.column_stack([floor, tops, tops, floor]).ravel(),
                colour,
                0,
                colour,
            )


def _tallest(counts: Counts, log: bool) -> int:
    """A strip that would flatten the other bars, as many failures do, is cut short."""
    most, on_axis = max(int(counts.max()), 1), int(counts[:-3].max())
    return on_axis if not log and 0 < _CLIPPING_RATIO * on_axis < most else most


def _heights(counts: Any, most: int, log: bool) -> Array:
    return 0.96 * (np.log(2.0 * counts) / math.log(2.0 * most) if log else counts / most)


def _draw_map(figure: Figure, page: Page, view: View, x: Scale, y: Scale) -> Zone:
    theme = page.theme
    edges, everything, brushed = histogram_counts(page, [x, y], view.bins)
    most = max(int(brushed.max()), 1)
    title = f"{page.brushed_name} in a bin" + " (log)" * view.log_counts
    legend = [
        LegendEntry(title, ramp=theme.ramp, ends=("1", w.briefly(most))),
        swatch("not brushed", theme.unbrushed, bool(page.workspace.brushes)),
    ]
    zone = rulers.plot_zone(figure, page.frame, draw_legend(figure, legend), x, y)
    shares = raster.log_density(brushed) if view.log_counts else np.maximum(brushed - 1, 0) / max(most - 1, 1)
    pixels = np.where(
        brushed > 0, raster.solid(shares), raster.paint(np.zeros((*brushed.shape, 3)), LAST, everything)
    )
    columns = _bins_at(x, edges[0], (np.arange(int(zone.width)) + 0.5) / int(zone.width))
    rows = _bins_at(y, edges[1], (np.arange(int(zone.height)) + 0.5) / int(zone.height))
    enlarged = np.pad(pixels, (0, 1))[rows][:, columns]
    figure.image(zone, raster.png(enlarged, theme.ramp, theme.accent, theme.unbrushed, 0.4))
    return zone


def _bins_at(scale: Scale, edges: Array, places: Array) -> np.ndarray:
    """The bin at each place, or -1."""
    first, last = np.sort(binning.bin_spans(scale, edges), axis=1).T
    holds = (first <= places[:, None]) & (places[:, None] < last)
    return np.where(holds.any(axis=1), holds.argmax(axis=1), -1)


def describe_bin(page: Page, view: View, zone: Zone, across: float, up: float) -> str | None:
    edges, everything, brushed = histogram_counts(page, zone.scales, view.bins)
    found = [
        int(_bins_at(scale, each, np.array([at]))[0])
        for scale, each, at in zip(zone.scales, edges, (across, up), strict=False)
    ]
    if min(found) < 0:
        return None
    lines = [
        _bin_name(page.frame.column(scale.column), each, index)
        for scale, each, index in zip(zone.scales, edges, found, strict=True)
    ]
    cell = (*found, 0)[1], found[0]
    also = f", {brushed[cell]:,} brushed" if page.workspace.brushes else ""
    return "\n".join([*lines, w.counted(int(everything[cell]), "design") + also])


def _bin_name(column: Column, edges: Array, index: int) -> str:
    if index >= len(edges) - 1:
        beside = (f"below {column.show(edges[0])}", f"above {column.show(edges[-1])}", "no value")
        return f"{column.name}: {beside[index - len(edges) + 1]}"
    ends = edges[index : index + 2]
    if column.kind in ("integer", "category"):
        last = len(column.categories) - 1 if column.categories else np.inf
        ends = np.minimum([np.ceil(ends[0]), np.floor(ends[1])], last)
    return f"{column.name}: {' to '.join(dict.fromkeys(map(column.show, ends)))}"


KIND = ViewKind(
    "Histogram", "How designs spread over one column or two", _start, _controls, _options, _draw, describe_bin
)
