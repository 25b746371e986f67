"""Refuses a timeline that cannot work, with a `ParameterError` that says why.

`check_timeline` needs only the scenario. `check_nominal_mission` finds the faults that show only when the
mission is simulated without errors.
"""

from collections import Counter
from typing import Any

import numpy as np

from dynamics.errors import ParameterError
from dynamics.forces.parameters import check_forces
from dynamics.monte_carlo import scenario as events
from dynamics.monte_carlo.replanning import PLAN_FAILURES, burns_to_plan, planner_options
from dynamics.monte_carlo.simulation import MissionSimulation
from dynamics.monte_carlo.timeline import Timeline
from dynamics.rendezvous.checks import check_free_components, check_scenario
from dynamics.rendezvous.parameters import RendezvousBurn

_TOLERANCE_S = 1e-3


def check_timeline(timeline: Timeline) -> None:
    """Checks the rendezvous, the names, both force models, and what each event needs."""
    scenario, true_forces = timeline.scenario, timeline.scenario.true_table("forces")
    check_scenario(scenario)
    for name, uses in Counter(name for name, _ in set(timeline.anchors)).items():
        if uses > 1:
            raise ParameterError(
                f"'{name}' stands for two things in the timeline. Rename an event or a burn."
            )
    for forces in (scenario.forces, true_forces):
        check_forces(
            scenario.body, forces, scenario.start_j2000_s, scenario.start_j2000_s + timeline.arrival_s()
        )
    if any(variable.sigma for variable in scenario.atmosphere.variables()) and not true_forces.drag:
        raise ParameterError("[atmosphere] disperses drag. Set drag = true under [forces] or [real.forces].")
    for index, event in enumerate(timeline.events):
        _check_anchor(timeline, index)
        if isinstance(event, events.DragForecast) and not (scenario.forces.drag and true_forces.drag):
            raise ParameterError(
                "A forecast needs drag in both the ground's model and the truth model. "
                f"Set drag = true under [forces], or remove {timeline.title(index)}."
            )
        if isinstance(event, events.AimChange) and all(
            each.kind != "plan" for each in timeline.events[index:]
        ):
            raise ParameterError(
                f"No plan follows {timeline.title(index)}, so nothing steers for its aim. "
                'Add an event with kind = "plan" below it.'
            )


def _check_anchor(timeline: Timeline, index: int) -> None:
    """Follows the chain of later events that an event is placed by, which must end at a known time."""
    chain, anchor = [index], timeline.anchor(index)
    while anchor and anchor.kind == "event" and anchor.number >= index:
        if anchor.number in chain:
            cycle = " and ".join(map(timeline.title, chain[chain.index(anchor.number) :]))
            raise ParameterError(f"The timing of {cycle} is circular. Give one a date, time_s or orbit.")
        chain.append(anchor.number)
        anchor = timeline.anchor(anchor.number)
    if anchor and anchor.kind == "burn" and isinstance(timeline.burns[anchor.number], events.SequenceBurn):
        sequence = next(k for k, added in enumerate(timeline.added_burns) if anchor.number in added)
        if sequence >= index:
            raise ParameterError(
                f"Burn {anchor.number + 1} has no time until {timeline.title(sequence)} starts its sequence. "
                f"Place {timeline.title(index)} by that event instead."
            )


