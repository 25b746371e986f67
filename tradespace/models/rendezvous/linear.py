"""Burns at any placement, from the equations linearised about one flown plan."""

from typing import NamedTuple, Self

import numpy as np

from dynamics.rendezvous.gauss import effects_batch
from dynamics.rendezvous.orbits import EX, EY, SIZE
from dynamics.rendezvous.systems import burns_batch, new_work
from optim.problem.columns import Array, Rows
from tradespace.models.rendezvous.passages import Passage, lapped
from tradespace.models.rendezvous.tasks import FAILED, LIMIT, OUTSIDE, SINGULAR, SPACING, Task

_BATCH = 2048  # placements whose equations stay in the processor's cache
_UNMET = 1e-7  # of the orbital speed
_PRICE_OF_A_MISS = 10.0
_PENALTY_KM_S = 1e3
EXCESS_KM_S = 1e-12
_EARLY_ORBITS = 1e-9


class Guesses(NamedTuple):
    status: Array
    time_s: Array
    dv_km_s: Array
    total_km_s: Array
    residual_km: Array
    score: Array
    """Lower is better. Those that fail come last, the nearest to succeeding first."""


class Linear(NamedTuple):
    """A row for each of the task's. The arrays up to `flown` are those of `effects_batch`."""

    task: Task
    ends: Array
    before: Array
    after: Array
    flown: Array
    dv_km_s: Array
    gaps: Array
    """What all the burns together must do, with no laps."""

    @classmethod
    def about(cls, task: Task, passage: Passage, is_tangent: bool = False) -> Self:
        """A tangent suits burns close to the passage's. Otherwise they may point anywhere."""
        end, time_s, dv_km_s = passage.end, passage.time_s, passage.dv_km_s
        ends = np.column_stack(
            [
                *(task.chaser.gravity[:, 0], task.speed_km_s, end.time_s),
                *(end.orbit[:, [SIZE, EX, EY]], task.chaser.lines.any(axis=1)),
            ]
        )
        before, arcs = (
            np.stack([each.orbit for each in side], 1) for side in (passage.before, passage.after)
        )
        weights = np.abs(np.diff(time_s, append=end.time_s[:, None]))[..., None] + 1e-3
        sums = [np.cumsum(each[:, ::-1], axis=1)[:, ::-1] for each in (arcs * weights, weights)]
        flown = np.concatenate([time_s[..., None], dv_km_s * is_tangent], axis=2)
        arrays = (np.ascontiguousarray(each) for each in (ends, before, sums[0] / sums[1], flown))
        linear = cls._make([task, *arrays, dv_km_s, passage.gaps])
        return linear._replace(gaps=passage.gaps + applied(linear.effects(passage.orbits)[0], dv_km_s))

    def effects(self, orbits: Array, owners: Rows | None = None) -> tuple[Array, Array]:
        """With the burns' times on the flown plan."""
        effects, time_s = np.empty((len(orbits), 6, 3 * orbits.shape[1])), np.empty(orbits.shape)
        owners = np.arange(len(orbits)) if owners is None else owners
        effects_batch(*self[1:5], owners, np.ascontiguousarray(orbits), effects, time_s)
        return effects, time_s

    def at(self, orbits: Array, owners: Rows) -> Guesses:
        """`owners` gives each row of `orbits` its row of the task."""
        task, gaps = self.task, lapped(self.task, self.gaps)
        time_s, dv_km_s, found = (
            np.empty(orbits.shape),
            np.empty((*orbits.shape, 3)),
            np.empty((len(orbits), 3)),
        )
        for first in range(0, len(orbits), _BATCH):
            rows = slice(first, first + _BATCH)
            effects, time_s[rows] = self.effects(orbits[rows], owners[rows])
            dv_km_s[rows], found[rows] = solved(task, effects, gaps, owners[rows])
        total, residual, excess = found.T
        own = owners if len(gaps) > 1 else slice(None)
        speed, end_s = task.speed_km_s[own], task.goal.time_s[own]
        self._retime(time_s, dv_km_s[:, :, 1], own)
        late = (
            orbits[:, -1] - (task.goal.turns + task.laps)[own]
            if task.has_phase
            else time_s[:, -1] / end_s - 1
        )
        outside = np.maximum(late, task.start.turns[own] - orbits[:, 0] - _EARLY_ORBITS)
        fastest = np.sqrt(
            task.chaser.gravity[:, 0] / np.minimum(*(each.orbit[:, SIZE] for each in task[5:7]))
        )
        is_singular = ~(total < fastest[own]) | ((residual > _UNMET * speed) & (not task.may_miss))
        faults = (task.breaks_spacing(orbits), ~np.isfinite(gaps.sum(axis=1))[own], outside > 0, is_singular)
        status = np.select([*faults, excess > EXCESS_KM_S], [SPACING, FAILED, OUTSIDE, SINGULAR, LIMIT], 0.0)
        score = score_of(total, residual, status) + _PENALTY_KM_S * (excess + np.maximum(outside, 0))
        residual_km = residual * task.goal.orbit[own, SIZE] / speed
        return Guesses(status, time_s, dv_km_s, total, residual_km, np.where(score >= 0, score, np.inf))

    def _retime(self, time_s: Array, along_km_s: Array, own: Rows | slice) -> None:
        """Each burn comes sooner or later by the drift that those before it add to the flown plan's."""
        push, moment, slowing = np.zeros(len(time_s)), np.zeros(len(time_s)), 3 / self.task.speed_km_s[own]
        for place in range(time_s.shape[1]):
            time_s[:, place] += slowing * (push * time_s[:, place] - moment)
            flown_km_s = self.dv_km_s[own, place, 1]
            push += along_km_s[:, place] - flown_km_s
            moment += along_km_s[:, place] * time_s[:, place] - flown_km_s * self.flown[own, place, 0]


def score_of(total_km_s: Array, residual_km_s: Array, status: Array) -> Array:
    grades = np.select([status == 0, status == LIMIT], [0, 1], 1000)
    return total_km_s + _PRICE_OF_A_MISS * residual_km_s + _PENALTY_KM_S * grades


def applied(effects: Array, dv_km_s: Array) -> Array:
    return (effects * dv_km_s.reshape(len(dv_km_s), 1, -1)).sum(axis=2)


def solved(task: Task, effects: Array, gaps: Array, owners: Rows) -> tuple[Array, Array]:
    """The burns, and what `burns_batch` found of them."""
    count, burns = len(effects), len(task.is_free)
    dv_km_s, found = np.empty((count, 3 * burns)), np.empty((count, 3))
    is_by_norms, fixed = task.strategy.method == "sum-of-norms", task.fixed_km_s.reshape(-1, 3 * burns)
    shape = (
        task.equations,
        np.flatnonzero(task.is_free),
        np.flatnonzero(task.is_free.any(axis=1)),
        is_by_norms,
        task.may_miss,
    )
    burns_batch(effects, gaps, fixed, task.limits_km_s, owners, *shape, dv_km_s, found, new_work(burns))
    return dv_km_s.reshape(count, burns, 3), found
