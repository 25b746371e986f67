"""Solves seeded random transfers for least propellant, beside a search that is ten times longer.

python -m benchmarks.throttled_random [COUNT [EFFORT]]

Every other transfer has eclipses. Each takes from 1.1 to 3 times its least time, and the engine is made
stronger where that would take more than about 30 revolutions. Each search has one core. A transfer converges
when f, transversality and the Cartesian miss are below 1e-6. An EFFORT of 0 leaves out the longer search.

Both searches are for the same duration. The least time, which fixes that duration, is found once before them.
"""

import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

import tradespace
from benchmarks.random_transfers import random_transfer
from benchmarks.targets import Targets
from dynamics.constants import DAY_S
from dynamics.low_thrust import estimates
from dynamics.low_thrust.formulation import formulation_of
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.throttled.boundary_conditions import evaluate_throttled
from dynamics.low_thrust.throttled.search import find_throttled_extremals
from dynamics.low_thrust.transfer import ADJOINTS, Fields

_MAX_REVOLUTIONS = 30
_TOLERANCES = (1e-6, 1e-4, 1e-3)
"""These are relative differences in burn time. A match is judged by the first."""


class Comparison(NamedTuple):
    burn_days: float
    longer_burn_days: float
    revolutions: float
    least_time_cpu_s: float
    cpu_s: float
    longer_cpu_s: float


def random_case(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, 1])
    case: dict[str, Any] = random_transfer(seed)[1] | {"tof_ratio": rng.uniform(1.1, 3)}
    if seed % 2:
        case["eclipses"] = str(rng.choice(["cone", "cylinder"]))
        case["epoch"] = str(np.datetime64("2028-01-01") + int(rng.integers(365)))
    sweep_rad = estimates.sweep_rad(
        Fields(formulation_of(TransferParameters.model_validate(case)).problems())
    )[0]
    thrust_key = "accel_km_s2" if "accel_km_s2" in case["engine"] else "thrust_n"
    case["engine"][thrust_key] *= max(1.0, case["tof_ratio"] * sweep_rad / (2 * np.pi * _MAX_REVOLUTIONS))
    return case


def solve_case(case: dict[str, Any], seed: int) -> tuple[float, float]:
    """Returns the days of burning and the revolutions that the public function finds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(tomli_w.dumps({"model": "low-thrust", **case}), encoding="utf-8")
        try:
            best = tradespace.solve(path, seed=seed, workers=1).iloc[0]
        except tradespace.NoSolutionError:
            return np.inf, np.nan
    is_verified = best[["f", "transversality", "cartesian_miss"]].max(skipna=False) < 1e-6
    return best["burn_days"] if is_verified else np.inf, best["revolutions"]


def longer_search_burn_days(case: dict[str, Any], seed: int, effort: float) -> float:
    transfers = formulation_of(TransferParameters.model_validate(case)).problems()
    with ParallelSolver(1) as threads:
        found = find_throttled_extremals(transfers, seed + 10**6, threads, effort=effort).extremals
    return evaluate_throttled(found)["burn_days"][0] if len(found) else np.inf


def with_duration(case: dict[str, Any]) -> dict[str, Any]:
    """Replaces `tof_ratio` by the `tof_days` that it stands for, if the least time is found."""
    formulation = formulation_of(TransferParameters.model_validate(case))
    tof_s = formulation.transfers(dict.fromkeys((*ADJOINTS, "departure_longitude_deg"), np.zeros(1)))[
        "tof_s"
    ][0]
    fixed = {key: value for key, value in case.items() if key != "tof_ratio"} | {
        "tof_days": float(tof_s / DAY_S)
    }
    return fixed if np.isfinite(tof_s) else case


def compare(seed: int, effort: float) -> Comparison:
    clock_s = [time.process_time()]
    case = with_duration(random_case(seed))
    clock_s.append(time.process_time())
    burn_days, revolutions = solve_case(case, seed)
    clock_s.append(time.process_time())
    longer_days = longer_search_burn_days(case, seed, effort) if effort else np.inf
    result = Comparison(burn_days, longer_days, revolutions, *np.diff([*clock_s, time.process_time()]))
    print(seed, *(f"{each:.8g}" for each in result), file=sys.stderr, flush=True)
    return result


def warm_up() -> None:
    tradespace.solve("gto-geo-10n", set={"eclipses": "cone", "epoch": "2028-01-01"}, workers=1)
    for name in ("leo-geo", "leo-geo-j2"):
        tradespace.solve(name, workers=1)


def main(count: int = 200, effort: int = 12) -> None:
    warm_up()
    with ProcessPoolExecutor(2, initializer=warm_up) as pool:
        results = list(pool.map(partial(compare, effort=effort), range(count)))
    burn_days, longer_days, revolutions, least_time_cpu_s, cpu_s, longer_cpu_s = np.array(results).T
    converged, targets = np.isfinite(burn_days), Targets()
    targets.report("revolutions", f"{np.nanmin(revolutions):.1f} to {np.nanmax(revolutions):.1f}")
    for what, times_s in (("the least time", least_time_cpu_s), ("the least propellant", cpu_s)):
        targets.report(
            f"CPU time for {what}", f"median {statistics.median(times_s):.1f} s, most {max(times_s):.0f} s"
        )
    targets.report("converged", f"{converged.sum()} of {count}", "95%", converged.mean() >= 0.95)
    if effort:
        ratio = longer_cpu_s.sum() / cpu_s.sum()
        targets.report("CPU time of the longer search", f"{ratio:.1f} times as much", "10", ratio >= 10)
        for tolerance in _TOLERANCES:
            matched = converged & (burn_days <= longer_days * (1 + tolerance))
            what = f"as cheap as the longer search, to {tolerance:g}"
            targets.report(what, f"{matched.sum()} of {count}", "90%", matched.mean() >= 0.9)
    targets.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
