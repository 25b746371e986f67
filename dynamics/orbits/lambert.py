"""Lambert's problem: the conic that joins two positions in a given time."""

import math
from typing import NamedTuple

from numpy import ndarray

from dynamics.numerics.compiler import jitable, kernel
from dynamics.vectors import (
    NAN_VECTOR,
    Vector3,
    cross,
    dot,
    get_row,
    lincomb,
    minus,
    norm,
    plus,
    scaled,
    set_row,
)

SOLVED = 0
TOO_SHORT = 1
"""The time is too short for the revolutions."""
NO_PLANE = 2
"""The positions are in line with the centre."""
INVALID_INPUT = 3
"""A number is not finite, or not positive where it must be."""

_IN_LINE = 1e-14  # the sine of an angle that may be only rounding
_POLAR = 1e-15
_EXTREME = 1e40  # of a radius or the scaled time; keeps every power of them finite


class TransferGeometry(NamedTuple):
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
    outward1: Vector3
    """This and the rest are directions at the start and the end, times √(μs/2) over the radius there."""
    across1: Vector3
    outward2: Vector3
    across2: Vector3


@jitable
def _plane(
    start: Vector3, end: Vector3, is_prograde: bool, pole: Vector3, is_plane_named: bool
) -> tuple[Vector3, float, float]:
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
def _across(normal: Vector3, position: Vector3) -> Vector3:
    across = cross(normal, position)
    size = norm(across)
    return scaled(1 / size, across) if size > 0 else across


@jitable
def _refused(status: int) -> TransferGeometry:
    nan = math.nan
    return TransferGeometry(
        status, nan, nan, nan, nan, nan, nan, NAN_VECTOR, NAN_VECTOR, NAN_VECTOR, NAN_VECTOR
    )


