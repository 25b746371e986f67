"""Flies to a time or to a count of orbits, and keeps the count.

The count comes from the mean motion between stretches of free flight. So it needs no event, and J2 alone
keeps the propagator's quickest method.
"""

from typing import NamedTuple, Self

import numpy as np

from dynamics.environment.bodies import BODIES
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.rendezvous.orbits import ANGLE, DRIFT, MOTION, ORBIT, PHASE, RATE, orbits_batch, waits_batch
from optim.problem.columns import Array, Rows
from tradespace.models.rendezvous.frames import axes_of, dot, turned

_LONGEST_RAD = 20_000.0
_LONGEST_PERTURBED_RAD = 200.0
_LOST_RAD = 0.02  # the square of J2's share of the motion, times a stretch; the count errs by a few of these
_PROMPT_S = 1e-6
_MOST_APPROACHES = 12
_FLAT, _NEARLY_FLAT = 0.01, 0.1  # sines of an inclination
_NO_NODE = 1e-9


class Fix(NamedTuple):
    """A row for each craft. One that failed, or is on no ellipse, has NaN for its `orbit`."""

    time_s: Array
    """From the pilot's start."""
    states: Array
    orbit: Array
    """The columns are named in `dynamics.rendezvous.orbits`."""
    min_altitude_km: Array

    @property
    def turns(self) -> Array:
        return self.orbit[:, ANGLE] / (2 * np.pi)

    def take(self, rows: Rows) -> Self:
        return type(self)._make(each[rows] for each in self)


class Pilot(NamedTuple):
    """Flies one craft of each row, through the body if need be."""

    setup: PropagatorSetup
    start_j2000_s: Array
    gravity: Array
    """μ, the radius and J2."""
    lines: Array
    """The direction that orbits are counted from, or zeros for the ascending node."""

    @classmethod
    def of(cls, setup: PropagatorSetup, start_j2000_s: Array | float, lines: Array) -> Self:
        body, gravity = setup.body, np.empty((len(lines), 3))
        has_field = np.greater_equal(setup.forces.gravity_degree if setup.forces else 0, 2)
        j2 = np.where(has_field, BODIES["earth"].j2_at(body.radius_km), body.j2)  # type: ignore[arg-type]
        gravity[:, 0], gravity[:, 1], gravity[:, 2] = body.mu_km3_s2, body.radius_km, j2
        return cls(setup, np.full(len(lines), start_j2000_s, np.float64), gravity, lines)

    def take(self, rows: Rows) -> Self:
        return type(self)._make([self.setup.take(rows), *(each[rows] for each in self[1:])])

    def fix(self, states: Array, turns: Array | float | None = None, time_s: Array | float = 0.0) -> Fix:
        """`turns` is the count within half an orbit. With none it starts at the last ascending node."""
        states, time_s = np.array(states, np.float64, order="C"), np.full(len(states), time_s, np.float64)
        # A start on the node counts from there, on whichever side rounding has put it.
        near_rad = np.full(len(states), 2 * np.pi * (0.5 - 1e-10 if turns is None else turns))
        altitude_km = np.sqrt(dot(states[:, :3], states[:, :3])) - self.gravity[:, 1]
        return Fix(time_s, states, self._orbits(states, near_rad, False), altitude_km)

    def kicked(self, fix: Fix, dv_km_s: Array) -> Fix:
        """After an impulse in R, T and N."""
        states = fix.states.copy()
        for axis, part in zip(axes_of(fix.states), dv_km_s.T, strict=True):
            states[:, 3:] += axis * part[:, None]
        return fix._replace(states=states, orbit=self._orbits(states, fix.orbit[:, ANGLE].copy(), False))

    def to_time(self, fix: Fix, time_s: Array | float) -> Fix:
        while (np.abs(left_s := time_s - fix.time_s) > 0)[np.isfinite(fix.orbit[:, RATE])].any():
            fix, is_whole = self._flown(fix, left_s)
            fix = fix._replace(time_s=np.where(is_whole, time_s, fix.time_s))
        return fix

    def to_turns(self, fix: Fix, turns: Array | float) -> Fix:
        """Backward, if the count is past."""
        angle_rad, left_s = np.full(len(fix.time_s), 2 * np.pi * turns), np.empty(len(fix.time_s))
        approaches = np.zeros(len(left_s))
        while True:
            waits_batch(fix.orbit, angle_rad, left_s)
            left_s[~(np.abs(left_s) > _PROMPT_S) | (approaches >= _MOST_APPROACHES)] = 0.0
            if not left_s.any():
                return fix
            fix, is_whole = self._flown(fix, left_s)
            approaches += is_whole

    @np.errstate(all="ignore")
    def _flown(self, fix: Fix, left_s: Array) -> tuple[Fix, Array]:
        """One stretch, short enough to keep the count, and whether that was all."""
        rate = fix.orbit[:, RATE]
        longest_rad = _LONGEST_RAD if self.setup.is_j2_only else _LONGEST_PERTURBED_RAD
        longest_s = (
            np.minimum(longest_rad, _LOST_RAD * (fix.orbit[:, MOTION] / fix.orbit[:, DRIFT]) ** 2) / rate
        )
        span_s = np.clip(left_s, -longest_s, longest_s)
        start_j2000_s, mass_kg = self.start_j2000_s + fix.time_s, self.setup.craft.mass_kg
        flown = propagate(self.setup, start_j2000_s, fix.states, mass_kg, span_s, ignore_surface=True)
        is_idle = span_s == 0  # such a row stays to the last bit, so that it does not depend on the others
        orbit = self._orbits(flown.states, fix.orbit[:, PHASE] + rate * span_s, True)
        orbit[flown.status != 0] = np.nan
        orbit[is_idle], flown.states[is_idle] = fix.orbit[is_idle], fix.states[is_idle]
        lowest_km = np.fmin(fix.min_altitude_km, np.where(is_idle, np.nan, flown.min_altitude_km))
        return Fix(fix.time_s + span_s, flown.states, orbit, lowest_km), span_s == left_s

    def _orbits(self, states: Array, near_rad: Array, is_mean: bool) -> Array:
        orbits = np.empty((len(states), ORBIT))
        orbits_batch(self.gravity, self.lines, states, near_rad, is_mean, orbits)
        return orbits


@np.errstate(all="ignore")
def lines_of(chaser: Array, target: Array, turns: Array | float | None = None) -> Array:
    """For `Pilot.of`. Near the equator a burn swings the node about, so there the count's origin is held."""
    radial, _, normal = axes_of(chaser)
    other = axes_of(target)[2]
    tilt, apart = np.hypot(*normal.T[:2]), np.sqrt(dot(normal - other, normal - other))
    is_flat = np.minimum(tilt, np.hypot(*other.T[:2])) < np.clip(2 * apart, _FLAT, _NEARLY_FLAT)
    if turns is None:
        node = np.column_stack([-normal[:, 1], normal[:, 0], np.zeros(len(tilt))]) / tilt[:, None]
        lines = np.where(tilt[:, None] > _NO_NODE, node, (1.0, 0.0, 0.0))
    else:
        lines = turned(radial, normal, np.full(len(tilt), -2 * np.pi * turns))
    return np.where(is_flat[:, None], lines, 0.0)
