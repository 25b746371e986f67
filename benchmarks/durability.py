"""`kill -9` at 50 random moments. Each study must keep what was reported, and resume to the unbroken run.

python -m benchmarks.durability [SEED]
"""

import itertools
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.targets import Targets
from tests import killing
from tests.killing import KillTime, SampleJob

KILLS = 50
# The runs are long compared with start-up, so that most kills come part way through.
JOBS = (SampleJob("random", 800_000), SampleJob("pareto", 200_000))
_VICTIMS = ("sampler", *killing.VICTIMS)  # The sampler counts twice, since the rest share the server.


def timed_reference(job: SampleJob, path: Path) -> tuple[dict[str, bytes], float]:
    started = time.perf_counter()
    return killing.run_uninterrupted(job, path), time.perf_counter() - started


def stage(job: SampleJob, kept: int | None) -> str:
    if kept is None:
        return "before the run was recorded"
    return (
        "before its first batch" if not kept else "part way" if kept < job.budget else "after its last batch"
    )


def main(folder: Path, seed: int) -> None:
    killing.run_uninterrupted(SampleJob("pareto", 1000), folder / "compiled")
    references = {job: timed_reference(job, folder / job.sampler) for job in JOBS}
    rng, stages, passed = random.Random(seed), Counter[str](), 0
    for number, job, victim in zip(range(KILLS), itertools.cycle(JOBS), itertools.cycle(_VICTIMS)):
        reference, seconds = references[job]
        kill_time = KillTime(seconds=rng.uniform(0, seconds))
        resume = rng.choice([killing.resume_by_command, killing.resume_by_page])
        path = folder / f"{number}.tradespace"
        try:
            stages[stage(job, killing.kill_and_resume(job, path, reference, victim, kill_time, resume))] += 1
            passed += 1
        except Exception as error:
            print(f"Kill {number}, of the {victim} in {job} at {kill_time}: {error!r}", file=sys.stderr)
        path.unlink(missing_ok=True)
    targets = Targets()
    for name, kills in stages.most_common():
        targets.report(f"killed {name}", str(kills))
    targets.report("kept all that was reported, and ended exactly", str(passed), str(KILLS), passed == KILLS)
    targets.finish()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 1)
