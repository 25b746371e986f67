"""Contour lines, with their values written on them."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from optim.problem.columns import Array
from webapp.drawing.figure import CHARACTER_PX, Figure, Zone
from webapp.drawing.palette import translucent

_STRIDE = 2
"""Lines are traced on every second node, which is still finer than the eye."""
_SHORTEST_PX, _SHORTEST_LABELLED_PX = 8, 50
_MOST_LINES, _MOST_LABELLED = 60, 3
"""Of one level, the longest first."""
_TRIES = 40


class Isolines:
    def __init__(self, figure: Figure, area: Zone, x: Array, y: Array) -> None:
        """Labels keep clear of the marks at `x` and `y`."""
        self._figure, self._area = figure, area
        self._taken = np.column_stack([x, y, np.full(len(x), 4.0)])
        """The middle and the half width of each label."""

    def draw(self, nodes: Array, labels: Mapping[float, str], colour: str, dash: str) -> None:
        """`nodes` are the middles of equal cells of the area. `labels` has the levels."""
        from contourpy import contour_generator

        down, across = (np.r_[0 : size - 1 : _STRIDE, size - 1] for size in nodes.shape)
        x, y = self._area.across((across + 0.5) / nodes.shape[1]), self._area.up((down + 0.5) / len(nodes))
        tracer = contour_generator(x, y, nodes[down][:, across], line_type="Separate")
        stroke, width = (translucent(colour, 0.55), 0.8) if dash == "solid" else (colour, 1.1)
        for level, label in labels.items():
            lines = cast(list[Array], tracer.lines(level))
            for place, line in enumerate(sorted(lines, key=len, reverse=True)[:_MOST_LINES]):
                length_px = np.hypot(*np.diff(line, axis=0).T).sum()
                if length_px > _SHORTEST_PX or place == 0:
                    kept = np.vstack([line[:-1:2], line[-1:]]) if len(line) > 40 else line
                    self._figure.line(kept[:, 0], kept[:, 1], stroke, width, dash=dash)
                if place < _MOST_LABELLED and length_px > _SHORTEST_LABELLED_PX * (1 + place):
                    self._label(line, label, colour)

    def _label(self, line: Array, text: str, colour: str) -> None:
        """Where the line is nearest to level, away from the edges and from other labels."""
        area, reach = self._area, len(text) * CHARACTER_PX / 2
        at = np.unique(np.linspace(1, len(line) - 2, _TRIES).astype(int))
        (x, y), (run, rise) = line[at].T, np.abs(line[at + 1] - line[at - 1]).T
        to_edge = np.min(
            [x - reach - area.left, area.right - reach - x, y - 7 - area.top, area.bottom - 7 - y], 0
        )
        gaps = np.maximum(
            np.abs(x - self._taken[:, :1]) - self._taken[:, 2:] - reach, np.abs(y - self._taken[:, 1:2]) - 12
        ).min(axis=0, initial=40)
        merit = np.minimum(to_edge, 30) + gaps + 25 * run / (np.hypot(run, rise) + 1e-9)
        merit[(to_edge < 0) | (gaps < 2)] = -1
        if merit.max() >= 0:
            best = merit.argmax()
            self._taken = np.vstack([self._taken, [x[best], y[best], reach]])
            self._figure.note(x[best], y[best], text, colour)
