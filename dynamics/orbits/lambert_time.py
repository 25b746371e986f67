"""The time of flight of Lambert's problem as a curve T(x), and its roots.

The variables are Lancaster and Blanchard's, as Izzo's method uses them. With chord c and semiperimeter s,
T = √(2μ/s³) t and x² = 1 − s/2a. `gap` is c/s = 1 − λ², kept beside λ since a short chord would round it
away. λ is negative the long way round.
"""

import math

from dynamics.numerics.compiler import jitable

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
