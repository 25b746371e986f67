"""Needles: the ends of a front at which an objective falls through decades towards zero.

Such an end is too narrow for a population that is spread along the whole front. Nor will it do to minimise
that objective alone: it may be zero on a whole curve of designs, of which only one is on the front. So the
cost is the objective, tilted by the others. A tilt gentler than the front's own slope there is an exact
penalty: its least cost is at the very end.
"""

from collections.abc import Mapping

import numpy as np

from optim.problem.columns import Array
from optim.samplers.goals import Goal, Objectives

_TILTS = 0.6, 0.6, 0.2, 0.0
"""Shares of the front's slope, tried in turn: a steep one converges soonest, but may miss the end."""
_FAR_SHARE = 0.8
"""The slope is measured to this quantile of the front, because its farthest design may be an outlier."""
_LEAST_REACH = 1e-150


class Needles:
    def __init__(self, goal: Objectives, objectives: list[int]) -> None:
        self._goal = goal
        self.objectives = objectives
        """Their places among the goal's columns."""

    def judge(
        self, designs: Mapping[str, Array], front: Mapping[str, Array], turn: int
    ) -> tuple[Array, Array]:
        """One cost and the violation. Each turn takes the next needle, and then the next tilt."""
        goal = self._goal
        cycle, which = divmod(turn, len(self.objectives))
        needle = self.objectives[which]
        values, violation = goal.values(designs)
        known = goal.signs[:, None] * goal.values(front)[0]
        cost = values[needle]
        if known.shape[1] > 2:
            distances = np.sort(np.abs(known - known[:, known[needle].argmin(), None]), axis=1)
            reach = distances[:, int(_FAR_SHARE * known.shape[1]), None]
            if reach.min() > _LEAST_REACH:
                shares = (goal.signs[:, None] * values - known.min(axis=1, keepdims=True)) / reach
                shares[needle] = 0
                tilt = _TILTS[cycle % len(_TILTS)] / (len(values) - 1)
                cost = cost / reach[needle] + tilt * shares.sum(axis=0)
        return cost[:, None], violation


def needles_of(goal: Goal) -> Needles | None:
    if not isinstance(goal, Objectives) or goal.how_many == 1:
        return None
    objectives = [index for index, each in enumerate(goal.columns) if each.log and goal.signs[index] > 0]
    return Needles(goal, objectives) if objectives else None
