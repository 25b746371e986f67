"""The unknowns and the shooting residuals of an interplanetary transfer.

The unknowns are those of a throttled transfer, for the orbit after the launch. Neither end has a free angle,
so the three columns of those angles hold v∞.

A target may be out of reach, so the terminal constraints are relaxed, as by a quadratic penalty on the miss:

    miss + σ λ(tf) / |λ(tf)| = 0,    σ λ0 = ρ,    σ ≥ 0,    λ0 ≥ 0.

The column of λ0 holds s = λ0 − σ, which gives both. As the relaxation ρ goes to 0, one of them must go to 0
too. With s > 0, the transfer arrives on the least propellant. With s < 0, the engine is always on, and the
transfer ends on the boundary of the reachable set, with the target outside that set by the distance σ.
"""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple, Self

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.low_thrust.equations import CanonicalEngine, from_reduced, longitude_adjoint, to_reduced
from dynamics.low_thrust.interplanetary import boundary_conditions as conditions
from dynamics.low_thrust.interplanetary.boundary_conditions import CartesianPoint, Ends
from dynamics.low_thrust.interplanetary.transfer import elements_from_rtn, with_vinf
from dynamics.low_thrust.solver.shooting import Unknown, adjoint_norm, true_longitude_adjoints
from dynamics.low_thrust.throttled import equations, exact_kernel, propagation
from dynamics.low_thrust.throttled.constants import Constants, Terms
from dynamics.low_thrust.throttled.equations import FIELDS, ThrottledState
from dynamics.low_thrust.throttled.shooting import Multiplier, ThrottledProblem
from dynamics.low_thrust.throttled.solar_power import SolarEngines
from dynamics.low_thrust.transfer import ADJOINTS, Fields, Transfer, TransferPoint, Transfers, time_unit_s
from dynamics.numerics.lagrange import LagrangeTable
from dynamics.orbits.elements import wrap_angle
from dynamics.orbits.kepler import propagate_kepler
from dynamics.vectors import dot

VINF = slice(Unknown.DEPARTURE_L, len(Unknown))
"""These columns of `x` hold the canonical v∞, in the radial, transverse and normal axes of the departure."""

CANONICAL = SimpleNamespace(a_km=1.0, mu_km3_s2=1.0)
_MAX_TIME_RATIO = 4.0  # This multiple of the time of flight bounds the cost of propagating a bad guess.
_ELEMENT_SCALES = np.array([1.0, 1.5, 1.5, 0.4, 0.4])[:, None]
"""A unit of Δv changes ln η, h, k, p and q by about this much."""
_ROW = Constants(*range(len(Constants._fields)))


def cost_and_miss_multipliers(s: Array, relaxation: Array) -> tuple[Array, Array]:
    """Returns λ0 and σ, whose difference is s and whose product is the relaxation."""
    root = np.sqrt(s * s + 4 * relaxation)
    return 0.5 * (root + s), 0.5 * (root - s)


class _Rows(NamedTuple):
    """Holds what a residual needs of its problem besides the `Ends`, with one value for each problem."""

    piece: Array
    ratio: Array
    """These two are the engine's at departure, and the launch does not change them."""
    tof: Array
    sweep: Array
    reach: Array
    relaxation: Array
    is_least_time: Array


class _Prepared(NamedTuple):
    """Holds the arrays that every shot needs. Reading them from the records each time would cost too much."""

    ends: Ends
    rows: Array
    constants: Array
    tables: tuple[Terms, LagrangeTable, SolarEngines]


