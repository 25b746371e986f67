"""The `rendezvous` model: a million placements, Mango to Picard, and plans for a batch of chasers.

python -m benchmarks.rendezvous [--placements N]

The kernels are compiled first. The costs and times of Mango to Picard are shown beside those of table 7 of
Sumelzo Martinez and Labourdette, "JOSCAR/JDRAGON" (CNES, 2016), which are for other, unpublished anomalies.
"""

import argparse
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import tradespace
from benchmarks.targets import Targets
from dynamics.rendezvous import problem as rendezvous
from dynamics.rendezvous.parameters import RendezvousScenario
from dynamics.rendezvous.planner import plan_at_placement
from optim.problem.columns import OK, take
from tradespace.builtin import case_text
from tradespace.case.build import build_problem, with_changes
from tradespace.case.problem import ModelProblem

_THREADS, _BATCH, _CHASERS = 2, 20_000, 500
_EIGHT_UNKNOWNS = {"burns.3.components": "TN", "burns.4.components": "TN"}
_MANGO = {
    "inversion": ({"burns.1.components": "T", "burns.3.components": "T"}, "51.67 m/s in 339 s"),
    "pseudo-inverse": ({}, "51.54 m/s in 470 s"),
    "sum-of-norms": ({}, "50.86 m/s in 636 s"),
}


def _problem(changes: dict[str, Any]) -> ModelProblem:
    return build_problem(with_changes(tomllib.loads(case_text("rendezvous")), changes))


def _time_placements(targets: Targets, count: int, method: str, limit_s: float) -> None:
    problem, random = _problem(_EIGHT_UNKNOWNS | {"method": method}), np.random.default_rng(0)
    inputs = {name: each.from_unit(random.random(count)) for name, each in problem.spec.bounds.items()}
    batches = [take(inputs, slice(first, first + _BATCH)) for first in range(0, count, _BATCH)]
    start_s = time.perf_counter()
    with ThreadPoolExecutor(_THREADS) as pool:
        solved = sum(int((each["status"] == OK).sum()) for each in pool.map(problem.evaluate, batches))
    elapsed_s, limit_s = time.perf_counter() - start_s, limit_s * count / 1e6
    measured = f"{elapsed_s:.2f} s ({solved:,} ok)"
    targets.report(f"{count:,} placements by {method}", measured, f"under {limit_s:g} s", elapsed_s < limit_s)


def _time_mango_to_picard(targets: Targets) -> None:
    costs = []
    for method, (changes, published) in _MANGO.items():
        start_s = time.perf_counter()
        best = tradespace.solve("mango-picard", set=changes | {"method": method}, workers=_THREADS).iloc[0]
        elapsed_s = time.perf_counter() - start_s
        measured = f"{best.dv_m_s:.2f} m/s in {elapsed_s:.1f} s (published: {published})"
        is_met = 42 <= best.dv_m_s <= 60 and elapsed_s < 30
        targets.report(f"Mango to Picard by {method}", measured, "42 to 60 m/s, under 30 s", is_met)
        costs.append(best.dv_m_s)
    is_least = costs[-1] == min(costs)
    targets.report("the sum of norms gives the least total Δv", "yes" if is_least else "no", "yes", is_least)


def _time_batch_of_plans(targets: Targets) -> None:
    scenario = _problem({}).settings
    assert isinstance(scenario, RendezvousScenario)
    chaser, target = scenario.initial_states(_CHASERS)
    states = chaser + np.random.default_rng(0).normal(size=chaser.shape) * np.repeat([0.1, 1e-4], 3), target
    start_s, setups = time.perf_counter(), scenario.propagator_setups()
    problem = rendezvous.build_problem(
        setups, scenario, scenario.burns, 0.0, states, scenario.duration_s, scenario.aim
    )
    plans = plan_at_placement(problem, np.array([2.25, 3.95, 27.75, 29.15]))
    measured = (
        f"{1000 * (time.perf_counter() - start_s) / _CHASERS:.1f} ms ({(plans.status == OK).mean():.0%} ok)"
    )
    targets.report("a refined two-day plan with J2, in a batch on one thread", measured)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--placements", type=int, default=1_000_000)
    count, targets = parser.parse_args().placements, Targets()
    tradespace.solve("rendezvous")
    _time_placements(targets, count, "pseudo-inverse", 2.0)
    _time_placements(targets, count, "sum-of-norms", 20.0)
    _time_mango_to_picard(targets)
    _time_batch_of_plans(targets)
    targets.finish()


if __name__ == "__main__":
    main()
