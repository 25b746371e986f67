"""One design flown again, with both craft's states at the same times."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dynamics.rendezvous.orbits import EX, EY, RATE
from optim.problem.columns import Array
from tradespace.models.rendezvous.flying import Fix, Pilot
from tradespace.models.rendezvous.outputs import burns_of
from tradespace.models.rendezvous.passages import Passage, passage_of
from tradespace.models.rendezvous.placements import windows_of
from tradespace.models.rendezvous.settings import Settings
from tradespace.models.rendezvous.tasks import Task, case_task, states_of


class Arc(NamedTuple):
    """Between two burns."""

    time_s: Array
    chaser: Fix
    target: Fix


def flown_again(settings: Settings, design: Mapping[str, float]) -> tuple[Task, Passage] | None:
    """None if the design has no burns, or they cannot be flown."""
    orbits, dv_km_s = burns_of(windows_of(settings.burns), design)
    if not np.isfinite(dv_km_s).all():
        return None
    task = case_task(settings).lapping(design.get("final_drift_orbits"))
    passage = passage_of(task, orbits, dv_km_s)
    return (task, passage) if np.isfinite(passage.gaps).all() else None


def arcs_of(
    settings: Settings,
    task: Task,
    passage: Passage,
    step_rad: float,
    span_s: tuple[float, float] | None = None,
) -> list[Arc]:
    """A row at least every `step_rad` of the chaser's orbit, over `span_s` or else the whole flight."""
    first_s, last_s = span_s or (0.0, settings.duration_s)
    target, arcs = task.target.fix(states_of(settings)[1]), []
    for start, end in zip((task.start, *passage.after), (*passage.before, passage.end), strict=True):
        low_s, high_s = max(start.time_s[0], first_s), min(end.time_s[0], last_s)
        if high_s - low_s > 1e-3:
            eta2 = 1 - (start.orbit[0, [EX, EY]] ** 2).sum()
            fastest = start.orbit[0, RATE] * (1 + math.sqrt(1 - eta2)) ** 2 / eta2**1.5
            time_s = np.linspace(low_s, high_s, max(8, math.ceil((high_s - low_s) * fastest / step_rad) + 1))
            along = _traced(task.target, target, time_s)
            arcs.append(Arc(time_s, _traced(task.chaser, start, time_s), along))
            target = along.take(np.array([-1]))
    return arcs


def _traced(pilot: Pilot, fix: Fix, time_s: Array) -> Fix:
    """A few posts one after another, and then the stretches between them as a batch."""
    size = math.isqrt(len(time_s)) + 1
    table = np.pad(time_s, (0, -len(time_s) % size), "edge").reshape(-1, size)
    posts = [fix := pilot.to_time(fix, each) for each in table[:, 0]]
    fix, crew = (
        Fix._make(map(np.concatenate, zip(*posts, strict=True))),
        pilot.take(np.zeros(len(table), np.int64)),
    )
    fixes = [fix := crew.to_time(fix, each) for each in table.T]
    parts = (np.stack(each, axis=1) for each in zip(*fixes, strict=True))
    return Fix._make(each.reshape(-1, *each.shape[2:])[: len(time_s)] for each in parts)
