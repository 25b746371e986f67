"""The plan before launch, and the plans that are made on the way from the navigation estimate.

Missions whose errors have left them with the same remaining burns are planned together, as one batch.
"""

import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.errors import ParameterError
from dynamics.monte_carlo.manoeuvre_log import ManoeuvreLog
from dynamics.monte_carlo.scenario import MonteCarloScenario, Replan
from dynamics.monte_carlo.timeline import Timeline
from dynamics.parameters import Section, take_rows
from dynamics.propagation.propagator import PropagatorSetup
from dynamics.rendezvous.parameters import RTN, AimPoint, PlannerOptions, RendezvousBurn, RendezvousScenario
from dynamics.rendezvous.placements import Placements, burn_windows
from dynamics.rendezvous.planner import plan_at_placement, plan_rendezvous, search_placements
from dynamics.rendezvous.problem import FAILURES, build_problem
from dynamics.rendezvous.propagation import OrbitState
from dynamics.rendezvous.refinement import RendezvousPlans

PLAN_FAILURES = dict(enumerate((*FAILURES, "no burn is left", "no placement is left"), 1))
"""The cause for each status of a plan other than 0."""
_NO_BURN, _NO_PLACEMENT = len(FAILURES) + 1, len(FAILURES) + 2
_CACHE_SIZE = 16

_cache: dict[str, RendezvousPlans] = {}
_cache_lock = threading.Lock()


def plan_before_launch(scenario: MonteCarloScenario, count: int) -> RendezvousPlans:
    """Returns the nominal plan of each mission. The search is costly, so a plan that all share is cached."""
    parameters = {key: getattr(scenario, key) for key in RendezvousScenario.model_fields}
    if _has_arrays(parameters):
        return plan_rendezvous(scenario, count)
    with _cache_lock:
        if (key := repr(parameters)) not in _cache:
            if len(_cache) >= _CACHE_SIZE:
                del _cache[next(iter(_cache))]
            _cache[key] = plan_rendezvous(scenario)
        return _cache[key].take(np.zeros(count, np.int64))


def _has_arrays(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_arrays, value.values() if isinstance(value, dict) else value))
    return isinstance(value, np.ndarray) or (isinstance(value, Section) and _has_arrays(vars(value)))


class NavigationEstimate(NamedTuple):
    """What the ground believes when it plans: the dynamics and the present states of both spacecraft."""

    setups: list[PropagatorSetup]
    chaser: OrbitState
    target: OrbitState


def replan(
    timeline: Timeline, index: int, estimate: NavigationEstimate, aim: AimPoint, log: ManoeuvreLog
) -> Array:
    """Carries out the `Replan` event of this index, and returns each mission's status: see `PLAN_FAILURES`.

    Where a plan succeeds, its burns replace those in the log. A plan keeps the final revolution count of the
    plan before it, unless the arrival time has changed, and then it chooses the cheapest.
    """
    scenario, event, status = timeline.scenario, timeline.events[index], np.zeros(len(log.final_revs))
    assert isinstance(event, Replan)
    for rows, remaining in _group_by_remaining_burns(timeline, index, event.search, log):
        if not remaining:
            status[rows] = _NO_BURN
            continue
        burns = burns_to_plan(timeline, event, remaining, log.burn_revs[rows[0]], log.is_executed[rows[0]])
        options, burns, own_aim, arrival_s = take_rows(
            (planner_options(scenario, event), burns, aim, timeline.arrival_s(index)), rows
        )
        setups, chaser = [setup.take(rows) for setup in estimate.setups], estimate.chaser.take(rows)
        states, now_s = (chaser.states, estimate.target.states[rows]), chaser.time_s
        now_j2000_s, to_go_s = scenario.start_j2000_s + now_s, arrival_s - now_s
        problem = build_problem(setups, options, burns, now_j2000_s, states, to_go_s, own_aim, chaser.revs)
        problem = problem.with_drift_orbits(np.rint(log.final_revs[rows] - problem.aim.revs))
        if event.search:
            try:
                plans = search_placements(problem, Placements(burn_windows(burns)))
            except ParameterError:
                status[rows] = _NO_PLACEMENT
                continue
        else:
            cells = np.ix_(rows, np.array(remaining))
            plans = plan_at_placement(problem, log.burn_revs[cells], log.commanded_m_s[cells])
        log.adopt(rows, remaining, plans, now_s)
        status[rows] = plans.status
    return status


def planner_options(scenario: MonteCarloScenario, event: Replan) -> PlannerOptions:
    """Returns the scenario's options, with the event's `match` and `method` where it gives them."""
    options = {
        key: getattr(event, key, None) or getattr(scenario, key) for key in PlannerOptions.model_fields
    }
    return PlannerOptions.model_construct(**options)


def _group_by_remaining_burns(
    timeline: Timeline, index: int, is_search: bool, log: ManoeuvreLog
) -> Iterator[tuple[Rows, list[int]]]:
    """Yields the missions that can be planned as one batch, and the indices of their burns in order."""
    is_plannable = [isinstance(burn, RendezvousBurn) for burn in timeline.burns]
    is_remaining = log.is_pending & is_plannable
    is_remaining[:, timeline.added_burns[index]] = True
    order = np.argsort(np.where(is_remaining, log.burn_revs, np.inf), axis=1, kind="stable")
    sequence = np.where(np.take_along_axis(is_remaining, order, axis=1), order, -1)
    keys = [is_remaining, sequence, np.isnan(log.final_revs)]
    if is_search:  # the windows then depend on where the earlier burns were made
        keys.append(np.where(log.is_executed & is_plannable, log.burn_revs, -1))
    groups = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        yield rows, order[rows[0], : is_remaining[rows[0]].sum()].tolist()


def burns_to_plan(
    timeline: Timeline, event: Replan, remaining: list[int], burn_revs: Array, is_executed: Mask
) -> list[RendezvousBurn]:
    """Returns the remaining burns with the components, spacings and windows that they have at this event.

    `burn_revs` and `is_executed` are one mission's row of the log.
    """
    declared: list[Any] = timeline.burns
    list_starts, burns = {0, *(added.start for added in timeline.added_burns)}, []
    for k, following in zip(remaining, [*remaining[1:], None], strict=True):
        burn, changes = declared[k], dict[str, Any]()
        if following != k + 1 or k + 1 in list_starts:
            changes["spacing_deg"] = None  # the spacing was to a burn that no longer comes next
        if burn.components and event.components:
            changes["components"] = "".join(a for a in RTN if a in burn.components + event.components.upper())
        if event.search and k not in list_starts and is_executed[k - 1] and declared[k - 1].spacing_deg:
            # An executed burn still holds the next burn to its spacing.
            earliest, latest = (burn_revs[k - 1] + each / 360 for each in declared[k - 1].spacing_deg)
            opens, closes = burn.orbits or (0.0, np.inf)
            low, high = max(opens, earliest), min(closes, latest)
            changes["orbits"] = [min(low, high), high]
        burns.append(burn.model_copy(update=changes))
    return burns
