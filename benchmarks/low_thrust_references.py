"""Makes the low-thrust reference values of `tests/models/references.py` with heyoka and SciPy.

    python -m benchmarks.low_thrust_references

It prints each value beside the stored one, and fails if they differ. It shares no equations with Tradespace.

Exact transfers are solved in Cartesian coordinates. heyoka differentiates the minimum-time Hamiltonian
H = λr·v + λv·g(r) + Γ |λv| and propagates the result with its Taylor method. SciPy solves the
boundary conditions from a guess of three digits. The adjoints of the equinoctial elements z follow from the
Cartesian ones by λz = (∂x/∂z)ᵀ λx.

Averaged transfers use Gauss's equations in the classical elements a, e and i. In these cases the apsides lie
on the line of nodes at both ends, and by symmetry they stay there.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import heyoka
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares, root

from benchmarks.targets import Targets
from tests.models import references

Array = NDArray[Any]
Case = dict[str, Any]

_G0_KM_S2 = 9.80665e-3
_ADJOINTS = ("lambda_a", "lambda_h", "lambda_k", "lambda_p", "lambda_q", "lambda_L")
_COMPLEX_STEP = 1e-30
_ANOMALIES = (np.arange(1024) + 0.5) * 2 * np.pi / 1024

# The time of flight in s, the departure longitude in degrees, and the six adjoints.
_LONGER_GUESSES = {
    "leo-geo": [
        (61000, -220, 0.601, -1510, 8120, -3370, -15700, 819),
        (64200, -220, 1.57, -7870, -1770, -2620, -50700, 618),
    ],
    "leo-geo-free": [
        (58100, 49.7, 4.66, -533, 9170, -17.7, -22300, 0),
        (63700, -129, 4.33, -6780, -2540, -87.3, -59400, 0),
    ],
}


def gradient(function: Callable[[Array], Any], point: Array) -> Array:
    """The complex-step derivative by each part of `point`, along the first axis."""
    steps = 1j * _COMPLEX_STEP * np.eye(len(point))
    return np.array([np.imag(function(point + step)) for step in steps]) / _COMPLEX_STEP


def cartesian(elements: Array) -> Array:
    """The position and the velocity at the equinoctial elements (a, h, k, p, q, L), with μ = 1."""
    a, h, k, p, q, longitude = elements
    f = np.array([1 - p * p + q * q, 2 * p * q, -2 * p]) / (1 + p * p + q * q)
    g = np.array([2 * p * q, 1 + p * p - q * q, 2 * q]) / (1 + p * p + q * q)
    latus, cos, sin = a * (1 - h * h - k * k), np.cos(longitude), np.sin(longitude)
    position = latus / (1 + k * cos + h * sin) * (cos * f + sin * g)
    return np.r_[position, ((k + cos) * g - (h + sin) * f) / np.sqrt(latus)]


def classical(state: Array) -> tuple[float, float, float]:
    """The semi-major axis, the eccentricity and the inclination in degrees of a state, with μ = 1."""
    position, velocity = state[:3], state[3:6]
    momentum, radius = np.cross(position, velocity), np.linalg.norm(position)
    eccentricity = np.linalg.norm(np.cross(velocity, momentum) - position / radius)
    inclination_rad = math.atan2(math.hypot(*momentum[:2]), momentum[2])
    return 1 / (2 / radius - velocity @ velocity), float(eccentricity), math.degrees(inclination_rad)


@cache
def canonical_system() -> tuple[Any, Any]:
    """The integrator and the Hamiltonian. The parameters are J2 R², Γ(0) and the flow over m(0)."""
    state = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    adjoints = heyoka.make_vars("lx", "ly", "lz", "lvx", "lvy", "lvz")
    radius = heyoka.sqrt(heyoka.sum([each**2 for each in state[:3]]))
    potential = (1 - heyoka.par[0] / radius**2 * (1.5 * (state[2] / radius) ** 2 - 0.5)) / radius
    rates = [*state[3:], *(heyoka.diff(potential, each) for each in state[:3])]
    acceleration = heyoka.par[1] / (1 - heyoka.par[2] * heyoka.time)
    hamiltonian = heyoka.sum([adjoint * rate for adjoint, rate in zip(adjoints, rates, strict=True)])
    hamiltonian += acceleration * heyoka.sqrt(heyoka.sum([each**2 for each in adjoints[3:]]))
    equations = heyoka.hamiltonian(hamiltonian, state, adjoints)
    integrator = heyoka.taylor_adaptive(equations, np.ones(12), tol=1e-15, compact_mode=True)
    return integrator, heyoka.cfunc([hamiltonian], [*state, *adjoints])


class ExactTransfer:
    """A case in units of the target's semi-major axis and μ = 1."""

    def __init__(self, case: Case) -> None:
        body, engine, self.case = case["body"], case["engine"], case
        self.length_km = case["target"]["a_km"]
        self.time_s = math.sqrt(self.length_km**3 / body["mu_km3_s2"])
        self.adjoint_units = self.time_s / np.array([self.length_km, 1, 1, 1, 1, 1])
        acceleration_km_s2 = engine.get("accel_km_s2") or engine["thrust_n"] / engine["mass_kg"] / 1000
        self.parameters = [
            body.get("j2", 0.0) * (body["radius_km"] / self.length_km) ** 2,
            acceleration_km_s2 * self.time_s**2 / self.length_km,
            acceleration_km_s2 * self.time_s / (engine.get("isp_s", math.inf) * _G0_KM_S2),
        ]

    def elements(self, end: str, longitude_rad: float) -> Array:
        orbit = self.case[end]
        assert orbit["raan_deg"] == orbit["argp_deg"] == 0
        tilt = math.tan(math.radians(orbit["i_deg"]) / 2)
        return np.array([orbit["a_km"] / self.length_km, 0, orbit["e"], 0, tilt, longitude_rad])

    def propagate(self, duration: float, longitude_rad: float, adjoints: Array) -> Array:
        """The Cartesian state and adjoints at the end, from the adjoints of the elements at the start."""
        integrator, departure = canonical_system()[0], self.elements("departure", longitude_rad)
        integrator.time, integrator.pars[:] = 0.0, self.parameters
        integrator.state[:] = np.r_[
            cartesian(departure), np.linalg.solve(gradient(cartesian, departure), adjoints)
        ]
        integrator.propagate_until(duration)
        return integrator.state.copy()

    def residuals(self, unknowns: Array) -> Array:
        """Arrival on the target, H = 1 there, and at each end a fixed longitude or else λL = 0."""
        duration, departure_rad, adjoints, arrival_rad = unknowns[0], unknowns[1], unknowns[2:8], unknowns[8]
        end, target = self.propagate(duration, departure_rad, adjoints), self.elements("target", arrival_rad)
        hamiltonian = canonical_system()[1](end, pars=self.parameters, time=duration)[0]

        def end_condition(name: str, longitude_rad: float, adjoint: float) -> float:
            fixed_deg = self.case[name].get("true_anomaly_deg")
            return (
                adjoint
                if fixed_deg is None
                else math.remainder(longitude_rad - math.radians(fixed_deg), math.tau)
            )

        return np.r_[
            end[:6] - cartesian(target),
            hamiltonian - 1,
            end_condition("departure", departure_rad, adjoints[5]),
            end_condition("target", arrival_rad, gradient(cartesian, target)[5] @ end[6:]),
        ]

    def solve(self, guess: Array) -> Array:
        """The extremal near a guess. Each holds the time in s, L(0) in degrees and the six adjoints."""
        units = np.r_[self.time_s, math.degrees(1), self.adjoint_units]
        start = guess / units
        end = self.propagate(start[0], start[1], start[2:])
        found = root(self.residuals, np.r_[start, math.atan2(end[1], end[0])], method="lm", tol=1e-14)
        assert np.abs(found.fun).max() < 1e-10, found
        return found.x[:8] * units


