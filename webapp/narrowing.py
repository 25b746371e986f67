"""“Search only here”: the brushes as the bounds and constraints of the next run."""

import math
from collections.abc import Iterator

from optim.errors import InputError
from optim.problem.domains import Choices, Domain, Interval
from optim.problem.spec import Input
from webapp.commands import command
from webapp.data import brushing
from webapp.page import Page
from webapp.steering import bounds_of, store_bounds
from webapp.widgets import counted
from webapp.workspace import Brush, Lasso, Range


@command
def search_only_here(page: Page) -> None:
    bounds: dict[str, Domain] = {}
    constraints, notes = [], set()
    for group in _groups(page):
        names = brushing.columns_of(page.frame, group[0])
        ranges = [each for each in group if isinstance(each, Range) and each.missing != "only"]
        if skipped := {"id", "run", page.frame.score}.intersection(names):
            notes.add(f" A run cannot steer by {min(skipped)}, so that brush is left out.")
            continue
        if ranges and names[0] in page.spec.bounds:
            was = bounds.get(names[0], bounds_of(page)[names[0]])
            bounds[names[0]] = _narrowed(page, page.spec.input(names[0]), was, ranges)
            if len(ranges) == 1 or isinstance(was, Choices):
                continue
        constraints.append(str(brushing.as_expression(page.frame, group)))
    if any(isinstance(each, Lasso) for each in page.workspace.brushes):
        notes.add(" A lasso counts as the box around it.")
    store_bounds(page, bounds)
    page.workspace.search.constraints = list(dict.fromkeys(constraints))
    page.effects["reveal"] = "bounds"
    page.effects["notice"] = (
        f"The next run has {counted(len(bounds), 'new bound')} and {counted(len(constraints), 'constraint')}."
        + "".join(sorted(notes))
    )


def _groups(page: Page) -> Iterator[list[Brush]]:
    for group in brushing.grouped(page.workspace.brushes):
        if isinstance(lasso := group[0], Lasso):
            for scale, places in zip((lasso.x, lasso.y), zip(*lasso.corners, strict=True), strict=True):
                yield [
                    brushing.range_between(scale, page.frame.column(scale.column), min(places), max(places))
                ]
        else:
            yield group


def _narrowed(page: Page, each: Input, was: Domain, ranges: list[Range]) -> Domain:
    """The least domain that holds the ranges. An open end goes as far as designs or bounds already do."""
    ends = [brushing.ends_of(brush) for brush in ranges]
    if isinstance(was, Choices):
        codes = range(len(each.column.categories))
        return Choices(tuple(code for code in codes if any(low <= code <= high for low, high in ends)))
    seen = page.frame.extremes(each.name)
    reached = [seen.low, seen.high, *((was.low, was.high) if isinstance(was, Interval) else ())]
    low, high = min(low for low, _ in ends), max(high for _, high in ends)
    low = max(min(reached) if math.isinf(low) else low, each.least)
    high = min(max(reached) if math.isinf(high) else high, each.greatest)
    is_whole = each.column.kind == "integer"
    if not -math.inf < low <= high < math.inf or (is_whole and math.ceil(low) > high):
        raise InputError(f"The brush on {each.name} leaves it no value. Widen that brush.")
    return Interval(math.ceil(low), math.floor(high), True) if is_whole else Interval(low, high)
