"""The results of a propagation. Times are in seconds from its start, and are negative if it runs backward.

A state is an inertial position in km followed by a velocity in km/s. An index of a rule counts through the
`stops` and then the `rules` that were given to `propagate`.
"""

from typing import NamedTuple

from dynamics.arrays import Array, Rows

FAILURES = (
    "hit the body",
    "out of propellant",
    "stalled the integrator",
    "too many steps",
    "impossible start",
)
"""Status 1 is the first of these. The integrator stalls at a singularity, or where a force is not finite."""


class Trajectory(NamedTuple):
    """The sampled history of one propagation. An impulse has two rows with the same time."""

    time_s: Array
    states: Array
    mass_kg: Array
    dv_km_s: Array
    """The sum of all burns so far."""
    thrust_n: Array
    direction: Array
    """The spacecraft's x axis, which is the thrust direction, in the inertial frame; shape (rows, 3)."""
    drag_area_m2: Array
    arc: Array
    """The number of the row's smooth arc, which rises by one at each impulse, ignition and cutoff."""


class EventLog(NamedTuple):
    """The events of one propagation in the order met, each with the state and mass before its action."""

    time_s: Array
    states: Array
    mass_kg: Array
    rule: Rows
    """The index of the rule. A burn that ends by its duration has the index of the rule that started it."""
    sense: Rows
    """In forward time, −1 is down, entry or rise, and 1 is up, exit or set. 0 ends a burn's duration."""
    acted: Rows
    """1 if the rule's action was taken, and 0 if the rule waits for another occurrence."""


class EventSummary(NamedTuple):
    """Totals for each event. Every field has shape (propagations, rules)."""

    counts: Array
    first_s: Array
    """The time of the first occurrence, or of the event's chosen `occurrence`. It is NaN if there is none."""
    inside_s: Array
    """The time spent in the shadow, in view of the station, or below the altitude."""


class Propagation(NamedTuple):
    """The end of each propagation of a batch. A failure keeps its last state, or NaN if it cannot start."""

    status: Array
    """0 for success, or 1 + the index in `FAILURES`."""
    time_s: Array
    states: Array
    mass_kg: Array
    stop: Rows
    """The index of the rule that stopped the propagation, or −1."""
    dv_km_s: Array
    min_altitude_km: Array
    """The least altitude above the body's radius, between steps too."""
    burn_s: Array
    """How long the engine gave thrust."""
    steps: Array
    event_summary: EventSummary
    trajectories: tuple[Trajectory, ...] = ()
    event_logs: tuple[EventLog, ...] = ()
    """With `keep_trajectory`, each propagation has a trajectory and an event log. Otherwise none has."""
