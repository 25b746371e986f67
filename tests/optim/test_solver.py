"""The general solver, against published optima, algebra and brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from optim.errors import InputError
from optim.execution.evaluator import Evaluator
from optim.problem.columns import count
from optim.problem.derived import DerivedColumns
from optim.problem.domains import Choices, Interval, Normal
from optim.problem.expression import Expression
from optim.problem.protocol import POLISH, REFINE, SOLVE, Request, Solutions
from optim.problem.spec import Refinement
from optim.solver import solve
from tests.optim.published_problems import PUBLISHED
from tests.samplers.toys import BOWLS, TRUSS, Toy, category, real, settings_for, toy
from tests.studies import Bowl

LEFT = {"left": "min"}


def run_solver(
    problem, task=SOLVE, start=None, workers=1, report=lambda fraction: None, weights=None, **more
):
    settings = settings_for(problem, task, 1, **more)
    with Evaluator(problem, workers) as evaluator:
        derived = DerivedColumns(problem.spec, weights or {}, settings.derived)
        return solve(evaluator, Request(settings, start, report=report), derived)


def best(solutions, *names):
    assert solutions.converged
    return [solutions.designs[name][0] for name in names]


def counting_batches(problem):
    batches = []

    def function(**inputs):
        batches.append(count(inputs))
        return problem.function(**inputs)

    return Toy(problem.spec, function), batches


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_solver_finds_published_optima(name):
    problem, optimum = PUBLISHED[name]
    found = run_solver(problem)
    assert best(found, "cost") == [pytest.approx(optimum, rel=1e-7, abs=1e-9)]
    for text in problem.spec.constraints:
        value = found.designs[text.split()[0]][0]
        assert abs(value) < 1e-6 if "==" in text else value <= 0


def test_integers_and_categories_match_brute_force():
    masses = []
    for bars, alloy in itertools.product(np.arange(1.0, 13), np.arange(4.0)):
        area = max(0.1, 20 / TRUSS.function(bars, 1.0, alloy)["load"])
        masses += [(TRUSS.function(bars, area, alloy)["mass"], bars, alloy)] * int(area <= 3)
    found = run_solver(TRUSS, objectives={"mass": "min"})
    assert best(found, "mass", "bars", "alloy") == pytest.approx(min(masses), rel=1e-8)


def test_several_objectives_give_the_best_for_each_in_order():
    found = run_solver(BOWLS, objectives={"right": "min", "left": "min"})
    assert found.designs["x"] == pytest.approx([1, -1], abs=1e-6)
    assert "for each objective" in found.summary


@pytest.mark.parametrize(
    ("constraints", "x", "y"),
    [
        (("x > 2",), 2, 0),
        (("x >= 0.5", "x <= 0.5"), 0.5, 0),
        (("x + y == 1",), 0, 1),
        (("x > 3 or y < -2",), -1, -2),
        (("not (x < 1 and x > -4)",), 1, 0),
        (("0 <= x <= 4 and y >= 1",), 0, 1),
    ],
)
def test_any_condition_is_a_constraint(constraints, x, y):
    found = run_solver(BOWLS, objectives=LEFT, constraints=constraints)
    assert best(found, "x", "y") == pytest.approx([x, y], abs=1e-5)
    if len(constraints) == 1 and "==" not in constraints[0]:
        assert Expression(constraints[0], BOWLS.spec.columns).holds(found.designs).all()


def test_the_solver_finds_a_kink_and_the_edge_of_the_designs_that_fail():
    assert best(run_solver(Bowl(), objectives={"f": "min"}), "x", "y") == pytest.approx([0.3, 0.6], abs=1e-7)
    assert best(run_solver(Bowl(), objectives={"x": "max"}), "x", "status") == pytest.approx(
        [0.9, 0], abs=1e-7
    )


def test_designs_with_no_value_are_passed_over():
    def function(x, y):
        return {"cost": np.where(np.hypot(x - 3, y) < 1, x + y, np.where(x < 0, -np.inf, np.nan))}

    problem = toy([real(name, -5.0, 5.0) for name in "xy"], ["cost"], function, objectives={"cost": "min"})
    assert best(run_solver(problem), "cost") == [pytest.approx(3 - np.sqrt(2), abs=1e-5)]


def test_the_solver_keeps_to_the_bounds_of_the_request():
    bounds = {"x": Interval(2.0, 3.0), "y": Interval(1.0, 1.0), "z": Normal(1.0, 2.0)}
    assert best(run_solver(BOWLS, objectives=LEFT, bounds=bounds), *"xyz") == pytest.approx(
        [2, 1, 0], abs=1e-5
    )


def test_nothing_feasible_gives_the_nearest_miss():
    problem, batches = counting_batches(BOWLS)
    found = run_solver(problem, constraints=("x >= 7", "y <= 9"))
    assert sum(batches) < 3000
    assert not found.converged and "breaks x >= 7." in found.summary
    assert found.designs["x"] == pytest.approx([5], abs=1e-6)
    failed = run_solver(Bowl(), bounds={"x": Interval(0.95, 1.0), "y": Interval(0.0, 1.0)})
    assert not failed.converged and "failed: too far" in failed.summary and count(failed.designs) == 1


def test_with_no_free_input_it_evaluates_the_one_design():
    problem, batches = counting_batches(BOWLS)
    found = run_solver(problem, objectives={}, bounds=dict.fromkeys("xyz", Interval(1.0, 1.0)))
    assert best(found, "left") == [6] and batches == [1]
    with pytest.raises(InputError, match="Name an objective"):
        run_solver(BOWLS, objectives={})


def test_a_seed_gives_the_same_answer_on_any_workers():
    problem, _ = PUBLISHED["g06"]
    one, again, other = (
        run_solver(problem, seed=5),
        run_solver(problem, seed=5, workers=3),
        run_solver(problem, seed=6),
    )
    assert best(one, "x0", "x1") == best(again, "x0", "x1")
    assert one.summary == again.summary != other.summary


def test_an_easy_problem_takes_few_evaluations_and_gradients_come_in_batches():
    problem, batches = counting_batches(BOWLS)
    run_solver(problem, objectives=LEFT, bounds=BOWLS.spec.bounds | {"z": Interval(0.0, 0.0)})
    assert sum(batches) < 1000
    batches.clear()
    run_solver(problem, POLISH, dict.fromkeys("xyz", 2.0), objectives=LEFT)
    assert set(batches) == {1, 6}


def test_polish_stays_in_its_basin_and_holds_integers():
    rastrigin, _ = PUBLISHED["rastrigin"]
    found = run_solver(rastrigin, POLISH, dict.fromkeys(rastrigin.spec.bounds, 1.02))
    assert best(found, "x0") == [pytest.approx(0.994958638, abs=1e-6)]  # This is a root of x + 10π sin 2πx.
    start = {"bars": 4.0, "area": 2.9, "alloy": 0.0}
    found = run_solver(TRUSS, POLISH, start, objectives={"mass": "min"})
    assert best(found, "bars", "area", "alloy") == pytest.approx([4, 1, 0], abs=1e-8)


def test_polish_with_several_objectives_makes_none_worse():
    found = run_solver(BOWLS, POLISH, {"x": 0.0, "y": 0.75, "z": 0.0})
    assert found.designs["x"] == pytest.approx([-0.25, 0.25], abs=1e-6)
    assert max(*found.designs["left"], *found.designs["right"]) <= 1.25**2


def test_refine_evaluates_the_design_at_the_finer_level():
    mesh = replace(category("mesh", "fine", "coarse"), domain=Choices((1,)))
    refinement = Refinement("mesh", 0.0, "Refine")
    problem = toy([real("x", 0, 1), mesh], ["y"], lambda x, mesh: {"y": x + mesh}, refinement=refinement)
    assert best(run_solver(problem, REFINE, {"x": 0.25, "mesh": 1.0}), "mesh", "y") == [0, 0.25]


def test_the_solver_uses_weights_and_derived_columns_and_answers_without_them():
    more = {"derived": {"total": "x + y"}, "constraints": ("total <= 0.7",), "objectives": {"f": "min"}}
    found = run_solver(Bowl(), weights={"miss_y": 5.0, "miss_x": 2.0}, **more)
    assert best(found, "x", "y", "f") == pytest.approx([0.1, 0.6, 0.2], abs=1e-6)
    assert "total" not in found.designs


def test_progress_only_rises_and_can_end_the_work():
    fractions = []
    run_solver(BOWLS, report=fractions.append)
    assert fractions == sorted(fractions) and fractions[0] == 0 and 0.5 < fractions[-1] <= 1
    with pytest.raises(ZeroDivisionError):
        run_solver(BOWLS, report=lambda fraction: 1 / int(fraction < 0.5))


def test_a_problems_own_solver_comes_first():
    class Own(Bowl):
        def solve(self, request):
            return Solutions({}, False, f"{request.workers} workers")

    assert run_solver(Own(), workers=2).summary == "2 workers"
