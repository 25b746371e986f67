"""The layers of a scatter plot: a density image of all designs, then marks, brushes and attractors."""

import itertools
from collections.abc import Callable

import numpy as np

from optim.problem.columns import Rows
from webapp.data import binning, brushing, kernels
from webapp.data.memo import Index, Subset
from webapp.data.scale import LEVELS, Scale
from webapp.drawing import raster
from webapp.drawing.figure import Figure, Zone
from webapp.drawing.glyphs import glyph_styles, has_glyphs
from webapp.drawing.highlights import attractor_marker, highlights, thin_marks
from webapp.drawing.palette import translucent
from webapp.drawing.shading import Shading
from webapp.page import Page
from webapp.workspace import Lasso, Range, View

_GLYPH_SPACING_PX = 17
_MOST_CELLS = 100_000
_PICK_PX = 9


def draw_density(
    figure: Figure,
    page: Page,
    view: View,
    zone: Zone,
    shading: Shading,
    most_marks: int,
    among: Callable[[Subset], Subset] = lambda subset: subset,
) -> None:
    """Draws every design in an image. Brushed designs are also marks if few are in view, or as glyphs.

    `among` may leave out of a subset the designs that another layer draws.
    """
    assert zone.x and zone.y
    frame, brushed, whole = page.frame, among(page.brushed), among(page.frame.everything)
    cell_px = 2.0 if frame.size > 50_000 else 3.0 if frame.size > 2_000 else 4.0
    cell_px = max(cell_px, (zone.width * zone.height / _MOST_CELLS) ** 0.5)
    x = binning.equal_cells(frame, zone.x, max(1, int(zone.width / cell_px)))
    y = binning.equal_cells(frame, zone.y, max(1, int(zone.height / cell_px)))
    cells = binning.shade(frame, brushed, x, y, shading.shades)
    everything = binning.count(frame, whole, x, y) if page.workspace.brushes else None

    rows = np.zeros(0, np.int64)
    if len(brushed) <= most_marks:
        rows, cells = brushed.rows.astype(np.int64), np.zeros_like(cells)
    elif cells[between_strips(y), between_strips(x), 0].sum() <= most_marks:
        rows = in_view(page, brushed, zone.x, zone.y)
    elif has_glyphs(view):
        rows = _one_to_a_cell(page, brushed, zone, 2 * most_marks)
        everything, cells = binning.count(frame, whole, x, y), np.zeros_like(cells)
    figure.image(zone, shading.png(raster.paint(cells, shading.mode, everything), page.theme.unbrushed, 0.55))
    style = {"size": 6, "opacity": 0.9} | glyph_styles(frame, view, rows)
    figure.marks(
        *pixel_positions(page, zone, rows),
        f"designs {zone.left} {zone.top}",
        color=shading.colours(rows),
        **style,
    )


def between_strips(axis: binning.Binned) -> slice:
    first, last = sorted(axis.cells[[0, LEVELS - 1]].tolist())
    return slice(first, last + 1)


def in_view(page: Page, subset: Subset, x: Scale, y: Scale) -> Rows:
    """Returns the subset's designs that lie on both axes, and not in a strip."""
    frame = page.frame

    def add(found: Rows, rows: Index) -> Rows:
        return np.append(found, rows[(frame.codes(x)[rows] < LEVELS) & (frame.codes(y)[rows] < LEVELS)])

    key = "in view", frame.codes_key(x), frame.codes_key(y)
    return frame.memo.fold(key, subset, lambda: np.zeros(0, np.int64), add)


def _one_to_a_cell(page: Page, subset: Subset, zone: Zone, most: int) -> Rows:
    assert zone.x and zone.y
    spacing_px = max(_GLYPH_SPACING_PX, (zone.width * zone.height / most) ** 0.5)
    x = binning.equal_cells(page.frame, zone.x, max(1, int(zone.width / spacing_px)))
    y = binning.equal_cells(page.frame, zone.y, max(1, int(zone.height / spacing_px)))
    return binning.representatives(page.frame, subset, x, y)[0].astype(np.int64)


