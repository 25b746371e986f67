"""Gauss's equations about a flown plan, carried to the end by J2's secular drift.

The six rows are δa/a, the two parts of δe, the phase δλ + δΩ cos i, δi and δΩ sin i, all times a speed.
None is singular on a circle or on the equator.
"""

import math

import numpy as np

from dynamics.numerics.compiler import lean_kernel
from dynamics.rendezvous.orbits import COS, DRIFT, LATUS, MOTION, SIN, SIZE, TURNING, cos_sin, wait

MU, SPEED, END_S, FINAL_SIZE, FINAL_EX, FINAL_EY, IS_FLAT = range(7)
"""The columns of a problem's `ends`."""


@lean_kernel
def effects_batch(
    ends: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    flown: np.ndarray,
    owners: np.ndarray,
    turns: np.ndarray,
    effects: np.ndarray,
    times_s: np.ndarray,
) -> None:
    """For each row of `turns`, the burns' times, and `effects` of shape (6, 3 × burns) for R, T and N.

    `owners` gives each its problem. For each of a problem's burns, `before` is the flown orbit at it and
    `after` the average of the orbits from there on. `flown` is its time, then the Δv about which the energy
    is linearised.
    """
    for row in range(len(turns)):
        end, out = ends[owners[row]], effects[row]
        per_mu, speed = 1 / end[MU], end[SPEED]
        for burn in range(turns.shape[1]):
            orbit, later, own = before[owners[row], burn], after[owners[row], burn], flown[owners[row], burn]
            angle = math.tau * turns[row, burn]
            delay, e_cos, e_sin = wait(orbit, angle)
            times_s[row, burn], left = own[0] + delay, end[END_S] - own[0] - delay
            p, eta2 = orbit[LATUS], 1 - e_cos * e_cos - e_sin * e_sin
            root, eta, per_p, r = math.sqrt(p * per_mu), math.sqrt(eta2), 1 / p, p / (1 + e_cos)
            lever, per_h, per_root, per_eta2 = r * root * per_p, root * per_p / (1 + eta), 1 / root, 1 / eta2
            c, s, swing = later[COS], 0.0 if end[IS_FLAT] else later[SIN], later[DRIFT] * left
            apse, tilt = angle + later[TURNING] * left, angle - end[IS_FLAT] * swing * c * c
            (cos_e, sin_e), (cos_i, sin_i) = cos_sin(apse), cos_sin(tilt)
            for axis in range(3):
                power, e_out, e_ahead, phase, hinge = own[1 + axis], 0.0, 0.0, 0.0, 0.0
                if axis == 0:
                    power, e_ahead, phase = (
                        power + e_sin * per_root,
                        -root,
                        -2 * eta * lever - per_h * p * e_cos,
                    )
                elif axis == 1:
                    power, e_out, e_ahead = power + (1 + e_cos) * per_root, 2 * root, -lever * e_sin
                    phase = per_h * (p + r) * e_sin
                else:
                    hinge = lever
                size, shape = 2 * later[SIZE] * power * per_mu, (e_cos * e_out - e_sin * e_ahead) * per_eta2
                # The relative change of DRIFT, and the changes that follow in the angles at the end.
                change, lean = 4 * shape - 3.5 * size, s * hinge * cos_i
                node = swing * (lean - c * change)
                periapsis = swing * ((2.5 * c * c - 0.5) * change - 5 * c * lean) + c * node
                anomaly = swing * eta * ((1.5 * c * c - 0.5) * (change - shape) - 3 * c * lean)
                at = 3 * burn + axis
                out[0, at] = speed * 2 * end[FINAL_SIZE] * power * per_mu
                out[1, at] = speed * (e_out * cos_e - e_ahead * sin_e - periapsis * end[FINAL_EY])
                out[2, at] = speed * (e_out * sin_e + e_ahead * cos_e + periapsis * end[FINAL_EX])
                out[3, at] = speed * (phase + periapsis + anomaly - 1.5 * later[MOTION] * size * left)
                out[4, at], out[5, at] = speed * hinge * cos_i, speed * (hinge * sin_i + s * node)
