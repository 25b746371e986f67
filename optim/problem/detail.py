"""What a problem can tell about one design, as plain data that the page draws."""

from dataclasses import dataclass

from optim.problem.columns import Array, Column


@dataclass(frozen=True)
class Series:
    column: Column
    values: Array
    shown: bool = True
    """False for a series that is drawn only when asked for."""
    period: float | None = None
    """For a wrapped angle: its line is broken where it jumps by more than half of this."""


@dataclass(frozen=True)
class Path:
    """A line in space. `points` has shape (n, 3)."""

    name: str
    points: Array
    is_reference: bool = False
    """True for what the design is seen against, such as a target; False for the design itself."""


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
    """A point with its name beside it."""

    name: str
    point: tuple[float, ...]


@dataclass(frozen=True)
class Scene:
    unit: str
    paths: tuple[Path, ...] = ()
    arrows: tuple[Arrows, ...] = ()
    spheres: tuple[Sphere, ...] = ()
    marks: tuple[Mark, ...] = ()
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """What the view turns about. It takes in all the paths."""


@dataclass(frozen=True)
class Chart:
    """Lines in a plane: each path's `points` have shape (n, 2), and a row of NaN breaks its line."""

    title: str
    x: Column
    y: Column
    paths: tuple[Path, ...]
    marks: tuple[Mark, ...] = ()
    is_to_scale: bool = False
    """A unit is as long on one axis as on the other."""


@dataclass(frozen=True)
class Listing:
    """A table of the design's parts, such as its legs."""

    title: str
    columns: tuple[tuple[Column, Array], ...]


@dataclass(frozen=True)
class Attachment:
    """A picture or a document. Its name's ending tells its format."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Detail:
    numbers: tuple[tuple[Column, float], ...] = ()
    """Values beyond the study's columns."""
    evidence: tuple[tuple[Column, float], ...] = ()
    """Checks on the design, and how its result would change with the case."""
    verdict: str = ""
    """What the evidence shows, in a sentence."""
    time: Series | None = None
    histories: tuple[Series, ...] = ()
    """Each is drawn against `time`."""
    scene: Scene | None = None
    charts: tuple[Chart, ...] = ()
    listings: tuple[Listing, ...] = ()
    attachments: tuple[Attachment, ...] = ()
