"""A 1000 × 1000 porkchop plot from the Earth to Mars: the whole command, start-up and storage included.

python -m benchmarks.porkchop
"""

import tempfile
from pathlib import Path

import tradespace
from benchmarks.targets import Targets
from benchmarks.timing import timed_command

DESIGNS = 1_000_000
_ROUNDS = 3


def time_sampling_s(study: Path, designs: int) -> float:
    return timed_command("sample", "earth-mars", "--sampler", "grid", "--study", study, "-n", designs)[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        time_sampling_s(Path(folder, "first"), 1)  # This compiles the kernels, if need be.
        start_up_s = time_sampling_s(Path(folder, "one"), 1)
        whole_s = sorted(time_sampling_s(Path(folder, str(each)), DESIGNS) for each in range(_ROUNDS))[
            _ROUNDS // 2
        ]
        designs = tradespace.export(Path(folder, "0"))
    solved = int((designs["status"] == "ok").sum())
    targets = Targets()
    targets.report("transfers solved and stored", f"{solved:,}", f"{DESIGNS:,}", solved == DESIGNS)
    targets.report("their least C3", f"{designs['c3_km2_s2'].min():.3f} km²/s²")
    targets.report("the command, for one design", f"{start_up_s:.2f} s")
    targets.report("the command, for the porkchop", f"{whole_s:.2f} s", "3 s", whole_s < 3)
    targets.finish()


if __name__ == "__main__":
    main()
