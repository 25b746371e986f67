"""Solves `gto-geo-eclipse` with equations and an integrator that share nothing with the kernels.

python -m benchmarks.eclipse_reference [POINTS]

The averaged Hamiltonian is the mean of |Mᵀλ| T/m + λb over the sunlit arc, where M is the matrix of Gauss's
variational equations in (a, h, k, p, q), and b is the burn time. Its gradient is taken by complex steps, with
Leibniz's terms for the shadow's edges. scipy integrates and shoots, from the product's adjoints as a guess.

The shadow is looked for at POINTS true longitudes, 3600 unless given, and its edges are then located exactly.
With few points, the short eclipses at the ends of a season are missed, and the transfer seems to be faster.
"""

import sys

import erfa
import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, least_squares

import tradespace
from dynamics.arrays import Array

# The lengths are in units of the target's semi-major axis, and the times in days.
_UNIT_KM = 42165.0
_MU, _RADIUS = 398600.4418 * 86400**2 / _UNIT_KM**3, 6378.137 / _UNIT_KM
_ACCEL, _BURN_RATE = 0.35e-3 / 2000 * 86400**2 / _UNIT_KM, 0.35 / (2000 * 9.80665) / 2000 * 86400
_START = np.array([24505.9 / _UNIT_KM, 0, 0.725, 0, np.tan(np.radians(7.05) / 2), 0])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_STEPS = 1e-30j * np.eye(12)[:, :, None]


def weighted_hamiltonian(y: Array, L: Array) -> Array:
    """Returns H in sunlight, times the derivative of the mean anomaly with respect to the true longitude."""
    a, h, k, p, q, burn_days, λa, λh, λk, λp, λq, λb = y
    cos, sin, G2 = np.cos(L), np.sin(L), 1 - h * h - k * k
    w = 1 + k * cos + h * sin
    radial = 2 * a * λa / G2 * (k * sin - h * cos) - λh * cos + λk * sin
    transverse = 2 * a * λa / G2 * w + (λh * ((w + 1) * sin + h) + λk * ((w + 1) * cos + k)) / w
    normal = ((λh * k - λk * h) * (q * sin - p * cos) + (1 + p * p + q * q) / 2 * (λp * sin + λq * cos)) / w
    primer = np.sqrt(a * G2 / _MU * (radial**2 + transverse**2 + normal**2))
    return (primer * _ACCEL / (1 - _BURN_RATE * burn_days) + λb) * G2**1.5 / w**2


def shadow_function(y: Array, L: Array, sun: Array) -> Array:
    """Returns a function that is negative inside the cylindrical shadow."""
    a, h, k, p, q = y[:5]
    f = (1 - p * p + q * q) * sun[0] + 2 * p * q * sun[1] - 2 * p * sun[2]
    g = 2 * p * q * sun[0] + (1 + p * p - q * q) * sun[1] + 2 * q * sun[2]
    r = a * (1 - h * h - k * k) / (1 + k * np.cos(L) + h * np.sin(L))
    return (f * np.cos(L) + g * np.sin(L)) / (1 + p * p + q * q) + np.sqrt(1 - (_RADIUS / r) ** 2)


def rates(days: float, y: Array, sun_at: CubicSpline, grid: Array) -> Array:
    sun, edges, perturbed = sun_at(days), np.array([0, 2 * np.pi]), y[:, None, None] + _STEPS
    margin = shadow_function(y, grid, sun)
    if is_eclipsed := margin.min() < 0:
        dark, lit = grid[margin.argmin()], grid[margin.argmin()] + np.pi
        spans = (dark, lit), (lit, dark + 2 * np.pi)
        edges = np.array([brentq(lambda L: shadow_function(y, L, sun), *span, xtol=1e-14) for span in spans])
    half = (edges[1] - edges[0]) / 2
    gradient = half * weighted_hamiltonian(perturbed, edges.mean() + half * _NODES).imag @ _WEIGHTS / 1e-30
    if is_eclipsed:
        moves = -shadow_function(perturbed, edges, sun).imag / shadow_function(y, edges + 1e-30j, sun).imag
        gradient += moves @ (weighted_hamiltonian(y, edges) * [-1, 1])
    return np.r_[gradient[6:], -gradient[:6]] / (2 * np.pi)


def least_days(date: str, guess: Array, points: int) -> float:
    """`guess` holds the six adjoints, with unit norm, and the days of flight."""
    days = np.arange(-5.0, 170.0)
    first = (np.datetime64(date) - np.datetime64("2000-01-01T12:00:00")) / np.timedelta64(
        1, "D"
    ) + 64.184 / 86400
    sun = -erfa.epv00(erfa.DJ00, first + days)[0]["p"]
    arguments = (
        CubicSpline(days, sun / np.linalg.norm(sun, axis=1)[:, None]),
        np.arange(points) * 2 * np.pi / points,
    )

    def residuals(x: Array) -> Array:
        path = solve_ivp(
            rates, (0, x[6]), np.r_[_START, x[:6]], args=arguments, rtol=1e-10, atol=1e-10, max_step=1
        )
        return np.r_[path.y[:5, -1] - [1, 0, 0, 0, 0], 100 * path.y[-1, -1], x[:6] @ x[:6] - 1]

    def jacobian(x: Array) -> Array:
        return (
            np.transpose(
                [residuals(x + step) for step in 1e-4 * np.diag([1, 1, 1, 1, 1, 0.01, 1])] - residuals(x)
            )
            / 1e-4
            * [1, 1, 1, 1, 1, 100, 1]
        )

    first_jacobian = jacobian(guess)
    result = least_squares(residuals, guess, lambda _: first_jacobian, x_scale="jac", max_nfev=15)
    if np.abs(result.fun).max() > 1e-6:
        sys.exit(f"The shooting from {date} did not converge.")
    return result.x[6]


def main(points: int = 3600) -> None:
    for date in ("2000-01-01", "2000-02-15", "2000-09-01"):
        ours = tradespace.solve("gto-geo-eclipse", set={"epoch": date}, seed=0).iloc[0]
        adjoints = np.array([ours["lambda_a"] * _UNIT_KM, *(ours[f"lambda_{name}"] for name in "hkpq")])
        adjoints = np.append(adjoints / 86400, -ours["lambda_m"])
        days = least_days(date, np.r_[adjoints / np.linalg.norm(adjoints), ours["tof_days"]], points)
        print(f"{date}: {days:.4f} days, and Tradespace gives {ours['tof_days']:.4f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
