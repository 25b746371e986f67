"""Percentiles, means and the failure rate of the brushed designs, with their confidence intervals."""

from typing import Any

from markupsafe import Markup

from optim.analysis.statistics import Estimate
from optim.analysis.summary import (
    CONFIDENCE_PERCENT,
    PERCENTS,
    Summary,
    default_columns,
    format_estimate,
    format_failure_rate,
    sampling_caveats,
    summarize,
)
from optim.errors import InputError
from optim.problem.columns import Column
from webapp import widgets as w
from webapp.commands import command, do
from webapp.drawing.figure import Drawing
from webapp.markup import h
from webapp.page import Page
from webapp.views.controls import column_list
from webapp.views.kind import ViewKind
from webapp.workspace import View

_FIRST_COLUMNS = 4
_MOST_PERCENTS = 12


def _start(page: Page, view: View) -> None:
    numbers = (name for name in page.workspace.objectives if page.frame.column(name).kind != "category")
    names = page.spec.summarized or [*numbers, *default_columns(page.spec)]
    view.axes = list(dict.fromkeys(names))[:_FIRST_COLUMNS]


def _percents(view: View) -> list[float]:
    return view.levels.get("percentiles") or list(PERCENTS)


def _controls(page: Page, view: View) -> Any:
    typed = ", ".join(f"{each:.10g}" for each in _percents(view))
    field = w.text_input("Percentiles", typed, data_do=do(set_percentiles, view=view.id), size=12)
    return h.label("percentiles", field, cls="channel")


def _summary(page: Page, view: View) -> tuple[Summary, list[str]]:
    frame, brushed, directions = page.frame, page.brushed, page.workspace.objectives
    columns = [each for each in map(frame.column, view.axes) if each.kind != "category"]
    asked = tuple((frame.key(each.name), each.name, directions.get(each.name)) for each in columns)

    def compute() -> tuple[Summary, list[str]]:
        found = summarize(
            page.spec,
            columns,
            lambda name: frame[name][brushed.rows],
            len(brushed),
            directions,
            _percents(view),
        )
        return found, sampling_caveats(frame.table, brushed.rows)

    return frame.memo.once(("summary", brushed.key, len(brushed), asked, *_percents(view)), compute)


def _draw(page: Page, view: View, width: int, height: int) -> Drawing:
    if not len(page.brushed):
        return {"html": w.note("No designs are brushed." if page.frame.size else "There are no designs yet.")}
    summary, warnings = _summary(page, view)
    titles = ["", "mean", *(f"{each:.10g}%" for each in _percents(view))]
    rows = (
        h.tr(
            h.th(each.column.name, scope="row", title=each.column.description or None),
            (_cell(each.column, one) for one in (each.mean, *each.percentiles.values())),
        )
        for each in summary.column_statistics
    )
    whose = "the brushed designs" if page.workspace.brushes else "all designs"
    parts = (
        h.p(h.strong(format_failure_rate(summary))),
        (h.p(each, cls="problem") for each in warnings),
        h.table(h.thead(h.tr(h.th(each) for each in titles)), h.tbody(rows)),
        w.note(f"Of {whose}, with {CONFIDENCE_PERCENT:g}% confidence intervals. ", " ".join(summary.remarks)),
    )
    return {"html": h.div(parts, cls="statistics")}


def _cell(column: Column, estimate: Estimate) -> Markup:
    value, interval = format_estimate(column, estimate, 4)
    return h.td(value, h.small(interval, title="? is an end that needs more designs"))


@command
def set_percentiles(page: Page, view: str, value: str) -> None:
    typed = value.replace(",", " ").replace("%", " ").split()
    percents = sorted({Column("A percentile").parse(each) for each in typed})
    if len(percents) > _MOST_PERCENTS or not all(0 < each < 100 for each in percents):
        raise InputError(
            f"Give up to {_MOST_PERCENTS} percentiles above 0 and below 100, such as 50, 90, 99."
        )
    page.view(view).levels = {"percentiles": percents}


KIND = ViewKind(
    "Statistics",
    "Percentiles and the failure rate of the brushed designs, with confidence intervals",
    _start,
    _controls,
    column_list,
    _draw,
)
