"""The bar at the top: the study, its counts and the menus."""

import numpy as np
from markupsafe import Markup

from webapp import widgets as w
from webapp.commands import command, do
from webapp.data.memo import Index
from webapp.markup import fragment, h
from webapp.page import Page
from webapp.panels import export, solving
from webapp.panels.dialog import open_dialog
from webapp.selection import select_design
from webapp.views.board import add_menu
from webapp.workspace import Range


def render_study(page: Page) -> Markup:
    name = page.study.path.stem
    return w.button(
        (h.span(name), w.icon("down")),
        do(open_dialog, name="studies"),
        cls="study",
        title="Open or create a study, or upload a table",
    )


def render_findings(page: Page) -> Markup:
    return fragment(not page.spec.is_table and _failures(page), _best(page))


def render_menus(page: Page) -> Markup:
    return fragment(
        not page.spec.is_table and solving.solve_button(),
        add_menu(),
        export.menu(page),
        w.icon_button("theme", "Switch between light and dark", do(switch_theme)),
        w.button(
            "?",
            do(open_dialog, name="help"),
            cls="icon",
            title="Help and keys",
            aria_label="Help and keys",
            data_key="?",
        ),
    )


def _failures(page: Page) -> Markup | None:
    frame, causes = page.frame, page.frame.column("status").categories

    def add(counts: np.ndarray, rows: Index) -> np.ndarray:
        status = frame["status"][rows[0] :]
        return counts + np.bincount(status[status > 0].astype(np.int64), minlength=len(causes))

    counts = frame.memo.fold("failures", frame.everything, lambda: np.zeros(len(causes), np.int64), add)
    if not counts.any():
        return None

    def show(label: str, how_many: int, first: int, last: int) -> Markup:
        does = do(show_status, first=first, last=last)
        return w.button((h.span(label, cls="grow"), f"{how_many:,}"), does, cls="line", data_closes=True)

    return w.menu(
        f"{counts.sum():,} failed",
        w.note(
            "Click a cause to brush its designs. Failed designs lie in the n/a strip of an output's axis."
        ),
        [show(causes[code], counts[code], code, code) for code in np.flatnonzero(counts).tolist()],
        show("any failure", counts.sum(), 1, len(causes) - 1),
        show("ok", frame.size - counts.sum(), 0, 0),
        cls="failures",
    )


def _best(page: Page) -> Markup | None:
    if page.best is None:
        return None
    name = page.merit[0]
    value = page.frame.column(name).show(page.frame[name][page.best], 3)
    return w.button(
        (h.span(f"best {'score' if name == page.frame.score else name} "), h.b(value)),
        do(select_design, design=page.best),
        cls="quiet",
        id="best",
        title="See this design",
    )


@command
def show_status(page: Page, first: int, last: int) -> None:
    kept = [
        each for each in page.workspace.brushes if not (isinstance(each, Range) and each.column == "status")
    ]
    page.workspace.rebrush([*kept, Range(column="status", low=first, high=last)])


@command
def switch_theme(page: Page) -> None:
    page.workspace.theme = "light" if page.theme.name == "dark" else "dark"
