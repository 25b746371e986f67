"""The nonsingular orbital elements that the rendezvous planner uses, with J2's first-order secular rates.

Angles in the orbit's plane count from the ascending node. For a near-equatorial orbit they count instead from
a fixed reference direction. With η = √(1 − e²) and the J2 rate K = (3/2) n J2 (R/p)², the secular rates are

    dΩ/dt = −K cos i,    dω/dt = K (5 cos²i − 1) / 2,    dM/dt = n + K η (3 cos²i − 1) / 2.

From a fixed reference direction the periapsis moves at dω/dt + cos i dΩ/dt.
"""

import math

import numpy as np

from dynamics.numerics.compiler import jitable, kernel
from dynamics.vectors import cross, dot, get_row, lincomb, norm, unit

# The columns of an array of elements. Angles are in radians, and rates in rad/s.
TRUE_ARGLAT = 0  # the true argument of latitude ω + ν, unwrapped
MEAN_ARGLAT = 1  # the mean argument of latitude ω + M, unwrapped
ARGLAT_RATE = 2  # the secular rate of both arguments of latitude
MEAN_A = 3  # the mean semi-major axis, in km
SEMILATUS = 4  # the osculating semilatus rectum p, in km
EX, EY = 5, 6  # the osculating e cos ω and e sin ω
ARGP_RATE = 7  # the secular rate of the argument of periapsis
COS_I, SIN_I = 8, 9  # of the osculating inclination
J2_RATE = 10  # K
MEAN_MOTION = 11  # n, from the mean semi-major axis
ELEMENT_COUNT = 12

_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(6, -1, -1))
_COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(6, -1, -1))


@jitable
def cos_sin(angle: float) -> tuple[float, float]:
    """Returns the cosine and the sine to 10⁻¹¹, by the Taylor series of the quarter angle, doubled twice.

    The standard library's functions would take most of the time spent on a placement.
    """
    x = 0.25 * (angle - math.tau * np.rint(angle * (1 / math.tau)))
    square, cosine, sine = x * x, 0.0, 0.0
    for k in range(len(_SINE_SERIES)):
        cosine, sine = cosine * square + _COSINE_SERIES[k], sine * square + _SINE_SERIES[k]
    cosine, sine = cosine * cosine - square * sine * sine, 2 * x * sine * cosine
    return cosine * cosine - sine * sine, 2 * sine * cosine


@jitable
def mean_minus_true_anomaly(e_cos: float, e_sin: float, eta: float) -> float:
    """Returns M − ν, the negative of the equation of the centre, from e cos ν, e sin ν and η.

    M − ν = −2 atan(e sin ν / (1 + η + e cos ν)) − η e sin ν / (1 + e cos ν), which is regular at e = 0.
    """
    x = e_sin / (1 + eta + e_cos)
    arctangent = x * (1 - x * x * (1 / 3 - 0.2 * x * x)) if abs(x) < 0.005 else math.atan(x)
    return -2 * arctangent - eta * e_sin / (1 + e_cos)


@jitable
def time_to_arglat(elements: np.ndarray, arglat: float) -> tuple[float, float, float]:
    """Returns the signed time in s to an unwrapped true argument of latitude, and e cos ν and e sin ν there.

    The periapsis drifts in that time, so an eccentric orbit takes a second fixed-point iteration.
    """
    ex, ey = elements[EX], elements[EY]
    eta, e_cos, e_sin = math.sqrt(1 - ex * ex - ey * ey), 0.0, 0.0
    time_s = (arglat - elements[TRUE_ARGLAT]) / elements[ARGLAT_RATE]
    for _ in range(1 if eta > 0.999 else 2):
        cosine, sine = cos_sin(arglat - elements[ARGP_RATE] * time_s)
        e_cos, e_sin = ex * cosine + ey * sine, ex * sine - ey * cosine
        mean_arglat = arglat + mean_minus_true_anomaly(e_cos, e_sin, eta)
        time_s = (mean_arglat - elements[MEAN_ARGLAT]) / elements[ARGLAT_RATE]
    return time_s, e_cos, e_sin


