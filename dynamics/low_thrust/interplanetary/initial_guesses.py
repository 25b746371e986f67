"""Initial guesses for interplanetary transfers: the counts of revolutions to try, and adjoints for each.

The adjoints are those of the linearised transfer of least ∫ |f|² dt, which Lawden's theory gives in closed
form: f = Mᵀλ, with λ = G⁻¹ Δ. M is the matrix of Gauss's variational equations along a reference spiral
between the two orbits, G = ∫ M Mᵀ dt is the controllability Gramian, and Δ is the change of the elements and
of the phase.
"""

from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.constants import AU_KM
from dynamics.low_thrust.equations import latus_ratio, primer_vector, to_reduced
from dynamics.low_thrust.interplanetary.boundary_conditions import Ends
from dynamics.low_thrust.interplanetary.shooting_kernel import CANONICAL, VINF
from dynamics.low_thrust.interplanetary.transfer import elements_from_rtn, in_own_axes
from dynamics.low_thrust.solver.shooting import Unknown, true_longitude_adjoints
from dynamics.low_thrust.throttled.candidates import normalised
from dynamics.low_thrust.throttled.shooting import UNKNOWNS, Multiplier, ThrottledProblem
from dynamics.low_thrust.throttled.solar_power import ArrayLaw, array_loss, available_power
from dynamics.low_thrust.transfer import Fields, TransferPoint, Transfers, time_unit_s
from dynamics.orbits.elements import equation_of_centre
from dynamics.orbits.lambert import LEAST_FIRST, best_lambert_batch
from dynamics.vectors import dot

_PHASING_MARGIN_RAD = np.pi + 0.5
_MIN_SWEEP_FRACTION = 0.02
_NODES = (np.arange(48)[:, None] + 0.5) / 48
_MAX_REFERENCE_E = 0.85
_MAX_FIRST_VINF = 0.3  # A guess with more than this fraction of the circular speed might be on no ellipse.


def revolution_range(transfers: Transfers) -> tuple[Array, Array, Array]:
    """Returns the angle from the departure to the target, and the likely range of whole revolutions.

    The mean motion of a cheap transfer lies between those of its two ends, give or take half a turn of
    phasing.
    """
    t, ends = Fields(transfers), Ends.of(transfers)
    radial, transverse, _ = (dot(axis, ends.target_position) for axis in ends.axes)
    angle_rad, tof = np.arctan2(transverse, radial) % (2 * np.pi), t.tof_s / time_unit_s(t)
    a = np.where(
        t.is_flyby > 0, np.sqrt(dot(ends.target_position, ends.target_position)), t.target_a_km / t.a_km
    )
    slowest, fastest = tof * np.minimum(a**-1.5, 1), tof * np.maximum(a**-1.5, 1)
    low_rad = np.maximum(slowest - _PHASING_MARGIN_RAD, _MIN_SWEEP_FRACTION * slowest)
    least = np.ceil((low_rad - angle_rad) / (2 * np.pi))
    return (
        angle_rad,
        least,
        np.maximum(np.floor((fastest + _PHASING_MARGIN_RAD - angle_rad) / (2 * np.pi)), least),
    )


def has_no_power_at_target(transfers: Transfers) -> Mask:
    """Says which rendezvous are impossible because the engine is off all along the target's orbit."""
    t, ends = Fields(transfers), Ends.of(transfers)
    if not t.is_solar.any() or t.body.any():
        return np.zeros(len(transfers), bool)
    η, h, k, *_ = elements_from_rtn(*in_own_axes(ends.target_position, ends.target_velocity))
    law, inverse_au = ArrayLaw(*t.array_law.T), AU_KM / t.a_km * (1 + np.hypot(h, k)) / (η * η)
    at_perihelion = available_power(law, inverse_au, array_loss(law, inverse_au, 0.0))[0]
    return (t.is_flyby == 0) & (at_perihelion < t.pieces[:, 1, 0])


