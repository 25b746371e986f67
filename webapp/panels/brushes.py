"""The brushes as chips, to edit, clear, undo and redo."""

from markupsafe import Markup

from optim.errors import FieldError, InputError
from optim.problem.columns import Column
from optim.problem.expression import Expression
from webapp import widgets as w
from webapp.commands import command, do, in_field
from webapp.data.brushing import describe
from webapp.markup import fragment, h
from webapp.page import Page
from webapp.steering import search_only_here
from webapp.workspace import Brush, Condition, Range


def render(page: Page) -> Markup:
    workspace = page.workspace
    chips = [_chip(page, brush, place) for place, brush in enumerate(workspace.brushes)]
    return fragment(
        w.icon_button(
            "undo", "Undo brush (Ctrl+Z)", do(undo_brush), disabled=not workspace.undo, data_key="ctrl+z"
        ),
        w.icon_button(
            "redo", "Redo brush (Ctrl+Y)", do(redo_brush), disabled=not workspace.redo, data_key="ctrl+y"
        ),
        _new_limit(page),
        h.div(chips or h.span("No brush: every design is shown.", cls="aside"), cls="chips"),
        w.button("Clear", do(clear_brushes), disabled=not chips, title="Clear all brushes (C)", data_key="c"),
        not page.spec.is_table
        and w.button(
            "Search only here",
            do(search_only_here),
            disabled=not chips,
            title="Make brushes on inputs the bounds of the next run, and those on outputs its constraints",
        ),
    )


def _chip(page: Page, brush: Brush, place: int) -> Markup:
    label = describe(page.frame, brush)
    if isinstance(brush, Range):
        column = page.frame.column(brush.column)
        low, high = ["" if end is None else column.show(end, None) for end in (brush.low, brush.high)]
        editor = w.form(
            do(set_limits, place=place, column=column.name),
            _limit_fields(low, high, brush.missing != "no"),
            w.submit("Apply", primary=True),
            data_closes=True,
        )
    elif isinstance(brush, Condition):
        editor = _condition_form(brush.text, place)
    else:
        editor = w.note("Draw another lasso in the same plot to replace this one.")
    remove = w.icon_button("close", f"Remove the brush {label}", do(remove_brush, place=place))
    return h.span(w.menu(label, editor), remove, cls="chip")


def _limit_fields(low: str, high: str, missing: bool) -> Markup:
    return fragment(
        w.field("From", w.text_input("From", low, name="low", placeholder="no limit")),
        w.field("To", w.text_input("To", high, name="high", placeholder="no limit")),
        w.checkbox("Also designs with no value", missing, name="missing"),
    )


def _condition_form(text: str, place: int | None) -> Markup:
    typed = w.text_input("Condition", text, name="text", placeholder="f < 1e-3 and e < 0.01", cls="grow")
    return w.form(
        do(set_condition, place=place), w.row(typed, w.submit("Apply")), data_closes=True, data_clears=True
    )


def _new_limit(page: Page) -> Markup:
    column = w.field(
        "Column", w.column_select("Column", page.frame.columns, page.merit[0], None, name="column")
    )
    limits = w.form(
        do(set_limits),
        column,
        _limit_fields("", "", False),
        w.submit("Add limits", True),
        data_closes=True,
        data_clears=True,
    )
    return w.menu("Type a brush", limits, h.h4("Or a condition"), _condition_form("", None))


def _put(page: Page, place: int | None, brush: Brush) -> None:
    brushes = list(page.workspace.brushes)
    brushes[slice(len(brushes), None) if place is None else slice(place, place + 1)] = [brush]
    page.workspace.rebrush(brushes)


def _end(column: Column, fields: dict[str, str], name: str) -> float | None:
    """A limit on whole numbers need not be one."""
    with in_field(name):
        reader = Column(column.name) if column.kind == "integer" else column
        return reader.parse(fields[name]) if fields[name].strip() else None


@command
def set_limits(
    page: Page, fields: dict[str, str], place: int | None = None, column: str | None = None
) -> None:
    limited = page.frame.column(column or fields["column"])
    low, high = _end(limited, fields, "low"), _end(limited, fields, "high")
    if low is not None and high is not None and low > high:
        raise FieldError({"high": "“To” is below “From”. Swap them."})
    brush = Range(column=limited.name, low=low, high=high)
    if "missing" in fields:
        brush.missing = "only" if low is None and high is None else "also"
    elif low is None and high is None and place is None:
        raise FieldError({"low": "Give a value for “From”, “To” or both."})
    _put(page, place, brush)


@command
def set_condition(page: Page, fields: dict[str, str], place: int | None = None) -> None:
    with in_field("text"):
        if not fields["text"].strip():
            raise InputError("Type a condition, such as: f < 1e-3")
        Expression(fields["text"], page.frame.columns).require_condition()
    _put(page, place, Condition(text=fields["text"].strip()))


@command
def remove_brush(page: Page, place: int) -> None:
    page.workspace.rebrush([each for at, each in enumerate(page.workspace.brushes) if at != place])


@command
def clear_brushes(page: Page) -> None:
    page.workspace.rebrush([])


@command
def undo_brush(page: Page) -> None:
    workspace = page.workspace
    if workspace.undo:
        workspace.redo.append(workspace.brushes)
        workspace.brushes = workspace.undo.pop()


@command
def redo_brush(page: Page) -> None:
    workspace = page.workspace
    if workspace.redo:
        workspace.undo.append(workspace.brushes)
        workspace.brushes = workspace.redo.pop()
