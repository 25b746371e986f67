"""The one call that flies."""

from collections.abc import Sequence

import numpy as np

from dynamics.arrays import Array
from dynamics.propagation.coasting import can_coast, coasted, retrace
from dynamics.propagation.integrating import Plan, integrated
from dynamics.propagation.parameters import Attitude, Event, EventRule, FiniteBurn
from dynamics.propagation.results import Propagation
from dynamics.propagation.setup_ import PropagatorSetup


@np.errstate(all="ignore")
def propagate(
    setup: PropagatorSetup,
    start_j2000_s: Array | float,
    states: Array,
    mass_kg: Array | float,
    duration_s: Array | float,
    thrust: FiniteBurn | None = None,
    attitude: Attitude | None = None,
    stops: Sequence[Event] = (),
    keep_trajectory: bool = False,
    *,
    rules: Sequence[EventRule] = (),
    ignore_surface: bool = False,
    path_step_rad: float = 0.04,
    path_step_s: float | None = None,
) -> Propagation:
    """Flies each row of `states`, shape (n, 6), for its signed duration or to the first of `stops`.

    `thrust` is on from the start. With `ignore_surface`, the body's surface ends no flight, which suits a
    solver's early guesses; `min_altitude_km` still tells. A kept path has a row about every `path_step_rad`
    of the orbit, or else at each multiple of `path_step_s`. Keeping it does not change the flight.
    """
    states = np.array(states, np.float64, order="C", ndmin=2)
    start_j2000_s, mass_kg, duration_s = (
        np.full(len(states), each, np.float64) for each in (start_j2000_s, mass_kg, duration_s)
    )
    is_possible = np.isfinite(states.sum(axis=1) + start_j2000_s + mass_kg + duration_s) & (mass_kg > 0)
    is_possible &= states[:, :3].any(axis=1)
    states[~is_possible] = np.nan
    is_coast = can_coast(setup) and not (thrust or stops or rules)
    if is_coast and not keep_trajectory:
        return coasted(setup, states, mass_kg, duration_s, ignore_surface)
    rules = (*(EventRule(each, "stop") for each in stops), *rules)
    path_steps = (path_step_rad, path_step_s or 0.0) if keep_trajectory else None
    plan = Plan(thrust, attitude, rules, ignore_surface, path_steps)
    if not is_coast:
        return integrated(setup, plan, start_j2000_s, states, mass_kg, duration_s)
    flown = coasted(setup, states.copy(), mass_kg, duration_s, ignore_surface)
    drawn = integrated(
        setup, plan._replace(ignore_surface=True), start_j2000_s, states, mass_kg, flown.time_s
    )
    for row, track in enumerate(drawn.trajectories):
        retrace(setup.take(np.array([row])), track)
    return flown._replace(trajectories=drawn.trajectories, event_logs=drawn.event_logs)