@dataclass(frozen=True)
class InterplanetaryProblem(ThrottledProblem):
    """Holds a boundary-value problem for each of `transfers`, which have no v∞ yet.

    `orbit_change` is the Δv that is within reach, and `expected_sweep_rad` sets the count of revolutions. For
    least time, `tof_s` is an estimate, about which the target moves on its osculating conic.
    """

    @classmethod
    def for_sweeps(cls, transfers: Transfers, sweep_rad: Array) -> Self:
        t = Fields(transfers)
        dv_km_s = t.accel_km_s2 * t.tof_s + np.sqrt(t.max_c3_km2_s2)
        return cls(transfers, sweep_rad, np.clip(dv_km_s * np.sqrt(t.a_km / t.mu_km3_s2), 1e-6, 0.5))

    @cached_property
    def _prepared(self) -> _Prepared:
        t = Fields(self.transfers)
        start, constants = propagation.departure_state(t), propagation.canonical_constants(t)
        ratio = propagation.level_at(t, start).ratio + 0 * start.piece
        rows = _Rows(
            start.piece, ratio, constants.end_time, self.expected_sweep_rad, self.orbit_change,
            t.relaxation, t.is_least_time,
        )  # fmt: skip
        longest = _MAX_TIME_RATIO * constants.end_time
        constants = constants._replace(end_time=longest, tolerance=self.step_tolerance)
        stacked = propagation.stack_constants(constants, len(self.transfers))
        longer = self.with_fields(tof_s=_MAX_TIME_RATIO * t.tof_s).transfers
        tables = propagation.kernel_tables(Fields(longer), np.zeros(len(longer)))
        return _Prepared(Ends.of(self.transfers), np.array(rows), stacked, tables)

    def step_scales(self, x: Array, factor: float = 1.0) -> Array:
        t, scales = Fields(self.transfers), np.ones_like(x)
        scales[:, Unknown.SPAN] = np.minimum(2 / 3 * x[:, Unknown.SPAN], 2)
        scales[:, VINF] = np.minimum(1.5 * np.sqrt(t.max_c3_km2_s2 * t.a_km / t.mu_km3_s2), 0.2)[:, None]
        scales[:, Multiplier.MASS] = scales[:, Multiplier.COST] = np.abs(x[:, Multiplier.COST]) + 0.5
        scales[:, Multiplier.FLOOR] = 0
        return scales

    def _start(self, ends: Ends, own: _Rows, constants: Constants, x: Array) -> ThrottledState:
        """Returns the states after the launch. The mass that the launcher loses counts as burned already."""
        vinf, zero = x[:, VINF].T, np.zeros(len(x))
        η, h, k, p, q, L = elements_from_rtn(ends.radius, ends.velocity + vinf, ends.axes)
        λη, λh, λk, Jf, Jg, scaled_λℓ = x[:, : Unknown.SPAN].T / ends.accel
        a = η * η / (1 - h * h - k * k)
        others = true_longitude_adjoints(h, k, p, q, L, λh, λk, Jf, Jg, scaled_λℓ / (1 + own.sweep))
        given = to_reduced(TransferPoint(zero, a, h, k, p, q, L, λη / (2 * a), *others), CANONICAL)._asdict()
        given |= {"burn_time": ends.launch_loss(vinf)[0], "lambda_m": x[:, Multiplier.MASS]}
        given |= {"piece": own.piece, "min_radius": ends.radius}
        y = ThrottledState(*(given.get(name, zero) for name in FIELDS))
        switching = equations.primer(
            y, CanonicalEngine(constants.accel * own.ratio, constants.burn_rate)
        ).switching
        return y._replace(is_on=1.0 * ((own.is_least_time > 0) | (switching > 0)))

    def _shoot(self, rows: Rows, x: Array) -> tuple[Ends, _Rows, ThrottledState, ThrottledState]:
        """Returns the rows' ends and other values, and their first and last states. A failure ends in NaN."""
        self.check_cancelled()
        prepared, span = self._prepared, x[:, Unknown.SPAN]
        ends, own = prepared.ends.take(rows), _Rows(*prepared.rows.take(rows, axis=1))
        constants = prepared.constants.take(rows, axis=1)
        constants[_ROW.smoothing] *= cost_and_miss_multipliers(x[:, Multiplier.COST], own.relaxation)[0]
        constants[_ROW.end_sweep] = span
        start = self._start(ends, own, Constants(*constants), x)
        states = np.array(start)
        status = 1.0 - ((span > 0) & np.isfinite(start.lambda_h + start.Jx + start.lambda_m))
        exact_kernel.run(constants, states, status, *prepared.tables, propagation.NO_LOG)
        states[:, (status != 0) | ~(ThrottledState(*states).swept > span * (1 - 1e-9))] = np.nan
        return ends, own, start, ThrottledState(*states)

    def shoot(self, x: Array) -> tuple[Transfer, ThrottledState, ThrottledState]:
        return Fields(self.transfers), *self._shoot(np.arange(len(x)), x)[2:]

    def to_transfers(self, x: Array) -> Transfers:
        """Returns the launched transfers that the unknowns describe. Their adjoints are not divided by λ0."""
        given, (ends, rows, constants, _) = Fields(self.transfers), self._prepared
        start = from_reduced(self._start(ends, _Rows(*rows), Constants(*constants), x).reduced, given)
        unit_s = time_unit_s(given)
        transfers = self.transfers.copy()
        if given.max_c3_km2_s2.any():
            transfers = with_vinf(transfers, x[:, VINF] * (given.a_km / unit_s)[:, None])
        for name in ADJOINTS:
            transfers[name] = getattr(start, name) * unit_s
        transfers["lambda_m"], transfers["adjoints_are_mean"] = x[:, Multiplier.MASS], 0
        return transfers

    def residuals(self, rows: Rows, x: Array) -> Array:
        """Returns the residuals that are 0 on an extremal, or NaN for a guess that fails.

        They are the error in phase, the relaxed misses, a flyby's λv, the conditions on v∞ and on λm, and the
        adjoints' norm less 1. `rows` says which problem each row of `x` belongs to.
        """
        ends, own, start, end = self._shoot(rows, x)
        λ0, σ = cost_and_miss_multipliers(x[:, Multiplier.COST], own.relaxation)
        is_flyby = self.transfers["is_flyby"].any()
        H = longitude_adjoint(end.reduced) * propagation.angular_rate(end) + end.hamiltonian
        arrival = CartesianPoint.of(end) if is_flyby or own.is_least_time.any() else None
        if arrival and own.is_least_time.any():
            ends = _with_target_moved(ends, own.is_least_time * (end.time - own.tof))
        if arrival and is_flyby:
            phase, misses, adjoints = _flyby_errors(ends, arrival)
        else:
            phase, misses, adjoints = _rendezvous_errors(ends, end)
        # The transfer ends at the target's longitude, so its time is one of the misses.
        time_scale = 0.75 * own.tof + 0.3
        misses, adjoints = (
            np.vstack([misses, (end.time - own.tof) / time_scale]),
            np.vstack([adjoints, -H * time_scale]),
        )
        relaxed = misses / own.reach + adjoints * (σ / np.sqrt(sum(adjoints * adjoints)))
        if arrival and own.is_least_time.any():
            saving = conditions.time_adjoint(H, arrival, ends.target_rate) - x[:, Multiplier.COST]
            relaxed[-1] = np.where(own.is_least_time > 0, saving, relaxed[-1])
        return np.array(
            [
                phase,
                *relaxed,
                *(arrival.lambda_v * ends.accel if arrival and is_flyby else ()),
                *(conditions.launch_residual(ends, x[:, VINF].T, start) if ends.max_vinf.any() else ()),
                end.lambda_m - λ0 * (1 - own.is_least_time),
                adjoint_norm(x) - 1,
            ]
        ).T


