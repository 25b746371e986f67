"""Each confidence interval agrees with scipy.stats, which computes it by other code."""

import numpy as np
import pytest
from scipy import stats

from optim.analysis import statistics


@pytest.mark.parametrize("size", [1, 2, 7, 59, 100, 368, 1000, 200_001])
@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.99])
def test_percentiles_are_scipys(size, confidence):
    values, percents = np.random.default_rng(size).lognormal(size=size), (0.5, 5, 50, 90, 99, 99.9)
    for percent, estimate in zip(percents, statistics.percentiles(values, percents, confidence), strict=True):
        interval = stats.quantile_test(values, p=percent / 100).confidence_interval(confidence)
        np.testing.assert_array_equal(estimate[1:], interval)
        assert np.mean(values < estimate.value) < percent / 100 <= np.mean(values <= estimate.value) + 1e-12


def test_an_interval_holds_the_true_percentile_as_often_as_it_says():
    samples, truth = np.random.default_rng(1).standard_cauchy((1000, 200)), stats.cauchy.ppf(0.9)
    estimate = np.array([statistics.percentiles(each, [90], 0.95)[0] for each in samples])
    assert 0.94 < np.mean((estimate[:, 1] <= truth) & (truth <= estimate[:, 2])) < 0.99


@pytest.mark.parametrize(("events", "trials"), [(0, 1), (0, 1000), (3, 1000), (20, 40), (9, 9)])
def test_a_rate_is_scipys(events, trials):
    interval = stats.binomtest(events, trials).proportion_ci(0.9)
    assert statistics.rate(events, trials, 0.9) == pytest.approx((events / trials, *interval), abs=1e-10)


def test_a_mean_is_scipys():
    values = np.random.default_rng(0).normal(3, 2, 12)
    interval = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert statistics.mean(values, 0.95) == pytest.approx((values.mean(), *interval))
    assert np.isnan(statistics.mean(values[:0], 0.95)).all()
