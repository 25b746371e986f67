"""Where the next run looks: bounds on the inputs, and constraints."""

import re
from typing import Any, Literal

import numpy as np
from markupsafe import Markup

from optim.errors import FieldError, InputError
from optim.problem.columns import Column
from optim.problem.domains import Choices, Domain, Interval, Normal, around
from optim.problem.expression import Expression
from optim.problem.spec import Input
from webapp import widgets as w
from webapp.commands import command, do, in_field
from webapp.markup import h
from webapp.page import Page
from webapp.steering import next_run_bounds, store_bounds

_PERCENTS = (10, 25, 50, 500)
_CENTRES = {"case": "The case's centre", "best": "The best design", "selected": "The selected design"}
_SHOWN_DIGITS = 7
_SHORT_NAME = 10
_MOST_CHECKBOXES = 30
"""The choices of an input with more categories than this are typed, as names and ranges of names."""
_ALL, _THROUGH = "all", " … "


def presets(page: Page) -> Markup | None:
    if not (scaled := _scaled_inputs(page)):
        return None

    def is_on(percent: int) -> bool:
        try:
            return (wanted := _preset(page, percent)).items() <= next_run_bounds(page).items() and bool(
                wanted
            )
        except InputError:
            return False

    buttons = [w.toggle(f"±{each}%", is_on(each), do(use_preset, percent=each)) for each in _PERCENTS]
    title = f"Sets the bounds of {', '.join(each.name for each in scaled)}"
    return h.div(h.span("Bounds"), h.div(buttons, cls="segments"), cls="field presets", title=title)


def _scaled_inputs(page: Page) -> list[Input]:
    """A percentage of a date, a count or a category means nothing."""
    return [
        each
        for each in page.spec.inputs
        if each.follows_presets and each.column.kind == "real" and not each.domain.is_fixed
    ]


def render(page: Page) -> Markup:
    search, bounds = page.workspace.search, next_run_bounds(page)
    constraints = [
        *(w.row(h.code(text, cls="grow"), h.small("from the case")) for text in page.spec.constraints),
        *(
            w.row(
                h.code(text, cls="grow"),
                w.icon_button("close", f"Remove {text}", do(remove_constraint, text=text)),
            )
            for text in search.constraints
        ),
    ]
    typed = w.text_input("Constraint", name="text", placeholder="min_altitude_km > 500", cls="grow")
    changes = [w.counted(len(search.bounds), "change")] * bool(search.bounds)
    changes += [w.counted(len(search.constraints), "constraint")] * bool(search.constraints)
    return w.section(
        "Bounds",
        w.form(
            do(set_bounds),
            [_editor(each, bounds[each.name]) for each in page.spec.inputs],
            data_auto=True,
            id="bounds",
        ),
        bool(_scaled_inputs(page))
        and w.field("±% around", w.select("Presets are around", _CENTRES, search.centre, do(set_centre))),
        h.h4("Constraints"),
        constraints,
        w.form(do(add_constraint), w.row(typed, w.submit("Add")), data_clears=True),
        w.button("Back to the case's", do(reset_bounds), disabled=not changes),
        aside=", ".join(changes) or "the case's",
    )


def describe_domain(column: Column, domain: Domain) -> str:
    if isinstance(domain, Choices) and len(domain.codes) > _MOST_CHECKBOXES:
        return f"{len(domain.codes):,} of its {len(column.categories):,} values"
    if isinstance(domain, Choices):
        return ", ".join(column.categories[code] for code in domain.codes)
    if isinstance(domain, Normal):
        return f"{column.show(domain.mean)} with σ {domain.sigma:g}"
    return f"{column.show(domain.low)} to {column.show(domain.high)}"


def _numbers(domain: Interval | Normal) -> dict[str, float]:
    return (
        {"mean": domain.mean, "sigma": domain.sigma}
        if isinstance(domain, Normal)
        else {"low": domain.low, "high": domain.high}
    )


def _editor(each: Input, domain: Domain) -> Markup:
    column = each.column
    controls: Any
    if isinstance(domain, Choices) and len(column.categories) > _MOST_CHECKBOXES:
        title = f"Type {_ALL}, or names with ; between them. FIRST ... LAST is a range of names."
        text = _spell_choices(column, domain)
        controls = w.text_input(
            f"{each.name} choices", text, name=f"choices {each.name}", title=title, cls="names"
        )
    elif isinstance(domain, Choices):
        boxes = enumerate(column.categories)
        controls = h.div(
            (w.checkbox(text, code in domain.codes, name=f"{code} {each.name}") for code, text in boxes),
            cls="choices",
        )
    else:
        controls = [
            w.text_input(
                f"{each.name} {key}", column.show(value, _SHOWN_DIGITS), name=f"{key} {each.name}", title=key
            )
            for key, value in _numbers(domain).items()
        ]
    name = h.span(each.name, title=f"{column.label}: {column.description}")
    return h.div(name, controls, cls="bound", data_long=column.kind == "date" or len(each.name) > _SHORT_NAME)


