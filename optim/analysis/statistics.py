"""Estimates of percentiles, means and proportions from independent draws, with confidence intervals.

Each interval is two-sided, and `confidence` is a fraction such as 0.95. SciPy is slow to load, so it is
imported where it is used.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optim.problem.columns import Array


class Estimate(NamedTuple):
    """A point estimate and its confidence interval. An end is NaN if the sample is too small to give it."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def percentiles(values: Array, percents: Sequence[float], confidence: float) -> list[Estimate]:
    """Estimates each percentile p as the order statistic of rank ceil(n p / 100) among the n values.

    The ends of the interval are order statistics too. Their ranks are quantiles of the Binomial(n, p / 100)
    distribution, so the interval holds for any distribution of the values. Infinities rank like other values.
    """
    size, ordered, tail = len(values), np.sort(values), (1 - confidence) / 2

    def order_statistic(rank: int) -> float:
        return float(ordered[rank - 1]) if 1 <= rank <= size else math.nan

    return [
        Estimate(
            order_statistic(max(math.ceil(round(size * percent / 100, 6)), 1)),
            order_statistic(_binomial_quantile(tail, size, percent / 100)),
            order_statistic(_binomial_quantile(1 - tail, size, percent / 100) + 1),
        )
        for percent in percents
    ]


def _binomial_quantile(level: float, trials: int, probability: float) -> int:
    """Returns the least k for which P(X <= k) >= `level`, where X is Binomial(`trials`, `probability`)."""
    from scipy.special import betainc

    return bisect.bisect_left(range(trials), level, key=lambda k: betainc(trials - k, k + 1, 1 - probability))


@np.errstate(all="ignore")
def mean(values: Array, confidence: float) -> Estimate:
    """Estimates the mean with Student's t interval, which is exact only for normally distributed values."""
    from scipy.special import stdtrit

    if (size := len(values)) < 2:
        return Estimate(*values.tolist())
    average = float(values.mean())
    half_width = float(stdtrit(size - 1, (1 + confidence) / 2) * values.std(ddof=1)) / math.sqrt(size)
    return Estimate(average, average - half_width, average + half_width)


def rate(events: int, trials: int, confidence: float) -> Estimate:
    """Estimates a proportion, `events` / `trials`, with the exact Clopper-Pearson interval."""
    from scipy.special import betaincinv

    if not trials:
        return Estimate()
    tail, others = (1 - confidence) / 2, trials - events
    low = float(betaincinv(events, others + 1, tail)) if events else 0.0
    high = float(betaincinv(events + 1, others, 1 - tail)) if others else 1.0
    return Estimate(events / trials, low, high)
