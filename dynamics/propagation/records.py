"""The NumPy records and integer codes through which the kernels get their inputs and return their results.

A run is one propagation of a batch. Each run has a row of detectors, and a detector is one event together
with the action to take there. Times are in seconds from the start of the run, and angles are in radians.
"""

from typing import Any

import numpy as np

from dynamics.propulsion.polynomials import MAX_POLYNOMIAL_TERMS

Record = Any
Context = tuple[Record, np.ndarray, np.ndarray]
"""A run, its detectors, and the rows of its `SteeringTable`."""

# The statuses, in the order of `results.FAILURES`.
IMPACT, OUT_OF_PROPELLANT, STALLED, TOO_MANY_STEPS, INVALID_START = range(1, 6)
# The frames of a direction. The last three are steering tables, whose directions are in the RTN frame.
VELOCITY, INERTIAL, RTN, SUN, CRAFT, TIME_TABLE, ANGLE_TABLE, LONGITUDE_TABLE = range(8)
# The kinds of event, which `event_functions.event_function` defines.
TIME, SURFACE, MASS, NODE, APSIS, LATITUDE, TURNS, ALTITUDE, GEODETIC, UMBRA, PENUMBRA, STATION = range(12)
# The two ends of the piece of the power curve that a solar-electric engine is on.
MIN_POWER, MAX_POWER = 12, 13
# The actions. Those from `IMPULSE` onward begin a new arc of the trajectory.
NO_ACTION, STOP, FAIL, SET_ATTITUDE, IMPULSE, IGNITE, CUT_OFF = range(7)
# The kinds of engine.
CONSTANT_THRUST, CONSTANT_ACCELERATION, SOLAR_ELECTRIC = range(3)
# With finite burns, the position and velocity are followed in the state vector by the propellant used in kg,
# the Δv in km/s, and the angle swept since ignition.
PROPELLANT, DELTA_V, SWEPT_ANGLE = 6, 7, 8

TRAJECTORY_WIDTH, LOG_WIDTH = 15, 11
"""The columns are the fields of `results.Trajectory` and of `results.EventLog`, in order."""

SIMULTANEOUS_S = 1e-6
"""Two times that are this close count as one instant."""


def _record_dtype(floats: str, integers: str, *arrays: Any) -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype([*fields, *arrays], align=True)


# Polynomials in the available power in kW, with the constant term first.
_POLYNOMIALS = ("thrust_n", "f8", MAX_POLYNOMIAL_TERMS), ("flow_kg_s", "f8", MAX_POLYNOMIAL_TERMS)

RUN = _record_dtype(
    # The span, the central body, the integrator's options, and the spacing of the trajectory's rows.
    "start_j2000_s duration_s mu radius_km j2 tolerance step_s row_step_rad row_step_s "
    # The spacecraft. `area_m2` is the cross-section of a sphere, and the faces are those of a box.
    "area_m2 face_x_m2 face_y_m2 face_z_m2 array_m2 drag_coefficient reflectivity dry_mass_kg "
    # The engine. `thrust_level` is in N for constant thrust, and in km/s² for constant acceleration.
    "thrust_level exhaust_km_s power_kw distance_exponent decay_per_s age_s reserved_kw "
    # Results. Until the run ends, `mass_kg` and `dv_km_s` include impulses but not finite burns.
    "mass_kg time_s dv_km_s min_radius_km burn_s "
    # The origin of the steering law's time, and the time at which the present burn's duration ends.
    "steering_origin_s cutoff_s "
    # Unsigned times: of the last and next rows, of the present arc's start, and of the last progress check.
    "last_row_s next_row_s arc_start_s last_check_s",
    # The addresses of `force_interface`, both 0 for J2 alone, and the run's design in the force model.
    "query_address model_address design "
    # Inputs. An area varies if it depends on the attitude. A run may end early if it has a stop or a burn.
    "is_fixed_step max_steps area_varies engine off_in_shadow may_end_early "
    # `stop`, `attitude` and `burn` are the indices of the detectors in force, or −1 for none.
    "status steps stop attitude burn "
    # The mode of a solar-electric engine, and its row among the `POWER_PIECE`s.
    "is_eclipsed is_below_min_power thrust_varies power_piece "
    # The last interval used in the steering table, the arc's number, and the rows written so far.
    "table_row arc trajectory_rows log_rows",
    # The solar array's coefficients, and the polynomials of the present piece of the power curve.
    ("array_gamma", "f8", 5),
    *_POLYNOMIALS,
)

POWER_PIECE = _record_dtype("low_kw", "", *_POLYNOMIALS)
"""A piece of a `PowerCurve`. In a run's first piece the engine is off, and its last begins at infinity."""

DETECTOR = _record_dtype(
    # The event's threshold. A station also has a body-fixed position in km, a zenith, and the body's spin.
    "threshold x y z up_x up_y up_z spin_rad_s "
    # An impulse in km/s, with its exhaust speed.
    "dv_x dv_y dv_z exhaust_km_s "
    # An attitude or a steering law: yaw α and pitch β with two derivatives each. Then a burn's timing.
    "alpha alpha_rate alpha_accel beta beta_rate beta_accel roll since_s duration_s "
    # `sign` is that of the event function, or 0 while the function is within its noise. `sign_before` is the
    # sign before the root in the last step, and `root_s` is the time from the start of that step to the root.
    "sign sign_before root_s "
    # The unwrapped argument of latitude, the last crossing's time, and the results for `EventSummary`.
    "unwrapped_rad last_crossing_s first_s inside_s",
    # `sense` is the function's sign after the event in forward time, or 0 for either sign. A discontinuity is
    # a step or a kink in the forces, which ends an integration step but is neither counted nor logged.
    "kind sense occurrence is_discontinuity "
    # `burn_to_end` is the index of the detector whose burn a cutoff ends.
    "action frame burn_to_end is_steered is_triggered count",
)
