"""Lambert's problem: the conic that joins the positions r1 and r2 in a given time of flight.

`lambert` returns one chosen solution, and `best_lambert` the one with the best impulses. Each has a kernel
for batches. Lengths are in km, times in s, and μ in km³/s².

The variables are Lancaster and Blanchard's, as Izzo's method uses them. With the chord c and the
semiperimeter s of the triangle that r1 and r2 make with the centre,

    λ² = 1 − c/s,      x² = 1 − s/2a,      y² = 1 − λ² (1 − x²),      T = √(2μ/s³) t.

λ is negative for a transfer angle above 180°. The ratio c/s is carried beside λ as `c_over_s`, since for a
short chord 1 − λ² would round it away. The time equation T(x) is solved by Halley's method within a bracket,
and the velocities follow from x and y.
"""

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
"""The time of flight is too short for the number of revolutions."""
NO_PLANE = 2
"""The positions are collinear with the centre, so the plane of the transfer is undefined."""
INVALID_INPUT = 3
"""A number is not finite, or is not positive where it must be."""

# These are the criteria and the directions of `best_lambert`.
LEAST_FIRST, LEAST_LAST, LEAST_SUM, GREATEST_FIRST, GREATEST_LAST, GREATEST_SUM = range(6)
PROGRADE, RETROGRADE, BOTH = 1, -1, 0

_COLLINEAR_SINE = 1e-14  # An angle with a smaller sine may be due to rounding alone.
_POLAR_TOLERANCE = 1e-15
_MAX_MAGNITUDE = 1e40  # This limit on a radius, on T and on their reciprocals keeps all their powers finite.
# This is (asin z − z)/z³ as a series in z², highest power first. It is exact to rounding within its limit.
_ARCSINE_SERIES = tuple(math.comb(2 * k, k) / (4**k * (2 * k + 1)) for k in range(15, 0, -1))
_SERIES_LIMIT = 0.1
_NEAR_PARABOLIC = 1e-4
_MAX_ITERATIONS = 100
_TIME_TOLERANCE = 4e-16


@jitable
def lambert(
    mu: float,
    r1: Vector3,
    r2: Vector3,
    tof_s: float,
    revolutions: int,
    is_prograde: bool,
    is_long_period: bool,
    pole: Vector3,
    pole_sets_plane: bool = False,
) -> tuple[int, Vector3, Vector3]:
    """Returns a status and the velocities at `r1` and `r2`, which are NaN unless the status is `SOLVED`.

    A prograde transfer has its angular momentum on the side of `pole`. In a plane that contains the pole,
    prograde means the short way. With one or more complete revolutions there are two solutions, and
    `is_long_period` chooses between them.

    Opposite positions give `NO_PLANE`, unless `pole_sets_plane`: then the plane's normal is as near to
    `pole` as it can be. Positions on one ray from the centre are joined by a rectilinear orbit, for either
    direction, but only with no revolutions.
    """
    geometry = transfer_geometry(mu, r1, r2, is_prograde, pole, pole_sets_plane)
    return solve_transfer(geometry, tof_s, revolutions, is_long_period)


@jitable
def best_lambert(
    mu: float,
    r1: Vector3,
    r2: Vector3,
    tof_s: float,
    v_before: Vector3,
    v_after: Vector3,
    min_revolutions: int,
    max_revolutions: int,
    direction: int,
    criterion: int,
    pole: Vector3,
    pole_sets_plane: bool = False,
) -> tuple[int, Vector3, Vector3, int, bool, bool]:
    """Returns what `lambert` does for the best solution, then its revolutions, direction and branch.

    The first impulse is from `v_before` to v1, and the last is from v2 to `v_after`. A velocity that the
    criterion does not use may be NaN. A tie goes to prograde, then to fewer revolutions, then to the short
    period.
    """
    best, best_cost = (TOO_SHORT, NAN_VECTOR, NAN_VECTOR, 0, True, False), math.inf
    for retrograde in range(1 if direction < 0 else 0, 1 if direction > 0 else 2):
        is_prograde = retrograde == 0
        geometry = transfer_geometry(mu, r1, r2, is_prograde, pole, pole_sets_plane)
        # Each number of revolutions has two branches, except that zero has one.
        for branch in range(2 * min_revolutions + (min_revolutions == 0), 2 * max_revolutions + 2):
            revolutions, is_long_period = branch // 2, branch > 1 and branch % 2 == 1
            status, v1, v2 = solve_transfer(geometry, tof_s, revolutions, is_long_period)
            if status != SOLVED:
                if best[0] != SOLVED:
                    best = (status, NAN_VECTOR, NAN_VECTOR, 0, True, False)
                break  # More revolutions would fail too.
            cost = _impulse_cost(criterion, norm(minus(v1, v_before)), norm(minus(v_after, v2)))
            if not math.isfinite(cost):
                return INVALID_INPUT, NAN_VECTOR, NAN_VECTOR, 0, True, False
            if cost < best_cost:
                best, best_cost = (SOLVED, v1, v2, revolutions, is_prograde, is_long_period), cost
    return best


