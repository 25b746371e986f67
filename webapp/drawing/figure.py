"""A plotly figure laid out in pixels, with the zones in it that gestures act on.

Plotly's own axes know nothing of strips or of many axes side by side. So a figure has one hidden pair, in
pixels from its top left, and its rulers are lines and text like the rest. It uses only what
assets/js/painter.js can draw.
"""

import functools
import html
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from optim.problem.columns import Array
from webapp.data.scale import Scale
from webapp.drawing.palette import Theme

FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"
CHARACTER_PX = 6.5
"""A generous mean width at the size of labels."""

Drawing = dict[str, Any]
"""What the browser draws in a slot: `data` and `layout` for plotly, a `scene`, or `html`."""


@dataclass(frozen=True)
class Zone:
    left: float
    top: float
    width: float
    height: float
    x: Scale | None = None
    y: Scale | None = None

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def scales(self) -> list[Scale]:
        return [each for each in (self.x, self.y) if each]

    def across(self, places: Any) -> Any:
        return self.left + places * self.width

    def up(self, places: Any) -> Any:
        return self.bottom - places * self.height


def plain_text(text: str) -> str:
    """Plotly reads tags in text, and a column's name is never one."""
    return html.escape(text, quote=False)


class Figure:
    def __init__(self, width: int, height: int, theme: Theme) -> None:
        self.width, self.height, self.theme = width, height, theme
        self.zones: list[Zone] = []
        self.handles: list[dict[str, Any]] = []
        """Places that can be dragged: the titles of parallel axes, and attractors."""
        self._images: list[dict[str, Any]] = []
        self._titles: list[dict[str, Any]] = []
        self._traces: dict[Any, dict[str, Any]] = {}
        self._labels: dict[str, list[Any]] = {"x": [], "y": [], "text": [], "textposition": []}
        self._headings: dict[str, list[Any]] = {key: [] for key in self._labels}
        self._notes: dict[str, dict[str, list[Any]]] = {}

    def image(self, zone: Zone, source: str) -> None:
        place = {"x": zone.left, "y": zone.top, "sizex": zone.width, "sizey": zone.height}
        self._images.append(
            place | {"source": source, "xref": "x", "yref": "y", "sizing": "stretch", "layer": "below"}
        )

    def line(
        self, x: Any, y: Any, colour: str, width: float = 1, fill: str | None = None, dash: str = "solid"
    ) -> None:
        """NaN breaks a line. Lines of one style share a trace, since each trace takes time to draw."""
        style = {"mode": "lines", "line": {"color": colour, "width": width, "dash": dash, "simplify": False}}
        filled = {"fill": "toself", "fillcolor": fill} if fill else {}
        trace = self._traces.setdefault((colour, width, fill, dash), {"x": [], "y": []} | style | filled)
        trace["x"] += [*_rounded(x), None]
        trace["y"] += [*_rounded(y), None]

    def box(
        self, x: Sequence[float], y: Sequence[float], colour: str, fill: str | None, width: float = 1
    ) -> None:
        self.line([x[0], x[1], x[1], x[0], x[0]], [y[0], y[0], y[1], y[1], y[0]], colour, width, fill)

    def marks(self, x: Any, y: Any, name: str, **marker: Any) -> None:
        """Marks of one name must have one style, unless that style is a list with a value for each."""
        if len(x):
            trace = self._traces.setdefault(name, {"x": [], "y": [], "mode": "markers", "name": name})
            trace["marker"] = marker
            trace["x"] += _rounded(x)
            trace["y"] += _rounded(y)

    def label(
        self, x: float, y: float, text: str, position: str = "middle center", heading: bool = False
    ) -> None:
        """`position` is where the text lies from its point."""
        _write(self._headings if heading else self._labels, x, y, text, position)

    def note(self, x: float, y: float, text: str, colour: str, position: str = "middle center") -> None:
        """A label in a colour of its own, to be read over an image."""
        _write(self._notes.setdefault(colour, {key: [] for key in self._labels}), x, y, text, position)

    def upright_heading(self, x: float, y: float, text: str) -> None:
        font = {"size": 12, "color": self.theme.ink}
        self._titles.append(
            {"x": x, "y": y, "text": plain_text(text), "textangle": -90, "showarrow": False, "font": font}
        )

    def finish(self) -> Drawing:
        halo = ", ".join(f"{x}px {y}px 1px {self.theme.paper}" for x in (-1, 1) for y in (-1, 1))
        texts = [
            *(
                written | {"mode": "text", "textfont": {"size": 11, "color": colour, "shadow": halo}}
                for colour, written in (*self._notes.items(), (self.theme.muted, self._labels))
            ),
            self._headings | {"mode": "text", "textfont": {"size": 12, "color": self.theme.ink}},
        ]
        hidden = {"visible": False, "fixedrange": True}
        layout = {
            "width": self.width,
            "height": self.height,
            "margin": dict.fromkeys("lrtb", 0),
            "xaxis": hidden | {"range": [0, self.width]},
            "yaxis": hidden | {"range": [self.height, 0]},
            "paper_bgcolor": self.theme.paper,
            "plot_bgcolor": "rgba(0,0,0,0)",
            "font": {"family": FONT},
            "showlegend": False,
            "images": self._images,
            "annotations": self._titles,
        }
        traces = sorted(self._traces.values(), key=lambda trace: trace["mode"] == "markers")
        zones = [vars(zone) | {"x": _described(zone.x), "y": _described(zone.y)} for zone in self.zones]
        return {"data": [*traces, *texts], "layout": layout, "zones": zones, "handles": self.handles}


def _write(texts: dict[str, list[Any]], x: float, y: float, text: str, position: str) -> None:
    added = round(float(x), 1), round(float(y), 1), plain_text(text), position
    for values, value in zip(texts.values(), added, strict=True):
        values.append(value)


_described = functools.lru_cache(maxsize=256)(lambda scale: scale and asdict(scale))


def _rounded(values: Array | Iterable[float]) -> list[float]:
    return (
        values.round(1).tolist()
        if isinstance(values, np.ndarray)
        else [round(float(each), 1) for each in values]
    )
