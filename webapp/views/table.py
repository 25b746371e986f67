"""The table of the brushed designs, sorted and paged on the server."""

from typing import Any

import numpy as np
from markupsafe import Markup

from webapp import widgets as w
from webapp.commands import command, do
from webapp.data.ranking import sorted_page
from webapp.drawing.figure import Drawing
from webapp.markup import fragment, h
from webapp.page import Page
from webapp.selection import select_design
from webapp.views.controls import column_list, set_option
from webapp.views.kind import ViewKind
from webapp.workspace import View

_ROW_PX = 23
_CHROME_PX = 76


def _start(page: Page, view: View) -> None:
    shown = [each.name for each in page.spec.columns if each.role != "record"]
    view.axes = list(dict.fromkeys(["id", *page.workspace.objectives, "run", "status", *shown]))
    if page.spec.is_table:
        view.axes = [each.name for each in page.spec.columns]
    view.sort, view.descending = page.merit
    view.width = 12


def _controls(page: Page, view: View) -> Any:
    return h.span("Click a title to sort, and a row to see its design.", cls="aside")


def _draw(page: Page, view: View, width: int, height: int) -> Drawing:
    frame, total = page.frame, len(page.brushed)
    per_page = max((height - _CHROME_PX) // _ROW_PX, 1)
    last = max(total - 1, 0) // per_page
    number = min(view.page, last)
    start, stop = number * per_page, min((number + 1) * per_page, total)
    rows = frame.memo.once(
        ("page", page.brushed.key, total, frame.key(view.sort), view.descending, start, stop),
        lambda: page.brushed.rows[
            sorted_page(frame[view.sort][page.brushed.rows], start, stop, view.descending)
        ],
    )
    designs = frame.pick(rows.astype(np.int64))
    columns = [frame.column(name) for name in view.axes]
    body = [
        h.tr(
            [h.td(column.show(designs[column.name][at], 7)) for column in columns],
            data_do=do(select_design, design=design),
            tabindex=0,
            aria_selected=str(design == page.workspace.selected).lower(),
        )
        for at, design in enumerate(rows.tolist())
    ]
    table = h.table(h.thead(h.tr(_heading(view, each.name, each.label) for each in columns)), h.tbody(body))
    extent = (
        f"{start + 1:,} to {stop:,} of {total:,} {page.brushed_name}" if total else "No designs are brushed"
    )
    if total == 1:
        extent = "1 brushed" if page.workspace.brushes else "1 design"
    return {"html": fragment(h.div(table, cls="table-scroll"), _pager(view, number, last, extent))}


def _heading(view: View, name: str, label: str) -> Markup:
    order = ("descending" if view.descending else "ascending") if name == view.sort else None
    return h.th(w.button(label, do(sort_table, view=view.id, column=name)), aria_sort=order)


def _pager(view: View, number: int, last: int, extent: str) -> Markup:
    def turn(icon: str, title: str, to: int) -> Markup:
        does = do(set_option, view=view.id, option="page", value=to)
        return w.icon_button(icon, title, does, disabled=not 0 <= to <= last)

    typed = w.text_input("Page", number + 1, data_do=do(go_to_page, view=view.id), cls="short")
    controls = (
        turn("left", "Previous page", number - 1),
        typed,
        f"of {last + 1:,}",
        turn("right", "Next page", number + 1),
    )
    return h.div(h.span(extent, cls="grow"), controls, cls="row pager")


@command
def sort_table(page: Page, view: str, column: str) -> None:
    table = page.view(view)
    table.descending = table.sort == column and not table.descending
    table.sort, table.page = page.frame.column(column).name, 0


@command
def go_to_page(page: Page, view: str, value: int) -> None:
    page.view(view).page = max(value - 1, 0)


KIND = ViewKind("Table", "The numbers of the brushed designs", _start, _controls, column_list, _draw)