def _with_target_moved(ends: Ends, delay: Array) -> Ends:
    """Moves each target that is a body along its osculating conic, for this long."""
    delay = delay * ends.target_rate.any(axis=0)
    target = np.where(delay == 0, ends.target, propagate_kepler(1.0, ends.target.T, delay).T)

    def keplerian_rate(states: Array) -> Array:
        return np.vstack([states[3:], -states[:3] / dot(states, states) ** 1.5])

    rate = ends.target_rate + (keplerian_rate(target) - keplerian_rate(ends.target))
    elements = np.array(elements_from_rtn(*conditions.in_own_axes(target)))
    return ends._replace(target=target, target_rate=rate, target_elements=elements)


def _rendezvous_errors(ends: Ends, end: ThrottledState) -> tuple[Array, Array, Array]:
    """Returns the error in L, and the scaled misses in ln η, h, k, p and q with their adjoints."""
    η, h, k, p, q, L = ends.target_elements
    misses = np.array([np.log(end.eta / η), end.h - h, end.k - k, end.p - p, end.q - q])
    half_K = 0.5 * (1 + end.p * end.p + end.q * end.q)
    λp, λq = (end.Jy + end.Jz * end.q) / half_K, (end.Jx - end.Jz * end.p) / half_K
    adjoints = np.array([end.lambda_eta, end.lambda_h, end.lambda_k, λp, λq])
    return wrap_angle(end.L - L), misses / _ELEMENT_SCALES, adjoints * _ELEMENT_SCALES


def _flyby_errors(ends: Ends, arrival: CartesianPoint) -> tuple[Array, Array, Array]:
    """Returns the angle along the track, and the scaled radial and normal misses with their adjoints."""
    radial, transverse, normal = position = arrival.local(ends.target[:3])
    radius, scales = np.sqrt(dot(position, position)), np.array([[2.0], [0.8]])
    misses = np.array([np.log(arrival.radius / radius), -np.arcsin(normal / radius)])
    return -np.arctan2(transverse, radial), misses / scales, arrival.lambda_r[::2] * arrival.radius * scales
