"""The one exchange between a tab and the server: its workspace and commands in, what has changed out."""

import functools
import hashlib
import logging
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, TypeVar

from markupsafe import Markup
from pydantic import BaseModel, ValidationError

from optim.errors import FieldError, InputError
from optim.study.integrity import DamagedError
from webapp.commands import perform
from webapp.data.memo import THREADS
from webapp.drawing import charts, trajectory
from webapp.drawing.figure import Drawing
from webapp.explorer import Explorer
from webapp.folder import Folder
from webapp.markup import h
from webapp.page import Page
from webapp.panels import (
    bookmarks,
    bounds,
    brushes,
    derived,
    dialog,
    header,
    hint,
    inspector,
    preferences,
    runs,
    search,
    source,
    weights,
)
from webapp.views import KINDS, board
from webapp.views.kind import view_scale
from webapp.workspace import Preference, Search, Workspace

REGIONS: dict[str, Callable[[Page], Markup]] = {
    "study": header.render_study,
    "findings": header.render_findings,
    "menus": header.render_menus,
    "hint": hint.render,
    "brushes": brushes.render,
    "preferences-panel": preferences.render,
    "search-panel": search.render,
    "runs-panel": runs.render,
    "bounds-panel": bounds.render,
    "weights-panel": weights.render,
    "derived-panel": derived.render,
    "bookmarks-panel": bookmarks.render,
    "board": board.render,
    "inspector": inspector.render,
    "dialog": dialog.render,
}
"""The function that renders each region of the page, by the id of the element that it fills."""
_OF_A_TABLE = REGIONS | {"search-panel": source.render}
_OF_A_TABLE |= dict.fromkeys(("runs-panel", "bounds-panel", "weights-panel"), lambda page: Markup())

_OF_INSPECTED = {"histories": trajectory.draw_histories, "trajectory": trajectory.draw_trajectory}
_SEEN_BY_VIEWS = {
    "brushes",
    "preferences",
    "front_of",
    "shading",
    "derived",
    "logs",
    "guides",
    "selected",
    "compared",
}
_Drawn = TypeVar("_Drawn")
_faults: set[str] = set()
_log = logging.getLogger(__name__)


class Request(BaseModel):
    study: str | None = None
    workspace: Workspace | None = None
    commands: list[dict[str, Any]] = []
    sizes: dict[str, tuple[int, int]] = {}
    """The width and height of each slot that is in sight."""
    known: dict[str, str] = {}
    """The stamp of each region and drawing that the tab has."""
    refresh: bool = False
    """Whether to read new designs first. A gesture does not, so that it acts on what the user saw."""
    redraw: bool = True
    prefers_dark: bool = False


def answer(folder: Folder, message: dict[str, Any]) -> dict[str, Any]:
    try:
        request = Request.model_validate(message)
        explorer = folder.explorer(request.study)
        with explorer.lock:
            return _answer(explorer, request)
    except InputError as error:
        return {"failure": str(error)}
    except Exception as error:
        return {"failure": _reported(error)}


def warm_up(explorer: Explorer) -> None:
    """Read and bin what the first redraw will need, while the browser is still loading the page."""
    with explorer.lock, suppress(Exception):  # the redraw meets any fault again, and reports it
        page = Page(explorer, _first_workspace(explorer))
        plots = [view for view in page.workspace.views if view.kind != "table"]
        shown = {name for view in plots for name in (*view.axes, *view.channels.values())}
        explorer.table.load({"status", *shown}, THREADS)
        for view in plots:
            for name in page.frame.keys() & {*view.axes, *view.channels.values()}:
                page.frame.codes(view_scale(page, view, name))


def _answer(explorer: Explorer, request: Request) -> dict[str, Any]:
    if request.refresh or request.workspace is None or not explorer.table.size:
        explorer.table.refresh()
    workspace = request.workspace or _first_workspace(explorer)
    reply: dict[str, Any] = {}
    for place, message in enumerate(request.commands):
        page = Page(explorer, Workspace.model_validate(workspace.model_dump()), request.prefers_dark)
        try:
            perform(page, message)
        except InputError as error:
            messages = error.messages if isinstance(error, FieldError) else {"": str(error)}
            reply.setdefault("errors", {})[str(place)] = messages
        else:
            workspace = page.workspace
            reply |= page.effects
    if not request.redraw:
        return reply
    page = Page(explorer, workspace, request.prefers_dark)
    search.show_awaited_design(page)
    reply |= _changes(page, request)
    if request.commands:
        explorer.save(workspace)
    return reply | {
        "workspace": workspace.model_dump(mode="json"),
        "theme": page.theme.name,
        "title": f"{explorer.study.path.stem} · Tradespace",
        "counts": {"design-count": page.frame.size, "brushed-count": len(page.brushed)},
        "busy": any(run.status == "running" for run in page.runs) or page.study.size > page.frame.size,
    }


