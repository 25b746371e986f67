"""Reference propagations by scipy's DOP853 and ERFA, which share no code with the propagator."""

import erfa
import numpy as np
from scipy.integrate import solve_ivp

from dynamics.environment.bodies import Body

MU, RADIUS, J2, G0, AU = 398600.4418, 6378.137, 1.08262668355315e-3, 9.80665e-3, 149597870.7
POINT_MASS, OBLATE = Body(name="earth"), Body(name="earth", oblate=True)
LEO = np.array([6878.137, 500.0, 300.0, -0.4, 4.9286, 5.9659])
EPOCH_S = 762523269.184  # 2024-03-01 00:00 UTC, in TT from J2000


def unit(vector):
    return vector / np.linalg.norm(vector)


def rtn(state):
    radial, normal = unit(state[:3]), unit(np.cross(state[:3], state[3:6]))
    return np.array([radial, np.cross(normal, radial), normal])


def circular_state(radius_km, inclination_deg=0.0):
    speed, tilt = np.sqrt(MU / radius_km), np.radians(inclination_deg)
    return np.array([radius_km, 0, 0, 0, speed * np.cos(tilt), speed * np.sin(tilt)])


def sun_km(time_s):
    return -erfa.epv00(erfa.DJ00, (EPOCH_S + time_s) / 86400)[0]["p"] * AU


def shadow_margin(time_s, state, limb=1):
    """An angle that is negative in the penumbra, or in the umbra if `limb` is −1."""
    to_sun, position = sun_km(time_s) - state[:3], state[:3]
    apart = np.arccos(unit(to_sun) @ unit(-position))
    return (
        apart
        - np.arcsin(RADIUS / np.linalg.norm(position))
        - limb * np.arcsin(695700 / np.linalg.norm(to_sun))
    )


def scipy_propagate(state, span_s, thrust_law=None, mass_kg=1000.0, mu=MU, j2=J2, **options):
    """`thrust_law(time, state)` gives the force in N and the mass flow in kg/s. `state[6]` is the mass."""

    def rates(time_s, y):
        r = np.linalg.norm(y[:3])
        j2_terms = 1.5 * j2 * (RADIUS / r) ** 2 * (np.array([1, 1, 3]) - 5 * (y[2] / r) ** 2)
        force, flow = thrust_law(time_s, y) if thrust_law else (0.0, 0.0)
        return [*y[3:6], *(-mu / r**3 * y[:3] * (1 + j2_terms) + force / y[6] / 1000), -flow]

    span_s, first = span_s if np.ndim(span_s) else (0, span_s), np.r_[state, mass_kg][:7]
    return solve_ivp(rates, span_s, first, "DOP853", rtol=3e-13, atol=1e-13, dense_output=True, **options)
