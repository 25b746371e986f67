"""Columns shown as the size, opacity and shape of marks."""

from typing import Any

import numpy as np

from optim.problem.columns import Array, Rows
from webapp.data.frame import Frame
from webapp.data.scale import Scale
from webapp.data.ticks import shortened
from webapp.drawing.legend import LegendEntry
from webapp.workspace import View

CHANNELS = ("size", "opacity", "shape")
SHAPES = ("circle", "square", "triangle-up", "cross", "triangle-down", "x", "pentagon", "hourglass")
_SPANS = {"size": (3.0, 16.0), "opacity": (0.15, 1.0)}
_SHAPE_BANDS = 4


def has_glyphs(view: View) -> bool:
    return any(channel in view.channels for channel in CHANNELS)


def glyph_styles(frame: Frame, view: View, rows: Rows) -> dict[str, Any]:
    """Returns marker properties with a value for each row. A missing value is drawn as the least one."""
    styles: dict[str, Any] = {}
    for channel in view.channels.keys() & CHANNELS:
        scale = frame.scale(view.channels[channel])
        shares = np.nan_to_num(np.clip(scale.shares(frame[scale.column][rows]), 0, 1))
        if channel == "shape":
            bands = _bands(frame, scale)
            styles["symbol"] = np.array(SHAPES)[np.minimum(shares * bands, bands - 1).astype(int)].tolist()
        else:
            styles[channel] = np.interp(shares, (0, 1), _SPANS[channel]).round(2).tolist()
    return styles


def glyph_legend(frame: Frame, view: View) -> list[LegendEntry]:
    entries = []
    for channel in (each for each in CHANNELS if each in view.channels):
        scale = frame.scale(view.channels[channel])
        column = frame.column(scale.column)
        entries.append(LegendEntry(f"{shortened(column.label)}:"))
        bands = _bands(frame, scale) if channel == "shape" else 1
        edges = _edges(scale, bands)
        if column.kind == "category":
            edges = np.minimum(np.ceil(edges), len(column.categories) - 1)
        labels = [shortened(column.show(edge, 5)) for edge in edges]
        if channel == "shape":
            prefix = "" if bands == len(column.categories) else "from "
            entries += [LegendEntry(prefix + labels[at], {"symbol": SHAPES[at]}) for at in range(bands)]
        else:
            entries += [
                LegendEntry(label, {channel: end}) for label, end in zip(labels, _SPANS[channel], strict=True)
            ]
    return entries


def _bands(frame: Frame, scale: Scale) -> int:
    return min(len(frame.column(scale.column).categories) or _SHAPE_BANDS, len(SHAPES))


def _edges(scale: Scale, bands: int) -> Array:
    return np.array([scale.value_at(place) for place in np.linspace(scale.start, scale.end, bands + 1)])
