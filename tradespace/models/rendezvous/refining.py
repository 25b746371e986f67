"""Iterates the burns of given placements against the propagator, until they arrive."""

from typing import NamedTuple, Self

import numpy as np

from dynamics.rendezvous.orbits import SIZE
from optim.problem.columns import Array, Mask, Rows
from tradespace.models.rendezvous.linear import EXCESS_KM_S, Linear, applied, solved
from tradespace.models.rendezvous.passages import Passage, lapped, misses_of, passage_of
from tradespace.models.rendezvous.tasks import FAILED, HITS, LIMIT, OUTSIDE, SINGULAR, UNCONVERGED, Task

_MOST_FLIGHTS, _MOST_SETBACKS = 40, 4
_MOST_CHOICES = 6  # of the cheapest burns; after them, or once they settle, the burns are only corrected
_SETTLED, _ROUGH, _PINNED = 1e-4, 0.03, 1e-3  # shares of the total Δv
_LARGE, _LONGEST_STEP = 0.04, 0.1  # shares of the orbital speed
_SLOW = 10  # flights, after which Gauss's equations have proved too rough
_NUDGE, _NOISE = 1e-5, 1e-4
_PROMPT_S = 1e-5


class Plans(NamedTuple):
    """A row for each problem, as `planner.plan` describes."""

    status: Array
    orbits: Array
    time_s: Array
    dv_m_s: Array
    miss_km: Array
    miss_m_s: Array
    final_turns: Array
    drift_orbits: Array
    min_altitude_km: Array
    flights: Array

    @property
    def total_m_s(self) -> Array:
        return sizes_of(self.dv_m_s).sum(axis=1)

    def take(self, rows: Rows) -> Self:
        return type(self)._make(each[rows] for each in self)


def sizes_of(dv: Array) -> Array:
    return np.sqrt(dv[..., 0] ** 2 + dv[..., 1] ** 2 + dv[..., 2] ** 2)


def refine(task: Task, orbits: Array, dv_km_s: Array, is_rough: bool = False) -> tuple[Plans, Array]:
    """Also the burns that it would try next. A rough plan is only close enough to linearise about."""
    count = len(orbits)
    plans = Plans._make(
        np.full(each, np.nan) for each in [count, orbits.shape, orbits.shape, dv_km_s.shape] + [count] * 6
    )
    dv_km_s, safe_km_s, choices = np.array(dv_km_s, order="C"), task.fixed_km_s.copy(), np.zeros(count)
    rows, setbacks, last = np.arange(count), np.zeros(count), np.full(count, np.inf)
    for flight in range(1, _MOST_FLIGHTS + 1):
        if not len(rows):
            break
        own, now = task.take(rows), dv_km_s[rows]
        passage, is_settled = passage_of(own, orbits[rows], now), choices[rows] >= _MOST_CHOICES
        step, shift_km, is_singular = _step(own, passage, is_settled, flight)
        length, total = sizes_of(step).sum(axis=1), sizes_of(now).sum(axis=1)
        is_settled |= length <= _SETTLED * total + 1e-9
        misses = misses_of(own, passage)
        has_arrived = (np.column_stack(misses) <= own.tolerances).all(axis=1)
        has_arrived |= own.may_miss & (shift_km < 0.1 * own.tolerances[:, 0])
        is_done = (length <= _ROUGH * total) if is_rough else has_arrived & is_settled
        is_lost = ~np.isfinite(passage.gaps.sum(axis=1) + length)
        status = np.select(
            [is_lost, is_done, is_singular], [FAILED, _faults(own, passage), SINGULAR], UNCONVERGED
        )
        ends = (*misses, passage.end.turns, own.laps, passage.end.min_altitude_km, np.full(len(rows), flight))
        for whole, part in zip(
            plans, (status, passage.orbits, passage.time_s, 1000 * now, *ends), strict=True
        ):
            whole[rows] = part
        share = np.minimum(1.0, _LONGEST_STEP * _speed_km_s(own) / np.maximum(length, 1e-300))
        choices[rows] = np.where(is_settled, _MOST_CHOICES, choices[rows] + (length < 0.3 * total))
        # A flight that escapes or crashes is tried again from halfway back.
        can_retreat = is_lost & (sizes_of(now - safe_km_s[rows]).sum(axis=1) > 0.01 * _speed_km_s(own))
        safe_km_s[rows[~is_lost]] = now[~is_lost]
        ahead = now + np.where(is_singular, 0.0, share)[:, None, None] * step
        dv_km_s[rows] = np.where(is_lost[:, None, None], (now + safe_km_s[rows]) / 2, ahead)
        setbacks[rows], last[rows] = setbacks[rows] + (length > last[rows]) * (length > 0.3 * total), length
        rows = rows[((status == UNCONVERGED) & (setbacks[rows] < _MOST_SETBACKS)) | can_retreat]
    for whole in plans[2:-1]:
        whole[plans.status == FAILED] = np.nan
    return plans, dv_km_s


