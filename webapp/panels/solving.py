"""Solving, polishing and refining: their buttons, and what their runs found."""

from typing import Any

from markupsafe import Markup

from optim.execution.solver_runs import read_progress
from optim.problem.columns import Column
from optim.problem.protocol import POLISH, REFINE, SOLVE
from optim.problem.settings import RunSettings
from optim.problem.spec import Refinement
from optim.study import Run
from webapp import selection, steering
from webapp import widgets as w
from webapp.commands import command, do
from webapp.markup import h
from webapp.page import Page

_MOST_COLUMNS = 2
_MOST_LISTED = 50


def title_of(page: Page, task: str) -> str:
    refinement = page.spec.refinement
    return refinement.title if task == REFINE and refinement else task.capitalize()


def solve_button() -> Markup:
    title = "Find the best designs with no guess, and add them to the study"
    return w.button("Solve", do(start_solving), cls="primary", id="solve", title=title)


def refinement_for(page: Page, design: int | None) -> Refinement | None:
    """The case's refinement, if the design has not had it."""
    refinement = page.spec.refinement
    if refinement is None or design is None or design >= page.frame.size:
        return None
    return refinement if page.frame[refinement.column][design] != refinement.value else None


def design_buttons(page: Page, design: int) -> list[Markup]:
    title = "Solve from this design, and add the result to the study"
    buttons = [w.button("Polish", do(polish_design, design=design), title=title)] * (not page.spec.is_single)
    if refinement := refinement_for(page, design):
        does = do(refine_design, design=design)
        buttons.append(w.button(refinement.title, does, title=refinement.description or None))
    return buttons


def findings(page: Page, run: Run) -> Any:
    """The body of a run's card."""
    progress = read_progress(page.study, run.id)
    if run.is_open:
        # With no value the bar shows that work goes on, as while a model compiles.
        share = progress.share or (None if run.status == "running" else 0)
        return h.progress(value=share, max=1, aria_label=f"Progress of run {run.id}")
    if run.status != "finished":
        return None
    summary = progress.summary if progress.converged else f"No solution. {progress.summary}"
    return _solutions(page, run), h.p(summary, cls="summary" if progress.converged else "summary problem")


def _solutions(page: Page, run: Run) -> Markup | None:
    designs = page.explorer.table.run_rows(run.id)[:_MOST_LISTED]
    if not designs:
        return None
    columns = [page.frame.column(name) for name in _telling_columns(page, run)]

    def cell(column: Column, design: int) -> Markup:
        value = page.frame[column.name][design]
        return h.span(column.show(value, 8 if 1 <= abs(value) < 1e8 else 4))  # an exponent needs room

    def row(design: int) -> Markup:
        return w.button(
            (h.b(design), [cell(each, design) for each in columns]),
            do(selection.select_design, design=design),
            aria_label=f"See design {design}",
            aria_current=design == page.workspace.selected and "true",
        )

    head = h.div(h.span("design"), [h.span(each.name, title=each.label) for each in columns])
    return h.div(head, map(row, designs), cls="solutions")


def _telling_columns(page: Page, run: Run) -> list[str]:
    """A weighted sum is about 0 in every solution, so it comes last."""
    names = [name for name in run.settings.objectives or page.spec.objectives if name in page.frame]
    return sorted(names, key=lambda name: name == page.merit[0])[:_MOST_COLUMNS]


def _start(page: Page, task: str, *guides: int) -> None:
    search = page.workspace.search
    settings = RunSettings(
        task,
        1,
        steering.next_run_seed(page),
        steering.next_run_bounds(page),
        (*page.spec.constraints, *search.constraints),
        page.workspace.objectives or page.spec.objectives,
        guides=guides,
    )
    search.awaited_run = run = steering.start(page, settings)
    page.effects["reveal"] = f"run-{run}"


@command
def start_solving(page: Page) -> None:
    _start(page, SOLVE)


@command
def polish_design(page: Page, design: int) -> None:
    _start(page, POLISH, design)


@command
def refine_design(page: Page, design: int) -> None:
    _start(page, REFINE, design)