def _spell_choices(column: Column, domain: Choices) -> str:
    if len(domain.codes) == len(column.categories):
        return _ALL
    codes = np.array(domain.codes)
    runs = np.split(codes, np.flatnonzero(np.diff(codes) != 1) + 1)
    return "; ".join(
        _THROUGH.join(column.categories[code] for code in np.unique(run[[0, -1]])) for run in runs
    )


def _parse_choices(column: Column, text: str) -> Choices:
    if text.strip().lower() == _ALL:
        return Choices(tuple(range(len(column.categories))))
    codes: set[int] = set()
    for part in filter(str.strip, text.split(";")):
        ends = [_find_category(column, each) for each in re.split(r"…|\.\.\.", part, maxsplit=1)]
        codes.update(range(min(ends), max(ends) + 1))
    if not codes:
        raise InputError(f"Keep at least one value of {column.name}, or type {_ALL}.")
    return Choices(tuple(sorted(codes)))


def _find_category(column: Column, typed: str) -> int:
    """Finds a category by its name, or else by whole words that no other category's name has."""
    if (text := typed.strip()) and text not in column.categories:
        pattern = re.compile(rf"(?<!\w){re.escape(text)}(?!\w)", re.IGNORECASE)
        matches = [code for code, name in enumerate(column.categories) if pattern.search(name)]
        if len(matches) > 1:
            first, second = (column.categories[code] for code in matches[:2])
            raise InputError(f"'{text}' fits both '{first}' and '{second}'. Type more of the name.")
        if matches:
            return matches[0]
    return int(column.parse(text))


def _read(each: Input, was: Domain, fields: dict[str, str]) -> Domain:
    column = each.column
    if isinstance(was, Choices) and len(column.categories) > _MOST_CHECKBOXES:
        with in_field(name := f"choices {each.name}"):
            return (
                was if fields[name] == _spell_choices(column, was) else _parse_choices(column, fields[name])
            )
    if isinstance(was, Choices):
        codes = tuple(code for code in range(len(column.categories)) if f"{code} {each.name}" in fields)
        if not codes:
            raise FieldError({f"0 {each.name}": f"Keep at least one value of {each.name}."})
        return Choices(codes)
    numbers = _numbers(was)
    for key, value in numbers.items():
        with in_field(name := f"{key} {each.name}"):
            # A field shows fewer digits than its bound has, so one that was left alone is not read.
            numbers[key] = (
                value if fields[name] == column.show(value, _SHOWN_DIGITS) else column.parse(fields[name])
            )
    first, second = numbers.values()
    with in_field(name):
        each.check(first, first if isinstance(was, Normal) else second)
        if isinstance(was, Normal) and second <= 0:
            raise InputError(f"The sigma of {each.name} must be above 0.")
    return (
        Normal(first, second)
        if isinstance(was, Normal)
        else Interval(first, second, column.kind == "integer")
    )


def _preset(page: Page, percent: float) -> dict[str, Domain]:
    """Inputs with no centre in the case are measured from the best design."""
    centre = page.workspace.search.centre
    design = page.workspace.selected if centre == "selected" else page.best
    wanted: dict[str, Domain] = {}
    for each in _scaled_inputs(page):
        middle = each.nominal if centre == "case" else None
        if middle is None:
            if design is None:
                raise InputError(
                    "There is no design to measure from. Click one, or wait for the first to arrive."
                )
            middle = float(page.frame[each.name][design])
        interval = around(middle, percent)
        wanted[each.name] = Interval(max(interval.low, each.least), min(interval.high, each.greatest))
    return wanted


@command
def use_preset(page: Page, percent: float) -> None:
    if not (wanted := _preset(page, percent)):
        raise InputError("None of this case's inputs takes a percentage. Type their limits under Bounds.")
    store_bounds(page, wanted)


@command
def set_centre(page: Page, value: Literal["case", "best", "selected"]) -> None:
    page.workspace.search.centre = value


@command
def set_bounds(page: Page, fields: dict[str, str]) -> None:
    bounds = next_run_bounds(page)
    store_bounds(page, {each.name: _read(each, bounds[each.name], fields) for each in page.spec.inputs})


@command
def reset_bounds(page: Page) -> None:
    page.workspace.search.bounds, page.workspace.search.constraints = {}, []


@command
def add_constraint(page: Page, fields: dict[str, str]) -> None:
    with in_field("text"):
        text = Expression(fields["text"].strip(), page.frame.columns).require_condition().text
    page.workspace.search.constraints = list(dict.fromkeys([*page.workspace.search.constraints, text]))


@command
def remove_constraint(page: Page, text: str) -> None:
    page.workspace.search.constraints = [each for each in page.workspace.search.constraints if each != text]
