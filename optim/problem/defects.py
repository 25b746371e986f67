"""What a problem tells the solver if it is best solved from a guess, as one of multiple shooting is."""

from dataclasses import dataclass

ROUNDING = "\0rounding"
"""A further input, which only the solver sends. A problem that gets it adds the parts of its misses to its
outputs, and rounds off each length |v| that it sums to √(v² + rounding²), in a unit of order 1."""


@dataclass(frozen=True)
class Defect:
    """An output that is the length of a vector, and so has no slope at 0.

    A constraint that keeps it within `negligible` is solved as an equality on each of the vector's parts.
    """

    column: str
    size: int
    negligible: float

    @property
    def parts(self) -> list[str]:
        return [part_of(self.column, index) for index in range(self.size)]


def part_of(column: str, index: int) -> str:
    """The key among a problem's outputs. No study stores it."""
    return f"\0{column} {index}"


def defects_of(problem: object) -> tuple[Defect, ...] | None:
    """A problem that has `defects`, even an empty tuple, is solved from its inputs' nominal values."""
    return getattr(problem, "defects", None)
