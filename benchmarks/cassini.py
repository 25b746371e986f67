"""ESA's Cassini1: the published design, and `solve` from no guess, beside pygmo at as many evaluations.

python -m benchmarks.cassini [SEEDS]
"""

import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import tradespace
from benchmarks import cassini_peer
from benchmarks.cassini_model import CASE, PUBLISHED, inputs_from_gtop, register
from benchmarks.targets import Targets

GOOD_KM_S = 4.94
_TRIAL_SEEDS = 2


def solve_once(seed: int) -> tuple[float, float, int]:
    """Returns the Δv in km/s, the seconds that the search took, and its count of evaluations."""
    started = time.perf_counter()
    best = tradespace.solve(CASE, seed=seed)
    evaluations = re.findall(r"([\d,]+) evaluations", best.attrs["summary"])[-1]
    return best["dv_km_s"][0], time.perf_counter() - started, int(evaluations.replace(",", ""))


def _summarize(dv_km_s: list[float]) -> str:
    good = sum(each <= GOOD_KM_S for each in dv_km_s)
    return f"{good} of {len(dv_km_s)} seeds; median {np.median(dv_km_s):.4f}, worst {max(dv_km_s):.4f} km/s"


def _compare_with_pygmo(targets: Targets, evaluations: tuple[int, ...]) -> None:
    """Runs every algorithm on the first few seeds, and the best algorithm on the rest."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:

        def run(name: str, seeds: range) -> list[float]:
            budgets = [evaluations[each] for each in seeds]
            return list(pool.map(cassini_peer.minimize_with_restarts, [name] * len(seeds), budgets, seeds))

        first = range(min(_TRIAL_SEEDS, len(evaluations)))
        trials = {name: run(name, first) for name in cassini_peer.ALGORITHMS}
        for name, dv_km_s in trials.items():
            targets.report(f"pygmo's {name}, on trial", _summarize(dv_km_s))
        best = min(trials, key=lambda name: np.mean(trials[name]))
        rest = run(best, range(len(first), len(evaluations)))
        targets.report(f"pygmo's best, {best}, with restarts", _summarize(trials[best] + rest))


def main(seeds: int = 10) -> None:
    register()
    targets = Targets()
    ours_km_s = tradespace.evaluate(CASE, set=inputs_from_gtop(PUBLISHED))["dv_km_s"][0]
    targets.report("the published design", f"{ours_km_s:.6f} km/s", "4.9307", round(ours_km_s, 4) == 4.9307)
    targets.report(
        "the same by the cost that pygmo gets", f"{cassini_peer.cost(np.array(PUBLISHED)):.6f} km/s"
    )
    dv_km_s, seconds, evaluations = zip(*map(solve_once, range(seeds)), strict=True)
    is_met = sum(each <= GOOD_KM_S for each in dv_km_s) >= 0.8 * seeds
    targets.report(f"solve, to {GOOD_KM_S} km/s", _summarize(list(dv_km_s)), "8 of 10", is_met)
    times = f"median {np.median(seconds):.1f} s, slowest {max(seconds):.1f} s"
    targets.report("its time", times, "60 s", max(seconds) < 60)
    targets.report("its evaluations", f"{min(evaluations):,} to {max(evaluations):,}")
    _compare_with_pygmo(targets, evaluations)
    targets.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
