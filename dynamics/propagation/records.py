"""What the kernels are told about a flight, and where they leave its results."""

from typing import Any

import numpy as np

from dynamics.propulsion.engines import MAX_POLYNOMIAL_TERMS

Record = Any
Context = tuple[Record, np.ndarray, np.ndarray]
"""A flight, its watches, and the rows of its steering table."""

HITS, OUT_OF_MASS, STALLED, TOO_MANY_STEPS, IMPOSSIBLE = range(1, 6)
VELOCITY, INERTIAL, RTN, SUN, CRAFT, BY_TIME, BY_ANGLE, BY_LONGITUDE = range(8)
"""Frames, and then the tables that stand in for one."""
TIME, SURFACE, MASS, NODE, APSIS, LATITUDE, TURNS, ALTITUDE, GEODETIC, UMBRA, PENUMBRA, STATION = range(12)
LEAST_POWER, MOST_POWER = 12, 13
NOTHING, STOP, FAIL, TURN, IMPULSE, IGNITE, CUT_OFF = range(7)
FIXED_THRUST, FIXED_ACCELERATION, SOLAR = range(3)
BURNT, GAINED, SWEPT = 6, 7, 8
"""With finite burns, the state goes on with their propellant, their Δv and the angle since ignition."""
TERMS = MAX_POLYNOMIAL_TERMS
PATH_WIDTH, LOG_WIDTH = 15, 11


def _record(reals: str, wholes: str, *more: Any) -> np.dtype:
    fields = [(name, "f8") for name in reals.split()] + [(name, "i8") for name in wholes.split()]
    return np.dtype([*fields, *more], align=True)


FLIGHT = _record(
    # Given. An `area_m2` is a sphere's, and `link` and `world` are 0 for J2 alone.
    "start_j2000_s duration_s mu radius_km j2 tolerance step_s path_step_rad path_step_s "
    "area_m2 face_x_m2 face_y_m2 face_z_m2 array_m2 drag_coefficient reflectivity dry_mass_kg "
    "push exhaust_km_s power_kw exponent decay_per_s age_s reserved_kw most_kw "
    # Changed by the flight.
    "mass_kg time_s dv_km_s lowest_km burn_s steering_s off_s row_s next_row_s arc_s checked_s",
    "link world design is_fixed most_steps is_shaped engine needs_light is_open_ended "
    "status stop steps attitude burn is_dark is_weak is_capped table_row arc rows entries",
    ("thrust_n", "f8", TERMS),
    ("flow_kg_s", "f8", TERMS),
)

WATCH = _record(
    # The event: a level, or a station's place, its zenith and the body's spin.
    "level x y z up_x up_y up_z spin_rad_s "
    # The action: an impulse, or a direction's two angles with their derivatives.
    "dv_x dv_y dv_z exhaust_km_s alpha alpha_1 alpha_2 beta beta_1 beta_2 roll since_s duration_s "
    # Changed by the flight. `side` is the sign of the event's function, or 0 until that is clear.
    "side heading root_s angle crossed_s first_s inside_s",
    # `sense` is the sign after the event in forward time, or 0 for either. An edge is one of the forces'.
    "kind sense occurrence is_edge action frame target is_steered is_due count",
)
