"""The rows of the array that holds the transfers in flight, one to a lane."""

from dynamics.low_thrust.equations import INTEGRATED_WITH_J2, State
from dynamics.numerics import runge_kutta
from dynamics.numerics.simd import WIDTH, LaneLayout

LANES = 4 * WIDTH
"""Enough vectors to keep the processor busy, and few enough to stay in its fast caches."""
LAYOUT = LaneLayout(LANES)

STATE = LAYOUT.rows(len(State._fields))
ACCEL, BURN_RATE, OBLATENESS, TOLERANCE, BODY_RADIUS, GREATEST_A = LAYOUT.rows(6)
END_TIME, END_ANGLE, SWEPT = LAYOUT.rows(3)
ANGLE, LAST_IDEAL_ANGLE = LAYOUT.rows(2)  # the next step's size; what the last one's should have been, or 0
ATTEMPTS, LEAST_RADIUS_SQUARED, STATUS = LAYOUT.rows(3)
KEPT = LAYOUT.size
"""How many rows last from step to step. The rest are used within one."""

SWEEP, DURATION = LAYOUT.rows(2)  # the step as an angle or as a time; the other is 0
TRIAL, TRIAL_COS_SIN = (
    LAYOUT.rows(INTEGRATED_WITH_J2),
    LAYOUT.rows(2),
)  # a stage's point, and then the step's end
(EXCESS_SQUARED,) = LAYOUT.rows(1)  # of the error over the tolerance
DIP_SQUARED, USABLE_SHARE = LAYOUT.rows(2)  # the step's least radius; below 1 if the step must be cut
START_RANGE, TRIAL_RANGE = LAYOUT.rows(3), LAYOUT.rows(3)
SLOPES = [LAYOUT.rows(INTEGRATED_WITH_J2) for _ in runge_kutta.STAGE_WEIGHTS]

FLYING = -1
"""The status of a lane that has further to go."""
