"""The burns of a batch of missions: those still to come, and those that were made."""

from collections.abc import Iterator, Sequence

import numpy as np

from optim.problem.columns import Array, Mask, Rows
from tradespace.models.rendezvous.flying import Fix, Pilot
from tradespace.models.rendezvous.planner import Plans


class Ledger:
    """Each array has a row for each mission and a column for each burn, and a Δv has R, T and N too."""

    def __init__(self, count: int, burns: int) -> None:
        self.time_s, self.orbits = np.full((2, count, burns), np.nan)
        self.commanded_m_s, self.delivered_m_s = np.zeros((2, count, burns, 3))
        self.is_pending, self.is_made = np.zeros((2, count, burns), bool)
        self.final_turns = np.full(count, np.nan)
        """The chaser's count of orbits at the arrival, by the latest plan for that arrival."""

    def adopt(self, rows: Rows, places: Sequence[int], plans: Plans, now_s: Array) -> None:
        """`plans` and `now_s` are of these rows. One that failed changes nothing."""
        is_good = plans.status == 0
        cells = np.ix_(rows[is_good], places)
        self.time_s[cells] = now_s[is_good, None] + plans.time_s[is_good]
        self.orbits[cells], self.commanded_m_s[cells] = plans.orbits[is_good], plans.dv_m_s[is_good]
        self.is_pending[cells], self.final_turns[rows[is_good]] = True, plans.final_turns[is_good]

    def in_order(self, chosen: Mask) -> Iterator[tuple[tuple[Rows, Rows], Mask]]:
        """Each mission's first chosen burn, then its second, and so on, with the missions that have one."""
        order = np.argsort(np.where(chosen, self.time_s, np.inf), axis=1, kind="stable")
        for places in order.T[: chosen.sum(axis=1).max()]:
            cells = np.arange(len(places)), places
            yield cells, chosen[cells]


def burnt(pilot: Pilot, fix: Fix, time_s: Array, dv_m_s: Array, is_due: Mask) -> Fix:
    """After a coast and an impulse. Other rows stay to the last bit, so none depends on its batch."""
    after = pilot.kicked(pilot.to_time(fix, np.where(is_due, time_s, fix.time_s)), dv_m_s / 1000)
    return Fix._make(np.where(is_due, new.T, old.T).T.copy() for new, old in zip(after, fix, strict=True))