def averaged_hamiltonian(point: Array) -> Any:
    """The mean over the mean anomaly of |Mᵀλ|, at (a, e, i, λa, λe, λi), with μ = 1 and ω = 0."""
    a, e, _, lambda_a, lambda_e, lambda_i = point
    latus, radius = a * (1 - e * e), a * (1 - e * np.cos(_ANOMALIES))
    cos, sin = a * (np.cos(_ANOMALIES) - e) / radius, np.sqrt(a * latus) * np.sin(_ANOMALIES) / radius
    radial = (2 * a * a * e * lambda_a + latus * lambda_e) * sin
    transverse = 2 * a * a * latus / radius * lambda_a + ((latus + radius) * cos + radius * e) * lambda_e
    normal = radius * cos * lambda_i
    return np.mean(np.sqrt((radial**2 + transverse**2 + normal**2) / latus) * radius / a)


def averaged_dv_km_s(case: Case) -> float:
    """The least Δv of the averaged problem. With Δv as the independent variable, no engine enters it."""
    length_km = case["target"]["a_km"]
    departure, target = (
        np.array([case[end]["a_km"] / length_km, case[end]["e"], math.radians(case[end]["i_deg"])])
        for end in ("departure", "target")
    )

    def rates(_: float, point: Array) -> Array:
        by_elements, by_adjoints = np.split(gradient(averaged_hamiltonian, point), 2)
        return np.r_[by_adjoints, -by_elements]

    def residuals(unknowns: Array) -> Array:
        start = np.r_[departure, unknowns[:3]]
        end = solve_ivp(rates, (0, unknowns[3]), start, "DOP853", rtol=1e-11, atol=1e-12).y[:3, -1]
        return np.r_[end - target, averaged_hamiltonian(start) - 1]

    direction = (target - departure) * np.array([1 / departure[0], 1, 1])
    guess = np.r_[direction / averaged_hamiltonian(np.r_[departure, direction]), 0.7]
    found = least_squares(residuals, guess, xtol=1e-12, ftol=1e-12, gtol=1e-14)
    assert np.abs(found.fun).max() < 1e-9, found
    return found.x[3] * math.sqrt(case["body"]["mu_km3_s2"] / length_km)


