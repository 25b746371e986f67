"""Flights about a point mass, by Kepler's equation, with their lowest point and any impact."""

import math

import numpy as np

from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.kepler import kepler, universal_functions
from dynamics.propagation.records import HITS, STALLED
from dynamics.vectors import cross, dot, norm


@jitable
def _since_periapsis(alpha: float, e: float, periapsis: float, radius: float, climb: float) -> float:
    """With μ = 1, at a place where r · v is `climb`."""
    root, chi = math.sqrt(abs(alpha)), climb
    if alpha > 0:
        chi = math.atan2(climb * root, 1 - alpha * radius) / root
    elif alpha < 0:
        chi = math.asinh(climb * root / e) / root
    return periapsis * chi + e * universal_functions(alpha, chi)[2]


@kernel
def coast_batch(given: np.ndarray, states: np.ndarray, ignore_surface: bool, found: np.ndarray) -> None:
    """Rows of `given` are μ, the body's radius and the duration. Changes `states` in place.

    Rows of `found` are the status, the time flown, the least radius and the steps.
    """
    for n in range(len(states)):
        mu, surface, time, x = given[n, 0], given[n, 1], given[n, 2], states[n]
        position, velocity, way = (x[0], x[1], x[2]), (x[3], x[4], x[5]), math.copysign(1.0, time)
        radius, root_mu, momentum = norm(position), math.sqrt(mu), cross(position, velocity)
        alpha, p = 2 / radius - dot(velocity, velocity) / mu, dot(momentum, momentum) / mu
        climb = way * dot(position, velocity) / root_mu
        e = math.sqrt((1 - alpha * radius) ** 2 + alpha * climb * climb if alpha > 0 else 1 - alpha * p)
        periapsis = p / (1 + e)
        until = -_since_periapsis(alpha, e, periapsis, radius, climb)
        if until < 0:
            until += math.tau / (alpha * math.sqrt(alpha)) if alpha > 0 else math.inf
        hits = False
        if periapsis < surface * (1 - 1e-9) and not ignore_surface:
            fall = math.sqrt(max(surface * (2 - alpha * surface) - p, 0.0))
            impact = max(until - _since_periapsis(alpha, e, periapsis, surface, fall), 0.0) / root_mu
            impact = 0.0 if radius < surface * (1 - 1e-9) else impact
            hits = impact < abs(time) or radius < surface * (1 - 1e-9)
            time = way * impact if hits else time
        position, velocity = kepler(mu, position, velocity, time)
        x[0], x[1], x[2] = position
        x[3], x[4], x[5] = velocity
        lowest = periapsis if until <= abs(time) * root_mu else min(radius, norm(position))
        status = STALLED if math.isnan(x[0]) else HITS if hits else 0
        found[n, 0], found[n, 1], found[n, 2], found[n, 3] = status, time, lowest, 0