@jitable
def _impulse_cost(criterion: int, first_dv: float, last_dv: float) -> float:
    which = criterion % 3
    dv = first_dv if which == LEAST_FIRST else last_dv if which == LEAST_LAST else first_dv + last_dv
    return dv if criterion < GREATEST_FIRST else -dv


# The geometry of a transfer, and its velocities


class TransferGeometry(NamedTuple):
    """This holds what all transfers between two positions in one direction have in common."""

    status: int
    lam: float
    c_over_s: float
    time_scale: float
    """This factor, √(2μ/s³), turns seconds into T."""
    sigma: float
    """σ is √(1 − ρ²), where ρ = (|r1| − |r2|)/c."""
    one_plus_rho: float
    one_minus_rho: float
    radial1: Vector3
    """The radial and transverse directions at each end are scaled by √(μs/2) over the radius there."""
    transverse1: Vector3
    radial2: Vector3
    transverse2: Vector3


@jitable
def transfer_geometry(
    mu: float, r1: Vector3, r2: Vector3, is_prograde: bool, pole: Vector3, pole_sets_plane: bool
) -> TransferGeometry:
    radius1, radius2 = norm(r1), norm(r2)
    in_range = 1 / _MAX_MAGNITUDE < radius1 < _MAX_MAGNITUDE and 1 / _MAX_MAGNITUDE < radius2 < _MAX_MAGNITUDE
    if not (in_range and mu > 0 and 0 < norm(pole) < math.inf):
        return _failed_geometry(INVALID_INPUT)
    chord = minus(r2, r1)
    c = norm(chord)
    s = (radius1 + radius2 + c) / 2
    normal, sin_half, cos_half = _transfer_plane(r1, r2, is_prograde, pole, pole_sets_plane)
    if dot(normal, normal) == 0 and (sin_half > 0 or c <= _COLLINEAR_SINE * s):
        return _failed_geometry(NO_PLANE)
    mean_radius, gamma = math.sqrt(radius1 * radius2), math.sqrt(mu * s / 2)
    sigma, rho = 2 * mean_radius * sin_half / c, -dot(chord, plus(r1, r2)) / ((radius1 + radius2) * c)
    # The product of 1 + ρ and 1 − ρ is σ², which gives the smaller of them without cancellation.
    larger = 1 + abs(rho) if sigma > 0 else 2.0
    smaller = sigma * sigma / larger
    return TransferGeometry(
        SOLVED,
        mean_radius * cos_half / s,
        c / s,
        2 * gamma / (s * s),
        sigma,
        larger if rho > 0 else smaller,
        smaller if rho > 0 else larger,
        scaled(gamma / (radius1 * radius1), r1),
        scaled(gamma / radius1, _transverse_direction(normal, r1)),
        scaled(gamma / (radius2 * radius2), r2),
        scaled(gamma / radius2, _transverse_direction(normal, r2)),
    )


@jitable
def _failed_geometry(status: int) -> TransferGeometry:
    nan, vector = math.nan, NAN_VECTOR
    return TransferGeometry(status, nan, nan, nan, nan, nan, nan, vector, vector, vector, vector)


