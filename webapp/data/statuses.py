"""The designs by status: those that failed, and the infeasible ones, which are shown to have no solution."""

from collections.abc import Sequence

import numpy as np

from optim.problem.columns import OK, Rows
from optim.study.table import GrowableArray
from webapp.data.frame import Frame
from webapp.data.memo import Index, Subset


def status_counts(frame: Frame) -> Rows:
    """Returns how many designs have each status, by its code. The study must not be a table."""
    size = len(frame.column("status").categories)

    def add(counts: Rows, rows: Index) -> Rows:
        status = frame["status"][rows[0] :]
        found = np.bincount(status[status > OK].astype(np.int64), minlength=size)
        found[OK] = len(status) - found.sum()
        return counts + found

    return frame.memo.fold("statuses", frame.everything, lambda: np.zeros(size, np.int64), add)


def infeasible_codes(frame: Frame) -> list[int]:
    """Returns the statuses that occur in the study and say that a design has no solution."""
    return [code for code in frame.spec.infeasible_codes if status_counts(frame)[code]]


def failure_codes(frame: Frame) -> list[int]:
    """Returns the statuses that occur in the study and say that the model failed."""
    if frame.spec.is_table:
        return []
    answers = OK, *frame.spec.infeasible_codes
    return [code for code in np.flatnonzero(status_counts(frame)).tolist() if code not in answers]


def with_status(frame: Frame, subset: Subset, codes: Sequence[int], invert: bool = False) -> Subset:
    """Returns the subset's designs that have one of these statuses or, with `invert`, none of them."""
    key = "with status", *codes, invert

    def add(found: GrowableArray, rows: Index) -> GrowableArray:
        found.extend(rows[np.isin(frame["status"][rows], codes, invert=invert)])
        return found

    return Subset(
        (key, subset.key), frame.memo.fold(key, subset, lambda: GrowableArray(np.int32), add).values
    )
