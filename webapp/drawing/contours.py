"""A column as a filled field with labelled contour lines, and a second column's lines over it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optim.problem.columns import Array, Column
from webapp.data import binning
from webapp.data.kernels import LAST
from webapp.data.levels import levels_of
from webapp.data.scale import Scale
from webapp.data.surface import Mesh, interpolate, mesh_of
from webapp.data.ticks import shortened
from webapp.drawing import cloud, raster
from webapp.drawing.figure import Figure, Zone
from webapp.drawing.isolines import Isolines
from webapp.drawing.legend import Entry
from webapp.drawing.palette import DARK, SHADES, Theme, blended, translucent
from webapp.page import Page
from webapp.workspace import View

CHANNELS = {"contours": 12, "lines": 6}
"""With about how many levels each gets."""

_CELL_PX, _MOST_CELLS = 3.0, 50_000
_NODE_PX, _MOST_NODES = 1.25, 200_000
_MOST_DOTS, _MOST_MARKS = 1200, 200
_LARGEST = 1e290


@dataclass(frozen=True)
class _Layer:
    column: Column
    nodes: Array
    """In decades, if `log`. The first row is the bottom one."""
    log: bool
    levels: list[float]

    @property
    def heights(self) -> Array:
        return np.log10(self.levels) if self.log else np.array(self.levels)


def legend(page: Page, view: View) -> list[Entry]:
    name, theme = view.channels["contours"], page.theme
    ramp = tuple(_fill(theme, step / (SHADES - 1)) for step in range(SHADES))[:: -int(_sign(page, name))]
    entries = [Entry(shortened(page.frame.column(name).label, 32), ramp=ramp, ends=("low", "high"))]
    if second := view.channels.get("lines"):
        entries.append(Entry(f"dashed: {shortened(page.frame.column(second).label, 32)}"))
    return entries


def draw(figure: Figure, page: Page, view: View, zone: Zone) -> None:
    assert zone.x and zone.y
    if not page.frame.size:
        return
    name, area = view.channels["contours"], _between_strips(zone)
    cells = _counts(area, _CELL_PX, _MOST_CELLS)
    mesh = mesh_of(page.frame, page.brushed, zone.x, zone.y, name, _sign(page, name), cells)
    channels = [each for each in CHANNELS if each in view.channels]
    corners = [_heights(page, view.channels[each], mesh) for each in channels]
    *nodes, brushed = _on_nodes(page, area, mesh, np.array([*corners, mesh.is_brushed]))
    field, *second = (_layer(page, view, *each) for each in zip(channels, nodes, strict=True))

    _draw_strips(figure, page, zone)
    figure.image(area, _bands(page, field, brushed > 0.5))
    _draw_dots(figure, page, area, mesh, np.isfinite(corners[0]))
    theme, front = page.theme, page.front[:: len(page.front) // 200 + 1]
    if page.workspace.brushes and len(page.brushed) <= _MOST_MARKS:  # too few to show as an area
        places = cloud.pixels_of(page, zone, page.brushed.rows.astype(np.int64))
        figure.marks(*places, "designs", size=4, color=theme.accent)
    lines = Isolines(figure, area, *cloud.pixels_of(page, zone, front))
    for layer, colour, dash in zip(
        (field, *second), (theme.ink, theme.contour), ("solid", "dash"), strict=False
    ):
        labels = [_level_label(layer.column, each) for each in layer.levels]
        lines.draw(layer.nodes, dict(zip(layer.heights.tolist(), labels, strict=True)), colour, dash)
    if mesh.is_envelope:
        which = "least" if _sign(page, name) > 0 else "greatest"
        note = f"The {which} near each place: it depends on more than these axes"
        figure.note(area.left + 6, area.top + 9, note, theme.ink, "middle right")


def _level_label(column: Column, level: float) -> str:
    is_long = column.kind in ("real", "integer") and abs(level) >= 10_000
    return (f"{level:,.13g}" if is_long else column.show(level, 13)).replace("-", "−", level < 0)


def _sign(page: Page, name: str) -> float:
    preference = page.workspace.preferences.get(name)
    return -1.0 if name == page.frame.score or (preference and preference.direction == "max") else 1.0


def _between_strips(zone: Zone) -> Zone:
    assert zone.x and zone.y
    (left, right), (bottom, top) = (sorted(map(each.flip, (each.start, each.end))) for each in zone.scales)
    size = (right - left) * zone.width, (top - bottom) * zone.height
    return replace(zone, left=zone.across(left), top=zone.up(top), width=size[0], height=size[1])


def _counts(area: Zone, least_px: float, most: int) -> tuple[int, int]:
    step_px = max(least_px, math.sqrt(area.width * area.height / most))
    return max(round(area.width / step_px), 2), max(round(area.height / step_px), 2)


def _shares(page: Page, area: Zone, mesh: Mesh) -> list[Array]:
    """Across and up, from 0 to 1 within the area."""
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
    levels = view.levels.get(channel) or levels_of(
        column, 10 ** np.minimum(some, 290) if log else some, _sign(page, name), CHANNELS[channel]
    )
    return _Layer(column, nodes, log, [each for each in levels if each > 0 or not log])


def _fill(theme: Theme, goodness: float) -> str:
    """Softened, so that lines and marks read on all of it."""
    faintest = 0.55 if theme is DARK else 0.36
    return blended(
        theme.ramp[round(goodness * (SHADES - 1))], theme.paper, faintest + (0.68 - faintest) * goodness
    )


def _bands(page: Page, field: _Layer, is_brushed: np.ndarray) -> str:
    theme, count = page.theme, len(field.levels) + 1
    goodness = np.linspace(0, 1, count)[:: -int(_sign(page, field.column.name))].tolist()
    colours = [_fill(theme, each) for each in goodness]
    greys = [blended(theme.unbrushed, theme.paper, 0.15 + 0.45 * each) for each in goodness]
    bands = 1 + np.searchsorted(field.heights, field.nodes) + count * ~is_brushed
    pixels = np.where(np.isnan(field.nodes), 0, bands).astype(np.uint8)
    return raster.flat_png(pixels, (theme.paper, *colours, *greys))


def _draw_strips(figure: Figure, page: Page, zone: Zone) -> None:
    """The designs that lie off the axes, in grey."""

    def binned(scale: Scale, length_px: float) -> binning.Binned:
        return binning.equal_cells(page.frame, scale, max(1, int(length_px / _CELL_PX)))

    if any(each.strips for each in zone.scales):
        x, y = map(binned, zone.scales, (zone.width, zone.height))
        counts = binning.count(page.frame, page.frame.everything, x, y).copy()
        counts[cloud.between_strips(y), cloud.between_strips(x)] = 0
        pixels, theme = raster.paint(np.zeros((*counts.shape, 3)), LAST, counts), page.theme
        figure.image(zone, raster.png(pixels, theme.ramp, theme.accent, theme.unbrushed, 0.55))


def _draw_dots(figure: Figure, page: Page, area: Zone, mesh: Mesh, has_value: np.ndarray) -> None:
    """Where the surface is known: at each of a few designs, and at any that no triangle reaches."""
    across, up = _shares(page, area, mesh)
    is_dotted = has_value & (np.abs(across - 0.5) <= 0.5) & (np.abs(up - 0.5) <= 0.5)
    if is_dotted.sum() > _MOST_DOTS:
        is_dotted[mesh.triangles[has_value[mesh.triangles].all(axis=1)]] = False
    shown = np.flatnonzero(is_dotted)[:: is_dotted.sum() // (2 * _MOST_DOTS) + 1]
    colour = translucent(page.theme.ink, 0.45)
    figure.marks(area.across(across[shown]), area.up(up[shown]), "corners", size=2.5, color=colour)
