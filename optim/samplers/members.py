"""The evaluated designs that an evolution holds, and how it keeps them in its state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from optim.problem.columns import Array, Mask, Rows
from optim.problem.settings import RunState


@dataclass(frozen=True, slots=True)
class Members:
    """Two arrays with a row for each design, since a generation has no time to go column by column."""

    points: Array
    """Where each lies in the unit cube."""
    values: Array
    """Its status, inputs and outputs: all of them, because the goal may change."""

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Rows | Mask | slice) -> "Members":
        return Members(self.points[rows], self.values[rows])

    def __add__(self, other: "Members") -> "Members":
        return Members(
            np.concatenate([self.points, other.points]), np.concatenate([self.values, other.values])
        )

    def state(self, name: str) -> RunState:
        return {f"{name}.points": self.points.copy(), f"{name}.values": self.values.copy()}

    @classmethod
    def restore(cls, state: Mapping[str, Any], name: str) -> Self:
        return cls(np.array(state[f"{name}.points"]), np.array(state[f"{name}.values"]))


Judge = Callable[[Members], tuple[Array, Array]]
"""The costs of each member and its violation, as `Goal.judge` gives them."""