@jitable
def _transfer_plane(
    r1: Vector3, r2: Vector3, is_prograde: bool, pole: Vector3, pole_sets_plane: bool
) -> tuple[Vector3, float, float]:
    """Returns a vector along the angular momentum, and the sine and cosine of half the transfer angle.

    The vector is zero for positions that are collinear with the centre, unless `pole` can set their plane.
    """
    radius1, radius2 = norm(r1), norm(r2)
    # Crossing with the chord loses no digits when the positions are close together.
    normal = scaled(1 / (radius1 * radius2), cross(r1 if radius1 < radius2 else r2, minus(r2, r1)))
    sine, cosine = norm(normal), dot(r1, r2) / (radius1 * radius2)
    if sine <= _COLLINEAR_SINE:
        if cosine > 0:
            return (0.0, 0.0, 0.0), 0.0, 1.0
        has_plane = pole_sets_plane and norm(cross(r1, pole)) > _COLLINEAR_SINE * radius1 * norm(pole)
        return scaled((1.0 if is_prograde else -1.0) if has_plane else 0.0, pole), 1.0, 0.0
    larger = math.sqrt((1 + abs(cosine)) / 2)
    smaller = sine / (2 * larger)
    sense = 1.0 if (dot(normal, pole) >= -_POLAR_TOLERANCE * norm(pole)) == is_prograde else -1.0
    if cosine > 0:
        return scaled(sense, normal), smaller, sense * larger
    return scaled(sense, normal), larger, sense * smaller


@jitable
def _transverse_direction(normal: Vector3, position: Vector3) -> Vector3:
    transverse = cross(normal, position)
    length = norm(transverse)
    return scaled(1 / length, transverse) if length > 0 else transverse


@jitable
def solve_transfer(
    geometry: TransferGeometry, tof_s: float, revolutions: int, is_long_period: bool
) -> tuple[int, Vector3, Vector3]:
    """Returns what `lambert` does, for a caller who wants several solutions between the same positions."""
    status, lam, c_over_s, time_scale, sigma, one_plus_rho, one_minus_rho, ir1, it1, ir2, it2 = geometry
    T = tof_s * time_scale
    if status != SOLVED:
        return status, NAN_VECTOR, NAN_VECTOR
    if not (1 / _MAX_MAGNITUDE < T < _MAX_MAGNITUDE and revolutions >= 0):
        return INVALID_INPUT, NAN_VECTOR, NAN_VECTOR
    if sigma == 0 and revolutions > 0:
        return NO_PLANE, NAN_VECTOR, NAN_VECTOR
    x = _solve_time_equation(lam, c_over_s, revolutions, T, is_long_period)
    if math.isnan(x):
        return TOO_SHORT if revolutions > 0 else INVALID_INPUT, NAN_VECTOR, NAN_VECTOR
    y, _, zeta = _y_terms(lam, c_over_s, x)
    v1 = lincomb(lam * y * one_minus_rho - x * one_plus_rho, ir1, sigma * zeta, it1)
    v2 = lincomb(x * one_minus_rho - lam * y * one_plus_rho, ir2, sigma * zeta, it2)
    return SOLVED, v1, v2


# The time equation T(x), and its roots


@jitable
def _y_terms(lam: float, c_over_s: float, x: float) -> tuple[float, float, float]:
    """Returns y, η = y − λx and ζ = y + λx. Since η ζ = c/s, the smaller follows without cancellation."""
    y = math.sqrt(c_over_s + lam * lam * x * x)
    larger = y + abs(lam * x)
    return (y, c_over_s / larger, larger) if lam * x > 0 else (y, larger, c_over_s / larger)


@jitable
def _parabolic_time(lam: float, c_over_s: float) -> tuple[float, float]:
    """Returns T and dT/dx at x = 1, which are 2 (1 − λ³)/3 and −2 (1 − λ⁵)/5."""
    one_minus_lam = c_over_s / (1 + lam) if lam > 0 else 1 - lam
    quadratic = 1 + lam * (1 + lam)
    return 2 / 3 * one_minus_lam * quadratic, -0.4 * one_minus_lam * (1 + lam * (1 + lam * quadratic))


