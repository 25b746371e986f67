"""Flying along a conic."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynamics.orbits.kepler import kepler_batch
from tradespace.orbits.batch import Batch, Body, numbers


class State(NamedTuple):
    position_km: np.ndarray
    velocity_km_s: np.ndarray


def kepler(body: Body, position_km: ArrayLike, velocity_km_s: ArrayLike, time_s: ArrayLike) -> State:
    """The state after `time_s`, which may be negative, on any conic about a body or a μ in km³/s²."""
    vectors = {"position_km": position_km, "velocity_km_s": velocity_km_s}
    batch = Batch(body, vectors, time_s=numbers("time_s", time_s))
    mu, positions, velocities, times = batch.rows.values()
    out = batch.empty(6)
    kepler_batch(mu, np.hstack([positions, velocities]), times, out)
    if batch.is_single and np.isnan(out).any():
        batch.refuse(
            "The flight ends at the very centre, or its numbers are too large. Check the units: km and s.",
            nonzero=["position_km"],
        )
    return State(batch.shaped(out[:, :3]), batch.shaped(out[:, 3:]))
