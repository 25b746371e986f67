"""A scene in three dimensions, which the browser turns and draws on a canvas, in stereo if asked.

Plotly's 3D figures have no stereo, and a page gets only a few of them. Coordinates run from -1 to 1.
"""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from optim.problem.columns import Array, Rows
from webapp.drawing.figure import Drawing
from webapp.drawing.legend import LegendEntry
from webapp.drawing.palette import Theme


class Scene3D:
    def __init__(
        self, theme: Theme, stereo: str, reach: float, elevation_rad: float = 0.4, azimuth_rad: float = 0.55
    ) -> None:
        """`reach` is the scene's radius. The camera starts at `elevation_rad` and `azimuth_rad`."""
        colours = {"paper": theme.paper, "ink": theme.ink, "muted": theme.muted}
        self._scene: dict[str, Any] = colours | {"stereo": stereo, "reach": reach}
        self._scene |= {"elevation": elevation_rad, "azimuth": azimuth_rad}
        self._scene |= {"dots": [], "lines": [], "spheres": [], "labels": [], "marks": []}

    def dots(self, points: Array, marker: dict[str, Any], designs: Rows, on_top: bool = False) -> None:
        self._scene["dots"].append(
            marker | {"points": _flat(points), "designs": designs.tolist(), "onTop": on_top}
        )

    def line(
        self, points: Array, colour: str, width: float = 1, paired: bool = False, dashed: bool = False
    ) -> None:
        """`paired` joins the points two by two. A point that is not finite breaks the line."""
        gaps = np.flatnonzero(~np.isfinite(points.reshape(-1, 3)).all(axis=1)).tolist()
        style = {"color": colour, "width": width, "paired": paired, "dashed": dashed}
        self._scene["lines"].append(style | {"points": _flat(points), "gaps": gaps})

    def sphere(self, centre: Array, radius: float, colour: str) -> None:
        self._scene["spheres"].append({"points": _flat(centre), "radius": radius, "color": colour})

    def label(self, point: Array, text: str, heading: bool = False) -> None:
        self._scene["labels"].append({"points": _flat(point), "text": text, "heading": heading})

    def mark(self, point: Array, text: str, dotted: bool = True) -> None:
        """Writes a name beside a point."""
        self._scene["marks"].append({"points": _flat(point), "text": text, "dotted": dotted})

    def finish(self, legend: Sequence[LegendEntry]) -> Drawing:
        return {"scene": self._scene | {"legend": [asdict(each) for each in legend if each.shown]}}


def _flat(points: Array) -> list[float]:
    return np.round(np.nan_to_num(points, posinf=0, neginf=0), 5).ravel().tolist()
