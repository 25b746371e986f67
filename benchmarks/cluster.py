"""`sample` on a Dask cluster on loopback, for a model that sleeps 50 ms a design.

python -m benchmarks.cluster

Each figure is the whole call, which includes probing the model, connecting and storing.
"""

import tempfile
import time
from pathlib import Path

import tradespace
from benchmarks.targets import Targets
from tests.clusters import dask_cluster

_MODEL = "import time\ndef evaluate(x, y):\n    time.sleep(0.05)\n    return {'z': float(x) ** 2 + y * y}"
_CASE = """
model = "model.py:evaluate"
vectorized = false
inputs = { x = [-1, 1], y = [-1, 1] }
objectives = { z = "min" }
"""
_DESIGNS_PER_WORKER = 400
_SAMPLERS = ("random", "pareto")


def rates(
    folder: Path, processes: int, threads: int = 1, samplers: tuple[str, ...] = _SAMPLERS
) -> dict[str, float]:
    rates_per_s, workers = {}, processes * threads
    with dask_cluster(processes, threads) as (address, _):
        for sampler in samplers:
            started, count = time.perf_counter(), _DESIGNS_PER_WORKER * workers
            tradespace.sample(
                folder / "case.toml",
                folder / f"{sampler}-{workers}",
                sampler=sampler,
                n=count,
                scheduler=address,
            )
            rates_per_s[sampler] = count / (time.perf_counter() - started)
    return rates_per_s


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "model.py").write_text(_MODEL)
        Path(scratch, "case.toml").write_text(_CASE)
        one, many = (rates(Path(scratch), workers) for workers in (1, 16))
        on_128_threads = rates(Path(scratch), 4, 32, ("random",))["random"]
    targets = Targets()
    for name in _SAMPLERS:
        measured = (
            f"{one[name]:.1f} a second on one worker, {many[name]:.0f} on 16: {many[name] / one[name]:.1f} ×"
        )
        targets.report(name, measured, "12 ×", many[name] >= 12 * one[name])
    targets.report(
        "random, on 128 threads", f"{on_128_threads:,.0f} a second: {on_128_threads / one['random']:.0f} ×"
    )
    targets.finish()
