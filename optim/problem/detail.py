"""The `Detail` of one design: numbers, time histories, a 3D scene, charts and tables, all as plain data."""

from dataclasses import dataclass
from typing import Literal

from optim.problem.columns import Array, Column

Tone = Literal["plain", "faint", "dashed", "dark"]


@dataclass(frozen=True)
class Series:
    """The time history of one quantity, or the times themselves."""

    column: Column
    values: Array
    shown: bool = True
    """If False, the series is drawn only when the user asks for it."""
    period: float | None = None
    """The period of a wrapped angle. The line is broken where the angle jumps by over half a period."""


@dataclass(frozen=True)
class Path:
    """A line through `points`, of shape (n, 3) in a scene and (n, 2) in a chart."""

    name: str
    points: Array
    is_reference: bool = False
    """True if the line is background, such as a target orbit, and False if it is the design's own."""
    tone: Tone = "plain"
    """A part of a design's own path may be "faint" or "dashed", as for a coast, or "dark", as in eclipse."""


@dataclass(frozen=True)
class Arrows:
    """Unit `directions` drawn from `origins`, both of shape (n, 3)."""

    name: str
    origins: Array
    directions: Array


@dataclass(frozen=True)
class Sphere:
    name: str
    radius: float
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Mark:
    """A point with its name beside it. In a scene, the name may have several lines."""

    name: str
    point: tuple[float, ...]


@dataclass(frozen=True)
class Scene:
    """A 3D view, in which every length is in `unit`."""

    unit: str
    paths: tuple[Path, ...] = ()
    arrows: tuple[Arrows, ...] = ()
    spheres: tuple[Sphere, ...] = ()
    marks: tuple[Mark, ...] = ()
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The point about which the view rotates. The view is wide enough for all the paths."""
    is_seen_from_above: bool = False
    """True if the first view looks down the z axis, with x to the right, as suits paths near the xy plane."""


@dataclass(frozen=True)
class Chart:
    """Lines in a plane: each path's `points` have shape (n, 2), and a row of NaN breaks its line."""

    title: str
    x: Column
    y: Column
    paths: tuple[Path, ...]
    marks: tuple[Mark, ...] = ()
    is_to_scale: bool = False
    """True if a unit is as long on one axis as on the other."""


@dataclass(frozen=True)
class Listing:
    """A table of the design's parts, such as its legs."""

    title: str
    columns: tuple[tuple[Column, Array], ...]


@dataclass(frozen=True)
class Attachment:
    """A picture or a document. The extension of `name` gives the format."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Detail:
    """All that the inspector shows of one design."""

    numbers: tuple[tuple[Column, float], ...] = ()
    """Values beyond the study's columns."""
    evidence: tuple[tuple[Column, float], ...] = ()
    """Checks on the design, and how its result would change with the case."""
    verdict: str = ""
    """What the evidence shows, in a sentence."""
    time: Series | None = None
    histories: tuple[Series, ...] = ()
    """Each history is drawn against `time`."""
    scene: Scene | None = None
    charts: tuple[Chart, ...] = ()
    listings: tuple[Listing, ...] = ()
    attachments: tuple[Attachment, ...] = ()
