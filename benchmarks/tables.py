"""Opening a large CSV file in the page, from the command to all views drawn.

python -m benchmarks.tables [FOLDER] [ROWS]...

The tables and their studies take 6 GB. Name a folder to keep the tables for the next time.
"""

import os
import statistics
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
from playwright.sync_api import Browser, sync_playwright

from benchmarks.targets import Targets
from tests.browser.chromium import launch
from tests.browser.driver import Served, Tab

TARGET_S = 5.0
MAX_GROWTH = 1.2
"""The greatest allowed growth of the time or the memory for each row, at ten times the rows."""
_CHUNK_ROWS = 100_000


def make_table(size: int, folder: Path) -> Path:
    """Writes a CSV file with an id, a label, a count and 17 real numbers at full precision."""
    path = folder / f"{size}.csv"
    if path.exists():
        return path
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, size, _CHUNK_ROWS):
            rows = min(_CHUNK_ROWS, size - start)
            columns = {
                "id": np.arange(start, start + rows),
                "alloy": rng.choice(["steel", "titanium", "aluminium"], rows),
                "ribs": rng.integers(4, 13, rows),
                **{f"x{each}": rng.normal(each, 1, rows) for each in range(17)},
            }
            options = pyarrow.csv.WriteOptions(include_header=not start, quoting_style="none")
            pyarrow.csv.write_csv(pa.table(columns), file, options)
    return path


class PeakMemory(threading.Thread):
    """Samples the resident memory of the server, which is a child of this process."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.bytes, self.is_done = 0, threading.Event()

    def run(self) -> None:
        servers: list[psutil.Process] = []
        while not self.is_done.wait(0.05):
            with suppress(psutil.Error):
                servers = servers or [
                    each for each in psutil.Process().children() if "serve" in each.cmdline()
                ]
                self.bytes = max([self.bytes, *(each.memory_info().rss for each in servers)])


def time_opening(browser: Browser, table: Path, size: int, is_first: bool) -> tuple[float, int]:
    """Returns the seconds until the page is drawn, and the server's peak memory in bytes."""
    if is_first:
        table.with_suffix(".tradespace").unlink(missing_ok=True)
    getattr(os, "sync", lambda: None)()
    tab, memory = Tab(browser), PeakMemory()
    memory.start()
    started = time.perf_counter()
    server = Served(table.name, table.parent)
    try:
        tab.open(server.url)
        seconds = time.perf_counter() - started
        assert tab.count("design") == size
    finally:
        memory.is_done.set()
        tab.page.close()
        server.stop()
    return seconds, memory.bytes


def measure(folder: Path, sizes: list[int]) -> None:
    targets, per_row = Targets(), []
    with sync_playwright() as playwright:
        browser = launch(playwright)
        time_opening(browser, make_table(1000, folder), 1000, True)  # compiles the page's kernels
        for size in sizes:
            table = make_table(size, folder)
            runs = [time_opening(browser, table, size, True) for _ in range(3 if size <= 10**6 else 1)]
            seconds, peak = (statistics.median(each) for each in zip(*runs, strict=True))
            what = f"{size:,} rows, {table.stat().st_size / 1e6:,.0f} MB"
            target = f"{TARGET_S:g} s" if size == 10**6 else ""
            targets.report(
                f"{what}: first opening", f"{seconds:.1f} s", target, not target or seconds <= TARGET_S
            )
            targets.report(f"{what}: peak memory", f"{peak / 1e9:.2f} GB")
            targets.report(f"{what}: opening again", f"{time_opening(browser, table, size, False)[0]:.1f} s")
            table.with_suffix(".tradespace").unlink()
            per_row.append(np.array([seconds, peak]) / size)
    for name, growth in zip(("time", "memory"), per_row[-1] / per_row[0], strict=True):
        targets.report(
            f"{name} for each row, last over first", f"{growth:.2f}", f"{MAX_GROWTH}", growth <= MAX_GROWTH
        )
    targets.finish()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        kept = Path(sys.argv[1] if sys.argv[1:] else scratch)
        kept.mkdir(parents=True, exist_ok=True)
        measure(kept, [int(each) for each in sys.argv[2:]] or [10**6, 10**7])