@jitable
def _time_equation(lam: float, c_over_s: float, revolutions: int, x: float) -> tuple[float, float, float]:
    """Returns T(x) and its first two derivatives.

    With u = 1 − x², sin ψ = η √u and M revolutions, T = (ψ − sin ψ + M π) / u^(3/2) + (1 + λ) (y − x) / u
    on an ellipse. All the terms are positive, so T keeps its digits near the parabola.
    """
    u = (1 - x) * (1 + x)
    y, eta, _ = _y_terms(lam, c_over_s, x)
    sqrt_u, cos_psi, sin_psi_squared = math.sqrt(abs(u)), x * y + lam * u, eta * eta * u
    if abs(sin_psi_squared) < _SERIES_LIMIT and (u <= 0 or cos_psi > 0):
        series = 0.0
        for coefficient in _ARCSINE_SERIES:
            series = coefficient + sin_psi_squared * series
        T = eta * eta * eta * series
    else:
        sin_psi = eta * sqrt_u
        T = ((math.atan2(sin_psi, cos_psi) if u > 0 else math.asinh(sin_psi)) - sin_psi) / (u * sqrt_u)
    T += (1 + lam if lam > 0 else c_over_s / (1 - lam)) * (c_over_s / (x + y) if x > 0 else (y - x) / u)
    lam3, inverse_u, inverse_y = lam * lam * lam, 1 / u if u != 0 else 0.0, 1 / y
    if revolutions > 0:
        T += revolutions * math.pi / (u * sqrt_u)
    elif abs(1 - x) < _NEAR_PARABOLIC:
        # The general formulas for the derivatives are 0/0 here, so they are expanded about x = 1.
        dT = _parabolic_time(lam, c_over_s)[1]
        d2T = (6 * c_over_s * lam3 * lam * lam - 8 * dT) / 7
        return T, dT + d2T * (x - 1), d2T
    dT = (3 * T * x - 2 * (eta + lam * x * c_over_s) * inverse_y) * inverse_u
    return T, dT, (3 * T + 5 * x * dT + 2 * c_over_s * lam3 * inverse_y * inverse_y * inverse_y) * inverse_u


@jitable
def _solve_time_equation(
    lam: float, c_over_s: float, revolutions: int, T: float, is_long_period: bool
) -> float:
    """Returns the x at which the time of flight is T, or NaN if T is too short for the revolutions.

    Halley's method is kept within a bracket: the time is too long at `x_slow`, and too short at `x_fast`.
    """
    if revolutions == 0:
        x, x_slow, x_fast = _zero_revolution_guess(lam, c_over_s, T), -1.0, 1 + 4 / T
    else:
        # T(−x) > T(x) for x > 0, so the root on the right has the greater |x|, and with it the longer period.
        x_slow, x_fast = 1.0 if is_long_period else -1.0, _separate_roots(lam, c_over_s, revolutions, T)
        if math.isnan(x_fast):
            return math.nan
        x = _multi_revolution_guess(lam, T, revolutions, x_slow)
    for _ in range(_MAX_ITERATIONS):
        if not (x - x_slow) * (x_fast - x) > 0:
            x = (x_slow + x_fast) / 2
            if x in (x_slow, x_fast):
                return x
        Tx, dT, d2T = _time_equation(lam, c_over_s, revolutions, x)
        residual, dT_squared = Tx - T, dT * dT
        if abs(residual) <= _TIME_TOLERANCE * T:
            return x
        x_slow, x_fast = (x, x_fast) if residual > 0 else (x_slow, x)
        if dT_squared > 0:
            step = residual * dT / max(dT_squared - residual * d2T / 2, dT_squared / 2)
            # The step leaves about the present residual times the square of either of these ratios.
            if abs(residual) < 1e-6 * T and abs(residual * d2T) < 1e-5 * dT_squared:
                return x - step
            if x - step == x:
                return x
            x -= step
    return math.nan


