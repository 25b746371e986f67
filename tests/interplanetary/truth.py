"""The planets by ERFA, the engines' published laws, and Newton's law by scipy, without the product."""

from datetime import UTC, datetime

import erfa
import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

AU_KM, DAY_S, G0_M_S2, MU_SUN = 149597870.7, 86400.0, 9.80665, 1.3271244004127942e11
STATE = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]

THRUSTERS = {
    "nstar": (
        0.525,
        2.6,
        [26.337459, -51.694393, 90.486509, -36.720293, 5.145602],
        [2.506, -5.3568, 6.2539, -2.5372, 0.36985],
    ),
    "bpt-4000": (
        0.302,
        4.839,
        [-8.597025, 77.342132, -2.118891, -1.15094, 0.17387],
        [0.352444, 6.847936, -1.632373, 0.235144, -0.011949],
    ),
}
"""Each has its least and greatest kW, and polynomials for mN and mg/s, from the tables of NASA's EMTG."""


def planet_state(name, epoch, days=0.0):
    """Returns a heliocentric ICRF state, for an epoch since 2017, when TT has been UTC + 69.184 s."""
    start = datetime.fromisoformat(epoch).replace(tzinfo=UTC)
    days = days + ((start - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds() + 69.184) / DAY_S
    number = ["mercury", "venus", "earth", "mars", "jupiter"].index(name) + 1
    pv = erfa.epv00(erfa.DJ00, days)[0] if name == "earth" else erfa.plan94(erfa.DJ00, days, number)
    return np.r_[pv["p"] * AU_KM, pv["v"] * AU_KM / DAY_S]


def as_point(state):
    return {"position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()}


def available_kw(engine, distance_au, time_s):
    years = (engine.get("age_days", 0) + time_s / DAY_S) / 365.25
    γ, r = engine.get("array_coefficients", [1, 0, 0, 0, 0]), distance_au
    cells = (γ[0] + γ[1] / r + γ[2] / r**2) / (1 + γ[3] * r + γ[4] * r**2)
    new_kw = engine["power_kw"] * cells / r ** engine.get("distance_exponent", 2)
    return new_kw * (1 - engine.get("decay_per_year", 0)) ** years - engine.get("reserved_kw", 0)


def thrust_and_flow(engine, power_kw):
    """Returns N and kg/s, for the fewest thrusters that take the power. Another starts over 0.5% of it."""
    _, greatest_kw, thrust_mn, flow_mg_s = THRUSTERS[engine["thruster"]]

    def shared(count, kw):
        each_kw = min(kw / count, greatest_kw)
        return count * np.array([polyval(each_kw, thrust_mn) / 1e3, polyval(each_kw, flow_mg_s) / 1e6])

    count = min(int(np.ceil(power_kw / greatest_kw)), engine.get("count", 1))
    start_kw, result = (count - 1) * greatest_kw, shared(count, power_kw)
    if power_kw < 1.005 * start_kw:
        before, after = shared(count - 1, start_kw), shared(count, 1.005 * start_kw)
        result = before + (after - before) * (power_kw / start_kw - 1) / 0.005
    return engine.get("duty_cycle", 1) * result


def integrate_export(rows, engine, mu=MU_SUN, distance_au=lambda _, r: np.linalg.norm(r) / AU_KM):
    """Returns the final state and mass, from the export's first row, throttle and thrust direction."""
    y = rows[[*STATE, "mass_kg"]].to_numpy(float)[0]
    for _, arc in rows.groupby((rows["time_s"].diff() == 0).cumsum()):
        steering = CubicSpline(
            arc["time_s"], arc[["thrust_x", "thrust_y", "thrust_z", "throttle"]].astype(float)
        )
        is_on = arc["throttle"].any()

        def rates(time_s, y, steering=steering, is_on=is_on):
            *direction, throttle = steering(time_s)
            thrust_n, flow_kg_s = 0.0, 0.0
            if is_on:
                power_kw = available_kw(engine, distance_au(time_s, y[:3]), time_s)
                thrust_n, flow_kg_s = throttle * thrust_and_flow(engine, power_kw)
            thrust = thrust_n / y[6] / 1000 * np.array(direction) / np.linalg.norm(direction)
            return np.r_[y[3:6], thrust - mu * y[:3] / np.linalg.norm(y[:3]) ** 3, -flow_kg_s]

        y = solve_ivp(rates, arc["time_s"].iloc[[0, -1]], y, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    return y
