"""What a flight is asked to do, and what comes of it. Any number asked may be one for each flight."""

from typing import NamedTuple

from dynamics.arrays import Array, Rows

FAILURES = (
    "hit the body",
    "out of propellant",
    "stalled the integrator",
    "too many steps",
    "impossible start",
)
"""Status 1 is the first. A stall is a singularity, or a force that gives no number."""


class Trajectory(NamedTuple):
    """One flight's path. An impulse has two rows of one time, and there `arc` goes up by one."""

    time_s: Array
    states: Array
    mass_kg: Array
    dv_km_s: Array
    thrust_n: Array
    direction: Array
    """The craft's x axis, which is that of the thrust, in the inertial frame; shape (rows, 3)."""
    drag_area_m2: Array
    arc: Array


class EventLog(NamedTuple):
    """One flight's events, in the order met."""

    time_s: Array
    states: Array
    mass_kg: Array
    rule: Rows
    """Its place among the stops followed by the rules. A burn that ends by its duration has its rule's."""
    sense: Rows
    """In forward time, −1 going in (down, entry, rise) and 1 coming out. 0 ends a burn's duration."""
    acted: Rows


class EventSummary(NamedTuple):
    """Each has a row for each flight, and a column for each of the stops followed by the rules."""

    counts: Array
    first_s: Array
    """When it first happened, or at its `occurrence` if it has one; else NaN."""
    inside_s: Array
    """The time spent in the shadow, in view or below the altitude."""


class Propagation(NamedTuple):
    """A row for each flight. One that fails has its state where it did, or NaN if it could not start."""

    status: Array
    """0, or 1 + its place in `FAILURES`."""
    time_s: Array
    """From the start, signed."""
    states: Array
    mass_kg: Array
    stop: Rows
    """The place of the stop (or of the rule, after the stops) that ended it, or −1."""
    dv_km_s: Array
    min_altitude_km: Array
    """Above the body's radius, between steps too."""
    burn_s: Array
    """How long the engine gave thrust."""
    steps: Array
    event_summary: EventSummary
    trajectories: tuple[Trajectory, ...] = ()
    event_logs: tuple[EventLog, ...] = ()
    """This and `path` have one for each flight with `keeps_path`, and else none."""
