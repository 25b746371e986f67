"""The record of an interplanetary transfer, and its launch. It extends the record of a throttled transfer.

A record's elements, acceleration and burn rate are those just after the launch with its own v∞.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.environment.named_bodies import BodyEnd
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.throttled.transfer import make_throttled
from dynamics.low_thrust.transfer import VINF, Fields, Transfers
from dynamics.numerics.compiler import jitable
from dynamics.orbits.elements import equinoctial_to_cartesian
from dynamics.parameters import take_rows
from dynamics.propulsion.polynomials import MAX_POLYNOMIAL_TERMS, evaluate_polynomial
from dynamics.vectors import Vector3, cross, dot, lincomb, row_dot, row_norm, scaled

_FIELDS = (
    ("departure_state", np.float64, (6,)),  # This is the state before the launch, in km and km/s.
    ("vinf_km_s", np.float64, (3,)),
    ("min_c3_km2_s2", np.float64),
    ("max_c3_km2_s2", np.float64),
    ("launch_mass", np.float64, (MAX_POLYNOMIAL_TERMS,)),  # This polynomial in C3 is the mass over that at 0.
    ("target_state", np.float64, (6,)),  # This is the state at `tof_s`.
    ("target_rate", np.float64, (6,)),  # This is its time derivative, which is 0 for a fixed point.
    ("is_flyby", np.float64),
    ("relaxation", np.float64),  # This is the ρ of `shooting_kernel`, which is 0 but in a search.
    ("design", np.float64),  # This is the transfer's row in the parameters' arrays.
)
_RATE_INTERVAL_S = 600.0  # The target's acceleration is a central difference over twice this time.


def make_interplanetary(parameters: TransferParameters, inputs: Mapping[str, Real]) -> Transfers:
    """Returns a batch, as `make_throttled` does. `inputs` may also hold the `VINF`."""
    t, launch = Fields(transfers := make_throttled(parameters, inputs, _FIELDS)), parameters.launch
    t.design, t.is_flyby = np.arange(len(transfers)), parameters.is_flyby
    t.departure_state = _states(t.mu_km3_s2, t.a_km, t.h, t.k, t.p, t.q, t.L)
    t.min_c3_km2_s2, t.max_c3_km2_s2 = launch.c3_range_km2_s2
    t.launch_mass[:, 0] = 1.0
    if launch.sets_mass:
        t.launch_mass = launch.mass_coefficients_kg / launch.mass_coefficients_kg[..., :1]
    t.target_state = _states(
        t.mu_km3_s2, t.target_a_km, t.target_h, t.target_k, t.target_p, t.target_q, t.target_L
    )
    transfers = with_arrival(parameters, transfers, t.tof_s)
    vinf_km_s = np.column_stack([np.zeros(len(transfers)) + inputs.get(name, 0.0) for name in VINF])
    return with_vinf(transfers, vinf_km_s) if parameters.has_launch else transfers


def _states(*elements: Array) -> Array:
    return np.concatenate(equinoctial_to_cartesian(*elements)).T


def with_arrival(parameters: TransferParameters, transfers: Transfers, tof_s: Array) -> Transfers:
    """Returns a copy with these times of flight, and with a target that moves placed at those times."""
    t = Fields(moved := transfers.copy())
    t.tof_s = tof_s
    if isinstance(parameters.target, BodyEnd) and len(moved):
        own = take_rows(parameters, t.design.astype(np.intp))
        assert isinstance(own.target, BodyEnd)
        before, t.target_state, after = (
            own.states_of(own.target, t.tof_s + offset_s)
            for offset_s in (-_RATE_INTERVAL_S, 0, _RATE_INTERVAL_S)
        )
        t.target_rate = (after - before) / (2 * _RATE_INTERVAL_S)
        # At the very end of an ephemeris there is no difference, and the centre's gravity stands in.
        position_km = t.target_state[:, :3]
        gravity = -(t.mu_km3_s2 / row_norm(position_km) ** 3)[:, None] * position_km
        t.target_rate = np.where(
            np.isnan(t.target_rate), np.hstack([t.target_state[:, 3:], gravity]), t.target_rate
        )
    return moved


def launch_mass_fraction(transfers: Transfers) -> Array:
    """Returns each transfer's initial mass over the mass that its launcher gives at a C3 of 0."""
    vinf_km_s = transfers["vinf_km_s"]
    return evaluate_polynomial(transfers["launch_mass"], row_dot(vinf_km_s, vinf_km_s))


@np.errstate(all="ignore")
def with_vinf(transfers: Transfers, vinf_km_s: Real) -> Transfers:
    """Returns a copy launched with this v∞, of shape (n, 3). Its a is NaN if it is then on no ellipse."""
    t = Fields(launched := transfers.copy())
    t.vinf_km_s = vinf_km_s
    mass_ratio = launch_mass_fraction(launched) / launch_mass_fraction(transfers)
    t.accel_km_s2, t.burn_rate_per_s = t.accel_km_s2 / mass_ratio, t.burn_rate_per_s / mass_ratio
    radius_km, velocity_km_s, axes = in_own_axes(*np.split(t.departure_state.T, 2))
    velocity = (velocity_km_s + t.vinf_km_s.T) / np.sqrt(t.mu_km3_s2)
    η, t.h, t.k, t.p, t.q, t.L = elements_from_rtn(radius_km, velocity, axes)
    a_km = η * η / (1 - t.h * t.h - t.k * t.k)
    is_usable = (a_km > 0) & (mass_ratio > 0)
    t.a_km, t.L = np.where(is_usable, a_km, np.nan), np.where(is_usable, t.L, np.nan)
    return launched


@jitable
def in_own_axes(position: Any, velocity: Any) -> tuple[Real, Vector3, tuple[Vector3, Vector3, Vector3]]:
    """Returns a state's radius, its velocity in its radial, transverse and normal axes, and those axes."""
    momentum = cross(position, velocity)
    radius, η = np.sqrt(dot(position, position)), np.sqrt(dot(momentum, momentum))
    radial, normal = scaled(1 / radius, position), scaled(1 / η, momentum)
    return radius, (dot(radial, velocity), η / radius, 0 * η), (radial, cross(normal, radial), normal)


@jitable
def elements_from_rtn(radius: Real, velocity: Any, axes: Any) -> tuple[Real, ...]:
    """Returns η, h, k, p, q and L for μ = 1. They hold for any conic.

    The position is along the first of the three `axes`, and `velocity` has its components along all three.
    """
    (x, y, z), across = axes[0], np.hypot(velocity[1], velocity[2])
    normal = lincomb(velocity[1] / across, axes[2], -velocity[2] / across, axes[1])
    p, q, η = normal[0] / (1 + normal[2]), -normal[1] / (1 + normal[2]), radius * across
    cos_L, sin_L, e_cos, e_sin = x - p * z, y + q * z, η * across - 1, η * velocity[0]
    return η, e_cos * sin_L - e_sin * cos_L, e_cos * cos_L + e_sin * sin_L, p, q, np.arctan2(sin_L, cos_L)
