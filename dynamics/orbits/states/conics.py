"""What the forms made of orbital elements share: a conic with a true or a mean anomaly."""

from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.orbits.classical import ROUNDING, cartesian_to_classical, classical_to_cartesian, nearness
from dynamics.orbits.equinoctial import Real
from dynamics.orbits.states.form import Faults, by_rows, joined, parted
from dynamics.orbits.universal import from_universal_batch, to_universal_batch

_STRAIGHT = 1e-10
"""With a periapsis below this share of the radius, e and ν keep too few digits to give the radius back."""


class Conic(NamedTuple):
    """Angles are in radians."""

    periapsis_km: Real
    e: Real
    i: Real
    raan: Real
    argp: Real
    anomaly: Real


def conic_states(mu_km3_s2: Real, conic: Conic, is_mean: bool) -> tuple[Array, Faults]:
    if not is_mean:
        states = joined(*classical_to_cartesian(mu_km3_s2, *conic))
        return states, [beyond_asymptote(conic.e, conic.anomaly)]
    alpha = mu_km3_s2 * (1 - conic.e) / conic.periapsis_km
    time_s = conic.anomaly * mu_km3_s2 / np.abs(alpha) ** 1.5
    states = by_rows(from_universal_batch, mu_km3_s2, joined((alpha, conic[0], *conic[2:5], time_s)))
    return states, [(conic.e == 1, "A parabola has no mean anomaly. Give true_anomaly_deg.")]


def conic_of(mu_km3_s2: Real, states: Array, is_mean: bool) -> tuple[Conic, Faults]:
    if is_mean:
        # ω must come from the same reckoning as the anomaly: near a circle only their sum is sure.
        alpha, periapsis_km, i, raan, argp, time_s = np.moveaxis(
            by_rows(to_universal_batch, mu_km3_s2, states), -1, 0
        )
        e = 1 - alpha * periapsis_km / mu_km3_s2
        e = np.where(e < ROUNDING, 0.0, e)
        mean = time_s * np.sqrt(mu_km3_s2 * np.abs((1 - e) / periapsis_km) ** 3)
        conic = Conic(periapsis_km, e, i, raan, argp, mean)
    else:
        conic = Conic(*cartesian_to_classical(mu_km3_s2, *parted(states)))
    return conic, [straight(conic.periapsis_km, states)]


def straight(periapsis_km: Real, states: Array) -> tuple[Any, str]:
    return (
        periapsis_km < _STRAIGHT * np.linalg.norm(states[..., :3], axis=-1),
        "It moves on a line through the body's centre, so it has no plane. Use the form 'universal'.",
    )


def beyond_asymptote(e: Real, anomaly: Real) -> tuple[Any, str]:
    # An angle of 180° is not exactly π, which would leave a parabola just short of infinity.
    is_beyond = (e >= 1) & (nearness(e, anomaly) < 1e-30)
    reach = f" of {np.degrees(np.arccos(-1 / e)):.6g}°" if np.ndim(e) == 0 and e >= 1 else ""
    return is_beyond, f"The true anomaly is not short of the asymptote's{reach}. Give a point on the path."
