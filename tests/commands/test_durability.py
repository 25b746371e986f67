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
from tests.killing import Job, Moment, resume_by_command, resume_by_page
from tradespace.catalog import BuiltInCatalog
from webapp.exchange import answer
from webapp.folder import Folder

RANDOM, EVOLUTION = Job("random", 120_000), Job("pareto", 50_000)
CLAIM_AND_DIE = """
import os, pathlib, sys
from optim.study import Study
Study(pathlib.Path(sys.argv[1])).runs.claim_waiting()
os._exit(0)
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file sizes")


@pytest.fixture(scope="module")
def truth_of(tmp_path_factory):
    return functools.cache(lambda job: killing.unbroken(job, tmp_path_factory.mktemp("unbroken") / "study"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mine.tradespace"


@pytest.mark.parametrize(
    ("job", "victim", "moment", "resume"),
    [
        (RANDOM, "sampler", Moment(20_000, 0.013), resume_by_page),
        (EVOLUTION, "sampler", Moment(1, 0.07), resume_by_command),
        (EVOLUTION, "server", Moment(1), resume_by_command),
        (RANDOM, "server and worker", Moment(1, 0.02), resume_by_command),
        (EVOLUTION, "worker", Moment(1), resume_by_page),
    ],
)
def test_a_killed_run_keeps_what_it_reported_and_ends_as_an_unbroken_one(
    path, truth_of, job, victim, moment, resume
):
    assert killing.trial(job, path, truth_of(job), victim, moment, resume) >= moment.designs


@pytest.mark.parametrize("resume", [resume_by_command, resume_by_page])
@pytest.mark.parametrize("was_claimed", [False, True])
def test_a_run_killed_before_its_first_batch_is_resumed(path, truth_of, resume, was_claimed):
    job = Job("pareto", 2000)
    job.queue(path)
    if was_claimed:
        subprocess.run([sys.executable, "-c", CLAIM_AND_DIE, path], check=True)
    resume(job, path)
    assert killing.contents(path) == truth_of(job)


def with_room_for(size, command):
    import resource

    limit = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (size, size))
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=limit)


@on_linux
@pytest.mark.parametrize(("job", "room"), [(RANDOM, 8_000_000), (EVOLUTION, 6_000_001)])
def test_a_full_disk_ends_a_run_in_words_and_loses_nothing(path, truth_of, job, room):
    truth = truth_of(job)
    ended = with_room_for(room, job.command(path))
    assert ended.returncode == 2 and ended.stderr.startswith(f"Error: Cannot write to {path}")
    reported = int(ended.stdout.split()[-1])
    export = [sys.executable, "-m", "tradespace", "export", path, "--where", f"id == {reported - 1}"]
    assert with_room_for(0, export).stdout.splitlines()[1].startswith(f"{reported - 1},1,")
    assert 0 < reported == killing.require_kept(path, reported, truth) < job.budget
    assert with_room_for(0, export).stdout.splitlines()[1].startswith(f"{reported - 1},1,")
    resume_by_command(job, path)
    assert killing.contents(path) == truth


@on_linux
def test_a_study_that_has_no_room_to_be_made_leaves_no_file(path, truth_of):
    truth_of(RANDOM)  # compiles the model
    ended = with_room_for(100_000, RANDOM.command(path))
    assert ended.returncode == 2 and ended.stderr.startswith(f"Error: Cannot create {path}")
    assert not list(path.parent.iterdir())


@on_linux
def test_the_page_resumes_a_run_once_a_full_disk_has_room(path, truth_of):
    def wait_until(condition):
        for _ in range(3000):
            if condition():
                return
            time.sleep(0.1)
        pytest.fail("It never happened.")

    truth = truth_of(RANDOM)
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
    assert killing.contents(path) == truth


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "sound.tradespace"
    return path, killing.unbroken(Job("random", 60), path)


# Batches are sized by the clock, so no two values are sure to lie side by side in the file.
HARMS = {
    "newer": (lambda whole, _: whole[:60] + (2).to_bytes(4) + whole[64:], "Upgrade Tradespace"),
    "cut short": (lambda whole, _: whole[:-40_000], "is damaged"),
    "design": (lambda whole, designs: whole.replace(designs["e"][-8:], bytes(8)), "is damaged"),
    "json": (lambda whole, _: whole.replace(b'"first_sample"', b"'first_sample'"), "is damaged"),
    "table": (lambda whole, _: whole.replace(b"bookmarks", b"bookworms"), "is damaged"),
    "empty": (lambda *_: b"", "not a Tradespace study"),
    "text": (lambda *_: b"a,b\n1,2\n" * 99, "not a Tradespace study"),
    "database": (lambda whole, _: whole[:68] + b"ELSE" + whole[72:], "not a Tradespace study"),
}


@pytest.mark.parametrize("harm", HARMS)
def test_every_command_and_the_page_refuse_an_unsound_study_and_leave_it_alone(run, path, sound, harm):
    spoil, says = HARMS[harm]
    path.write_bytes(before := spoil(sound[0].read_bytes(), sound[1]))
    assert before != sound[0].read_bytes()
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
    folder = Folder(first := shutil.copy(sound[0], path.with_name("sound.tradespace")), BuiltInCatalog())
    failure = answer(folder, {"study": path.name})["failure"]
    folder.close()
    assert path.name in failure and says in failure
    assert {*path.parent.iterdir()} == {path, first} and path.read_bytes() == before


def test_the_page_tells_of_damage_that_it_meets_in_a_large_study(path, sound, monkeypatch, caplog):
    monkeypatch.setattr("optim.study.database._FULL_CHECK_BYTES", 0)
    path.write_bytes(before := sound[0].read_bytes().replace(sound[1]["tof_s"][-8:], bytes(8)))
    folder = Folder(path, BuiltInCatalog())
    sizes = {f"view-{number}": (400, 300) for number in (1, 2, 3)}
    failure = answer(folder, {"sizes": sizes})["failure"]
    folder.close()
    assert failure.startswith(f"{path} is damaged") and not caplog.text and path.read_bytes() == before
