"""The charts in a plane that a model gives of the inspected designs, overlaid."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from optim.problem.columns import Array
from optim.problem.detail import Chart, Detail
from webapp.data.ticks import shortened
from webapp.drawing.figure import CHARACTER_PX, Drawing, plain_text
from webapp.drawing.trajectory import (
    Inspected,
    LineStyle,
    LineStyles,
    plotly_axis,
    plotly_layout,
    plotly_values,
)
from webapp.page import Page

SLOT = "chart-"
"""A chart's slot is named with this prefix and the chart's index in the selected design's detail."""

_MOST_NAMED = 12
_LONGEST_NAME = 30
_ROW_PX = 14
_MARGINS_PX = 64


def draw_chart(page: Page, designs: Sequence[Inspected], width: int, height: int, place: int) -> Drawing:
    """Draws one chart of the selected design, with the compared designs' charts of the same title over it."""
    own = next(_charts_of(each) for each in designs if each.id == page.workspace.selected)
    if place >= len(own):
        return {"html": ""}
    chart, styles, data = own[place], LineStyles(page, designs), list[dict[str, Any]]()
    for design in designs:
        alike = chart if _charts_of(design) is own else _titled(design, chart.title)
        for path, style in styles.of(design, alike.paths if alike else ()):
            line = {
                "color": style.colour,
                "width": style.width,
                "dash": "dash" if style.is_dashed else "solid",
            }
            named = {"name": plain_text(style.name)}
            mode = "lines" if len(path.points) > 1 else "markers"
            data.append(_points(chart, path.points) | named | {"mode": mode, "line": line})
    if chart.marks:
        data.append(_marks(page, chart, width, height))
    layout = plotly_layout(page, width, height) | {
        "xaxis": plotly_axis(page, chart.x),
        "yaxis": plotly_axis(page, chart.y) | ({"scaleanchor": "x"} if chart.is_to_scale else {}),
        "showlegend": False,
        "hovermode": "closest",
        "uirevision": repr([chart.title, *(each.id for each in designs)]),
    }
    if len(styles.used) > 1:
        _add_legend(layout, styles.used.values())
    return {"data": data, "layout": layout, "interactive": True}


def _add_legend(layout: dict[str, Any], styles: Iterable[LineStyle]) -> None:
    """Writes the legend as lines of text, since plotly's own takes a third of a narrow chart."""
    rows, room = list[str](), 0.0
    for style in styles:
        name = shortened(style.name, _LONGEST_NAME)
        if room < len(name) + 2:
            rows.append("")
            room = layout["width"] / CHARACTER_PX
        stroke = "╍" if style.is_dashed else "━" if style.width > 1 else "─"
        rows[-1] += f'<span style="color:{style.colour}">{stroke * 2}</span> {plain_text(name)}  '
        room -= len(name) + 4
    margin = layout["margin"]
    margin["t"] += _ROW_PX * len(rows) + 8
    place = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "xshift": -margin["l"], "yshift": 10}
    written = {"text": "<br>".join(rows), "align": "left", "xanchor": "left", "yanchor": "bottom"}
    layout["annotations"] = [place | written | {"showarrow": False}]


def _charts_of(design: Inspected) -> tuple[Chart, ...]:
    return design.detail.charts if isinstance(design.detail, Detail) else ()


def _titled(design: Inspected, title: str) -> Chart | None:
    return next((each for each in _charts_of(design) if each.title == title), None)


def _points(chart: Chart, points: Array) -> dict[str, Any]:
    return {"x": plotly_values(chart.x, points[:, 0]), "y": plotly_values(chart.y, points[:, 1])}


def _marks(page: Page, chart: Chart, width: int, height: int) -> dict[str, Any]:
    """A mark with no room for its name is named only under the pointer."""
    points = np.array([each.point[:2] for each in chart.marks], dtype=np.float64)
    names = [each.name for each in chart.marks]
    sides = _sides(_pixels(chart, points, width, height), names, width - _MARGINS_PX)
    return _points(chart, points) | {
        "mode": "markers+text",
        "text": [plain_text(name) if side else "" for name, side in zip(names, sides, strict=True)],
        "hovertext": list(map(plain_text, names)),
        "textposition": [side or "top right" for side in sides],
        "textfont": {"color": page.theme.ink, "shadow": f"0 0 2px {page.theme.paper}"},
        "marker": {"color": page.theme.ink, "size": 6},
        "hoverinfo": "x+y+text",
        "cliponaxis": False,
    }


def _pixels(chart: Chart, points: Array, width: int, height: int) -> Array:
    """Roughly where plotly will put some points, from the plot's bottom left."""
    every = np.concatenate([points, *(each.points for each in chart.paths)])
    room = np.maximum([width - _MARGINS_PX, height - _MARGINS_PX], 1)
    with np.errstate(all="ignore"):
        every = np.where([chart.x.log, chart.y.log], np.log10(every), every)
        every[~np.isfinite(every)] = np.nan
        low, high = np.fmin.reduce(every), np.fmax.reduce(every)
        per_px = (high - low) / room
        per_px = np.full(2, per_px.max()) if chart.is_to_scale else per_px
        return np.nan_to_num((every[: len(points)] - (low + high) / 2) / per_px) + room / 2


def _sides(pixels: Array, names: Sequence[str], width_px: float) -> list[str | None]:
    """For each name, the first side of its point on which it covers no earlier name."""
    sides, taken = list[str | None](), list[tuple[float, float, float]]()
    for (x, y), name in zip(pixels.tolist(), names, strict=True):
        reach = len(name) * CHARACTER_PX / 2 + 2
        across, middle = ("left", x - reach) if x > width_px / 2 else ("right", x + reach)
        free = (
            (f"{side} {across}", up)
            for side, up in (("top", y + 9), ("bottom", y - 9))
            if not any(abs(middle - at) < reach + its and abs(up - high) < _ROW_PX for at, high, its in taken)
        )
        side, up = next(free, (None, y)) if len(taken) < _MOST_NAMED else (None, y)
        taken += [(middle, up, reach)] * bool(side)
        sides.append(side)
    return sides
