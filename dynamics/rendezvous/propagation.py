"""Propagates a batch of spacecraft to a time or to a revolution count, and keeps count of their revolutions.

The numerical propagation is cut into segments. After each segment the argument of latitude is unwrapped about
the value that its secular rate predicts. The count therefore needs no event function, and a force model of J2
alone can use the propagator's fastest method.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from dynamics.arrays import Array, Real, Rows
from dynamics.environment.bodies import BODIES
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.rendezvous import mean_elements
from dynamics.rendezvous.mean_elements import (
    ARGLAT_RATE,
    EX,
    EY,
    J2_RATE,
    MEAN_A,
    MEAN_ARGLAT,
    MEAN_MOTION,
    TRUE_ARGLAT,
)
from dynamics.rendezvous.relative_motion import relative_states, rotate
from dynamics.vectors import row_norm, rtn_axes

_MAX_SEGMENT_RAD, _MAX_PERTURBED_SEGMENT_RAD = 20_000.0, 200.0  # with J2 alone, and with any further force
# A segment's angle times (K/n)² is held to this. The first-order rates then err by a few times as much.
_MAX_SECOND_ORDER_RAD = 0.02
_TIME_TOLERANCE_S = 1e-6
_MAX_CORRECTIONS = 12
# An orbit is always near-equatorial below the first of these sines, and never above the second.
_EQUATORIAL_SIN_I = 0.01, 0.1
_NO_NODE_SIN_I = 1e-9


class OrbitState(NamedTuple):
    """The states of a batch of spacecraft. One that failed, or is on no ellipse, has NaN for its elements."""

    time_s: Array
    """(n,) from the propagator's start."""
    states: Array
    """(n, 6) in km and km/s."""
    elements: Array
    """(n, ELEMENT_COUNT) with the columns of `mean_elements`."""
    min_altitude_km: Array
    """(n,) the least altitude so far."""

    @property
    def revs(self) -> Array:
        return self.elements[:, TRUE_ARGLAT] / (2 * np.pi)

    @property
    def e(self) -> Array:
        """The osculating eccentricity."""
        return np.hypot(self.elements[:, EX], self.elements[:, EY])

    def apsis_radii_km(self) -> tuple[Array, Array]:
        """Returns the periapsis and apoapsis radii a (1 ∓ e), from the mean a and the osculating e."""
        return self.elements[:, MEAN_A] * (1 - self.e), self.elements[:, MEAN_A] * (1 + self.e)

    def take(self, rows: Rows | slice) -> Self:
        return type(self)._make(field[rows] for field in self)

    @classmethod
    def concatenate(cls, batches: Iterable["OrbitState"]) -> Self:
        return cls._make(map(np.concatenate, zip(*batches, strict=True)))


class CoastArc(NamedTuple):
    """The chaser and the target of one rendezvous, sampled at the same times."""

    time_s: Array
    chaser: OrbitState
    target: OrbitState

    @classmethod
    def concatenate(cls, arcs: Iterable["CoastArc"]) -> Self:
        times_s, chasers, targets = zip(*arcs, strict=True)
        return cls(np.concatenate(times_s), OrbitState.concatenate(chasers), OrbitState.concatenate(targets))

    def unwrapped_offsets_km(self) -> Array:
        """Returns the chaser's curvilinear R, T and N from the target, with shape (n, 3).

        T is continuous through the drift orbits, and ends within half an orbit of 0.
        """
        offsets = relative_states(self.chaser.states, self.target.states)[:, :3]
        radius_km, lead_rad = (
            row_norm(self.target.states[:, :3]),
            math.tau * (self.chaser.revs - self.target.revs),
        )
        angle_rad = _end_near_zero(lead_rad + np.unwrap(offsets[:, 1] / radius_km - lead_rad))
        offsets[:, 1] = angle_rad * np.where(np.abs(angle_rad).max() < 0.1, radius_km, radius_km[-1])
        return offsets

    def node_difference_rad(self) -> Array:
        """Returns the target's ascending node less the chaser's. It is continuous, and ends within π of 0."""
        # The azimuth of an orbit's normal is its ascending node less 90°, and that constant cancels.
        chaser_rad, target_rad = (np.arctan2(*rtn_axes(craft.states)[2].T[1::-1]) for craft in self[1:])
        return _end_near_zero(np.unwrap(target_rad - chaser_rad))