def _lambert_velocities(ends: Ends, tof: Array, least: Array, greatest: Array) -> tuple[Array, Array]:
    """Returns both velocities of the prograde arc that has the least v∞ among these revolutions."""
    count = len(tof)
    position, velocity = ends.radius * ends.axes[0], (ends.velocity[:, None] * ends.axes).sum(axis=0)
    vectors = (
        np.ascontiguousarray(each.T)
        for each in (position, ends.target_position, ends.axes[2], velocity, velocity)
    )
    counts = least.astype(np.int64), greatest.astype(np.int64), np.ones(count, np.int64)
    first, last = np.empty((2, count, 3))
    results = np.empty(count, np.int64), first, last, np.empty(count, np.int64), *np.empty((2, count), bool)
    arguments: Any = np.ones(count), *vectors, tof, *counts, LEAST_FIRST, True, *results
    best_lambert_batch(*arguments)
    return first.T, last.T


def least_ballistic_vinf_km_s(transfers: Transfers) -> Array:
    """Returns the least v∞ with which each transfer coasts to its target, with shape (n, 3), or else NaN."""
    t, ends = Fields(transfers), Ends.of(transfers)
    greatest = 2 * revolution_range(transfers)[2] + 1
    velocity = _lambert_velocities(ends, t.tof_s / time_unit_s(t), 0 * greatest, greatest)[0]
    return (
        (np.array([dot(axis, velocity) for axis in ends.axes]) - ends.velocity) * t.a_km / time_unit_s(t)
    ).T


def linearised_guesses(problem: ThrottledProblem, uses_lambert: bool = True) -> Array:
    """Returns a row of unknowns for each problem. A flyby aims at Lambert's arc if `uses_lambert` is true."""
    t, ends, sweep = Fields(problem.transfers), Ends.of(problem.transfers), problem.expected_sweep_rad
    tof = t.tof_s / time_unit_s(t)
    first = np.array(elements_from_rtn(ends.radius, ends.velocity, ends.axes))
    spiral = _reference_spiral(
        first, _final_elements(ends, first, sweep, tof, t.is_flyby > 0, uses_lambert), sweep, tof
    )
    # The launch counts as a burn at the first node, of the length that would give its v∞.
    dt, launch_dt = spiral.dt, 0.5 * np.minimum(ends.max_vinf / ends.accel, 4 * tof)
    dt[0] += launch_dt
    adjoints, thrust = _least_energy(spiral.variations, dt, spiral.changes)

    accel, x = np.sqrt(dot(thrust, thrust)), np.zeros((len(sweep), UNKNOWNS))
    speed = np.maximum(
        np.minimum(launch_dt * accel[0], np.minimum(ends.max_vinf, _MAX_FIRST_VINF)), ends.min_vinf
    )
    x[:, VINF] = (thrust[:, 0] * (speed / accel[0])).T
    adjoints[Unknown.LAMBDA_ETA] -= 3 * adjoints[Unknown.LAMBDA_MEAN] * spiral.mean_sweep
    adjoints[Unknown.LAMBDA_MEAN] *= 1 + sweep
    x[:, : Unknown.SPAN], x[:, Unknown.SPAN] = adjoints.T, sweep
    # The more of its reach a transfer needs, the lower is the threshold at which its engine burns.
    mean_accel, need = sum(accel * dt) / sum(dt), sum(accel[1:] * dt[1:]) / (ends.accel * tof)
    x[:, Multiplier.COST] = mean_accel * np.clip(1.5 - 1.2 * need, 0.5, 1.5)
    x[:, Multiplier.MASS] = 0.85 * x[:, Multiplier.COST]
    return normalised(x)


class _Spiral(NamedTuple):
    """Holds the linearisation about a reference spiral, in the elements of the six adjoint unknowns."""

    variations: Array
    """This is M, with shape (3 directions, 6 elements, nodes, n)."""
    dt: Array
    """Each node has this much time."""
    changes: Array
    """This is Δ, with shape (6, n)."""
    mean_sweep: Array


