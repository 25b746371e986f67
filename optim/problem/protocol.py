"""The `Problem` protocol, which is all that optim knows of a model, and a solver's request and answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from optim.problem.columns import Array, Column, Designs
from optim.problem.defects import Defect
from optim.problem.detail import Detail
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec

SOLVE, POLISH, REFINE = "solve", "polish", "refine"
"""The solver's tasks, which a run names in place of a sampler: optimise over the whole bounds, optimise
locally from one design, or compute one design again at a higher fidelity."""


@dataclass(frozen=True)
class Request:
    """What a solver is asked to do."""

    settings: RunSettings
    """`settings.sampler` names the task. A solver also reads the seed, bounds, constraints and objectives."""
    start: Mapping[str, float] | None = None
    """The inputs and outputs of the design to polish or refine."""
    workers: int = 1
    report: Callable[[float], object] = lambda fraction: None
    """The solver calls this often, on the caller's thread, with the fraction of the work that is done. The
    function raises an exception to cancel the work."""


@dataclass(frozen=True)
class Solutions:
    """A solver's answer."""

    designs: Designs
    """The inputs, status and outputs, best first. If none converged, the nearest miss or no rows."""
    converged: bool
    summary: str
    """A sentence or two for the user, which claim no more than the solver has shown."""
    evidence: tuple[tuple[Column, Array], ...] = ()
    """Further values for each design, which a study does not store."""


class Problem(Protocol):
    """A trade space and the model behind it.

    `spec` and `evaluate` are required. The other members are optional: a subclass inherits defaults, which
    mean that the problem lacks that ability.
    """

    @property
    def spec(self) -> Spec: ...

    def evaluate(self, inputs: Designs) -> Designs:
        """Returns `status` and every output for a batch of inputs.

        Several threads may call this at once. A design's outputs must not depend on the rest of its batch,
        and a design that fails gets a status, never an exception.
        """
        ...

    def detail(self, design: Mapping[str, float]) -> Detail:
        """Returns what the inspector shows of the one design that has these inputs and outputs."""
        return Detail()

    def solve(self, request: Request) -> Solutions | None:
        """Returns the answer of the problem's own solver, or None to leave the request to the general one."""
        return None

    @property
    def defects(self) -> tuple[Defect, ...] | None:
        """The outputs that are multiple-shooting defects.

        Any tuple, even an empty one, makes the general solver start from the inputs' nominal values, and not
        from a global search.
        """
        return None


class BatchEvaluator(Protocol):
    """Evaluates a problem's designs on several workers. `optim.execution` implements this for the solver."""

    problem: Problem

    @property
    def workers(self) -> int: ...

    @property
    def batch_size(self) -> int:
        """How many designs to give each worker between two reports of progress."""
        ...

    def evaluate(self, inputs: Designs) -> Designs:
        """Returns the inputs together with their status and outputs."""
        ...
