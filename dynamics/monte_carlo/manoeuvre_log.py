"""The record of the burns of a batch of missions: those that are commanded, and those that were executed."""

from collections.abc import Iterator, Sequence

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.rendezvous.propagation import OrbitState, RevolutionPropagator
from dynamics.rendezvous.refinement import RendezvousPlans


class ManoeuvreLog:
    """The arrays have shape (missions, burns). A Δv has a further axis for R, T and N."""

    def __init__(self, count: int, burns: int) -> None:
        self.time_s, self.burn_revs = np.full((2, count, burns), np.nan)
        self.commanded_m_s, self.delivered_m_s = np.zeros((2, count, burns, 3))
        self.is_pending, self.is_executed = np.zeros((2, count, burns), bool)
        self.final_revs = np.full(count, np.nan)
        """The chaser's revolution count at the arrival, according to the latest plan for that arrival."""

    def adopt(self, rows: Rows, burns: Sequence[int], plans: RendezvousPlans, now_s: Array) -> None:
        """Commands the burns of plans that were made at `now_s`. A failed plan changes nothing."""
        is_ok = plans.status == 0
        cells = np.ix_(rows[is_ok], burns)
        self.time_s[cells] = now_s[is_ok, None] + plans.time_s[is_ok]
        self.burn_revs[cells], self.commanded_m_s[cells] = plans.burn_revs[is_ok], plans.dv_m_s[is_ok]
        self.is_pending[cells], self.final_revs[rows[is_ok]] = True, plans.final_revs[is_ok]

    def pending_in_order(self, is_selected: Mask) -> Iterator[tuple[tuple[Rows, Rows], Mask]]:
        """Yields the index of each mission's earliest selected pending burn, then of its second, and so on.

        Each index comes with a mask of the missions that have such a burn.
        """
        is_selected = self.is_pending & is_selected
        order = np.argsort(np.where(is_selected, self.time_s, np.inf), axis=1, kind="stable")
        for burns in order.T[: is_selected.sum(axis=1).max()]:
            cells = np.arange(len(burns)), burns
            yield cells, is_selected[cells]


def coast_and_burn(
    propagator: RevolutionPropagator, state: OrbitState, time_s: Array, dv_m_s: Array, is_due: Mask
) -> OrbitState:
    """Propagates the rows of `is_due` to `time_s`, and applies their impulses.

    The other rows keep every bit, so that no mission depends on its batch.
    """
    before = propagator.to_time(state, np.where(is_due, time_s, state.time_s))
    fields = zip(propagator.apply_impulse(before, dv_m_s / 1000), state, strict=True)
    return OrbitState._make(np.where(is_due, new.T, old.T).T.copy() for new, old in fields)
