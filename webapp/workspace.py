"""All that a user has arranged on the page. Each tab holds its own, and the study keeps the latest."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from optim.problem.domains import Domain
from optim.problem.spec import Direction
from optim.tables.options import ReadOptions
from webapp.data.scale import Scale

SCORE = "preference_score"
RANK = "(Pareto rank)"
GRID_COLUMNS = 12
_MOST_UNDOS = 40


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, validate_assignment=True)


class Range(_Record):
    """A brush on one column, from `low` to `high` inclusive. None leaves that end open."""

    kind: Literal["range"] = "range"
    column: str
    low: float | None = None
    high: float | None = None
    missing: Literal["no", "also", "only"] = "no"
    """Whether it holds the designs that have no value."""


class Lasso(_Record):
    """A polygon, with its corners as places on the axes that it was drawn on."""

    kind: Literal["lasso"] = "lasso"
    x: Scale
    y: Scale
    corners: list[tuple[float, float]] = Field(min_length=3)


class Condition(_Record):
    kind: Literal["condition"] = "condition"
    text: str


Brush = Annotated[Range | Lasso | Condition, Field(discriminator="kind")]


class Preference(_Record):
    direction: Direction = "min"
    weight: float = Field(default=50, ge=0, le=100)


class View(_Record):
    """The state of one view. Each kind of view reads only the fields that concern it."""

    id: str
    kind: str
    width: int = Field(default=6, ge=2, le=GRID_COLUMNS)
    height: int = Field(default=6, ge=3, le=24)
    """The width and the height are in twelfths of the window."""
    channels: dict[str, str] = {}
    """The column that is shown as x, y, z, colour, size, opacity, shape, contours or lines."""
    levels: dict[str, list[float]] = {}
    """The levels of the contours and of the dashed lines, if the user has typed any."""
    axes: list[str] = []
    flipped: list[str] = []
    zoom: dict[str, tuple[float, float]] = {}
    bins: int = Field(default=40, ge=2, le=400)
    log_counts: bool = False
    stereo: Literal["off", "side", "anaglyph"] = "off"
    sort: str = "id"
    descending: bool = False
    page: int = Field(default=0, ge=0)


class Search(_Record):
    """The next run, as far as it is filled in."""

    sampler: str = "pareto"
    budget: int = 150_000
    seed: int | None = None
    population: int | None = None
    random_fill: float = Field(default=0.5, ge=0, le=1)
    bounds: dict[str, Domain] = {}
    """The bounds that differ from the case's own."""
    centre: Literal["case", "best", "selected"] = "case"
    """What the percentage presets are measured from."""
    constraints: list[str] = []
    targets: dict[str, float] = {}
    design: dict[str, float] = {}
    awaited_run: int | None = None
    """The manual or solving run whose first design is to be selected when it arrives."""


class Origin(_Record):
    """The design that a draft's case was written from."""

    design: int
    note: str
    premises: dict[str, str] = {}


class Draft(_Record):
    """The case of a study that is not made yet."""

    name: str
    text: str
    as_text: bool = False
    origin: Origin | None = None


class Import(_Record):
    """An uploaded table that is not a study yet."""

    ticket: str
    name: str
    options: ReadOptions = ReadOptions()


class Workspace(_Record):
    views: list[View] = []
    brushes: list[Brush] = []
    """A design is brushed when it is in every lasso and condition, and in some range of each column."""
    undo: list[list[Brush]] = []
    redo: list[list[Brush]] = []
    preferences: dict[str, Preference] = {}
    front_of: Literal["all", "brushed"] = "all"
    shading: str = SCORE
    """The colour of the views that choose none of their own. `SCORE` is the score, whatever its name."""
    derived: dict[str, str] = {}
    logs: dict[str, bool] = {}
    guides: list[int] = []
    selected: int | None = None
    compared: list[int] = []
    histories: dict[str, bool] = {}
    listing_pages: dict[str, int] = {}
    is_inspector_wide: bool = False
    scene_stereo: Literal["off", "side", "anaglyph"] = "off"
    search: Search = Search()
    theme: Literal["system", "light", "dark"] = "system"
    dialog: Literal["studies", "help"] | Draft | Import | None = None

    @property
    def active_preferences(self) -> dict[str, Preference]:
        return {name: each for name, each in self.preferences.items() if each.weight > 0}

    @property
    def objectives(self) -> dict[str, Direction]:
        return {name: each.direction for name, each in self.active_preferences.items()}

    def rebrush(self, brushes: list[Brush]) -> None:
        if brushes != self.brushes:
            self.undo, self.redo = [*self.undo, self.brushes][-_MOST_UNDOS:], []
            self.brushes = brushes
            for view in self.views:
                view.page = 0
