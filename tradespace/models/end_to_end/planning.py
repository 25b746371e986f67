"""The plan before launch, and those made on the way."""

import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dynamics.parameters import Section, take_rows
from dynamics.propagation.propagator import PropagatorSetup
from optim.errors import InputError
from optim.problem.columns import Array, Rows
from tradespace.models.end_to_end.events import Replan
from tradespace.models.end_to_end.ledger import Ledger
from tradespace.models.end_to_end.settings import Settings
from tradespace.models.end_to_end.timeline import Timeline
from tradespace.models.rendezvous import planner
from tradespace.models.rendezvous import settings as rendezvous
from tradespace.models.rendezvous.flying import Fix
from tradespace.models.rendezvous.planner import Plans
from tradespace.models.rendezvous.settings import AXES, Aim, Burn, Strategy
from tradespace.models.rendezvous.tasks import setups_of, states_of

CAUSES = (*planner.FAILURES, "no burn is left", "no placement is left")
"""Why a plan can fail. 1 is the first."""
_NO_BURN, _NO_PLACEMENT = len(CAUSES) - 1, len(CAUSES)
_KEPT = 16

_kept: dict[str, Plans] = {}
_keeping = threading.Lock()


def first_plans(settings: Settings, count: int) -> Plans:
    """The `rendezvous` model's. It is costly, and is the same for all missions unless its settings vary."""
    own = {key: getattr(settings, key) for key in rendezvous.Settings.model_fields}
    if _has_arrays(own):
        return _planned(settings, count)
    with _keeping:
        if (key := repr(own)) not in _kept:
            if len(_kept) >= _KEPT:
                del _kept[next(iter(_kept))]
            _kept[key] = _planned(settings, 1)
        return Plans._make(np.repeat(each, count, axis=0) for each in _kept[key])


def _has_arrays(given: Any) -> bool:
    if isinstance(given, dict | list):
        return any(map(_has_arrays, given.values() if isinstance(given, dict) else given))
    return isinstance(given, np.ndarray) or (isinstance(given, Section) and _has_arrays(vars(given)))


def _planned(settings: Settings, count: int) -> Plans:
    (setup, target_setup), (chaser, target) = setups_of(settings), states_of(settings, count)
    return planner.plan(
        *(setup, settings, settings.burns, settings.start_j2000_s, chaser, target, settings.duration_s),
        aim=settings.aim,
        target_setup=target_setup,
        drift_orbits=settings.drift_orbits,
    )


class Outlook(NamedTuple):
    """What the ground believes when it plans."""

    setups: list[PropagatorSetup]
    chaser: Fix
    target: Fix
    aim: Aim
    arrival_s: Any


def strategy_of(settings: Settings, event: Replan) -> Strategy:
    own = {key: getattr(event, key, None) for key in Strategy.model_fields}
    return Strategy.model_construct(
        **{key: getattr(settings, key) if each is None else each for key, each in own.items()}
    )


def replan(timeline: Timeline, place: int, outlook: Outlook, ledger: Ledger) -> Array:
    """Changes the ledger where it succeeds, and gives 0 or the cause for each mission."""
    event, causes = timeline.events[place], np.zeros(len(ledger.final_turns))
    assert isinstance(event, Replan)
    for rows, places in groups_of(timeline, place, ledger):
        if not places:
            causes[rows] = _NO_BURN
            continue
        burns = burns_of(timeline, event, places, ledger.orbits[rows[0]], ledger.is_made[rows[0]])
        try:
            plans = _replanned(timeline.settings, event, burns, outlook, ledger, (rows, places))
        except InputError:
            causes[rows] = _NO_PLACEMENT
            continue
        ledger.adopt(rows, places, plans, outlook.chaser.time_s[rows])
        causes[rows] = plans.status
    return causes


def groups_of(timeline: Timeline, place: int, ledger: Ledger) -> Iterator[tuple[Rows, list[int]]]:
    """Missions that have the same burns left, and those burns in their order."""
    is_left = ledger.is_pending & [isinstance(each, Burn) for each in timeline.burns]
    is_left[:, timeline.added[place]] = True
    order = np.argsort(np.where(is_left, ledger.orbits, np.inf), axis=1, kind="stable")
    keys = [
        is_left,
        np.where(np.take_along_axis(is_left, order, axis=1), order, -1),
        np.isnan(ledger.final_turns),
    ]
    if getattr(timeline.events[place], "search", False):  # the windows then depend on the burns made
        keys.append(
            np.where(ledger.is_made & [isinstance(each, Burn) for each in timeline.burns], ledger.orbits, -1)
        )
    groups = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        yield rows, order[rows[0], : is_left[rows[0]].sum()].tolist()


def burns_of(timeline: Timeline, event: Replan, places: list[int], orbits: Array, is_made: Any) -> list[Burn]:
    """As the planner needs them. `orbits` and `is_made` are one mission's."""
    listed: list[Any] = timeline.burns
    burns = []
    for place, following in zip(places, [*places[1:], None], strict=True):
        burn, changes = listed[place], dict[str, Any]()
        if following != place + 1 or _opens_a_list(timeline, place + 1):
            changes["spacing_deg"] = None  # it was to another burn
        if burn.components and event.components:
            changes["components"] = "".join(
                a for a in AXES if a in burn.components + event.components.upper()
            )
        if event.search and not _opens_a_list(timeline, place) and is_made[place - 1]:
            changes["orbits"] = _window_after(listed[place - 1], orbits[place - 1], burn)
        burns.append(burn.model_copy(update=changes))
    return burns


def _opens_a_list(timeline: Timeline, place: int) -> bool:
    return place == 0 or any(each.start == place for each in timeline.added)


def _window_after(made: Burn, orbit: float, burn: Burn) -> list[float] | None:
    """A burn that was made still holds the next to its spacing."""
    if made.spacing_deg is None:
        return burn.orbits
    first, last = burn.orbits or (0.0, np.inf)
    low, high = max(first, orbit + made.spacing_deg[0] / 360), min(last, orbit + made.spacing_deg[1] / 360)
    return [min(low, high), high]


def _replanned(
    settings: Settings,
    event: Replan,
    burns: list[Burn],
    outlook: Outlook,
    ledger: Ledger,
    of: tuple[Rows, list[int]],
) -> Plans:
    rows, cells = of[0], np.ix_(of[0], np.array(of[1]))
    chaser, final_turns = outlook.chaser.take(rows), ledger.final_turns[rows]
    return planner.plan(
        outlook.setups[0].take(rows),
        *take_rows((strategy_of(settings, event), burns), rows),
        settings.start_j2000_s + chaser.time_s,
        chaser.states,
        outlook.target.states[rows],
        take_rows(outlook.arrival_s, rows) - chaser.time_s,
        aim=take_rows(outlook.aim, rows),
        target_setup=outlook.setups[1].take(rows),
        turns=chaser.turns,
        final_turns=None if np.isnan(final_turns[0]) else final_turns,
        orbits=None if event.search else ledger.orbits[cells],
        guess_m_s=None if event.search else ledger.commanded_m_s[cells],
    )
