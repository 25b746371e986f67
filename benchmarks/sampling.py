"""The whole `tradespace sample` command, start-up and storage included, beside heyoka's bare integration.

python -m benchmarks.sampling
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.kernel_peers import heyoka_rate
from benchmarks.targets import Targets

DESIGNS = 1_000_000
_ROUNDS = 5


def sample(designs: int, workers: int) -> tuple[float, float]:
    """Returns the seconds that the command takes, and its peak resident memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--study", str(Path(folder, "study")), "-n", str(designs), "--workers", str(workers)]
        started, peak_bytes = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, "-m", "tradespace", "sample", "leo-geo-paper", *options], stderr=subprocess.PIPE
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak_bytes = max(peak_bytes, process.memory_info().rss)
            time.sleep(0.02)
        assert process.returncode == 0, process.stderr.read()
        return time.perf_counter() - started, peak_bytes / 1e6


def main() -> None:
    sample(1, 1)  # compiles, if need be
    heyoka = heyoka_rate()
    rounds = [(sample(DESIGNS, 1), sample(DESIGNS, 2)) for _ in range(_ROUNDS)]
    (one_s, _), (two_s, two_mb) = (min(each) for each in zip(*rounds, strict=True))
    rate = DESIGNS / one_s
    targets = Targets()
    targets.report("heyoka, at the same error", f"{heyoka:,.0f} a second")
    targets.report(
        "one worker", f"{rate:,.0f} a second, {rate / heyoka:.1f} × heyoka", "3 ×", rate >= 3 * heyoka
    )
    targets.report("two workers", f"{one_s / two_s:.2f} × one", "1.7 ×", one_s >= 1.7 * two_s)
    targets.report("a million designs on two workers", f"{two_s:.1f} s", "10 s", two_s < 10)
    targets.report("their memory", f"{two_mb:.0f} MB", "600 MB", two_mb < 600)
    targets.finish()


if __name__ == "__main__":
    main()
