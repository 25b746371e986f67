"""Multiple-shooting defects: how a problem exposes their components to the solver, and smooths its norms."""

from dataclasses import dataclass

SMOOTHING = "\0smoothing"
"""The key of an extra input, the smoothing parameter ε, which only the solver sends.

A problem that receives it adds the components of its defects to its outputs, and replaces each norm |v| in
its cost by √(v² + ε²), with v in a unit of order 1."""


@dataclass(frozen=True)
class Defect:
    """An output column that is the norm of a vector of `size` components, and so has no gradient at 0.

    A constraint that limits the norm to `negligible` or less is solved as an equality on each component.
    """

    column: str
    size: int
    negligible: float

    @property
    def components(self) -> list[str]:
        """The keys of the vector's components among the problem's outputs. No study stores them."""
        return [f"\0{self.column} {index}" for index in range(self.size)]
