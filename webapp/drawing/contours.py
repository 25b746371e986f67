"""A column as a filled field with labelled contour lines, and a second column's lines over it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from optim.problem.columns import Array, Column, Mask
from webapp.data import binning
from webapp.data.kernels import LAST
from webapp.data.scale import Scale
from webapp.data.surface import Mesh, build_mesh, interpolate
from webapp.data.ticks import contour_levels, shortened
from webapp.drawing import raster, scatter
from webapp.drawing.figure import CHARACTER_PX, Figure, Zone
from webapp.drawing.legend import LegendEntry
from webapp.drawing.palette import DARK, SHADES, Theme, blended, translucent
from webapp.drawing.statuses import Region
from webapp.page import Page
from webapp.workspace import View

CHANNELS = {"contours": 12, "lines": 6}
"""The channels that are drawn as contours, each with its approximate number of levels."""

_CELL_PX, _MOST_CELLS = 3.0, 50_000
_NODE_PX, _MOST_NODES = 1.25, 200_000
_MOST_DOTS, _MOST_MARKS = 1200, 200
_LARGEST = 1e290

_STRIDE = 2
"""Lines are traced on every second node, which is still finer than the eye."""
_SHORTEST_PX, _SHORTEST_LABELLED_PX = 8, 50
_MOST_LINES, _MOST_LABELLED = 60, 3
"""So many lines of each level are drawn, and so many labelled, starting with the longest."""
_LABEL_SPACING_PX = 450
"""A line gets one more label for each such length, so that both sides of a valley can be read."""
_TRIES = 40


@dataclass(frozen=True)
class _Layer:
    column: Column
    nodes: Array
    """The column on a grid whose first row is the bottom one. If `log`, these are its logarithms."""
    log: bool
    levels: list[float]

    @property
    def heights(self) -> Array:
        return np.log10(self.levels) if self.log else np.array(self.levels)


def legend(page: Page, view: View) -> list[LegendEntry]:
    name, theme = view.channels["contours"], page.theme
    ramp = tuple(_fill(theme, step / (SHADES - 1)) for step in range(SHADES))[:: -int(page.cost_sign(name))]
    entries = [LegendEntry(shortened(page.frame.column(name).label, 32), ramp=ramp, ends=("low", "high"))]
    if second := view.channels.get("lines"):
        entries.append(LegendEntry(f"dashed: {shortened(page.frame.column(second).label, 32)}"))
    return entries


def draw(figure: Figure, page: Page, view: View, zone: Zone, regions: Sequence[Region]) -> None:
    """Draws the contours, and hatches each of the `regions` as far as halfway to the designs around it."""
    assert zone.x and zone.y
    if not page.frame.size:
        return
    name, area = view.channels["contours"], _between_strips(zone)
    cells = _counts(area, _CELL_PX, _MOST_CELLS)
    mesh = build_mesh(page.frame, page.brushed, zone.x, zone.y, name, page.cost_sign(name), cells)
    channels = [each for each in CHANNELS if each in view.channels]
    corners = [_heights(page, view.channels[each], mesh) for each in channels]
    members = [np.isin(page.frame["status"][mesh.rows], each.codes) for each in regions]
    layers = _on_nodes(page, area, mesh, np.array([*corners, mesh.is_brushed, *members]))
    nodes, (brushed, *hatched) = layers[: len(corners)], layers[len(corners) :] > 0.5
    field, *second = (_layer(page, view, *each) for each in zip(channels, nodes, strict=True))

    _draw_strips(figure, page, zone)
    figure.image(area, _bands(page, field, brushed, list(zip(regions, hatched, strict=True))))
    _draw_dots(figure, page, area, mesh, np.isfinite(corners[0]))
    theme, front = page.theme, page.front[:: len(page.front) // 200 + 1]
    if page.workspace.brushes and len(page.brushed) <= _MOST_MARKS:  # too few to show as an area
        places = scatter.pixel_positions(page, zone, page.brushed.rows.astype(np.int64))
        figure.marks(*places, "designs", size=4, color=theme.accent)
    lines = Isolines(figure, area, *scatter.pixel_positions(page, zone, front))
    for layer, colour, dash in zip(
        (field, *second), (theme.ink, theme.contour), ("solid", "dash"), strict=False
    ):
        labels = [_level_label(layer.column, each) for each in layer.levels]
        lines.draw(layer.nodes, dict(zip(layer.heights.tolist(), labels, strict=True)), colour, dash)
    if mesh.is_envelope:
        which = "least" if page.cost_sign(name) > 0 else "greatest"
        note = f"The {which} near each place: it depends on more than these axes"
        figure.note(area.left + 6, area.top + 9, note, theme.ink, "middle right")


def _level_label(column: Column, level: float) -> str:
    is_long = column.kind in ("real", "integer") and abs(level) >= 10_000
    return (f"{level:,.13g}" if is_long else column.show(level, 13)).replace("-", "−", level < 0)


def _between_strips(zone: Zone) -> Zone:
    assert zone.x and zone.y
    (left, right), (bottom, top) = (sorted(map(each.flip, (each.start, each.end))) for each in zone.scales)
    size = (right - left) * zone.width, (top - bottom) * zone.height
    return replace(zone, left=zone.across(left), top=zone.up(top), width=size[0], height=size[1])


def _counts(area: Zone, least_px: float, most: int) -> tuple[int, int]:
    step_px = max(least_px, math.sqrt(area.width * area.height / most))
    return max(round(area.width / step_px), 2), max(round(area.height / step_px), 2)


def _shares(page: Page, area: Zone, mesh: Mesh) -> list[Array]:
    """Returns the x and y of the mesh's vertices, from 0 to 1 within the area."""
    return [each.flip(each.shares(page.frame[each.column][mesh.rows])) for each in area.scales]


