"""Plans flown by the propagator, and how far they end from the goal."""

from typing import NamedTuple

import numpy as np

from dynamics.rendezvous.orbits import COS, DRIFT, EX, EY, PHASE, RATE, SIN, SIZE, TURNING
from optim.problem.columns import Array
from tradespace.models.rendezvous.flying import Fix
from tradespace.models.rendezvous.frames import axes_of, cross, dot, turned
from tradespace.models.rendezvous.tasks import Task

_POLE = np.array([[0.0, 0.0, 1.0]])


class Passage(NamedTuple):
    orbits: Array
    dv_km_s: Array
    before: tuple[Fix, ...]
    after: tuple[Fix, ...]
    """These two have one for each burn."""
    end: Fix
    gaps: Array
    """The goal's elements less the chaser's, as the rows of `dynamics.rendezvous.gauss`, with no laps."""

    @property
    def time_s(self) -> Array:
        return np.column_stack([each.time_s for each in self.before])


def passage_of(task: Task, orbits: Array, dv_km_s: Array) -> Passage:
    """A burn outside the flight is flown to and back from, so that an iteration can pass through it."""
    before, after, fix = [], [], task.start
    for place in range(orbits.shape[1]):
        before.append(task.chaser.to_turns(fix, orbits[:, place]))
        after.append(fix := task.chaser.kicked(before[-1], dv_km_s[:, place]))
    end = task.chaser.to_time(fix, task.goal.time_s)
    return Passage(orbits, dv_km_s, tuple(before), tuple(after), end, _gaps(task, end))


def lapped(task: Task, gaps: Array) -> Array:
    gaps = gaps.copy()
    gaps[:, 3] += 2 * np.pi * task.laps * task.speed_km_s
    return gaps


def misses_of(task: Task, passage: Passage) -> tuple[Array, Array]:
    """In km and m/s: between the states if all six elements are sought, and else between those elements."""
    gaps = lapped(task, passage.gaps)[:, task.equations]
    speed_km_s = np.sqrt((gaps * gaps).sum(axis=1))
    distance_km = speed_km_s * task.goal.orbit[:, SIZE] / task.speed_km_s
    if len(task.equations) == 6:
        offset = passage.end.states - task.goal.states
        distance_km, speed_km_s = (np.sqrt(dot(each, each)) for each in (offset[:, :3], offset[:, 3:]))
    return distance_km, 1000 * speed_km_s


def _gaps(task: Task, end: Fix) -> Array:
    """Short-period terms cancel only at one place on both orbits, so the goal is flown to the chaser's."""
    own, turns = end.orbit, end.turns - _tilt(task, end, axes_of(task.goal.states)[2])[2] / (2 * np.pi)
    goal = task.target.to_turns(task.goal, turns + np.rint(task.goal.turns - turns))
    lag_s = goal.time_s - task.goal.time_s  # whose secular drift is then undone
    normal = turned(axes_of(goal.states)[2], _POLE, goal.orbit[:, DRIFT] * goal.orbit[:, COS] * lag_s)
    (*tilt, twist), other = _tilt(task, end, normal), goal.orbit
    angle = twist - other[:, TURNING] * lag_s
    gaps = (
        1 - own[:, SIZE] / other[:, SIZE],
        other[:, EX] * np.cos(angle) - other[:, EY] * np.sin(angle) - own[:, EX],
        other[:, EX] * np.sin(angle) + other[:, EY] * np.cos(angle) - own[:, EY],
        other[:, PHASE] - other[:, RATE] * lag_s + twist - own[:, PHASE],
        *tilt,
    )
    return np.column_stack(gaps) * task.speed_km_s[:, None]


def _tilt(task: Task, end: Fix, other: Array) -> tuple[Array, Array, Array]:
    """The turn from the chaser's plane to that with the normal `other`, about the chaser's three axes."""
    own, lines, is_flat = axes_of(end.states)[2], task.chaser.lines, task.chaser.lines.any(axis=1)
    hinge = cross(own, other)
    node = np.arctan2(hinge[:, 2], own[:, 0] * other[:, 0] + own[:, 1] * other[:, 1])
    cosine, sine = end.orbit[:, COS], end.orbit[:, SIN]
    inclination = np.arctan2(np.hypot(other[:, 0], other[:, 1]), other[:, 2]) - np.arctan2(sine, cosine)
    return (
        np.where(is_flat, dot(hinge, lines), inclination),
        np.where(is_flat, dot(hinge, cross(own, lines)), node * sine),
        np.where(is_flat, 0.0, node * cosine),
    )
