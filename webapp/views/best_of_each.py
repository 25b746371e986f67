"""The best brushed design of each category, such as each target or each engine, with the best first."""

from typing import Any

import numpy as np
from markupsafe import Markup

from optim.problem.columns import Column, Rows
from webapp import widgets as w
from webapp.commands import do
from webapp.data.memo import Index
from webapp.data.ranking import feasible_rows
from webapp.drawing.figure import Drawing
from webapp.drawing.rulers import brief_label
from webapp.markup import fragment, h
from webapp.page import Page
from webapp.selection import select_design
from webapp.views.controls import column_list, set_channel
from webapp.views.kind import ViewKind, first_measure, varying_and_outputs
from webapp.workspace import View

_MOST_ROWS = 300
_FIRST_COLUMNS = 3
_DATE_LENGTH = len("2000-01-01")

_Tally = tuple[Rows, Rows, Rows]
"""For each category: its best design or -1, how many designs have a value, and how many it has in all."""


def _start(page: Page, view: View) -> None:
    free, _ = varying_and_outputs(page)
    categories = [each.name for each in _categorical(page)]
    groups = [name for name in free if name in categories] or categories
    measure = next((name for name in page.workspace.objectives if name not in free), first_measure(page))
    view.channels = {"each": groups[0], "by": measure} if groups else {"by": measure}
    view.axes = [name for name in free if name not in view.channels.values()][:_FIRST_COLUMNS]


def _categorical(page: Page) -> list[Column]:
    return [each for each in page.frame.columns if each.kind == "category"]


def _controls(page: Page, view: View) -> Any:
    def select(channel: str, columns: list[Column]) -> Markup:
        does = do(set_channel, view=view.id, channel=channel)
        return w.column_select(channel, columns, view.channels.get(channel), does)

    ordered = [each for each in page.frame.columns if each.kind != "category"]
    return h.label(select("each", _categorical(page)), cls="channel"), h.label(
        "by", select("by", ordered), cls="channel"
    )


def _tally(page: Page, group: Column, name: str, sign: float) -> _Tally:
    frame, size = page.frame, len(group.categories)

    def add(so_far: _Tally, rows: Index) -> _Tally:
        best, valued, total = so_far
        rows = rows[~np.isnan(frame[group.name][rows])]
        usable = feasible_rows(frame, rows)
        usable = usable[~np.isnan(frame[name][usable])]
        candidates = np.append(best[best >= 0], usable)
        codes, costs = frame[group.name][candidates].astype(np.int64), sign * frame[name][candidates]
        least = np.full(size, np.inf)
        np.minimum.at(least, codes, costs)
        winners = np.flatnonzero(costs == least[codes])[::-1]  # Of equals, the first is written last.
        best[codes[winners]] = candidates[winners]
        valued += np.bincount(codes[len(codes) - len(usable) :], minlength=size)
        total += np.bincount(frame[group.name][rows].astype(np.int64), minlength=size)
        return so_far

    def start() -> _Tally:
        return np.full(size, -1), np.zeros(size, np.int64), np.zeros(size, np.int64)

    key = "best of each", frame.key(group.name), frame.key(name), sign, *frame.table.weights.items()
    return frame.memo.fold(key, page.brushed, start, add)


def _draw(page: Page, view: View, width: int, height: int) -> Drawing:
    if not {"each", "by"} <= view.channels.keys():
        return {"html": w.note("This view needs a column of categories, and this study has none.")}
    frame = page.frame
    group, measure = frame.column(view.channels["each"]), frame.column(view.channels["by"])
    sign = page.cost_sign(measure.name)
    best, valued, total = _tally(page, group, measure.name, sign)
    ranked, barren = np.flatnonzero(best >= 0), np.flatnonzero((best < 0) & (total > 0))
    ranked = ranked[np.argsort(sign * frame[measure.name][best[ranked]], kind="stable")]
    shown = ranked[:_MOST_ROWS]
    designs, others = frame.pick(best[shown]), [frame.column(name) for name in view.axes]
    lengths = np.clip(frame.scale(measure.name).shares(designs[measure.name]), 0, 1)

    def solved(code: int) -> Markup:
        return h.td(f"{valued[code]:,} of {total[code]:,}")

    def name(code: int) -> Markup:
        return h.td(group.categories[code], cls="name", title=group.categories[code])

    body = [
        h.tr(
            name(code),
            h.td(_cell(measure, designs[measure.name][at]), cls="bar", style=f"--share:{lengths[at]:.1%}"),
            [h.td(_cell(each, designs[each.name][at])) for each in others],
            solved(code),
            data_do=do(select_design, design=design),
            tabindex=0,
            aria_selected=str(design == page.workspace.selected).lower(),
        )
        for at, (code, design) in enumerate(zip(shown.tolist(), best[shown].tolist(), strict=True))
    ]
    body += [
        h.tr(name(code), [h.td("–")] * (1 + len(others)), solved(code), cls="barren")
        for code in barren[: _MOST_ROWS - len(shown)].tolist()
    ]
    head = h.tr(
        h.th(group.name, cls="name"),
        [h.th(brief_label(each), title=each.description or None) for each in (measure, *others)],
        h.th("feasible", title=f"How many of its designs are feasible and have a {measure.name}"),
    )
    summary = (
        f"{len(ranked):,} of {len(ranked) + len(barren):,} have a feasible design"
        f"{' among the brushed' * bool(page.workspace.brushes)}. "
        f"The {'least' if sign > 0 else 'greatest'} is first."
        f"{f' The first {_MOST_ROWS} are listed.' * (len(ranked) + len(barren) > _MOST_ROWS)}"
    )
    table = h.div(h.table(h.thead(head), h.tbody(body)), cls="table-scroll ranking")
    return {"html": fragment(h.p(summary, cls="aside ranking-summary"), table)}


def _cell(column: Column, value: float) -> str:
    text = column.show(value, 5)
    return text[:_DATE_LENGTH] if column.kind == "date" else text


KIND = ViewKind(
    "Best of each",
    "The best design of each category, such as each target, in order",
    _start,
    _controls,
    column_list,
    _draw,
)
