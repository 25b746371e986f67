"""Hermite interpolation within an integrator's step: a cubic, and a quintic's minimum on SIMD vectors."""

from collections.abc import Sequence

from dynamics.numerics.compiler import jitable
from dynamics.numerics.simd import SimdVector, maximum, minimum, where


@jitable
def hermite_cubic(
    start: float, end: float, first_rate: float, last_rate: float, step: float, x: float
) -> float:
    """Returns the value at the fraction `x` of a step, from the values and the rates at the step's ends."""
    rate_term = step * x * (1 - x) * ((1 - x) * first_rate - x * last_rate)
    return start + (end - start) * x * x * (3 - 2 * x) + rate_term


def quintic_minimum(
    start: Sequence[SimdVector], end: Sequence[SimdVector], step: SimdVector
) -> tuple[SimdVector, SimdVector]:
    """Returns the minimum of the Hermite quintic over a step, and the fraction x of the step where it lies.

    `start` and `end` each hold the function's value and its first two derivatives. The start itself is not
    a candidate. The interpolation error at the minimum is proportional to (x (1 − x) step²)³.
    """
    c0, c1, c2 = start[0], start[1] * step, 0.5 * start[2] * (step * step)
    # The three higher terms must make up what the Taylor quadratic misses at the end.
    value_miss = end[0] - c0 - c1 - c2
    slope_miss = end[1] * step - c1 - 2 * c2
    curvature_miss = 0.5 * end[2] * (step * step) - c2
    c3 = 10 * value_miss - 4 * slope_miss + curvature_miss
    c4 = 7 * slope_miss - 15 * value_miss - 2 * curvature_miss
    c5 = 6 * value_miss - 3 * slope_miss + curvature_miss

    def value(x: SimdVector | float) -> SimdVector:
        return c0 + x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * c5))))

    # A coarse grid chooses among the local minima, and Newton's method refines the choice.
    least, x = minimum(value(0.1), end[0]), where(value(0.1) < end[0], 0.1, 1.0)
    for sample in (0.3, 0.5, 0.7):
        x, least = where(value(sample) < least, sample, x), minimum(value(sample), least)
    for _ in range(2):
        slope = c1 + x * (2 * c2 + x * (3 * c3 + x * (4 * c4 + x * (5 * c5))))
        curvature = 2 * c2 + x * (6 * c3 + x * (12 * c4 + x * (20 * c5)))
        x = minimum(maximum(x - slope / curvature, 0.0), 1.0)
    return minimum(value(x), least), x
