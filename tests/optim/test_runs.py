"""Runs can be stopped, paused, adjusted and executed at once without changing or losing a design."""

import sqlite3
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from optim.errors import InputError
from optim.execution import runner
from optim.execution.evaluator import Evaluator
from optim.problem.settings import RunSettings
from optim.study import Study
from optim.study.table import Table
from tests.studies import Bowl

GOALS = {
    "random": {},
    "sobol": {},
    "attractor": {"targets": {"f": 0.0}},
    "pareto": {"objectives": Bowl.spec.objectives},
}


@pytest.fixture(autouse=True)
def a_batch_for_each_generation(monkeypatch):
    monkeypatch.setattr(runner, "_COMMIT_EVERY_S", 0)


def start_run(path, sampler, budget=3000, **more):
    study = Study.create(path, Bowl.spec, "")
    settings = RunSettings(sampler, budget, 7, Bowl.spec.bounds, **(GOALS[sampler] | more))
    return study, study.runs.add(settings, claim=True)


def finish(study, run, report=lambda run: None, workers=1):
    with Evaluator(Bowl(), workers) as evaluator:
        return runner.execute_run(study, run, evaluator, report)


def contents(study):
    return np.column_stack(list(Table(study).values()))


@pytest.mark.parametrize("sampler", GOALS)
def test_a_run_stopped_after_every_batch_equals_an_unbroken_one_on_more_workers(tmp_path, sampler):
    whole, run = start_run(tmp_path / "whole", sampler)
    finish(whole, run, workers=3)
    interrupted, run = start_run(tmp_path / "broken", sampler)
    stops = 0
    while (latest := interrupted.runs.get(run)).status != "finished":
        with Study(interrupted.path) as again:
            again.runs.resume(run)
            finish(
                again, run, lambda run, done=latest.done: run.done > done and interrupted.runs.stop(run.id)
            )
        stops += 1
    assert stops > 2
    assert whole.size == 3000
    np.testing.assert_array_equal(contents(interrupted), contents(whole))


def test_a_paused_run_adds_nothing_until_it_is_resumed(tmp_path):
    study, run = start_run(tmp_path / "study", "pareto")
    sizes_while_paused = []

    def report(latest):
        if latest.status == "paused":
            sizes_while_paused.append(study.size)
            if len(sizes_while_paused) == 3:
                study.runs.resume(run)
        elif latest.done and not sizes_while_paused:
            study.runs.pause(run)

    assert finish(study, run, report).status == "finished"
    assert len(set(sizes_while_paused)) == 1 and sizes_while_paused[0] < study.size == 3000


def test_a_moved_attractor_is_followed_and_each_design_keeps_its_settings(tmp_path):
    study, run = start_run(tmp_path / "study", "attractor", 12_000, targets={"x": 0.2, "y": 0.2})

    def report(latest):
        if latest.done >= 6000 and latest.revision == 1:
            study.runs.adjust(run, replace(latest.settings, targets={"x": 0.7, "y": 0.8}))

    finish(study, run, report)
    table = Table(study)
    for first, x, y in ((0, 0.2, 0.2), (7000, 0.7, 0.8)):
        distances = np.hypot(table["x"] - x, table["y"] - y)[first : first + 5000]
        assert np.median(distances) < 0.02
        assert study.runs.settings(run, table.find_batch(first).revision).targets == {"x": x, "y": y}


def test_a_run_can_target_a_derived_column(tmp_path):
    study, run = start_run(
        tmp_path / "study", "attractor", 6000, targets={"total": 1.5}, derived={"total": "x + y"}
    )
    finish(study, run)
    table = Table(study)
    assert np.median(table["x"] + table["y"]) == pytest.approx(1.5, abs=0.01)


def test_new_weights_score_stored_designs_again_and_can_be_taken_back(tmp_path):
    study, run = start_run(tmp_path / "study", "random")
    finish(study, run)
    table = Table(study)
    before = table["f"].copy()
    study.weights = {"miss_y": 10.0}
    table.refresh()
    expected = np.where(table["x"] > 0.9, np.nan, abs(table["x"] - 0.3) + 10 * abs(table["y"] - 0.6))
    np.testing.assert_allclose(table["f"], expected, rtol=1e-15)
    np.testing.assert_array_equal(Table(study).pick([2999, 5])["f"], table["f"][[2999, 5]])
    study.weights = {}
    table.refresh()
    np.testing.assert_array_equal(table["f"], before)


def test_runs_at_once_share_a_study_without_losing_a_design(tmp_path):
    study, first = start_run(tmp_path / "study", "pareto")
    second = study.runs.add(RunSettings("random", 5000, 1, Bowl.spec.bounds), claim=True)
    threads = [threading.Thread(target=finish, args=(Study(study.path), run)) for run in (first, second)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert np.bincount(Table(study)["run"].astype(int)).tolist() == [0, 3000, 5000]


def test_a_model_that_raises_fails_its_run_and_keeps_what_was_stored(tmp_path, monkeypatch):
    study, run = start_run(tmp_path / "study", "pareto")
    with pytest.raises(ZeroDivisionError):
        finish(
            study, run, lambda latest: latest.done and monkeypatch.setattr(Bowl, "evaluate", lambda *_: 1 / 0)
        )
    failed = study.runs.get(run)
    assert (failed.status, failed.done) == ("failed", study.size)
    assert failed.done > 0 and "ZeroDivisionError" in failed.message


def test_a_file_that_is_no_study_or_a_newer_one_is_refused_and_left_alone(tmp_path):
    notes, newer = tmp_path / "notes", tmp_path / "newer"
    notes.write_text("Some notes, long enough to be taken for a database header. " * 9)
    Study.create(newer, Bowl.spec, "").close()
    with closing(sqlite3.connect(newer)) as connection:
        connection.execute("PRAGMA user_version = 99")
    for path, says in ((notes, "not a Tradespace study"), (newer, "Upgrade Tradespace")):
        before = path.read_bytes()
        with pytest.raises(InputError, match=says):
            Study(path)
        assert path.read_bytes() == before
