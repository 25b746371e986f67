"""Times the whole `tradespace` command on the built-in low-thrust cases, start-up and evidence included.

python -m benchmarks.solver_cases
"""

import json
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import tradespace
from benchmarks.targets import Targets
from benchmarks.timing import timed_command
from tests.models.references import CASES, optimum

_SEEDS = range(100, 110)
_TRADES = {
    "as it is": [],
    "with the departure orbit varied": [
        "departure.i_deg=[0,28.5]",
        "departure.e=[0.3,0.73]",
        "departure.argp_deg=[0,360]",
        "departure.a_km=[24400,30000]",
    ],
    "with inclinations up to 60°": ["departure.i_deg=[0,60]"],
}
_DESIGNS = 2000


def solve(name: str, seed: int, *options: str) -> tuple[dict[str, Any], float]:
    printed, seconds = timed_command("solve", name, "--json", "--seed", seed, *options)
    return json.loads(printed)[0], seconds


def measure_references(targets: Targets) -> None:
    for name in CASES:
        found, seconds = zip(*(solve(name, seed) for seed in _SEEDS), strict=True)
        correct = sum(abs(each["tof_s"] - optimum(name)["tof_s"]) < 0.01 for each in found)
        median_s = statistics.median(seconds)
        measured = f"{correct} of {len(_SEEDS)} seeds; {median_s:.1f} s, at most {max(seconds):.1f}"
        targets.report(name, measured, "all, 3 s", correct == len(_SEEDS) and max(seconds) < 3)


def measure_long_transfers(targets: Targets) -> None:
    for name, seeds, limit_s, limit_h in (
        ("gto-geo-0.7n", _SEEDS, 30, 1214.6),
        ("leo-geo-electric", _SEEDS[:3], 300, None),
    ):
        found, seconds = zip(*(solve(name, seed) for seed in seeds), strict=True)
        hours = [each["tof_s"] / 3600 for each in found]
        measured = (
            f"{min(hours):.3f} to {max(hours):.3f} h over {len(seeds)} seeds; at most {max(seconds):.1f} s"
        )
        is_met = max(seconds) < limit_s and max(hours) <= (limit_h or max(hours))
        targets.report(name, measured, f"{limit_s} s" + (f", {limit_h} h" if limit_h else ""), is_met)
    seconds = [solve("leo-geo-electric", seed, "--set", "method=averaged")[1] for seed in _SEEDS]
    started = time.perf_counter()
    tradespace.solve("leo-geo-electric", set={"method": "averaged"})
    measured = f"{statistics.median(seconds):.2f} s; {time.perf_counter() - started:.2f} s without start-up"
    targets.report("leo-geo-electric, averaged", measured, "1 s", statistics.median(seconds) < 1)


def measure_trades(targets: Targets) -> None:
    for what, changes in _TRADES.items():
        with tempfile.TemporaryDirectory() as folder:
            study, options = Path(folder, "study"), [part for each in changes for part in ("--set", each)]
            _, seconds = timed_command(
                "sample", "engine-trade", "--study", study, "-n", _DESIGNS, "--seed", 1, *options
            )
            solved = len(tradespace.export(study, where="status == ok"))
        measured = f"{_DESIGNS / seconds:.0f} designs a second; {solved:,} of {_DESIGNS:,} solved"
        targets.report(f"engine-trade, {what}", measured, "100", _DESIGNS / seconds >= 100)


if __name__ == "__main__":
    for each in ("leo-geo", "leo-geo-j2"):
        tradespace.solve(each)  # This compiles the kernels, if need be.
    table = Targets()
    for measure in (measure_references, measure_long_transfers, measure_trades):
        measure(table)
    table.finish()
