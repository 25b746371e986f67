"""Basin hopping, the global search that tours get, on problems with many local minima."""

import numpy as np
import pytest

from optim.problem.columns import Column
from optim.problem.domains import Interval
from optim.samplers.unit_cube import UnitCube
from optim.solver.basin_hopping import basin_hopping_search
from optim.solver.nlp import NonlinearProgram, parse_constraints


def search(function, bounds, constraints=()):
    def evaluate(inputs):
        cost = function(np.array(list(inputs.values())))
        return inputs | {"cost": cost, "status": np.isnan(cost) * 1.0}

    columns = [Column(name) for name in (*bounds, "cost")]
    program = NonlinearProgram(
        evaluate, UnitCube(bounds), ("cost", "min"), parse_constraints(constraints, columns)
    )
    fractions = []
    best = basin_hopping_search(program, np.random.default_rng(1), fractions.append).best
    assert 0 <= min(fractions) <= max(fractions) <= 1
    return best


def schwefel(x):
    return -(x * np.sin(np.sqrt(np.abs(x)))).sum(axis=0)


def test_basin_hopping_finds_the_global_minimum_of_schwefels_function():
    best = search(schwefel, dict.fromkeys("abcd", Interval(-500, 500)))
    # Each term is least at the root x = 420.9687 of tan √x = -√x / 2, where its derivative is 0.
    assert best.rank == (0, pytest.approx(-4 * 418.9828873, abs=1e-6))


def test_basin_hopping_satisfies_an_equality_with_an_integer_input():
    bounds = {"a": Interval(-5, 5), "b": Interval(-5, 5), "n": Interval(-3, 3, integer=True)}
    best = search(lambda x: x[0] + x[1] + (x[2] - 1.4) ** 2, bounds, ["a * a + b * b == 2"])
    assert best.rank == (0, pytest.approx(-2 + 0.16, abs=1e-5))


def test_basin_hopping_ends_when_nothing_is_feasible_or_everything_fails():
    bounds = dict.fromkeys("ab", Interval(-500, 500))
    assert search(schwefel, bounds, ["a > 600"]).designs["a"] == pytest.approx(500, abs=1e-3)
    assert not search(lambda x: x[0] * np.nan, bounds).is_feasible
