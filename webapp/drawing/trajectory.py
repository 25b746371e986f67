"""The time histories and the paths in space of the inspected designs, overlaid."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optim.problem.columns import Array, Column
from optim.problem.detail import Detail, Path, Scene, Series
from webapp.drawing.figure import FONT, Drawing, plain_text
from webapp.drawing.legend import LegendEntry, swatch
from webapp.drawing.rulers import brief_label
from webapp.drawing.scene3d import Scene3D
from webapp.page import Page

_ARROW_LENGTH = 0.09
_LEVEL = 1e-9
_BODY = "#4f86b8"


@dataclass(frozen=True)
class Inspected:
    id: int
    values: dict[str, float]
    detail: Detail | str | None
    """The design's detail, or the reason that it has none, or None while the detail is being made."""
    colour: str

    def number(self, name: str) -> float:
        more = (*self.detail.numbers, *self.detail.evidence) if isinstance(self.detail, Detail) else ()
        return self.values.get(name, next((value for column, value in more if column.name == name), math.nan))


@dataclass(frozen=True)
class LineStyle:
    name: str
    colour: str
    width: float
    is_dashed: bool = False


class LineStyles:
    """Gives each path a style: by its name if one design is shown, and by its design if several are."""

    def __init__(self, page: Page, designs: Sequence[Inspected]) -> None:
        self._page, self._is_alone = page, len(designs) == 1
        self._free = [each for each in page.theme.categories if each not in {one.colour for one in designs}]
        self.used: dict[str, LineStyle] = {}

    def of(self, design: Inspected, paths: Iterable[Path]) -> Iterator[tuple[Path, LineStyle]]:
        """Only the selected design's references are drawn."""
        for path in paths:
            if design.id == self._page.workspace.selected or not path.is_reference:
                if path.tone == "dashed":
                    name = path.name if self._is_alone else f"{design.id} {path.name}"
                    yield (
                        path,
                        self.used.setdefault(name, LineStyle(name, design.colour, 1.7, is_dashed=True)),
                    )
                    continue
                is_shared = path.is_reference or path.tone != "plain"
                name = path.name if is_shared or self._is_alone else str(design.id)
                if name not in self.used:
                    self.used[name] = self._shared(path) if is_shared else self._own(name, design)
                yield path, self.used[name]

    def _own(self, name: str, design: Inspected) -> LineStyle:
        colours = [design.colour, *self._free * self._is_alone]
        place = sum(1 < each.width < 2 and not each.is_dashed for each in self.used.values())
        return LineStyle(name, colours[place % len(colours)], 1.7)

    def _shared(self, path: Path) -> LineStyle:
        """Styles a path that looks the same for every design.

        A reference path is thin, and is dashed if its colour could be mistaken for a design's.
        """
        if path.tone == "faint":
            return LineStyle(path.name, self._page.theme.unbrushed, 1.0)
        if path.tone == "dark":
            return LineStyle(path.name, self._page.theme.ink, 2.4)
        theme, place = self._page.theme, sum(each.width < 1 for each in self.used.values())
        colours = [theme.muted, theme.ink, *self._free[-2::-1]]
        turn, at = divmod(place, len(colours))
        return LineStyle(path.name, colours[at], 0.9, (at >= 2) != (turn % 2 == 1))


def is_shown(page: Page, series: Series) -> bool:
    return page.workspace.histories.get(series.column.name, series.shown)


def plotly_layout(page: Page, width: int, height: int) -> dict[str, Any]:
    return {
        "width": width,
        "height": height,
        "margin": {"l": 56, "r": 8, "t": 6, "b": 36},
        "paper_bgcolor": page.theme.paper,
        "plot_bgcolor": page.theme.paper,
        "font": {"family": FONT, "size": 11, "color": page.theme.muted},
    }


def plotly_axis(page: Page, column: Column) -> dict[str, Any]:
    theme = page.theme
    axis = {
        "gridcolor": theme.grid,
        "zeroline": False,
        "linecolor": theme.unbrushed,
        "showline": True,
        "exponentformat": "SI",
        "title": {
            "text": plain_text(brief_label(column)),
            "font": {"size": 11, "color": theme.ink},
            "standoff": 4,
        },
    }
    if column.log:
        return axis | {"type": "log", "exponentformat": "power"}
    return axis | ({"type": "date", "automargin": True} if column.kind == "date" else {})


def plotly_values(column: Column, values: Array) -> list[Any]:
    """Returns the values as a list. Dates become text, since plotly would take numbers for local time."""
    if column.kind != "date":
        return values.tolist()
    return [column.show(each, None) if math.isfinite(each) else None for each in values.tolist()]