def _heights(page: Page, name: str, mesh: Mesh) -> Array:
    values = page.frame[name][mesh.rows]
    if page.frame.is_log(name):
        values = np.log10(np.maximum(values, min(page.frame.extremes(name).least_positive, 1.0)))
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _on_nodes(page: Page, area: Zone, mesh: Mesh, corners: Array) -> Array:
    """A node is the middle of a pixel of the image."""
    counts = _counts(area, _NODE_PX, _MOST_NODES)
    x, y = (shares * count - 0.5 for shares, count in zip(_shares(page, area, mesh), counts, strict=True))
    nodes = np.full((len(corners), *counts[::-1]), np.nan)
    interpolate(mesh.triangles, x, y, corners, nodes)
    return nodes


def _layer(page: Page, view: View, channel: str, nodes: Array) -> _Layer:
    name = view.channels[channel]
    column, log, some = page.frame.column(name), page.frame.is_log(name), nodes[::2, ::2]
    levels = view.levels.get(channel) or contour_levels(
        column, 10 ** np.minimum(some, 290) if log else some, page.cost_sign(name), CHANNELS[channel]
    )
    return _Layer(column, nodes, log, [each for each in levels if each > 0 or not log])


def _fill(theme: Theme, goodness: float) -> str:
    """Returns a band's colour, blended with the background so that lines and marks show on it."""
    faintest = 0.55 if theme is DARK else 0.36
    return blended(
        theme.ramp[round(goodness * (SHADES - 1))], theme.paper, faintest + (0.68 - faintest) * goodness
    )


def _bands(page: Page, field: _Layer, is_brushed: Mask, hatched: Sequence[tuple[Region, Mask]]) -> str:
    theme, count = page.theme, len(field.levels) + 1
    goodness = np.linspace(0, 1, count)[:: -int(page.cost_sign(field.column.name))].tolist()
    colours = [_fill(theme, each) for each in goodness]
    greys = [blended(theme.unbrushed, theme.paper, 0.15 + 0.45 * each) for each in goodness]
    bands = 1 + np.searchsorted(field.heights, field.nodes) + count * ~is_brushed
    pixels = np.where(np.isnan(field.nodes), 0, bands).astype(np.uint8)
    palette = theme.paper, *colours, *greys
    for region, is_inside in hatched:
        pixels[is_inside] = len(palette) + region.stripes(pixels.shape)[is_inside]
        palette += region.colours
    return raster.flat_png(pixels, palette)


