"""The 3D glyph view. Where designs crowd, one glyph stands for those in its small cube."""

import itertools
from typing import Any

import numpy as np

from optim.problem.columns import Array, Rows
from webapp import widgets as w
from webapp.commands import do
from webapp.data import binning
from webapp.data.memo import Subset
from webapp.data.scale import Scale
from webapp.data.ticks import shortened, ticks
from webapp.drawing import glyphs, raster
from webapp.drawing.figure import Drawing
from webapp.drawing.highlights import highlight_legend, highlights
from webapp.drawing.legend import LegendEntry
from webapp.drawing.scene3d import Scene3D
from webapp.drawing.shading import view_shading
from webapp.page import Page
from webapp.views.controls import STEREO, axis_list, channel_fields, inline_channel, set_option
from webapp.views.kind import ViewKind, notable_columns, view_scale
from webapp.workspace import View

_MOST_GLYPHS = 6000
_CUBES = (40, 28, 18)


def _start(page: Page, view: View) -> None:
    view.channels = dict(zip("zxy", notable_columns(page, 3), strict=True))
    view.height = 8


def _controls(page: Page, view: View) -> Any:
    return [inline_channel(page, view, channel) for channel in "xyz"]


def _options(page: Page, view: View) -> Any:
    return (
        channel_fields(page, view, ("colour", *glyphs.CHANNELS)),
        w.field(
            "Stereo", w.select("Stereo", STEREO, view.stereo, do(set_option, view=view.id, option="stereo"))
        ),
        axis_list(page, view),
    )


def _draw(page: Page, view: View, width: int, height: int) -> Drawing:
    space, shading = Scene3D(page.theme, view.stereo, reach=1.95), view_shading(page, view)
    axes = [view_scale(page, view, view.channels[channel]) for channel in "xyz"]

    def points(rows: Rows) -> Array:
        return np.column_stack([2 * axis.places(page.frame[axis.column][rows]) - 1 for axis in axes])

    _draw_box(space, page, axes)
    if page.workspace.brushes:
        rows = _glyph_rows(page, page.frame.everything, axes)[0]
        rows = rows[~page.is_brushed(rows)]
        space.dots(points(rows), {"size": 2.5, "color": page.theme.unbrushed, "opacity": 0.45}, rows)
    rows, opacity = _glyph_rows(page, page.brushed, axes)
    style = {"size": 4, "color": shading.colours(rows), "opacity": opacity.round(2).tolist()}
    space.dots(points(rows), style | glyphs.glyph_styles(page.frame, view, rows), rows)
    for each in highlights(page):
        shown = each.rows[:: len(each.rows) // 1000 + 1]
        for marker in filter(None, (each.halo, each.marker)):
            space.dots(points(shown), marker, shown, on_top=True)
    crowded = LegendEntry(
        "A glyph stands for the designs in its small cube", shown=len(page.brushed) > _MOST_GLYPHS
    )
    return space.finish(
        [*shading.legend, *glyphs.glyph_legend(page.frame, view), *highlight_legend(page)[:-1], crowded]
    )


def _glyph_rows(page: Page, subset: Subset, axes: list[Scale]) -> tuple[Rows, Array]:
    """The designs to draw, and an opacity that tells how many each stands for."""
    rows, opacity = subset.rows, np.full(min(len(subset), _MOST_GLYPHS), 0.9)
    for cubes in _CUBES:
        if len(rows) > _MOST_GLYPHS:
            binned = (binning.equal_cells(page.frame, axis, cubes) for axis in axes)
            rows, counts = binning.representatives(page.frame, subset, *binned)
            opacity = 0.4 + 0.6 * raster.log_density(counts).astype(np.float64)
    return rows.astype(np.int64), opacity


def _draw_box(space: Scene3D, page: Page, axes: list[Scale]) -> None:
    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
    edges = [pair for pair in itertools.combinations(corners, 2) if (pair[0] != pair[1]).sum() == 1]
    space.line(np.array(edges), page.theme.unbrushed, 0.7, paired=True)
    # Each ruler lies on an edge that faces the first point of view, and its labels stand off from it.
    outward = np.array([(0, -1, -1), (1, 0, -1), (-1, -1, 0)], dtype=np.float64)
    for axis, along, out in zip(axes, np.eye(3), outward, strict=True):
        column = page.frame.column(axis.column)
        space.label(1.38 * out, shortened(column.label, 26), heading=True)
        for place, label in ticks(axis, column, 4):
            point = (2 * place - 1) * along
            space.line(np.array([point + out, point + 1.04 * out]), page.theme.muted)
            space.label(point + 1.16 * out, label)


KIND = ViewKind(
    "3D glyphs", "Three columns in space, to turn or to see in stereo", _start, _controls, _options, _draw
)
