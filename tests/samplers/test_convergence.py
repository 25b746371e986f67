"""Searches find answers that are known from algebra, brute force or the literature."""

import numpy as np
import pytest

from optim.problem.columns import Column, take
from optim.samplers import best_designs
from tests.samplers.toys import BOWLS, NARROW_END, TRUSS, integer, real, run_sampler, settings_for, toy

SEEDS = range(3)


def hypervolume(first, second):
    """Returns the area that points within the unit square dominate, up to (1, 1)."""
    inside = (first < 1) & (second < 1)
    order = np.argsort(first[inside])
    return np.diff(first[inside][order], append=1) @ (1 - np.minimum.accumulate(second[inside][order]))


@pytest.mark.parametrize("seed", SEEDS)
def test_rosenbrock_valley(seed):
    def rosenbrock(**inputs):
        x = np.array(list(inputs.values()))
        return {"f": (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)}

    problem = toy([real(name, -5.0, 5.0) for name in "abcde"], ["f"], rosenbrock, objectives={"f": "min"})
    assert run_sampler(problem, "pareto", 20_000, seed=seed)["f"].min() < 1e-8


@pytest.mark.parametrize("seed", SEEDS)
def test_pressure_vessel_with_integer_plates(seed):
    """This is Sandgren's pressure vessel, with the least cost that Yang et al. proved in 2013."""

    def vessel(shell, head, r, length):
        ts, th = shell / 16, head / 16
        return {
            "cost": 0.6224 * ts * r * length
            + 1.7781 * th * r**2
            + 3.1661 * ts**2 * length
            + 19.84 * ts**2 * r,
            "volume": np.pi * r**2 * (length + 4 / 3 * r),
        }

    inputs = integer("shell", 1, 99), integer("head", 1, 99), real("r", 10, 200), real("length", 10, 200)
    limits = "shell / 16 >= 0.0193 * r", "head / 16 >= 0.00954 * r", "volume >= 1296000"
    problem = toy(inputs, ["cost", "volume"], vessel, objectives={"cost": "min"}, constraints=limits)
    d = run_sampler(problem, "pareto", 30_000, seed=seed)
    safe = (d["shell"] / 16 >= 0.0193 * d["r"]) & (d["head"] / 16 >= 0.00954 * d["r"])
    assert d["cost"][safe & (d["volume"] >= 1296000)].min() == pytest.approx(6059.714335, rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_very_small_feasible_region(seed):
    """Under 0.01% of the box is feasible. The problem and optimum are g06 of Liang et al., CEC 2006."""

    def g06(x, y):
        return {
            "f": (x - 10) ** 3 + (y - 20) ** 3,
            "outer": (x - 5) ** 2 + (y - 5) ** 2,
            "inner": (x - 6) ** 2 + (y - 5) ** 2,
        }

    problem = toy([real("x", 13, 100), real("y", 0, 100)], ["f", "outer", "inner"], g06)
    d = run_sampler(
        problem,
        "pareto",
        12_000,
        seed=seed,
        objectives={"f": "min"},
        constraints=("outer >= 100 and inner <= 82.81",),
    )
    assert d["f"][(d["outer"] >= 100) & (d["inner"] <= 82.81)].min() == pytest.approx(-6961.81388, rel=1e-5)


def test_a_mixed_front_matches_brute_force():
    """A run now and then keeps a neighbouring integer, where the real input would have to change with it."""
    bars, alloy = (each.ravel().astype(float) for each in np.mgrid[1:13, 0:4])
    area = np.maximum(20 / TRUSS.function(bars, np.ones(48), alloy)["load"], 0.1)
    exact = take(TRUSS.function(bars, area, alloy), area <= 3)

    def matches_front(seed):
        designs = run_sampler(TRUSS, "pareto", 8000, seed=seed)
        found = take(designs, designs["load"] >= 20)
        ratios = np.maximum(*(found[name] / exact[name][:, None] for name in ("mass", "price")))
        return ratios.min(axis=1).max() < 1.005

    assert sum(map(matches_front, range(5))) >= 4


@pytest.mark.parametrize(("power", "exact"), [(0.5, 2 / 3), (2, 1 / 3)], ids=["zdt1", "zdt2"])
def test_convex_and_concave_fronts_are_covered(power, exact):
    """The exact hypervolume is the integral of x^power from 0 to 1, since the front is f = 1 - x^power."""

    def zdt(x0, **rest):
        g = 1 + 9 * np.mean(list(rest.values()), axis=0)
        return {"f": g * (1 - (x0 / g) ** power)}

    problem = toy([real(f"x{i}", 0, 1) for i in range(30)], ["f"], zdt, objectives={"x0": "min", "f": "min"})
    designs = run_sampler(problem, "pareto", 25_000)
    assert exact - 2e-3 < hypervolume(designs["x0"], designs["f"]) < exact


@pytest.mark.parametrize("seed", SEEDS)
def test_the_anchor_point_is_the_best_of_all_zeros(seed):
    designs = run_sampler(NARROW_END, "pareto", 25_000, seed=seed)
    assert designs["t"][designs["f"] < 1e-5].min() == pytest.approx(1, abs=1e-4)


def test_maximising():
    designs = run_sampler(BOWLS, "pareto", 2000, objectives={"left": "max"})
    assert designs["left"].max() == 36 + 25 + 25


def test_a_preference_finds_the_least_weighted_sum():
    ranges = {"left": (0.0, 4.0), "right": (0.0, 4.0)}
    designs = run_sampler(BOWLS, "preference", 4000, weights={"left": 3.0}, ranges=ranges)
    assert designs["x"][(3 * designs["left"] + designs["right"]).argmin()] == pytest.approx(-0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("problem", "targets"),
    [
        (BOWLS, {"x": 2.0, "y": -3.0}),
        (BOWLS, {"left": 4.0, "right": 9.0}),
        (BOWLS, {"growth": 2e-4, "z": 1.0}),
        (TRUSS, {"alloy": 2.0, "mass": 30.0}),
        (TRUSS, {"bars": 7.0, "load": 40.0}),
        (TRUSS, {"grade": 1.0}),
    ],
)
def test_an_attractor_gives_many_different_designs_near_its_point(problem, targets):
    """The hardest is the second, a ring so thin that about two of 6000 random designs are near it."""
    designs = run_sampler(problem, "attractor", 6000, targets=targets)
    near = np.all([np.abs(designs[name] / value - 1) < 0.05 for name, value in targets.items()], axis=0)
    inputs = np.column_stack([designs[each.name] for each in problem.spec.inputs])
    assert len(np.unique(inputs[near], axis=0)) > 600


def test_an_attractor_out_of_reach_gives_the_nearest_design():
    designs = run_sampler(BOWLS, "attractor", 3000, targets={"left": -3.0})
    assert designs["left"].min() < 1e-4


def test_a_converged_search_restarts_and_finds_the_other_answers():
    problem = toy([real("x", -4, 4)], [Column("y")], lambda x: {"y": x**2})
    x = run_sampler(problem, "attractor", 15_000, targets={"y": 4.0}, population=16)["x"]
    assert np.abs(x - 2).min() < 1e-9
    assert np.abs(x + 2).min() < 1e-9


def test_best_designs_are_the_feasible_front_by_brute_force():
    designs = run_sampler(TRUSS, "random", 3000)
    designs["status"][::3] = 1
    rows = np.flatnonzero((designs["status"] == 0) & (designs["load"] >= 20))
    costs = np.column_stack([designs["mass"], designs["price"]])
    front = {
        row
        for row in rows
        if not ((costs[rows] <= costs[row]).all(1) & (costs[rows] < costs[row]).any(1)).any()
    }
    best = best_designs(TRUSS.spec, settings_for(TRUSS, "guided", 1), designs, 40)
    assert len(set(best)) == 40
    assert set(best[: len(front)]) == front
    assert set(best) <= set(rows)


def test_best_designs_put_the_nearest_to_an_anchor_point_first():
    designs = run_sampler(NARROW_END, "random", 3000)
    best = best_designs(NARROW_END.spec, settings_for(NARROW_END, "guided", 1), designs, 20)
    assert best[:10].tolist() == designs["f"].argsort()[:10].tolist()
    assert len(set(best)) == 20
    assert designs["t"].argmin() in best


def test_best_designs_of_a_huge_front_keep_its_ends():
    designs = run_sampler(BOWLS, "random", 50_000)
    settings = settings_for(BOWLS, "guided", 1, objectives={"x": "min", "growth": "max"})
    x = np.sort(designs["x"][best_designs(BOWLS.spec, settings, designs, 10)])
    assert (x[0], x[-1]) == (designs["x"].min(), designs["x"].max())
    assert np.diff(x).max() < 2.5
