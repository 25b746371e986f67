"""Times a launch window and a survey of asteroids, and compares the window with a search ten times longer.

python -m benchmarks.interplanetary [window] [survey]
"""

import sys
import tempfile
import time
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import tradespace
from benchmarks.targets import Targets
from benchmarks.timing import timed_command
from dynamics.arrays import Array
from dynamics.low_thrust.formulation import formulation_of
from dynamics.low_thrust.interplanetary.boundary_conditions import measure_interplanetary
from dynamics.low_thrust.interplanetary.search import find_interplanetary_extremals
from dynamics.low_thrust.interplanetary.transfer import with_arrival
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.solver.parallel import ParallelSolver
from tests.clusters import dask_cluster
from tradespace import builtin

_CASE = tomllib.loads(builtin.case_text("mars-electric"))
_SETTINGS = {key: value for key, value in _CASE.items() if key not in ("model", "inputs", "objectives")}
_UNREACHABLE, _LONGER_EFFORT = "cannot be reached", 24


def search(cells: pd.DataFrame, seed: int, effort: float) -> tuple[Array, float]:
    """Returns the delivered masses in kg, which are 0 where nothing arrives, and the CPU time."""
    unix_s = (
        (pd.to_datetime(cells["epoch"], utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
    )
    parameters = TransferParameters.model_validate(_SETTINGS).varied(
        {"epoch": unix_s, "tof_days": cells["tof_days"].to_numpy(float)}
    )
    problems, started = formulation_of(parameters).problems(len(cells)), time.process_time()
    with ParallelSolver() as threads:
        found = find_interplanetary_extremals(
            problems, partial(with_arrival, parameters), seed, threads, effort=effort
        )
    elapsed_s, outputs, mass_kg = (
        time.process_time() - started,
        measure_interplanetary(found.extremals),
        np.zeros(len(cells)),
    )
    mass_kg[found.owner] = parameters.launch.mass_kg(outputs["c3_km2_s2"]) * (1 - outputs["burned_fraction"])
    return mass_kg, elapsed_s


def window(targets: Targets, folder: Path) -> None:
    timed_command("sample", "mars-electric", "--study", folder / "warm-up.tradespace", "-n", 4)
    study = folder / "window.tradespace"
    elapsed_s = timed_command("sample", "mars-electric", "--study", study, "--sampler", "grid", "-n", 2500)[1]
    cells = tradespace.export(study)
    reachable = cells[cells["status"] != _UNREACHABLE]
    failed = len(reachable) - (reachable["f"] < 1e-6).sum()
    targets.report("a 50 × 50 window: whole command", f"{elapsed_s:.0f} s", "120 s", elapsed_s < 120)
    targets.report(
        "failures", f"{failed} of {len(reachable)} cells within reach", "1%", failed < 0.01 * len(reachable)
    )
    chosen = cells.sample(100, random_state=0)
    (_, usual_s), (longer_kg, longer_s) = search(chosen, 0, 1), search(chosen, 1, _LONGER_EFFORT)
    ratio, gains = longer_s / usual_s, (longer_kg > 1.001 * chosen["final_mass_kg"].fillna(0)).sum()
    targets.report("CPU time of the longer search", f"{ratio:.0f} times as much", "10", ratio >= 10)
    targets.report("cells in which it gains over 0.1%", f"{gains} of 100", "3", gains <= 3)


def random_asteroids(count: int, seed: int) -> pd.DataFrame:
    """Returns orbits like those of the near-Earth asteroids that missions consider."""
    uniform = np.random.default_rng(seed).uniform
    ranges = {"a_au": (0.8, 2.3), "e": (0.02, 0.5), "i_deg": (0.0, 12.0)}
    ranges |= dict.fromkeys(["raan_deg", "argp_deg", "mean_anomaly_deg"], (0.0, 360.0))
    elements = {key: uniform(*ends, count) for key, ends in ranges.items()}
    return pd.DataFrame(
        {"name": [f"rock {number}" for number in range(count)], **elements, "epoch_jd": 2461771.5}
    )


def survey(targets: Targets, folder: Path) -> None:
    """Gives `mars-electric`'s spacecraft 800 days to meet each asteroid, from 20 dates in two years."""
    random_asteroids(100, seed=0).to_csv(folder / "asteroids.csv", index=False)
    changes = {
        "target": {"table": "asteroids.csv"},
        "tof_days": 800.0,
        "inputs": {"epoch": ["2028-01-01", "2030-01-01"]},
    }
    (case := folder / "survey.toml").write_text(
        tomli_w.dumps(_CASE | changes | {"objectives": {"final_mass_kg": "max"}}), encoding="utf-8"
    )
    timed_command("sample", case, "--study", folder / "warm-up-survey.tradespace", "-n", 4)
    arguments = "sample", case, "--sampler", "grid", "-n", 2000, "--study"
    elapsed_s = timed_command(*arguments, study := folder / "survey.tradespace")[1]
    designs = tradespace.export(study).sort_values(["target.body", "epoch"], ignore_index=True)
    shape = f"{designs['target.body'].nunique()} asteroids at {designs['epoch'].nunique()} dates"
    targets.report(f"{shape}: whole command", f"{elapsed_s:.0f} s", "180 s", elapsed_s < 180)
    targets.report(
        "statuses",
        ", ".join(f"{count} {name}" for name, count in designs["status"].value_counts().items() if count),
    )
    with dask_cluster(2, 1) as (address, _):
        elapsed_s = timed_command(*arguments, study := folder / "cluster.tradespace", "--scheduler", address)[
            1
        ]
    remote = tradespace.export(study).sort_values(["target.body", "epoch"], ignore_index=True)
    is_equal = remote.drop(columns="id").equals(designs.drop(columns="id"))
    measured = f"{elapsed_s:.0f} s, and {'the same' if is_equal else 'another'} table"
    targets.report("on a Dask cluster of two workers", measured, "the same table", is_equal)


def main(names: list[str]) -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        for part in (window, survey):
            if part.__name__ in names or not names:
                part(targets, Path(folder))
    targets.finish()


if __name__ == "__main__":
    main(sys.argv[1:])
