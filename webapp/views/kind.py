"""What a kind of view is, and what all kinds share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from webapp.data.scale import Scale
from webapp.drawing.figure import Drawing, Zone
from webapp.page import Page
from webapp.workspace import View

_KIND_ORDER = ("real", "integer", "date", "category")


@dataclass(frozen=True)
class ViewKind:
    title: str
    summary: str
    start: Callable[[Page, View], None]
    """This chooses the columns of a new view."""
    controls: Callable[[Page, View], Any]
    """This gives the controls that are always shown beside the title."""
    options: Callable[[Page, View], Any]
    """This gives the controls in the view's menu."""
    draw: Callable[[Page, View, int, int], Drawing]
    probe: Callable[[Page, View, Zone, float, float], int | str | None] | None = None
    """This gives the design at a place in a zone, or a tooltip for that place."""


def view_scale(page: Page, view: View, name: str) -> Scale:
    return page.frame.scale(name, view.zoom.get(name), name in view.flipped)


def varying_and_outputs(page: Page) -> tuple[list[str], list[str]]:
    """The inputs that vary, and the outputs. A table's measurements come before its labels."""
    spec = page.spec
    if not spec.is_table:
        return [each.name for each in spec.inputs if not each.domain.is_fixed], [
            each.name for each in spec.outputs
        ]
    columns = sorted(spec.columns, key=lambda each: (each.role == "record", _KIND_ORDER.index(each.kind)))
    inputs = [each.name for each in columns if each.role == "input"]
    return inputs, [each.name for each in columns if each.role != "input"]


def first_measure(page: Page) -> str:
    """Returns the column that best ranks the designs. A table has no score until it has preferences."""
    if page.spec.is_table and not page.workspace.objectives:
        numbers = (
            name for name in varying_and_outputs(page)[1] if page.frame.column(name).kind != "category"
        )
        return next(numbers, page.merit[0])
    return page.merit[0]


def notable_columns(page: Page, how_many: int) -> list[str]:
    """The objectives, then inputs that vary, then outputs; repeated if there are too few."""
    varying, outputs = varying_and_outputs(page)
    names = list(
        dict.fromkeys(
            [*page.workspace.objectives, *outputs[:1], *varying, *outputs, page.spec.columns[0].name]
        )
    )
    names += [page.frame.score] * (len(names) < 2)  # a table of one column
    return (names * how_many)[:how_many]
