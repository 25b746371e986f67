"""Failed designs, numbers that are not finite, degenerate spaces, and settings that cannot be used."""

import math
from dataclasses import replace

import numpy as np
import pytest

from optim.errors import InputError
from optim.problem.columns import count
from optim.problem.domains import Interval
from optim.samplers import best_designs
from tests.samplers.toys import BOWLS, NARROW_END, TRUSS, integer, run_sampler, settings_for, state_after, toy

GOALS = {
    "attractor": {"targets": {"left": 0.0}},
    "preference": {"objectives": {"left": "min"}},
    "pareto": {},
}


@pytest.mark.parametrize("invalid", [math.nan, math.inf, -math.inf, 1e308, "status"])
@pytest.mark.parametrize("name", GOALS)
def test_a_search_works_where_most_designs_are_invalid(name, invalid):
    def mostly_invalid(x, y, z):
        outputs = BOWLS.function(x, y, z)
        bad = outputs["left"] > 9  # 89% of the box
        if invalid == "status":
            return {key: np.where(bad, 0.0, values) for key, values in outputs.items()} | {
                "status": bad * 1.0
            }
        return {key: np.where(bad, invalid, values) for key, values in outputs.items()}

    d = run_sampler(replace(BOWLS, function=mostly_invalid), name, 4000, **GOALS[name])
    assert ((d["x"] + 1) ** 2 + d["y"] ** 2 + d["z"] ** 2).min() < 1e-3


@pytest.mark.parametrize(
    "objectives", [{"f": "min"}, {"miss_1": "max", "t": "min"}, {"f": "min", "t": "min"}]
)
def test_while_every_design_fails_the_search_keeps_covering_the_bounds(objectives):
    problem = replace(
        NARROW_END,
        function=lambda **inputs: NARROW_END.function(**inputs) | {"status": np.ones(count(inputs))},
    )
    designs = run_sampler(problem, "pareto", 5000, objectives=objectives)
    assert np.histogram(designs["a"][-1000:], bins=10, range=(-2, 2))[0].min() > 60
    assert not len(best_designs(NARROW_END.spec, settings_for(NARROW_END, "guided", 1), designs, 5))


def test_zero_in_a_log_column_is_the_best_value():
    def with_floor(**inputs):
        outputs = NARROW_END.function(**inputs)
        return outputs | {"f": np.maximum(outputs["f"] - 0.1, 0)}

    designs = run_sampler(replace(NARROW_END, function=with_floor), "pareto", 15_000)
    assert designs["t"][designs["f"] == 0].min() == pytest.approx(0.9, abs=2e-3)


def test_an_impossible_constraint_gives_the_least_violation():
    assert run_sampler(BOWLS, "pareto", 5000, constraints=("right < -1",))["right"].min() < 1e-3


@pytest.mark.parametrize("name", ["random", "sobol", *GOALS])
def test_every_input_fixed(name):
    goal = GOALS.get(name, {})
    fixed = dict.fromkeys("xyz", Interval(2.0, 2.0))
    for state in (None, state_after(BOWLS, name, 200, **goal)):
        assert run_sampler(BOWLS, name, 150, state=state, bounds=fixed, **goal)["x"].tolist() == [2.0] * 150


@pytest.mark.parametrize("budget", [1, 2, 5, 17, 33])
@pytest.mark.parametrize("name", ["attractor", "preference", "pareto", "guided"])
def test_tiny_budgets_and_resuming_from_them(name, budget):
    goal = {"targets": {"f": 0.0}, "population": 4 if budget == 17 else None}
    first = run_sampler(NARROW_END, name, budget, run_sampler(NARROW_END, "random", 2, seed=9), **goal)
    assert len(set(first["a"] + first["b"] + first["c"] + first["t"])) == budget
    more = run_sampler(
        NARROW_END, "pareto", 400, state=state_after(NARROW_END, "pareto", budget, **goal), **goal
    )
    assert np.median(more["f"][-100:]) < np.median(run_sampler(NARROW_END, "random", 400)["f"])


def test_a_space_smaller_than_the_population():
    problem = toy([integer("n", 0, 2)], ["y"], lambda n: {"y": -n}, objectives={"n": "min", "y": "min"})
    assert set(run_sampler(problem, "pareto", 5000)["n"]) == {0, 1, 2}


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("paretto", {}, "Did you mean 'pareto'"),
        ("random", {"seed": -1}, "seed must be 0 or more"),
        ("random", {"bounds": {}}, "no bounds for bars, area, alloy"),
        ("pareto", {"objectives": {}}, "needs an objective"),
        ("pareto", {"objectives": {"mas": "min"}}, "Did you mean 'mass'"),
        ("pareto", {"objectives": {"alloy": "min"}}, "have no order"),
        ("pareto", {"objectives": {"id": "min"}}, "cannot steer by 'id'"),
        ("pareto", {"constraints": ("mass",)}, "not a condition"),
        ("pareto", {"population": 3}, "population must be from 4"),
        ("pareto", {"random_fill": math.nan}, "share from 0 to 1"),
        ("guided", {}, "needs a guide"),
        ("attractor", {}, "needs a target"),
        ("attractor", {"targets": {"mass": math.inf}}, "finite number"),
        ("attractor", {"targets": {"alloy": 7.0}}, "one of: steel, al, ti, carbon"),
        ("preference", {"weights": {"mass": -1.0}}, "0 or more"),
        ("preference", {"ranges": {"mass": (2.0, 1.0)}}, "from low to high"),
        ("manual", {}, "needs a design"),
        ("manual", {"designs": ({"bars": 2, "alloy": 0},)}, "finite value for area"),
        ("manual", {"designs": ({"bars": 2.5, "area": 1, "alloy": 0},)}, "whole number"),
    ],
)
def test_unusable_settings_say_what_to_do(name, change, message):
    with pytest.raises(InputError, match=message):
        run_sampler(TRUSS, name, 10, **change)