def _end_near_zero(angle_rad: Array) -> Array:
    return angle_rad - math.tau * np.rint(angle_rad[-1] / math.tau)


class RevolutionPropagator(NamedTuple):
    """Propagates one spacecraft in each row. An impact stops none, but `min_altitude_km` shows it."""

    setup: PropagatorSetup
    start_j2000_s: Array
    gravity: Array
    """(n, 3) μ in km³/s², the body's radius in km, and J2."""
    directions: Array
    """(n, 3) from `reference_directions`."""

    @classmethod
    def build(cls, setup: PropagatorSetup, start_j2000_s: Array | float, directions: Array) -> Self:
        body, gravity = setup.body, np.empty((len(directions), 3))
        has_field = np.greater_equal(setup.forces.gravity_degree if setup.forces else 0, 2)
        field_j2: Real = BODIES["earth"].j2_at(body.radius_km)
        j2 = np.where(has_field, field_j2, body.j2)
        gravity[:, 0], gravity[:, 1], gravity[:, 2] = body.mu_km3_s2, body.radius_km, j2
        return cls(setup, np.full(len(directions), start_j2000_s, np.float64), gravity, directions)

    def take(self, rows: Rows) -> Self:
        return type(self)._make([self.setup.take(rows), *(field[rows] for field in self[1:])])

    def orbit_state(
        self, states: Array, revs: Array | float | None = None, time_s: Array | float = 0.0
    ) -> OrbitState:
        """Adds the elements to Cartesian states, given their revolution counts to within half a revolution.

        Without `revs`, the count starts at the last ascending node.
        """
        states, time_s = np.array(states, np.float64, order="C"), np.full(len(states), time_s, np.float64)
        # A start on the node counts from that node, on whichever side rounding has put it.
        near_rad = np.full(len(states), 2 * np.pi * (0.5 - 1e-10 if revs is None else revs))
        altitude_km = row_norm(states[:, :3]) - self.gravity[:, 1]
        return OrbitState(time_s, states, self._elements(states, near_rad, False), altitude_km)

    def apply_impulse(self, state: OrbitState, dv_km_s: Array) -> OrbitState:
        """Returns the state after an impulse of shape (n, 3), in R, T and N."""
        states, near_rad = state.states.copy(), state.elements[:, TRUE_ARGLAT].copy()
        for axis, component in zip(rtn_axes(state.states), dv_km_s.T, strict=True):
            states[:, 3:] += axis * component[:, None]
        return state._replace(states=states, elements=self._elements(states, near_rad, False))

    def to_time(self, state: OrbitState, time_s: Array | float) -> OrbitState:
        """Propagates forward or backward to a time from the start."""
        while (np.abs(time_s - state.time_s) > 0)[np.isfinite(state.elements[:, ARGLAT_RATE])].any():
            state, is_complete = self._propagate_segment(state, time_s - state.time_s)
            state = state._replace(time_s=np.where(is_complete, time_s, state.time_s))
        return state

    def to_revs(self, state: OrbitState, revs: Array | float) -> OrbitState:
        """Propagates forward or backward to a revolution count, by repeatedly predicting the time to go."""
        arglat_rad, to_go_s = np.full(len(state.time_s), 2 * np.pi * revs), np.empty(len(state.time_s))
        corrections = np.zeros(len(to_go_s))
        while True:
            mean_elements.time_to_arglat_batch(state.elements, arglat_rad, to_go_s)
            to_go_s[~(np.abs(to_go_s) > _TIME_TOLERANCE_S) | (corrections >= _MAX_CORRECTIONS)] = 0.0
            if not to_go_s.any():
                return state
            state, is_complete = self._propagate_segment(state, to_go_s)
            corrections += is_complete

    def sample(self, state: OrbitState, time_s: Array) -> OrbitState:
        """Returns one spacecraft's states at many rising times, with one row for each time.

        About √n of the times are reached one after another. Those between them are then reached as a batch.
        """
        width = math.isqrt(len(time_s)) + 1
        table_s = np.pad(time_s, (0, -len(time_s) % width), "edge").reshape(-1, width)
        state = OrbitState.concatenate([state := self.to_time(state, each) for each in table_s[:, 0]])
        batch = self.take(np.zeros(len(table_s), np.int64))
        columns = [state := batch.to_time(state, each) for each in table_s.T]
        fields = (np.stack(field, axis=1) for field in zip(*columns, strict=True))
        return OrbitState._make(field.reshape(-1, *field.shape[2:])[: len(time_s)] for field in fields)

    @np.errstate(all="ignore")
    def _propagate_segment(self, state: OrbitState, to_go_s: Array) -> tuple[OrbitState, Array]:
        """Propagates as much of `to_go_s` as keeps the revolution count safe, and says if that was all."""
        old, rate = state.elements, state.elements[:, ARGLAT_RATE]
        max_rad = _MAX_SEGMENT_RAD if self.setup.is_j2_only else _MAX_PERTURBED_SEGMENT_RAD
        max_s = (
            np.minimum(max_rad, _MAX_SECOND_ORDER_RAD * (old[:, MEAN_MOTION] / old[:, J2_RATE]) ** 2) / rate
        )
        span_s = np.clip(to_go_s, -max_s, max_s)
        start_j2000_s, mass_kg = self.start_j2000_s + state.time_s, self.setup.craft.mass_kg
        end = propagate(self.setup, start_j2000_s, state.states, mass_kg, span_s, ignore_surface=True)
        elements = self._elements(end.states, old[:, MEAN_ARGLAT] + rate * span_s, True)
        elements[end.status != 0] = np.nan
        is_idle = span_s == 0  # an idle row keeps every bit, so that it does not depend on the other rows
        elements[is_idle], end.states[is_idle] = old[is_idle], state.states[is_idle]
        min_altitude_km = np.fmin(state.min_altitude_km, np.where(is_idle, np.nan, end.min_altitude_km))
        return OrbitState(state.time_s + span_s, end.states, elements, min_altitude_km), span_s == to_go_s

    def _elements(self, states: Array, near_rad: Array, is_near_mean: bool) -> Array:
        elements = np.empty((len(states), mean_elements.ELEMENT_COUNT))
        mean_elements.elements_batch(self.gravity, self.directions, states, near_rad, is_near_mean, elements)
        return elements


