"""Estimates from independent draws, each with a two-sided confidence interval.

SciPy is imported where it is used, since it is slow to load.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optim.problem.columns import Array


class Estimate(NamedTuple):
    """An end that the draws are too few to give is NaN."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def percentiles(values: Array, percents: Sequence[float], confidence: float) -> list[Estimate]:
    """Each is the least value that so many percent do not exceed. Infinities rank as any other value.

    The ends are values too, chosen by the binomial law, so they hold whatever the distribution.
    """
    size, ordered, tail = len(values), np.sort(values), (1 - confidence) / 2

    def at(rank: int) -> float:
        return float(ordered[rank - 1]) if 1 <= rank <= size else math.nan

    return [
        Estimate(
            at(max(math.ceil(round(size * percent / 100, 6)), 1)),
            at(_binomial_quantile(tail, size, percent / 100)),
            at(_binomial_quantile(1 - tail, size, percent / 100) + 1),
        )
        for percent in percents
    ]


def _binomial_quantile(chance: float, trials: int, share: float) -> int:
    """The least number of successes that is not exceeded with at least this chance."""
    from scipy.special import betainc

    return bisect.bisect_left(range(trials), chance, key=lambda k: betainc(trials - k, k + 1, 1 - share))


@np.errstate(all="ignore")
def mean(values: Array, confidence: float) -> Estimate:
    """With Student's interval, which is approximate unless the values are normal."""
    from scipy.special import stdtrit

    if (size := len(values)) < 2:
        return Estimate(*values.tolist())
    centre = float(values.mean())
    reach = float(stdtrit(size - 1, (1 + confidence) / 2) * values.std(ddof=1)) / math.sqrt(size)
    return Estimate(centre, centre - reach, centre + reach)


def rate(times: int, trials: int, confidence: float) -> Estimate:
    """With Clopper and Pearson's exact interval."""
    from scipy.special import betaincinv

    if not trials:
        return Estimate()
    tail, others = (1 - confidence) / 2, trials - times
    low = float(betaincinv(times, others + 1, tail)) if times else 0.0
    high = float(betaincinv(times + 1, others, 1 - tail)) if others else 1.0
    return Estimate(times / trials, low, high)