@jitable
def _separate_roots(lam: float, c_over_s: float, revolutions: int, T: float) -> float:
    """Returns an x between the two multi-revolution roots, or NaN if the minimum time exceeds T.

    Newton's method heads for the minimum of T(x), and stops as soon as the time there is short enough.
    """
    # For M revolutions, T(0) and the minimum time both lie between M π and (M + 1) π.
    if not 0 < T / math.pi - revolutions < 1:
        return 0.0 if revolutions * math.pi + 1 < T else math.nan
    x, low, high = 0.0, 0.0, 1.0
    for _ in range(_MAX_ITERATIONS):
        Tx, dT, d2T = _time_equation(lam, c_over_s, revolutions, x)
        if Tx <= T:
            return x
        if dT * dT <= _TIME_TOLERANCE * Tx * d2T:
            return x if Tx - T <= 4 * _TIME_TOLERANCE * T else math.nan
        low, high = (x, high) if dT < 0 else (low, x)
        x = x - dT / d2T if d2T > 0 else high
        if not low < x < high:
            x = (low + high) / 2
    return math.nan


@jitable
def _zero_revolution_guess(lam: float, c_over_s: float, T: float) -> float:
    """Guesses x from the times on the minimum-energy ellipse, where x = 0, and the parabola, where x = 1."""
    root = math.sqrt(c_over_s)
    T_min_energy = math.atan2(root, lam) + lam * root
    if T_min_energy <= T:
        return (1 + 0.75 * (T - T_min_energy)) ** (-2 / 3) - 1
    T_parabolic, dT = _parabolic_time(lam, c_over_s)
    if T_parabolic >= T:
        return 1 + T_parabolic * (T - T_parabolic) / (T * dT)
    return 2.0 ** (math.log(T / T_min_energy) / math.log(T_parabolic / T_min_energy)) - 1


@jitable
def _multi_revolution_guess(lam: float, T: float, revolutions: int, side: float) -> float:
    """Guesses x near `side`, 1 or −1, where T is whole periods plus or minus a time that hardly changes."""
    T_periods = T - 0.75 * (side - lam * lam * lam)
    u = (math.pi * (revolutions + (side < 0)) / T_periods) ** (2 / 3)
    return side * math.sqrt(max(1 - u, 0.0))


# Batches


@kernel
def lambert_batch(
    mu: ndarray,
    r1: ndarray,
    r2: ndarray,
    pole: ndarray,
    tof_s: ndarray,
    revolutions: ndarray,
    is_prograde: ndarray,
    is_long_period: ndarray,
    pole_sets_plane: bool,
    status: ndarray,
    v1: ndarray,
    v2: ndarray,
) -> None:
    """Fills the last three arguments by applying `lambert` to each row. Vectors have shape (n, 3)."""
    # Adjacent rows often differ only in time, revolutions or branch, and then share their geometry.
    previous = (math.nan, NAN_VECTOR, NAN_VECTOR, True, NAN_VECTOR)
    geometry = _failed_geometry(INVALID_INPUT)
    for i in range(len(mu)):
        key = (mu[i], get_row(r1, i), get_row(r2, i), is_prograde[i], get_row(pole, i))
        if key != previous:
            geometry = transfer_geometry(key[0], key[1], key[2], key[3], key[4], pole_sets_plane)
            previous = key
        status[i], departure, arrival = solve_transfer(geometry, tof_s[i], revolutions[i], is_long_period[i])
        set_row(v1, i, departure)
        set_row(v2, i, arrival)


@kernel
def best_lambert_batch(
    mu: ndarray,
    r1: ndarray,
    r2: ndarray,
    pole: ndarray,
    v_before: ndarray,
    v_after: ndarray,
    tof_s: ndarray,
    min_revolutions: ndarray,
    max_revolutions: ndarray,
    direction: ndarray,
    criterion: int,
    pole_sets_plane: bool,
    status: ndarray,
    v1: ndarray,
    v2: ndarray,
    revolutions: ndarray,
    is_prograde: ndarray,
    is_long_period: ndarray,
) -> None:
    """Fills the last six arguments by applying `best_lambert` to each row. Vectors have shape (n, 3)."""
    for i in range(len(mu)):
        status[i], departure, arrival, revolutions[i], is_prograde[i], is_long_period[i] = best_lambert(
            mu[i],
            get_row(r1, i),
            get_row(r2, i),
            tof_s[i],
            get_row(v_before, i),
            get_row(v_after, i),
            min_revolutions[i],
            max_revolutions[i],
            direction[i],
            criterion,
            get_row(pole, i),
            pole_sets_plane,
        )
        set_row(v1, i, departure)
        set_row(v2, i, arrival)
