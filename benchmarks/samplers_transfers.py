"""Evaluations to a low-thrust transfer with f < 1e-5, beside scipy's differential evolution.

python -m benchmarks.samplers_transfers
"""

import math
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.samplers_driver import generations, print_table
from optim.problem.columns import Array, Designs, count, take
from optim.problem.domains import Domain, around
from optim.problem.protocol import Problem
from optim.problem.settings import RunSettings
from optim.samplers import best_designs
from tradespace.case import load_case

SEEDS = range(200, 210)
LEAST_SUCCESSES = 9
BOXES = 10, 25, 50, 500
GOOD_F = 1e-5
SHORT_ENOUGH_S = 58634.0
ATTRACTOR_BUDGET, PARETO_BUDGET, SCIPY_BUDGET = 30_000, 150_000, 60_000
SAMPLE, GUIDES = 10_000, 32


class Outcome(NamedTuple):
    evaluations: float
    """The count is infinite if the budget ran out first."""
    tof_s: float
    cpu_s: float
    sampler_ms: float
    """The CPU time of a generation, less the model's."""


class Monitor:
    """Counts evaluations and CPU time, and notes when a design is good enough."""

    def __init__(self, problem: Problem, longest_s: float) -> None:
        self._problem, self._longest_s = problem, longest_s
        self._evaluations = self._generations = 0
        self._started, self._model_s = time.process_time(), 0.0
        self._tof_s = math.inf

    @property
    def is_done(self) -> bool:
        return self._tof_s < self._longest_s

    def evaluate(self, inputs: Designs) -> Designs:
        started = time.process_time()
        outputs = self._problem.evaluate(inputs)
        self._evaluations += count(inputs)
        self._generations += 1
        self._tof_s = inputs["tof_s"][outputs["f"] < GOOD_F].min(initial=self._tof_s)
        self._model_s += time.process_time() - started
        return outputs

    def outcome(self) -> Outcome:
        cpu_s = time.process_time() - self._started
        sampler_ms = 1e3 * (cpu_s - self._model_s) / self._generations
        return Outcome(self._evaluations if self.is_done else math.inf, self._tof_s, cpu_s, sampler_ms)


def box(problem: Problem, percent: float) -> dict[str, Domain]:
    return {
        each.name: around(each.nominal, percent) if each.follows_presets and each.nominal else each.domain
        for each in problem.spec.inputs
    }


def search(
    problem: Problem, settings: RunSettings, longest_s: float, guides: Designs | None = None
) -> Outcome:
    monitor = Monitor(problem, longest_s)
    for _ in generations(problem.spec, monitor.evaluate, settings, guides):
        if monitor.is_done:
            break
    return monitor.outcome()


def attractor(problem: Problem, bounds: dict[str, Domain], seed: int) -> Outcome:
    settings = RunSettings("attractor", ATTRACTOR_BUDGET, seed, bounds, targets={"f": 0.0})
    return search(problem, settings, math.inf)


def pareto(problem: Problem, bounds: dict[str, Domain], seed: int) -> Outcome:
    settings = RunSettings("pareto", PARETO_BUDGET, seed, bounds, objectives=problem.spec.objectives)
    return search(problem, settings, SHORT_ENOUGH_S)


def guided(problem: Problem, bounds: dict[str, Domain], seed: int) -> Outcome:
    settings = RunSettings("guided", PARETO_BUDGET, seed, bounds, objectives=problem.spec.objectives)
    sample = next(
        generations(problem.spec, problem.evaluate, replace(settings, sampler="random", budget=SAMPLE))
    )
    guides = take(sample, best_designs(problem.spec, settings, sample, GUIDES))
    return search(problem, settings, SHORT_ENOUGH_S, guides)


def scipy_on_f(problem: Problem, bounds: dict[str, Domain], seed: int) -> Outcome:
    """Runs scipy's default strategy and population on whole generations, with no early stop or polish."""
    monitor = Monitor(problem, math.inf)

    def cost(points: Array) -> Array:
        inputs = {
            name: each.from_unit(unit) for (name, each), unit in zip(bounds.items(), points, strict=True)
        }
        return np.nan_to_num(monitor.evaluate(inputs)["f"], nan=1e9)

    differential_evolution(
        cost,
        [(0, 1)] * len(bounds),
        maxiter=SCIPY_BUDGET // (15 * len(bounds)) - 1,
        tol=0,
        rng=seed,
        polish=False,
        vectorized=True,
        updating="deferred",
        callback=lambda intermediate_result: monitor.is_done,
    )
    return monitor.outcome()


def successes(outcomes: list[Outcome]) -> int:
    return sum(math.isfinite(each.evaluations) for each in outcomes)


def summary(outcomes: list[Outcome]) -> list[str]:
    evaluations, tof_s, cpu_s, sampler_ms = zip(*outcomes, strict=True)
    numbers = statistics.median(evaluations), max(evaluations), statistics.median(tof_s)
    return [
        f"{successes(outcomes)} of {len(outcomes)}",
        *(f"{each:,.0f}" if math.isfinite(each) else "–" for each in numbers),
        f"{statistics.median(cpu_s):.2f}",
        f"{statistics.median(sampler_ms):.2f}",
    ]


def rows(problem: Problem, misses: list[str]) -> Iterator[list[str]]:
    for percent in BOXES:
        results: dict[Callable[..., Outcome], list[Outcome]] = {}
        for method in (scipy_on_f, attractor, pareto, guided):
            name = method.__name__.replace("_", " ")
            results[method] = outcomes = list(map(partial(method, problem, box(problem, percent)), SEEDS))
            if method is not scipy_on_f and successes(outcomes) < LEAST_SUCCESSES:
                misses.append(f"±{percent}%: {name} succeeded for only {successes(outcomes)} seeds")
            sooner = ""
            if method is guided:
                pairs = zip(outcomes, results[pareto], strict=True)
                wins = sum(one.evaluations < other.evaluations for one, other in pairs)
                sooner = f"{wins} of {len(SEEDS)}"
                if wins < LEAST_SUCCESSES:
                    misses.append(f"±{percent}%: guided was sooner than unguided for only {wins} seeds")
            yield [f"±{percent}%", name, *summary(outcomes), sooner]


def main() -> int:
    problem = load_case("leo-geo-paper").problem
    attractor(problem, problem.spec.bounds, 0)  # This compiles the kernel.
    misses: list[str] = []
    header = "box", "search", "reached", "median evaluations", "most", "median tof_s", "CPU s"
    print_table(
        f"To f < {GOOD_F:g}; for pareto and guided, also tof_s < {SHORT_ENOUGH_S:.0f}",
        (*header, "ms a generation, less the model", "sooner than unguided"),
        rows(problem, misses),
    )
    for miss in misses:
        print(f"Missed: {miss}", file=sys.stderr)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
