"""A population of exact transfers, which evolves towards the shortest extremal.

An exact transfer exists for each angle swept and each departure point, over a wide range. Its time is a
shallow bowl in that angle, with ripples in both, and each ripple's floor is an extremal. So each generation
first reaches the target orbit, and then its shortest members settle on their floors.
"""

import math
from functools import partial

import numpy as np

from dynamics.low_thrust.propagation import Array
from dynamics.low_thrust.solver.continuation import walk
from dynamics.low_thrust.solver.extremals import rank
from dynamics.low_thrust.solver.initial_guesses import Starts
from dynamics.low_thrust.solver.parallel import Crew
from dynamics.low_thrust.solver.shooting import Shooting, X
from dynamics.numerics.least_squares import LeastSquaresOptions, LeastSquaresResult, levenberg_marquardt

ON_TARGET, SETTLED = 3e-5, 1e-5
"""The norms of residuals that count as roots, at the rough tolerance."""

_TOLERANCE = 3e-7
_NUDGE = 1e-4  # Where the primer passes near 0, the integrator's error is noise of about its tolerance.
_PATIENCE = 4
_DESPAIR_GENERATIONS = 6
_ALIKE = 1e-5
_WALKERS = 6
_BAND_RAD = 0.4


class Population:
    def __init__(self, shooting: Shooting, starts: Starts, size: int, crew: Crew) -> None:
        self._shooting, self._starts, self._size, self._crew = roughly(shooting), starts, size, crew
        self._is_arrival_free = bool(shooting.transfers["arrival_is_free"][0])
        # The parents are on target, shortest first. The others are the nearest to being so, or to settling.
        self._parents = self._unreached = self._unsettled = np.empty((0, len(X)))
        self._bound_s, self._reached = math.inf, self._parents
        self.roots = rank(self._shooting, self._parents, _ALIKE)
        self.generations = 0

    @property
    def is_complete(self) -> bool:
        """A transfer that is on target and shorter than every extremal shows that one has been missed."""
        shortest_s = self.roots.tof_s[self.roots.clears_body].min(initial=math.inf)
        return shortest_s < (self._bound_s * (1 + 2 * ON_TARGET) if self._is_arrival_free else math.inf)

    @property
    def best_attempts(self) -> Array:
        return np.vstack([self._parents[:1], self._unsettled, self._unreached])

    def advance(self) -> None:
        """Each generation that ends with no extremal makes the next one wilder and more patient."""
        despair = 0.0 if len(self.roots.x) else min(1.0, self.generations / _DESPAIR_GENERATIONS)
        patience, shooting = _PATIENCE * (1 + 2 * despair), self._shooting
        reached = self._crew.run(partial(reach, patience=patience), shooting, self._offspring(despair))
        new = rank(shooting, reached.x[reached.norm < ON_TARGET], _ALIKE)
        best = new.x[np.argsort(~new.clears_body, kind="stable")][: self._size // 3]
        hopefuls = np.vstack(
            [best if self._is_arrival_free else self._arrivals(best, despair), self._unsettled]
        )
        settled = self._crew.run(partial(settle, patience=patience), shooting, hopefuls)

        self._keep_roots(settled)
        pool = rank(shooting, np.vstack([self.roots.x, self._parents, new.x]), _ALIKE)
        self._parents = pool.x[pool.clears_body][: self._size]
        self._bound_s = pool.tof_s[pool.clears_body].min(initial=math.inf)
        self._unreached, self._unsettled = nearest(reached, ON_TARGET), nearest(settled, SETTLED)
        self._reached = np.vstack([self._reached, new.x[new.clears_body]])
        self.generations += 1

    def gather_longer_roots(self) -> None:
        """The generations favour the shortest ripples. This settles the best transfer met in each other."""
        if self._is_arrival_free:
            x = rank(self._shooting, self._reached, _ALIKE).x
            _, firsts = np.unique(np.floor(x[:, X.SPAN] / _BAND_RAD), return_index=True)
            self._keep_roots(self._crew.run(settle, self._shooting, x[np.sort(firsts)[: self._size // 4]]))

    def _keep_roots(self, settled: LeastSquaresResult) -> None:
        self.roots = rank(
            self._shooting, np.vstack([self.roots.x, settled.x[settled.norm < SETTLED]]), _ALIKE
        )

    def _offspring(self, despair: float) -> Array:
        stock, share = (self._parents, 3) if len(self._parents) else (self._unreached, 2)
        if not len(stock):
            return self._starts.fresh(self._size, despair)
        fresh = self._starts.fresh(self._size // share, despair)
        bred = self._starts.bred(stock, self._size - len(fresh) - len(self._unreached))
        return np.vstack([fresh, bred, self._unreached])

    def _arrivals(self, on_target: Array, despair: float) -> Array:
        """Starts for a fixed arrival. Walking to it is costly, so it is not done in every generation."""
        if self.generations % 2 == 0 or not len(self.roots.x):
            walkers = np.repeat(on_target[:: max(1, len(on_target) // _WALKERS)], 2, axis=0)
            walkers[::2, X.SPAN] *= -1
            x, to_go_rad = self._crew.run(walk, self._shooting, walkers)
            on_target = x[to_go_rad < 1]
        return np.vstack([on_target, self._starts.aligned(self._size // 3, despair)])


def roughly(shooting: Shooting) -> Shooting:
    tolerance = _TOLERANCE * shooting.size / (1 + shooting.expected_rad / 30)
    return shooting.changed(tolerance=np.maximum(tolerance, 1e-13))


def reach(shooting: Shooting, x: Array, patience: float = _PATIENCE) -> LeastSquaresResult:
    """To the target orbit, by steering where that will do, so that the population stays spread out."""
    x, ends = shooting.shortened(x), np.clip(0.3 / shooting.size, 0.3, 1)
    return levenberg_marquardt(
        shooting.misses, x, shooting.scales(x, ends), LeastSquaresOptions(ON_TARGET / 10, patience, _NUDGE)
    )


def settle(shooting: Shooting, x: Array, patience: float = _PATIENCE) -> LeastSquaresResult:
    return levenberg_marquardt(
        shooting.conditions, x, shooting.scales(x), LeastSquaresOptions(SETTLED / 10, patience + 1, _NUDGE)
    )


def nearest(fit: LeastSquaresResult, beyond: float = 0.0) -> Array:
    """The few rows with the least norms, of those that are at least `beyond`."""
    order = np.argsort(fit.norm, kind="stable")
    return fit.x[order[fit.norm[order] >= beyond][:4]]
