"""The search over placements: a plan to linearise about, the count of laps, and the best after refining."""

import numpy as np

from optim.problem.columns import Array, Rows
from tradespace.models.rendezvous.linear import Linear, score_of
from tradespace.models.rendezvous.passages import passage_of
from tradespace.models.rendezvous.placements import Placements
from tradespace.models.rendezvous.refining import Plans, is_large, refine
from tradespace.models.rendezvous.tasks import Task

PROBES = 200
MOST_PLACEMENTS = 20_000_000
_AT_ONCE = 100_000
_MOST_LAP_TRIES = 100


def survey(task: Task, probes: Array, passes: int = 3) -> Linear:
    """Linear about the best of `probes`, of shape (rows or 1, placements, burns), with the laps chosen.

    The first pass is about a coast. Each further one is about the plan of the pass before, whose drift
    orbit may be far from that. With one pass, `dv_km_s` is the best probe's, which was not flown.
    """
    count, is_open = len(task.laps), np.isnan(task.laps)
    probes = np.broadcast_to(probes, (count, *probes.shape[1:]))
    passage = passage_of(task, probes[:, probes.shape[1] // 2].copy(), task.fixed_km_s)
    laps = np.rint(-passage.gaps[:, 3] / task.speed_km_s / (4 * np.pi) + _laps_at_target(task) / 2)
    linear = Linear.about(task._replace(laps=np.where(is_open, laps, task.laps)), passage)
    for number in range(passes):
        if is_open.any() and number < 2:
            linear = _with_cheapest_laps(linear, probes, np.flatnonzero(is_open))
        orbits = probes[np.arange(count), _scores(linear, probes, np.arange(count)).argmin(axis=1)]
        dv_km_s = linear.at(orbits, np.arange(count)).dv_km_s
        if passes == 1:
            return linear._replace(dv_km_s=dv_km_s)
        dv_km_s = tamed(task, dv_km_s)
        if (rows := np.flatnonzero(is_large(task, dv_km_s))).size:
            dv_km_s[rows] = refine(linear.task.take(rows), orbits[rows], dv_km_s[rows], is_rough=True)[1]
        linear = _unless_lost(Linear.about(linear.task, passage_of(linear.task, orbits, dv_km_s)), linear)
    return linear


def _laps_at_target(task: Task) -> Array:
    """If the chaser went to the target's orbit at once."""
    return task.start.turns - 0.5


def tamed(task: Task, dv_km_s: Array) -> Array:
    """A first guess that can be flown: a wild one gives way to the fixed burns alone."""
    is_tame = np.abs(dv_km_s).sum(axis=(1, 2)) < task.speed_km_s
    return np.where(is_tame[:, None, None], dv_km_s, task.fixed_km_s)


def _unless_lost(new: Linear, old: Linear) -> Linear:
    is_lost = ~np.isfinite(new.gaps.sum(axis=1))
    pairs = zip(new[1:], old[1:], strict=True)
    kept = (np.where(is_lost.reshape(-1, *[1] * (one.ndim - 1)), other, one) for one, other in pairs)
    return Linear._make([new.task, *kept])


def _scores(linear: Linear, probes: Array, rows: Rows) -> Array:
    size = probes.shape[1]
    parts = [
        linear.at(probes[some].reshape(-1, probes.shape[2]), np.repeat(some, size)).score
        for some in np.array_split(rows, -(-len(rows) * size // _AT_ONCE))
        if len(some)
    ]
    return np.concatenate(parts).reshape(len(rows), size)


def _with_cheapest_laps(linear: Linear, probes: Array, rows: Rows) -> Linear:
    """The cost is about convex in the laps: strides double while it falls, and halve where it does not."""
    task, laps, strides = linear.task, linear.task.laps.copy(), np.ones(len(probes))

    def least(shift: Array | float) -> Array:
        return _scores(linear._replace(task=task._replace(laps=laps + shift)), probes, rows).min(axis=1)

    best = least(0.0)
    for _ in range(_MOST_LAP_TRIES):
        scores = np.column_stack([best, least(strides), least(-strides)])
        moves = np.array([0.0, 1.0, -1.0])[scores.argmin(axis=1)]
        laps[rows] += moves * strides[rows]
        strides[rows] *= np.where(moves, 2.0, 0.5)
        rows, best = rows[strides[rows] >= 1], scores.min(axis=1)[strides[rows] >= 1]
        if not len(rows):
            break
    return linear._replace(task=task._replace(laps=laps))


def refined(linear: Linear, orbits: Array, owners: Rows) -> Plans:
    task = linear.task.take(owners)
    return refine(task, orbits, tamed(task, linear.at(orbits, owners).dv_km_s))[0]


def best_plans(task: Task, placements: Placements, candidates: int) -> Plans:
    """For each row, the cheapest after refining of the placements that the linear equations rank first."""
    linear, rows = survey(task, placements.spread(PROBES)[None]), np.arange(len(task.laps))
    orbits, scores = np.empty((len(rows), 0, len(placements.places))), np.empty((len(rows), 0))
    for batch in placements.batches(2000, MOST_PLACEMENTS):
        probes = np.broadcast_to(batch, (len(rows), *batch.shape))
        scores = np.hstack([scores, _scores(linear, probes, rows)])
        best = np.argsort(scores, axis=1, kind="stable")[:, :candidates]
        orbits, scores = np.hstack([orbits, probes])[rows[:, None], best], scores[rows[:, None], best]
    plans = refined(linear, orbits.reshape(-1, orbits.shape[2]), np.repeat(rows, orbits.shape[1]))
    scores = score_of(plans.total_m_s / 1000, plans.miss_m_s / 1000 * task.may_miss, plans.status)
    best = np.nan_to_num(scores, nan=np.inf).reshape(len(rows), -1).argmin(axis=1)
    return plans.take(rows * orbits.shape[1] + best)
