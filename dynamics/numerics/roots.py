"""The real roots of a polynomial on [0, 1], and of a trigonometric polynomial on the circle, in kernels.

A grid brackets each root. Where the function turns back toward zero between two grid points, its turning
point is located too, so that a pair of close roots is not missed. Newton's method then refines each root.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dynamics.arrays import Array
from dynamics.numerics.compiler import jitable

HARMONICS = 3
"""A trigonometric polynomial has the coefficients a₀, a₁, b₁, … a₃, b₃ of Σ aₙ cos nθ + bₙ sin nθ."""
SAMPLE_ANGLES = np.arange(8) * (math.pi / 4)
"""`fit_harmonics` takes a function's values at these angles."""

Function = Callable[[Any, float], tuple[float, float]]
"""`f(args, x)` returns a function's value and its derivative."""

_POLYNOMIAL_INTERVALS, _CIRCLE_INTERVALS = 8, 24
_CIRCLE_STEP = 2 * math.pi / _CIRCLE_INTERVALS
_GRID = np.arange(_CIRCLE_INTERVALS + 1) % _CIRCLE_INTERVALS * _CIRCLE_STEP
_ORDERS = np.arange(1, HARMONICS + 1)[:, None]
_GRID_COS, _GRID_SIN = np.cos(_ORDERS * _GRID), np.sin(_ORDERS * _GRID)
_SAMPLE_COS, _SAMPLE_SIN = np.cos(_ORDERS * SAMPLE_ANGLES) / 4, np.sin(_ORDERS * SAMPLE_ANGLES) / 4


@jitable
def bracketed_root(f: Function, args: Any, low: float, high: float, f_low: float, f_high: float) -> float:
    """Finds a root by Newton's method, and bisects where that leaves the bracket. `f_high` is not 0."""
    x = low + (high - low) * (f_low / (f_low - f_high) if f_low else 0.5)
    for _ in range(50):
        value, derivative = f(args, x)
        low, high = (low, x) if value * f_high > 0 else (x, high)
        step = value / derivative
        if abs(step) < 1e-7 and low <= x - step <= high:
            return x - step
        x = x - step if low < x - step < high else 0.5 * (low + high)
    return x


@jitable
def turning_point(
    f: Function, args: Any, low: float, high: float, d_low: float, d_high: float
) -> tuple[float, float]:
    """Returns where the derivative changes sign, by false position, and the function's value there."""
    x = value = 0.0
    for _ in range(4):
        x = low + (high - low) * d_low / (d_low - d_high)
        value, derivative = f(args, x)
        if derivative * d_high > 0:
            high, d_high = x, derivative
        else:
            low, d_low = x, derivative
    return x, value


@jitable
def polynomial(coefficients: Array, x: float) -> tuple[float, float]:
    """Returns the value and the derivative. The constant coefficient is the first."""
    value = derivative = 0.0
    for power in range(len(coefficients) - 1, -1, -1):
        value, derivative = value * x + coefficients[power], derivative * x + value
    return value, derivative


@jitable
def first_crossing(coefficients: Array) -> float:
    """Returns the least x in [0, 1] past which a polynomial is negative, or infinity if there is none.

    A value below 0 at x = 0 counts as 0, so a root that has just been passed is not found again.
    """
    low, f_low, d_low = 0.0, max(coefficients[0], 0.0), coefficients[1]
    for interval in range(1, _POLYNOMIAL_INTERVALS + 1):
        high = interval / _POLYNOMIAL_INTERVALS
        f_high, d_high = polynomial(coefficients, high)
        end, f_end = high, f_high
        if f_high >= 0 and f_low > 0 and d_low < 0 < d_high:
            end, f_end = turning_point(polynomial, coefficients, low, high, d_low, d_high)
        if f_end < 0:
            return bracketed_root(polynomial, coefficients, low, end, f_low, f_end)
        low, f_low, d_low = high, f_high, d_high
    return math.inf