def _reference_spiral(first: Array, last: Array, sweep: Array, tof: Array) -> _Spiral:
    """Linearises about a spiral whose elements are linear in L. A parabola in ln √a fits its time."""
    first_log, last_log = (np.log(η / np.sqrt(1 - h**2 - k**2)) for η, h, k, *_ in (first, last))
    h, k, p, q, L = (start + _NODES * (end - start) for start, end in zip(first[1:], last[1:], strict=True))
    mean_angle = (1 - h * h - k * k) ** 1.5 / (1 + k * np.cos(L) + h * np.sin(L)) ** 2 * sweep / len(_NODES)
    height = np.zeros(len(sweep))
    for _ in range(4):  # Newton's method finds the parabola's height.
        log_root = first_log + _NODES * (last_log - first_log) + height * _NODES * (1 - _NODES)
        dt = mean_angle * np.exp(3 * log_root)
        height = np.clip(
            height + np.log(tof / sum(dt)) * sum(dt) / sum(3 * _NODES * (1 - _NODES) * dt), -3, 4
        )

    # Each unit adjoint gives a row of M. A change of a also shifts the phase over the rest of the way.
    a, remaining = np.exp(2 * log_root), np.cumsum(mean_angle[::-1], axis=0)[::-1] - mean_angle / 2
    λη, λh, λk, Jf, Jg, λℓ = np.eye(6)[:, :, None, None]
    others = true_longitude_adjoints(h, k, p, q, L, λh, λk, Jf, Jg, λℓ)
    y = to_reduced(
        TransferPoint(0.0, a, h, k, p, q, L, (λη - 3 * λℓ * remaining) / (2 * a), *others), CANONICAL
    )

    due = sweep - equation_of_centre(*last[[1, 2, 5]]) + equation_of_centre(*first[[1, 2, 5]])
    phase = due - sum(mean_angle) * tof / sum(dt) - 3 * sum(mean_angle * (log_root - first_log))
    (_, Δh, Δk, Δp, Δq, _), half_K = last - first, 0.5 * (1 + first[3] ** 2 + first[4] ** 2)
    changes = np.array([last_log - first_log, Δh, Δk, Δq / half_K, Δp / half_K, phase])
    variations = np.array(primer_vector(y)) * (y.eta / latus_ratio(y))
    return _Spiral(variations, dt * (tof / sum(dt)), changes, np.asarray(sum(mean_angle)))


def _least_energy(M: Array, dt: Array, changes: Array) -> tuple[Array, Any]:
    """Returns λ = G⁻¹ Δ, and the acceleration Mᵀλ at each node. The sums run in order, whatever the batch."""
    G = sum(
        sum(each[:, None, node] * each[None, :, node] for each in M) * dt[node] for node in range(len(dt))
    )
    identity = np.eye(6)[:, :, None]
    is_regular = np.isfinite(G).all(axis=(0, 1)) & (np.diagonal(G) > 0).all(axis=1)
    G = np.where(is_regular, G * (1 + 1e-6 * identity), identity)
    adjoints: Any = np.linalg.solve(G.T, changes.T[:, :, None])[:, :, 0].T
    return adjoints, sum(each * adjoint for each, adjoint in zip(M.swapaxes(0, 1), adjoints, strict=True))


def _final_elements(
    ends: Ends, first: Array, sweep: Array, tof: Array, is_flyby: Mask, uses_lambert: bool
) -> Array:
    """Returns the elements to aim at, with L unwrapped. Those of a flyby are Lambert's arc's."""
    r, velocity, axes = in_own_axes(ends.target_position, ends.target_velocity)
    last = np.array(elements_from_rtn(r, velocity, axes))
    if is_flyby.any():
        turns = sweep // (2 * np.pi)
        arrival = ends.target_position, _lambert_velocities(ends, tof, turns, turns)[1]
        last = np.where(is_flyby, elements_from_rtn(*in_own_axes(*arrival)), last)
    last[5], tilt = first[5] + sweep, np.hypot(*(last - first)[3:5])
    is_usable = (np.hypot(last[1], last[2]) < _MAX_REFERENCE_E) & (tilt <= np.where(is_flyby, 0.15, 1))
    # An orbit that is too unlike a spiral gives way to one with an apsis at the target.
    a = np.clip((tof / sweep) ** (2 / 3), 0.55 * r, 5 * r)
    e, cos, sin = np.clip(1 - r / a, -_MAX_REFERENCE_E, _MAX_REFERENCE_E), np.cos(last[5]), np.sin(last[5])
    tilt = 0.5 * dot(ends.axes[2], ends.target_position) / r
    likely = np.sqrt(a * (1 - e * e)), e * sin, e * cos, first[3] - tilt * cos, first[4] + tilt * sin, last[5]
    return np.where(is_usable & (uses_lambert | ~is_flyby), last, likely)
