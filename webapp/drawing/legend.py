"""The legend above a figure."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from webapp.drawing import raster
from webapp.drawing.figure import CHARACTER_PX, Figure, Zone
from webapp.drawing.palette import SHADES

_ROW_PX = 17
_RAMP_PX = 56
_LEFT_PX = 10


@dataclass(frozen=True)
class LegendEntry:
    """A label after a mark or a small image, or with a ramp and its two ends, or alone."""

    label: str
    marker: dict[str, Any] = field(default_factory=dict)
    ramp: tuple[str, ...] = ()
    ends: tuple[str, str] = ("", "")
    shown: bool = True
    """An entry that is not shown still has room kept for it, so that the plot does not move when it is."""
    image: str = ""
    """The data URL of a sample of a pattern."""

    @property
    def width(self) -> float:
        sample = _RAMP_PX + 20 if self.ramp else 16 if self.marker or self.image else 0
        return sample + len(self.label + "".join(self.ends)) * (CHARACTER_PX - 0.4) + 10


def swatch(label: str, colour: str, shown: bool = True) -> LegendEntry:
    return LegendEntry(label, {"symbol": "square", "size": 9, "color": colour}, shown=shown)


def draw_legend(figure: Figure, entries: Sequence[LegendEntry], width: float | None = None) -> float:
    """Draws the legend, and returns its height in pixels."""
    width = width or figure.width
    shown = [entry for entry in entries if entry.shown]
    marks = []
    for entry, (x, y) in zip(shown, _flow(shown, width), strict=True):
        if entry.ramp:
            opening = f"{entry.label}  {entry.ends[0]}"
            x += len(opening) * (CHARACTER_PX - 0.4)
            figure.label(x, y, opening, "middle left")
            figure.image(Zone(x + 4, y - 4, _RAMP_PX, 9), _ramp_image(entry.ramp))
            figure.label(x + _RAMP_PX + 8, y, entry.ends[1], "middle right")
        elif entry.image:
            figure.image(Zone(x - 1, y - 6, 12, 12), entry.image)
            figure.label(x + 14, y, entry.label, "middle right")
        else:
            figure.label(x + 14 * bool(entry.marker), y, entry.label, "middle right")
            marks += [(x + 5, y, entry.marker)] if entry.marker else []
    defaults = {"symbol": "circle", "size": 8, "color": figure.theme.muted, "opacity": 1}
    styles = {key: [marker.get(key, default) for *_, marker in marks] for key, default in defaults.items()}
    edges = [marker.get("line", {"color": figure.theme.paper, "width": 0}) for *_, marker in marks]
    line = {key: [edge[key] for edge in edges] for key in ("color", "width")}
    figure.marks([x for x, *_ in marks], [y for _, y, _ in marks], "legend", line=line, **styles)
    return max((y for _, y in _flow(entries, width)), default=0) + 13


@functools.cache
def _ramp_image(ramp: tuple[str, ...]) -> str:
    return raster.png(raster.solid(np.arange(SHADES) / SHADES)[None], ramp, ramp[0], ramp[0], 1)


def _flow(entries: Sequence[LegendEntry], width: float) -> list[tuple[float, float]]:
    places, x, y = [], float(_LEFT_PX), 9.0
    for entry in entries:
        if x + entry.width - 10 > width and x > _LEFT_PX:
            x, y = _LEFT_PX, y + _ROW_PX
        places.append((x, y))
        x += entry.width
    return places
