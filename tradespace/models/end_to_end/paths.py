"""One mission's flights, row by row."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dynamics.rendezvous.orbits import EX, EY, RATE
from optim.problem.columns import Array
from tradespace.models.end_to_end.ledger import burnt
from tradespace.models.end_to_end.mission import Missions
from tradespace.models.rendezvous.flying import Fix, Pilot
from tradespace.models.rendezvous.tracks import _traced

_BRIEF_S = 1e-3


class Arc(NamedTuple):
    time_s: Array
    chaser: Array
    target: Array


class Course(NamedTuple):
    """The two craft from the start, with the chaser's burns in their order."""

    pilots: list[Pilot]
    start: list[Fix]
    time_s: Array
    dv_m_s: Array
    end_s: float

    def times(self, step_rad: float, most_rows: int) -> list[Array]:
        """For each coast. Its ends are among them, so a burn has two."""
        orbit, edges = self.start[0].orbit[0], [0.0, *self.time_s, self.end_s]
        e = np.hypot(orbit[EX], orbit[EY])
        step_s = np.fmax(step_rad / orbit[RATE] * (1 - e) ** 1.5 / (1 + e) ** 0.5, self.end_s / most_rows)
        return [
            np.linspace(first, last, max(8, int((last - first) / step_s) + 2) * bool(last - first > _BRIEF_S))
            for first, last in pairwise(edges)
        ]

    def arcs(self, times_s: list[Array]) -> list[Arc]:
        """At these times of each coast, for as long as both craft are in flight."""
        (chaser, target), arcs = self.start, []
        for place, time_s in enumerate(times_s):
            if place:
                burn = slice(place - 1, place)
                chaser = burnt(self.pilots[0], chaser, self.time_s[burn], self.dv_m_s[burn], np.ones(1, bool))
            if not len(time_s):
                continue
            one, other = (_traced(*each, time_s) for each in zip(self.pilots, (chaser, target), strict=True))
            is_up = np.isfinite(one.turns + other.turns) & (
                np.fmin(one.min_altitude_km, other.min_altitude_km) >= 0
            )
            if rows := int(np.logical_and.accumulate(is_up).sum()):
                arcs.append(Arc(time_s[:rows], one.states[:rows], other.states[:rows]))
            if rows < len(time_s):
                break
            chaser, target = (each.take(np.array([-1])) for each in (one, other))
        return arcs

    def arcs_at(self, time_s: Array) -> list[Arc]:
        """At those of these rising times that it reaches."""
        time_s = time_s[time_s <= self.end_s]
        return self.arcs(np.split(time_s, np.searchsorted(time_s, self.time_s, "right")))


def real_course(mission: Missions) -> Course:
    ledger = mission.ledger
    made = np.flatnonzero(ledger.is_made[0])
    made = made[np.argsort(ledger.time_s[0, made], kind="stable")]
    return Course(
        mission.real.pilots,
        mission.start,
        ledger.time_s[0, made],
        ledger.delivered_m_s[0, made],
        mission.end_s[0],
    )


def planned_course(mission: Missions) -> Course:
    """Of the plan before launch, in the world that was predicted then."""
    first, pair, burns = mission.first, mission.at_launch, slice(0 if mission.first.status[0] else None)
    return Course(
        pair.pilots, pair.fixes, first.time_s[0, burns], first.dv_m_s[0, burns], mission.settings.duration_s
    )
