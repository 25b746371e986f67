"""The grid of views: the ones that a study opens with, and adding, removing, copying and resizing them."""

import functools
import itertools
import math
from dataclasses import dataclass, field
from itertools import islice

from markupsafe import Markup

from optim.errors import InputError
from webapp import widgets as w
from webapp.commands import command, do
from webapp.markup import fragment, h
from webapp.page import Page
from webapp.views import KINDS
from webapp.views.controls import set_option
from webapp.views.gestures import fit_view, reset_zoom
from webapp.views.kind import varying_and_outputs
from webapp.workspace import GRID_COLUMNS, View

_ZOOMS = ("scatter", "histogram", "parallel", "matrix", "glyph3d")
_TEXTS = ("table", "best", "statistics")
_NAMES_PER_TWELFTH = 4
"""So many names of a vertical axis fit in a twelfth of a small window's height."""


def render(page: Page) -> Markup:
    key = "board", page.workspace.model_dump_json(include={"views", "logs", "derived"})
    return page.frame.memo.once(key, lambda: _cards(page))


def _cards(page: Page) -> Markup:
    cards = [_card(page, view, place) for place, view in enumerate(page.workspace.views)]
    return fragment(cards or h.p("There are no views. Add one with “Add view” above.", cls="empty"))


@functools.cache
def add_menu() -> Markup:
    choices = [
        w.button(
            (h.strong(kind.title), h.small(kind.summary)),
            do(add_view, kind=name),
            cls="choice",
            data_closes=True,
        )
        for name, kind in KINDS.items()
    ]
    return w.menu("Add view", choices, w.button("Back to the first views", do(reset_views), data_closes=True))


def _card(page: Page, view: View, place: int) -> Markup:
    kind = KINDS[view.kind]
    header = h.header(
        h.h2(kind.title),
        h.div(kind.controls(page, view), cls="controls"),
        w.button("Reset zoom", do(reset_zoom, view=view.id), cls="quiet") if view.zoom else None,
        w.menu(
            w.icon("settings"),
            kind.options(page, view),
            _arranging(page, view, place),
            title="Options",
            cls="icon",
        ),
        w.icon_button("close", "Remove this view", do(remove_view, view=view.id)),
    )
    return h.section(
        header,
        h.div(cls="slot", data_slot=view.id, data_kind=view.kind),
        h.div(cls="corner", title="Drag to resize", data_resizes=view.id),
        id=view.id,
        cls="card",
        aria_label=kind.title,
        style=f"--width:{view.width};--height:{view.height}",
    )


def _arranging(page: Page, view: View, place: int) -> Markup:
    def size(option: str, values: range) -> Markup:
        choices = {str(each): str(each) for each in values}
        return w.select(
            option, choices, str(getattr(view, option)), do(set_option, view=view.id, option=option)
        )

    return fragment(
        h.h4("This view"),
        w.field("Size", size("width", range(2, GRID_COLUMNS + 1)), "×", size("height", range(3, 25))),
        w.row(
            w.button("Duplicate", do(duplicate_view, view=view.id), data_closes=True),
            w.button("Earlier", do(move_view, view=view.id, to=place - 1), disabled=place == 0),
            w.button(
                "Later", do(move_view, view=view.id, to=place + 1), disabled=view is page.workspace.views[-1]
            ),
        ),
        w.row(
            view.kind in _ZOOMS and w.button("Zoom to brushed", do(fit_view, view=view.id), data_closes=True),
            view.kind not in _TEXTS and w.button("Save PNG", None, data_saves="png", data_closes=True),
            view.kind not in (*_TEXTS, "glyph3d")
            and w.button("Save SVG", None, data_saves="svg", data_closes=True),
        ),
    )


def _unused_id(page: Page) -> str:
    used = {view.id for view in page.workspace.views}
    return next(name for name in (f"view-{number}" for number in itertools.count(1)) if name not in used)


@command
def add_view(page: Page, kind: str) -> None:
    if kind not in KINDS:
        raise InputError(f"There is no kind of view '{kind}'.")
    view = View(id=_unused_id(page), kind=kind)
    KINDS[kind].start(page, view)
    page.workspace.views.append(view)
    page.effects["reveal"] = view.id


@command
def reset_views(page: Page) -> None:
    page.workspace.views = []
    for first in default_views(page):
        add_view(page, first.kind)
        view = page.workspace.views[-1]
        view.width, view.height, view.channels = first.width, first.height, first.channels or view.channels
        view.flipped = list(first.flipped)
    del page.effects["reveal"]


