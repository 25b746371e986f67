"""Runs `solve` on seeded random transfers, beside a search ten times longer and scipy from random starts.

python -m benchmarks.solver_random [COUNT]

Each search has one core. A transfer converges when f, transversality and the Cartesian miss are below 1e-6.
"""

import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w

import tradespace
from benchmarks.random_transfers import KINDS, random_transfer
from benchmarks.solver_peer import ScipyMultistart
from benchmarks.targets import Targets
from dynamics.low_thrust.parameters import unsolved_transfers
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.search import find_extremals
from tradespace.models.low_thrust.settings import LowThrustSettings

_PEER_S = 3.0
_TIME_TOLERANCE = 1e-6


class TimedResult(NamedTuple):
    tof_s: float
    cpu_s: float


def solve_case(case: dict[str, object], seed: int) -> tuple[TimedResult, float]:
    """Solves a case by the public function, and returns the result and its revolutions."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(tomli_w.dumps({"model": "low-thrust", **case}), encoding="utf-8")
        started = time.process_time()
        try:
            best = tradespace.solve(path, seed=seed, workers=1).iloc[0]
        except tradespace.NoSolutionError:
            return TimedResult(np.inf, time.process_time() - started), np.nan
    is_verified = best[["f", "transversality", "cartesian_miss"]].max(skipna=False) < 1e-6
    return TimedResult(best["tof_s"] if is_verified else np.inf, time.process_time() - started), best[
        "revolutions"
    ]


def compare(seed: int) -> tuple[str, float, dict[str, TimedResult]]:
    kind, case = random_transfer(seed)
    settings = LowThrustSettings.model_validate(case)
    ours, revolutions = solve_case(case, seed)
    started = time.process_time()
    with ParallelSolver() as solver:
        found = find_extremals(unsolved_transfers(settings), seed + 10**6, solver, effort=12)
    longer_s = found.extremals["tof_s"].min(initial=np.inf)
    between = time.process_time()
    with np.errstate(all="ignore"):
        peer_s = ScipyMultistart(settings).shortest_s(seed, _PEER_S)
    results = {
        "solve": ours,
        "the longer search": TimedResult(longer_s, between - started),
        "scipy least_squares": TimedResult(peer_s, time.process_time() - between),
    }
    print(
        seed,
        kind,
        f"{revolutions:.1f}",
        *(f"{each.tof_s:.2f}" for each in results.values()),
        file=sys.stderr,
    )
    return kind, revolutions, results


def warm_up() -> None:
    for name in ("leo-geo", "leo-geo-j2"):
        tradespace.solve(name, workers=1)


def main(count: int) -> None:
    warm_up()
    with ProcessPoolExecutor(2, initializer=warm_up) as pool:
        kinds, revolutions, results = zip(*pool.map(compare, range(count)), strict=True)
    tof_s = {name: np.array([each[name].tof_s for each in results]) for name in results[0]}
    best_s = np.min(list(tof_s.values()), axis=0)
    converged = {name: np.isfinite(each) for name, each in tof_s.items()}
    matched = {
        name: converged[name] & (each <= best_s * (1 + _TIME_TOLERANCE)) for name, each in tof_s.items()
    }
    print(f"{count} transfers of {np.nanmin(revolutions):.1f} to {np.nanmax(revolutions):.1f} revolutions.\n")
    print("| search | converged | as short as any found | median CPU s | most |\n|---|---|---|---|---|")
    for name in tof_s:
        cpu_s = [each[name].cpu_s for each in results]
        counts = f"{converged[name].sum()} | {matched[name].sum()}"
        print(f"| {name} | {counts} | {statistics.median(cpu_s):.2f} | {max(cpu_s):.2f} |")
    print()
    targets = Targets()
    for kind in KINDS:
        is_kind = np.array(kinds) == kind
        targets.report(kind, f"{matched['solve'][is_kind].sum()} of {is_kind.sum()} as short as any")
    for what, share, least in (
        ("converged", converged["solve"].mean(), 0.98),
        ("as short as any", matched["solve"].mean(), 0.95),
    ):
        targets.report(what, f"{share:.1%}", f"{least:.0%}", share >= least)
    targets.finish()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
