"""Pseudo-arclength continuation of the northern halo family, from its bifurcation off the Lyapunov family.

The unknowns are the initial x₀, z₀ and vy₀. Each step predicts along the family's tangent and curvature, and
then corrects in the plane normal to that tangent, so folds are no obstacle. Richardson's approximation gives
the bifurcation orbit. Where the approximation is too poor, the planar Lyapunov family is continued to it.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.cr3bp.differential_correction import correct_orbits
from dynamics.cr3bp.richardson import Richardson
from dynamics.cr3bp.state_transition import (
    ARCLENGTH,
    AZ,
    INITIAL,
    MIN_R1,
    PERIAPSIS,
    PERIOD,
    RESIDUAL_VX,
    RESIDUAL_VZ,
)
from dynamics.vectors import cross

MIN_L3_MASS_RATIO = 1e-8
"""With no smaller primary, every ellipse of the right period closes. Below this μ, rounding picks one."""
_PLANAR_Z = 1e-30
"""A planar orbit is represented by one with this z₀, in units of γ, so that vz/z₀ is defined."""
_ALONG_Z = np.array([0.0, 1.0, 0.0])
_END_R2, _END_R1, _END_AZ = 1e-4, 4e-3, 1e-2
"""The family ends when r₂ or r₁ falls this low, or when the amplitude in z does, all in units of γ."""
_MAX_ATTEMPTS = 1000
_MAX_STEP, _MIN_STEP = 0.08, 1e-6
_MAX_TURN_RAD = 0.12
_MAX_CHANGE = 0.4
"""One step may change the period, and the logarithm of the least distance to either primary, by this much."""


class FamilyMember(NamedTuple):
    table: Array
    """The orbit table is laid out as `state_transition.py` describes."""
    tangent: Array
    """The family's direction is a unit vector in (x₀, z₀, vy₀)."""

    @property
    def initial(self) -> Array:
        return self.table[INITIAL, 1:]

    def derivative(self, quantity: int) -> float:
        """Returns the derivative of a quantity with respect to arclength along the family."""
        return float(self.table[quantity, 1:] @ self.tangent)


def continue_halo_family(mu: float, point: int) -> Iterator[FamilyMember]:
    """Yields the family about L1, L2 or L3, until its orbits almost collide or return to the plane.

    The first member is the planar bifurcation orbit. Nothing is yielded if that orbit cannot be found.
    """
    if point == 3 and mu < MIN_L3_MASS_RATIO:
        return
    series = Richardson(mu, point)
    table = _bifurcation_from_series(mu, series)
    if table is None and (table := _bifurcation_from_lyapunov_family(mu, series)) is None:
        return
    yield from _continue(mu, series.gamma, FamilyMember(table, _ALONG_Z), is_planar=False)


def correct_member(
    mu: float, gamma: float, guess: Array, direction: Array, is_planar: bool = False
) -> FamilyMember:
    """Corrects a guess of (x₀, z₀, vy₀) within the plane normal to `direction`. A failure gives NaN.

    The new tangent is the null vector of the periodicity residuals' Jacobian, oriented along `direction`.
    """
    arclength = np.array([direction @ guess])
    (table,) = correct_orbits(mu, gamma, guess[None], ARCLENGTH, arclength, direction, is_planar)
    tangent = np.array(cross(table[RESIDUAL_VX, 1:], _ALONG_Z if is_planar else table[RESIDUAL_VZ, 1:]))
    return FamilyMember(table, tangent / math.copysign(math.hypot(*tangent), tangent @ direction))


def _continue(mu: float, gamma: float, last: FamilyMember, is_planar: bool) -> Iterator[FamilyMember]:
    """Yields `last` and the members after it, in steps short enough to interpolate between."""
    yield last
    step, curvature = _MAX_STEP * gamma / 2, np.zeros(3)
    for _ in range(_MAX_ATTEMPTS):
        guess = last.initial + step * last.tangent + step**2 / 2 * curvature
        member = correct_member(mu, gamma, guess, last.tangent, is_planar)
        ratio = _step_ratio(last, member, math.dist(member.initial, guess) / step)
        if ratio <= 1 and member.initial[1] > 0:
            yield member
            last, curvature = member, (member.tangent - last.tangent) / step
            step = min(step * min(0.7 / (ratio + 1e-9), 2), _MAX_STEP * max(gamma, last.initial[1]))
        else:
            step /= 2
        if step < _MIN_STEP * gamma or _ends_family(last, gamma):
            return


def _step_ratio(old: FamilyMember, new: FamilyMember, correction_rad: float) -> float:
    """Returns the size of a step over the size allowed, or NaN if the correction failed."""
    turn_rad = max(math.dist(old.tangent, new.tangent), correction_rad)
    changes = [math.log(new.table[row, 0] / old.table[row, 0]) for row in (PERIAPSIS, MIN_R1)]
    change = max(*map(abs, changes), abs(new.table[PERIOD, 0] - old.table[PERIOD, 0]))
    return max(turn_rad / _MAX_TURN_RAD, change / _MAX_CHANGE)


def _ends_family(member: FamilyMember, gamma: float) -> bool:
    r2, r1, az = member.table[[PERIAPSIS, MIN_R1, AZ], 0] / gamma
    return bool(r2 < _END_R2 or r1 < _END_R1 or (az < _END_AZ and member.tangent[1] < 0))


def _bifurcation_from_series(mu: float, series: Richardson) -> Array | None:
    if not series.ax(0.0) < 0.3:
        return None
    x, _, _, _, vy, _ = series.states(0.0, np.zeros(1))[0]
    return _correct_bifurcation(mu, series.gamma, x, vy)


def _bifurcation_from_lyapunov_family(mu: float, series: Richardson) -> Array | None:
    """Continues the planar family from a small linear orbit, until the residual vz/z₀ changes sign."""
    mode = np.array([-1.0, 0.0, series.kappa * series.omega]) * math.cos(series.initial_phase)
    guess = np.array([series.point_x, 0.0, 0.0]) + series.gamma * (0.002 * mode + _PLANAR_Z * _ALONG_Z)
    first = correct_member(mu, series.gamma, guess, mode / math.hypot(*mode), is_planar=True)
    for old, new in pairwise(_continue(mu, series.gamma, first, is_planar=True)):
        before, after = old.table[RESIDUAL_VZ, 0], new.table[RESIDUAL_VZ, 0]
        if before * after <= 0:
            guess = old.initial + (new.initial - old.initial) * before / (before - after)
            x, _, vy = correct_member(mu, series.gamma, guess, old.tangent, is_planar=True).initial
            return _correct_bifurcation(mu, series.gamma, x, vy)
    return None


def _correct_bifurcation(mu: float, gamma: float, x: float, vy: float) -> Array | None:
    """Returns the halo of vanishing z₀, or None if it is far from the guess and so of some other family."""
    guess = np.array([x, _PLANAR_Z * gamma, vy])
    (table,) = correct_orbits(mu, gamma, guess[None], AZ, guess[1:2])
    return table if math.dist(table[INITIAL, 1:], guess) < 0.1 * gamma else None
