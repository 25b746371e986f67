"""The samplers on the problem that they were made for, in its widest box."""

import pytest

from optim.problem.domains import around
from tests.samplers.toys import run_sampler
from tradespace.case import load_case

SHORTEST_S = 58623.993
"""`python -m benchmarks.low_thrust_references` finds the shortest transfers with heyoka and SciPy."""


@pytest.fixture(scope="module")
def problem():
    return load_case("leo-geo-paper").problem


@pytest.fixture(scope="module")
def bounds(problem):
    adjoints = [each for each in problem.spec.inputs if each.follows_presets]
    return problem.spec.bounds | {each.name: around(each.nominal, 500) for each in adjoints}


def test_an_attractor_reaches_the_target_orbit(problem, bounds):
    assert (run_sampler(problem, "attractor", 30_000, bounds=bounds, targets={"f": 0.0})["f"] < 1e-5).any()


def test_the_front_ends_at_the_shortest_transfer(problem, bounds):
    designs = run_sampler(problem, "pareto", 90_000, bounds=bounds)
    assert designs["tof_s"][designs["f"] < 1e-5].min() == pytest.approx(SHORTEST_S, abs=10)