def _draw_strips(figure: Figure, page: Page, zone: Zone) -> None:
    """Draws the designs that lie off the axes, in grey."""

    def binned(scale: Scale, length_px: float) -> binning.Binned:
        return binning.equal_cells(page.frame, scale, max(1, int(length_px / _CELL_PX)))

    if any(each.strips for each in zone.scales):
        x, y = map(binned, zone.scales, (zone.width, zone.height))
        counts = binning.count(page.frame, page.frame.everything, x, y).copy()
        counts[scatter.between_strips(y), scatter.between_strips(x)] = 0
        pixels, theme = raster.paint(np.zeros((*counts.shape, 3)), LAST, counts), page.theme
        figure.image(zone, raster.png(pixels, theme.ramp, theme.accent, theme.unbrushed, 0.55))


def _draw_dots(figure: Figure, page: Page, area: Zone, mesh: Mesh, has_value: np.ndarray) -> None:
    """Dots the mesh's vertices: all of them if they are few, and otherwise those in no triangle."""
    across, up = _shares(page, area, mesh)
    is_dotted = has_value & (np.abs(across - 0.5) <= 0.5) & (np.abs(up - 0.5) <= 0.5)
    if is_dotted.sum() > _MOST_DOTS:
        is_dotted[mesh.triangles[has_value[mesh.triangles].all(axis=1)]] = False
    shown = np.flatnonzero(is_dotted)[:: is_dotted.sum() // (2 * _MOST_DOTS) + 1]
    colour = translucent(page.theme.ink, 0.45)
    figure.marks(area.across(across[shown]), area.up(up[shown]), "corners", size=2.5, color=colour)


class Isolines:
    def __init__(self, figure: Figure, area: Zone, x: Array, y: Array) -> None:
        """Labels keep clear of the marks at `x` and `y`."""
        self._figure, self._area = figure, area
        self._taken = np.column_stack([x, y, np.full(len(x), 4.0)])
        """The middle and the half width of each label."""

    def draw(self, nodes: Array, labels: Mapping[float, str], colour: str, dash: str) -> None:
        """`nodes` are the middles of equal cells of the area. `labels` has the levels."""
        from contourpy import contour_generator

        down, across = (np.r_[0 : size - 1 : _STRIDE, size - 1] for size in nodes.shape)
        x, y = self._area.across((across + 0.5) / nodes.shape[1]), self._area.up((down + 0.5) / len(nodes))
        tracer = contour_generator(x, y, nodes[down][:, across], line_type="Separate")
        stroke, width = (translucent(colour, 0.55), 0.8) if dash == "solid" else (colour, 1.1)
        for level, label in labels.items():
            lines = cast(list[Array], tracer.lines(level))
            for place, line in enumerate(sorted(lines, key=len, reverse=True)[:_MOST_LINES]):
                length_px = np.hypot(*np.diff(line, axis=0).T).sum()
                if length_px > _SHORTEST_PX or place == 0:
                    kept = np.vstack([line[:-1:2], line[-1:]]) if len(line) > 40 else line
                    self._figure.line(kept[:, 0], kept[:, 1], stroke, width, dash=dash)
                if place < _MOST_LABELLED and length_px > _SHORTEST_LABELLED_PX * (1 + place):
                    for part in np.array_split(
                        line, min(1 + int(length_px / _LABEL_SPACING_PX), len(line) // 3 or 1)
                    ):
                        self._label(part, label, colour)

    def _label(self, line: Array, text: str, colour: str) -> None:
        """Labels a line where it is most nearly horizontal, away from the edges and from other labels."""
        area, reach = self._area, len(text) * CHARACTER_PX / 2
        at = np.unique(np.linspace(1, len(line) - 2, _TRIES).astype(int))
        (x, y), (run, rise) = line[at].T, np.abs(line[at + 1] - line[at - 1]).T
        to_edge = np.min(
            [x - reach - area.left, area.right - reach - x, y - 7 - area.top, area.bottom - 7 - y], 0
        )
        gaps = np.maximum(
            np.abs(x - self._taken[:, :1]) - self._taken[:, 2:] - reach, np.abs(y - self._taken[:, 1:2]) - 12
        ).min(axis=0, initial=40)
        merit = np.minimum(to_edge, 30) + gaps + 25 * run / (np.hypot(run, rise) + 1e-9)
        merit[(to_edge < 0) | (gaps < 2)] = -1
        if merit.max() >= 0:
            best = merit.argmax()
            self._taken = np.vstack([self._taken, [x[best], y[best], reach]])
            self._figure.note(x[best], y[best], text, colour)
