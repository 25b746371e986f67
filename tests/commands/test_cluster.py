"""A real Dask cluster on loopback gives the designs that a local run does."""

import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import tradespace
from optim.study import Study
from tests.clusters import dask_cluster

MODEL = """
import os, time
from shape import bowl
def evaluate(x, y):
    time.sleep(float(open("data/pause.txt").read()))
    if x > 0.97:
        os._exit(1)
    return {"z": bowl(x, y)}
"""
CASE = """
model = "model.py:evaluate"
files = ["data"]
vectorized = false
inputs = { x = [-1.0, 1.0], y = [-1.0, 1.0] }
objectives = { z = "min" }
"""


@pytest.fixture(scope="module")
def address():
    with dask_cluster(2) as (address, _):
        yield address


@pytest.fixture
def case(tmp_path):
    (tmp_path / "data").mkdir()
    shape = "def bowl(x, y): return (x - 0.25) ** 2 + y * y"
    for name, text in {
        "model.py": MODEL,
        "shape.py": shape,
        "data/pause.txt": "0.003",
        "case.toml": CASE,
    }.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "case.toml"


@pytest.mark.parametrize("sampler", ["random", "pareto"])
def test_built_in_model(address, tmp_path, sampler):
    options = {"sampler": sampler, "n": 5000, "seed": 4}
    remote = tradespace.sample("leo-geo-paper", tmp_path / "remote", scheduler=address, **options)
    local = tradespace.sample("leo-geo-paper", tmp_path / "local", **options)
    pd.testing.assert_frame_equal(remote, local, check_exact=True)


def test_solve_with_the_models_files_sent_along(address, case):
    best = tradespace.solve(case, scheduler=address, seed=1).iloc[0]
    assert (best["x"], best["y"]) == pytest.approx((0.25, 0), abs=1e-5)


@pytest.mark.parametrize("sampler", ["random", "preference"])
def test_worker_killed_half_way_changes_nothing(case, tmp_path, sampler):
    options, study = {"sampler": sampler, "n": 600, "seed": 2}, tmp_path / "remote"
    with dask_cluster(2) as (address, workers), ThreadPoolExecutor(1) as pool:
        running = pool.submit(tradespace.sample, case, study, scheduler=address, **options)
        wait_for_designs(study, 200, running)
        workers[0].kill()
        assert stored(study) < 600
        remote = running.result()
    assert "crashed" in set(remote["status"])
    pd.testing.assert_frame_equal(
        remote, tradespace.sample(case, tmp_path / "local", **options), check_exact=True
    )


def test_page_samples_on_the_cluster(address, case, tmp_path):
    (tmp_path / "model.py").write_text(
        "import os\ndef evaluate(x, y): return {'z': 'tradespace-model' in os.getcwd()}"
    )
    command = [sys.executable, "-m", "tradespace", "serve", case, "--port", "0", "--no-browser"]
    server, study = (
        subprocess.Popen([*command, "--scheduler", address], cwd=tmp_path),
        tmp_path / "case.tradespace",
    )
    try:
        while not (study.exists() and stored(study) == 1000):
            assert server.poll() is None
            time.sleep(0.1)
    finally:
        server.terminate()
        server.wait()
    assert tradespace.export(study)["z"].all()


def test_run_that_loses_its_scheduler_says_so_and_is_resumed(case, tmp_path):
    options, study = {"n": 600, "seed": 2}, tmp_path / "remote"
    with ThreadPoolExecutor(1) as pool:
        with dask_cluster(1) as (address, _):
            running = pool.submit(tradespace.sample, case, study, scheduler=address, **options)
            wait_for_designs(study, 100, running)
        with pytest.raises(tradespace.InputError, match="The cluster failed"):
            running.result(timeout=120)
    local = tradespace.sample(case, tmp_path / "local", **options)
    pd.testing.assert_frame_equal(tradespace.resume(study, case=case), local, check_exact=True)


def wait_for_designs(study, minimum, running):
    while not (study.exists() and stored(study) >= minimum):
        assert not running.done(), running.result()
        time.sleep(0.02)


def stored(path):
    with Study(path) as study:
        return study.size


def test_scheduler_that_is_not_there_leaves_no_study(tmp_path, monkeypatch):
    monkeypatch.setattr("optim.execution.cluster._CONNECT_S", 0.5)
    with socket.socket() as ours:  # bound, so that the port is no one else's, and not listening
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(tradespace.InputError, match="Cannot reach a Dask scheduler"):
            tradespace.sample("leo-geo", tmp_path / "study", scheduler=f"127.0.0.1:{ours.getsockname()[1]}")
    assert not (tmp_path / "study").exists()
