"""Columns made from expressions."""

from markupsafe import Markup

from optim.errors import InputError
from optim.problem.expression import Expression
from webapp import widgets as w
from webapp.commands import command, do, in_field
from webapp.data.brushing import brush_columns
from webapp.drawing.shading import PLAIN
from webapp.markup import h
from webapp.page import Page
from webapp.views import KINDS
from webapp.workspace import RANK, Brush


def render(page: Page) -> Markup:
    derived = page.workspace.derived
    return w.section(
        "Derived columns",
        [
            w.row(
                h.code(f"{name} = {text}", cls="grow"),
                w.icon_button("close", f"Remove {name}", do(remove_derived, name=name)),
            )
            for name, text in derived.items()
        ],
        w.form(
            do(derive),
            w.field("Name", w.text_input("Name of the column", name="name", placeholder="tof_h")),
            w.field("Is", w.text_input("Expression", name="text", placeholder="tof_s / 3600")),
            w.row(w.submit("Add column")),
            data_clears=True,
        ),
        aside=str(len(derived)) if derived else None,
    )


@command
def derive(page: Page, fields: dict[str, str]) -> None:
    """A name that is derived already gets the new expression."""
    name, derived = fields["name"].strip(), page.workspace.derived
    with in_field("name"):
        if not name or "`" in name:
            raise InputError("Give the column a name, with no ` in it.")
        if name in (RANK, PLAIN) or (name in page.frame and name not in derived):
            raise InputError(f"There is a column {name} already. Choose another name.")
    with in_field("text"):
        names = [each.name for each in page.frame.columns]
        Expression(
            fields["text"], page.frame.columns[: names.index(name if name in derived else page.frame.score)]
        )
    derived[name] = fields["text"].strip()
    page.effects["notice"] = f"{name} is now in every list of columns."


@command
def remove_derived(page: Page, name: str) -> None:
    """Whatever showed the column lets go of it."""
    workspace, frame = page.workspace, page.frame

    def uses(text: str) -> bool:
        return name in Expression(text, frame.columns).names

    def without(brushes: list[Brush]) -> list[Brush]:
        return [each for each in brushes if name not in brush_columns(frame, each)]

    for other, text in workspace.derived.items():
        if uses(text):
            raise InputError(f"{other} is made from {name}. Remove {other} first.")
    workspace.brushes = without(workspace.brushes)
    workspace.undo, workspace.redo = [*map(without, workspace.undo)], [*map(without, workspace.redo)]
    workspace.search.constraints = [text for text in workspace.search.constraints if not uses(text)]
    for by_column in (workspace.derived, workspace.preferences, workspace.logs, workspace.search.targets):
        by_column.pop(name, None)
    for view in workspace.views:
        fresh = view.model_copy(deep=True)
        KINDS[view.kind].start(page, fresh)
        channels = {
            key: fresh.channels.get(key) if each == name else each for key, each in view.channels.items()
        }
        view.channels = {key: each for key, each in channels.items() if each}
        kept = [each for each in view.axes if each != name]
        view.axes = kept if len(kept) > 1 else fresh.axes
        view.sort = fresh.sort if view.sort == name else view.sort
        view.zoom.pop(name, None)
