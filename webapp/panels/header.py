"""The bar at the top: the study, its counts and the menus."""

from markupsafe import Markup

from optim.problem.columns import OK
from webapp import widgets as w
from webapp.commands import command, do
from webapp.data import statuses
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
    return fragment(not page.spec.is_table and _statuses(page), _best(page))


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


def _statuses(page: Page) -> list[Markup]:
    """Returns a menu of the designs with no solution, and another of those that failed, if there are any."""
    frame, causes = page.frame, page.frame.column("status").categories
    counts = statuses.status_counts(frame)
    infeasible, failures = statuses.infeasible_codes(frame), statuses.failure_codes(frame)

    def show(label: str, codes: list[int]) -> Markup:
        content = h.span(label, cls="grow"), f"{counts[codes].sum():,}"
        return w.button(content, do(show_status, codes=codes), cls="line", data_closes=True)

    def menu(title: str, note: str, codes: list[int], more: Markup | None, cls: str) -> Markup:
        lines = [show(causes[code], [code]) for code in codes]
        return w.menu(
            f"{counts[codes].sum():,} {title}", w.note(note), lines, more, show("ok", [OK]), cls=cls
        )

    menus = []
    if infeasible:
        title = causes[infeasible[0]] if len(infeasible) == 1 else "with no solution"
        note = "These designs have no solution, which is an answer and not a failure. Click to brush them."
        menus.append(menu(title, note, infeasible, None, "infeasible"))
    if failures:
        note = "Click a cause to brush its designs. Failed designs lie in the n/a strip of an output's axis."
        every = [code for code in range(OK + 1, len(causes)) if code not in page.spec.infeasible_codes]
        menus.append(menu("failed", note, failures, show("any failure", every), "failures"))
    return menus


def _best(page: Page) -> Markup | None:
    if page.best is None:
        return None
    name = page.merit[0]
    number = page.frame[name][page.best]
    value = page.frame.column(name).show(number, 5 if 999 < abs(number) < 1e5 else 3)  # shorter than 1.23e+03
    return w.button(
        (h.span(f"best {'score' if name == page.frame.score else name} "), h.b(value)),
        do(select_design, design=page.best),
        cls="quiet",
        id="best",
        title="See this design",
    )


@command
def show_status(page: Page, codes: list[int]) -> None:
    kept = [
        each for each in page.workspace.brushes if not (isinstance(each, Range) and each.column == "status")
    ]
    # Consecutive codes share one range.
    firsts = [code for code in sorted(codes) if code - 1 not in codes]
    lasts = [code for code in sorted(codes) if code + 1 not in codes]
    ranges = [Range(column="status", low=low, high=high) for low, high in zip(firsts, lasts, strict=True)]
    page.workspace.rebrush([*kept, *ranges])


@command
def switch_theme(page: Page) -> None:
    page.workspace.theme = "light" if page.theme.name == "dark" else "dark"
