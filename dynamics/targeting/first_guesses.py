"""First guesses from Lambert's problem: the cheapest conics that clear the body."""

from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.orbits.kepler import propagate_kepler
from dynamics.orbits.lambert import lambert_batch
from dynamics.targeting.parameters import Altitude, Match
from dynamics.targeting.problem import TIME, TargetingProblem, inner, size_of

AS_GIVEN, UNDRIFTED, IN_PLANE = range(3)
"""Where a conic aims: at the target; at the target turned back by as much as the forces turn the uncorrected
path; or there but in the departure's plane, since near 180° a small error would tilt Lambert's far."""

_GREATEST_IMPULSE = {AS_GIVEN: np.inf, UNDRIFTED: 0.2, IN_PLANE: 0.5}
"""Of the circular speed. After a greater one the path does not drift as the uncorrected one does."""

KEPT = 4
_COUNTS = 25
"""How many counts of revolutions are tried near the uncorrected orbit's own, and again over the rest."""
_PLACES_RAD = np.radians(np.arange(15.0, 360.0, 15.0))
"""Where in the departure's plane an altitude is aimed at."""
_TIMES = np.r_[np.geomspace(2e-4, 0.02, 16, endpoint=False), np.geomspace(0.02, 10.0, 36)]
"""In units of the time of a Hohmann transfer."""
_CLOSER = (np.geomspace(1 / 1.2, 1.2, 13), np.geomspace(1 / 1.03, 1.03, 13))
_ASIDE = 1e-7
_MOST_CONICS = 200_000  # at once, which bounds the memory


class Guesses(NamedTuple):
    """A row for each design, and in it a place for each guess. NaN is none."""

    controls: Array
    cost_km_s: Array
    is_clear: Mask


