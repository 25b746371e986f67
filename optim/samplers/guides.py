"""Chooses the best of a study's designs, as guides for an evolution to start from."""

from collections.abc import Mapping

import numpy as np

from optim.problem.columns import Array, Rows
from optim.problem.settings import RunSettings
from optim.problem.spec import Direction, Spec
from optim.samplers.goals import make_goal


def best_designs(spec: Spec, settings: RunSettings, designs: Mapping[str, Array], how_many: int) -> Rows:
    """Returns the rows of at most `how_many` designs, best first by the run's goal. None of them failed.

    If the goal has anchor objectives, the first half are the designs with the least of those objectives.
    """
    from optim.samplers.nondominated_sorting import select_best  # moocore is slow to import.

    goal = make_goal(spec, settings)
    if how_many < 1:
        return np.zeros(0, np.int64)
    goal.observe(designs)
    costs, violation = goal.fitness(designs)
    rows = _candidates(costs, violation, how_many)
    best = rows[select_best(costs[rows], violation[rows], how_many)[0]]
    if anchors := goal.anchor_objectives:
        per_anchor = -(-how_many // (2 * len(anchors)))
        nearest = [np.lexsort((costs[:, index], violation))[:per_anchor] for index in anchors]
        spread = rows[select_best(costs[rows], violation[rows], max(1, how_many // 2))[0]]
        rows = np.concatenate([np.column_stack(nearest).ravel(), spread, best])
        rows = rows[np.sort(np.unique(rows, return_index=True)[1])]
        best = rows[violation[rows] < np.inf][:how_many]
    return best


def _candidates(costs: Array, violation: Array, how_many: int) -> Rows:
    """Returns a few rows that include the best, since ranking millions of designs would take minutes."""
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
