"""A study survives a killed process and a full disk, and a damaged study is refused unchanged."""

import functools
import shutil
import subprocess
import sys
import time

import psutil
import pytest

from optim.study import Study
from tests import killing
from tests.browser.driver import Served
from tests.killing import KillTime, SampleJob, resume_by_command, resume_by_page
from tradespace.catalog import BuiltInCatalog
from webapp.exchange import answer
from webapp.folder import Folder

RANDOM, EVOLUTION = SampleJob("random", 120_000), SampleJob("pareto", 50_000)
CLAIM_AND_DIE = """
import os, pathlib, sys
from optim.study import Study
Study(pathlib.Path(sys.argv[1])).runs.claim_waiting()
os._exit(0)
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file sizes")


@pytest.fixture(scope="module")
def reference_designs(tmp_path_factory):
    return functools.cache(
        lambda job: killing.run_uninterrupted(job, tmp_path_factory.mktemp("unbroken") / "study")
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mine.tradespace"


@pytest.mark.parametrize(
    ("job", "victim", "kill_time", "resume"),
    [
        (RANDOM, "sampler", KillTime(20_000, 0.013), resume_by_page),
        (EVOLUTION, "sampler", KillTime(1, 0.07), resume_by_command),
        (EVOLUTION, "server", KillTime(1), resume_by_command),
        (RANDOM, "server and worker", KillTime(1, 0.02), resume_by_command),
        (EVOLUTION, "worker", KillTime(1), resume_by_page),
    ],
)
def test_a_killed_run_keeps_what_it_reported_and_ends_as_an_unbroken_one(
    path, reference_designs, job, victim, kill_time, resume
):
    assert (
        killing.kill_and_resume(job, path, reference_designs(job), victim, kill_time, resume)
        >= kill_time.designs
    )


@pytest.mark.parametrize("resume", [resume_by_command, resume_by_page])
@pytest.mark.parametrize("was_claimed", [False, True])
def test_a_run_killed_before_its_first_batch_is_resumed(path, reference_designs, resume, was_claimed):
    job = SampleJob("pareto", 2000)
    job.queue(path)
    if was_claimed:
        subprocess.run([sys.executable, "-c", CLAIM_AND_DIE, path], check=True)
    resume(job, path)
    assert killing.contents(path) == reference_designs(job)


def run_with_size_limit(size, command):
    import resource

    limit = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (size, size))
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=limit)


@on_linux
@pytest.mark.parametrize(("job", "limit_bytes"), [(RANDOM, 8_000_000), (EVOLUTION, 6_000_001)])
def test_a_full_disk_ends_a_run_with_a_message_and_loses_nothing(path, reference_designs, job, limit_bytes):
    reference = reference_designs(job)
    ended = run_with_size_limit(limit_bytes, job.command(path))
    assert ended.returncode == 2 and ended.stderr.startswith(f"Error: Cannot write to {path}")
    reported = int(ended.stdout.split()[-1])
    export = [sys.executable, "-m", "tradespace", "export", path, "--where", f"id == {reported - 1}"]
    assert run_with_size_limit(0, export).stdout.splitlines()[1].startswith(f"{reported - 1},1,")
    assert 0 < reported == killing.assert_prefix_kept(path, reported, reference) < job.budget
    assert run_with_size_limit(0, export).stdout.splitlines()[1].startswith(f"{reported - 1},1,")
    resume_by_command(job, path)
    assert killing.contents(path) == reference


@on_linux
def test_a_study_that_has_no_room_to_be_made_leaves_no_file(path, reference_designs):
    reference_designs(RANDOM)  # compiles the model
    ended = run_with_size_limit(100_000, RANDOM.command(path))
    assert ended.returncode == 2 and ended.stderr.startswith(f"Error: Cannot create {path}")
    assert not list(path.parent.iterdir())


@on_linux
def test_the_page_resumes_a_run_once_a_full_disk_has_room(path, reference_designs):
    def wait_until(condition):
        for _ in range(3000):
            if condition():
                return
            time.sleep(0.1)
        pytest.fail("It never happened.")

    reference = reference_designs(RANDOM)
    RANDOM.queue(path)
    with Study(path) as study:
        study.runs.pause(1)
        server = Served(path, path.parent)
        try:
            resume = [{"do": "control_run", "run": 1, "action": "resume"}]
            killing.exchange(server, commands=resume)
            [worker] = psutil.Process(server.process.pid).children()
            wait_until(lambda: study.size)
            worker.rlimit(psutil.RLIMIT_FSIZE, (0, psutil.RLIM_INFINITY))
            wait_until(lambda: server.complaints)
            worker.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
            wait_until(lambda: study.runs.get(1).status == "failed")
            assert "Cannot write to" in killing.exchange(server)["regions"]["runs-panel"]["html"]
            killing.exchange(server, commands=resume)
            killing.wait_for_designs(server, RANDOM.budget)
        finally:
            server.stop()
    assert "Traceback" not in "".join(server.complaints)
    assert killing.contents(path) == reference


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "sound.tradespace"
    return path, killing.run_uninterrupted(SampleJob("random", 60), path)


# Batches are sized by the clock, so no two values are sure to lie side by side in the file.
CORRUPTIONS = {
    "newer": (lambda whole, _: whole[:60] + (2).to_bytes(4) + whole[64:], "Upgrade Tradespace"),
    "cut short": (lambda whole, _: whole[:-40_000], "is damaged"),
    "design": (lambda whole, designs: whole.replace(designs["e"][-8:], bytes(8)), "is damaged"),
    "json": (lambda whole, _: whole.replace(b'"first_sample"', b"'first_sample'"), "is damaged"),
    "table": (lambda whole, _: whole.replace(b"bookmarks", b"bookworms"), "is damaged"),
    "empty": (lambda *_: b"", "not a Tradespace study"),
    "text": (lambda *_: b"a,b\n1,2\n" * 99, "not a Tradespace study"),
    "database": (lambda whole, _: whole[:68] + b"ELSE" + whole[72:], "not a Tradespace study"),
}


@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_every_command_and_the_page_refuse_a_damaged_study_and_leave_it_alone(run, path, intact, corruption):
    corrupt, says = CORRUPTIONS[corruption]
    path.write_bytes(before := corrupt(intact[0].read_bytes(), intact[1]))
    assert before != intact[0].read_bytes()
    for line in (
        "serve {} --port 0 --no-browser",
        "sample leo-geo-paper --study {} -n 1",
        "solve leo-geo-paper --study {}",
        "resume {}",
        "export {} -o out.csv",
        "trajectory {} 0",
    ):
        code, out, err = run(line.format(path.name))
        assert (code, out) == (2, "") and err.startswith(f"Error: {path.name} ") and says in err, line
    assert list(path.parent.iterdir()) == [path]
    folder = Folder(first := shutil.copy(intact[0], path.with_name("sound.tradespace")), BuiltInCatalog())
    failure = answer(folder, {"study": path.name})["failure"]
    folder.close()
    assert path.name in failure and says in failure
    assert {*path.parent.iterdir()} == {path, first} and path.read_bytes() == before


def test_the_page_reports_damage_that_it_meets_in_a_large_study(path, intact, monkeypatch, caplog):
    monkeypatch.setattr("optim.study.database._FULL_CHECK_BYTES", 0)
    path.write_bytes(before := intact[0].read_bytes().replace(intact[1]["tof_s"][-8:], bytes(8)))
    folder = Folder(path, BuiltInCatalog())
    sizes = {f"view-{number}": (400, 300) for number in (1, 2, 3)}
    failure = answer(folder, {"sizes": sizes})["failure"]
    folder.close()
    assert failure.startswith(f"{path} is damaged") and not caplog.text and path.read_bytes() == before
