"""One line that tells a newcomer the next step."""

from markupsafe import Markup

from optim.execution.solver_runs import read_progress
from optim.solver import TASKS
from webapp.data import statuses
from webapp.data.ranking import feasible_count
from webapp.markup import fragment, h
from webapp.page import Page
from webapp.panels import solving
from webapp.steering import SEARCHES

_SCARCE = 0.01
_NONE_BRUSHED = "no design is in all the brushes. Remove one, or undo."


def render(page: Page) -> Markup:
    step = _next_for_table(page) if page.spec.is_table else _next_step(page)
    return fragment(h.b("Next: " if page.frame.size else ""), step)


def _next_for_table(page: Page) -> str:
    workspace = page.workspace
    if workspace.brushes and not len(page.brushed):
        return _NONE_BRUSHED
    if len(workspace.objectives) < 2:
        return "add two columns under Preferences to see their front, or drag a box in a plot to brush."
    return "click a design on the marked front, or brush the designs you want and press Export."


def _after_solving(page: Page) -> str | None:
    """While a solve runs, and then for as long as one of its designs is chosen."""
    tasks = [run for run in page.runs if run.settings.sampler in TASKS]
    if any(run.status == "running" for run in tasks):
        return "watch the solve under Runs. Its best design is shown when it ends."
    selected = page.workspace.selected
    shown = next((run for run in tasks if selected in page.explorer.table.run_rows(run.id)), None)
    if shown is None:
        return None
    if not read_progress(page.study, shown.id).converged:
        return "this is only the nearest miss. See why under Runs, then change the case or its constraints."
    if refinement := solving.refinement_for(page, selected):
        return (
            f"check this solution on the right, or press “{refinement.title}” to solve it at full fidelity."
        )
    return "check this solution on the right. All that the solve found are listed under Runs, best first."


def _scarcity(page: Page) -> str | None:
    """Sampling seldom meets tight constraints, such as the joins of a mission."""
    frame = page.frame
    if not page.spec.constraints or (found := feasible_count(frame)) > _SCARCE * frame.size:
        return None
    if any(run.settings.sampler in TASKS for run in page.runs) and found:
        return (
            "few designs are feasible. Click “best” at the top to see the best, or press Polish on another."
        )
    how_many = (
        f"only {found:,} of {frame.size:,} designs meet{'s' * (found == 1)}" if found else "no design meets"
    )
    return f"press Solve, since {how_many} the case's constraints. Or click a design, and Polish it."


def _next_step(page: Page) -> str:
    workspace, total = page.workspace, page.spec.weighted_sum
    running = [run for run in page.runs if run.status == "running"]
    searches = [run for run in page.runs if run.settings.sampler in SEARCHES]
    if about_solving := _after_solving(page):
        return about_solving
    if not page.frame.size:
        if running:
            return "Sampling has started. The first time, the model is compiled first, in under a minute."
        if page.runs and page.runs[-1].status == "failed":
            return "The run failed before its first design. See why under Runs."
        return "This study has no designs. Press Solve, or choose a sampler under Search and press Start."
    if workspace.brushes and not len(page.brushed):
        return _NONE_BRUSHED
    if page.spec.is_single and page.frame.size == 1:
        return "this case is one design. To explore, press “Edit the case” and give a setting a range."
    if page.spec.summarized and workspace.brushes:
        return "choose “Being brushed” in Influence to see what sets these apart, or click one to replay it."
    if page.spec.summarized:
        return "brush the worst designs to find their cause, or press Start for narrower intervals."
    if not running and (scarce := _scarcity(page)):
        return scarce
    if not (workspace.objectives or total):
        return "click a design to see it, or drag a box to brush. To search, add a column under Preferences."
    if page.best is None and not running and (codes := statuses.infeasible_codes(page.frame)):
        status = page.spec.column("status").show(codes[0])
        return f"no design has a solution yet (“{status}”). Widen the bounds, or edit the case."
    if page.best is None and total:
        return "no design is feasible yet. Press Solve, or see why at the top and change the bounds."
    if any(run in searches for run in running):
        return "watch the search, and brush as it goes. Pause or adjust it under Runs."
    if workspace.guides and not any(run.settings.guides == tuple(workspace.guides) for run in searches):
        return "press Start under Search, to run the guided sampler from the ringed designs."
    if (
        total
        and total.good_enough
        and page.best is not None
        and page.frame[total.column][page.best] < total.good_enough
    ):
        return f"{total.column} is below {total.good_enough:g}. Brush the designs you want, and press Export."
    if refinement := solving.refinement_for(page, workspace.selected) if not total else None:
        return f"press “{refinement.title}” to solve this design at full fidelity, or Polish to improve it."
    if workspace.selected is None and any(view.kind == "best" for view in workspace.views):
        return "click a row of “Best of each” to see its design. It ranks only the designs that you brush."
    if not total and len(workspace.objectives) > 1 and not workspace.brushes:
        more = (
            "Drag a box to brush." if searches else "Start, under Search, fills it in; Solve finds its ends."
        )
        of = f" of {' against '.join(workspace.objectives)}" * (len(workspace.objectives) == 2)
        return f"click a design on the marked front{of}. {more}"
    if not workspace.brushes and not searches:
        return "press Solve for the best design with no guess, or drag a box around good designs in a plot."
    return "choose the Guide tool and click good designs, or choose Attract and click where you want more."