def draw_histories(page: Page, designs: Sequence[Inspected], width: int, height: int) -> Drawing:
    """Draws the time histories on ordinary plotly axes, so that plotly's own hover and zoom work."""
    layout = plotly_layout(page, width, height)
    layout.update(showlegend=False, hovermode="x", uirevision="kept")
    data, places = [], dict[str, int]()
    for design in designs:
        if not (isinstance(design.detail, Detail) and (time := design.detail.time)):
            continue
        layout["xaxis"] = plotly_axis(page, time.column) | {"anchor": "free", "position": 0}
        for series in (each for each in design.detail.histories if is_shown(page, each)):
            number = places.setdefault(series.column.name, len(places) + 1)
            suffix = str(number) if number > 1 else ""
            layout[f"yaxis{suffix}"] = _history_axis(page, series)
            x, y = _broken_at_wraps(time, series)
            line = {"color": design.colour, "width": 1.5}
            data.append(
                {"x": x, "y": y, "yaxis": f"y{suffix}", "mode": "lines", "line": line, "name": str(design.id)}
            )
    for number in places.values():
        axis, bottom = layout[f"yaxis{number if number > 1 else ''}"], 1 - number / len(places)
        axis["domain"] = [bottom, bottom + 0.76 / len(places)]
        # Above its plot, since a title on end is longer than the plot is high.
        title, place = axis.pop("title"), {"x": 0, "y": axis["domain"][1], "xref": "paper", "yref": "paper"}
        written = {"text": title["text"], "font": title["font"], "xanchor": "left", "yanchor": "bottom"}
        layout.setdefault("annotations", []).append(place | written | {"showarrow": False})
    return {"data": data, "layout": layout, "interactive": True}


def _history_axis(page: Page, series: Series) -> dict[str, Any]:
    """A constant is drawn level, and not as its rounding errors."""
    axis = plotly_axis(page, series.column) | {"nticks": 5, "fixedrange": True, "automargin": True}
    values = series.values[np.isfinite(series.values)]
    if len(values) and series.column.kind == "real" and np.ptp(values) < _LEVEL * abs(values[0]):
        axis["autorangeoptions"] = {"include": [0.99 * float(values[0]), 1.01 * float(values[0])]}
    return axis


def _broken_at_wraps(time: Series, series: Series) -> list[list[Any]]:
    jumps = np.flatnonzero(np.abs(np.diff(series.values)) > (series.period or np.inf) / 2) + 1
    return [plotly_values(each.column, np.insert(each.values, jumps, np.nan)) for each in (time, series)]


def draw_trajectory(page: Page, designs: Sequence[Inspected], width: int, height: int) -> Drawing:
    """Draws the designs' paths in three dimensions, about the centre of the selected design's scene."""
    scenes = [
        (each, each.detail.scene) for each in designs if isinstance(each.detail, Detail) and each.detail.scene
    ]
    chosen = next((scene for each, scene in scenes if each.id == page.workspace.selected), Scene(""))
    styles, centre = LineStyles(page, designs), np.array(chosen.centre)
    drawn = [pair for design, scene in scenes for pair in styles.of(design, scene.paths)]
    reach = _extent([path.points for path, _ in drawn], centre) or 1.0
    is_flat = _extent([path.points[:, 2:] for path, _ in drawn], centre[2:]) < 0.2 * reach
    camera_rad = (math.pi / 2, 0.0) if chosen.is_seen_from_above else (1.0 if is_flat else 0.4,)
    space = Scene3D(page.theme, page.workspace.scene_stereo, 1.0, *camera_rad)
    for path, style in sorted(drawn, key=lambda each: each[1].width):
        space.line((path.points - centre) / reach, style.colour, style.width, dashed=style.is_dashed)
    legend = [
        LegendEntry(
            style.name,
            {"symbol": "dashes" if style.is_dashed else "stroke", "color": style.colour, "size": 9},
        )
        for style in styles.used.values()
    ]
    legend += _draw_bodies_and_marks(space, page, chosen, reach)
    return space.finish([*legend, LegendEntry(f"to the edge: {float(f'{reach:.3g}'):,.12g} {chosen.unit}")])


def _extent(paths: list[Array], centre: Array) -> float:
    extents = np.concatenate([[0.0], *(np.linalg.norm(points - centre, axis=1) for points in paths)])
    return float(extents[np.isfinite(extents)].max())


def _draw_bodies_and_marks(space: Scene3D, page: Page, scene: Scene, reach: float) -> list[LegendEntry]:
    """Draws a scene's arrows, marks and spheres. If there are several spheres, each is labelled."""
    legend, colour = dict[str, LegendEntry](), page.theme.front

    def placed(points: Any) -> Array:
        return (np.asarray(points) - scene.centre) / reach

    for arrows in scene.arrows:
        tails = placed(arrows.origins)
        space.line(np.stack([tails, tails + _ARROW_LENGTH * arrows.directions], 1), colour, paired=True)
        legend[arrows.name] = swatch(arrows.name, colour)
    for mark in (each for each in scene.marks if np.isfinite(each.point).all()):
        space.mark(placed(mark.point), mark.name)
    for sphere in scene.spheres:
        space.sphere(placed(sphere.centre), sphere.radius / reach, _BODY)
        if len(scene.spheres) == 1:
            legend[sphere.name] = LegendEntry(sphere.name, {"color": _BODY})
        else:
            space.mark(placed(sphere.centre), sphere.name, dotted=False)
    return list(legend.values())
