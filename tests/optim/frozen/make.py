"""Makes the sample study of the present format, and notes what it holds.

python -m tests.optim.frozen.make

Run it once, when a format is released. An earlier format's sample is never made again: it must still open.
"""

import hashlib
import json
import sys
import tempfile
import threading
from pathlib import Path
from unittest import mock

import tradespace
from optim.execution import runner
from optim.execution.evaluator import Evaluator
from optim.problem.settings import RunSettings
from optim.study import Study, runs
from optim.study.schema import FORMAT_VERSION
from optim.study.table import Table
from tradespace.catalog import BuiltInCatalog
from tradespace.studies import study_problem
from webapp.exchange import answer
from webapp.folder import Folder
from webapp.workspace import Condition, Range, Workspace

CASE = "leo-geo-paper"
_DEAD_PROCESS = "1 1.0"


def add_killed_run(study, sampler, budget, designs):
    """Adds a run as a kill after `designs` designs leaves it: running, and claimed by a dead process."""
    spec, shutdown = study.spec, threading.Event()
    settings = RunSettings(sampler, budget, 5, spec.bounds, objectives=spec.objectives, population=20)
    with mock.patch.object(runs, "this_process", lambda: _DEAD_PROCESS):
        run = study.runs.add(settings, claim=True)
    with Evaluator(study_problem(study), 1) as evaluator, mock.patch.object(runner, "_COMMIT_EVERY_S", 0):
        if designs:
            runner.execute_run(
                study, run, evaluator, lambda now: now.done >= designs and shutdown.set(), shutdown
            )


def arranged_workspace(path):
    folder = Folder(path, BuiltInCatalog())
    workspace = Workspace.model_validate(answer(folder, {})["workspace"])
    folder.close()
    workspace.derived = {"hours": "tof_s / 3600"}
    workspace.rebrush([Range(column="lambda_a", low=1.2), Condition(text="hours < 17")])
    workspace.selected, workspace.guides = 3, [3, 7]
    return workspace.model_dump(mode="json")


def digests(study):
    return {name: hashlib.sha256(values.astype("<f8")).hexdigest() for name, values in Table(study).items()}


def unbroken_inputs(budget):
    """Returns the inputs that the random run would have made if it had not been killed."""
    with tempfile.TemporaryDirectory() as folder:
        return tradespace.sample(CASE, Path(folder, "study"), n=budget, seed=5)["tof_s"].tolist()


def make(path):
    tradespace.sample(CASE, path, n=40, seed=1)
    tradespace.solve(CASE, study=path, seed=1)
    with Study(path) as study:
        add_killed_run(study, "random", 100, designs=1)
        add_killed_run(study, "pareto", 100, designs=40)
        add_killed_run(study, "sobol", 16, designs=0)
        recorded = {"digests": digests(study), "done": [run.done for run in study.runs.all()]}
        study.weights = {"miss_a_km": 0.5}
        study.bookmark(3, "")
        study.bookmark(40, 'The "best", Δv ≈ 5.7 km/s')
        study.set_meta("workspace", arranged_workspace(path))
    recorded["unbroken_tof_s"] = unbroken_inputs(100)
    path.with_suffix(".json").write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    sample = Path(__file__).with_name(f"format-{FORMAT_VERSION}.tradespace")
    if sample.exists():
        sys.exit(f"{sample} is frozen. A change that it cannot follow needs a new format.")
    make(sample)
