"""The `propagate` model beside satkit, on one thread and at equal measured accuracy.

    python -m benchmarks.propagate

Needs the `bench` extra, and no network. Each tool's error is its distance from its own much finer run, since
their models differ slightly. satkit gets the fastest of its integrators and settings that errs no more than
twice as much as our default does.
"""

import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import satkit

from benchmarks.forces_truth import offline
from benchmarks.targets import Targets
from tradespace.builtin import case_text
from tradespace.case.build import build_problem

_CASE = tomllib.loads(case_text("propagate"))
_START = np.array(_CASE["departure"]["position_km"] + _CASE["departure"]["velocity_km_s"])
_SATKIT_END_KM = np.array([336.7477368, 4259.2908935, 5380.7836202])  # by satkit 0.24.1
_DAY_S = 86400.0
_BATCH, _ACCURACY_SAMPLE = 500, 10

Propagator = Callable[[np.ndarray], np.ndarray]
"""Takes the x coordinate of each initial state, and returns the final positions, all in km."""


def _tradespace_propagator(days: float, full_forces: bool, tolerance: float | None = None) -> Propagator:
    case = _CASE | {"duration_s": days * _DAY_S, "inputs": {"departure.position_km.x": [6800.0, 7000.0]}}
    case |= {} if full_forces else {"forces": {}, "body": {"name": "earth", "oblate": True}}
    problem = build_problem(case | ({"integrator": {"tolerance": tolerance}} if tolerance else {}))

    def propagator(x_km: np.ndarray) -> np.ndarray:
        outputs = problem.evaluate({"departure.position_km.x": x_km})
        return np.column_stack([outputs[f"{axis}_km"] for axis in "xyz"])

    return propagator


def _satkit_propagator(days: float, full_forces: bool, **options: Any) -> Propagator:
    settings = satkit.propsettings(
        gravity_degree=20 if full_forces else 2,
        gravity_order=20 if full_forces else 0,
        use_sun_gravity=full_forces,
        use_moon_gravity=full_forces,
        tide_model=satkit.tidemodel.none,
        use_relativistic_correction=False,
        enable_interp=False,
        **options,
    )
    begin = satkit.time.from_unixtime(_CASE["epoch"].timestamp())
    if not full_forces:  # a batch shares its tables, as ours does
        settings.precompute_terms(begin, begin + satkit.duration(days=days))

    def final_position_km(x_km: float) -> np.ndarray:
        start = 1e3 * np.r_[x_km, _START[1:]]
        return satkit.propagate(start, begin, duration_days=days, propsettings=settings).state[:3] / 1e3

    return lambda x_km: np.array([final_position_km(each) for each in x_km])


def _seconds(propagator: Propagator, x_km: np.ndarray, repeats: int = 3) -> float:
    def once() -> float:
        started = time.process_time()
        propagator(x_km)
        return time.process_time() - started

    return min(once() for _ in range(repeats))


def _error_m(propagator: Propagator, x_km: np.ndarray, reference: np.ndarray) -> float:
    return 1e3 * float(np.linalg.norm(propagator(x_km) - reference, axis=1).max())


def _satkit_candidates(
    days: float, full_forces: bool, x_km: np.ndarray, most_m: float
) -> list[tuple[str, Propagator, float]]:
    """For each of satkit's two high-order integrators, its loosest setting that is accurate enough."""
    reference = _satkit_propagator(days, full_forces, abs_error=1e-14, rel_error=1e-14)(x_km)
    tolerances, gauss_jackson = (
        (1e-9, 1e-10, 3e-11, 1e-11, 3e-12, 1e-12, 3e-13, 1e-13),
        satkit.integrator.gauss_jackson8,
    )
    sequences = (
        {f"Verner 9(8) at {each:g}": {"abs_error": each, "rel_error": each} for each in tolerances},
        {
            f"Gauss–Jackson at {each} s": {"integrator": gauss_jackson, "gj_step_seconds": each}
            for each in (120, 90, 75, 60, 50, 45, 40, 35, 30, 20)
        },
    )
    found = []
    for sequence in sequences:
        for name, options in sequence.items():
            propagator = _satkit_propagator(days, full_forces, **options)
            if (error_m := _error_m(propagator, x_km, reference)) <= most_m:
                found.append((name, propagator, error_m))
                break
    return found


def _compare_times(
    targets: Targets, what: str, days: float, full_forces: bool, x_km: np.ndarray
) -> tuple[float, float]:
    """Reports the times and errors, and returns Tradespace's time and satkit's best time in seconds."""
    ours, sample = _tradespace_propagator(days, full_forces), x_km[:: max(len(x_km) // _ACCURACY_SAMPLE, 1)]
    error_m = _error_m(ours, sample, _tradespace_propagator(days, full_forces, 1e-14)(sample))
    our_s, their_s = _seconds(ours, x_km), []
    targets.report(f"{what}: ours", f"{our_s:.3f} s, error {error_m:.2g} m")
    for name, propagator, distance_m in _satkit_candidates(days, full_forces, sample, 2 * error_m):
        their_s.append(_seconds(propagator, x_km))
        targets.report(f"{what}: satkit, {name}", f"{their_s[-1]:.3f} s, error {distance_m:.2g} m")
    return our_s, min(their_s, default=np.nan)


def main() -> None:
    targets, start = Targets(), _START[:1]
    distance_m = _error_m(_tradespace_propagator(1, True), start, _SATKIT_END_KM)
    targets.report("One day, from the reference", f"{distance_m:.2g} m", "under 1 m", distance_m < 1)
    ours, theirs = _compare_times(targets, "Thirty days", 30, True, start)
    targets.report("Thirty days", f"{ours:.2f} s", "under 1 s", ours < 1)
    targets.report(
        "Thirty days, over satkit's time", f"{ours / theirs:.2f}", "at most 1.25", ours <= 1.25 * theirs
    )
    ours, theirs = _compare_times(
        targets, f"{_BATCH} days with J2", 1, False, np.linspace(6850, 7000, _BATCH)
    )
    targets.report(
        "Batches with J2, times satkit's speed", f"{theirs / ours:.1f}", "at least 5", theirs >= 5 * ours
    )
    targets.finish()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        offline(Path(folder))
        main()
