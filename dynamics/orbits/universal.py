"""Gooding's universal elements: α = μ/a, the periapsis, i, Ω, ω and the time from periapsis.

They hold every orbit: a parabola has α = 0, and a line through the centre has a periapsis of 0.
"""

import math

import numpy as np

from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.classical import ROUNDING, plane_axes, plane_of
from dynamics.orbits.equinoctial import wrap
from dynamics.orbits.kepler import kepler, universal
from dynamics.vectors import Triple, dot, mix, norm, triple

Elements = tuple[float, float, float, float, float, float]

_STRAIGHT = 1e-15  # the sine of an angle between position and velocity that is only rounding


@jitable
def universal_to_cartesian(
    mu: float, alpha: float, periapsis: float, i: float, raan: float, argp: float, time_s: float
) -> tuple[Triple, Triple]:
    inverse_a, root_mu = alpha / mu, math.sqrt(mu)
    e, time = 1 - inverse_a * periapsis, time_s * root_mu
    root = math.sqrt(abs(inverse_a))
    if inverse_a > 0 and abs(time) * root**3 > math.pi:
        time = wrap(time * root**3) / root**3
    # No flight can start from a periapsis at the centre, so it starts from a rough anomaly near the goal.
    chi = math.copysign(min(abs(time) / periapsis, (6 * abs(time)) ** (1 / 3)), time)
    if inverse_a < 0:
        chi = math.asinh(root * (chi - inverse_a * time) / e) / root
    u1, u2, u3 = universal(inverse_a, chi)
    root_p, rate = math.sqrt(periapsis * (1 + e)), root_mu / (periapsis + e * u2)
    apse, ahead = plane_axes(i, raan, argp)
    position = mix(periapsis - u2, apse, root_p * u1, ahead)
    velocity = mix(-rate * u1, apse, rate * root_p * (1 - inverse_a * u2), ahead)
    return kepler(mu, position, velocity, (time - periapsis * chi - e * u3) / root_mu)


@jitable
def cartesian_to_universal(mu: float, position: Triple, velocity: Triple) -> Elements:
    """A line is given the plane that holds the pole, and a circle its periapsis at the node."""
    radius, root_mu = norm(position), math.sqrt(mu)
    momentum, i, raan, latitude = plane_of(position, velocity)
    if momentum <= _STRAIGHT * radius * norm(velocity):
        momentum, i, raan = 0.0, math.pi / 2, math.atan2(position[1], position[0])
        latitude = math.atan2(position[2], math.hypot(position[0], position[1]))
    inverse_a, root_p = 2 / radius - dot(velocity, velocity) / mu, momentum / root_mu
    root, climb = math.sqrt(abs(inverse_a)), dot(position, velocity) / root_mu
    if inverse_a > 0:
        e_cos, e_sin = 1 - inverse_a * radius, climb * root
        e = math.hypot(e_cos, e_sin)
        e, chi = (e, math.atan2(e_sin, e_cos) / root) if e > ROUNDING else (0.0, latitude / root)
    else:
        e = math.hypot(1.0, root * root_p)
        chi = math.asinh(climb * root / e) / root if inverse_a < 0 else climb
    periapsis = root_p * root_p / (1 + e) if e else 1 / inverse_a
    u1, u2, u3 = universal(inverse_a, chi)
    argp = wrap(latitude - math.atan2(root_p * u1, periapsis - u2)) if e else 0.0
    return mu * inverse_a, periapsis, i, raan, argp, (periapsis * chi + e * u3) / root_mu


@kernel
def from_universal_batch(mu: np.ndarray, elements: np.ndarray, states: np.ndarray) -> None:
    for row in range(len(mu)):
        x = elements[row]
        position, velocity = universal_to_cartesian(mu[row], x[0], x[1], x[2], x[3], x[4], x[5])
        for k in range(3):
            states[row, k], states[row, 3 + k] = position[k], velocity[k]


@kernel
def to_universal_batch(mu: np.ndarray, states: np.ndarray, elements: np.ndarray) -> None:
    for row in range(len(mu)):
        x = states[row]
        found = cartesian_to_universal(mu[row], triple(x), (x[3], x[4], x[5]))
        for k in range(6):
            elements[row, k] = found[k]
