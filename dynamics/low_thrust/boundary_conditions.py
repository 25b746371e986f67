"""The boundary conditions of a transfer: the initial values, the terminal constraints and transversality.

A transfer is an extremal when it ends on the target orbit, H is 1 at arrival, and the adjoint of every free
angle is 0. The functions here measure those conditions for one transfer, inside a kernel or outside it. The
solver's signed and scaled form of the same conditions is in `solver/shooting.py`.
"""

import cmath
import math

import numpy as np

from dynamics.low_thrust.equations import ReducedState
from dynamics.low_thrust.transfer import (
    Transfer,
    TransferOutputs,
    TransferPoint,
    TransferStatus,
    dv_after_km_s,
    time_unit_s,
)
from dynamics.numerics.compiler import jitable
from dynamics.orbits.elements import hkpq_to_classical, mean_longitude_gradient, wrap_angle

ESCAPE_E = 0.999
"""A transfer has escaped when its eccentricity passes this value."""


@jitable
def escape_a(t: Transfer) -> float:
    """Returns the canonical semi-major axis at which a transfer has escaped: ten times the larger orbit's."""
    return 10.0 * max(1.0, t.target_a_km / t.a_km)


@jitable
def departure_point(t: Transfer) -> TransferPoint:
    """Returns the initial elements and adjoints, with the adjoints converted to true-longitude form."""
    λh, λk, λL = t.lambda_h, t.lambda_k, t.lambda_L
    if t.adjoints_are_mean:
        dl_dh, dl_dk, dl_dL = mean_longitude_gradient(t.h, t.k, np.cos(t.L), np.sin(t.L))
        λh, λk, λL = λh + λL * dl_dh, λk + λL * dl_dk, λL * dl_dL
    return TransferPoint(0.0, t.a_km, t.h, t.k, t.p, t.q, t.L, t.lambda_a, λh, λk, t.lambda_p, t.lambda_q, λL)


@jitable
def departure_status(t: Transfer, start: ReducedState) -> int:
    """Returns the `TransferStatus` that says why the propagation cannot start, or OK if it can."""
    periapsis_km = t.a_km * (1 - math.sqrt(t.h * t.h + t.k * t.k))
    target_periapsis_km = t.target_a_km * (1 - math.sqrt(t.target_h * t.target_h + t.target_k * t.target_k))
    if periapsis_km < t.radius_km or target_periapsis_km < t.radius_km:
        return TransferStatus.ORBIT_IN_BODY.value
    norm_squared = 0.0
    for adjoint in (start.lambda_eta, start.lambda_h, start.lambda_k, start.Jx, start.Jy, start.Jz):
        norm_squared += adjoint * adjoint
    # The comparisons are written so that NaN fails them.
    is_usable = 0 < norm_squared < math.inf and 0 < t.tof_s < math.inf and math.isfinite(t.L)
    return TransferStatus.OK.value if is_usable else TransferStatus.UNUSABLE.value


@jitable
def transfer_outputs(
    t: Transfer, end: TransferPoint, hamiltonian: float, min_radius: float
) -> TransferOutputs:
    """Evaluates a completed transfer. The final `hamiltonian` and `min_radius` are in canonical units.

    The misses are the absolute errors in the terminal constraints and in H = 1, and `miss_L` is 0 where the
    arrival point is free. `f` is their sum, with the miss in a divided by the target's a. `transversality` is
    the target's mean motion times the sum of the magnitudes of the free angles' adjoints.
    """
    miss_a_km = abs(end.a_km - t.target_a_km)
    h, k, p, q, L = nearest_target(t, end)
    miss_h, miss_k, miss_p, miss_q = abs(end.h - h), abs(end.k - k), abs(end.p - p), abs(end.q - q)
    miss_L = 0.0 if t.arrival_is_free else abs(wrap_angle(end.L - L))
    miss_hamiltonian = abs(hamiltonian / time_unit_s(t) - 1)
    free_s = _free_final_adjoints_s(t, end) + (
        abs(departure_point(t).lambda_L) if t.departure_is_free else 0.0
    )
    e, i, raan, argp = hkpq_to_classical(end.h, end.k, end.p, end.q)
    return TransferOutputs(
        miss_a_km / t.target_a_km + miss_h + miss_k + miss_p + miss_q + miss_L + miss_hamiltonian,
        free_s * math.sqrt(t.mu_km3_s2 / t.target_a_km) / t.target_a_km,
        miss_a_km,
        miss_h,
        miss_k,
        miss_p,
        miss_q,
        miss_L,
        miss_hamiltonian,
        end.a_km,
        e,
        math.degrees(i),
        math.degrees(raan),
        math.degrees(argp),
        dv_after_km_s(t, end.time_s if t.sweep_rad else t.tof_s),
        (end.L - t.L) / (2 * math.pi),
        min_radius * t.a_km - t.radius_km,
        hamiltonian / time_unit_s(t),
    )


@jitable
def nearest_target(t: Transfer, end: TransferPoint) -> tuple[float, float, float, float, float]:
    """Returns the target's h, k, p, q and L, with its free angles rotated to bring them nearest to `end`.

    The distance is by least squares on (h, k), (p, q) and, for a fixed arrival point, (sin L, cos L).
    """
    if not (t.node_is_free or t.periapsis_is_free):
        return t.target_h, t.target_k, t.target_p, t.target_q, t.target_L
    apse, node = complex(t.target_k, t.target_h), complex(t.target_q, t.target_p)
    # The phase of a sum of such products is the rotation that best aligns all their pairs.
    apse_product = complex(end.k, end.h) * apse.conjugate()
    node_product = complex(end.q, end.p) * node.conjugate()
    if not t.arrival_is_free:
        apse_product += _phasor(end.L - t.target_L)
    # A given argument of periapsis makes the periapsis rotate with the node.
    apse_rotation = cmath.phase(apse_product if t.periapsis_is_free else apse_product + node_product)
    node_rotation = cmath.phase(node_product) if t.periapsis_is_free else apse_rotation
    apse *= _phasor(apse_rotation)
    node *= _phasor(node_rotation if t.node_is_free else 0.0)
    return apse.imag, apse.real, node.imag, node.real, t.target_L + apse_rotation


@jitable
def _free_final_adjoints_s(t: Transfer, end: TransferPoint) -> float:
    """Sums the magnitudes of the adjoints, in s/rad, of the angles that the target leaves free."""
    # A given true anomaly makes the arrival point rotate with the periapsis.
    λω = end.lambda_h * end.k - end.lambda_k * end.h + (0.0 if t.arrival_is_free else end.lambda_L)
    λΩ = end.lambda_p * end.q - end.lambda_q * end.p + (0.0 if t.periapsis_is_free else λω)
    return t.arrival_is_free * abs(end.lambda_L) + t.periapsis_is_free * abs(λω) + t.node_is_free * abs(λΩ)


@jitable
def _phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))