def at_times(task: TargetingProblem, rows: Rows, time_s: Array, aiming: int = AS_GIVEN) -> Guesses:
    """The best few, best first. `time_s` has shape (designs, times)."""
    each = time_s.shape[1] * (len(_PLACES_RAD) if isinstance(task.goal, Altitude) else 1)
    step = max(1, _MOST_CONICS // (each * 4 * (2 * _COUNTS if time_s.shape[1] == 1 else 1)))
    parts = []
    for part in (slice(first, first + step) for first in range(0, len(rows), step)):
        aims, times = _aims(task, rows[part], time_s[part], aiming)
        every = conics(task, rows[part], aims, times, is_scan=time_s.shape[1] > 1)
        most_km_s = _GREATEST_IMPULSE[aiming] * task.circular_km_s[rows[part], None]
        is_too_great = size_of(every.controls[..., :TIME]) > most_km_s
        every.controls[is_too_great], every.cost_km_s[is_too_great] = np.nan, np.nan
        every.is_clear[is_too_great] = False
        parts.append(_best(every))
    return Guesses(*map(np.concatenate, zip(*parts, strict=True)))


def at_any_time(task: TargetingProblem, rows: Rows, aiming: int = AS_GIVEN) -> Guesses:
    """From a scan of times, and two finer ones about its best."""
    middle_km = (task.distance_km + task.reach_km)[rows] / 2
    hohmann_s = np.pi * np.sqrt(middle_km**3 / task.mu_km3_s2[rows])
    turns = task.each(task.settings.corrector.revolutions, 0.0)[rows]
    found = wide = at_times(task, rows, hohmann_s[:, None] * (_TIMES + 2 * turns[:, None]), aiming)
    for factors in _CLOSER:
        found = at_times(task, rows, found.controls[:, :1, TIME] * factors, aiming)
    return Guesses._make(
        (np.concatenate([a[:, :1], b[:, 1:]], axis=1) for a, b in zip(found, wide, strict=True))
    )


def axes_of(starts: Array) -> tuple[Array, Array, Array]:
    """Radial, transverse and normal. A start with no plane gets the one nearest the equator."""
    radial = starts[:, :3] / size_of(starts[:, :3])[:, None]
    normal = np.cross(radial, starts[:, 3:])
    is_flat = size_of(normal) <= 1e-12 * size_of(starts[:, 3:])
    for pole in np.eye(3)[[2, 0]]:
        normal[is_flat] = (pole - radial * inner(radial, pole)[:, None])[is_flat]
        is_flat &= size_of(normal) < 1e-6
    normal /= size_of(normal)[:, None]
    return radial, np.cross(normal, radial), normal


def _aims(task: TargetingProblem, rows: Rows, time_s: Array, aiming: int) -> tuple[Array, Array]:
    """States with shape (designs, aims, 6), and their times."""
    radial, transverse, normal = (each[:, None] for each in axes_of(task.initial_states[rows]))
    if isinstance(task.goal, Altitude):
        angle = np.tile(_PLACES_RAD, time_s.shape[1])[:, None]
        places = task.reach_km[rows, None, None] * (np.cos(angle) * radial + np.sin(angle) * transverse)
        return np.concatenate([places, places * np.nan], axis=2), np.repeat(time_s, len(_PLACES_RAD), axis=1)
    aims = task.aims(np.repeat(rows, time_s.shape[1]), time_s.ravel()).reshape(*time_s.shape, 6)
    places, reach_km = aims[..., :3], size_of(aims[..., :3])[..., None]
    if aiming != AS_GIVEN:
        places[:] = _undrifted(task, np.repeat(rows, time_s.shape[1]), time_s.ravel(), places)
    if aiming == IN_PLANE:
        places -= normal * inner(places, normal)[..., None]
        places *= reach_km / size_of(places)[..., None]
    # In line with the centre, rounding would choose the plane, and whole revolutions would have none.
    is_in_line = size_of(np.cross(radial, places))[..., None] < _ASIDE * reach_km
    places += is_in_line * (
        radial * inner(places, radial)[..., None] + _ASIDE * reach_km * transverse - places
    )
    return aims, time_s


def _undrifted(task: TargetingProblem, rows: Rows, time_s: Array, places: Array) -> Array:
    flown = task.fly(rows, task.initial_states[rows], task.mass_kg(rows, 0.0), time_s)
    unforced = propagate_kepler(task.mu_km3_s2[rows], task.initial_states[rows], flown.time_s)
    pairs = zip(axes_of(flown.states), axes_of(unforced), strict=True)
    turned = sum(inner(places.reshape(-1, 3), real)[:, None] * conic for real, conic in pairs)
    return np.reshape(turned, places.shape)


def _counts(task: TargetingProblem, rows: Rows, aims: Array, time_s: Array, is_scan: bool) -> Array:
    """The whole revolutions to try, with shape (designs, aims, counts). −1 is none."""
    wanted = task.settings.corrector.revolutions
    if wanted is not None or is_scan:
        return np.full((*time_s.shape, 1), task.each(wanted, 0.0)[rows, None, None])
    mu, starts, distance_km = (
        task.mu_km3_s2[rows, None],
        task.initial_states[rows, None],
        task.distance_km[rows, None],
    )
    smallest_km = (distance_km + size_of(aims[..., :3]) + size_of(aims[..., :3] - starts[..., :3])) / 4
    most = np.floor(time_s * np.sqrt(mu / smallest_km**3) / (2 * np.pi))
    alpha = np.maximum(2 / distance_km - inner(starts[..., 3:], starts[..., 3:]) / mu, 0.0)
    own = np.floor(time_s * np.sqrt(mu * alpha**3) / (2 * np.pi))
    most = np.nan_to_num(most).clip(0, 1e9)
    first = np.maximum(np.fmin(own - _COUNTS // 2, most - _COUNTS + 1), 0.0)
    near = first[..., None] + np.arange(min((most - first).max() + 1, _COUNTS))
    if most.max() < _COUNTS:
        return near
    far = np.rint((most[..., None] + 1) ** np.linspace(0, 1, _COUNTS)) - 1
    is_new = (np.diff(far, prepend=-1) > 0) & ((far < near[..., :1]) | (far > near[..., -1:]))
    return np.concatenate([near, np.where(is_new, far, -1)], axis=-1)


def conics(task: TargetingProblem, rows: Rows, aims: Array, time_s: Array, is_scan: bool = False) -> Guesses:
    """Every solution for each aim that the case allows, in no order. A scan has no whole revolutions."""
    counts, direction = _counts(task, rows, aims, time_s, is_scan), task.settings.corrector.direction
    ways = np.array([direction != "retrograde", *[False] * (direction is None)])
    branches = np.array([False, True][: 1 + bool(counts.any())])
    design, aim, way, count, branch = np.indices(
        (*time_s.shape, len(ways), counts.shape[2], len(branches))
    ).reshape(5, -1)
    of, turns, times = rows[design], counts[design, aim, count].astype(np.int64), time_s[design, aim]
    mu, start, end = task.mu_km3_s2[of], task.initial_states[of, :3], aims[design, aim, :3]
    pole, status = axes_of(task.initial_states[rows])[2][design], np.empty(len(of), np.int64)
    leaving, arriving = np.empty_like(start), np.empty_like(start)
    lambert_batch(
        mu, start, end, pole, times, turns, ways[way], branches[branch], True, status, leaving, arriving
    )
    leaving[(turns == 0) & branches[branch]] = np.nan  # the other branch again
    impulse = leaving - task.initial_states[of, 3:]
    cost_km_s = size_of(impulse)
    if isinstance(task.goal, Match):
        cost_km_s += size_of(aims[design, aim, 3:] - arriving)
    elif isinstance(task.goal, Altitude) and task.goal.flight_path_angle_deg is not None:
        cost_km_s += size_of(arriving) * np.abs(task.climb_error_rad(of, end, arriving))
    floor_km = (
        task.radius_km + np.fmax(task.settings.limits.min_altitude_km, task.entry_km) - task.tolerance_km
    )
    is_clear = lowest_km(mu, start, leaving, end, arriving, turns > 0) >= floor_km[of]
    flat = np.column_stack([impulse, times]), cost_km_s, is_clear & np.isfinite(cost_km_s)
    return Guesses._make(each.reshape(len(rows), -1, *each.shape[1:]) for each in flat)


def lowest_km(
    mu: Array, start: Array, leaving: Array, end: Array, arriving: Array, goes_round: Mask
) -> Array:
    """The least distance from the centre on a conic's arc."""
    first_km, last_km, momentum = size_of(start), size_of(end), np.cross(start, leaving)
    p_km = inner(momentum, momentum) / mu
    e = np.hypot(p_km / first_km - 1, np.sqrt(p_km / mu) * inner(start, leaving) / first_km)
    falls, rises = inner(start, leaving) < 0, inner(end, arriving) > 0
    has_periapsis = goes_round | np.where(falls, rises | (last_km > first_km), rises & (last_km < first_km))
    return np.where(has_periapsis, p_km / (1 + e), np.minimum(first_km, last_km))


def _best(every: Guesses) -> Guesses:
    cost_km_s = np.where(np.isnan(every.cost_km_s), np.inf, every.cost_km_s)
    order = np.lexsort((cost_km_s, ~every.is_clear), axis=1)[:, :KEPT]
    size, kept = order.shape
    best = Guesses(
        np.full((size, KEPT, TIME + 1), np.nan), np.full((size, KEPT), np.nan), np.zeros((size, KEPT), bool)
    )
    for into, values in zip(best, every, strict=True):
        into[:, :kept] = values[np.arange(size)[:, None], order]
    return best
