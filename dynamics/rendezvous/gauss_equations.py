"""The Jacobian of the final elements with respect to the impulses, from Gauss's variational equations.

Gauss's equations give the change of the elements at each impulse, about a propagated reference plan. J2's
secular rates (see `mean_elements`) carry that change to the arrival, so that a change of a, e or i also moves
the node, the periapsis and the phase.

The Jacobian's six rows are the relative elements δa/a, δ(e cos ω), δ(e sin ω), the phase δλ + δΩ cos i, δi
and δΩ sin i, where λ = ω + M. None is singular on a circular or an equatorial orbit. Each is multiplied by an
orbital speed, so that it has the unit of a Δv and the Jacobian has no unit.
"""

import math

import numpy as np

from dynamics.numerics.compiler import lean_kernel
from dynamics.rendezvous.mean_elements import (
    ARGP_RATE,
    COS_I,
    J2_RATE,
    MEAN_A,
    MEAN_MOTION,
    SEMILATUS,
    SIN_I,
    cos_sin,
    time_to_arglat,
)

PHASE_ROW = 3
_MU, _SPEED, _ARRIVAL_S, _FINAL_A, _FINAL_EX, _FINAL_EY, _IS_EQUATORIAL = range(7)


@lean_kernel
def jacobian_batch(
    arrivals: np.ndarray,
    elements_before: np.ndarray,
    elements_after: np.ndarray,
    impulses: np.ndarray,
    problem_rows: np.ndarray,
    burn_revs: np.ndarray,
    jacobians: np.ndarray,
    times_s: np.ndarray,
) -> None:
    """Computes the Jacobian and the burns' times for each placement. All units are km, s and radians.

    With h the angular momentum and (v_R, v_T, v_N) the velocity, an impulse (Δv_R, Δv_T, Δv_N) gives

        δa/a = 2a (v · Δv) / μ,
        δe along R = 2 (p/h) Δv_T,    δe along T = −(p/h) Δv_R − (r/h) e sin ν Δv_T,
        δ(phase) = −(2ηr/h + p e cos ν / (h (1 + η))) Δv_R + (p + r) e sin ν / (h (1 + η)) Δv_T,

    and turns the plane about R by (r/h) Δv_N. The J2 rate K changes by δK/K = 4 e δe / η² − 3.5 δa/a.

    Args:
        arrivals: (problems, 7) μ, the speed that scales the rows, the arrival time, the reference plan's
            final mean a, e cos ω and e sin ω, and 1 if angles count from a fixed direction.
        elements_before: (problems, burns, ELEMENT_COUNT) the reference orbit just before each burn.
        elements_after: the same shape; the reference orbits' time average from each burn to the arrival.
        impulses: (problems, burns, 4) the time of each reference burn, and then the Δv in R, T and N that is
            added to v in δa/a, since the energy is quadratic in the impulse.
        problem_rows: (n,) the problem that each placement belongs to.
        burn_revs: (n, burns) the revolution count of each burn.
        jacobians: (n, 6, 3 × burns) receives the derivatives by R, T and N of each burn.
        times_s: (n, burns) receives the time at which the reference plan reaches each burn's place.
    """
    for row in range(len(burn_revs)):
        problem = problem_rows[row]
        arrival, jacobian = arrivals[problem], jacobians[row]
        inverse_mu, speed, is_equatorial = 1 / arrival[_MU], arrival[_SPEED], arrival[_IS_EQUATORIAL]
        for burn in range(burn_revs.shape[1]):
            before, after = elements_before[problem, burn], elements_after[problem, burn]
            impulse, arglat = impulses[problem, burn], math.tau * burn_revs[row, burn]
            delay, e_cos, e_sin = time_to_arglat(before, arglat)
            times_s[row, burn], time_to_go = impulse[0] + delay, arrival[_ARRIVAL_S] - impulse[0] - delay
            p, eta2 = before[SEMILATUS], 1 - e_cos * e_cos - e_sin * e_sin
            p_over_h, eta, inverse_p, r = math.sqrt(p * inverse_mu), math.sqrt(eta2), 1 / p, p / (1 + e_cos)
            r_over_h, phase_factor = r * p_over_h * inverse_p, p_over_h * inverse_p / (1 + eta)
            h_over_p, inverse_eta2 = 1 / p_over_h, 1 / eta2
            cos_i, sin_i = after[COS_I], 0.0 if is_equatorial else after[SIN_I]
            j2_angle = after[J2_RATE] * time_to_go
            # By the arrival, δe has precessed with the periapsis, and an equatorial δi with the node.
            cos_e, sin_e = cos_sin(arglat + after[ARGP_RATE] * time_to_go)
            cos_u, sin_u = cos_sin(arglat - is_equatorial * j2_angle * cos_i * cos_i)
            for axis in range(3):
                d_energy, de_r, de_t, d_phase, d_plane = impulse[1 + axis], 0.0, 0.0, 0.0, 0.0
                if axis == 0:
                    d_energy, de_t = d_energy + e_sin * h_over_p, -p_over_h
                    d_phase = -2 * eta * r_over_h - phase_factor * p * e_cos
                elif axis == 1:
                    d_energy, de_r, de_t = d_energy + (1 + e_cos) * h_over_p, 2 * p_over_h, -r_over_h * e_sin
                    d_phase = phase_factor * (p + r) * e_sin
                else:
                    d_plane = r_over_h
                da = 2 * after[MEAN_A] * d_energy * inverse_mu  # δa/a
                e_de = (e_cos * de_r - e_sin * de_t) * inverse_eta2  # e δe / η²
                dk, sin_di = 4 * e_de - 3.5 * da, sin_i * d_plane * cos_u  # δK/K, and sin i δi
                # These are the secular changes at the arrival of Ω, of ω + Ω cos i, and of J2's part of M.
                d_node = j2_angle * (sin_di - cos_i * dk)
                d_apse = j2_angle * ((2.5 * cos_i * cos_i - 0.5) * dk - 5 * cos_i * sin_di) + cos_i * d_node
                d_mean = j2_angle * eta * ((1.5 * cos_i * cos_i - 0.5) * (dk - e_de) - 3 * cos_i * sin_di)
                kepler_drift, column = 1.5 * after[MEAN_MOTION] * da * time_to_go, 3 * burn + axis
                jacobian[0, column] = speed * 2 * arrival[_FINAL_A] * d_energy * inverse_mu
                jacobian[1, column] = speed * (de_r * cos_e - de_t * sin_e - d_apse * arrival[_FINAL_EY])
                jacobian[2, column] = speed * (de_r * sin_e + de_t * cos_e + d_apse * arrival[_FINAL_EX])
                jacobian[3, column] = speed * (d_phase + d_apse + d_mean - kepler_drift)
                jacobian[4, column] = speed * d_plane * cos_u
                jacobian[5, column] = speed * (d_plane * sin_u + sin_i * d_node)
