"""The timeline of a mission: the names of its events and burns, its random variables, and each event's time.

`Timeline` holds what follows from the scenario alone. An event that is placed by a revolution count or by a
burn comes at a different time in each mission, so `Scheduler` finds the events' times during a simulation.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.errors import ParameterError, suggest
from dynamics.monte_carlo import scenario as events
from dynamics.monte_carlo.dispersions import RandomVariable
from dynamics.monte_carlo.manoeuvre_log import ManoeuvreLog, coast_and_burn
from dynamics.monte_carlo.scenario import CRAFT, INJECTION_TABLES, MonteCarloScenario
from dynamics.parameters import item_labels
from dynamics.rendezvous.parameters import RendezvousBurn
from dynamics.rendezvous.propagation import OrbitState, RevolutionPropagator

_SAME_REVS = 1e-9


class Anchor(NamedTuple):
    """A point of the mission that an event can be placed before or after."""

    kind: Literal["start", "arrival", "burn", "event"]
    number: int = 0
    """The index of the burn or the event, from 0."""


class Timeline:
    """The events and burns of a scenario. Its own burns come first, and then those of its events."""

    def __init__(self, scenario: MonteCarloScenario) -> None:
        self.scenario, self.events = scenario, scenario.events
        self.burns: list[RendezvousBurn | events.SequenceBurn] = list(scenario.burns)
        self.added_burns: list[range] = []
        """The indices of the burns that each event adds."""
        self.event_names: list[str] = []
        """An event with no name of its own is counted among its kind, as in chaser_od2 or plan1."""
        counts = Counter[str]()
        for event in self.events:
            added = event.burns if isinstance(event, events.Replan | events.BurnSequence) else []
            self.added_burns.append(range(len(self.burns), len(self.burns) + len(added)))
            self.burns += added
            kind = f"{event.craft}_od" if isinstance(event, events.OrbitDetermination) else event.kind
            counts[kind] += 1
            self.event_names.append(event.name or f"{kind}{counts[kind]}")
        self.burn_names = [burn.name or f"burn{k + 1}" for k, burn in enumerate(self.burns)]
        self._tables = [f"events.{label}" for label in item_labels(self.events)]
        self.anchors = [
            ("start", Anchor("start")),
            ("arrival", Anchor("arrival")),
            *((f"burn{k + 1}", Anchor("burn", k)) for k in range(len(self.burns))),
            *((burn.name, Anchor("burn", k)) for k, burn in enumerate(self.burns) if burn.name),
            *((name, Anchor("event", k)) for k, name in enumerate(self.event_names)),
        ]

    def title(self, index: int) -> str:
        return f"event {index + 1} ({self.event_names[index]})"

    def anchor(self, index: int) -> Anchor | None:
        """Returns what an event is placed by, or None if it has a date, a time or a revolution count."""
        event, known = self.events[index], dict(self.anchors)
        if not event.timing_keys:
            return Anchor("event", index - 1) if index else Anchor("start")
        if (name := event.anchor_name) is not None and name not in known:
            raise ParameterError(
                f"There is no event or burn '{name}' to place {self.title(index)} by. {suggest(name, known)}"
            )
        return None if name is None else known[name]

    def arrival_s(self, index: int | None = None) -> float:
        """Returns the arrival time that is in force at an event, or by default after all the events."""
        changes = (each.arrival_s for each in self.events[:index][::-1] if isinstance(each, events.AimChange))
        return next((each for each in changes if each is not None), self.scenario.duration_s)

    def variable_stem(self, index: int) -> str:
        """Returns an event's name as an identifier, which starts the names of its random variables."""
        return re.sub(r"^(?=\d)", "event", re.sub(r"\W", "_", self.event_names[index]))

    def event_variables(self, index: int) -> list[RandomVariable]:
        event, table, stem = self.events[index], self._tables[index], self.variable_stem(index)
        about = f"The error of {self.event_names[index]}"
        if isinstance(event, events.OrbitDetermination):
            return event.variables(table, stem, about)
        if isinstance(event, events.ThrusterCalibration):
            return event.burn_variables(table, ("error_percent", "pointing_error_deg"), stem, about)
        if isinstance(event, events.DragForecast):
            return event.drag_variables(table, f"{stem}_", f"{about} in")
        return []

    def random_variables(self) -> Iterator[RandomVariable]:
        """Yields every random variable, even of size 0. Those that last a whole mission come first."""
        scenario = self.scenario
        yield from (*scenario.thrusters.biases(), *scenario.atmosphere.variables())
        for craft, table in zip(CRAFT, INJECTION_TABLES, strict=True):
            yield from getattr(scenario, table).variables(table, table, f"The {craft}'s error at the start")
        for index in range(len(self.events)):
            yield from self.event_variables(index)
        for index in range(len(self.burns)):
            yield from scenario.thrusters.noises(index)


