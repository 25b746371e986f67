"""Turning what is arranged on the page into the settings of runs."""

from dataclasses import replace

from optim.errors import InputError
from optim.execution.runner import random_seed, validate_run
from optim.problem.derived import DerivedColumns
from optim.problem.domains import Domain
from optim.problem.expression import Expression
from optim.problem.settings import RunSettings
from optim.study import Run
from webapp.page import Page

SEARCHES = ("attractor", "preference", "pareto", "guided")
"""The samplers that learn from what they find."""


def bounds_of(page: Page) -> dict[str, Domain]:
    return page.spec.bounds | page.workspace.search.bounds


def store_bounds(page: Page, changed: dict[str, Domain]) -> None:
    bounds = bounds_of(page) | changed
    page.workspace.search.bounds = {
        name: each for name, each in bounds.items() if each != page.spec.bounds[name]
    }


def seed_of(page: Page) -> int:
    seed = page.workspace.search.seed
    return random_seed() if seed is None else seed


def settings_of(page: Page, sampler: str) -> RunSettings:
    search, workspace = page.workspace.search, page.workspace
    settings = RunSettings(sampler, search.budget, seed_of(page), bounds_of(page))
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
    """With the derived columns that the run needs."""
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
    lens = DerivedColumns(page.spec, frame.table.weights, settings.derived)
    return validate_run(
        lens.spec, settings, lens.apply(frame.table.pick(settings.guides)) if settings.guides else {}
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
            f"Run {start(page, settings_of(page, 'attractor'))} is sampling near the attractor."
        )
        return
    run = open_runs[-1]
    budget = max(run.settings.budget, run.done + search.budget)  # enough to reach the new point
    adjust(page, run, replace(run.settings, targets=targets, budget=budget))