def _first_workspace(explorer: Explorer) -> Workspace:
    with suppress(ValidationError):  # none was saved
        return Workspace.model_validate(explorer.saved)
    spec = explorer.study.spec
    wanted = {name: Preference(direction=way) for name, way in spec.objectives.items()}
    first_search = Search(budget=max(1, spec.first_sample * 3 // 4))  # in step with what a design costs
    if spec.is_single:
        first_search.sampler, first_search.awaited_run = "manual", 1
    elif spec.summarized:
        first_search.sampler = "random"  # any other would bias the statistics
    elif not wanted:
        first_search.sampler = "sobol"  # the searches need something to seek
    page = Page(
        explorer, Workspace(preferences=wanted, search=first_search, is_inspector_wide=spec.is_single)
    )
    board.reset_views(page)
    return page.workspace


def _changes(page: Page, request: Request) -> dict[str, Any]:
    regions, drawings = {}, {}
    for name, render in (_OF_A_TABLE if page.spec.is_table else REGIONS).items():
        markup = str(_guarded(render, page))
        if (stamp := _stamp(markup)) != request.known.get(name):
            regions[name] = {"stamp": stamp, "html": markup}
    shared = (
        page.workspace.model_dump_json(include=_SEEN_BY_VIEWS),
        *(page.frame.size, page.frame.table.weights, page.theme.name, page.attractors, list(page.bookmarks)),
    )
    views = {view.id: view for view in page.workspace.views}
    for slot, (width, height) in request.sizes.items():
        if view := views.get(slot):
            stamp = _stamp((shared, view.model_dump_json(), width, height))
            draw: Callable[..., Drawing] = KINDS[view.kind].draw
            subject: Any = view
        elif (of_inspected := _drawer_of(slot)) and (subject := inspector.inspected(page)):
            workspace, ready = page.workspace, [(each.id, each.detail is None) for each in subject]
            stamp = _stamp(
                (
                    ready,
                    workspace.selected,
                    workspace.histories,
                    workspace.scene_stereo,
                    page.theme.name,
                    width,
                    height,
                )
            )
            draw = of_inspected
        else:
            continue
        if stamp != request.known.get(f"slot {slot}"):
            drawn = _guarded(draw, page, subject, width, height)
            drawings[slot] = {"stamp": stamp} | ({"html": str(drawn)} if isinstance(drawn, Markup) else drawn)
    if drawings.keys() >= views.keys() & request.sizes.keys() and drawings:
        page.frame.memo.trim()  # only now is it known what the views in sight need
    return {"regions": regions, "drawings": drawings}


def _drawer_of(slot: str) -> Callable[..., Drawing] | None:
    """Returns the function that draws one of the inspector's slots, if `slot` is one."""
    if slot.startswith(charts.SLOT) and (place := slot.removeprefix(charts.SLOT)).isdecimal():
        return functools.partial(charts.draw_chart, place=int(place))
    return _OF_INSPECTED.get(slot)


def _guarded(draw: Callable[..., _Drawn], *arguments: Any) -> _Drawn | Markup:
    """A fault in one view or panel leaves the others working."""
    try:
        return draw(*arguments)
    except DamagedError:
        raise
    except Exception as error:
        return h.p(_reported(error), cls="problem")


def _reported(error: Exception) -> str:
    """Each fault is logged once, though it may come back at every redraw."""
    if repr(error) not in _faults:
        _faults.add(repr(error))
        _log.exception("The page met a fault")
    return f"Tradespace met a fault: {error!r}. The terminal has its details, and the study is safe."


def _stamp(content: Hashable | tuple[Any, ...]) -> str:
    return hashlib.blake2s(repr(content).encode(), digest_size=8).hexdigest()