@np.errstate(all="ignore")
def reference_directions(chaser: Array, target: Array, revs: Array | float | None = None) -> Array:
    """Returns the direction that each row's revolutions count from, or zeros for the ascending node.

    Near the equator a small burn moves the node a long way, so the count needs a fixed direction. That
    direction is the chaser's present node, or the x axis if it has none. If the chaser's revolution count
    `revs` is given, the direction is the one that gives that count. The states have shape (n, 6).
    """
    (radial, _, normal), target_normal = rtn_axes(chaser), rtn_axes(target)[2]
    sin_i, plane_angle = np.hypot(*normal.T[:2]), row_norm(normal - target_normal)
    min_sin_i = np.minimum(sin_i, np.hypot(*target_normal.T[:2]))
    is_equatorial = min_sin_i < np.clip(2 * plane_angle, *_EQUATORIAL_SIN_I)
    if revs is None:
        node = np.column_stack([-normal[:, 1], normal[:, 0], np.zeros(len(sin_i))]) / sin_i[:, None]
        directions = np.where(sin_i[:, None] > _NO_NODE_SIN_I, node, (1.0, 0.0, 0.0))
    else:
        directions = rotate(radial, normal, np.full(len(sin_i), -2 * np.pi * revs))
    return np.where(is_equatorial[:, None], directions, 0.0)
