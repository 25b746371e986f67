"""Coasts about a point mass by Kepler's equation, with the minimum radius and any impact in closed form.

The variables are the universal ones of Battin, "An Introduction to the Mathematics and Methods of
Astrodynamics": α = 1 / a, σ = r · v / √μ, and the universal anomaly χ. A scaled time is √μ t, in km^(3/2).
"""

import math

import numpy as np

from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.kepler import kepler, universal_functions
from dynamics.propagation.records import IMPACT, STALLED
from dynamics.vectors import cross, dot, norm


@jitable
def _time_since_periapsis(alpha: float, e: float, periapsis: float, radius: float, sigma: float) -> float:
    """The scaled time from periapsis to the point with this radius and σ: √μ t = r_p χ + e U₃(χ)."""
    root_alpha, chi = math.sqrt(abs(alpha)), sigma
    if alpha > 0:
        chi = math.atan2(sigma * root_alpha, 1 - alpha * radius) / root_alpha
    elif alpha < 0:
        chi = math.asinh(sigma * root_alpha / e) / root_alpha
    return periapsis * chi + e * universal_functions(alpha, chi)[2]


@kernel
def two_body_batch(inputs: np.ndarray, states: np.ndarray, ignore_surface: bool, outputs: np.ndarray) -> None:
    """Propagates each state for its duration, or until it hits the body.

    Args:
        inputs: each row starts with μ in km³/s², the body's radius in km, and the signed duration in s.
        states: initial states in km and km/s, shape (n, 6). Replaced by the final states.
        ignore_surface: whether to pass through the body.
        outputs: shape (n, 4). Gets the status, the final time, the minimum radius, and 0 for the steps.
    """
    for n in range(len(states)):
        mu, surface, time, state = inputs[n, 0], inputs[n, 1], inputs[n, 2], states[n]
        r, v = (state[0], state[1], state[2]), (state[3], state[4], state[5])
        radius, root_mu, h, time_sign = norm(r), math.sqrt(mu), cross(r, v), math.copysign(1.0, time)
        alpha, p, sigma = 2 / radius - dot(v, v) / mu, dot(h, h) / mu, time_sign * dot(r, v) / root_mu
        e = math.sqrt((1 - alpha * radius) ** 2 + alpha * sigma * sigma if alpha > 0 else 1 - alpha * p)
        periapsis = p / (1 + e)
        to_periapsis = -_time_since_periapsis(alpha, e, periapsis, radius, sigma)
        if to_periapsis < 0:
            to_periapsis += math.tau / (alpha * math.sqrt(alpha)) if alpha > 0 else math.inf
        hits, impact_radius = False, surface * (1 - 1e-9)
        if periapsis < impact_radius and not ignore_surface:
            surface_sigma = math.sqrt(max(surface * (2 - alpha * surface) - p, 0.0))
            to_surface = to_periapsis - _time_since_periapsis(alpha, e, periapsis, surface, surface_sigma)
            impact_s = 0.0 if radius < impact_radius else max(to_surface, 0.0) / root_mu
            hits = impact_s < abs(time) or radius < impact_radius
            time = time_sign * impact_s if hits else time
        r, v = kepler(mu, r, v, time)
        state[0], state[1], state[2] = r
        state[3], state[4], state[5] = v
        min_radius = periapsis if to_periapsis <= abs(time) * root_mu else min(radius, norm(r))
        status = STALLED if math.isnan(state[0]) else IMPACT if hits else 0
        outputs[n, 0], outputs[n, 1], outputs[n, 2], outputs[n, 3] = status, time, min_radius, 0
