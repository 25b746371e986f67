"""What the pointer does in a plot. The browser sends places in a zone, with the axes that it was showing."""

import numpy as np

from optim.errors import InputError
from webapp import selection, steering
from webapp.commands import command
from webapp.data.axis_range import Extremes, fit_range
from webapp.data.brushing import range_between
from webapp.drawing.figure import Zone
from webapp.page import Page
from webapp.views import KINDS
from webapp.workspace import Brush, Lasso, Range

Place = tuple[float, float]
"""A point in a zone, as x and y from 0 to 1."""

_NARROWEST_ZOOM = 1e-13


def _others(page: Page, zone: Zone) -> list[Brush]:
    """The brushes that a new one in this zone does not replace."""
    names = {scale.column for scale in zone.scales}

    def is_here(brush: Brush) -> bool:
        if isinstance(brush, Lasso):
            return {brush.x.column, brush.y.column} == names
        return isinstance(brush, Range) and brush.column in names

    return [brush for brush in page.workspace.brushes if not is_here(brush)]


@command
def brush(page: Page, zone: Zone, start: Place, end: Place, adds: bool = False) -> None:
    ranges = {
        scale.column: range_between(scale, page.frame.column(scale.column), one, other)
        for scale, one, other in zip((zone.x, zone.y), start, end, strict=True)
        if scale
    }
    page.workspace.rebrush([*(page.workspace.brushes if adds else _others(page, zone)), *ranges.values()])


@command
def lasso(page: Page, zone: Zone, corners: list[Place], adds: bool = False) -> None:
    if zone.x and zone.y:
        kept = page.workspace.brushes if adds else _others(page, zone)
        page.workspace.rebrush([*kept, Lasso(x=zone.x, y=zone.y, corners=corners)])


@command
def zoom(page: Page, view: str, zone: Zone, start: Place, end: Place) -> None:
    for scale, one, other in zip((zone.x, zone.y), start, end, strict=True):
        if scale:
            low, high = sorted((scale.value_at(one), scale.value_at(other)))
            if high - low > _NARROWEST_ZOOM * abs(high) + 1e-290:
                page.view(view).zoom[scale.column] = low, high


@command
def reset_zoom(page: Page, view: str) -> None:
    page.view(view).zoom = {}


@command
def fit_view(page: Page, view: str) -> None:
    if not len(page.brushed):
        raise InputError("No designs are brushed, so there is nothing to zoom to.")
    fitted, frame = page.view(view), page.frame
    for name in fitted.axes or [fitted.channels[each] for each in "xyz" if each in fitted.channels]:
        values = frame[name][page.brushed.rows]
        if np.isfinite(values).any():
            fitted.zoom[name] = fit_range(
                frame.column(name), frame.is_log(name), values, Extremes().including(values)
            )


def _probe(page: Page, view: str, zone: Zone, at: Place) -> int | str | None:
    probe = KINDS[page.view(view).kind].probe
    return probe(page, page.view(view), zone, *at) if probe else None


@command
def click(page: Page, view: str, zone: Zone, at: Place, guides: bool = False, adds: bool = False) -> None:
    found = _probe(page, view, zone, at)
    if isinstance(found, int):
        selection.pick_design(page, found, guides, adds)
    elif guides:
        page.effects["notice"] = "There is no design there. Click nearer to one."
    else:
        page.workspace.rebrush(_others(page, zone))


@command
def hover(page: Page, view: str, zone: Zone, at: Place) -> None:
    found = _probe(page, view, zone, at)
    if isinstance(found, int):
        describe_design(page, view, found, [scale.column for scale in zone.scales])
    elif found:
        page.effects["tooltip"] = found


@command
def describe_design(page: Page, view: str, design: int, names: list[str] | None = None) -> None:
    page.explorer.table.find_batch(design)
    mapped = [name for name in page.view(view).channels.values() if name in page.frame]
    failed = ["status"] if not page.spec.is_table and page.frame["status"][design] else []
    columns = map(
        page.frame.column, dict.fromkeys([*failed, *(names or ()), *mapped, *page.workspace.objectives])
    )
    lines = [f"{each.name}  {each.show(page.frame[each.name][design])} {each.unit}" for each in columns]
    page.effects["tooltip"] = "\n".join(
        [f"Design {design}", *lines, *filter(None, [page.bookmarks.get(design)])]
    )


@command
def attract(page: Page, points: list[tuple[Zone, Place]], run: int | None = None, adds: bool = False) -> None:
    """With `run`, an attractor was dragged, and keeps its values on the other columns."""
    targets = {}
    for zone, at in points:
        for scale, place in zip((zone.x, zone.y), at, strict=True):
            if scale:
                column = page.frame.column(scale.column)
                value = scale.rounded_at(place, column.kind == "date")
                value = round(value) if column.kind in ("integer", "category") else value
                targets[column.name] = (
                    min(max(value, 0), len(column.categories) - 1) if column.categories else value
                )
    held = page.attractors.get(max(page.attractors, default=0) if run is None else run, {})
    if run is not None:
        targets = {name: value for name, value in targets.items() if name in held}
    steering.place_attractor(page, held | targets if adds or run is not None else targets, run)
