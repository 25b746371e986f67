"""Extremals of the averaged problem. They are answers in their own right, and where exact searches start."""

import numpy as np

from dynamics.low_thrust import estimate
from dynamics.low_thrust.propagation import Array
from dynamics.low_thrust.solver.shooting import Shooting, X, normalised
from dynamics.low_thrust.transfer import Fields
from dynamics.numerics.least_squares import LeastSquaresOptions, LeastSquaresResult, levenberg_marquardt

ROUGH_GOAL, ROUGH_NUDGE = 1e-4, 1e-4


def roughly(shooting: Shooting) -> Shooting:
    """The averaged problem at a fraction of the cost. It has no position on the orbit."""
    return shooting.changed(nodes=32, tolerance=1e-6, departure_is_free=1, arrival_is_free=1)


def first_guess(shooting: Shooting) -> Array:
    """Edelbaum's steering, with a pull on the eccentricity vector towards the target's."""
    t = Fields(shooting.transfers)
    turns = estimate.cheapest_turns(t)
    tilt, shift = estimate.gaps(t, *turns)
    along, across = estimate.edelbaum_km_s(t, tilt)
    tilt = np.pi / 2 * across * np.exp(1j * np.angle(tilt))
    shift = 0.4 * estimate.speeds_km_s(t)[1] * shift
    steering = along + 1e-12, shift.imag, shift.real, tilt.real, tilt.imag, 0 * along
    return normalised(np.column_stack([*steering, np.maximum(estimate.dv_km_s(t), 1e-12), t.L, *turns]))


def scattered(x: Array, spread: Array, noise: Array) -> Array:
    """Other steerings and target angles. `noise` is standard normal, and a spread of 1 swamps `x`."""
    reach = np.zeros(len(X))
    reach[: X.PHASE], reach[[X.NODE, X.APSE]] = 1.0, 3.0
    return normalised(x + reach * spread[:, None] * noise)


def far_and_wide(shooting: Shooting, x: Array, spread: Array, noise: Array) -> Array:
    """As `scattered`. With J2 the Δv grows too, since waiting for the node to drift can take far longer."""
    x = scattered(x, spread, noise)
    x[:, X.SPAN] *= np.exp(
        2 * spread * np.abs(noise[:, X.SPAN]) * (shooting.transfers["oblateness_km2"] != 0)
    )
    return x


def converge(shooting: Shooting, x: Array, patience: int = 6) -> LeastSquaresResult:
    rough = roughly(shooting)
    x = rough.shortened(x)
    return levenberg_marquardt(
        rough.conditions, x, rough.scales(x), LeastSquaresOptions(ROUGH_GOAL, patience, ROUGH_NUDGE)
    )
