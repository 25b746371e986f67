"""The evidence that a transfer is an extremal: a Cartesian check, and the sensitivities of its time.

With H = 1, the final adjoints are the derivatives of the minimum time with respect to the final equinoctial
elements. The chain rule gives the sensitivities to the target's classical elements. Solving again for
displaced targets checks them by central differences.
"""

import math

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.low_thrust.boundary_conditions import nearest_target
from dynamics.low_thrust.cartesian_check import CartesianCheck, check_in_cartesian
from dynamics.low_thrust.propagation import propagate_transfers, tighten_tolerance
from dynamics.low_thrust.solver import extremals
from dynamics.low_thrust.solver.initial_guesses import guess_from_transfer
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.shooting import ShootingProblem
from dynamics.low_thrust.transfer import Transfer, TransferOutputs, TransferPoint, Transfers, first_record
from dynamics.orbits.parameters import TargetOrbit

EXTREMAL_TOLERANCE = 1e-6
"""A transfer is an extremal when its `f` and its `transversality` are both below this value."""

EVIDENCE_NAMES = (
    *(f"cartesian_{name}" for name in CartesianCheck._fields),
    *("dtof_da_s_km", "dtof_de_s", "dtof_di_s_deg", "dtof_draan_s_deg", "dtof_dargp_s_deg"),
    *("dtof_danomaly_s_deg", "sensitivity_error"),
)
"""These name the rows that `gather_evidence` returns."""

_TARGET_FIELDS = ("target_a_km", "target_h", "target_k", "target_p", "target_q", "target_L")


def is_extremal(outputs: TransferOutputs) -> Mask:
    return (outputs.f < EXTREMAL_TOLERANCE) & (outputs.transversality < EXTREMAL_TOLERANCE)


@np.errstate(all="ignore")
def gather_evidence(transfers: Transfers, target: TargetOrbit, solver: ParallelSolver) -> Array:
    """Returns an array of shape (11, transfers), with NaN where a row does not apply to a transfer.

    Rows 0 to 3 are the fields of `CartesianCheck`. Rows 4 to 9 are the derivatives of an extremal's time in
    seconds with respect to the target's a in km, e, and i, node, argument of periapsis and true anomaly in
    degrees. Row 10 is their largest error by central differences over the largest derivative, with a taken by
    its logarithm and the angles in radians. Only the first transfer has row 10.
    """
    evidence = np.full((11, len(transfers)), np.nan)
    for index, values in enumerate(evidence.T):
        transfer = tighten_tolerance(transfers[[index]])
        status, outputs, end = propagate_transfers(transfer)
        if status[0] == 0:
            values[:4] = check_in_cartesian(transfer)
        if is_extremal(outputs)[0]:
            elements, jacobian = _target_jacobian(first_record(transfer), end.take(0), target)
            derivatives_s = jacobian @ np.array(end.take(0)[7:])
            # Adding 0.0 turns −0.0 into 0.0.
            values[4:10] = derivatives_s * [1 / target.a_km, 1, *[math.radians(1)] * 4] + 0.0
            if index == 0:
                errors_s = _central_differences_s(transfer, elements, jacobian, solver) - derivatives_s
                values[10] = np.abs(errors_s).max() / np.abs(derivatives_s).max()
    return evidence


def _target_jacobian(t: Transfer, end: TransferPoint, target: TargetOrbit) -> tuple[Array, Array]:
    """Returns the target's a, h, k, p, q and L, and a row of their derivatives for each classical element.

    The rows are for ln a, e, i, the node, the argument of periapsis and the true anomaly.
    """
    _, h, k, p, q, _ = elements = np.array([t.target_a_km, *nearest_target(t, end)])
    node, apse = _node_and_apse_longitudes(t, end, elements, target)
    half_K, dL = 0.5 * (1 + p * p + q * q), 1 - t.arrival_is_free
    return elements, np.array(
        [
            [t.target_a_km, 0, 0, 0, 0, 0],
            [0, math.sin(apse), math.cos(apse), 0, 0, 0],
            [0, 0, 0, half_K * math.sin(node), half_K * math.cos(node), 0],
            [0, k, -h, q, -p, dL],
            [0, k, -h, 0, 0, dL],
            [0, 0, 0, 0, 0, dL],
        ]
    )


def _node_and_apse_longitudes(
    t: Transfer, end: TransferPoint, elements: Array, target: TargetOrbit
) -> tuple[float, float]:
    """Returns the longitudes of the target's node and periapsis, in radians.

    The elements of a circular or equatorial orbit do not define these, so the target's own angles are used.
    An angle that is both free and undefined takes the direction in which a change of e or i costs least.
    """
    _, h, k, p, q, L = elements
    raan, argp = (
        math.nan if deg is None else math.radians(deg) for deg in (target.raan_deg, target.argp_deg)
    )
    if h or k:
        apse = math.atan2(h, k)
    elif not t.arrival_is_free:
        apse = L - t.target_L + np.nan_to_num(raan) + np.nan_to_num(argp)
    else:
        apse = math.nan
    node = _first_defined(raan, math.atan2(p, q) if p or q else math.nan, apse - argp)
    apse = _first_defined(apse, node + argp, math.atan2(-end.lambda_h, -end.lambda_k))
    return _first_defined(node, math.atan2(-end.lambda_p, -end.lambda_q)), apse


def _first_defined(*angles: float) -> float:
    return next((angle for angle in angles if not math.isnan(angle)), math.nan)


def _central_differences_s(
    transfer: Transfers, elements: Array, jacobian: Array, solver: ParallelSolver
) -> Array:
    """Differentiates the time along each row of `jacobian` by two more solutions. NaN marks a failure."""
    # The free angles are at their optimum, so fixing them changes nothing to first order.
    fixed, averaged = transfer.copy(), transfer["averaging_nodes"][0] > 0
    fixed["node_is_free"] = fixed["periapsis_is_free"] = 0
    fixed["departure_is_free"] = averaged
    fixed[list(_TARGET_FIELDS)] = tuple(elements)
    problem = ShootingProblem.from_transfers(fixed).fine()
    x = np.repeat(guess_from_transfer(problem, fixed), 2 * len(jacobian), axis=0)
    # The step is small enough to shift the last revolution by only a small angle.
    step = 1e-4 * problem.orbit_change[0] / (1 if averaged else 1 + problem.expected_sweep_rad[0] / 10)
    targets = elements + step * np.vstack([jacobian, -jacobian])
    problem = problem.repeat(len(x)).with_fields(**dict(zip(_TARGET_FIELDS, targets.T, strict=True)))
    x, norm = solver.run(extremals.refine, problem, x)
    tof_s = np.where(norm < extremals.REFINED_TOLERANCE, problem.propagate(x)[1].end.time_s, np.nan)
    return (tof_s[: len(jacobian)] - tof_s[len(jacobian) :]) / (2 * step)
