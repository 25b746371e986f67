"""The runs, each with its progress and controls."""

import bisect
from dataclasses import replace
from typing import Any, Literal

from markupsafe import Markup

from optim.problem.settings import RunSettings
from optim.solver import TASKS
from optim.study import Run
from webapp import selection, steering
from webapp import widgets as w
from webapp.commands import command, do, in_field
from webapp.data.convergence import RunHistory, best_so_far
from webapp.markup import h
from webapp.page import Page
from webapp.panels import solving
from webapp.panels.bounds import describe_domain
from webapp.panels.search import TITLES, whole_number
from webapp.panels.weights import show_weights

_ENDED_SHOWN = 3
_STALL_EVALUATIONS = 25_000
_STALL_GAIN = 0.95


def render(page: Page) -> Markup:
    latest = page.runs[::-1]
    ended = [run for run in latest if not run.is_open]
    older = ended[_ENDED_SHOWN:]
    shown = [run for run in latest if run.is_open or run in ended[:_ENDED_SHOWN]]
    histories = best_so_far(page.frame, *page.merit)
    return w.section(
        "Runs",
        [_card(page, run, histories.get(run.id)) for run in shown],
        bool(older)
        and w.section(
            w.counted(len(older), "earlier run"), [_card(page, run, histories.get(run.id)) for run in older]
        ),
        is_open=True,
    )


def is_stalled(page: Page, run: Run, history: RunHistory | None) -> bool:
    """It seeks the least weighted sum, is short of the target, and has lately gained next to nothing."""
    total = page.spec.weighted_sum
    if not (total and total.good_enough and history and history.values) or run.status == "stopped":
        return False
    settings = run.settings
    seeks_it = (
        settings.objectives.get(total.column) == "min"
        or settings.targets.get(total.column, 1) < total.good_enough
    )
    lately = history.done - max(_STALL_EVALUATIONS, history.done // 3)
    earlier = bisect.bisect_right(history.evaluations, lately) - 1
    if not seeks_it or settings.sampler not in steering.SEARCHES or earlier < 0:
        return False
    return history.values[-1] > max(total.good_enough, _STALL_GAIN * history.values[earlier])


def _card(page: Page, run: Run, history: RunHistory | None) -> Markup:
    is_task = run.settings.sampler in TASKS
    status = "starting" if run.status == "running" and not (run.done or is_task) else run.status
    is_stuck = (
        run.status == "running" and page.explorer.worker.has_crashed and run.id in page.study.runs.waiting()
    )
    return h.div(
        w.row(
            h.b(f"{run.id} {_title(page, run.settings)}"),
            h.span(status, cls="status grow"),
            _controls(page, run),
        ),
        solving.findings(page, run) if is_task else _progress(page, run, history),
        h.p(run.message, cls="problem") if run.message else None,
        is_stuck
        and h.p("The worker ended; the terminal says why. Stop and resume to try again.", cls="problem"),
        is_stalled(page, run, history) and _stalled(page),
        cls="run",
        id=f"run-{run.id}",
        data_status=status,
    )


def _title(page: Page, settings: RunSettings) -> str:
    return TITLES.get(settings.sampler) or solving.title_of(page, settings.sampler)


def _progress(page: Page, run: Run, history: RunHistory | None) -> Any:
    budget = run.settings.budget
    facts = [f"{w.briefly(run.done)} of {w.briefly(budget)}"]
    if run.done > 1:
        facts.append(f"{w.briefly(run.rate_per_s)}/s")
    if history and history.values:
        facts.append(f"best {page.frame.column(page.merit[0]).show(history.values[-1], 3)}")
    bar = run.is_open and h.progress(value=run.done, max=budget, aria_label=f"Progress of run {run.id}")
    return bar, h.small(" · ".join(facts))


def _controls(page: Page, run: Run) -> Any:
    def control(label: str, action: str) -> Markup:
        return w.button(label, do(control_run, run=run.id, action=action), aria_label=f"{label} run {run.id}")

    can_resume = run.status not in ("running", "finished")
    can_pause = run.status == "running" and run.settings.sampler not in TASKS
    return (
        control("Pause", "pause") if can_pause else can_resume and control("Resume", "resume"),
        run.is_open and control("Stop", "stop"),
        run.settings.sampler not in ("manual", "grid", *TASKS) and _adjuster(page, run),
    )


def _adjuster(page: Page, run: Run) -> Markup:
    what = (
        "bounds, constraints, preferences, guides and target"
        if run.settings.sampler in steering.SEARCHES
        else "bounds"
    )
    form = w.form(
        do(adjust_run, run=run.id),
        w.field("Designs in all", w.text_input("Designs in all", f"{run.settings.budget:,}", name="budget")),
        w.checkbox(f"Take the {what} that the page has now", True, name="follows"),
        w.submit("Adjust", primary=True),
        data_closes=True,
    )
    return w.menu(
        w.icon("settings"),
        form,
        settings_list(page, run.id, run.revision),
        title=f"Adjust run {run.id}",
        cls="icon",
    )


def settings_list(page: Page, run: int, revision: int) -> Markup:
    settings = page.study.runs.settings(run, revision)
    changed = {name: domain for name, domain in settings.bounds.items() if domain != page.spec.bounds[name]}
    facts = {
        "Sampler": _title(page, settings) + f", adjustment {revision - 1}" * (revision > 1),
        "Seed": str(settings.seed),
        "Objectives": ", ".join(f"{way} {name}" for name, way in settings.objectives.items()),
        "Weights": ", ".join(f"{name} {weight:.2g}" for name, weight in settings.weights.items()),
        "Target": ", ".join(
            f"{name} = {page.frame.column(name).show(value) if name in page.frame else value}"
            for name, value in settings.targets.items()
        ),
        "Started from" if settings.sampler in TASKS else "Guides": ", ".join(map(str, settings.guides)),
        "Constraints": "; ".join(settings.constraints),
        "Bounds": "; ".join(
            f"{name} {describe_domain(page.spec.column(name), each)}" for name, each in changed.items()
        )
        or "the case's",
    }
    return h.dl((h.dt(title), h.dd(text)) for title, text in facts.items() if text)


def _stalled(page: Page) -> Markup:
    return h.div(
        h.p(f"Stalled: {page.merit[0]} has stopped falling. New guides or weights may move it."),
        w.row(
            w.button("Suggest guides", do(selection.suggest_guides)),
            w.button("Change weights", do(show_weights)),
        ),
        cls="stalled",
    )


@command
def control_run(page: Page, run: int, action: Literal["pause", "resume", "stop"]) -> None:
    if action == "resume":
        page.explorer.require_model()
    getattr(page.study.runs, action)(run)
    if action == "resume":
        if page.study.runs.get(run).settings.sampler in TASKS:
            page.workspace.search.awaited_run = run
        page.explorer.worker.ensure_running()


@command
def adjust_run(page: Page, run: int, fields: dict[str, str]) -> None:
    adjusted = page.study.runs.get(run)
    settings = (
        steering.next_run_settings(page, adjusted.settings.sampler)
        if "follows" in fields
        else adjusted.settings
    )
    with in_field("budget"):
        steering.adjust(page, adjusted, replace(settings, budget=whole_number("Designs", fields["budget"])))
