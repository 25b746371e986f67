"""The samplers that do not learn: random, Sobol, grid and manual."""

import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from optim.errors import InputError
from optim.problem.columns import count, join
from optim.problem.domains import Interval, Normal
from optim.samplers import fit_budget, make_sampler
from tests.samplers.toys import BOWLS, TRUSS, advance, run_sampler, settings_for, stored_state


@pytest.mark.parametrize("name", ["random", "sobol"])
def test_each_input_has_the_distribution_of_its_domain(name):
    designs = run_sampler(TRUSS, name, 12_000, bounds=TRUSS.spec.bounds | {"area": Normal(2.0, 0.1)})
    assert stats.kstest(designs["area"], stats.norm(2.0, 0.1).cdf).pvalue > 1e-3
    values, pairs = np.unique(designs["bars"] * 4 + designs["alloy"], return_counts=True)
    assert values.tolist() == list(range(4, 52))
    assert stats.chisquare(pairs).pvalue > 1e-3


def test_sobol_puts_one_design_in_every_cell():
    designs = run_sampler(BOWLS, "sobol", 256)
    cells = np.histogram2d(designs["x"], designs["y"], bins=16, range=[(-5, 5)] * 2)[0]
    assert (cells == 1).all()


@pytest.mark.parametrize("constraints", [(), ("x + y > 4",)])
@pytest.mark.parametrize("name", ["random", "sobol", "grid"])
def test_batches_and_resuming_do_not_change_the_sequence(name, constraints):
    settings = settings_for(BOWLS, name, 1000, constraints=constraints)
    state, parts = None, []
    for size in (1, 7, 500, 492):
        sampler = make_sampler(BOWLS.spec, settings, {}, state)
        parts.append(advance(sampler, BOWLS, size))
        state = stored_state(sampler)
    np.testing.assert_equal(join(parts), run_sampler(BOWLS, name, 1000, constraints=constraints))


@pytest.mark.parametrize("name", ["random", "sobol"])
def test_constraints_on_inputs_are_met_without_evaluating(name):
    designs = run_sampler(BOWLS, name, 500, constraints=("x + y > 8", "left < 0"))
    assert (designs["x"] + designs["y"] > 8).all()


def test_a_constraint_that_nothing_meets_is_refused():
    with pytest.raises(InputError, match="Loosen the constraint"):
        run_sampler(BOWLS, "random", 5, constraints=("x > 6",))


def test_a_grid_is_full_and_takes_every_category():
    bounds = TRUSS.spec.bounds | {"bars": Interval(1, 3, integer=True), "area": Interval(1.0, 2.0)}
    settings = settings_for(TRUSS, "grid", 70, bounds=bounds)
    assert fit_budget(settings) == 60
    designs = make_sampler(TRUSS.spec, settings, {}).ask(60)
    expected = itertools.product([1, 2, 3], [1, 1.25, 1.5, 1.75, 2], range(4))
    assert list(zip(*designs.values(), strict=True)) == list(expected)


def test_typed_designs_keep_their_order_and_take_fixed_inputs():
    typed = {"bars": 20, "alloy": 1}, {"bars": 2, "alloy": 0, "area": 0.5}
    bounds = TRUSS.spec.bounds | {"area": Interval(2.0, 2.0)}
    settings = settings_for(TRUSS, "manual", 99, designs=typed, bounds=bounds)
    designs = make_sampler(TRUSS.spec, settings, {}).ask(99)
    assert fit_budget(settings) == count(designs) == 2
    np.testing.assert_equal(designs, {"bars": [20, 2], "area": [2, 0.5], "alloy": [1, 0]})


def test_random_and_evolution_samplers_import_neither_scipy_nor_pandas():
    script = """
import sys
from tests.samplers.toys import NARROW_END, run_sampler
for name in ("random", "attractor", "preference", "pareto"):
    run_sampler(NARROW_END, name, 300, targets={"f": 0.0})
print(sorted({"scipy", "pandas"} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert done.stdout.strip() == "[]", done.stderr
