"""The nearest orbit that a target allows, and the adjoints of what it leaves free."""

import cmath
import math

from dynamics.low_thrust.transfer import Point, Transfer
from dynamics.numerics.compiler import jitable


@jitable
def nearest_allowed(transfer: Transfer, end: Point) -> tuple[float, float, float, float, float]:
    """The target's h, k, p, q and L, with its free angles turned to bring them nearest to `end`.

    Nearest is by least squares on (h, k), (p, q) and, for a fixed arrival, (sin L, cos L).
    """
    t = transfer
    if not (t.node_is_free or t.periapsis_is_free):
        return t.target_h, t.target_k, t.target_p, t.target_q, t.target_L
    apse, node = complex(t.target_k, t.target_h), complex(t.target_q, t.target_p)
    # The phase of a sum of such products is the turn that best aligns all their pairs.
    apse_pull = complex(end.k, end.h) * apse.conjugate()
    node_pull = complex(end.q, end.p) * node.conjugate()
    if not t.arrival_is_free:
        apse_pull += _turn(end.L - t.target_L)
    # A given argument of periapsis makes the periapsis turn with the node.
    apse_angle = cmath.phase(apse_pull if t.periapsis_is_free else apse_pull + node_pull)
    node_angle = cmath.phase(node_pull) if t.periapsis_is_free else apse_angle
    apse *= _turn(apse_angle)
    node *= _turn(node_angle if t.node_is_free else 0.0)
    return apse.imag, apse.real, node.imag, node.real, t.target_L + apse_angle


@jitable
def free_adjoints(transfer: Transfer, end: Point) -> float:
    """The sum of the magnitudes of the adjoints, in s/rad, of the angles that the target leaves free."""
    t = transfer
    # A given true anomaly makes the arrival point turn with the periapsis.
    of_apse = end.lambda_h * end.k - end.lambda_k * end.h + (0.0 if t.arrival_is_free else end.lambda_L)
    of_node = end.lambda_p * end.q - end.lambda_q * end.p + (0.0 if t.periapsis_is_free else of_apse)
    return (
        t.arrival_is_free * abs(end.lambda_L)
        + t.periapsis_is_free * abs(of_apse)
        + t.node_is_free * abs(of_node)
    )


@jitable
def _turn(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))