class Instant(NamedTuple):
    """A time from the start and the chaser's revolution count. Either may be None until it is needed."""

    time_s: Any = None
    revs: Any = None


class Scheduler(NamedTuple):
    """Finds when an event comes, by propagating the chaser's estimated state through its commanded burns."""

    timeline: Timeline
    propagator: RevolutionPropagator
    chaser: OrbitState
    log: ManoeuvreLog
    past: list[Instant]
    """The start, and then each event so far."""

    def event_instant(self, index: int) -> Instant:
        event, anchor = self.timeline.events[index], self.timeline.anchor(index)
        if event.date is not None:
            return Instant(epoch_j2000_s(event.date) - self.timeline.scenario.start_j2000_s)
        if anchor is None:
            return Instant(event.time_s, event.orbit)
        return self.shift(self._anchor_instant(anchor, index), event, 1 if event.before is None else -1)

    def shift(self, instant: Instant, offset: events.TimeOffset, sign: int = 1) -> Instant:
        if offset.by_s is not None:
            return Instant(time_s=self.time_s(instant) + sign * offset.by_s)
        if offset.by_orbits is not None:
            return Instant(revs=self.revs(instant) + sign * offset.by_orbits)
        return instant

    def time_s(self, instant: Instant) -> Array:
        if instant.time_s is not None:
            return np.full(len(self.chaser.time_s), instant.time_s, np.float64)
        revs, last = self.revs(instant), self.past[-1]
        time_s = self.propagator.to_revs(self._after_burns(self.log.burn_revs < revs[:, None]), revs).time_s
        # Two events at one revolution count stay together, even if the first has changed the estimate.
        return np.where(abs(revs - last.revs) < _SAME_REVS, last.time_s, time_s)

    def revs(self, instant: Instant) -> Array:
        if instant.revs is not None:
            return np.full(len(self.chaser.time_s), instant.revs, np.float64)
        time_s = self.time_s(instant)
        return self.propagator.to_time(self._after_burns(self.log.time_s < time_s[:, None]), time_s).revs

    def _anchor_instant(self, anchor: Anchor, index: int) -> Instant:
        if anchor.kind == "arrival":
            return Instant(self.timeline.arrival_s(index))
        if anchor.kind == "burn":
            time_s, revs = self.log.time_s[:, anchor.number], self.log.burn_revs[:, anchor.number]
            # A burn that no plan has yet included stands at the start of its window.
            unplanned_s = self.time_s(Instant(revs=revs)) if np.isnan(time_s).any() else time_s
            return Instant(np.where(np.isnan(time_s), unplanned_s, time_s), revs)
        position = 0 if anchor.kind == "start" else anchor.number + 1
        return self.past[position] if position < len(self.past) else self.event_instant(anchor.number)

    def _after_burns(self, is_selected: Mask) -> OrbitState:
        state, log = self.chaser, self.log
        for cells, is_due in log.pending_in_order(is_selected):
            state = coast_and_burn(
                self.propagator, state, log.time_s[cells], log.commanded_m_s[cells], is_due
            )
        return state
