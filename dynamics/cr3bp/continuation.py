"""The northern halo family, orbit by orbit, from where it leaves the planar Lyapunov family."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dynamics.cr3bp.differential_correction import correct
from dynamics.cr3bp.richardson import Richardson
from dynamics.cr3bp.state_transition import AZ, MISS_VX, MISS_VZ, PERIAPSIS, PERIOD, PLANE, START, TO_LARGER
from dynamics.numerics.runge_kutta import Array
from dynamics.vectors import cross

_FLAT = 1e-30
"""The z of an orbit that stands for a planar one, in units of γ."""
_UP = np.array([0.0, 1.0, 0.0])
_NEAREST_SMALLER, _NEAREST_LARGER, _LOWEST = 1e-4, 4e-3, 1e-2
"""The family ends this near a body's centre, or back this near the plane, in units of γ."""
LEAST_L3_MASS_RATIO = 1e-8
"""With no smaller body, every ellipse of the right period closes. Below this, rounding picks among them."""
_MOST_ATTEMPTS = 1000
_LONGEST_STEP, _SHORTEST_STEP = 0.08, 1e-6
_MOST_TURN_RAD = 0.12
_MOST_CHANGE = 0.4
"""In the logarithm of the least distance to a body, or in the period."""


class Member(NamedTuple):
    sheet: Array
    tangent: Array
    """The family's direction, as a unit vector of the start's x, z and vy."""

    @property
    def start(self) -> Array:
        return self.sheet[START, 1:]

    def slope(self, measure: int) -> float:
        return float(self.sheet[measure, 1:] @ self.tangent)


def member_near(mu: float, scale: float, guess: Array, heading: Array, is_planar: bool = False) -> Member:
    """The orbit on the plane through the guess that is square to the heading. NaN if none is found."""
    (sheet,) = correct(mu, scale, guess[None], PLANE, np.array([heading @ guess]), heading, is_planar)
    tangent = np.array(cross(sheet[MISS_VX, 1:], _UP if is_planar else sheet[MISS_VZ, 1:]))
    return Member(sheet, tangent / math.copysign(math.hypot(*tangent), tangent @ heading))


def halos(mu: float, point: int) -> Iterator[Member]:
    """Until the orbits all but collide with a body, or lie in the plane again. The first one is planar."""
    if point == 3 and mu < LEAST_L3_MASS_RATIO:
        return
    series = Richardson(mu, point)
    sheet = _from_series(mu, series)
    if sheet is None and (sheet := _from_planar_family(mu, series)) is None:
        return
    yield from _follow(mu, series.gamma, Member(sheet, _UP), is_planar=False)


def _flat_halo(mu: float, scale: float, x: float, vy: float) -> Array | None:
    """None unless it is near the guess, since other families have such orbits too."""
    guess = np.array([x, _FLAT * scale, vy])
    (sheet,) = correct(mu, scale, guess[None], AZ, guess[1:2])
    return sheet if math.dist(sheet[START, 1:], guess) < 0.1 * scale else None


def _from_series(mu: float, series: Richardson) -> Array | None:
    if not series.ax(0.0) < 0.3:
        return None
    x, _, _, _, vy, _ = series.states(0.0, np.zeros(1))[0]
    return _flat_halo(mu, series.gamma, x, vy)


def _from_planar_family(mu: float, series: Richardson) -> Array | None:
    """Where the series is too far off: grows a planar orbit until a small z would come back to itself."""
    outward = np.array([-1.0, 0.0, series.kappa * series.omega]) * math.cos(series.far_angle)
    guess = np.array([series.centre, 0.0, 0.0]) + series.gamma * (0.002 * outward + _FLAT * _UP)
    first = member_near(mu, series.gamma, guess, outward / math.hypot(*outward), is_planar=True)
    for old, new in pairwise(_follow(mu, series.gamma, first, is_planar=True)):
        before, after = old.sheet[MISS_VZ, 0], new.sheet[MISS_VZ, 0]
        if before * after <= 0:
            guess = old.start + (new.start - old.start) * before / (before - after)
            x, _, vy = member_near(mu, series.gamma, guess, old.tangent, is_planar=True).start
            return _flat_halo(mu, series.gamma, x, vy)
    return None


def _follow(mu: float, scale: float, last: Member, is_planar: bool) -> Iterator[Member]:
    """Pseudo-arclength continuation, in steps short enough to interpolate between."""
    yield last
    step, bend = _LONGEST_STEP * scale / 2, np.zeros(3)
    for _ in range(_MOST_ATTEMPTS):
        guess = last.start + step * last.tangent + step**2 / 2 * bend
        member = member_near(mu, scale, guess, last.tangent, is_planar)
        strain = _strain(last, member, math.dist(member.start, guess) / step)
        if strain <= 1 and member.start[1] > 0:
            yield member
            last, bend = member, (member.tangent - last.tangent) / step
            step = min(step * min(0.7 / (strain + 1e-9), 2), _LONGEST_STEP * max(scale, last.start[1]))
        else:
            step /= 2
        if step < _SHORTEST_STEP * scale or _is_end(last, scale):
            return


def _is_end(member: Member, scale: float) -> bool:
    near, far, height = member.sheet[[PERIAPSIS, TO_LARGER, AZ], 0] / scale
    return bool(
        near < _NEAREST_SMALLER or far < _NEAREST_LARGER or (height < _LOWEST and member.tangent[1] < 0)
    )


def _strain(old: Member, new: Member, sideways_rad: float) -> float:
    """How large a step was, as a share of what is allowed. NaN for one that failed."""
    turn_rad = max(math.dist(old.tangent, new.tangent), sideways_rad)
    changes = [math.log(new.sheet[row, 0] / old.sheet[row, 0]) for row in (PERIAPSIS, TO_LARGER)]
    change = max(*map(abs, changes), abs(new.sheet[PERIOD, 0] - old.sheet[PERIOD, 0]))
    return max(turn_rad / _MOST_TURN_RAD, change / _MOST_CHANGE)
