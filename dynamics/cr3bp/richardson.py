"""Richardson's third-order approximation of a halo orbit.

The coefficients have their names from D. L. Richardson, "Analytic construction of periodic orbits about the
collinear points" (1980). The amplitudes Ax and Az are those of the first harmonic, in units of γ, the
libration point's distance from its primary. States are in the frame and the units of `equations.py`.
"""

import math

import numpy as np

from dynamics.arrays import Array
from dynamics.cr3bp.equations import libration_point


class Richardson:
    """The Lindstedt–Poincaré series about L1, L2 or L3. `omega` is the linear in-plane frequency λ."""

    def __init__(self, mu: float, point: int) -> None:
        self.point_x, self.gamma = libration_point(mu, point)
        primaries = ((1 - mu, -1 - self.point_x), (mu, -self.point_x))
        self.c2, self.c3, self.c4 = (
            sum(mass / abs(x) ** 3 * (self.gamma / x) ** power for mass, x in primaries) for power in range(3)
        )
        self.omega = math.sqrt((2 - self.c2 + math.sqrt(9 * self.c2**2 - 8 * self.c2)) / 2)
        self.kappa = (self.omega**2 + 1 + 2 * self.c2) / (2 * self.omega)
        self.initial_phase = math.pi * (point == 2)
        """The orbit is farthest from the plane z = 0 at this phase of the series, in radians."""
        self._second_order()
        self._third_order()
        self._frequency_correction()

    def _second_order(self) -> None:
        c2, c3, λ, k = self.c2, self.c3, self.omega, self.kappa
        d1 = 3 * λ**2 / k * (k * (6 * λ**2 - 1) - 2 * λ)
        self.a22 = 3 * c3 / (4 * (1 + 2 * c2))
        self.a21 = self.a22 * (k**2 - 2)
        self.b22 = 3 * c3 * λ / d1
        self.b21 = -self.b22 / 2 * (3 * k * λ - 4)
        self.a23 = -self.b22 / (4 * k) * (3 * k**3 * λ - 6 * k * (k - λ) + 4)
        self.a24 = -self.b22 / (4 * k) * (2 + 3 * k * λ)
        self.d21 = -c3 / (2 * λ**2)

    def _third_order(self) -> None:
        c2, c3, c4, λ, k = self.c2, self.c3, self.c4, self.omega, self.kappa
        d2 = 8 * λ**2 / k * (k * (11 * λ**2 - 1) - 2 * λ)
        p1 = 4 * c3 * (k * self.a23 - self.b21) + k * c4 * (4 + k**2)
        q1 = 3 * c3 * (2 * self.a23 - k * self.b21) + c4 * (2 + 3 * k**2)
        p2 = 4 * c3 * (k * self.a24 - self.b22) + k * c4
        q2 = c3 * (k * self.b22 + self.d21 - 2 * self.a24) - c4
        x_factor, y_factor = 9 * λ**2 + 1 - c2, 9 * λ**2 + 1 + 2 * c2
        self.a31 = (x_factor * q1 / 2 - 9 / 4 * λ * p1) / d2
        self.a32 = -(9 / 4 * λ * p2 + 3 / 2 * x_factor * q2) / d2
        self.b31 = (3 / 8 * y_factor * p1 - 3 * λ * q1) / d2
        self.b32 = (3 / 8 * y_factor * p2 + 9 * λ * q2) / d2
        self.d31 = 3 / (64 * λ**2) * (4 * c3 * self.a24 + c4)
        self.d32 = 3 / (64 * λ**2) * (4 * c3 * (self.a23 - self.d21) + c4 * (4 + k**2))

    def _frequency_correction(self) -> None:
        c3, c4, λ, k = 3 / 2 * self.c3, 3 / 8 * self.c4, self.omega, self.kappa
        denominator = 2 * λ * (λ * (1 + k**2) - 2 * k)
        x_terms = 2 * self.a21 * (k**2 - 2) - self.a23 * (k**2 + 2) - 2 * k * self.b21
        z_terms = 2 * self.a22 * (k**2 - 2) + self.a24 * (k**2 + 2) + 2 * k * self.b22 + 5 * self.d21
        self.s1 = (c3 * x_terms - c4 * (3 * k**4 - 8 * k**2 + 8)) / denominator
        self.s2 = (c3 * z_terms + c4 * (12 - k**2)) / denominator
        self.l1 = -c3 * (2 * self.a21 + self.a23 + 5 * self.d21) - c4 * (12 - k**2) + 2 * λ**2 * self.s1
        self.l2 = c3 * (self.a24 - 2 * self.a22) + 3 * c4 + 2 * λ**2 * self.s2

    def ax(self, az: float) -> float:
        """Returns Ax from the amplitude constraint l₁Ax² + l₂Az² + λ² − c₂ = 0, or NaN if it has no root."""
        square = -(self.l2 * az**2 + self.omega**2 - self.c2) / self.l1 if self.l1 else -1.0
        return math.sqrt(square) if square >= 0 else math.nan

    def period(self, az: float) -> float:
        return 2 * math.pi / (self.omega * (1 + self.s1 * self.ax(az) ** 2 + self.s2 * az**2))

    def az_for_height(self, max_z: float) -> float:
        """Returns the Az of the orbit whose greatest z is `max_z`, by fixed-point iteration."""
        az = max_z / self.gamma
        for _ in range(6):
            az *= max_z / self.states(az, np.zeros(1))[0, 2]
        return az

    def states(self, az: float, fractions: Array) -> Array:
        """Returns the northern orbit's states at fractions of a period after its greatest z."""
        ax = self.ax(az)
        xx, zz = ax**2, az**2
        x = (
            self.a21 * xx + self.a22 * zz,
            -ax,
            self.a23 * xx - self.a24 * zz,
            ax * (self.a31 * xx - self.a32 * zz),
        )
        y = 0.0, self.kappa * ax, self.b21 * xx - self.b22 * zz, ax * (self.b31 * xx - self.b32 * zz)
        z = -3 * self.d21 * ax, 1.0, self.d21 * ax, self.d32 * xx - self.d31 * zz
        # A cosine is the real part of a phasor, and a sine is the real part of −i times that phasor.
        terms = self.gamma * np.array([x, y, z]) * [[1], [-1j], [az * math.cos(self.initial_phase)]]
        harmonics = np.arange(4)
        phasors = np.exp(1j * np.outer(self.initial_phase + 2 * math.pi * fractions, harmonics))
        velocities = (phasors * 2j * math.pi * harmonics / self.period(az)) @ terms.T
        return np.hstack([(phasors @ terms.T).real + np.array([self.point_x, 0, 0]), velocities.real])
