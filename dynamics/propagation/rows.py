"""The rows of a kept path."""

import math

import numpy as np

from dynamics.numerics.compiler import jitable
from dynamics.propagation.equations import parts, thrust_and_flow
from dynamics.propagation.pointing import areas_m2, craft_axes
from dynamics.propagation.records import BURNT, GAINED, Context
from dynamics.propagation.watching import pace_rad_s

SAME_S = 1e-6  # times this near are one instant
_LEAST_ROWS = 64


@jitable
def add_row(context: Context, path: np.ndarray, time: float, state: np.ndarray, way: float) -> None:
    """Adds a row, or only counts it if the path is full, and sets the time of the next."""
    flight = context[0]
    position, velocity, mass_kg, swept = parts(flight, state)
    if flight.rows < len(path):
        row, axes = path[flight.rows], craft_axes(context, time, position, velocity, swept)
        row[0], row[7], row[14] = time, mass_kg, flight.arc
        row[1], row[2], row[3] = position
        row[4], row[5], row[6] = velocity
        row[8] = flight.dv_km_s + (abs(state[GAINED]) if len(state) > BURNT else 0.0)
        row[9] = thrust_and_flow(flight, time, position, mass_kg)[0]
        row[10], row[11], row[12] = axes[0]
        row[13] = areas_m2(flight, axes, time, position, velocity)[0] if flight.is_shaped else flight.area_m2
    flight.rows += 1
    if flight.path_step_s:
        flight.next_row_s = (np.floor(way * time / flight.path_step_s + 1e-9) + 1) * flight.path_step_s
    else:
        burn_s = context[1][flight.burn].duration_s if flight.burn >= 0 else math.inf
        gap_s = min(abs(flight.duration_s) / _LEAST_ROWS, burn_s / 8)
        flight.next_row_s = way * time + min(
            flight.path_step_rad / pace_rad_s(flight, position, velocity), gap_s
        )
    flight.row_s = way * time


@jitable
def close_arc(context: Context, path: np.ndarray, time: float, state: np.ndarray, way: float) -> None:
    """The arc's last row takes the place of one that is too near to interpolate by."""
    flight = context[0]
    near_s = SAME_S if flight.path_step_s else 0.3 * (flight.next_row_s - flight.row_s)
    gap_s = way * time - flight.row_s
    if gap_s == 0 or (gap_s < near_s and flight.row_s != flight.arc_s):
        flight.rows -= 1
    add_row(context, path, time, state, way)
