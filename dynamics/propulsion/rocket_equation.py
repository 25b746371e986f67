"""Tsiolkovsky's rocket equation, Δv = c ln(m₀ / m), and the relations that follow from it.

The exhaust speed c is constant. An infinite c stands for an engine that uses no propellant. Each argument is
a float or an array. The module does not import numba: a kernel's module wraps what it needs in `jitable`.
"""

import math

import numpy as np

from dynamics.arrays import Real
from dynamics.constants import G0_KM_S2


def exhaust_speed_km_s(isp_s: Real | None) -> Real:
    """Returns c = Isp g₀, which is infinite if there is no specific impulse."""
    return math.inf if isp_s is None else isp_s * G0_KM_S2


def mass_flow_kg_s(thrust_n: Real, exhaust_km_s: Real) -> Real:
    return thrust_n / (1000 * exhaust_km_s)


def final_mass_fraction(dv_km_s: Real, exhaust_km_s: Real) -> Real:
    """Returns m / m₀ = exp(−Δv / c). A negative Δv undoes a burn, as in a backward propagation."""
    return np.exp(-dv_km_s / exhaust_km_s)