@command
def remove_view(page: Page, view: str) -> None:
    page.workspace.views.remove(page.view(view))


@command
def duplicate_view(page: Page, view: str) -> None:
    views, copy = page.workspace.views, page.view(view).model_copy(update={"id": _unused_id(page)}, deep=True)
    views.insert(views.index(page.view(view)) + 1, copy)
    page.effects["reveal"] = copy.id


@command
def move_view(page: Page, view: str, to: int) -> None:
    views = page.workspace.views
    views.insert(max(to, 0), views.pop(views.index(page.view(view))))


@command
def resize_view(page: Page, view: str, width: int, height: int) -> None:
    page.view(view).width, page.view(view).height = width, height


@dataclass(frozen=True)
class DefaultView:
    kind: str
    width: int
    height: int
    channels: dict[str, str] = field(default_factory=dict)
    """If this is empty, the kind of view chooses its own columns."""
    flipped: tuple[str, ...] = ()


def default_views(page: Page) -> list[DefaultView]:
    free, outputs = varying_and_outputs(page)
    objectives = [name for name in page.workspace.objectives if name not in free]
    usual = [DefaultView("scatter", 7, 7), DefaultView("histogram", 5, 7), DefaultView("parallel", 12, 5)]
    if page.spec.is_table:
        return usual
    if not free:
        return [DefaultView("table", 12, 12)]
    if page.spec.summarized:
        return [
            DefaultView("scatter", 7, 8),
            DefaultView("influence", 5, 8),
            DefaultView("statistics", 12, 4),
            usual[2],
        ]
    if objectives and (compared := _category_views(page, free, objectives)):
        return compared
    if len(free) > 2:
        return usual
    # Each test reads a whole column, so no more are made than needed.
    telling = (name for name in dict.fromkeys([*objectives, *outputs]) if _varies(page, name))
    measures = list(islice(telling, 2))
    if len(free) == 1 and measures:
        curves = [DefaultView("scatter", 12 // len(measures), 7, {"x": free[0], "y": y}) for y in measures]
        return [*curves, usual[2]]
    if measures and all(page.spec.column(name).kind != "category" for name in free):
        channels = {"x": free[0], "y": free[1], "contours": measures[0]}
        if len(measures) > 1 and measures[1] in objectives:
            channels["lines"] = measures[1]
        if page.spec.refinement and "lines" in channels:
            # Each design is already an optimum, so the trade between the objectives comes first.
            front = DefaultView("scatter", 7, 8, {"x": measures[0], "y": measures[1]})
            return [front, DefaultView("scatter", 5, 8, channels), DefaultView("parallel", 12, 4)]
        beside = "scatter" if len(page.workspace.objectives) > 1 else "histogram"
        return [
            DefaultView("scatter", 8, 8, channels),
            DefaultView(beside, 4, 8),
            DefaultView("parallel", 12, 4),
        ]
    return usual


def _category_views(page: Page, free: list[str], objectives: list[str]) -> list[DefaultView]:
    """Returns the views that compare the choices of one categorical input, or none if they do not suit."""
    groups = [name for name in free if page.spec.column(name).kind == "category"]
    ordered = [name for name in free if name not in groups]
    measure = next((name for name in objectives if _varies(page, name)), None)
    if len(groups) != 1 or len(ordered) > 2 or measure is None:
        return []
    group, parallel = groups[0], DefaultView("parallel", 12, 4)
    best, choices = {"each": group, "by": measure}, len(page.spec.column(group).categories)
    if choices > len(page.theme.categories):
        # There are too many choices to tell apart by colour, so each gets a row.
        height = min(max(2 + math.ceil(choices / _NAMES_PER_TWELFTH), 8), 24)
        channels = {"x": ordered[0] if ordered else measure, "y": group, "colour": measure}
        rows = DefaultView("scatter", 6, height, channels, flipped=(group,))
        return [rows, DefaultView("best", 6, height, best), parallel]
    curves = [{"x": name, "y": measure, "colour": group} for name in ordered]
    if len(curves) == 1:
        return [DefaultView("scatter", 7, 8, curves[0]), DefaultView("best", 5, 8, best), parallel]
    below = [DefaultView("best", 6, 5, best), DefaultView("parallel", 6, 5)]
    return [*(DefaultView("scatter", 6, 7, each) for each in curves), *below] if curves else []


def _varies(page: Page, name: str) -> bool:
    """Returns whether a column is numeric, and is not known to be the same in every design."""
    if page.frame.column(name).kind == "category":
        return False
    seen = page.frame.extremes(name)
    return page.frame.size < 2 or seen.low != seen.high
