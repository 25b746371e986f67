"""A thousand missions of the built-in `end-to-end` case: the whole command, with start-up and statistics.

python -m benchmarks.end_to_end
"""

import tempfile
from pathlib import Path

import tradespace
from benchmarks.targets import Targets
from benchmarks.timing import timed_command

MISSIONS = 1000


def time_sampling(study: Path, missions: int, workers: int) -> float:
    """Returns the seconds that the `sample` command takes."""
    options = "--seed", 1, "-n", missions, "--workers", workers, "--study", study
    return timed_command("sample", "end-to-end", *options)[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        first, one, two = (Path(folder, name) for name in ("first", "one", "two"))
        time_sampling(first, 1, 1)  # compiles, if need be
        serial_s, parallel_s = time_sampling(one, MISSIONS, 1), time_sampling(two, MISSIONS, 2)
        missions, is_same = tradespace.export(two), tradespace.export(one).equals(tradespace.export(two))
    arrived, targets = int(missions["miss_km"].notna().sum()), Targets()
    targets.report("missions with J2 that arrive", f"{arrived:,}", f"{MISSIONS:,}", arrived == MISSIONS)
    targets.report("their failed plans", f"{missions['failed_plans'].sum():,}")
    targets.report("the command, on one worker", f"{serial_s:.1f} s")
    targets.report("the command, on two workers", f"{parallel_s:.1f} s", "60 s", parallel_s < 60)
    targets.report("the missions of both runs", "equal" if is_same else "differ", "equal", is_same)
    targets.finish()


if __name__ == "__main__":
    main()
