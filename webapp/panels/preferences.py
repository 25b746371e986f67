"""Preferences: a direction and a weight for any column, which shade the designs and define the front."""

from typing import Literal

from markupsafe import Markup

from optim.errors import InputError
from webapp import steering
from webapp import widgets as w
from webapp.commands import command, do
from webapp.drawing.shading import PLAIN
from webapp.markup import h
from webapp.page import Page
from webapp.workspace import RANK, SCORE, Preference

_SHADINGS = {SCORE: "Weighted score", RANK: "Pareto rank", PLAIN: "One colour"}
_FRONTS = {"all": "All designs", "brushed": "Brushed designs"}


def render(page: Page) -> Markup:
    workspace = page.workspace
    others = [
        each
        for each in page.frame.columns
        if each.role != "record"
        and each.kind != "category"
        and each.name not in (page.frame.score, *workspace.preferences)
    ]
    return w.section(
        "Preferences",
        [_slider(name, preference) for name, preference in workspace.preferences.items()],
        w.column_select(
            "Add a preference", others, None, do(add_preference), {"": "Add a column…"}, cls="wide"
        ),
        w.field("Shade by", w.select("Shade by", _SHADINGS, workspace.shading, do(set_shading))),
        w.field("Front of", w.select("Front of", _FRONTS, workspace.front_of, do(set_front_of))),
        is_open=True,
        aside=_front_size(page) if workspace.objectives else None,
    )


def _front_size(page: Page) -> str:
    is_barred = page.spec.constraints and len(page.ranked_subset) and not len(page.front)
    return "none feasible" if is_barred else f"{len(page.front):,} on the front"


def _slider(name: str, preference: Preference) -> Markup:
    does = do(set_weight, column=name)
    return h.div(
        w.button(
            preference.direction,
            do(reverse_preference, column=name),
            title=f"Reverse the direction of {name}",
        ),
        h.span(name, title=name),
        h.input(
            type="range",
            min=0,
            max=100,
            value=f"{preference.weight:g}",
            aria_label=f"Weight of {name}",
            data_do=does,
        ),
        h.output(f"{preference.weight:g}"),
        w.icon_button("close", f"Remove the preference on {name}", do(remove_preference, column=name)),
        cls="preference",
    )


def _preference(page: Page, column: str) -> Preference:
    if column not in page.workspace.preferences:
        raise InputError(f"There is no longer a preference on {column}.")
    return page.workspace.preferences[column]


@command
def add_preference(page: Page, value: str) -> None:
    if value and value != page.frame.score:
        page.workspace.preferences[page.frame.column(value).name] = Preference()
        steering.follow_preferences(page)


@command
def remove_preference(page: Page, column: str) -> None:
    page.workspace.preferences.pop(column, None)
    steering.follow_preferences(page)


@command
def reverse_preference(page: Page, column: str) -> None:
    preference = _preference(page, column)
    preference.direction = "max" if preference.direction == "min" else "min"
    steering.follow_preferences(page)


@command
def set_weight(page: Page, column: str, value: float) -> None:
    _preference(page, column).weight = value
    steering.follow_preferences(page)


@command
def set_shading(page: Page, value: str) -> None:
    page.workspace.shading = value if value in _SHADINGS else SCORE


@command
def set_front_of(page: Page, value: Literal["all", "brushed"]) -> None:
    page.workspace.front_of = value
