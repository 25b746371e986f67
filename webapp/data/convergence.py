"""The convergence history of each run: its best value, or its hypervolume, against evaluations."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import moocore
import numpy as np

from optim.analysis.pareto import front
from optim.problem.columns import Rows
from webapp.data.frame import Frame
from webapp.data.memo import Index
from webapp.data.ranking import feasible_rows, ranking_key

_CHECKPOINT_GROWTH = 1.2
_FIRST_CHECKPOINT = 16
_EXACT_OBJECTIVES = 4


@dataclass
class RunHistory:
    done: int = 0
    evaluations: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    rows: Rows = field(default_factory=lambda: np.zeros(0, np.int64))
    """The designs that gave the last value."""


def best_so_far(frame: Frame, name: str, descending: bool = False) -> dict[int, RunHistory]:
    """For each run, the evaluations at which a feasible design beat all of its earlier ones."""
    sign = -1 if descending else 1

    def add(histories: dict[int, RunHistory], new: Index) -> dict[int, RunHistory]:
        for run, rows in _by_batch(frame, new):
            history = histories.setdefault(run, RunHistory())
            record = sign * history.values[-1] if history.values else np.inf
            values = frame[name][rows[0] : rows[-1] + 1]
            beating = rows[values > -record if descending else values < record]
            if not len(beating):
                history.done += len(rows)
                continue
            better = feasible_rows(frame, beating)
            costs = sign * frame[name][better]
            records = better[costs < np.minimum.accumulate(np.append(record, costs))[:-1]]
            history.evaluations += (history.done + records - rows[0] + 1).tolist()
            history.values += frame[name][records].tolist()
            history.rows = records[-1:] if len(records) else history.rows
            history.done += len(rows)
        return histories

    key = "best so far", frame.key(name), descending, *frame.table.weights.items()
    return frame.memo.fold(key, frame.everything, dict, add)


def hypervolumes(frame: Frame) -> dict[int, RunHistory]:
    """For each run, the share of the box of the preferred columns' axes that its front dominates."""
    objectives = frame.workspace.objectives

    def add(histories: dict[int, RunHistory], new: Index) -> dict[int, RunHistory]:
        for run, rows in _by_batch(frame, new):
            history = histories.setdefault(run, RunHistory())
            while len(rows):
                due = max(
                    int(history.evaluations[-1] * _CHECKPOINT_GROWTH) if history.values else 0,
                    _FIRST_CHECKPOINT,
                )
                part, rows = rows[: due - history.done], rows[due - history.done :]
                history.rows = front(frame, objectives, np.append(history.rows, feasible_rows(frame, part)))
                history.done += len(part)
                if history.done == due:
                    history.evaluations.append(due)
                    history.values.append(_hypervolume(frame, history.rows))
        return histories

    key = "hypervolume", ranking_key(frame), *(scale for scale, _ in frame.score_terms)
    kept: dict[int, RunHistory] = frame.memo.fold(key, frame.everything, dict, add) if objectives else {}
    return {
        run: RunHistory(
            each.done, [*each.evaluations, each.done], [*each.values, _hypervolume(frame, each.rows)]
        )
        for run, each in kept.items()
    }


def _hypervolume(frame: Frame, rows: Rows) -> float:
    if not len(rows):
        return 0.0
    shares = [
        (np.clip(scale.shares(frame[scale.column][rows]), 0, 1), sign) for scale, sign in frame.score_terms
    ]
    costs = np.column_stack([1 - share if sign > 0 else share for share, sign in shares])
    if costs.shape[1] == 1:
        return float(1 - costs.min())
    if costs.shape[1] <= _EXACT_OBJECTIVES:
        return float(moocore.hypervolume(costs, ref=np.ones(costs.shape[1])))
    return float(moocore.hv_approx(costs, ref=np.ones(costs.shape[1]), nsamples=4096))


def _by_batch(frame: Frame, new: Index) -> Iterator[tuple[int, Index]]:
    first = int(new[0])
    for batch in frame.table.batches:
        if batch.first_id >= first:
            yield batch.run, new[batch.first_id - first : batch.first_id - first + batch.size]
