"""A batch of rendezvous problems, the propagation of a plan for them, and that plan's terminal residuals.

The residuals are the aim point's elements less the chaser's at the arrival. They are the six relative
elements of `gauss_equations`, times the aim point's mean orbital speed, so their unit is km/s.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.propagation.propagator import PropagatorSetup
from dynamics.rendezvous import mean_elements as el
from dynamics.rendezvous.gauss_equations import PHASE_ROW
from dynamics.rendezvous.parameters import (
    LIMIT_KEYS,
    RTN,
    AimPoint,
    PlannerOptions,
    RendezvousBurn,
    RendezvousScenario,
)
from dynamics.rendezvous.placements import burn_spacings
from dynamics.rendezvous.propagation import CoastArc, OrbitState, RevolutionPropagator, reference_directions
from dynamics.rendezvous.relative_motion import aim_point_states, rotate
from dynamics.vectors import row_cross, row_dot, row_norm, rtn_axes

FAILURES = (
    "breaks a spacing",
    "burn outside the flight",
    "singular placement",
    "breaks a limit",
    "did not converge",
    "hit the body",
    "flight failed",
)
"""A plan's status is 0 for success, or else 1 + the index of its failure here. Studies store these codes."""
BREAKS_SPACING, OUTSIDE_FLIGHT, SINGULAR, BREAKS_LIMIT = 1, 2, 3, 4
NOT_CONVERGED, HIT_BODY, PROPAGATION_FAILED = 5, 6, 7

LIMIT_TOLERANCE_KM_S = 1e-12
_SPACING_TOLERANCE_REVS = 1e-9
_POLE = np.array([[0.0, 0.0, 1.0]])


class RendezvousProblem(NamedTuple):
    """A batch of n rendezvous problems. The first three fields are the same for all of them."""

    options: PlannerOptions
    is_free: Mask
    """(burns, 3) which of each burn's R, T and N the planner chooses."""
    spacings_revs: Array
    """(burns − 1, 2) the least and greatest angle from each burn to the next."""
    chaser: RevolutionPropagator
    target: RevolutionPropagator
    start: OrbitState
    """The chaser's initial state."""
    aim: OrbitState
    """The aim point at the arrival, with the target's revolution count."""
    drift_orbits: Array
    """(n,) the chaser's final revolution count less the aim point's, or NaN until that is chosen."""
    fixed_dv_km_s: Array
    """(n, burns, 3) with 0 for the free components."""
    limits_km_s: Array
    """(n, burns, 4, 2) the lower and upper limits of each burn's R, T, N and magnitude."""
    tolerances: Array
    """(n, 2) on the miss, in km and m/s."""

    def take(self, rows: Rows) -> Self:
        fields: tuple[Any, ...] = self[3:]
        taken = (field[rows] if isinstance(field, np.ndarray) else field.take(rows) for field in fields)
        return type(self)._make([*self[:3], *taken])

    def with_drift_orbits(self, drift_orbits: Array | float | None) -> Self:
        """Fixes the drift orbits, unless they are None or the match leaves the phase free."""
        if drift_orbits is None or not self.options.matches_phase:
            return self
        return self._replace(drift_orbits=np.full(len(self.drift_orbits), drift_orbits, np.float64))

    @property
    def is_least_squares(self) -> bool:
        """Whether the least miss is accepted, either by request or because too few components are free."""
        options, in_plane, normal = self.options, self.is_free[:, :2].sum(), self.is_free[:, 2].sum()
        has_too_few = in_plane < 3 + options.matches_phase or in_plane + normal < len(options.equations)
        return bool(
            options.method == "least-squares" or has_too_few or (options.matches_plane and not normal)
        )

    @property
    def speed_km_s(self) -> Array:
        """The aim point's mean orbital speed √(μ/a), which scales the relative elements to a Δv."""
        return np.sqrt(self.target.gravity[:, 0] / self.aim.elements[:, el.MEAN_A])

    @property
    def start_speed_km_s(self) -> Array:
        return np.sqrt(self.chaser.gravity[:, 0] / self.start.elements[:, el.MEAN_A])

    def add_drift_orbits(self, residuals_km_s: Array) -> Array:
        """Returns residuals whose phase includes the whole revolutions that the chaser must gain."""
        residuals_km_s = residuals_km_s.copy()
        residuals_km_s[:, PHASE_ROW] += 2 * np.pi * self.drift_orbits * self.speed_km_s
        return residuals_km_s

    def breaks_spacing(self, burn_revs: Array) -> Mask:
        is_broken = np.zeros(len(burn_revs), bool)
        for k, (low, high) in enumerate(self.spacings_revs):
            spacing = burn_revs[:, k + 1] - burn_revs[:, k]
            is_broken |= (spacing < low - _SPACING_TOLERANCE_REVS) | (
                spacing > high + _SPACING_TOLERANCE_REVS
            )
        return is_broken

    def limit_violations_km_s(self, dv_km_s: Array) -> Array:
        """Returns how far each burn's R, T, N and magnitude lie outside their limits (negative inside)."""
        values = np.concatenate([dv_km_s, row_norm(dv_km_s)[..., None]], axis=2)
        return np.maximum(self.limits_km_s[..., 0] - values, values - self.limits_km_s[..., 1])