def pixel_positions(page: Page, zone: Zone, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    x, y = (scale.places(page.frame[scale.column][rows]) for scale in zone.scales)
    return zone.across(x), zone.up(y)


def draw_highlights(figure: Figure, page: Page, zone: Zone, most_marks: int) -> None:
    for each in (each for each in highlights(page) if len(each.rows)):
        x, y = pixel_positions(page, zone, each.rows)
        kept = thin_marks(x, y, most_marks)
        if each.halo:
            figure.marks(x[kept], y[kept], f"{each.name} halo", **each.halo)
        figure.marks(x[kept], y[kept], each.name, **each.marker)


def draw_brushes(figure: Figure, page: Page, zone: Zone) -> None:
    """Draws the brushes on this zone's columns, in whichever view they were made."""
    colour, fill = page.theme.accent, translucent(page.theme.accent, 0.07)
    spans = [
        [
            brushing.range_span(brush, scale, page.frame.column(scale.column))
            for brush in page.workspace.brushes
            if isinstance(brush, Range) and scale and brush.column == scale.column
        ]
        for scale in (zone.x, zone.y)
    ]
    for across, up in itertools.product(*(each or [(0, 1)] for each in spans)) if any(spans) else ():
        figure.box([zone.across(at) for at in across], [zone.up(at) for at in up], colour, fill, 1.3)
    for brush in page.workspace.brushes:
        if isinstance(brush, Lasso) and len(zone.scales) == 2:
            drawn_on = {brush.x.column: (brush.x, 0), brush.y.column: (brush.y, 1)}
            if drawn_on.keys() == {scale.column for scale in zone.scales}:
                places = []
                for scale in zone.scales:
                    was, index = drawn_on[scale.column]
                    at = np.array([corner[index] for corner in (*brush.corners, brush.corners[0])])
                    places.append(at if was == scale else scale.places(np.array([*map(was.value_at, at)])))
                figure.line(zone.across(places[0]), zone.up(places[1]), colour, 1.3, fill)


def draw_attractors(figure: Figure, page: Page, zone: Zone) -> None:
    """Draws each attractor as a cross, with a line through it if it has a value on only one axis."""
    for run, targets in page.attractors.items():
        x, y = (
            scale.place(targets[scale.column]) if scale and scale.column in targets else None
            for scale in (zone.x, zone.y)
        )
        if x is None and y is None:
            continue
        if x is None or y is None:
            across, up = ((0.0, 1.0) if at is None else (at, at) for at in (x, y))
            figure.line(
                zone.across(np.array(across)), zone.up(np.array(up)), page.theme.attractor, 1.3, dash="dash"
            )
        point = zone.across(0.5 if x is None else x), zone.up(0.5 if y is None else y)
        figure.marks([point[0]], [point[1]], "attractor", **attractor_marker(page))
        figure.handles.append({"kind": "attractor", "run": run, "x": point[0], "y": point[1]})


def design_near(page: Page, zone: Zone, across: float, up: float) -> int | None:
    """Returns a design near the pointer: a highlighted one first, then a brushed one, then any."""
    assert zone.x and zone.y
    x_costs = ((zone.x.code_places - across) * zone.width) ** 2
    y_costs = ((zone.y.code_places - up) * zone.height) ** 2
    x, y = page.frame.codes(zone.x), page.frame.codes(zone.y)
    marked = [(each.rows.astype(np.int32), 0.7 * _PICK_PX) for each in reversed(highlights(page))]
    for rows, reach_px in (*marked, (page.brushed.rows, _PICK_PX), (page.frame.everything.rows, _PICK_PX)):
        if (row := kernels.nearest(rows, x, x_costs, y, y_costs, float(reach_px**2))) >= 0:
            return row
    return None
