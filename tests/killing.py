"""Kills and resumes runs, and compares them with uninterrupted runs, for a test and a benchmark."""

import json
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from typing import NamedTuple

import psutil

from optim.problem.settings import RunSettings
from optim.study import Study
from optim.study.table import Table
from tests.browser.driver import Served
from tradespace.case import load_case
from tradespace.studies import open_study

CASE, SEED = "leo-geo-paper", 3
VICTIMS = ("sampler", "server", "worker", "server and worker")
_TIMEOUT_S = 300
# The real command line, whose progress bar is shown only on a terminal, with a line in the bar's place.
_REPORTING = """
import contextlib, tradespace.commands.console as progress
progress.progress_bar = lambda *_: contextlib.nullcontext(lambda done: print(done, flush=True))
from tradespace.cli import main
main()
"""
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class SampleJob(NamedTuple):
    sampler: str
    budget: int

    def command(self, path):
        options = {"--study": path, "--sampler": self.sampler, "-n": self.budget, "--seed": SEED}
        words = [str(each) for pair in options.items() for each in pair]
        return [sys.executable, "-c", _REPORTING, "sample", CASE, *words]

    def queue(self, path):
        """Adds the run as the explorer does, so that it waits for a worker."""
        with open_study(load_case(CASE), path) as study:
            spec = study.spec
            settings = RunSettings(self.sampler, self.budget, SEED, spec.bounds, objectives=spec.objectives)
            study.runs.add(settings)


class KillTime(NamedTuple):
    designs: int = 0
    """The kill waits until this many designs are reported as stored."""
    seconds: float = 0.0
    """The kill then waits this much longer."""


def contents(path):
    with Study(path) as study:
        return {name: values.tobytes() for name, values in Table(study).items()}


def run_uninterrupted(job, path):
    subprocess.run(job.command(path), check=True, capture_output=True)
    return contents(path)


def kill_sampler(job, path, kill_time):
    """Kills the `sample` command, and returns the number of designs that it had reported as stored."""
    with subprocess.Popen(job.command(path), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        reported = 0
        while reported < kill_time.designs:
            reported = int(process.stdout.readline())
        time.sleep(kill_time.seconds)
        process.kill()
        return max([reported, *map(int, process.stdout.read().split())])


def kill_server(job, path, kill_time, victim):
    """Kills the server, its worker or both, and returns the number of designs that the page had shown."""
    job.queue(path)
    server = Served(path, path.parent)
    try:
        parent = psutil.Process(server.process.pid)
        [worker] = parent.children()
        reported = wait_for_designs(server, kill_time.designs)
        end = time.perf_counter() + kill_time.seconds
        while (left_s := end - time.perf_counter()) > 0:
            with suppress(OSError):  # No answer came before the time of the kill.
                reported = _shown(server, left_s)
            time.sleep(min(left_s, 0.05))
        for process in (each for name, each in (("server", parent), ("worker", worker)) if name in victim):
            process.kill()
        return reported
    finally:
        server.stop()


def exchange(server, timeout_s=_TIMEOUT_S, **message):
    body, headers = json.dumps(message).encode(), {"Content-Type": "application/json"}
    with _DIRECT.open(
        urllib.request.Request(f"{server.url}exchange", body, headers), None, timeout_s
    ) as reply:
        return json.load(reply)


def _shown(server, timeout_s=_TIMEOUT_S):
    return exchange(server, timeout_s)["counts"]["design-count"]


def wait_for_designs(server, designs):
    end = time.perf_counter() + _TIMEOUT_S
    while designs and (shown := _shown(server)) < designs:
        assert time.perf_counter() < end, f"The page stays at {shown} designs."
        time.sleep(0.05)
    return designs and shown


def resume_by_command(job, path):
    subprocess.run([sys.executable, "-m", "tradespace", "resume", path], check=True, capture_output=True)


def resume_by_page(job, path):
    server = Served(path, path.parent)
    try:
        reply = exchange(server, commands=[{"do": "control_run", "run": 1, "action": "resume"}])
        assert not reply.keys() & {"failure", "errors"}, reply
        wait_for_designs(server, job.budget)
    finally:
        server.stop()
    assert not server.complaints, server.complaints


def assert_prefix_kept(path, reported, reference):
    """Asserts that the study starts like the reference, at least as far as reported. Returns its size."""
    kept = contents(path)
    size = len(kept["id"]) // 8
    assert size >= reported, f"{reported} designs were reported stored, and {size} are there."
    assert all(reference[name].startswith(values) for name, values in kept.items()), (
        "The kept designs differ."
    )
    return size


def has_run(path):
    if not path.exists():
        return False
    with Study(path) as study:
        return bool(study.runs.all())


def kill_and_resume(job, path, reference, victim, kill_time, resume):
    """Returns how many designs survived the kill, or None if the kill came before the run was recorded."""
    if victim == "sampler":
        reported = kill_sampler(job, path, kill_time)
    else:
        reported = kill_server(job, path, kill_time, victim)
    if not has_run(path):
        assert not reported
        assert run_uninterrupted(job, path) == reference, "The same command, given again, made other designs."
        return None
    size = assert_prefix_kept(path, reported, reference)
    resume(job, path)
    assert contents(path) == reference, "The resumed run differs from the unbroken one."
    return size