def table_1_arrival() -> tuple[float, float, float]:
    """Where the paper's Table 1 ends. Its adjoints are of the mean longitude, and are converted at e = 0."""
    transfer, design = ExactTransfer(references.read_case("leo-geo-paper")), references.table_1()
    longitude_rad = math.radians(transfer.case["departure"]["true_anomaly_deg"])
    adjoints = np.array([design[name] for name in _ADJOINTS])
    adjoints[1:3] += 2 * adjoints[5] * np.array([math.cos(longitude_rad), -math.sin(longitude_rad)])
    end = transfer.propagate(
        design["tof_s"] / transfer.time_s, longitude_rad, adjoints / transfer.adjoint_units
    )
    a, e, i_deg = classical(end)
    return a * transfer.length_km, e, i_deg


def main() -> None:
    targets = Targets()

    def compare(what: str, made: float, stored: float, tolerance: float) -> None:
        targets.report(what, f"{made:.12g}", f"{stored:.12g}", abs(made - stored) <= tolerance)

    for name in references.CASES:
        transfer, design = ExactTransfer(references.read_case(name)), references.optimum(name)
        fixed_deg = transfer.case["departure"].get("true_anomaly_deg")
        stored = {"tof_s": 0.0, "departure_longitude_deg": fixed_deg} | dict.fromkeys(_ADJOINTS) | design
        made = transfer.solve(np.array([float(f"{value:.3g}") for value in stored.values()]))
        tolerances = (5e-4, 5e-7, 1e-9, *[1e-5] * 5)
        for (key, value), found, tolerance in zip(stored.items(), made, tolerances, strict=True):
            compare(f"{name}: {key}", found, value, tolerance)
    for name, times_s in references.LONGER_EXTREMALS_S.items():
        transfer = ExactTransfer(references.read_case(name))
        for guess, stored_s in zip(_LONGER_GUESSES[name], times_s, strict=True):
            compare(
                f"{name}: a longer extremal, s", transfer.solve(np.array(guess, float))[0], stored_s, 5e-3
            )
    for name, stored_km_s in references.AVERAGED_DV_KM_S.items():
        compare(f"{name}: averaged Δv, km/s", averaged_dv_km_s(references.read_case(name)), stored_km_s, 5e-7)
    arrival = zip(references.TABLE_1_ARRIVAL.items(), table_1_arrival(), (5e-3, 5e-7, 5e-6), strict=True)
    for (key, value), found, tolerance in arrival:
        compare(f"Table 1: final {key}", found, value, tolerance)
    targets.finish()


if __name__ == "__main__":
    main()