def build_problem(
    setups: Sequence[PropagatorSetup],
    options: PlannerOptions,
    burns: Sequence[RendezvousBurn],
    start_j2000_s: Array | float,
    states: Sequence[Array],
    duration_s: Array | float,
    aim: AimPoint,
    revs: Array | float | None = None,
) -> RendezvousProblem:
    """Poses a batch of problems, at the start of a mission or part of the way through it.

    The target is propagated to the arrival here. Any number of the setups, the tolerances, the aim point, and
    the burns' fixed parts and limits may be an array with one value for each row.

    Args:
        setups: the chaser's and the target's. Each spacecraft has the mass of its setup's `craft`.
        options: a `RendezvousScenario` serves as these too.
        burns: the one or more burns that remain.
        start_j2000_s: the epoch of `states`.
        states: the chaser's and the target's, each (n, 6) in km and km/s.
        duration_s: the time that remains until the arrival.
        aim: where to arrive, relative to the target.
        revs: the chaser's revolution count so far, on the scale of the burns' windows. It need only be right
            to half a revolution, except near the equator. Leave it out at the start of a mission.
    """
    chaser_states, target_states = np.broadcast_arrays(*np.atleast_2d(*states))
    directions, count = reference_directions(chaser_states, target_states, revs), len(chaser_states)
    chaser, target = (RevolutionPropagator.build(setup, start_j2000_s, directions) for setup in setups)
    end = target.to_time(target.orbit_state(target_states), duration_s)
    aim_state = target.orbit_state(aim_point_states(end.states, aim), end.revs, duration_s)
    fixed, limits = np.zeros((count, len(burns), 3)), np.empty((count, len(burns), 4, 2))
    for k, burn in enumerate(burns):
        for axis, component_m_s in enumerate(burn.dv_m_s or ()):
            fixed[:, k, axis] = 0.0 if RTN[axis] in burn.components else component_m_s / 1000
        for kind, key in enumerate(LIMIT_KEYS):
            low, high = getattr(burn, key) or (-np.inf, np.inf)
            limits[:, k, kind, 0], limits[:, k, kind, 1] = low / 1000, high / 1000
    tolerances = np.empty((count, 2))
    tolerances[:, 0], tolerances[:, 1] = options.tolerance_km, options.tolerance_m_s
    drift_orbits = np.full(count, np.nan if options.matches_phase else 0.0)
    is_free = np.array([[axis in burn.components for axis in RTN] for burn in burns])
    start, spacings = chaser.orbit_state(chaser_states, revs), burn_spacings(burns)
    return RendezvousProblem(
        options, is_free, spacings, chaser, target, start, aim_state, drift_orbits, fixed, limits, tolerances
    )


def scenario_problem(scenario: RendezvousScenario, count: int = 1) -> RendezvousProblem:
    """Poses a scenario as a batch of `count` problems, which differ where the scenario holds arrays."""
    setups, states = scenario.propagator_setups(), scenario.initial_states(count)
    return build_problem(
        setups, scenario, scenario.burns, scenario.start_j2000_s, states, scenario.duration_s, scenario.aim
    ).with_drift_orbits(scenario.drift_orbits)


class PropagatedPlan(NamedTuple):
    """The chaser's trajectory under given burns, for each of a batch of problems."""

    burn_revs: Array
    dv_km_s: Array
    before: tuple[OrbitState, ...]
    """The state just before each burn."""
    after: tuple[OrbitState, ...]
    """The state just after each burn."""
    end: OrbitState
    residuals_km_s: Array
    """(n, 6) without the drift orbits, which `RendezvousProblem.add_drift_orbits` adds."""

    @property
    def time_s(self) -> Array:
        """The burns' times, with shape (n, burns)."""
        return np.column_stack([state.time_s for state in self.before])

    def inertial_dv_km_s(self) -> Array:
        """Returns the burns of a batch of one plan on the inertial axes, with shape (burns, 3)."""
        axes = np.array(rtn_axes(OrbitState.concatenate(self.before).states))
        return np.einsum("abx,ba->bx", axes, self.dv_km_s[0])


def propagate_plan(problem: RendezvousProblem, burn_revs: Array, dv_km_s: Array) -> PropagatedPlan:
    """Propagates the chaser to the arrival, through burns (n, burns, 3) at the revolution counts (n, burns).

    A burn before the start or after the arrival is still made, by propagating to it and back. The residuals
    are therefore continuous, and an iteration can pass through such a plan.
    """
    before, after, state = [], [], problem.start
    for k in range(burn_revs.shape[1]):
        before.append(problem.chaser.to_revs(state, burn_revs[:, k]))
        after.append(state := problem.chaser.apply_impulse(before[-1], dv_km_s[:, k]))
    end = problem.chaser.to_time(state, problem.aim.time_s)
    return PropagatedPlan(burn_revs, dv_km_s, tuple(before), tuple(after), end, _residuals_km_s(problem, end))


