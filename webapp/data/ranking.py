"""The Pareto front and ranks of the preferred columns, among the feasible designs."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

from optim.analysis.pareto import leading_ranks
from optim.problem.columns import Rows
from optim.study.table import feasible
from webapp.data.frame import Frame, Part
from webapp.data.memo import Index, Subset

_Ranked = tuple[Rows, NDArray[np.int64]]
_CHUNK = 1 << 20


def rank_depth(frame: Frame) -> int:
    """Deeper ranks share one shade. Each rank of three or more objectives costs a pass of its own."""
    return 32 if len(frame.workspace.objectives) <= 2 else 8


def ranking_key(frame: Frame) -> Hashable:
    objectives = tuple((frame.key(name), way) for name, way in frame.workspace.objectives.items())
    return "ranks", objectives, *frame.table.weights.items()


def feasible_among(frame: Frame, rows: Index | Rows) -> Rows:
    return rows[feasible(frame.spec, Part(frame, rows), len(rows))].astype(np.int64)


def feasible_count(frame: Frame) -> int:
    def add(so_far: int, rows: Index) -> int:
        return so_far + len(feasible_among(frame, rows))

    return frame.memo.fold(("feasible", *frame.table.weights.items()), frame.everything, int, add)


def ranked(frame: Frame, subset: Subset, depth: int) -> _Ranked:
    """The designs of rank `depth` or better, in order of id, and their ranks."""
    objectives = frame.workspace.objectives
    nothing = np.zeros(0, np.int64), np.zeros(0, np.int64)

    def add(so_far: _Ranked, rows: Index) -> _Ranked:
        # Ranks only get worse as designs arrive, so one that has dropped out never matters again.
        for start in range(0, len(rows), _CHUNK):
            candidates = np.append(so_far[0], feasible_among(frame, rows[start : start + _CHUNK]))
            so_far = leading_ranks(frame, objectives, candidates, depth)
        return so_far

    return (
        frame.memo.fold((ranking_key(frame), depth), subset, lambda: nothing, add) if objectives else nothing
    )


def least(frame: Frame, subset: Subset, name: str, how_many: int, descending: bool = False) -> Rows:
    """The feasible designs with the least, or greatest, values of a column, best first."""

    def add(best: Rows, rows: Index) -> Rows:
        for start in range(0, len(rows), _CHUNK // 8):
            part = rows[start : start + _CHUNK // 8]
            if len(best) == how_many:
                values, limit = frame[name][part], frame[name][best[-1]]
                part = part[values > limit if descending else values < limit]
            candidates = np.append(best, feasible_among(frame, part))
            costs = frame[name][candidates] * (-1 if descending else 1)
            limit = np.partition(costs, how_many - 1)[how_many - 1] if len(costs) > how_many else np.inf
            kept = np.flatnonzero(costs <= np.fmin(limit, np.inf))
            best = candidates[kept[np.argsort(costs[kept], kind="stable")[:how_many]]]
        return best

    key = "least", frame.key(name), how_many, descending, *frame.table.weights.items()
    return frame.memo.fold(key, subset, lambda: np.zeros(0, np.int64), add)
