"""Resuming, adjusting and guiding an evolution."""

from dataclasses import replace

import numpy as np
import pytest

from optim.problem.columns import count, join, take
from optim.problem.domains import Choices, Interval
from optim.samplers import make_sampler
from tests.samplers.toys import (
    BOWLS,
    NARROW_END,
    TRUSS,
    Toy,
    advance,
    run_sampler,
    settings_for,
    state_after,
    stored_state,
)

ONE_BOWL = {"objectives": {"left": "min"}}


def evaluated(problem, **inputs):
    inputs = {name: np.array(values, dtype=float) for name, values in inputs.items()}
    return inputs | problem.evaluate(inputs)


@pytest.mark.parametrize("problem", [BOWLS, TRUSS, NARROW_END], ids=["bowls", "truss", "narrow end"])
@pytest.mark.parametrize("name", ["attractor", "preference", "pareto", "guided"])
def test_resuming_after_every_generation_changes_nothing(name, problem):
    targets = {problem.spec.outputs[0].name: 20.0}
    settings = settings_for(problem, name, 2500, targets=targets, population=20)
    guides = run_sampler(problem, "random", 3) if name == "guided" else {}
    state, parts, left = None, [], settings.budget
    while left:
        sampler = make_sampler(problem.spec, settings, guides, state)
        inputs = sampler.ask(left)
        parts.append(inputs | problem.evaluate(inputs))
        sampler.tell(parts[-1])
        state, left = stored_state(sampler), left - count(inputs)
    unbroken = advance(make_sampler(problem.spec, settings, guides), problem, settings.budget)
    np.testing.assert_equal(join(parts), unbroken)


def test_a_state_is_a_snapshot():
    sampler = make_sampler(NARROW_END.spec, settings_for(NARROW_END, "pareto", 5000), {})
    advance(sampler, NARROW_END, 1000)
    state, copy = sampler.state(), stored_state(sampler)
    advance(sampler, NARROW_END, 1000)
    np.testing.assert_equal(state, copy)


def test_seeds_differ():
    one, other = (run_sampler(BOWLS, "pareto", 50, seed=seed)["x"] for seed in (0, 1))
    assert not np.isin(one, other).any()


@pytest.mark.parametrize("evaluations", [10, 1500, 4000, 6000, 9000])
def test_a_moved_attractor_is_followed_however_far_the_run_had_come(evaluations):
    state = state_after(BOWLS, "attractor", evaluations, targets={"x": 1.0, "y": 1.0, "z": 1.0})
    d = run_sampler(BOWLS, "attractor", 3000, state=state, targets={"x": -4.0, "y": 3.0, "z": 1.0})
    assert np.hypot.reduce([d["x"] + 4, d["y"] - 3, d["z"] - 1]).min() < 1e-2


@pytest.mark.parametrize("evaluations", range(4000, 12_000, 1000))
def test_an_adjusted_run_starts_from_what_it_had_learnt(evaluations):
    """Some of these runs have just restarted, and their population is random."""
    state = state_after(BOWLS, "pareto", evaluations, **ONE_BOWL)
    designs = run_sampler(BOWLS, "pareto", 4000, state=state, constraints=("y < 4",), **ONE_BOWL)
    assert designs["left"][:150].min() < 0.02  # 0.001% of the box is so low


@pytest.mark.parametrize("goal", [ONE_BOWL, {}], ids=["one objective", "front"])
def test_new_bounds_are_kept_to_and_searched(goal):
    state = state_after(BOWLS, "pareto", 5000, **goal)
    bounds = BOWLS.spec.bounds | {"y": Interval(2.0, 9.0), "z": Interval(1.0, 1.0)}
    designs = run_sampler(BOWLS, "pareto", 3000, state=state, bounds=bounds, **goal)
    assert (designs["y"] >= 2).all()
    assert (designs["z"] == 1).all()
    assert designs["left"].min() == pytest.approx(5, abs=1e-3)


def test_widened_bounds_are_searched():
    state = state_after(BOWLS, "pareto", 5000, bounds=dict.fromkeys("xyz", Interval(3.0, 3.1)), **ONE_BOWL)
    assert run_sampler(BOWLS, "pareto", 4000, state=state, **ONE_BOWL)["left"].min() < 1e-4


def test_a_category_that_is_taken_away_is_not_tried_again():
    state = state_after(TRUSS, "pareto", 2000)
    designs = run_sampler(
        TRUSS, "pareto", 1000, state=state, bounds=TRUSS.spec.bounds | {"alloy": Choices((1, 2))}
    )
    assert set(designs["alloy"]) == {1, 2}


