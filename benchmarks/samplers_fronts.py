"""The Pareto sampler's hypervolume on standard problems, beside pymoo's NSGA-II at the same budget.

    python -m benchmarks.samplers_fronts

A study keeps every design, so both are scored on all the feasible designs that they evaluated. For NSGA-II
that is never less than the score of its last population, which is the usual measure.
"""

import statistics
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from benchmarks.samplers_driver import generations, print_table
from optim.problem.columns import Array, Column, Designs
from optim.problem.domains import Interval
from optim.problem.settings import RunSettings
from optim.problem.spec import Input, Spec

SEEDS = range(100, 103)
REFERENCE = 1.1


class Benchmark(NamedTuple):
    name: str
    inputs: int | None
    """The number of inputs, or None for a problem whose size is fixed."""
    budget: int
    ideal: tuple[float, ...]
    nadir: tuple[float, ...]
    """The corners of the true front, which become 0 and 1. They need only be the same for both methods."""


BENCHMARKS = (
    Benchmark("zdt1", 30, 25_000, (0, 0), (1, 1)),
    Benchmark("zdt2", 30, 25_000, (0, 0), (1, 1)),
    Benchmark("zdt3", 30, 25_000, (0, -0.7734), (0.852, 1)),
    Benchmark("zdt4", 10, 25_000, (0, 0), (1, 1)),
    Benchmark("zdt6", 10, 25_000, (0.2808, 0), (1, 0.9212)),
    Benchmark("dtlz1", 7, 30_000, (0, 0, 0), (0.5, 0.5, 0.5)),
    Benchmark("dtlz2", 12, 30_000, (0, 0, 0), (1, 1, 1)),
    Benchmark("dtlz3", 12, 50_000, (0, 0, 0), (1, 1, 1)),
    Benchmark("dtlz4", 12, 30_000, (0, 0, 0), (1, 1, 1)),
    Benchmark("dtlz5", 12, 30_000, (0, 0, 0), (0.7071, 0.7071, 1)),
    Benchmark("dtlz6", 12, 30_000, (0, 0, 0), (0.7071, 0.7071, 1)),
    Benchmark("dtlz7", 22, 30_000, (0, 0, 2.614), (0.8594, 0.8594, 6)),
    Benchmark("osy", None, 25_000, (-274, 4), (-42, 76)),
    Benchmark("tnk", None, 25_000, (0, 0), (1.04, 1.04)),
    Benchmark("welded_beam", None, 25_000, (2.38, 0), (36.4, 0.0158)),
)


def pareto_sampler(problem: Any, budget: int, seed: int) -> Array:
    costs, limits = [f"f{i}" for i in range(problem.n_obj)], [f"g{i}" for i in range(problem.n_ieq_constr)]
    ends = enumerate(zip(problem.xl.tolist(), problem.xu.tolist(), strict=True))
    spec = Spec(
        tuple(Input(Column(f"x{i}", "input"), Interval(*each)) for i, each in ends),
        tuple(Column(name) for name in costs + limits),
    )
    feasible = []

    def evaluate(inputs: Designs) -> Designs:
        f, g = problem.evaluate(np.column_stack(list(inputs.values())), return_values_of=["F", "G"])
        feasible.append(f[(g <= 0).all(axis=1)])
        return {"status": np.zeros(len(f))} | dict(zip(costs + limits, [*f.T, *g.T], strict=True))

    constraints = tuple(f"{name} <= 0" for name in limits)
    settings = RunSettings("pareto", budget, seed, spec.bounds, constraints, dict.fromkeys(costs, "min"))
    for _ in generations(spec, evaluate, settings):
        pass
    return np.concatenate(feasible)


def nsga2(problem: Any, budget: int, seed: int) -> Array:
    feasible = []

    def record(algorithm: Any) -> None:
        f, violation = algorithm.off.get("F", "CV")
        feasible.append(f[violation[:, 0] <= 0])

    minimize(problem, NSGA2(pop_size=100), ("n_eval", budget), seed=seed, callback=record)
    return np.concatenate(feasible)


def hypervolume(costs: Array, benchmark: Benchmark) -> float:
    scaled = (costs - benchmark.ideal) / np.subtract(benchmark.nadir, benchmark.ideal)
    return moocore.hypervolume(scaled, ref=[REFERENCE] * scaled.shape[1])


def rows(misses: list[str]) -> Iterator[list[str]]:
    for each in BENCHMARKS:
        sizes = {"n_var": each.inputs} if each.inputs else {}
        problem = get_problem(each.name, **sizes, **({"n_obj": 3} if len(each.ideal) == 3 else {}))
        scores = [
            [hypervolume(method(problem, each.budget, seed), each) for seed in SEEDS]
            for method in (pareto_sampler, nsga2)
        ]
        # The target is on the ZDT and DTLZ problems. The constrained ones are shown for comparison.
        if not problem.n_ieq_constr and statistics.median(scores[0]) < statistics.median(scores[1]):
            misses.append(each.name)
        cells = [f"{statistics.median(volumes):.4f} ({min(volumes):.4f})" for volumes in scores]
        yield [each.name, str(problem.n_var), f"{each.budget:,}", *cells]


def main() -> int:
    misses: list[str] = []
    title = f"Hypervolume: median (and least) of {len(SEEDS)} seeds"
    print_table(title, ("problem", "inputs", "evaluations", "pareto", "NSGA-II"), rows(misses))
    if misses:
        print(f"Missed: worse than NSGA-II on {', '.join(misses)}", file=sys.stderr)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