@jitable
def transfer_geometry(
    mu: float, start: Vector3, end: Vector3, is_prograde: bool, pole: Vector3, is_plane_named: bool
) -> TransferGeometry:
    r1, r2 = norm(start), norm(end)
    is_sized = 1 / _EXTREME < r1 < _EXTREME and 1 / _EXTREME < r2 < _EXTREME
    if not (is_sized and mu > 0 and 0 < norm(pole) < math.inf):
        return _refused(INVALID_INPUT)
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
    return TransferGeometry(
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
def solve_transfer(
    of: TransferGeometry, tof_s: float, revolutions: int, is_long_period: bool
) -> tuple[int, Vector3, Vector3]:
    """`lambert`, for a caller who wants several solutions between the same positions."""
    time = tof_s * of.time_per_s
    if of.status != SOLVED:
        return of.status, NAN_VECTOR, NAN_VECTOR
    if not (1 / _EXTREME < time < _EXTREME and revolutions >= 0):
        return INVALID_INPUT, NAN_VECTOR, NAN_VECTOR
    if of.sigma == 0 and revolutions > 0:
        return NO_PLANE, NAN_VECTOR, NAN_VECTOR
    x = solve_for_x(of.lam, of.gap, time, revolutions, is_long_period)
    if math.isnan(x):
        return TOO_SHORT if revolutions > 0 else INVALID_INPUT, NAN_VECTOR, NAN_VECTOR
    y, _, turning = y_terms(of.lam, of.gap, x)
    return (
        SOLVED,
        lincomb(of.lam * y * of.less - x * of.more, of.outward1, of.sigma * turning, of.across1),
        lincomb(x * of.less - of.lam * y * of.more, of.outward2, of.sigma * turning, of.across2),
    )


@jitable
def lambert(
    mu: float,
    start: Vector3,
    end: Vector3,
    tof_s: float,
    revolutions: int,
    is_prograde: bool,
    is_long_period: bool,
    pole: Vector3,
    is_plane_named: bool = False,
) -> tuple[int, Vector3, Vector3]:
    """A status, and the velocities at `start` and at `end`, which are NaN unless it is SOLVED.

    Prograde has its angular momentum along `pole`; in a plane that holds the pole, it is the short way.
    With one or more whole revolutions there are two solutions, and `is_long_period` picks one.
    Opposite positions have NO_PLANE unless `is_plane_named`: then its normal is as near `pole` as can be.
    Positions on one ray from the centre are joined along it, with no revolutions, in either direction.
    """
    return solve_transfer(
        transfer_geometry(mu, start, end, is_prograde, pole, is_plane_named),
        tof_s,
        revolutions,
        is_long_period,
    )


# (asin(s) − s) / s³ as a series in s², highest power first. It reaches rounding within _SERIES_REACH.
_ARCSINE = tuple(math.comb(2 * k, k) / (4**k * (2 * k + 1)) for k in range(15, 0, -1))
_SERIES_REACH = 0.1
_NEAR_PARABOLA = 1e-4
_MOST_STEPS = 100
_ROUNDING = 4e-16


@jitable
def y_terms(lam: float, gap: float, x: float) -> tuple[float, float, float]:
    """y, y − λx and y + λx. The product of the last two is `gap`, which gives the one that would cancel."""
    y = math.sqrt(gap + lam * lam * x * x)
    larger = y + abs(lam * x)
    return (y, gap / larger, larger) if lam * x > 0 else (y, larger, gap / larger)


@jitable
def _parabola(lam: float, gap: float) -> tuple[float, float]:
    """T and its slope at x = 1: 2 (1 − λ³)/3 and −2 (1 − λ⁵)/5."""
    rest = gap / (1 + lam) if lam > 0 else 1 - lam
    three = 1 + lam * (1 + lam)
    return 2 / 3 * rest * three, -0.4 * rest * (1 + lam * (1 + lam * three))


@jitable
def _curve(lam: float, gap: float, revolutions: int, x: float) -> tuple[float, float, float]:
    """T and its first two derivatives. T is a sum of positive terms, so it is exact near the parabola."""
    u = (1 - x) * (1 + x)
    y, eta, _ = y_terms(lam, gap, x)
    root, cosine, sine2 = math.sqrt(abs(u)), x * y + lam * u, eta * eta * u
    if abs(sine2) < _SERIES_REACH and (u <= 0 or cosine > 0):
        series = 0.0
        for coefficient in _ARCSINE:
            series = coefficient + sine2 * series
        time = eta * eta * eta * series
    else:
        sine = eta * root
        time = ((math.atan2(sine, cosine) if u > 0 else math.asinh(sine)) - sine) / (u * root)
    time += (1 + lam if lam > 0 else gap / (1 - lam)) * (gap / (x + y) if x > 0 else (y - x) / u)
    cube, per_u, per_y = lam * lam * lam, 1 / u if u != 0 else 0.0, 1 / y
    if revolutions > 0:
        time += revolutions * math.pi / (u * root)
    elif abs(1 - x) < _NEAR_PARABOLA:
        # The general forms are 0/0 here.
        slope = _parabola(lam, gap)[1]
        bend = (6 * gap * cube * lam * lam - 8 * slope) / 7
        return time, slope + bend * (x - 1), bend
    slope = (3 * time * x - 2 * (eta + lam * x * gap) * per_y) * per_u
    return time, slope, (3 * time + 5 * x * slope + 2 * gap * cube * per_y * per_y * per_y) * per_u


@jitable
def _root(lam: float, gap: float, revolutions: int, time: float, x: float, slow: float, fast: float) -> float:
    """Halley's method from x, kept between `slow`, where T is too long, and `fast`, where it is too short."""
    for _ in range(_MOST_STEPS):
        if not (x - slow) * (fast - x) > 0:
            x = (slow + fast) / 2
            if x in (slow, fast):
                return x
        found, slope, bend = _curve(lam, gap, revolutions, x)
        miss, square = found - time, slope * slope
        if abs(miss) <= _ROUNDING * time:
            return x
        slow, fast = (x, fast) if miss > 0 else (slow, x)
        if square > 0:
            step = miss * slope / max(square - miss * bend / 2, square / 2)
            # The step leaves about the miss times the square of either ratio.
            if abs(miss) < 1e-6 * time and abs(miss * bend) < 1e-5 * square:
                return x - step
            if x - step == x:
                return x
            x -= step
    return math.nan


@jitable
def _divide(lam: float, gap: float, revolutions: int, time: float) -> float:
    """An x between the two roots, found on the way to the least T. NaN if even that is too long."""
    # T(0) and the least T both lie within one π above π times the revolutions.
    if not 0 < time / math.pi - revolutions < 1:
        return 0.0 if time > revolutions * math.pi + 1 else math.nan
    x, low, high = 0.0, 0.0, 1.0
    for _ in range(_MOST_STEPS):
        found, slope, bend = _curve(lam, gap, revolutions, x)
        if found <= time:
            return x
        if slope * slope <= _ROUNDING * found * bend:
            return x if found - time <= 4 * _ROUNDING * time else math.nan
        low, high = (x, high) if slope < 0 else (low, x)
        x = x - slope / bend if bend > 0 else high
        if not low < x < high:
            x = (low + high) / 2
    return math.nan


@jitable
def _first_guess(lam: float, gap: float, time: float) -> float:
    """Of less than one revolution, from the times on the ellipse of least energy and on the parabola."""
    root = math.sqrt(gap)
    least_energy = math.atan2(root, lam) + lam * root
    if time >= least_energy:
        return (1 + 0.75 * (time - least_energy)) ** (-2 / 3) - 1
    parabolic, slope = _parabola(lam, gap)
    if time <= parabolic:
        return 1 + parabolic * (time - parabolic) / (time * slope)
    return 2.0 ** (math.log(time / least_energy) / math.log(parabolic / least_energy)) - 1


@jitable
def _branch_guess(lam: float, time: float, revolutions: int, side: float) -> float:
    """Towards x = `side`, 1 or −1, T is whole periods plus or minus a time that hardly changes."""
    rest = time - 0.75 * (side - lam * lam * lam)
    u = (math.pi * (revolutions + (side < 0)) / rest) ** (2 / 3)
    return side * math.sqrt(max(1 - u, 0.0))


@jitable
def solve_for_x(lam: float, gap: float, time: float, revolutions: int, is_long_period: bool) -> float:
    """NaN if the time is too short for the revolutions."""
    if revolutions == 0:
        guess, slow, fast = _first_guess(lam, gap, time), -1.0, 1 + 4 / time
    else:
        # T(−x) > T(x), so the root on the right has the greater |x|, and with it the longer period.
        slow, fast = 1.0 if is_long_period else -1.0, _divide(lam, gap, revolutions, time)
        if math.isnan(fast):
            return math.nan
        guess = _branch_guess(lam, time, revolutions, slow)
    return _root(lam, gap, revolutions, time, guess, slow, fast)


LEAST_FIRST, LEAST_LAST, LEAST_SUM, GREATEST_FIRST, GREATEST_LAST, GREATEST_SUM = range(6)
PROGRADE, RETROGRADE, BOTH = 1, -1, 0


@jitable
def _cost(criterion: int, first: float, last: float) -> float:
    """An impulse that the criterion leaves out may be NaN."""
    which = criterion % 3
    impulse = first if which == LEAST_FIRST else last if which == LEAST_LAST else first + last
    return impulse if criterion < GREATEST_FIRST else -impulse


@jitable
def best_lambert(
    mu: float,
    start: Vector3,
    end: Vector3,
    tof_s: float,
    before: Vector3,
    after: Vector3,
    least_revolutions: int,
    most_revolutions: int,
    direction: int,
    criterion: int,
    pole: Vector3,
    is_plane_named: bool = False,
) -> tuple[int, Vector3, Vector3, int, bool, bool]:
    """What `lambert` returns for the best solution, then its revolutions, is_prograde and is_long_period.

    The first impulse is from the velocity `before`, and the last is to the velocity `after`.
    A tie goes to prograde, then to fewer revolutions, then to the short period.
    """
    best, lowest = (TOO_SHORT, NAN_VECTOR, NAN_VECTOR, 0, True, False), math.inf
    for way in range(1 if direction < 0 else 0, 1 if direction > 0 else 2):
        shape = transfer_geometry(mu, start, end, way == 0, pole, is_plane_named)
        # Each count of revolutions has two branches, but for none.
        for index in range(2 * least_revolutions + (least_revolutions == 0), 2 * most_revolutions + 2):
            revolutions, is_prograde, is_long = index // 2, way == 0, index > 1 and index % 2 == 1
            status, v1, v2 = solve_transfer(shape, tof_s, revolutions, is_long)
            if status != SOLVED:
                # More revolutions would fail too.
                if best[0] != SOLVED:
                    best = (status, NAN_VECTOR, NAN_VECTOR, 0, True, False)
                break
            cost = _cost(criterion, norm(minus(v1, before)), norm(minus(after, v2)))
            if not math.isfinite(cost):
                return INVALID_INPUT, NAN_VECTOR, NAN_VECTOR, 0, True, False
            if cost < lowest:
                best, lowest = (SOLVED, v1, v2, revolutions, is_prograde, is_long), cost
    return best


@kernel
def lambert_batch(
    mu: ndarray,
    start: ndarray,
    end: ndarray,
    pole: ndarray,
    tof_s: ndarray,
    revolutions: ndarray,
    is_prograde: ndarray,
    is_long_period: ndarray,
    is_plane_named: bool,
    status: ndarray,
    v1: ndarray,
    v2: ndarray,
) -> None:
    # Neighbours often differ only in time, revolutions or branch, and then share their triangle.
    last = (math.nan, NAN_VECTOR, NAN_VECTOR, True, NAN_VECTOR)
    shape = transfer_geometry(math.nan, NAN_VECTOR, NAN_VECTOR, True, NAN_VECTOR, is_plane_named)
    for i in range(len(mu)):
        given = (mu[i], get_row(start, i), get_row(end, i), is_prograde[i], get_row(pole, i))
        if given != last:
            last, shape = (
                given,
                transfer_geometry(given[0], given[1], given[2], given[3], given[4], is_plane_named),
            )
        status[i], leaving, arriving = solve_transfer(shape, tof_s[i], revolutions[i], is_long_period[i])
        set_row(v1, i, leaving)
        set_row(v2, i, arriving)


@kernel
def best_lambert_batch(
    mu: ndarray,
    start: ndarray,
    end: ndarray,
    pole: ndarray,
    before: ndarray,
    after: ndarray,
    tof_s: ndarray,
    least_revolutions: ndarray,
    most_revolutions: ndarray,
    direction: ndarray,
    criterion: int,
    is_plane_named: bool,
    status: ndarray,
    v1: ndarray,
    v2: ndarray,
    revolutions: ndarray,
    is_prograde: ndarray,
    is_long_period: ndarray,
) -> None:
    for i in range(len(mu)):
        status[i], leaving, arriving, revolutions[i], is_prograde[i], is_long_period[i] = best_lambert(
            mu[i],
            get_row(start, i),
            get_row(end, i),
            tof_s[i],
            get_row(before, i),
            get_row(after, i),
            least_revolutions[i],
            most_revolutions[i],
            direction[i],
            criterion,
            get_row(pole, i),
            is_plane_named,
        )
        set_row(v1, i, leaving)
        set_row(v2, i, arriving)