@jitable
def polynomial_maximum(coefficients: Array, end: float) -> float:
    """Returns a polynomial's greatest value from 0 to `end`, which is at most about 1."""
    low, greatest, d_low = 0.0, coefficients[0], coefficients[1]
    for interval in range(1, 5):
        high = end * interval / 4
        value, d_high = polynomial(coefficients, high)
        if d_low > 0 > d_high:
            value = max(value, turning_point(polynomial, coefficients, low, high, d_low, d_high)[1])
        low, greatest, d_low = high, max(greatest, value), d_high
    return greatest


@jitable
def fit_harmonics(samples: Array, coefficients: Array) -> None:
    """Fills the coefficients of the trigonometric polynomial that has these values at `SAMPLE_ANGLES`."""
    total = 0.0
    for j in range(8):
        total += samples[j]
    coefficients[0] = total / 8
    for n in range(HARMONICS):
        a = b = 0.0
        for j in range(8):
            a, b = a + _SAMPLE_COS[n, j] * samples[j], b + _SAMPLE_SIN[n, j] * samples[j]
        coefficients[2 * n + 1], coefficients[2 * n + 2] = a, b


@jitable
def _harmonics(c: Array, cos: float, sin: float) -> tuple[float, float]:
    cos2, sin2 = cos * cos - sin * sin, 2 * cos * sin
    cos3, sin3 = cos2 * cos - sin2 * sin, sin2 * cos + cos2 * sin
    return (
        c[0] + (c[1] * cos + c[2] * sin) + (c[3] * cos2 + c[4] * sin2) + (c[5] * cos3 + c[6] * sin3),
        (c[2] * cos - c[1] * sin) + 2 * (c[4] * cos2 - c[3] * sin2) + 3 * (c[6] * cos3 - c[5] * sin3),
    )


@jitable
def _past_grid_point(args: tuple[Array, int], angle: float) -> tuple[float, float]:
    """Evaluates a trigonometric polynomial at a small angle past a grid point, by Taylor series."""
    coefficients, point = args
    x = angle * angle
    cos = 1 + x * (-1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320 - x * (1 / 3628800)))))
    sin = angle * (1 + x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880)))))
    grid_cos, grid_sin = _GRID_COS[0, point], _GRID_SIN[0, point]
    return _harmonics(coefficients, grid_cos * cos - grid_sin * sin, grid_sin * cos + grid_cos * sin)


@jitable
def harmonic_roots(c: Array, roots: Array) -> tuple[int, bool]:
    """Fills `roots` with a trigonometric polynomial's roots from 0 to 2π, in order.

    Returns their number, which is even and at most 6, and whether the polynomial is positive at 0.
    """
    count = 0
    f_low, d_low = _harmonics(c, 1.0, 0.0)
    starts_positive = f_low > 0
    for point in range(_CIRCLE_INTERVALS):
        f_high, d_high = c[0], 0.0
        for n in range(HARMONICS):
            cos, sin = _GRID_COS[n, point + 1], _GRID_SIN[n, point + 1]
            f_high += c[2 * n + 1] * cos + c[2 * n + 2] * sin
            d_high += (n + 1) * (c[2 * n + 2] * cos - c[2 * n + 1] * sin)
        if point == _CIRCLE_INTERVALS - 1:
            f_high = _harmonics(c, 1.0, 0.0)[0]  # The circle must close with the same rounding.
        args, start, step = (c, point), point * _CIRCLE_STEP, _CIRCLE_STEP
        if (f_low > 0) != (f_high > 0):
            if count < len(roots):
                roots[count] = start + bracketed_root(
                    _past_grid_point, args, 0.0, step, f_low, f_high or -1e-300
                )
                count += 1
        elif f_low * d_low < 0 < f_high * d_high and abs(f_low) < 2 * step * max(abs(d_low), abs(d_high)):
            x, value = turning_point(_past_grid_point, args, 0.0, step, d_low, d_high)
            if value * f_low < 0 and count + 1 < len(roots):
                roots[count] = start + bracketed_root(_past_grid_point, args, 0.0, x, f_low, value)
                roots[count + 1] = start + bracketed_root(_past_grid_point, args, x, step, value, f_high)
                count += 2
        f_low, d_low = f_high, d_high
    return count, starts_positive
