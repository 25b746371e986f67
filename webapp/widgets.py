"""The controls that panels and views are made of."""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from markupsafe import Markup

from optim.problem.columns import Column
from webapp.markup import fragment, h

_LONGEST_PART = 20
_GROUPS = {"input": "Inputs", "output": "Outputs", "record": "Record"}
_ICONS = {
    "close": "M4 4l8 8M12 4l-8 8",
    "settings": "M2 4.5h12M2 11.5h12M6 2.5v4M10.5 9.5v4",
    "undo": "M5.5 3L2.5 6l3 3M2.5 6H10a3.5 3.5 0 010 7H7",
    "redo": "M10.5 3l3 3-3 3M13.5 6H6a3.5 3.5 0 000 7h3",
    "up": "M4 10l4-4 4 4",
    "down": "M4 6l4 4 4-4",
    "left": "M10 4L6 8l4 4",
    "right": "M6 4l4 4-4 4",
    "theme": "M13.5 9.5A6 6 0 016.5 2.5a6 6 0 107 7z",
}


@functools.cache
def icon(name: str) -> Markup:
    return h.svg(h.path(d=_ICONS[name]), viewBox="0 0 16 16", aria_hidden="true")


def button(label: Any, does: str | None, **attributes: Any) -> Markup:
    return h.button(label, type="button", data_do=does, **attributes)


def icon_button(name: str, title: str, does: str | None, **attributes: Any) -> Markup:
    return button(icon(name), does, cls="icon", title=title, aria_label=title, **attributes)


def toggle(label: Any, is_on: bool, does: str, **attributes: Any) -> Markup:
    return button(label, does, aria_pressed=str(is_on).lower(), **attributes)


def options(choices: Mapping[str, str], chosen: object) -> list[Markup]:
    return [h.option(label, value=value, selected=value == chosen) for value, label in choices.items()]


def select(
    title: str, choices: Mapping[str, str], chosen: object, does: str | None, **attributes: Any
) -> Markup:
    return h.select(options(choices, chosen), aria_label=title, data_do=does, **attributes)


def column_select(
    title: str,
    columns: Iterable[Column],
    chosen: str | None,
    does: str | None,
    first: Mapping[str, str] | None = None,
    **attributes: Any,
) -> Markup:
    """`first` are choices before the columns."""
    listed = _column_options(tuple(columns), chosen)
    return h.select(
        options(first or {}, chosen or ""), listed, aria_label=title, title=title, data_do=does, **attributes
    )


@functools.lru_cache(maxsize=64)
def _column_options(columns: tuple[Column, ...], chosen: str | None) -> Markup:
    groups: dict[str, list[Markup]] = {role: [] for role in _GROUPS}
    for each in columns:
        option = h.option(
            each.name, value=each.name, selected=each.name == chosen, title=each.description or None
        )
        groups[each.role].append(option)
    return fragment(h.optgroup(group, label=_GROUPS[role]) for role, group in groups.items() if group)


def text_input(title: str, value: object = "", /, **attributes: Any) -> Markup:
    typed = "" if value is None else value
    return h.input(
        type="text", value=typed, aria_label=title, autocomplete="off", spellcheck="false", **attributes
    )


def checkbox(label: str, is_on: bool, does: str | None = None, **attributes: Any) -> Markup:
    return h.label(h.input(type="checkbox", checked=is_on, data_do=does, **attributes), label, cls="check")


def field(label: Any, *controls: Any, **attributes: Any) -> Markup:
    return h.label(h.span(label), controls, cls="field", **attributes)


def form(does: str, *children: Any, **attributes: Any) -> Markup:
    return h.form(children, data_do=does, **attributes)


def submit(label: str, primary: bool = False, **attributes: Any) -> Markup:
    return h.button(label, type="submit", cls="primary" if primary else None, **attributes)


def row(*children: Any, **attributes: Any) -> Markup:
    return h.div(children, cls="row", **attributes)


def note(*children: Any) -> Markup:
    return h.p(children, cls="note")


def menu(label: Any, *children: Any, title: str | None = None, cls: str = "", **attributes: Any) -> Markup:
    """Opens over the page, and closes on Escape or a click elsewhere."""
    summary = h.summary(label, title=title, aria_label=title, role="button")
    return h.details(summary, h.div(children, cls="popover"), cls=f"menu {cls}".strip(), **attributes)


def section(
    title: Any, *children: Any, is_open: bool = False, aside: Any = None, **attributes: Any
) -> Markup:
    return h.details(
        h.summary(title, aside and h.small(aside)), h.div(children), cls="section", open=is_open, **attributes
    )


def breakable(name: str) -> Markup:
    """A dotted name, which may wrap after each dot, and in a long part before each underscore."""
    parts = (re.split("(?=_)", each) if len(each) > _LONGEST_PART else [each] for each in name.split("."))
    return Markup(".<wbr>").join(map(Markup("<wbr>").join, parts))


def counted(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def briefly(number: float) -> str:
    """A count in a few characters: 950, 12k, 3.4M."""
    rounded = float(f"{number:.3g}")
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if rounded >= size:
            return f"{rounded / size:g}{letter}"
    return f"{rounded:g}"
