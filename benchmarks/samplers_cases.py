"""The searches of `samplers_transfers` on other low-thrust cases, in the wide bounds that the model derives.

python -m benchmarks.samplers_cases
"""

from collections.abc import Iterator

from benchmarks.samplers_driver import print_table
from benchmarks.samplers_transfers import GOOD_F, search, summary
from optim.problem.settings import RunSettings
from tradespace.case import load_case

SEEDS = range(100, 103)
BUDGET = 150_000
SHORTEST_S = {
    "leo-geo": 58623.993,
    "leo-geo-free": 58089.829,
    "leo-geo-thrust": 50273.893,
    "leo-geo-arrival": 61664.425,
    "gto-geo-60n": 53281.312,
}
"""`python -m benchmarks.low_thrust_references` finds the shortest transfers with heyoka and SciPy."""
SLACK_S = 10.0


def rows() -> Iterator[list[str]]:
    for name, shortest_s in SHORTEST_S.items():
        problem = load_case(name).problem
        bounds, objectives = problem.spec.bounds, problem.spec.objectives
        for sampler, longest_s in (("attractor", float("inf")), ("pareto", shortest_s + SLACK_S)):
            runs = (RunSettings(sampler, BUDGET, seed, bounds, (), objectives, {"f": 0.0}) for seed in SEEDS)
            yield [name, sampler, *summary([search(problem, each, longest_s) for each in runs])[:4]]


if __name__ == "__main__":
    title = f"To f < {GOOD_F:g}; for pareto, also within {SLACK_S:g} s of the shortest known transfer"
    print_table(title, ("case", "search", "reached", "median evaluations", "most", "median tof_s"), rows())