def test_a_new_constraint_moves_the_front():
    state = state_after(BOWLS, "pareto", 5000)
    designs = run_sampler(BOWLS, "pareto", 5000, state=state, constraints=("y >= 2",))
    feasible = take(designs, designs["y"] >= 2)
    assert max(feasible["left"].min(), feasible["right"].min()) < 4.05


def test_a_collapsed_population_spreads_along_a_new_front():
    designs = run_sampler(BOWLS, "pareto", 4000, state=state_after(BOWLS, "pareto", 4000, **ONE_BOWL))
    on_front = np.hypot(designs["y"], designs["z"]) < 0.1
    assert np.histogram(designs["x"][on_front], bins=10, range=(-1, 1))[0].all()


def test_new_weights_of_a_sum_are_followed():
    """With t = 0, miss_1 is at least 1, so old scores would beat every new one."""
    goal = {
        "objectives": {"f": "min"},
        "bounds": NARROW_END.spec.bounds | {"t": Interval(0.0, 0.0), "b": Interval(1.0, 1.0)},
    }
    state = state_after(NARROW_END, "pareto", 3000, **goal)
    spec = NARROW_END.spec.reweighted({"miss_2": 4.0})

    def rescored(**inputs):
        outputs = NARROW_END.function(**inputs)
        return outputs | {"f": outputs["f"] + 3 * outputs["miss_2"]}

    designs = run_sampler(Toy(spec, rescored), "pareto", 3000, state=state, **goal)
    # The least of (a - 0.3)² + 4 (1 - a / 2) is at a = 1.3; with the old weights it was at 0.55.
    assert designs["a"][designs["f"].argmin()] == pytest.approx(1.3, abs=1e-2)


@pytest.mark.parametrize(("before", "after"), [("random", "pareto"), ("pareto", "random")])
def test_the_state_of_another_kind_of_sampler_is_ignored(before, after):
    designs = run_sampler(BOWLS, after, 100, state=state_after(BOWLS, before, 100))
    np.testing.assert_equal(designs, run_sampler(BOWLS, after, 100))


@pytest.mark.parametrize(
    ("fill", "expected"), [({}, 500), ({"random_fill": 0.2}, 200), ({"random_fill": 1.0}, 1000)]
)
def test_a_guided_generation_has_its_share_of_random_designs_from_the_bounds(fill, expected):
    bounds = dict.fromkeys("xyz", Interval(0.0, 1.0))
    guides = evaluated(
        BOWLS,
        x=np.linspace(0.1, 0.2, 1000 - expected + 1),
        y=[0.0] * (1001 - expected),
        z=[0.0] * (1001 - expected),
    )
    settings = settings_for(BOWLS, "guided", 9000, bounds=bounds, population=1000, **fill)
    first = make_sampler(BOWLS.spec, settings, guides).ask(9000)
    assert count(first) == expected
    for values in first.values():
        assert 0 <= values.min() < values.max() <= 1
        assert values.mean() == pytest.approx(0.5, abs=0.07)


def test_a_few_guides_are_joined_by_designs_near_them():
    settings = settings_for(BOWLS, "guided", 9000, population=200)
    first = make_sampler(BOWLS.spec, settings, evaluated(BOWLS, x=[3], y=[3], z=[3])).ask(9000)
    near = np.hypot.reduce([values - 3 for values in first.values()]) < 1  # 0.4% of the box
    assert count(first) == 199
    assert 40 < near.sum() <= 103


def test_a_guide_leads_to_a_narrow_basin_that_chance_would_miss():
    def narrow_basin(x, y, z):
        outputs = BOWLS.function(x, y, z)
        distance = np.hypot.reduce([x - 4, y - 4, z - 4])
        return outputs | {"left": np.where(distance < 0.1, distance - 1, outputs["left"])}

    problem = replace(BOWLS, function=narrow_basin)
    guides = evaluated(problem, x=[4.05], y=[4], z=[3.95])
    assert run_sampler(problem, "guided", 5000, guides, **ONE_BOWL)["left"].min() < -0.999
    assert run_sampler(problem, "pareto", 5000, **ONE_BOWL)["left"].min() >= 0


@pytest.mark.parametrize("problem", [BOWLS, NARROW_END], ids=["bowls", "narrow end"])
@pytest.mark.parametrize("how_many", [1, 300])
def test_guides_with_no_fill_and_outside_the_bounds(problem, how_many):
    guides = run_sampler(problem, "random", how_many)
    narrow = dict.fromkeys(problem.spec.bounds, Interval(1.0, 1.01))
    for bounds in (problem.spec.bounds, narrow):
        designs = run_sampler(problem, "guided", 500, guides, bounds=bounds, random_fill=0.0)
        for name, domain in bounds.items():
            assert domain.low <= designs[name].min() < designs[name].max() <= domain.high
