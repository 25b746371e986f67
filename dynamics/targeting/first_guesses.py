"""First guesses of the controls from Lambert's problem: the cheapest conics that clear the central body.

Lambert's problem is solved in both directions, on both branches and for many counts of revolutions. An
altitude target is tried at points around the departure's plane, and a free time at a range of times.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.orbits.kepler import propagate_kepler
from dynamics.orbits.lambert import lambert_batch
from dynamics.targeting.parameters import AltitudeTarget, StateTarget
from dynamics.targeting.problem import TOF, TargetingProblem
from dynamics.vectors import row_dot, row_norm, rtn_axes


class LambertAim(Enum):
    """A Lambert arc ends at one of these points."""

    TARGET = auto()
    DRIFT_COMPENSATED = auto()
    """The target is rotated back by as much as the perturbations rotate the uncorrected coast."""
    IN_PLANE = auto()
    """The compensated point is put in the departure's plane: near 180° a small error tilts the arc far."""


_MAX_IMPULSE = {LambertAim.TARGET: np.inf, LambertAim.DRIFT_COMPENSATED: 0.2, LambertAim.IN_PLANE: 0.5}
"""After an impulse above this fraction of the circular speed, an arc does not drift as the coast does."""
_KEPT_GUESSES = 4
_REVOLUTION_COUNTS = 25
"""This many counts of revolutions are tried near that of the coast, and as many again over the rest."""
_ALTITUDE_ANGLES_RAD = np.radians(np.arange(15.0, 360.0, 15.0))
"""An altitude is aimed at with these transfer angles, in the departure's plane."""
_SCAN_TIMES = np.r_[np.geomspace(2e-4, 0.02, 16, endpoint=False), np.geomspace(0.02, 10.0, 36)]
"""A free time is scanned at these multiples of the time of a Hohmann transfer."""
_SCAN_REFINEMENTS = (np.geomspace(1 / 1.2, 1.2, 13), np.geomspace(1 / 1.03, 1.03, 13))
_COLLINEAR_OFFSET_RAD = 1e-7
_NEARLY_COLLINEAR_SINE = 0.3
_MAX_ARCS_AT_ONCE = 200_000  # This bounds the memory.


class LambertGuesses(NamedTuple):
    """Each array has a row for each problem and a column for each guess. A missing guess is NaN."""

    controls: Array
    cost_km_s: Array
    clears_body: Mask


