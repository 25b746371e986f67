"""Setting up and starting a run."""

from typing import Any

import numpy as np
from markupsafe import Markup

from optim.errors import InputError
from optim.problem.columns import Column
from optim.samplers import SAMPLERS
from webapp import selection, steering
from webapp import widgets as w
from webapp.commands import command, do, in_field
from webapp.markup import h
from webapp.page import Page
from webapp.panels import bounds
from webapp.panels.studies import draft_study

_SHORT_NAME, _SHORT_TARGET = 16, 7
TITLES = {
    "random": "Random",
    "sobol": "Sobol",
    "grid": "Grid",
    "manual": "Manual",
    "attractor": "Attractor",
    "preference": "Preference",
    "pareto": "Pareto",
    "guided": "Guided Pareto",
}


def render(page: Page) -> Markup:
    if page.spec.is_single and page.frame.size:
        note = w.note("Every setting is fixed, so there is one design. Give one a range to explore.")
        return w.section("Search", note, w.button("Edit the case", do(draft_study, case=None)), is_open=True)
    search = page.workspace.search
    sampler = search.sampler
    particulars = {"attractor": _targets, "guided": _guides, "manual": _design}.get(sampler)
    budget = w.field(
        "Designs", w.text_input("Designs", f"{search.budget:,}", name="budget", data_do=do(set_budget))
    )
    return w.section(
        "Search",
        w.field("Sampler", w.select("Sampler", TITLES, sampler, do(set_sampler))),
        w.note(f"{SAMPLERS[sampler]}."),
        w.form(
            do(start_run),
            particulars and particulars(page),
            sampler != "manual" and (bounds.presets(page), budget),
            w.row(sampler != "manual" and _more(page), w.submit("Start", primary=True, id="start")),
            id="search",
        ),
        is_open=True,
    )


def _more(page: Page) -> Markup:
    search = page.workspace.search

    def typed(title: str, name: str, value: object, placeholder: str) -> Markup:
        return w.field(title, w.text_input(title, value, name=name, placeholder=placeholder))

    return w.menu(
        "More",
        typed("Seed", "seed", search.seed, "a new one"),
        search.sampler in steering.SEARCHES
        and typed("Population", "population", search.population, "automatic"),
        search.sampler == "guided" and typed("Random fill, %", "fill", f"{100 * search.random_fill:g}", "50"),
    )


def _targets(page: Page) -> Any:
    targets = page.workspace.search.targets
    rows = [
        w.field(
            name,
            w.text_input(
                f"Target of {name}",
                page.frame.column(name).show(value, None),
                data_do=do(set_target, column=name),
            ),
            w.icon_button("close", f"Remove the target on {name}", do(remove_target, column=name)),
            data_long=len(name) > _SHORT_TARGET,
        )
        for name, value in targets.items()
    ]
    others = [
        each
        for each in page.frame.columns
        if each.role != "record" and each.name not in (page.frame.score, *targets)
    ]
    return rows, w.column_select(
        "Add a target", others, None, do(add_target), {"": "Add a target…"}, cls="wide"
    )


def _guides(page: Page) -> Any:
    chips = [
        h.span(
            w.button(design, do(selection.select_design, design=design), title="See this design"),
            w.icon_button("close", f"Remove guide {design}", do(selection.toggle_guide, design=design)),
            cls="chip",
        )
        for design in page.workspace.guides
    ]
    return (
        h.div(chips, cls="guides") if chips else w.note("Choose the Guide tool and click designs, or:"),
        w.row(
            w.button("Suggest guides", do(selection.suggest_guides)),
            w.button("Clear guides", do(selection.clear_guides), disabled=not chips),
        ),
    )


def _design(page: Page) -> Markup:
    fields = []
    for each in page.spec.inputs:
        middle = float(each.domain.from_unit(np.array([0.5]))[0]) if each.nominal is None else each.nominal
        value = each.column.show(page.workspace.search.design.get(each.name, middle), None)
        fields.append(
            w.field(
                each.name,
                w.text_input(each.name, value, name=f"input {each.name}"),
                title=each.column.label,
                data_long=each.column.kind == "date" or len(each.name) > _SHORT_NAME,
            )
        )
    return h.div(fields, cls="inputs")


def whole_number(title: str, typed: str, least: int = 1) -> int:
    """Reads 150,000 and 1.5e5 alike."""
    number = int(Column(title, kind="integer").parse(typed.replace(",", "").replace(" ", "")))
    if number < least:
        raise InputError(f"{title} must be {least} or more, not {number}.")
    return number


@command
def set_sampler(page: Page, value: str) -> None:
    search, total = page.workspace.search, page.spec.weighted_sum
    search.sampler = value if value in TITLES else search.sampler
    if value == "attractor" and not search.targets and total:
        search.targets = {total.column: 0.0}


@command
def set_budget(page: Page, value: str) -> None:
    """Kept as soon as it is typed, since a click on a plot starts a run too."""
    page.workspace.search.budget = whole_number("Designs", value)


@command
def start_run(page: Page, fields: dict[str, str]) -> None:
    search = page.workspace.search
    for name, title, least in (
        ("budget", "Designs", 1),
        ("seed", "The seed", 0),
        ("population", "The population", 4),
    ):
        if name in fields:
            with in_field(name):
                is_given = name == "budget" or fields[name].strip()
                setattr(search, name, whole_number(title, fields[name], least) if is_given else None)
    if "fill" in fields:
        with in_field("fill"):
            percent = Column("The random fill").parse(fields["fill"] or 50)
            if not 0 <= percent <= 100:
                raise InputError("The random fill must be from 0 to 100.")
            search.random_fill = percent / 100
    for each in page.spec.inputs:
        if (name := f"input {each.name}") in fields:
            with in_field(name):
                search.design[each.name] = value = each.column.parse(fields[name])
                each.check(value, value)
    run = steering.start(page, steering.next_run_settings(page, search.sampler))
    if search.sampler == "manual":
        search.awaited_run = run


@command
def add_target(page: Page, value: str) -> None:
    if value:
        scale, column = page.frame.scale(value), page.frame.column(value)
        middle = scale.rounded_at(0.5, column.kind == "date")
        page.workspace.search.targets[value] = (
            round(middle) if column.kind in ("integer", "category") else middle
        )


@command
def set_target(page: Page, column: str, value: str) -> None:
    targets = page.workspace.search.targets
    targets[column] = page.frame.column(column).parse(value)
    if any(page.attractors):
        steering.place_attractor(page, targets, None)


@command
def remove_target(page: Page, column: str) -> None:
    page.workspace.search.targets.pop(column, None)


@command
def edit_design(page: Page, design: int) -> None:
    inputs = page.explorer.table.pick([design], page.spec.bounds)
    page.workspace.search.design = {name: float(values[0]) for name, values in inputs.items()}
    page.workspace.search.sampler = "manual"
    page.effects["reveal"] = "search"


def show_awaited_design(page: Page) -> None:
    """Select a typed design, or the best solution, as soon as it has arrived."""
    search = page.workspace.search
    for batch in page.explorer.table.batches if search.awaited_run else ():
        if batch.run == search.awaited_run:
            page.workspace.selected, search.awaited_run = batch.first_id, None
