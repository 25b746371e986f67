"""The problem protocol, which is all that samplers and views know of a model, and its solver's request."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from optim.problem.columns import Array, Column, Designs
from optim.problem.detail import Detail
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec

SOLVE, POLISH, REFINE = "solve", "polish", "refine"
"""A run whose sampler is one of these searches with no guess, improves a design, or refines one."""


@dataclass(frozen=True)
class Request:
    settings: RunSettings
    """Its `sampler` is the task. A solver also reads the seed, bounds, constraints and objectives."""
    start: Mapping[str, float] | None = None
    """The inputs and outputs of the design to polish or refine."""
    workers: int = 1
    report: Callable[[float], object] = lambda share: None
    """Called often, on the caller's thread, with the share of the work done. It raises to end the work."""


@dataclass(frozen=True)
class Solutions:
    designs: Designs
    """Inputs, status and outputs, best first. If none converged: the nearest miss, or no rows."""
    converged: bool
    summary: str
    """A sentence or two for the user, which claim no more than was shown."""
    evidence: tuple[tuple[Column, Array], ...] = ()
    """Further values for each design, which a study does not store."""


class Problem(Protocol):
    @property
    def spec(self) -> Spec: ...

    def evaluate(self, inputs: Designs) -> Designs:
        """`status` and every output, for a batch of inputs.

        Several threads may call this at once. A design's outputs must not depend on the rest of its batch,
        and a design that fails gets a status, never an exception.
        """
        ...

    def detail(self, design: Mapping[str, float]) -> Detail:
        """More about the one design that has these inputs and outputs."""
        ...

    def solve(self, request: Request) -> Solutions | None:
        """The answer of the problem's own solver, or None to leave this request to the general one."""
        ...
