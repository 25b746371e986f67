"""One page of a sorted table, without sorting the rest."""

import numpy as np

from optim.problem.columns import Array, Rows


def sorted_slice(values: Array, start: int, stop: int, descending: bool) -> Rows:
    """The indices at these positions of a stable sort that puts NaN last."""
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