def guesses_at_times(problem: TargetingProblem, rows: Rows, tof_s: Array, aim: LambertAim) -> LambertGuesses:
    """Returns the best few guesses, best first, over times of flight of shape (len(rows), times)."""
    is_scan = tof_s.shape[1] > 1
    points = tof_s.shape[1] * (len(_ALTITUDE_ANGLES_RAD) if isinstance(problem.target, AltitudeTarget) else 1)
    chunk_size = max(1, _MAX_ARCS_AT_ONCE // (points * 4 * (1 if is_scan else 2 * _REVOLUTION_COUNTS)))
    chunks = []
    for chunk in (slice(first, first + chunk_size) for first in range(0, len(rows), chunk_size)):
        aim_states, times_s = _aim_states(problem, rows[chunk], tof_s[chunk], aim)
        guesses = all_lambert_guesses(problem, rows[chunk], aim_states, times_s, is_scan)
        max_km_s = _MAX_IMPULSE[aim] * problem.circular_km_s[rows[chunk], None]
        is_too_large = row_norm(guesses.controls[..., :TOF]) > max_km_s
        guesses.controls[is_too_large], guesses.cost_km_s[is_too_large] = np.nan, np.nan
        guesses.clears_body[is_too_large] = False
        chunks.append(_keep_best(guesses))
    return LambertGuesses(*map(np.concatenate, zip(*chunks, strict=True)))


def guesses_at_any_time(problem: TargetingProblem, rows: Rows, aim: LambertAim) -> LambertGuesses:
    """Returns the best few guesses of a coarse scan of times, with the first refined by two finer scans."""
    a_km = (problem.initial_radius_km + problem.target_radius_km)[rows] / 2
    hohmann_s = np.pi * np.sqrt(a_km**3 / problem.mu_km3_s2[rows])
    revolutions = problem.broadcast(problem.parameters.corrector.revolutions, 0.0)[rows]
    tof_s = hohmann_s[:, None] * (_SCAN_TIMES + 2 * revolutions[:, None])
    fine = coarse = guesses_at_times(problem, rows, tof_s, aim)
    for factors in _SCAN_REFINEMENTS:
        fine = guesses_at_times(problem, rows, fine.controls[:, :1, TOF] * factors, aim)
    pairs = zip(fine, coarse, strict=True)
    return LambertGuesses._make(np.concatenate([a[:, :1], b[:, 1:]], axis=1) for a, b in pairs)


def tangential_guess(problem: TargetingProblem, rows: Rows, guesses: LambertGuesses) -> Array:
    """Returns the impulse along the velocity that gives the best guess's period. NaN if that guess hits."""
    velocity = problem.initial_states[rows, 3:]
    controls = np.where(guesses.clears_body[:, :1], guesses.controls[:, 0], np.nan)
    factor = row_norm(velocity + controls[:, :TOF]) / row_norm(velocity) - 1
    return np.column_stack([factor[:, None] * velocity, controls[:, TOF]])


def is_nearly_collinear(problem: TargetingProblem, rows: Rows) -> Mask:
    """Returns whether the transfer angle is near a multiple of 180°."""
    targets = problem.target_states(rows, problem.tof_s[rows])
    cross_km2 = row_norm(np.cross(problem.initial_states[rows, :3], targets[:, :3]))
    return cross_km2 < _NEARLY_COLLINEAR_SINE * (problem.initial_radius_km * problem.target_radius_km)[rows]


def orbit_axes(states: Array) -> tuple[Array, Array, Array]:
    """Returns the RTN axes of any orbit. A rectilinear orbit gets the plane nearest the equator."""
    radial = states[:, :3] / row_norm(states[:, :3])[:, None]
    normal = np.cross(radial, states[:, 3:])
    has_no_plane = row_norm(normal) <= 1e-12 * row_norm(states[:, 3:])
    for pole in np.eye(3)[[2, 0]]:
        normal[has_no_plane] = (pole - radial * row_dot(radial, pole)[:, None])[has_no_plane]
        has_no_plane &= row_norm(normal) < 1e-6
    return rtn_axes(states, normal)


def _aim_states(problem: TargetingProblem, rows: Rows, tof_s: Array, aim: LambertAim) -> tuple[Array, Array]:
    """Returns the states to aim at, with shape (len(rows), points, 6), and the time of flight to each."""
    radial, transverse, normal = (axis[:, None] for axis in orbit_axes(problem.initial_states[rows]))
    if isinstance(problem.target, AltitudeTarget):
        angle = np.tile(_ALTITUDE_ANGLES_RAD, tof_s.shape[1])[:, None]
        r = problem.target_radius_km[rows, None, None] * (np.cos(angle) * radial + np.sin(angle) * transverse)
        return np.concatenate([r, r * np.nan], axis=2), np.repeat(tof_s, len(_ALTITUDE_ANGLES_RAD), axis=1)
    point_rows = np.repeat(rows, tof_s.shape[1])
    states = problem.target_states(point_rows, tof_s.ravel()).reshape(*tof_s.shape, 6)
    r, radius_km = states[..., :3], row_norm(states[..., :3])[..., None]  # Changes to r change the states.
    if aim != LambertAim.TARGET:
        r[:] = _compensate_drift(problem, point_rows, tof_s.ravel(), r)
    if aim == LambertAim.IN_PLANE:
        r -= normal * row_dot(r, normal)[..., None]
        r *= radius_km / row_norm(r)[..., None]
    # For collinear ends, rounding would choose the plane and whole revolutions would have none.
    offset_km = _COLLINEAR_OFFSET_RAD * radius_km
    is_collinear = row_norm(np.cross(radial, r))[..., None] < offset_km
    r += is_collinear * (radial * row_dot(r, radial)[..., None] + offset_km * transverse - r)
    return states, tof_s


def _compensate_drift(problem: TargetingProblem, rows: Rows, tof_s: Array, positions: Array) -> Array:
    """Rotates positions from the RTN axes at the end of the perturbed coast to those of the Keplerian one."""
    coast = problem.propagate_states(rows, problem.initial_states[rows], problem.mass_kg(rows, 0.0), tof_s)
    conic = propagate_kepler(problem.mu_km3_s2[rows], problem.initial_states[rows], coast.time_s)
    axes = zip(orbit_axes(coast.states), orbit_axes(conic), strict=True)
    rotated = sum(row_dot(positions.reshape(-1, 3), old)[:, None] * new for old, new in axes)
    return np.reshape(rotated, positions.shape)


def all_lambert_guesses(
    problem: TargetingProblem, rows: Rows, aim_states: Array, tof_s: Array, is_scan: bool = False
) -> LambertGuesses:
    """Returns, in no order, every Lambert solution to `aim_states` that the corrector's options allow.

    The cost is the first impulse, plus the second impulse or a penalty on the flight-path angle's error.
    """
    target, direction = problem.target, problem.parameters.corrector.direction
    counts = _revolution_counts(problem, rows, aim_states, tof_s, is_scan)
    prograde = np.array([True, False] if direction is None else [direction == "prograde"])
    long_period = np.array([False, True] if counts.any() else [False])
    grid = np.indices((*tof_s.shape, len(prograde), counts.shape[2], len(long_period)))
    row, point, sense, count, branch = grid.reshape(5, -1)
    arc_rows, revolutions, times_s = rows[row], counts[row, point, count].astype(np.int64), tof_s[row, point]
    mu, r1, r2 = problem.mu_km3_s2[arc_rows], problem.initial_states[arc_rows, :3], aim_states[row, point, :3]
    pole, is_long = orbit_axes(problem.initial_states[rows])[2][row], long_period[branch]
    status, v1, v2 = np.empty(len(row), np.int64), np.empty_like(r1), np.empty_like(r1)
    lambert_batch(mu, r1, r2, pole, times_s, revolutions, prograde[sense], is_long, True, status, v1, v2)
    v1[(revolutions == 0) & is_long] = np.nan  # With no whole revolution, there is only one branch.
    impulse = v1 - problem.initial_states[arc_rows, 3:]
    cost_km_s = row_norm(impulse)
    if isinstance(target, StateTarget):
        cost_km_s += row_norm(aim_states[row, point, 3:] - v2)
    elif isinstance(target, AltitudeTarget) and target.flight_path_angle_deg is not None:
        cost_km_s += row_norm(v2) * np.abs(problem.flight_path_error_rad(arc_rows, r2, v2))
    altitude_km = np.fmax(problem.parameters.limits.min_altitude_km, problem.entry_altitude_km)
    floor_km = problem.body_radius_km + altitude_km - problem.tolerance_km
    clears_body = _min_radius_km(mu, r1, v1, r2, v2, revolutions > 0) >= floor_km[arc_rows]
    arrays = np.column_stack([impulse, times_s]), cost_km_s, clears_body & np.isfinite(cost_km_s)
    return LambertGuesses._make(each.reshape(len(rows), -1, *each.shape[1:]) for each in arrays)


def _revolution_counts(
    problem: TargetingProblem, rows: Rows, aim_states: Array, tof_s: Array, is_scan: bool
) -> Array:
    """Returns the whole revolutions to try, with shape (len(rows), points, counts) and −1 for padding.

    A scan of times tries only the count that the options give, or else 0.
    """
    given = problem.parameters.corrector.revolutions
    if given is not None or is_scan:
        return np.full((*tof_s.shape, 1), problem.broadcast(given, 0.0)[rows, None, None])
    mu, r1_km = problem.mu_km3_s2[rows, None], problem.initial_radius_km[rows, None]
    (r1, v1), r2 = np.split(problem.initial_states[rows, None], 2, axis=-1), aim_states[..., :3]
    min_a_km = (r1_km + row_norm(r2) + row_norm(r2 - r1)) / 4  # This is the minimum-energy ellipse.
    most = np.nan_to_num(np.floor(tof_s * np.sqrt(mu / min_a_km**3) / (2 * np.pi))).clip(0, 1e9)
    alpha = np.maximum(2 / r1_km - row_dot(v1, v1) / mu, 0.0)
    of_coast = np.floor(tof_s * np.sqrt(mu * alpha**3) / (2 * np.pi))
    first = np.maximum(np.fmin(of_coast - _REVOLUTION_COUNTS // 2, most - _REVOLUTION_COUNTS + 1), 0.0)
    near = first[..., None] + np.arange(min((most - first).max() + 1, _REVOLUTION_COUNTS))
    if most.max() < _REVOLUTION_COUNTS:
        return near
    far = np.rint((most[..., None] + 1) ** np.linspace(0, 1, _REVOLUTION_COUNTS)) - 1
    is_new = (np.diff(far, prepend=-1) > 0) & ((far < near[..., :1]) | (far > near[..., -1:]))
    return np.concatenate([near, np.where(is_new, far, -1)], axis=-1)


def _min_radius_km(mu: Array, r1: Array, v1: Array, r2: Array, v2: Array, has_revolution: Mask) -> Array:
    """Returns the least distance from the centre on each conic arc."""
    r1_km, r2_km, h = row_norm(r1), row_norm(r2), np.cross(r1, v1)
    p_km = row_dot(h, h) / mu
    e = np.hypot(p_km / r1_km - 1, np.sqrt(p_km / mu) * row_dot(r1, v1) / r1_km)
    starts_inward, ends_outward = row_dot(r1, v1) < 0, row_dot(r2, v2) > 0
    has_periapsis = np.where(starts_inward, ends_outward | (r2_km > r1_km), ends_outward & (r2_km < r1_km))
    return np.where(has_revolution | has_periapsis, p_km / (1 + e), np.minimum(r1_km, r2_km))


def _keep_best(guesses: LambertGuesses) -> LambertGuesses:
    """Sorts by whether a guess clears the body and then by its cost, and cuts or pads to `_KEPT_GUESSES`."""
    cost_km_s = np.where(np.isnan(guesses.cost_km_s), np.inf, guesses.cost_km_s)
    order = np.lexsort((cost_km_s, ~guesses.clears_body), axis=1)[:, :_KEPT_GUESSES]
    shape = len(order), _KEPT_GUESSES
    best = LambertGuesses(np.full((*shape, TOF + 1), np.nan), np.full(shape, np.nan), np.zeros(shape, bool))
    for array, values in zip(best, guesses, strict=True):
        array[:, : order.shape[1]] = values[np.arange(len(order))[:, None], order]
    return best
