"""Batches are sized by their cost, and by the number of workers that wait for one."""

import numpy as np
import pytest

from optim.execution.evaluator import BatchSizer, Evaluator
from tests.studies import Bowl

SECONDS_EACH = 0.05


@pytest.mark.parametrize("workers", [1, 16, 128, 2000])
def test_a_cluster_of_any_size_is_sent_few_batches_a_second(monkeypatch, workers):
    class Cluster:
        def __init__(self, address, problem):
            self.threads = workers

        def submit(self, inputs, record):
            record(len(inputs["x"]), SECONDS_EACH * len(inputs["x"]))

    monkeypatch.setattr("optim.execution.evaluator.Cluster", Cluster)
    evaluator = Evaluator(Bowl(), scheduler="somewhere")
    assert evaluator.batch_size == Bowl.spec.least_batch  # The cost is still unknown.
    for _ in range(3):
        evaluator.submit({"x": np.zeros(evaluator.batch_size)})
    batch_s = evaluator.batch_size * SECONDS_EACH
    assert workers / batch_s < 30
    assert batch_s <= max(0.25, workers / 20, Bowl.spec.least_batch * SECONDS_EACH)


def simulate_calls(overhead_s, each_s, first_s, seed, calls=60):
    """Returns the size and seconds of each call. Times vary by a tenth, and the first call also compiles."""
    sizer, random, history = BatchSizer(1), np.random.default_rng(seed), []
    for call in range(calls):
        size = sizer.batch_size(0.25)
        seconds = (overhead_s + size * each_s) * random.uniform(0.95, 1.05) + first_s * (call == 0)
        sizer.record(size, seconds)
        history.append((size, seconds))
    return np.array(history).T


@pytest.mark.parametrize("first_s", [0, 30])
@pytest.mark.parametrize(("overhead_s", "each_s"), [(0.13, 1e-4), (0.4, 1e-3), (5, 0.01), (20, 1)])
def test_a_program_that_is_slow_to_start_gets_many_designs_at_once(overhead_s, each_s, first_s):
    for seed in range(50):
        sizes, seconds = simulate_calls(overhead_s, each_s, first_s, seed)
        assert (each_s * sizes[20:]).sum() / seconds[20:].sum() > 0.65
        assert seconds[1:].max() < 6 * overhead_s


@pytest.mark.parametrize("first_s", [0, 30])
@pytest.mark.parametrize("each_s", [1e-4, 0.05, 0.3, 10])
def test_with_no_overhead_a_batch_is_short_or_is_one_design_except_for_probes(each_s, first_s):
    for seed in range(50):
        sizes, seconds = simulate_calls(0, each_s, first_s, seed)
        is_short = ((seconds < 0.3) | (sizes == 1))[10:]
        assert is_short.mean() > 0.9 and (is_short | (sizes[10:] == 2)).all()


def test_one_slow_call_does_not_leave_the_batches_small():
    sizer = BatchSizer(1)
    for call in range(50):
        size = sizer.batch_size(0.25)
        sizer.record(size, 0.4 * (size if call == 15 else 1) + 1e-3 * size)
    assert size > 1000
