"""A batch of missions, flown in the real world and the predicted one side by side."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optim.problem.columns import Array, Mask
from tradespace.models.end_to_end import events
from tradespace.models.end_to_end.draws import Draw
from tradespace.models.end_to_end.ledger import Ledger, burnt
from tradespace.models.end_to_end.planning import Outlook, first_plans, replan
from tradespace.models.end_to_end.scatter import Scatter
from tradespace.models.end_to_end.schedule import Moment, Schedule
from tradespace.models.end_to_end.settings import Settings
from tradespace.models.end_to_end.thrusters import delivered
from tradespace.models.end_to_end.timeline import CRAFT, INJECTIONS, Timeline
from tradespace.models.end_to_end.worlds import World, displaced
from tradespace.models.rendezvous.flying import Fix, Pilot, lines_of
from tradespace.models.rendezvous.refining import sizes_of
from tradespace.models.rendezvous.settings import Aim
from tradespace.models.rendezvous.tasks import states_of


class Entry(NamedTuple):
    """What came of an event."""

    due_s: Array
    """When it was to come. It comes no earlier than the one above it, and no later than the end."""
    is_left: Mask
    """The burns that were pending when it came."""
    causes: Array | None
    """Of a plan: 0, or why it failed."""


class Pair:
    """The chaser and the target in one world."""

    def __init__(self, settings: Settings, world: World, lines: Array) -> None:
        self.world = world
        self.pilots = [Pilot.of(each, settings.start_j2000_s, lines) for each in world.setups(settings.body)]
        self.fixes: list[Fix] = []

    def at(self, craft: int, time_s: Array | float) -> Fix:
        return self.pilots[craft].to_time(self.fixes[craft], time_s)


class Missions:
    """Call `fly`. The events come in the order of their list, and the burns between them by their times."""

    def __init__(self, settings: Settings, inputs: Mapping[str, Array], count: int) -> None:
        self.settings, self.inputs, self.count, self.timeline = settings, inputs, count, Timeline(settings)
        states, burns = states_of(settings, count), self.timeline.burns
        self.lines = lines_of(*states)
        self.known = Pair(settings, World.predicted(settings), self.lines)
        self.real = Pair(
            settings, World.real(settings, list(self._drawn(self.timeline.air_draws()).T)), self.lines
        )
        self.known.fixes = [pilot.fix(each) for pilot, each in zip(self.known.pilots, states, strict=True)]
        for pilot, fix, table in zip(self.real.pilots, self.known.fixes, INJECTIONS, strict=True):
            self.real.fixes.append(self._with_error(pilot, fix, getattr(settings, table), table))
        self.start, self.at_launch = list(self.real.fixes), copy.copy(self.known)
        self.known.fixes = list(self.known.fixes)
        noises = np.stack(
            [self._drawn(settings.thrusters.noises(f"burn{at + 1}")) for at in range(len(burns))], 1
        )
        self.errors = noises[..., :3] + self._drawn(settings.thrusters.biases())[:, None]
        """Of each burn: percent, yaw and pitch."""
        self.fixed_errors_m_s, self.calibration = noises[..., 3], np.zeros((count, 3))
        self.aim: Aim = settings.aim
        self.end_s = np.full(count, self.timeline.arrival_s(len(settings.events)), np.float64)
        self.ledger, self.first = Ledger(count, len(burns)), first_plans(settings, count)
        for at, burn in enumerate(burns):
            self.ledger.orbits[:, at] = (getattr(burn, "orbits", None) or [np.nan])[0]
        self.ledger.adopt(np.arange(count), range(len(settings.burns)), self.first, np.zeros(count))
        self.past = [Moment(np.zeros(count), self.known.fixes[0].turns)]
        self.entries: list[Entry] = []

    def fly(self) -> "Missions":
        for place in range(len(self.settings.events)):
            moment = self._schedule.moment_of(place)
            due_s = self._schedule.time_of(moment)
            self._go_to(now_s := np.fmin(np.fmax(due_s, self.past[-1].time_s), self.end_s))
            turns = self.known.fixes[0].turns
            orbit = turns if moment.orbit is None else np.where(now_s == due_s, moment.orbit, turns)
            self.past.append(Moment(now_s, orbit))
            self.entries.append(Entry(due_s, self.ledger.is_pending.copy(), self._act(place, now_s)))
        self._go_to(self.end_s)
        return self

    @property
    def failed_plans(self) -> Array:
        causes = [self.first.status, *(each.causes for each in self.entries if each.causes is not None)]
        return np.count_nonzero(causes, axis=0).astype(np.float64)

    @property
    def _schedule(self) -> Schedule:
        return Schedule(self.timeline, self.known.pilots[0], self.known.fixes[0], self.ledger, self.past)

    def _drawn(self, draws: list[Draw]) -> Array:
        return np.column_stack([each.of(self.inputs, self.count) for each in draws])

    def _with_error(self, pilot: Pilot, fix: Fix, scatter: Scatter, stem: str) -> Fix:
        errors = scatter.errors(stem, self.inputs, self.count)
        states = displaced(fix.states, scatter.frame, errors, self.settings.body.mu_km3_s2)
        return pilot.fix(states, fix.turns, fix.time_s)

    def _go_to(self, time_s: Array) -> None:
        """Makes the burns that are due. The predicted target stays where it was last determined."""
        ledger = self.ledger
        for cells, is_due in ledger.in_order(ledger.is_pending & (ledger.time_s <= time_s[:, None])):
            commanded_m_s = ledger.commanded_m_s[cells]
            commanded_m_s[sizes_of(commanded_m_s) < self.settings.thrusters.min_dv_m_s] = 0.0
            real_m_s = delivered(
                commanded_m_s, self.errors[cells], self.calibration, self.fixed_errors_m_s[cells]
            )
            for pair, dv_m_s in ((self.real, real_m_s), (self.known, commanded_m_s)):
                pair.fixes[0] = burnt(pair.pilots[0], pair.fixes[0], ledger.time_s[cells], dv_m_s, is_due)
            made = cells[0][is_due], cells[1][is_due]
            ledger.delivered_m_s[made], ledger.is_made[made], ledger.is_pending[made] = (
                real_m_s[is_due],
                True,
                False,
            )
        self.real.fixes = [self.real.at(craft, time_s) for craft in range(len(CRAFT))]
        self.known.fixes[0] = self.known.at(0, time_s)

    def _act(self, place: int, now_s: Array) -> Array | None:
        event, arrival_s = self.settings.events[place], self.timeline.arrival_s(place)
        if isinstance(event, events.Replan):
            setups = [each.setup for each in self.known.pilots]
            outlook = Outlook(setups, self.known.fixes[0], self.known.at(1, now_s), self.aim, arrival_s)
            return replan(self.timeline, place, outlook, self.ledger)
        if isinstance(event, events.Determination):
            craft = CRAFT.index(event.craft)
            truth = self.real.at(craft, arrival_s if event.at_arrival else now_s)
            self.known.fixes[craft] = self._with_error(
                self.known.pilots[craft], truth, event, self.timeline.stem(place)
            )
        elif isinstance(event, events.Calibration):
            self._calibrate(event, self._drawn(self.timeline.event_draws(place)))
        elif isinstance(event, events.Forecast):
            percents, fixes = list(self._drawn(self.timeline.event_draws(place)).T), self.known.fixes
            self.known = Pair(
                self.settings, self.known.world.forecast(event, self.real.world, percents), self.lines
            )
            self.known.fixes = fixes
        elif isinstance(event, events.BurnSequence):
            self._queue(event, self.timeline.added[place])
        else:
            self.aim = event
            if event.arrival_s is not None:
                self.ledger.final_turns[:] = np.nan
        return None

    def _calibrate(self, event: events.Calibration, measuring: Array) -> None:
        """Each burn counts by its size."""
        total_m_s, weighted = np.zeros(self.count), np.zeros((self.count, 3))
        for at in range(len(self.timeline.burns)):
            size_m_s = sizes_of(self.ledger.commanded_m_s[:, at]) * self.ledger.delivered_m_s[:, at].any(
                axis=1
            )
            weighted += size_m_s[:, None] * self.errors[:, at]
            weighted[:, 0] += 100 * self.fixed_errors_m_s[:, at] * (size_m_s > 0)
            total_m_s += size_m_s
        estimate = np.where(
            total_m_s[:, None] > 0, weighted / total_m_s[:, None] + measuring, self.calibration
        )
        parts = slice(1 if event.pointing_error_deg is None else 3)
        self.calibration[:, parts] = estimate[:, parts]

    def _queue(self, event: events.BurnSequence, places: range) -> None:
        ledger = self.ledger
        for at, burn in zip(places, event.burns, strict=True):
            moment = self._schedule.offset(self.past[-1], burn)
            ledger.time_s[:, at], ledger.orbits[:, at] = (
                self._schedule.time_of(moment),
                self._schedule.orbit_of(moment),
            )
            ledger.commanded_m_s[:, at] = np.column_stack(np.broadcast_arrays(*burn.dv_m_s))
            ledger.is_pending[:, at] = True


@np.errstate(all="ignore")
def one_mission(settings: Settings, design: Mapping[str, float]) -> Missions:
    """A draw that the design lacks is 0."""
    return Missions(settings, {name: np.array([value]) for name, value in design.items()}, 1).fly()