def check_nominal_mission(nominal: MissionSimulation, is_varied: bool = False) -> None:
    """Checks one mission that was simulated without errors.

    If parameters vary among the missions (`is_varied`), a failed plan is allowed, since others may succeed.
    """
    timeline, log = nominal.timeline, nominal.log
    if status := int(nominal.launch_plans.status[0]):
        if is_varied:
            return
        raise ParameterError(
            f"There is no plan before launch: {PLAN_FAILURES[status]}. "
            'Change the windows or limits, which model = "rendezvous" lets you explore.'
        )
    must_succeed = not is_varied and not nominal.scenario.real.model_fields_set
    for index, (event, record) in enumerate(zip(timeline.events, nominal.records, strict=True)):
        _check_event_time(nominal, index)
        title, now_s = timeline.title(index), nominal.past[index + 1].time_s[0]
        if isinstance(event, events.ThrusterCalibration) and not (log.time_s[0] <= now_s).any():
            raise ParameterError(
                f'No burn comes before {title}, so it has nothing to measure. Place it with after = "burn1".'
            )
        if isinstance(event, events.Replan):
            _check_replan(nominal, index, event)
        if must_succeed and record.plan_status is not None and record.plan_status[0]:
            raise ParameterError(
                f"Even with no error, {title} fails: {PLAN_FAILURES[int(record.plan_status[0])]}. "
                "Change the places, components or limits of its burns."
            )
        if isinstance(event, events.BurnSequence):
            for late in (k + 1 for k in timeline.added_burns[index] if log.is_pending[0, k]):
                raise ParameterError(f"Burn {late}, of {title}, comes after the arrival. Make it earlier.")


def _check_event_time(nominal: MissionSimulation, index: int) -> None:
    timeline, is_plan = nominal.timeline, isinstance(nominal.timeline.events[index], events.Replan)
    time_s, previous_s = nominal.records[index].scheduled_s[0], nominal.past[index].time_s[0]
    end_s = timeline.arrival_s(index) if is_plan else nominal.end_s[0]
    opening = f"In the nominal mission {timeline.title(index)} comes at {time_s:.7g} s"
    if time_s < -_TOLERANCE_S:
        raise ParameterError(f"{opening}, before the start. Place it later.")
    if time_s < previous_s - _TOLERANCE_S:
        raise ParameterError(
            f"{opening}, before {timeline.title(index - 1)} at {previous_s:.7g} s. "
            "List the events in the order that they happen."
        )
    if time_s > end_s + (-_TOLERANCE_S if is_plan else _TOLERANCE_S):
        raise ParameterError(f"{opening}, and the arrival is at {end_s:.7g} s. Place it earlier.")


def _check_replan(nominal: MissionSimulation, index: int, event: events.Replan) -> None:
    scenario, timeline, title = nominal.scenario, nominal.timeline, nominal.timeline.title(index)
    declared: list[Any] = timeline.burns
    pending, revs = (
        np.flatnonzero(nominal.records[index].was_pending[0]).tolist(),
        nominal.past[index + 1].revs[0],
    )
    for number in (k + 1 for k in pending if isinstance(declared[k], events.SequenceBurn)):
        raise ParameterError(
            f"Burn {number} of a sequence is still to come at {title}, which cannot allow for it. "
            "Place the plan after it."
        )
    for number in (k + 1 for k in timeline.added_burns[index] if declared[k].orbits[1] < revs):
        raise ParameterError(
            f"The orbits of burn {number} are past when {title} adds it, at orbit {revs:.6g}. "
            "Make them later."
        )
    if not (remaining := [*pending, *timeline.added_burns[index]]):
        raise ParameterError(
            f"No burn is left for {title} to plan. Place it earlier, or give it [[events.burns]]."
        )
    planned = burns_to_plan(
        timeline, event, remaining, nominal.log.burn_revs[0], np.zeros(len(declared), bool)
    )
    if not any(burn.components for burn in planned):
        raise ParameterError(f"Only trim burns are left for {title} to plan. Place it earlier, or add burns.")
    # The other burns stand in as trim burns, so that each burn keeps its number in the message.
    by_index = dict(zip(remaining, planned, strict=True))
    burns = [by_index.get(k) or RendezvousBurn.model_construct() for k in range(len(declared))]
    has_j2 = bool(scenario.body.j2 or scenario.forces.gravity_degree)
    try:
        check_free_components(planner_options(scenario, event), burns, has_j2)
    except ParameterError as error:
        raise ParameterError(
            f"At {title}: {error} The event takes components, burns, match and method."
        ) from None
