"""The best of a study's designs, to guide a search with."""

from collections.abc import Mapping

import numpy as np

from optim.problem.columns import Array, Rows
from optim.problem.settings import RunSettings
from optim.problem.spec import Direction, Spec
from optim.samplers.goals import goal_of
from optim.samplers.needles import needles_of


def best_designs(spec: Spec, settings: RunSettings, designs: Mapping[str, Array], how_many: int) -> Rows:
    """The rows of at most `how_many` designs, best first by the run's own goal. None of them failed.

    Where a front has needles, the first half are the designs that come nearest to them.
    """
    from optim.samplers.ranking import best_rows  # moocore is slow to import

    goal = goal_of(spec, settings)
    if how_many < 1:
        return np.zeros(0, np.int64)
    goal.observe(designs)
    costs, violation = goal.judge(designs)
    rows = _contenders(costs, violation, how_many)
    best = rows[best_rows(costs[rows], violation[rows], how_many)]
    if needles := needles_of(goal):
        each = -(-how_many // (2 * len(needles.objectives)))
        nearest = [np.lexsort((costs[:, index], violation))[:each] for index in needles.objectives]
        spread = rows[best_rows(costs[rows], violation[rows], max(1, how_many // 2))]
        rows = np.concatenate([np.column_stack(nearest).ravel(), spread, best])
        rows = rows[np.sort(np.unique(rows, return_index=True)[1])]
        best = rows[violation[rows] < np.inf][:how_many]
    return best


def _contenders(costs: Array, violation: Array, how_many: int) -> Rows:
    """Few rows that hold the best, since ranking every one of millions would take minutes."""
    from optim.analysis.pareto import leading_ranks

    feasible = np.flatnonzero(violation == 0)
    if len(feasible) <= how_many:
        return np.flatnonzero(violation < np.inf)
    columns = {str(index): cost for index, cost in enumerate(costs.T)}
    directions: dict[str, Direction] = dict.fromkeys(columns, "min")
    depth = 1
    while len(rows := leading_ranks(columns, directions, feasible, depth)[0]) < how_many:
        depth *= 4
    return rows