def _speed_km_s(task: Task) -> Array:
    return np.sqrt(task.chaser.gravity[:, 0] / task.start.orbit[:, SIZE])


def is_large(task: Task, dv_km_s: Array) -> Mask:
    """Too large for the linear equations to be trusted."""
    return sizes_of(dv_km_s).sum(axis=1) > _LARGE * _speed_km_s(task)


def excesses_of(task: Task, dv_km_s: Array) -> Array:
    """How far each R, T, N and size is beyond its limits, or below 0 within them."""
    values = np.concatenate([dv_km_s, sizes_of(dv_km_s)[..., None]], axis=2)
    return np.maximum(task.limits_km_s[..., 0] - values, values - task.limits_km_s[..., 1])


def _faults(task: Task, passage: Passage) -> Array:
    gaps_s = np.diff(passage.time_s, prepend=0.0, append=task.goal.time_s[:, None])
    faults = (
        (gaps_s < -_PROMPT_S).any(axis=1),
        passage.end.min_altitude_km < 0,
        (excesses_of(task, passage.dv_km_s) > EXCESS_KM_S).any(axis=(1, 2)),
    )
    return np.select(faults, [OUTSIDE, HITS, LIMIT], 0)


def _step(task: Task, passage: Passage, is_settled: Mask, flight: int) -> tuple[Array, Array, Mask]:
    """The change of the burns, how far it would move the arrival, and whether it cannot close the gap."""
    now, owners, gaps = passage.dv_km_s, np.arange(len(is_settled)), lapped(task, passage.gaps)
    effects = Linear.about(task, passage, is_tangent=True).effects(passage.orbits)[0]
    if (
        rows := np.flatnonzero((is_large(task, now) | (flight > _SLOW)) & np.isfinite(gaps.sum(axis=1)))
    ).size:
        effects[rows] = _differences(task, passage, rows, effects[rows])
    chosen, found = solved(task, effects, gaps + applied(effects, now), owners)
    step = chosen - now
    if is_settled.any():
        # Choosing afresh would stir the burns for ever. The least change spares what is 0 or at a limit.
        near = _PINNED * sizes_of(now).sum(axis=1)[:, None, None]
        is_bound = excesses_of(task, now) > -near
        scales = np.where(
            is_bound[..., :3] | is_bound[..., 3:] | (sizes_of(now)[..., None] < near), _PINNED, 1.0
        )
        loose = task._replace(
            strategy=task.strategy.varied({"method": "least-squares"}),
            fixed_km_s=np.zeros(now.shape),
            limits_km_s=np.full(task.limits_km_s.shape, (-np.inf, np.inf)),
        )
        least = solved(loose, effects * scales.reshape(len(now), 1, -1), gaps, owners)[0]
        step[is_settled] = (least * scales)[is_settled]
    km_per_km_s = task.goal.orbit[:, SIZE] / task.speed_km_s
    shift_km = np.abs(applied(effects, step)[:, task.equations]).max(axis=1) * km_per_km_s
    is_unmet = (found[:, 1] * km_per_km_s > task.tolerances[:, 0]) & (not task.may_miss)
    return step, shift_km, is_unmet | (found[:, 0] > 3 * _speed_km_s(task))


def _differences(task: Task, passage: Passage, rows: Rows, effects: Array) -> Array:
    """The effects as the propagator has them. Gauss's leave out how a large burn alters the next one's."""
    free = np.flatnonzero(task.is_free)
    each = np.repeat(rows, len(free))
    nudge_km_s = (_NUDGE * task.speed_km_s / np.maximum(1, (passage.end.turns - task.start.turns) / 10))[each]
    dv_km_s = passage.dv_km_s[each]
    dv_km_s.reshape(len(each), effects.shape[2])[np.arange(len(each)), np.tile(free, len(rows))] += nudge_km_s
    gaps = passage_of(task.take(each), passage.orbits[each], dv_km_s).gaps
    slopes = ((passage.gaps[each] - gaps) / nudge_km_s[:, None]).reshape(len(rows), -1, 6).transpose(0, 2, 1)
    effects[..., free] = np.where(np.abs(slopes - effects[..., free]) > _NOISE, slopes, effects[..., free])
    return effects
