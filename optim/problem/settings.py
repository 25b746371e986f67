"""What a study stores of a run: the settings that decide its designs, and the state that resumes it."""

from dataclasses import dataclass, field
from typing import Any

from optim.problem.domains import Domain
from optim.problem.spec import Direction

RunState = dict[str, Any]
"""The state of a run's sampler or solver: a flat dictionary of numeric NumPy arrays and JSON values."""


@dataclass(frozen=True)
class RunSettings:
    """The settings of a run. Each sampler reads those that concern it. Values are coded as in `Designs`."""

    sampler: str
    budget: int
    """How many designs the run adds."""
    seed: int
    bounds: dict[str, Domain]
    """A domain for every input, in the problem's order."""
    constraints: tuple[str, ...] = ()
    """The expressions that a feasible design satisfies."""
    objectives: dict[str, Direction] = field(default_factory=dict)
    targets: dict[str, float] = field(default_factory=dict)
    """The attractor's point, as a value for each of any columns."""
    guides: tuple[int, ...] = ()
    """The ids of the designs that an evolution starts from."""
    random_fill: float = 0.5
    """The fraction of a guided first generation that is drawn at random from the bounds."""
    population: int | None = None
    """The population's size. None lets the sampler choose."""
    designs: tuple[dict[str, float], ...] = ()
    """The inputs that the manual sampler was given."""
    weights: dict[str, float] = field(default_factory=dict)
    """The weight of each objective in the preference sampler's score. The default is 1."""
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The low and high ends that normalise an objective in that score. The default is the range so far."""
    derived: dict[str, str] = field(default_factory=dict)
    """Columns made from expressions, in order, which objectives, targets and constraints may name."""
