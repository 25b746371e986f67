"""Lambert's problem: the conic that joins two positions in a given time."""

import math
from typing import NamedTuple

from dynamics.numerics.compiler import jitable
from dynamics.orbits.lambert_time import solve_for_x, y_terms
from dynamics.vectors import NOWHERE, Triple, cross, dot, minus, mix, norm, plus, scaled

SOLVED = 0
TOO_SHORT = 1
"""The time is too short for the revolutions."""
NO_PLANE = 2
"""The positions are in line with the centre."""
UNUSABLE = 3
"""A number is not finite, or not positive where it must be."""

_IN_LINE = 1e-14  # the sine of an angle that may be only rounding
_POLAR = 1e-15
_EXTREME = 1e40  # of a radius or the scaled time; keeps every power of them finite


class Triangle(NamedTuple):
    """What all transfers between two positions in one direction share. See `lambert_time` for λ and T."""

    status: int
    lam: float
    gap: float
    time_per_s: float
    sigma: float
    """√(1 − ρ²), where ρ is r1 − r2 over the chord."""
    more: float
    """1 + ρ."""
    less: float
    """1 − ρ."""
    outward1: Triple
    """This and the rest are directions at the start and the end, times √(μs/2) over the radius there."""
    across1: Triple
    outward2: Triple
    across2: Triple


@jitable
def _plane(
    start: Triple, end: Triple, is_prograde: bool, pole: Triple, is_plane_named: bool
) -> tuple[Triple, float, float]:
    """Along the angular momentum, then the sine and cosine of half the angle from `start` to `end`.

    The first is zero for positions in line with the centre, unless `pole` can name their plane.
    """
    r1, r2 = norm(start), norm(end)
    # Crossing with the chord loses nothing when the positions are close.
    normal = scaled(1 / (r1 * r2), cross(start if r1 < r2 else end, minus(end, start)))
    sine, cosine = norm(normal), dot(start, end) / (r1 * r2)
    if sine <= _IN_LINE:
        if cosine > 0:
            return (0.0, 0.0, 0.0), 0.0, 1.0
        is_named = is_plane_named and norm(cross(start, pole)) > _IN_LINE * r1 * norm(pole)
        sense = (1.0 if is_prograde else -1.0) if is_named else 0.0
        return scaled(sense, pole), 1.0, 0.0
    larger = math.sqrt((1 + abs(cosine)) / 2)
    smaller = sine / (2 * larger)
    way = 1.0 if (dot(normal, pole) >= -_POLAR * norm(pole)) == is_prograde else -1.0
    if cosine > 0:
        return scaled(way, normal), smaller, way * larger
    return scaled(way, normal), larger, way * smaller


@jitable
def _across(normal: Triple, position: Triple) -> Triple:
    across = cross(normal, position)
    size = norm(across)
    return scaled(1 / size, across) if size > 0 else across


@jitable
def _refused(status: int) -> Triangle:
    nan = math.nan
    return Triangle(status, nan, nan, nan, nan, nan, nan, NOWHERE, NOWHERE, NOWHERE, NOWHERE)


@jitable
def triangle(
    mu: float, start: Triple, end: Triple, is_prograde: bool, pole: Triple, is_plane_named: bool
) -> Triangle:
    r1, r2 = norm(start), norm(end)
    is_sized = 1 / _EXTREME < r1 < _EXTREME and 1 / _EXTREME < r2 < _EXTREME
    if not (is_sized and mu > 0 and 0 < norm(pole) < math.inf):
        return _refused(UNUSABLE)
    between = minus(end, start)
    chord = norm(between)
    s = (r1 + r2 + chord) / 2
    normal, half_sine, half_cosine = _plane(start, end, is_prograde, pole, is_plane_named)
    if dot(normal, normal) == 0 and (half_sine > 0 or chord <= _IN_LINE * s):
        return _refused(NO_PLANE)
    mean, gamma = math.sqrt(r1 * r2), math.sqrt(mu * s / 2)
    sigma, rho = 2 * mean * half_sine / chord, -dot(between, plus(start, end)) / ((r1 + r2) * chord)
    # The product of 1 + ρ and 1 − ρ is σ², which gives the one that would cancel.
    larger = 1 + abs(rho) if sigma > 0 else 2.0
    more, less = (larger, sigma * sigma / larger) if rho > 0 else (sigma * sigma / larger, larger)
    return Triangle(
        SOLVED,
        mean * half_cosine / s,
        chord / s,
        2 * gamma / (s * s),
        sigma,
        more,
        less,
        scaled(gamma / (r1 * r1), start),
        scaled(gamma / r1, _across(normal, start)),
        scaled(gamma / (r2 * r2), end),
        scaled(gamma / r2, _across(normal, end)),
    )


@jitable
def transfer(
    of: Triangle, tof_s: float, revolutions: int, is_long_period: bool
) -> tuple[int, Triple, Triple]:
    """`lambert`, for a caller who wants several solutions between the same positions."""
    time = tof_s * of.time_per_s
    if of.status != SOLVED:
        return of.status, NOWHERE, NOWHERE
    if not (1 / _EXTREME < time < _EXTREME and revolutions >= 0):
        return UNUSABLE, NOWHERE, NOWHERE
    if of.sigma == 0 and revolutions > 0:
        return NO_PLANE, NOWHERE, NOWHERE
    x = solve_for_x(of.lam, of.gap, time, revolutions, is_long_period)
    if math.isnan(x):
        return TOO_SHORT if revolutions > 0 else UNUSABLE, NOWHERE, NOWHERE
    y, _, turning = y_terms(of.lam, of.gap, x)
    return (
        SOLVED,
        mix(of.lam * y * of.less - x * of.more, of.outward1, of.sigma * turning, of.across1),
        mix(x * of.less - of.lam * y * of.more, of.outward2, of.sigma * turning, of.across2),
    )


@jitable
def lambert(
    mu: float,
    start: Triple,
    end: Triple,
    tof_s: float,
    revolutions: int,
    is_prograde: bool,
    is_long_period: bool,
    pole: Triple,
    is_plane_named: bool = False,
) -> tuple[int, Triple, Triple]:
    """A status, and the velocities at `start` and at `end`, which are NaN unless it is SOLVED.

    Prograde has its angular momentum along `pole`; in a plane that holds the pole, it is the short way.
    With one or more whole revolutions there are two solutions, and `is_long_period` picks one.
    Opposite positions have NO_PLANE unless `is_plane_named`: then its normal is as near `pole` as can be.
    Positions on one ray from the centre are joined along it, with no revolutions, in either direction.
    """
    return transfer(
        triangle(mu, start, end, is_prograde, pole, is_plane_named), tof_s, revolutions, is_long_period
    )
