"""When an event comes, by what the ground predicts as it waits for it."""

from typing import Any, NamedTuple

import numpy as np

from dynamics.environment.time_scales import epoch_j2000_s
from optim.problem.columns import Array
from tradespace.models.end_to_end.events import Offset
from tradespace.models.end_to_end.ledger import Ledger, burnt
from tradespace.models.end_to_end.timeline import Anchor, Timeline
from tradespace.models.rendezvous.flying import Fix, Pilot

_SAME_ORBITS = 1e-9


class Moment(NamedTuple):
    """Either may be None, until it is needed."""

    time_s: Any = None
    orbit: Any = None


class Schedule(NamedTuple):
    timeline: Timeline
    pilot: Pilot
    chaser: Fix
    """As it is predicted now."""
    ledger: Ledger
    past: list[Moment]
    """The start, and then each event so far."""

    def moment_of(self, place: int) -> Moment:
        event, anchor = self.timeline.events[place], self.timeline.anchor_of(place)
        if event.date is not None:
            return Moment(epoch_j2000_s(event.date) - self.timeline.settings.start_j2000_s)
        if anchor is None:
            return Moment(event.time_s, event.orbit)
        return self.offset(self._anchored(anchor, place), event, 1 if event.before is None else -1)

    def offset(self, moment: Moment, by: Offset, sign: int = 1) -> Moment:
        if by.by_s is not None:
            return Moment(time_s=self.time_of(moment) + sign * by.by_s)
        return moment if by.by_orbits is None else Moment(orbit=self.orbit_of(moment) + sign * by.by_orbits)

    def _anchored(self, anchor: Anchor, place: int) -> Moment:
        if anchor.kind == "arrival":
            return Moment(self.timeline.arrival_s(place))
        if anchor.kind == "burn":
            time_s, orbit = self.ledger.time_s[:, anchor.place], self.ledger.orbits[:, anchor.place]
            # One that no plan has taken in stands at the start of its window.
            unplanned = self.time_of(Moment(orbit=orbit)) if np.isnan(time_s).any() else time_s
            return Moment(np.where(np.isnan(time_s), unplanned, time_s), orbit)
        step = 0 if anchor.kind == "start" else anchor.place + 1
        return self.past[step] if step < len(self.past) else self.moment_of(anchor.place)

    def time_of(self, moment: Moment) -> Array:
        if moment.time_s is not None:
            return np.full(len(self.chaser.time_s), moment.time_s, np.float64)
        orbit = np.full(len(self.chaser.time_s), moment.orbit, np.float64)
        time_s = self.pilot.to_turns(self._through(self.ledger.orbits < orbit[:, None]), orbit).time_s
        # Two events of one orbit stay together, though the first may have changed the prediction.
        return np.where(abs(orbit - self.past[-1].orbit) < _SAME_ORBITS, self.past[-1].time_s, time_s)

    def orbit_of(self, moment: Moment) -> Array:
        if moment.orbit is not None:
            return np.full(len(self.chaser.time_s), moment.orbit, np.float64)
        time_s = self.time_of(moment)
        return self.pilot.to_time(self._through(self.ledger.time_s < time_s[:, None]), time_s).turns

    def _through(self, is_earlier: Any) -> Fix:
        fix, ledger = self.chaser, self.ledger
        for cells, is_due in ledger.in_order(ledger.is_pending & is_earlier):
            fix = burnt(self.pilot, fix, ledger.time_s[cells], ledger.commanded_m_s[cells], is_due)
        return fix