@kernel
def time_to_arglat_batch(elements: np.ndarray, arglats: np.ndarray, times_s: np.ndarray) -> None:
    for row in range(len(elements)):
        times_s[row] = time_to_arglat(elements[row], arglats[row])[0]


@kernel
def elements_batch(
    gravity: np.ndarray,
    directions: np.ndarray,
    states: np.ndarray,
    near_arglat: np.ndarray,
    is_near_mean: bool,
    out: np.ndarray,
) -> None:
    """Converts Cartesian states to elements. A state that is on no ellipse gives a row of NaN.

    J2 conserves the energy E, so a mean semi-major axis that is defined by E has no short-period terms:
    1/a = −2E/μ − J2 R² (3 cos²i − 1) / (2 a³ η³), which is solved by fixed-point iteration.

    Args:
        gravity: (n, 3) μ in km³/s², the body's radius in km, and J2.
        directions: (n, 3) the reference direction that angles count from, or zeros for the ascending node.
        states: (n, 6) in km and km/s.
        near_arglat: (n,) an angle in radians within π of the unwrapped argument of latitude.
        is_near_mean: whether `near_arglat` estimates the mean argument of latitude, and not the true one.
        out: (n, ELEMENT_COUNT) receives the elements.
    """
    for row in range(len(states)):
        mu, body_radius, j2 = gravity[row, 0], gravity[row, 1], gravity[row, 2]
        x, elements, line = states[row], out[row], get_row(directions, row)
        position, velocity = (x[0], x[1], x[2]), (x[3], x[4], x[5])
        momentum, r, is_equatorial = cross(position, velocity), norm(position), norm(line) > 0
        normal, p = unit(momentum), dot(momentum, momentum) / mu
        origin = unit(
            lincomb(1.0, line, -dot(line, normal), normal) if is_equatorial else (-normal[1], normal[0], 0.0)
        )
        cos_u, sin_u = dot(position, origin) / r, dot(position, cross(normal, origin)) / r
        e_cos, e_sin = p / r - 1, math.sqrt(p / mu) * dot(position, velocity) / r
        eta, cos_i = math.sqrt(1 - e_cos * e_cos - e_sin * e_sin), normal[2]
        j2_r2 = j2 * body_radius * body_radius
        binding = 2 / r - dot(velocity, velocity) / mu - j2_r2 * (3 * (x[2] / r) ** 2 - 1) / r**3  # −2E/μ
        a = 1 / binding
        for _ in range(3):
            a = 1 / (binding - j2_r2 * (1.5 * cos_i * cos_i - 0.5) / (a * eta) ** 3)
        mean_motion = math.sqrt(mu / a**3)
        j2_rate = 1.5 * mean_motion * j2_r2 / (a * eta * eta) ** 2
        argp_rate = j2_rate * ((1.5 if is_equatorial else 2.5) * cos_i * cos_i - 0.5)
        arglat, to_mean = math.atan2(sin_u, cos_u), mean_minus_true_anomaly(e_cos, e_sin, eta)
        arglat += math.tau * np.rint(
            (near_arglat[row] - arglat - (to_mean if is_near_mean else 0.0)) / math.tau
        )
        elements[TRUE_ARGLAT], elements[MEAN_ARGLAT] = arglat, arglat + to_mean
        elements[ARGLAT_RATE] = mean_motion + argp_rate + j2_rate * eta * (1.5 * cos_i * cos_i - 0.5)
        elements[MEAN_A], elements[SEMILATUS] = a, p
        elements[EX], elements[EY] = e_cos * cos_u + e_sin * sin_u, e_cos * sin_u - e_sin * cos_u
        elements[COS_I], elements[SIN_I] = cos_i, math.sqrt(normal[0] * normal[0] + normal[1] * normal[1])
        elements[ARGP_RATE], elements[J2_RATE], elements[MEAN_MOTION] = argp_rate, j2_rate, mean_motion
        if not (elements[ARGLAT_RATE] > 0 and math.isfinite(elements[MEAN_ARGLAT])):
            for column in range(ELEMENT_COUNT):
                elements[column] = math.nan
