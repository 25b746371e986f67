"""Pareto ranks agree with the definition of dominance, and with moocore's ranks without our prefilter."""

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from optim.analysis.pareto import front, leading_ranks
from tests.studies import brute_force_ranks

EDGE_VALUES = st.sampled_from([0.0, -0.0, 1.0, 2.0, 3.0, -1.0, 1e300, np.nan, np.inf, -np.inf])


@given(
    arrays(float, st.tuples(st.integers(0, 40), st.integers(1, 5)), elements=EDGE_VALUES, fill=st.nothing()),
    st.lists(st.sampled_from(["min", "max"]), min_size=5, max_size=5),
    st.integers(1, 6),
)
def test_ranks_follow_the_definition(values, directions, depth):
    objectives = {str(index): directions[index] for index in range(values.shape[1])}
    designs = dict(zip(objectives, values.T, strict=True))
    expected = brute_force_ranks(values * [1 if sense == "min" else -1 for sense in objectives.values()])
    rows, ranks = leading_ranks(designs, objectives, np.arange(len(values)), depth)
    assert rows.tolist() == np.flatnonzero((expected > 0) & (expected <= depth)).tolist()
    assert ranks.tolist() == expected[rows].tolist()


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_prefilter_loses_no_leading_design(objectives):
    values = np.random.default_rng(objectives).normal(size=(60_000, objectives)).round(2)
    designs = {str(index): column for index, column in enumerate(values.T)}
    directions, all_rows = dict.fromkeys(designs, "min"), np.arange(len(values))
    expected = moocore.pareto_rank(values) + 1
    rows, ranks = leading_ranks(designs, directions, all_rows, 4)
    assert rows.tolist() == np.flatnonzero(expected <= 4).tolist()
    assert ranks.tolist() == expected[rows].tolist()
    assert front(designs, directions, all_rows).tolist() == np.flatnonzero(expected == 1).tolist()
