"""Steering the samplers: turning the page's bounds, brushes, preferences and attractors into runs."""

import math
from collections.abc import Iterator
from dataclasses import replace

from optim.errors import InputError
from optim.execution.runner import random_seed, validate_run
from optim.problem.derived import DerivedColumns
from optim.problem.domains import Choices, Domain, Interval
from optim.problem.expression import Expression
from optim.problem.settings import RunSettings
from optim.problem.spec import Input
from optim.study import Run
from webapp.commands import command
from webapp.data import brushing
from webapp.page import Page
from webapp.widgets import counted
from webapp.workspace import Brush, Lasso, Range

SEARCHES = ("attractor", "preference", "pareto", "guided")
"""The samplers that learn from what they find."""


def next_run_bounds(page: Page) -> dict[str, Domain]:
    return page.spec.bounds | page.workspace.search.bounds


def store_bounds(page: Page, changed: dict[str, Domain]) -> None:
    bounds = next_run_bounds(page) | changed
    page.workspace.search.bounds = {
        name: each for name, each in bounds.items() if each != page.spec.bounds[name]
    }


def next_run_seed(page: Page) -> int:
    seed = page.workspace.search.seed
    return random_seed() if seed is None else seed


def next_run_settings(page: Page, sampler: str) -> RunSettings:
    search, workspace = page.workspace.search, page.workspace
    settings = RunSettings(sampler, search.budget, next_run_seed(page), next_run_bounds(page))
    if sampler == "manual":
        return replace(settings, designs=(search.design,))
    if sampler not in SEARCHES:
        return settings
    settings = replace(
        settings, constraints=(*page.spec.constraints, *search.constraints), population=search.population
    )
    if sampler == "attractor":
        return replace(settings, targets=dict(search.targets))
    if sampler == "guided":
        if not workspace.guides:
            raise InputError(
                "Pick guides first: choose the Guide tool and click designs, or press “Suggest guides”."
            )
        settings = replace(settings, guides=tuple(workspace.guides), random_fill=search.random_fill)
    return _with_preferences(page, settings)


def _with_preferences(page: Page, settings: RunSettings) -> RunSettings:
    if not page.workspace.objectives:
        raise InputError("This sampler follows your preferences. Give a column a weight under Preferences.")
    settings = replace(settings, objectives=page.workspace.objectives)
    if settings.sampler != "preference":
        return settings
    terms = page.frame.score_terms
    return replace(
        settings,
        weights={scale.column: abs(weight) for scale, weight in terms},
        ranges={scale.column: (scale.low, scale.high) for scale, _ in terms},
    )


def _checked(page: Page, settings: RunSettings) -> RunSettings:
    """Adds the derived columns that the run needs, and raises `InputError` if the run cannot start."""
    page.explorer.require_model()
    frame, derived = page.frame, page.workspace.derived
    needed = {*settings.objectives, *settings.targets}
    needed = needed.union(*(Expression(text, frame.columns).names for text in settings.constraints))
    for name in reversed(derived):
        needed |= Expression(derived[name], frame.columns).names if name in needed else set()
    if page.frame.score in needed:
        raise InputError(
            f"A run cannot steer by {page.frame.score}. The preference sampler follows it by itself."
        )
    settings = replace(settings, derived={name: text for name, text in derived.items() if name in needed})
    derived_columns = DerivedColumns(page.spec, frame.table.weights, settings.derived)
    return validate_run(
        derived_columns.spec,
        settings,
        derived_columns.apply(frame.table.pick(settings.guides)) if settings.guides else {},
    )


def start(page: Page, settings: RunSettings) -> int:
    run = page.study.runs.add(_checked(page, settings))
    page.explorer.worker.ensure_running()
    return run


def adjust(page: Page, run: Run, settings: RunSettings) -> None:
    page.study.runs.adjust(run.id, _checked(page, replace(settings, seed=run.settings.seed)))
    page.explorer.worker.ensure_running()


def follow_preferences(page: Page) -> None:
    for run in page.runs:
        if run.is_open and run.settings.sampler == "preference" and page.workspace.objectives:
            adjust(page, run, _with_preferences(page, run.settings))


def place_attractor(page: Page, targets: dict[str, float], run_id: int | None) -> None:
    """Move an open run's attractor, the latest by default, or else start a run at this one."""
    search = page.workspace.search
    search.sampler, search.targets = "attractor", targets
    open_runs = [
        run for run in page.runs if run.is_open and run.settings.targets and run_id in (None, run.id)
    ]
    if not open_runs:
        page.effects["notice"] = (
            f"Run {start(page, next_run_settings(page, 'attractor'))} is sampling near the attractor."
        )
        return
    run = open_runs[-1]
    budget = max(run.settings.budget, run.done + search.budget)  # enough to reach the new point
    adjust(page, run, replace(run.settings, targets=targets, budget=budget))


@command
def search_only_here(page: Page) -> None:
    """Makes the brushes the bounds and constraints of the next run."""
    bounds: dict[str, Domain] = {}
    constraints, notes = [], set()
    for group in _groups(page):
        names = brushing.brush_columns(page.frame, group[0])
        ranges = [each for each in group if isinstance(each, Range) and each.missing != "only"]
        if skipped := {"id", "run", page.frame.score}.intersection(names):
            notes.add(f" A run cannot steer by {min(skipped)}, so that brush is left out.")
            continue
        if ranges and names[0] in page.spec.bounds:
            was = bounds.get(names[0], next_run_bounds(page)[names[0]])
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
    for group in brushing.group_brushes(page.workspace.brushes):
        if isinstance(lasso := group[0], Lasso):
            for scale, places in zip((lasso.x, lasso.y), zip(*lasso.corners, strict=True), strict=True):
                yield [
                    brushing.range_between(scale, page.frame.column(scale.column), min(places), max(places))
                ]
        else:
            yield group


def _narrowed(page: Page, each: Input, was: Domain, ranges: list[Range]) -> Domain:
    """The least domain that holds the ranges. An open end goes as far as designs or bounds already do."""
    ends = [brushing.range_limits(brush) for brush in ranges]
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
