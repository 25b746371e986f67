"""Propagates a transfer by scipy, as a reference that shares no equations with the kernel.

Position and velocity obey Newton's law. The thrust follows Lawden's primer vector, whose starting value
comes from the equinoctial adjoints by the chain rule.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from dynamics.low_thrust.transfer import ADJOINTS

G0_KM_S2 = 9.80665e-3


class CartesianSolution(NamedTuple):
    at: object
    """This function of time gives the position, the velocity and their adjoints."""
    end: np.ndarray
    """These are the final a in km, h, k, p, q and L."""
    hamiltonian: float
    min_radius_km: float
    impact_s: float | None


def position_and_velocity(orbit, anomaly_deg, mu):
    rotation = Rotation.from_euler("ZXZ", [orbit.raan_deg, orbit.i_deg, orbit.argp_deg], degrees=True)
    cos, sin = np.cos(np.radians(anomaly_deg)), np.sin(np.radians(anomaly_deg))
    latus = orbit.a_km * (1 - orbit.e**2)
    position = latus / (1 + orbit.e * cos) * np.array([cos, sin, 0])
    return rotation.apply([position, np.sqrt(mu / latus) * np.array([-sin, orbit.e + cos, 0])]).ravel()


def frame(p, q):
    scale = 1 + p * p + q * q
    f, g = [1 - p * p + q * q, 2 * p * q, -2 * p], [2 * p * q, 1 + p * p - q * q, 2 * q]
    return np.array(f) / scale, np.array(g) / scale


def equinoctial(state, mu, mean=False):
    """Returns the elements, with the true or the mean longitude. It accepts a complex step."""
    r, v = state[:3], state[3:6]
    radius, momentum = np.sqrt(r @ r), np.cross(r, v)
    normal = momentum / np.sqrt(momentum @ momentum)
    p, q = normal[0] / (1 + normal[2]), -normal[1] / (1 + normal[2])
    f, g = frame(p, q)
    a, eccentricity = 1 / (2 / radius - v @ v / mu), np.cross(v, momentum) / mu - r / radius
    h, k, x, y = eccentricity @ g, eccentricity @ f, r @ f, r @ g
    if not mean:
        return np.array([a, h, k, p, q, _arctan2(y, x)])
    root = np.sqrt(1 - h * h - k * k)
    b = 1 / (1 + root)
    cos_F = k + ((1 - k * k * b) * x - h * k * b * y) / (a * root)
    sin_F = h + ((1 - h * h * b) * y - h * k * b * x) / (a * root)
    return np.array([a, h, k, p, q, _arctan2(sin_F, cos_F) + h * cos_F - k * sin_F])


def _arctan2(y, x):
    angle = np.arctan2(y.real, x.real)
    return angle + np.arctan((y * x.real - x * y.real) / (x * x.real + y * y.real))


def acceleration_km_s2(engine, time_s):
    if engine.accel_km_s2:
        return engine.accel_km_s2
    thrust_kn = engine.thrust_n / 1000
    return thrust_kn / (engine.mass_kg - time_s * thrust_kn / (engine.isp_s * G0_KM_S2))


def gravity_km_s2(body, r):
    square = r @ r
    j2_term = 1.5 * body.j2 * body.radius_km**2 / square * (np.array([1, 1, 3]) - 5 * r[2] ** 2 / square)
    return -body.mu_km3_s2 * r / square**1.5 * (1 + j2_term)


def departure_state(settings, design):
    orbit = settings.departure
    anomaly_deg = orbit.true_anomaly_deg
    if anomaly_deg is None:
        anomaly_deg = design["departure_longitude_deg"] - orbit.raan_deg - orbit.argp_deg
    return position_and_velocity(orbit, anomaly_deg, settings.body.mu_km3_s2)


def propagate(settings, design):
    mu, mean = settings.body.mu_km3_s2, settings.adjoint_form == "mean-longitude"
    state = departure_state(settings, design)
    jacobian = np.array([equinoctial(state + step, mu, mean).imag / 1e-30 for step in 1e-30j * np.eye(6)])
    start = np.concatenate([state, jacobian @ [design[name] for name in ADJOINTS]])

    def rates(time_s, y):
        r, v, λr, λv = y.reshape(4, 3)
        thrust = acceleration_km_s2(settings.engine, time_s) * λv / np.sqrt(λv @ λv)
        # Gravity's gradient is symmetric, so one complex step along λv gives its product with λv.
        gravity = gravity_km_s2(settings.body, r + 1e-30j * λv)
        return np.concatenate([v, thrust + gravity.real, -gravity.imag / 1e-30, -λr])

    events = (lambda _, y: y[:3] @ y[3:6], lambda _, y: np.linalg.norm(y[:3]) - settings.body.radius_km)
    events[1].terminal = True
    solution = solve_ivp(
        rates, (0, design["tof_s"]), start, "DOP853", rtol=1e-13, atol=1e-13, dense_output=True, events=events
    )
    end = solution.y[:, -1]
    return CartesianSolution(
        at=solution.sol,
        end=equinoctial(end, mu),
        hamiltonian=end[6:] @ rates(solution.t[-1], end)[:6],
        min_radius_km=min(np.linalg.norm(y[:3]) for y in (start, end, *solution.y_events[0])),
        impact_s=next(iter(solution.t_events[1]), None),
    )
