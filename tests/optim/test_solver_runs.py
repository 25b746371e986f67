"""The solver as a run of a study."""

import threading

import pytest

from optim.errors import InputError
from optim.execution import solver_runs
from optim.execution.evaluator import Evaluator
from optim.execution.runner import execute_run, validate_run
from optim.execution.solver_runs import SolverProgress, read_progress
from optim.problem.protocol import POLISH, REFINE, SOLVE, Solutions
from optim.problem.settings import RunSettings
from optim.study import Study
from optim.study.table import Table
from tests.studies import Bowl, add_designs


class Interrupted(Bowl):
    """Calls `interrupt` halfway through a solve."""

    def __init__(self, interrupt):
        self.interrupt = interrupt

    def solve(self, request):
        request.report(0.5)
        self.interrupt()
        request.report(0.6)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(solver_runs, "_REPORT_EVERY_S", 0)
    with Study.create(tmp_path / "study", Bowl.spec, "") as study:
        yield study


def start(study, task=SOLVE, **more):
    settings = RunSettings(task, 500, 1, Bowl.spec.bounds, **{"objectives": {"f": "min"}} | more)
    return study.runs.add(validate_run(Bowl.spec, settings, {}), claim=True)


def finish(study, run, problem=None, leave=None):
    return execute_run(study, run, Evaluator(problem or Bowl(), 1), shutdown=leave)


def test_a_run_adds_its_solutions_and_keeps_its_summary(study):
    run = finish(study, start(study, objectives={"f": "min", "y": "max"}))
    table = Table(study)
    assert (run.status, run.done, table.run_rows(run.id)) == ("finished", 2, [0, 1])
    assert table["y"] == pytest.approx([0.6, 1.0], abs=1e-6)
    with Study(study.path) as again:
        assert read_progress(again, run.id).converged and "least f" in read_progress(again, run.id).summary


def test_polish_starts_from_its_guide(study):
    add_designs(study, {"x": [0.1, 0.8], "y": [0.2, 0.7]} | dict.fromkeys(("f", "miss_x", "miss_y"), (1, 1)))
    finish(study, start(study, POLISH, guides=(1,), objectives={"y": "min"}))
    assert (Table(study)["x"][2], Table(study)["y"][2]) == pytest.approx((0.8, 0.0), abs=1e-9)


def test_a_stopped_run_adds_nothing_and_starts_again_on_resume(study):
    run = start(study)
    assert finish(study, run, Interrupted(lambda: study.runs.stop(run))).status == "stopped"
    assert (study.size, read_progress(study, run)) == (0, SolverProgress(0.5))
    study.runs.resume(run)
    assert study.runs.claim_waiting() == [run]
    assert (finish(study, run).status, study.size) == ("finished", 1)


def test_a_worker_that_leaves_keeps_the_run_open(study):
    leave = threading.Event()
    assert finish(study, start(study), Interrupted(leave.set), leave).is_open
    assert study.size == 0


def test_a_run_ends_with_the_nearest_miss_or_with_no_design(study):
    class Empty(Bowl):
        def solve(self, request):
            return Solutions({}, False, "Nothing at all.")

    empty = finish(study, start(study), Empty())
    assert (empty.status, read_progress(study, empty.id)) == ("finished", (1, False, "Nothing at all."))
    missed = finish(study, start(study, constraints=("y > 2",)))
    assert (missed.status, read_progress(study, missed.id).converged) == ("finished", False)
    assert Table(study)["y"] == pytest.approx([1.0])


@pytest.mark.parametrize(
    ("task", "guides", "says"), [(POLISH, (), "one design"), (REFINE, (0,), "nothing to refine")]
)
def test_a_task_that_cannot_be_done_is_refused(study, task, guides, says):
    with pytest.raises(InputError, match=says):
        start(study, task, guides=guides)
