"""Calls the forces from a test. `TRUTH` is what satkit and brahe give, from benchmarks/forces_truth.py."""

import json
from pathlib import Path

import numba
import numpy as np

from dynamics.environment import time_scales
from dynamics.environment.bodies import Body
from dynamics.forces.acceleration import total_acceleration
from dynamics.forces.assembly import build_force_model
from dynamics.forces.body_fixed import body_axes_at
from dynamics.forces.force_model import MU
from dynamics.forces.parameters import Forces

TRUTH = json.loads(Path(__file__).with_name("truth.json").read_text())
EARTH = Body.model_validate("earth")
DAY_S = 86400.0


def j2000_s_of(day):
    return float(time_scales.unix_to_j2000_s(np.datetime64(day, "s").astype(float)))


MARCH_2024_S = j2000_s_of("2024-03-01")


@numba.njit(nogil=True, error_model="numpy")
def _accelerations(model, times_s, states, area_m2, out):
    for row in range(len(times_s)):
        position, velocity, design = states[row, :3], states[row, 3:], row % len(model.designs)
        out[row, 0], out[row, 1], out[row, 2] = total_acceleration(
            model, design, times_s[row], position, velocity, 100.0, area_m2, area_m2
        )


def accelerations(model, times_s, states, area_m2_kg=1.0):
    """Row k is of design k, or of the only one."""
    states = np.array(states, float, ndmin=2, order="C")
    out = np.empty((len(states), 3))
    _accelerations(model, np.full(len(states), times_s, float), states, 100 * area_m2_kg, out)
    return out


def force_model(times_s, body=EARTH, wants=None, **forces):
    return build_force_model(body, Forces(**forces), np.min(times_s), np.max(times_s), 1, **wants or {})


def perturbation(times_s, states, body=EARTH, area_m2_kg=1.0, **forces):
    """Returns the acceleration in km/s² without the central term, which would round the rest."""
    model = force_model(times_s, body, **forces)
    model.designs[:, MU] = 0
    return accelerations(model, times_s, states, area_m2_kg)


def body_rotation(time_s, body=EARTH, **forces):
    """Returns the matrix from inertial axes to the body's."""
    return np.array(
        body_axes_at(force_model(time_s, body, {"wants_orientation": True}, **forces), time_s)[:3]
    )


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1)
