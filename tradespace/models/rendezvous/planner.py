"""The one call that plans, for many chasers at once, at the start or in mid-mission.

`flying.Pilot` flies to a time or to a count of orbits as the planner does, and `frames` has the aim point
and the relative state. `checks.check_burns` tells whether a list of burns can meet a match at all.
"""

from collections.abc import Sequence

import numpy as np

from dynamics.propagation.propagator import PropagatorSetup
from optim.problem.columns import Array
from tradespace.models.rendezvous.placements import Placements, windows_of
from tradespace.models.rendezvous.refining import Plans, refine
from tradespace.models.rendezvous.searching import best_plans, survey, tamed
from tradespace.models.rendezvous.settings import Aim, Burn, Strategy
from tradespace.models.rendezvous.tasks import FAILURES, task_of

__all__ = ["FAILURES", "Plans", "plan"]


@np.errstate(all="ignore")
def plan(
    setup: PropagatorSetup,
    strategy: Strategy,
    burns: Sequence[Burn],
    start_j2000_s: Array | float,
    chaser: Array,
    target: Array,
    duration_s: Array | float,
    *,
    aim: Aim | None = None,
    target_setup: PropagatorSetup | None = None,
    turns: Array | float | None = None,
    drift_orbits: Array | float | None = None,
    final_turns: Array | float | None = None,
    orbits: Array | None = None,
    guess_m_s: Array | None = None,
) -> Plans:
    """Refined burns for each row of `chaser` and `target`, both of shape (n, 6) and at `start_j2000_s`.

    `burns` are those that are left, one or more, and `duration_s` is the time that is left. Any number of
    the setups, the aim, and the burns' fixed parts and limits may have a value for each row. Each craft
    has the mass of its setup's `craft`. A `Settings` is a `Strategy`.

    `turns` is the chaser's count of orbits so far, on the scale of the burns' windows. It need only be
    right within half an orbit, except near the equator. Leave it out at the start of a mission.

    How often the chaser laps the target follows from `final_turns`, its count at the end within half an
    orbit (pass an earlier plan's), or else `drift_orbits`, counted from here. With neither, the cheapest.

    `orbits`, shape (n, burns) or (burns,), places the burns. With none, the steps of their windows are
    searched, and the best `strategy.candidates` refined. With `orbits`, `guess_m_s` of shape (n, burns, 3)
    or (burns, 3) and a count of laps, no flight is spent on a first guess.

    It returns `Plans`, with a row for each chaser:

    - `status`: 0, or 1 + its place in `FAILURES`. A plan that fails has its last attempt, or NaN.
    - `orbits` and `time_s` (from `start_j2000_s`), shape (n, burns), and `dv_m_s`, shape (n, burns, 3), in
      the RTN frame just before each burn. Trim burns are among them.
    - `miss_km` and `miss_m_s`, as the propagator predicts them for what the match seeks.
    - `final_turns`, `drift_orbits`, `min_altitude_km` and `flights`.

    With fewer free components than equations it solves by least squares, whatever the method, and a plan
    that can do no better has status 0 and its miss. No row depends on another.
    """
    task = task_of(
        (setup, target_setup or setup),
        strategy,
        burns,
        start_j2000_s,
        (chaser, target),
        duration_s,
        aim,
        turns,
    ).lapping(drift_orbits, final_turns)
    if orbits is None:
        return best_plans(task, Placements(windows_of(burns)), strategy.candidates)
    orbits = np.array(np.broadcast_to(orbits, task.fixed_km_s.shape[:2]), np.float64, order="C")
    if guess_m_s is not None and not (drift_orbits is None and final_turns is None and task.has_phase):
        return refine(task, orbits, np.where(task.is_free, guess_m_s / 1000, task.fixed_km_s))[0]
    linear = survey(task, orbits[:, None], passes=1)
    return refine(linear.task, orbits, tamed(task, linear.dv_km_s))[0]
