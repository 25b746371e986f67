"""Why a timeline cannot work: first from the case alone, and then from its nominal mission."""

import re
from collections import Counter
from typing import Any

import numpy as np

from dynamics.forces.checks import check_forces
from optim.errors import InputError
from tradespace.models.end_to_end.events import BurnSequence, Calibration, FixedBurn, Forecast, NewAim, Replan
from tradespace.models.end_to_end.mission import Missions
from tradespace.models.end_to_end.planning import CAUSES, burns_of, strategy_of
from tradespace.models.end_to_end.timeline import Timeline
from tradespace.models.rendezvous import checks as rendezvous
from tradespace.models.rendezvous.settings import Burn

_SLACK_S = 1e-3
_SHARED = re.compile(r"(^|\.)(candidates$|burns\.[^.]+\.(orbits\.|step_deg|spacing_deg\.))")


def check_case(timeline: Timeline, varied: frozenset[str]) -> None:
    settings = timeline.settings
    for name in sorted(filter(_SHARED.search, varied)):
        raise InputError(f"{name} is the same for all the missions of a study. Set it outside [inputs].")
    rendezvous.check_case(settings, frozenset())
    for name, uses in Counter(name for name, _ in set(timeline.anchors)).items():
        if uses > 1:
            raise InputError(f"'{name}' stands for two things in the timeline. Rename an event or a burn.")
    span = settings.start_j2000_s, settings.start_j2000_s + timeline.arrival_s(len(settings.events))
    for each in (settings.forces, settings.in_reality("forces")):
        check_forces(settings.body, each, *span)
    if any(each.size for each in timeline.air_draws()) and not settings.in_reality("forces").drag:
        raise InputError("[atmosphere] disperses the drag. Set drag = true under [forces] or [real.forces].")
    for place, event in enumerate(timeline.events):
        _check_anchor(timeline, place)
        if isinstance(event, Forecast) and not (settings.forces.drag and settings.in_reality("forces").drag):
            raise InputError(
                f"A forecast needs drag in both worlds. "
                f"Set drag = true under [forces], or remove {timeline.title(place)}."
            )
        if isinstance(event, NewAim) and not any(
            isinstance(each, Replan) for each in timeline.events[place:]
        ):
            raise InputError(
                f"No plan follows {timeline.title(place)}, so nothing steers for its aim. "
                'Add an event with kind = "plan" below it.'
            )


def _check_anchor(timeline: Timeline, first: int) -> None:
    chain, anchor = [first], timeline.anchor_of(first)
    while anchor and anchor.kind == "event" and anchor.place >= first:
        if anchor.place in chain:
            circle = " and ".join(map(timeline.title, chain[chain.index(anchor.place) :]))
            raise InputError(
                f"The place of {circle} goes round in a circle. Give one a date, time_s or orbit."
            )
        chain.append(anchor.place)
        anchor = timeline.anchor_of(anchor.place)
    if anchor and anchor.kind == "burn" and isinstance(timeline.burns[anchor.place], FixedBurn):
        owner = next(at for at, each in enumerate(timeline.added) if anchor.place in each)
        if owner >= first:
            raise InputError(
                f"Burn {anchor.place + 1} has no time until {timeline.title(owner)} starts its sequence. "
                f"Place {timeline.title(first)} by that event instead."
            )


def check_nominal(nominal: Missions, is_varied: bool) -> None:
    """Of one mission with no error. Where settings vary, others may have a plan though this one has none."""
    timeline, first = nominal.timeline, nominal.first
    if first.status[0]:
        if is_varied:
            return
        raise InputError(
            f"There is no plan before launch: {CAUSES[int(first.status[0]) - 1]}. "
            'Change the windows or limits, which model = "rendezvous" lets you explore.'
        )
    for place, event in enumerate(timeline.events):
        _check_time(nominal, place)
        now_s = nominal.past[place + 1].time_s[0]
        if isinstance(event, Calibration) and not (nominal.ledger.time_s[0] <= now_s).any():
            raise InputError(
                f"No burn comes before {timeline.title(place)}, so it has nothing to measure. "
                'Place it with after = "burn1".'
            )
        if isinstance(event, Replan):
            _check_plan(nominal, place, event)
            causes, is_as_predicted = (
                nominal.entries[place].causes,
                not nominal.settings.real.model_fields_set,
            )
            if causes is not None and causes[0] and is_as_predicted and not is_varied:
                raise InputError(
                    f"Even with no error, {timeline.title(place)} fails: {CAUSES[int(causes[0]) - 1]}. "
                    "Change the places, components or limits of its burns."
                )
        if isinstance(event, BurnSequence):
            for late in (at for at in timeline.added[place] if nominal.ledger.is_pending[0, at]):
                raise InputError(
                    f"Burn {late + 1}, of {timeline.title(place)}, comes after the arrival. Make it earlier."
                )


def _check_time(nominal: Missions, place: int) -> None:
    timeline, due_s, last_s = nominal.timeline, nominal.entries[place].due_s[0], nominal.past[place].time_s[0]
    is_plan = isinstance(timeline.events[place], Replan)
    end_s, comes = (
        timeline.arrival_s(place) if is_plan else nominal.end_s[0],
        f"{timeline.title(place)} comes at {due_s:.7g} s",
    )
    if due_s < -_SLACK_S:
        raise InputError(f"In the nominal mission {comes}, before the start. Place it later.")
    if due_s < last_s - _SLACK_S:
        raise InputError(
            f"In the nominal mission {comes}, before {timeline.title(place - 1)} at {last_s:.7g} s. "
            "List the events in the order that they happen."
        )
    if due_s > end_s + (-_SLACK_S if is_plan else _SLACK_S):
        raise InputError(
            f"In the nominal mission {comes}, and the arrival is at {end_s:.7g} s. Place it earlier."
        )


def _check_plan(nominal: Missions, place: int, event: Replan) -> None:
    timeline, ledger, title = nominal.timeline, nominal.ledger, nominal.timeline.title(place)
    listed: list[Any] = timeline.burns
    left, orbit = np.flatnonzero(nominal.entries[place].is_left[0]).tolist(), nominal.past[place + 1].orbit[0]
    for at in (each for each in left if isinstance(listed[each], FixedBurn)):
        raise InputError(
            f"Burn {at + 1} of a sequence is still to come at {title}, which cannot allow for it. "
            "Place the plan after it."
        )
    for at in (each for each in timeline.added[place] if listed[each].orbits[1] < orbit):
        raise InputError(
            f"The orbits of burn {at + 1} are past when {title} adds it, at orbit {orbit:.6g}. "
            "Make them later."
        )
    if not (left := [*left, *timeline.added[place]]):
        raise InputError(
            f"No burn is left for {title} to plan. Place it earlier, or give it [[events.burns]]."
        )
    own = dict(
        zip(left, burns_of(timeline, event, left, ledger.orbits[0], np.zeros(len(listed), bool)), strict=True)
    )
    if not any(each.components for each in own.values()):
        raise InputError(
            f"Only trim burns are left for {title} to plan. Place it earlier, or give it more burns."
        )
    # Those that are not left stand in as trim burns, so that each keeps its number.
    burns = [own.get(at) or Burn.model_construct() for at in range(len(listed))]
    settings = timeline.settings
    try:
        rendezvous.check_burns(
            strategy_of(settings, event), burns, bool(settings.body.j2 or settings.forces.gravity_degree)
        )
    except InputError as error:
        raise InputError(
            f"At {title}: {error} The event takes components, burns, match and method."
        ) from None