def _residuals_km_s(problem: RendezvousProblem, end: OrbitState) -> Array:
    """Returns the aim point's elements less the chaser's.

    J2's short-period terms cancel only if both orbits are compared at the same argument of latitude. So the
    aim point is propagated to the chaser's argument of latitude, and its secular drift on the way is undone.
    """
    revs = end.revs - _plane_rotation(problem, end, rtn_axes(problem.aim.states)[2])[2] / (2 * np.pi)
    moved = problem.target.to_revs(problem.aim, revs + np.rint(problem.aim.revs - revs))
    chaser, aim, lag_s = end.elements, moved.elements, moved.time_s - problem.aim.time_s
    normal = rotate(rtn_axes(moved.states)[2], _POLE, aim[:, el.J2_RATE] * aim[:, el.COS_I] * lag_s)
    *out_of_plane, in_plane_rad = _plane_rotation(problem, end, normal)
    apse_rad = in_plane_rad - aim[:, el.ARGP_RATE] * lag_s
    residuals = (
        1 - chaser[:, el.MEAN_A] / aim[:, el.MEAN_A],
        aim[:, el.EX] * np.cos(apse_rad) - aim[:, el.EY] * np.sin(apse_rad) - chaser[:, el.EX],
        aim[:, el.EX] * np.sin(apse_rad) + aim[:, el.EY] * np.cos(apse_rad) - chaser[:, el.EY],
        aim[:, el.MEAN_ARGLAT] - aim[:, el.ARGLAT_RATE] * lag_s + in_plane_rad - chaser[:, el.MEAN_ARGLAT],
        *out_of_plane,
    )
    return np.column_stack(residuals) * problem.speed_km_s[:, None]


def _plane_rotation(problem: RendezvousProblem, end: OrbitState, other: Array) -> tuple[Array, Array, Array]:
    """Returns δi, δΩ sin i and δΩ cos i in radians, from the chaser's plane to that with the normal `other`.

    For a near-equatorial orbit the first two are the rotation about the reference direction and about the
    in-plane axis across it, and the third is 0.
    """
    normal, directions = rtn_axes(end.states)[2], problem.chaser.directions
    axis, is_equatorial = row_cross(normal, other), directions.any(axis=1)
    d_node = np.arctan2(axis[:, 2], normal[:, 0] * other[:, 0] + normal[:, 1] * other[:, 1])
    cos_i, sin_i = end.elements[:, el.COS_I], end.elements[:, el.SIN_I]
    d_inclination = np.arctan2(np.hypot(other[:, 0], other[:, 1]), other[:, 2]) - np.arctan2(sin_i, cos_i)
    return (
        np.where(is_equatorial, row_dot(axis, directions), d_inclination),
        np.where(is_equatorial, row_dot(axis, row_cross(normal, directions)), d_node * sin_i),
        np.where(is_equatorial, 0.0, d_node * cos_i),
    )


def terminal_miss(problem: RendezvousProblem, plan: PropagatedPlan) -> tuple[Array, Array]:
    """Returns the miss in km and in m/s.

    If all six elements are matched, the miss is the difference of the Cartesian states. Otherwise it is the
    norm of the matched relative elements, times the aim point's semi-major axis or its mean orbital speed.
    """
    if len(problem.options.equations) == 6:
        offset = plan.end.states - problem.aim.states
        return row_norm(offset[:, :3]), 1000 * row_norm(offset[:, 3:])
    residuals_km_s = problem.add_drift_orbits(plan.residuals_km_s)[:, problem.options.equations]
    miss_km_s = np.sqrt((residuals_km_s * residuals_km_s).sum(axis=1))
    return miss_km_s * problem.aim.elements[:, el.MEAN_A] / problem.speed_km_s, 1000 * miss_km_s


def sample_coasts(
    scenario: RendezvousScenario,
    problem: RendezvousProblem,
    plan: PropagatedPlan,
    step_rad: float,
    first_s: float = 0.0,
) -> list[CoastArc]:
    """Samples both spacecraft along each coast of one plan, from `first_s` to the arrival.

    The time step is that in which the chaser moves `step_rad` at its periapsis.
    """
    target, arcs = problem.target.orbit_state(scenario.initial_states()[1]), []
    for start, end in zip((problem.start, *plan.after), (*plan.before, plan.end), strict=True):
        low_s, high_s = max(start.time_s[0], first_s), min(end.time_s[0], scenario.duration_s)
        if high_s - low_s > 1e-3:
            eta2 = 1 - (start.elements[0, [el.EX, el.EY]] ** 2).sum()
            max_rate = start.elements[0, el.ARGLAT_RATE] * (1 + math.sqrt(1 - eta2)) ** 2 / eta2**1.5
            time_s = np.linspace(low_s, high_s, max(8, math.ceil((high_s - low_s) * max_rate / step_rad) + 1))
            arcs.append(
                CoastArc(time_s, problem.chaser.sample(start, time_s), problem.target.sample(target, time_s))
            )
            target = arcs[-1].target.take(np.array([-1]))
    return arcs
