"""One design in full, or several side by side."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from markupsafe import Markup

from optim.errors import InputError
from optim.problem.columns import Column
from optim.problem.detail import Chart, Detail
from optim.problem.expression import Expression
from optim.problem.spec import Spec
from webapp import selection
from webapp import widgets as w
from webapp.commands import command, do
from webapp.downloads import offer
from webapp.drawing import charts
from webapp.drawing.rulers import brief_label
from webapp.drawing.trajectory import Inspected, is_shown
from webapp.markup import fragment, h
from webapp.page import Page
from webapp.panels import attachments, listings, promoting, solving, trajectory
from webapp.panels.runs import settings_list
from webapp.panels.search import edit_design
from webapp.views.controls import STEREO

_HISTORY_PX = 100
_KEY_OUTPUTS = 4
_MOST_BREACHES = 3


def inspected(page: Page) -> list[Inspected]:
    """The designs that are kept for comparing, and the selected one."""
    workspace = page.workspace
    ids = [each for each in dict.fromkeys([*workspace.compared, workspace.selected]) if each is not None]
    if workspace.selected is None or max(ids) >= page.frame.size:
        return []
    key = "inspected", *ids, *map(page.frame.key, page.frame)
    designs = page.frame.memo.once(key, lambda: page.frame.pick(np.array(ids)))
    found = []
    for at, design in enumerate(ids):
        values = {name: float(column[at]) for name, column in designs.items()}
        detail = (
            Detail() if page.spec.is_table else page.explorer.details.get(_as_evaluated(page.spec, values))
        )
        found.append(Inspected(design, values, detail, page.theme.categories[at]))
    return found


def _as_evaluated(spec: Spec, values: Mapping[str, float]) -> dict[str, float]:
    """A design as its model made it: with the case's own weights, and nothing that the page adds."""
    design = {each.name: values[each.name] for each in spec.columns if each.name not in ("id", "run")}
    if total := spec.weighted_sum:
        with np.errstate(all="ignore"):
            terms = {name: np.array([design[name]]) for name in total.sources}
            design[total.column] = float(total.total(terms, {})[0])
    return design


def render(page: Page) -> Markup:
    designs = inspected(page)
    if not designs:
        return fragment()
    chosen = next(each for each in designs if each.id == page.workspace.selected)
    detail = chosen.detail if isinstance(chosen.detail, Detail) else Detail()
    batch = page.explorer.table.find_batch(chosen.id)
    columns = [
        each for each in page.frame.columns if each.name != page.frame.score or page.workspace.objectives
    ]
    is_table, is_wide = page.spec.is_table, page.workspace.is_inspector_wide
    status = [each.name for each in columns if each.role == "record"] if is_table else ["status"]
    fidelity = [page.spec.refinement.column] if page.spec.refinement else []
    is_seeking = page.spec.weighted_sum or page.workspace.objectives
    first_outputs = [] if is_table else [each.name for each in page.spec.outputs[:_KEY_OUTPUTS]]
    merit = [page.merit[0]] if is_seeking else first_outputs
    key_names = dict.fromkeys([*status, *fidelity, *merit, *page.workspace.objectives])
    files = attachments.render(page, chosen.values, detail.attachments)
    waiting = "Working out the details…" if chosen.detail is None else chosen.detail
    return h.div(
        h.header(
            h.h2(f"Design {chosen.id}"),
            h.span(
                f"row {chosen.id + 1:,} of the table" if is_table else f"from run {batch.run}",
                cls="aside grow",
            ),
            w.icon_button(*(("right", "Narrower") if is_wide else ("left", "Wider")), do(widen_inspector)),
            w.icon_button(
                "close", "Close (Esc)", do(selection.select_design, design=None), data_key="escape"
            ),
        ),
        _actions(page, chosen),
        _numbers(page, designs, map(page.frame.column, key_names), with_heads=len(designs) > 1),
        [h.p(cause, cls="problem", id="cause") for cause in page.study.causes(chosen.id)],
        _no_solution(page, chosen, detail),
        _breaches(page, chosen),
        isinstance(waiting, str) and w.note(waiting),
        bool(detail.verdict) and h.p(detail.verdict, id="verdict"),
        bool(detail.evidence)
        and w.section(
            "Evidence",
            _numbers(page, designs, (each for each, _ in detail.evidence), most_digits=6),
            is_open=True,
            id="evidence",
        ),
        detail.scene and w.section("In space", _space(page), is_open=True, id="space"),
        detail.time and w.section("Against time", _histories(page, detail), is_open=True, id="histories"),
        [_chart(chart, place) for place, chart in enumerate(detail.charts)],
        [
            listings.render(page, listing, do(download_listing, title=listing.title))
            for listing in detail.listings
        ],
        bool(files) and w.section("Files", files, is_open=True, id="files"),
        any(each.role == "input" for each in columns)
        and w.section(
            "Inputs",
            _numbers(page, designs, (each for each in columns if each.role == "input")),
            is_open=True,
            id="inputs",
        ),
        w.section(
            "Columns" if is_table else "Outputs",
            _numbers(page, designs, (each for each in columns if each.role == "output")),
            is_open=True,
            id="outputs",
        ),
        bool(detail.numbers)
        and w.section(
            "More numbers", _numbers(page, designs, (each for each, _ in detail.numbers)), id="more"
        ),
        not is_table
        and w.section("How it was found", settings_list(page, batch.run, batch.revision), id="origin"),
        style=f"--designs:{len(designs)}",
        data_wide=is_wide,
        data_waiting=any(each.detail is None for each in designs),
    )


