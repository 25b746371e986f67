"""Runs that are killed outright and resumed, beside unbroken ones. The benchmark uses these too."""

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
_PATIENCE_S = 300
# The real command line, whose progress bar is shown only on a terminal, with a line in the bar's place.
_REPORTING = """
import contextlib, tradespace.commands.console as progress
progress.progress_bar = lambda *_: contextlib.nullcontext(lambda done: print(done, flush=True))
from tradespace.cli import main
main()
"""
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Job(NamedTuple):
    sampler: str
    budget: int

    def command(self, path):
        options = {"--study": path, "--sampler": self.sampler, "-n": self.budget, "--seed": SEED}
        words = [str(each) for pair in options.items() for each in pair]
        return [sys.executable, "-c", _REPORTING, "sample", CASE, *words]

    def queue(self, path):
        """As the page does: the run waits for a worker."""
        with open_study(load_case(CASE), path) as study:
            spec = study.spec
            settings = RunSettings(self.sampler, self.budget, SEED, spec.bounds, objectives=spec.objectives)
            study.runs.add(settings)


class Moment(NamedTuple):
    designs: int = 0
    """Wait until this many are reported stored,"""
    seconds: float = 0.0
    """and then this long."""


def contents(path):
    with Study(path) as study:
        return {name: values.tobytes() for name, values in Table(study).items()}


def unbroken(job, path):
    subprocess.run(job.command(path), check=True, capture_output=True)
    return contents(path)


def kill_sampler(job, path, moment):
    """How many designs it had reported stored."""
    with subprocess.Popen(job.command(path), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        reported = 0
        while reported < moment.designs:
            reported = int(process.stdout.readline())
        time.sleep(moment.seconds)
        process.kill()
        return max([reported, *map(int, process.stdout.read().split())])


def kill_server(job, path, moment, victim):
    """How many designs the page had shown."""
    job.queue(path)
    server = Served(path, path.parent)
    try:
        parent = psutil.Process(server.process.pid)
        [worker] = parent.children()
        reported = wait_for_designs(server, moment.designs)
        end = time.perf_counter() + moment.seconds
        while (left_s := end - time.perf_counter()) > 0:
            with suppress(OSError):  # no answer before the moment came
                reported = _shown(server, left_s)
            time.sleep(min(left_s, 0.05))
        for process in (each for name, each in (("server", parent), ("worker", worker)) if name in victim):
            process.kill()
        return reported
    finally:
        server.stop()


def exchange(server, timeout_s=_PATIENCE_S, **message):
    body, headers = json.dumps(message).encode(), {"Content-Type": "application/json"}
    with _DIRECT.open(
        urllib.request.Request(f"{server.url}exchange", body, headers), None, timeout_s
    ) as reply:
        return json.load(reply)


def _shown(server, timeout_s=_PATIENCE_S):
    return exchange(server, timeout_s)["counts"]["design-count"]


def wait_for_designs(server, designs):
    end = time.perf_counter() + _PATIENCE_S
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


def require_kept(path, reported, truth):
    """It opens, and holds the start of the unbroken run, at least as far as was reported. Gives its size."""
    kept = contents(path)
    size = len(kept["id"]) // 8
    assert size >= reported, f"{reported} designs were reported stored, and {size} are there."
    assert all(truth[name].startswith(values) for name, values in kept.items()), "The kept designs differ."
    return size


def has_run(path):
    if not path.exists():
        return False
    with Study(path) as study:
        return bool(study.runs.all())


def trial(job, path, truth, victim, moment, resume):
    """How many designs outlived the kill, or None if it came before the run was recorded."""
    if victim == "sampler":
        reported = kill_sampler(job, path, moment)
    else:
        reported = kill_server(job, path, moment, victim)
    if not has_run(path):
        assert not reported
        assert unbroken(job, path) == truth, "The same command, given again, made other designs."
        return None
    size = require_kept(path, reported, truth)
    resume(job, path)
    assert contents(path) == truth, "The resumed run differs from the unbroken one."
    return size
