"""The designs that get marks of their own: the Pareto front, bookmarks, guides and the selection."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optim.problem.columns import Rows
from webapp.drawing.legend import LegendEntry, swatch
from webapp.page import Page


@dataclass(frozen=True)
class Highlight:
    name: str
    rows: Rows
    marker: dict[str, Any]
    colour: str
    """The colour of a design's line in parallel coordinates."""
    halo: dict[str, Any] | None = None
    """A second marker, drawn underneath so that the first shows on a dark background."""


def highlights(page: Page) -> list[Highlight]:
    """Returns the highlights in drawing order, from the bottom layer to the top."""
    theme, workspace = page.theme, page.workspace
    edge = {"color": theme.paper, "width": 0.7}
    clear = "rgba(0,0,0,0)"

    def ring(shape: str, size: int, colour: str, width: float) -> dict[str, Any]:
        return {"symbol": shape, "size": size, "color": clear, "line": {"color": colour, "width": width}}

    def among(designs: Any) -> Rows:
        return np.array([each for each in designs if each is not None and each < page.frame.size], np.int64)

    diamond = {"symbol": "diamond", "size": 7, "color": theme.front, "line": edge}
    star = {"symbol": "star", "size": 13, "color": theme.bookmark, "line": {"color": "#000000", "width": 0.7}}
    is_brushed = page.is_brushed(page.front)
    return [
        Highlight("front, not brushed", page.front[~is_brushed], diamond | {"size": 5, "opacity": 0.4}, ""),
        Highlight("Pareto front", page.front[is_brushed], diamond, theme.front),
        Highlight("bookmark", among(page.bookmarks), star, theme.bookmark),
        Highlight(
            "guide",
            among(workspace.guides),
            ring("circle", 12, "#000000", 2),
            theme.ink,
            ring("circle", 12, "#ffffff", 4.5),
        ),
        Highlight(
            "selected",
            among([*workspace.compared, workspace.selected]),
            ring("square", 14, theme.accent, 2),
            theme.accent,
            ring("square", 14, theme.paper, 4.5),
        ),
    ]


def attractor_marker(page: Page) -> dict[str, Any]:
    return {
        "symbol": "x",
        "size": 13,
        "color": page.theme.attractor,
        "line": {"color": page.theme.paper, "width": 1.2},
    }


def highlight_legend(page: Page) -> list[LegendEntry]:
    entries = [swatch("not brushed", page.theme.unbrushed, bool(page.workspace.brushes))]
    for each in highlights(page)[1:]:
        marker = (
            each.marker
            | {"size": min(each.marker["size"], 9)}
            | ({"color": "#ffffff"} if each.name == "guide" else {})
        )
        entries.append(
            LegendEntry(
                each.name, marker, shown=bool(len(page.front if each.name == "Pareto front" else each.rows))
            )
        )
    return [
        *entries,
        LegendEntry("attractor", attractor_marker(page) | {"size": 10}, shown=bool(page.attractors)),
    ]


def thin_marks(x: Any, y: Any, most: int) -> Rows:
    """The indices of marks such that none hides another, and no more than `most`."""
    spacing_px = 3.0
    while True:
        kept = np.unique((x // spacing_px) * 1e5 + y // spacing_px, return_index=True)[1]
        if len(kept) <= most:
            return kept
        spacing_px *= 1.4