def _no_solution(page: Page, chosen: Inspected, detail: Detail) -> Markup | None:
    """Says that a status is an answer, unless the model's own verdict explains it."""
    if detail.verdict or chosen.values.get("status") not in page.spec.infeasible_codes:
        return None
    status = page.spec.column("status").show(chosen.values["status"])
    return h.p(f"This design has no solution: {status}. That is an answer, and not a failure.", id="verdict")


def _breaches(page: Page, chosen: Inspected) -> Markup | None:
    """A status of ok says only that the design was evaluated."""
    spec, design = page.spec, {name: np.array([value]) for name, value in chosen.values.items()}
    broken = [each for each in spec.constraints if not np.all(Expression(each, spec.columns).holds(design))]
    if not (broken and np.all(spec.succeeded(design))):
        return None
    more = f", and {len(broken) - _MOST_BREACHES} more" * (len(broken) > _MOST_BREACHES)
    return h.p(f"Not feasible: it breaks {', '.join(broken[:_MOST_BREACHES])}{more}.", id="breaches")


def _actions(page: Page, chosen: Inspected) -> Markup:
    workspace, design, has_model = page.workspace, chosen.id, not page.spec.is_table
    can_vary = has_model and not page.spec.is_single
    has_path = chosen.values.get("status") not in page.spec.infeasible_codes
    note = w.text_input(
        "Note",
        page.bookmarks.get(design),
        placeholder="A note on this design",
        cls="wide",
        data_do=do(selection.write_note, design=design),
    )
    return h.div(
        w.row(
            can_vary
            and w.toggle(
                "Guide",
                design in workspace.guides,
                do(selection.toggle_guide, design=design),
                title="Start the guided sampler from this design",
            ),
            w.toggle("Bookmark", design in page.bookmarks, do(selection.toggle_bookmark, design=design)),
            w.toggle(
                "Compare",
                design in workspace.compared,
                do(selection.toggle_compared, design=design),
                title="Keep this design here, and click others",
            ),
            can_vary
            and w.button(
                "Edit",
                do(edit_design, design=design),
                title="Change its inputs, and evaluate it as a new design",
            ),
        ),
        design in page.bookmarks and note,
        has_model
        and w.row(solving.design_buttons(page, design), has_path and promoting.button(page, design)),
        isinstance(chosen.detail, Detail) and has_path and trajectory.render(page, design),
        cls="actions",
    )


def _numbers(
    page: Page,
    designs: Sequence[Inspected],
    columns: Iterable[Column],
    with_heads: bool = False,
    most_digits: int = 10,
) -> Markup:
    def head(each: Inspected) -> Markup:
        return h.th(
            w.button(
                (h.i(style=f"background:{each.colour}"), each.id),
                do(selection.select_design, design=each.id),
                cls="quiet",
            )
        )

    digits = most_digits if len(designs) == 1 else min(most_digits, 7)
    rows = [
        h.tr(
            h.th(w.breakable(brief_label(column)), title=column.description or None),
            [h.td(column.show(each.number(column.name) + 0.0, digits)) for each in designs],
        )
        for column in columns
    ]
    return h.table(with_heads and h.thead(h.tr(h.th(), map(head, designs))), h.tbody(rows), cls="numbers")


def _histories(page: Page, detail: Detail) -> Any:
    toggles = [
        w.toggle(
            each.column.name,
            is_shown(page, each),
            do(show_history, name=each.column.name, shown=not is_shown(page, each)),
            title=each.column.description,
        )
        for each in detail.histories
    ]
    height_px = 44 + _HISTORY_PX * sum(is_shown(page, each) for each in detail.histories)
    slot = h.div(cls="slot", data_slot="histories", style=f"height:{height_px}px")
    return h.div(toggles, w.button("Save PNG", None, data_saves="png"), cls="toggles"), slot


def _space(page: Page) -> Any:
    stereo = w.select("Stereo", STEREO, page.workspace.scene_stereo, do(set_scene_stereo))
    controls = w.row(
        h.span("Drag to turn", cls="aside grow", title="Ctrl and the wheel zoom; a double click goes back"),
        stereo,
        w.button("Save PNG", None, data_saves="png"),
    )
    return controls, h.div(cls="slot square", data_slot="trajectory")


def _chart(chart: Chart, place: int) -> Markup:
    advice = h.span("Drag to zoom", cls="aside grow", title="Double click to go back")
    return w.section(
        chart.title,
        h.div(cls="slot chart", data_slot=f"{charts.SLOT}{place}"),
        w.row(advice, w.button("Save PNG", None, data_saves="png")),
        is_open=True,
    )


@command
def download_listing(page: Page, title: str) -> None:
    design = page.workspace.selected
    detail = next((each.detail for each in inspected(page) if each.id == design), None)
    found = [each for each in detail.listings if each.title == title] if isinstance(detail, Detail) else []
    if not found:
        raise InputError(f"The chosen design has no table '{title}'.")
    name = f"{page.study.path.stem}-{design}-{listings.file_name(found[0])}"
    page.effects["download"] = offer(name, functools.partial(listings.write_csv, found[0]))


@command
def widen_inspector(page: Page) -> None:
    page.workspace.is_inspector_wide = not page.workspace.is_inspector_wide


@command
def show_history(page: Page, name: str, shown: bool) -> None:
    page.workspace.histories[name] = shown


@command
def set_scene_stereo(page: Page, value: Literal["off", "side", "anaglyph"]) -> None:
    page.workspace.scene_stereo = value
