"""Propagates a switched transfer by scipy, as a reference that shares no equations with the kernels.

Position and velocity obey Newton's law, and the thrust follows Lawden's primer vector λv. The engine is on
where Γ |λv| exceeds λm, outside the shadow. At the shadow's edge λr jumps along the gradient of the angle
between the limbs of the Sun and the body, by the amount that Bryson and Ho give for a discontinuity at an
interior point.
"""

from datetime import UTC, datetime
from typing import NamedTuple

import erfa
import numpy as np
from scipy.integrate import solve_ivp

from dynamics.low_thrust.transfer import ADJOINTS
from tests.low_thrust.cartesian import G0_KM_S2, departure_state, equinoctial, gravity_km_s2

SUN_RADIUS_KM = 695700.0


class SwitchedSolution(NamedTuple):
    end: np.ndarray
    """These are the final a in km, h, k, p, q and L."""
    burn_s: float
    eclipse_s: float
    switches_s: list
    min_radius_km: float


def sun_km(settings, time_s):
    """Returns the Sun's geocentric position, for an epoch since 2017, when TT has been UTC + 69.184 s."""
    days = ((settings.epoch - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds() + 69.184 + time_s) / 86400
    return -erfa.epv00(erfa.DJ00, days)[0]["p"] * erfa.DAU / 1000


def limb_angle(settings, time_s, r):
    """Returns the angle by which a position is outside the shadow.

    It accepts a complex step in the position.
    """
    sun, radius_km = sun_km(settings, time_s), settings.body.radius_km
    distance, sun_distance = np.sqrt((r * r).sum(axis=-1)), np.linalg.norm(sun, axis=-1)
    cone = np.arcsin((SUN_RADIUS_KM + radius_km) / sun_distance) * (settings.eclipses == "cone")
    return (
        np.arccos(-(r * sun).sum(axis=-1) / distance / sun_distance) - np.arcsin(radius_km / distance) - cone
    )


def propagate(settings, design):
    mu, engine, state = settings.body.mu_km3_s2, settings.engine, departure_state(settings, design)
    jacobian = np.array([equinoctial(state + step, mu).imag / 1e-30 for step in 1e-30j * np.eye(6)])
    y = np.concatenate([state, jacobian @ [design[name] for name in ADJOINTS], [1.0, design["lambda_m"]]])
    accel = engine.accel_km_s2 or engine.thrust_n / engine.mass_kg / 1000
    flow = accel / (engine.isp_s * G0_KM_S2) if engine.isp_s else 0.0

    def switching(_, y):
        return accel / y[12] * np.linalg.norm(y[9:12]) - y[13]

    def shadow(time_s, y):
        return limb_angle(settings, time_s, y[:3]) if settings.eclipses else 1.0

    def rates(_, y):
        (r, v, λr, λv), mass = y[:12].reshape(4, 3), y[12]
        throttle, primer = float(is_on and is_lit), np.linalg.norm(λv)
        gravity = gravity_km_s2(settings.body, r + 1e-30j * λv)
        thrust = throttle * accel / mass * λv / primer
        masses = -throttle * flow, throttle * flow * accel * primer / mass**2
        return np.concatenate([v, thrust + gravity.real, -gravity.imag / 1e-30, -λr, masses])

    time_s, burn_s, eclipse_s, switches_s, radii_km = 0.0, 0.0, 0.0, [], [np.linalg.norm(y[:3])]
    is_on, is_lit = switching(0, y) > 0, shadow(0, y) > 0
    switching.terminal = shadow.terminal = True
    while time_s < design["tof_s"]:
        switching.direction, shadow.direction = 1 - 2 * is_on, 1 - 2 * is_lit
        events, span = (switching, shadow, lambda _, y: y[:3] @ y[3:6]), (time_s, design["tof_s"])
        arc = solve_ivp(rates, span, y, "DOP853", rtol=1e-13, atol=1e-13, events=events, max_step=300)
        step_s, time_s, y, was_burning = arc.t[-1] - time_s, arc.t[-1], arc.y[:, -1].copy(), is_on and is_lit
        burn_s, eclipse_s = burn_s + was_burning * step_s, eclipse_s + (not is_lit) * step_s
        radii_km += [np.linalg.norm(each[:3]) for each in (y, *arc.y_events[2])]
        if len(arc.t_events[0]):
            is_on = not is_on
        elif len(arc.t_events[1]):
            gradient = limb_angle(settings, time_s, y[:3] + 1e-30j * np.eye(3)).imag / 1e-30
            rate = gradient @ y[3:6] + (shadow(time_s + 30, y) - shadow(time_s - 30, y)) / 60
            y[6:9] -= is_on * switching(0, y) * gradient / abs(rate)
            is_lit = not is_lit
        switches_s += [time_s] * int(was_burning != (is_on and is_lit))
    return SwitchedSolution(equinoctial(y, mu), burn_s, eclipse_s, switches_s, min(radii_km))
