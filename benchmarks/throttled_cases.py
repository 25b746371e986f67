"""Times the transfers that coast: four exact benchmarks, a front of durations, and the comsat trade.

python -m benchmarks.throttled_cases [exact] [pykep] [front] [comsat]
"""

import statistics
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

import tradespace
from benchmarks.targets import Targets
from benchmarks.throttled_peers import PykepMultistart, qlaw_transfer
from benchmarks.timing import timed_command
from tradespace import builtin

_BENCHMARKS = {
    "mars-benchmark": (603.9402, 3.0),
    "venus-benchmark": (1290.5779, 3.0),
    "dionysus-benchmark": (2718.3369, 6.0),
    "gto-geo-10n": (1378.5375, 6.0),
}
"""Each case has its best known final mass in kg, and the seconds that its whole command may take."""
_MARGIN_KG, _SEEDS, _PEER_SEEDS, _PEER_LIMIT_S = 0.005, 10, 5, 10.0


def case_of(name: str) -> dict[str, Any]:
    return tomllib.loads(builtin.case_text(name))


def exact(targets: Targets, folder: Path) -> None:
    timed_command("solve", "mars-benchmark", "--study", folder / "warm-up.tradespace")
    for name, (mass_kg, limit_s) in _BENCHMARKS.items():
        times_s, reached = [], 0
        for seed in range(_SEEDS):
            study = folder / f"{name}-{seed}.tradespace"
            times_s.append(timed_command("solve", name, "--seed", seed, "--study", study)[1])
            reached += tradespace.export(study)["final_mass_kg"].max() > mass_kg - _MARGIN_KG
        targets.report(f"{name}: {mass_kg} kg", f"{reached} of {_SEEDS} seeds", "all", reached == _SEEDS)
        measured = f"median {statistics.median(times_s):.1f} s, most {max(times_s):.1f} s"
        targets.report(f"{name}: whole command", measured, f"{limit_s:g} s", max(times_s) < limit_s)


def pykep(targets: Targets, folder: Path) -> None:
    """Compares on one core, after compiling. pykep's problem has fixed ends, so `gto-geo-10n` is left out."""
    tradespace.solve("mars-benchmark", workers=1)
    for name, (mass_kg, _) in list(_BENCHMARKS.items())[:3]:
        study, ours_s = folder / f"{name}.tradespace", []
        for seed in range(_PEER_SEEDS):
            started = time.perf_counter()
            best = tradespace.solve(name, seed=seed, workers=1).iloc[0]
            ours_s.append(
                time.perf_counter() - started if best["final_mass_kg"] > mass_kg - _MARGIN_KG else np.inf
            )
        tradespace.solve(name, study=study, seed=0)
        ends_km = tradespace.trajectory(study, 0)[
            ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
        ].iloc[[0, -1]]
        ends_m = (1000 * ends_km.to_numpy().reshape(2, 2, 3)).tolist()
        peer = PykepMultistart(case_of(name), ends_m, int(best["revolutions"]) + 1)
        peer_s = [
            peer.seconds_to_reach(mass_kg - _MARGIN_KG, seed, _PEER_LIMIT_S) for seed in range(_PEER_SEEDS)
        ]
        ours, theirs = statistics.median(ours_s), statistics.median(peer_s)
        measured = (
            f"{ours:.2f} s; pykep {theirs:.2f} s, with {np.isfinite(peer_s).sum()} of {_PEER_SEEDS} in "
            f"{_PEER_LIMIT_S:g} s"
        )
        targets.report(f"{name}: median time to the best mass", measured, "sooner", ours < theirs)


def front(targets: Targets, folder: Path) -> None:
    case, days = case_of("gto-geo-coast"), np.linspace(138, 400, 200)
    path = folder / "front.toml"
    trade = {"model": "low-thrust-optimum", "inputs": {"tof_days": [138.0, 400.0]}}
    path.write_text(tomli_w.dumps(case | trade), encoding="utf-8")
    tradespace.evaluate(path, pd.DataFrame({"tof_days": days[:1]}))
    started = time.perf_counter()
    designs = tradespace.evaluate(path, pd.DataFrame({"tof_days": days}))
    elapsed_s, propellant_kg = time.perf_counter() - started, designs["propellant_kg"]
    solved, rises = (designs["f"] < 1e-6).sum(), (np.diff(propellant_kg) > 0).sum()
    targets.report("front of 200 durations", f"{elapsed_s:.1f} s", "10 s", elapsed_s < 10)
    targets.report(
        "durations solved; rises of propellant", f"{solved}; {rises}", "200; 0", (solved, rises) == (200, 0)
    )
    for effectivity in (0.0, 0.2, 0.4, 0.6):
        started = time.perf_counter()
        qlaw_days, qlaw_kg = qlaw_transfer(case, effectivity)
        elapsed_s, ours_kg = (
            time.perf_counter() - started,
            np.interp(qlaw_days, days, propellant_kg, right=np.nan),
        )
        measured = f"{qlaw_days:.1f} days, {qlaw_kg:.1f} kg, in {elapsed_s:.1f} s; ours {ours_kg:.1f} kg"
        targets.report(f"pyqlaw at a relative effectivity of {effectivity}", measured)


def comsat(targets: Targets, folder: Path) -> None:
    timed_command("sample", "comsat", "--study", folder / "warm-up-comsat.tradespace", "-n", 1)
    study = folder / "comsat.tradespace"
    elapsed_s = timed_command("sample", "comsat", "--study", study, "-n", 400, "--seed", 0)[1]
    designs = tradespace.export(study)
    solved = designs[designs["f"] < 1e-6]
    targets.report("400 designs of comsat: whole command", f"{elapsed_s:.0f} s", "60 s", elapsed_s < 60)
    targets.report("designs solved", f"{len(solved)} of 400", "98%", len(solved) >= 392)
    times_s, errors = [], []
    for _, averaged in solved.head(10).iterrows():
        started = time.perf_counter()
        try:
            best = tradespace.solve("comsat", study=study, refine=int(averaged["id"]), seed=0).iloc[0]
            errors.append(max(abs(best[name] / averaged[name] - 1) for name in ("tof_days", "propellant_kg")))
        except tradespace.NoSolutionError:
            errors.append(np.inf)
        times_s.append(time.perf_counter() - started)
    measured = f"median {statistics.median(times_s):.0f} s, most {max(times_s):.0f} s"
    targets.report("the first 10 designs made exact", measured, "30 s", max(times_s) < 30)
    measured = f"median {statistics.median(errors):.3%}, most {max(errors):.3%}"
    targets.report("their change in days or propellant", measured, "0.5%", max(errors) < 0.005)


def main(names: list[str]) -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        for part in (exact, pykep, front, comsat):
            if part.__name__ in names or not names:
                part(targets, Path(folder))
    targets.finish()


if __name__ == "__main__":
    main(sys.argv[1:])
