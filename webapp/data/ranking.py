"""Ordering designs: Pareto ranks by the preferred columns, the best by one column, and sorted pages."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

from optim.analysis.pareto import leading_ranks
from optim.problem.columns import Array, Rows
from optim.study.table import feasible
from webapp.data.frame import Frame, RowView
from webapp.data.memo import Index, Subset

_Ranked = tuple[Rows, NDArray[np.int64]]
_CHUNK = 1 << 20


def rank_depth(frame: Frame) -> int:
    """Deeper ranks share one shade. Each rank of three or more objectives costs a pass of its own."""
    return 32 if len(frame.workspace.objectives) <= 2 else 8


def ranking_key(frame: Frame) -> Hashable:
    objectives = tuple((frame.key(name), way) for name, way in frame.workspace.objectives.items())
    return "ranks", objectives, *frame.table.weights.items()


def feasible_rows(frame: Frame, rows: Index | Rows) -> Rows:
    return rows[feasible(frame.spec, RowView(frame, rows), len(rows))].astype(np.int64)


def feasible_count(frame: Frame) -> int:
    def add(so_far: int, rows: Index) -> int:
        return so_far + len(feasible_rows(frame, rows))

    return frame.memo.fold(("feasible", *frame.table.weights.items()), frame.everything, int, add)


def pareto_ranks(frame: Frame, subset: Subset, depth: int) -> _Ranked:
    """Returns the feasible designs of Pareto rank `depth` or better, in order of id, and their ranks."""
    objectives = frame.workspace.objectives
    nothing = np.zeros(0, np.int64), np.zeros(0, np.int64)

    def add(so_far: _Ranked, rows: Index) -> _Ranked:
        # Ranks only get worse as designs arrive, so one that has dropped out never matters again.
        for start in range(0, len(rows), _CHUNK):
            candidates = np.append(so_far[0], feasible_rows(frame, rows[start : start + _CHUNK]))
            so_far = leading_ranks(frame, objectives, candidates, depth)
        return so_far

    return (
        frame.memo.fold((ranking_key(frame), depth), subset, lambda: nothing, add) if objectives else nothing
    )


def best_rows(frame: Frame, subset: Subset, name: str, how_many: int, descending: bool = False) -> Rows:
    """The feasible designs with the least, or greatest, values of a column, best first."""

    def add(best: Rows, rows: Index) -> Rows:
        for start in range(0, len(rows), _CHUNK // 8):
            part = rows[start : start + _CHUNK // 8]
            if len(best) == how_many:
                values, limit = frame[name][part], frame[name][best[-1]]
                part = part[values > limit if descending else values < limit]
            candidates = np.append(best, feasible_rows(frame, part))
            costs = frame[name][candidates] * (-1 if descending else 1)
            limit = np.partition(costs, how_many - 1)[how_many - 1] if len(costs) > how_many else np.inf
            kept = np.flatnonzero(costs <= np.fmin(limit, np.inf))
            best = candidates[kept[np.argsort(costs[kept], kind="stable")[:how_many]]]
        return best

    key = "least", frame.key(name), how_many, descending, *frame.table.weights.items()
    return frame.memo.fold(key, subset, lambda: np.zeros(0, np.int64), add)


def sorted_page(values: Array, start: int, stop: int, descending: bool) -> Rows:
    """Returns positions `start` to `stop` of a stable argsort with NaN last, without sorting the rest."""
    missing = np.isnan(values)
    present = len(values) - int(missing.sum())
    tail = np.flatnonzero(missing)[max(start - present, 0) : max(stop - present, 0)]
    stop = min(stop, present)
    if start >= stop:
        return tail
    keys = -values if descending else values
    low, high = np.partition(keys, (start, stop - 1))[[start, stop - 1]]
    between = np.flatnonzero((keys >= low) & (keys <= high))
    before = int((keys < low).sum())
    return np.append(between[np.argsort(keys[between], kind="stable")][start - before : stop - before], tail)
