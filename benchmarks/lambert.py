"""Times `tradespace.orbits.lambert` beside pykep and lamberthub, on one core and at equal measured error.

    python -m benchmarks.lambert [COUNT]

Needs the `bench` extra. Each is called as its users call it: ours once with arrays, and the peers in a loop,
with inputs already in the form that they like. The error is the miss when a solution is propagated.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple
from unittest.mock import Mock

import numpy as np
from lamberthub import izzo2015

from benchmarks.targets import Targets
from tradespace import orbits

_LEAST_RATIO = 3.0
_GREATEST_MISS = 1e-11
"""Asked of all alike, at the 99th percentile, over the radius at the end."""
_ROUNDS = 7
_SINGLE_CALLS = 500


class Problems(NamedTuple):
    """With μ = 1. Every solution that is prograde and has at most `revolutions` is wanted."""

    start: np.ndarray
    end: np.ndarray
    tof: np.ndarray
    revolutions: int

    @property
    def branches(self) -> list[tuple[int, bool]]:
        return [(0, False), *((m + 1, is_long) for m in range(self.revolutions) for is_long in (False, True))]


Solver = Callable[[], Any]
"""Finds both velocities of every solution, and returns the first of each."""


def problems(count: int, revolutions: int) -> Problems:
    rng = np.random.default_rng(revolutions)
    ends = rng.normal(size=(2, count, 3))
    start, end = ends * rng.uniform(0.5, 2, (2, count, 1)) / np.linalg.norm(ends, axis=2, keepdims=True)
    a = np.linalg.norm([start, end, end - start], axis=2).sum(axis=0) / 4
    periods = rng.uniform(0.1, 1, count) + (revolutions + 1 if revolutions else 0)
    return Problems(start, end, 2 * np.pi * a**1.5 * periods, revolutions)


def ours(given: Problems) -> Solver:
    revolutions, is_long = np.transpose(given.branches)
    arguments = given.start[:, None], given.end[:, None], given.tof[:, None]
    return lambda: orbits.lambert(1.0, *arguments, revolutions=revolutions, long_period=is_long).v1_km_s


def by_pykep(given: Problems) -> Solver:
    # The wheel of pykep 3.0.1 lacks data files that this unrelated part of it reads on import.
    sys.modules.setdefault("pykep.trajopt", Mock())
    from pykep import lambert_problem

    rows, most = list(zip(*(each.tolist() for each in given[:3]), strict=True)), given.revolutions

    def solve() -> list:
        found = []
        for start, end, tof in rows:
            problem = lambert_problem(start, end, tof, 1.0, False, most)
            first, _ = problem.v0, problem.v1
            found.append(first)
        return found

    return solve


def by_lamberthub(given: Problems) -> Solver:
    rows, branches = list(zip(given.start, given.end, given.tof.tolist(), strict=True)), given.branches
    # Its default tolerances, spelt out: numba takes far longer over a call that leaves arguments out.
    return lambda: [
        izzo2015(1.0, start, end, tof, revolutions, True, is_low, 35, 1e-5, 1e-7)[0]
        for start, end, tof in rows
        for revolutions, is_low in branches
    ]


def miss(given: Problems, solve: Solver) -> float:
    v1 = np.reshape(solve(), (len(given.tof), len(given.branches), 3))
    arrival = orbits.kepler(1.0, given.start[:, None], v1, given.tof[:, None]).position_km
    misses = np.linalg.norm(arrival - given.end[:, None], axis=2).T / np.linalg.norm(given.end, axis=1)
    return float(np.percentile(misses, 99))


def seconds(solve: Solver) -> float:
    began = time.process_time()
    solve()
    return time.process_time() - began


def compare(targets: Targets, what: str, given: Problems, peers: dict[str, Callable[..., Solver]]) -> None:
    solvers = {name: make(given) for name, make in {"tradespace": ours, **peers}.items()}
    misses = [miss(given, solve) for solve in solvers.values()]
    # They take turns and each keeps its best, so a busy moment on the machine favours none.
    best = np.min([[seconds(solve) for solve in solvers.values()] for _ in range(_ROUNDS)], axis=0)
    rates = len(given.tof) * len(given.branches) / best
    for name, rate, missed in zip(solvers, rates, misses, strict=True):
        measured = f"{rate:,.0f} a second, missing by {missed:.1e}"
        targets.report(f"{what}: {name}", measured, f"miss ≤ {_GREATEST_MISS:g}", missed <= _GREATEST_MISS)
    ratio = rates[0] / rates[1:].max()
    targets.report(
        f"{what}: over the faster peer", f"{ratio:.1f}", f"≥ {_LEAST_RATIO:g}", ratio >= _LEAST_RATIO
    )


def main(count: int = 50_000) -> None:
    targets = Targets()
    peers = {f"lamberthub {version('lamberthub')}": by_lamberthub}
    try:
        by_pykep(problems(1, 0))
        peers[f"pykep {version('pykep')}"] = by_pykep
    except (ImportError, OSError) as error:
        targets.report("pykep", f"does not import: {error}", "measured", is_met=False)
    compare(targets, "under one revolution", problems(count, 0), peers)
    compare(targets, "up to two revolutions", problems(count // 5, 2), peers)
    alone = partial(orbits.lambert, 1.0, *(each[0] for each in problems(1, 0)[:3]))
    each_s = seconds(lambda: [alone() for _ in range(_SINGLE_CALLS)]) / _SINGLE_CALLS
    targets.report("tradespace, one problem to a call", f"{1 / each_s:,.0f} a second")
    targets.finish()


if __name__ == "__main__":
    try:
        main(*map(int, sys.argv[1:]))
    except SystemExit as ended:
        print(ended.code or "", file=sys.stderr, flush=True)
        os._exit(bool(ended.code))  # pykep 3.0.1 aborts in the interpreter's own shutdown
