"""The settings of a run: all that decides which designs it makes."""

from dataclasses import dataclass, field

from optim.problem.domains import Domain
from optim.problem.spec import Direction


@dataclass(frozen=True)
class RunSettings:
    """Each sampler reads the fields that concern it. Values are as `Designs` holds them."""

    sampler: str
    budget: int
    """How many designs the run adds."""
    seed: int
    bounds: dict[str, Domain]
    """A domain for every input, in the problem's order."""
    constraints: tuple[str, ...] = ()
    """Expressions that a feasible design satisfies."""
    objectives: dict[str, Direction] = field(default_factory=dict)
    targets: dict[str, float] = field(default_factory=dict)
    """The attractor's point, on any columns."""
    guides: tuple[int, ...] = ()
    """Ids of the designs that an evolution starts from."""
    random_fill: float = 0.5
    """The share of a guided first generation that is drawn at random from the bounds."""
    population: int | None = None
    """None lets the sampler choose."""
    designs: tuple[dict[str, float], ...] = ()
    """The inputs that the manual sampler was given."""
    weights: dict[str, float] = field(default_factory=dict)
    """How much each objective counts for the preference sampler; 1 if not named."""
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The low and high ends of an objective's preference score; the range seen so far if not named."""
    derived: dict[str, str] = field(default_factory=dict)
    """Columns made from expressions, in order, which objectives, targets and constraints may name."""
