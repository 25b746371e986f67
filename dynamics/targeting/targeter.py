"""Which starts a design is corrected from, and which answer it keeps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.orbits.states.base import stack_components
from dynamics.parameters import take_rows
from dynamics.propagation.results import FAILURES as PROPAGATION_FAILURES
from dynamics.targeting import descent, first_guesses
from dynamics.targeting.differential_correction import Corrected, Watcher, correct, put
from dynamics.targeting.parameters import Altitude
from dynamics.targeting.problem import HITS, OK, TIME, Shots, TargetingProblem, size_of

STARTS = ("coast", "guess", "lambert", "descent")
COAST, GUESS, LAMBERT, DESCENT = range(len(STARTS))
_OWN_FAILURES = (
    "did not converge",
    "path too low",
    "above the dv limit",
    "target inside the body",
    "departure inside the body",
    "impossible target",
)
FAILURES = (*PROPAGATION_FAILURES, *_OWN_FAILURES)
ASTRAY, TOO_LOW, TOO_COSTLY, TARGET_INSIDE, START_INSIDE, NO_TARGET = range(
    1 + len(PROPAGATION_FAILURES), 1 + len(FAILURES)
)
NO_START = 1 + FAILURES.index("impossible start")

_LEAST_GAIN = 0.01
"""Of the circular speed. Forces make a conic's cost too rough to promise a smaller saving."""
_FAR = 0.5
"""Of the target's distance from the centre."""
_CHEAPER, _FAR_CHEAPER = 0.999, 0.5
"""The share of an answer's cost below which another is sought. The second is for a goal with a continuum
of answers, where the one of minimum norm should stand."""


class Answers(NamedTuple):
    """A row for each design. One that fails has its nearest miss."""

    corrected: Corrected
    status: Array
    start: Array
    attempt: Array
    """Which of its corrections gave this, from 1."""

    @property
    def dv_km_s(self) -> Array:
        return size_of(self.corrected.controls[:, :TIME]) + size_of(self.corrected.shots.second_km_s)


class Search:
    """`watch` gives a watcher for each correction, from its start."""

    def __init__(self, task: TargetingProblem, watch: Callable[[int], Watcher] | None = None) -> None:
        self._task, self._watch, self._limits = task, watch, task.settings.limits
        size = task.size
        self._faults, self._attempts = _faults(task), np.zeros(size)
        self._most_km_s = task.each(self._limits.max_dv_km_s, np.inf)
        self._gain_km_s = _LEAST_GAIN * task.circular_km_s * task.settings.is_perturbed

        def blank(*shape: int) -> Array:
            return np.full((size, *shape), np.nan)

        shots = Shots(blank(task.constraints), blank(), blank(6), blank(), blank(3), blank(), blank())
        self.best = Answers(Corrected(blank(TIME + 1), shots, blank()), task.each(ASTRAY), blank(), blank())

    @np.errstate(all="ignore")
    def run(self) -> Answers:
        task, corrector = self._task, self._task.settings.corrector
        rows = task.rows[np.isin(self._faults, (OK, TARGET_INSIDE))]
        if task.goal.tof_s is not None and corrector.starts_plainly and len(rows):
            first = np.full(
                (task.size, TIME + 1), stack_components(corrector.guess_km_s or [0.0] * 3, [task.tof_s])
            )
            if len(near := self._worth_correcting(rows, first[rows])):
                self._try(near, first[near], GUESS if corrector.guess_km_s else COAST)
        if corrector.start != "plain":
            self._try_conics(rows)
        status = self.best.status
        status[(status == OK) & (self.best.dv_km_s > self._most_km_s)] = TOO_COSTLY
        status[self._faults != OK] = self._faults[self._faults != OK]
        return self.best

    def _worth_correcting(self, rows: Rows, controls: Array) -> Rows:
        """Where flights are costly, a coast that ends far away is left to Lambert's guesses."""
        task, corrector = self._task, self._task.settings.corrector
        if not task.settings.is_perturbed or corrector.start == "plain" or corrector.guess_km_s:
            return rows
        is_far = size_of(task.shoot(rows, controls).errors_km) > _FAR * task.reach_km[rows]
        return rows[~is_far & (self._faults[rows] == OK)]

    def _unsettled(self, rows: Rows) -> Rows:
        is_settled = (self.best.status == OK) & (self.best.dv_km_s <= self._most_km_s)
        is_hopeless = (self._faults != OK) & np.isfinite(self.best.corrected.shots.miss_km)
        return rows[~(is_settled | is_hopeless)[rows]]

    def _try_conics(self, rows: Rows) -> None:
        task, is_altitude = self._task, isinstance(self._task.goal, Altitude)
        has_drift = task.settings.is_perturbed and not is_altitude
        for aiming in (
            *(first_guesses.UNDRIFTED, first_guesses.IN_PLANE) * has_drift,
            first_guesses.AS_GIVEN,
        ):
            is_last = aiming == first_guesses.AS_GIVEN
            some = self._unsettled(rows) if task.settings.corrector.guess_km_s else rows
            if task.goal.tof_s is not None and len(some):
                found = first_guesses.at_times(task, some, task.tof_s[some, None], aiming)
                is_rough = task.goal.is_free or is_altitude or aiming == first_guesses.IN_PLANE
                self._try_each(some, found, _FAR_CHEAPER if is_rough else _CHEAPER, is_last)
                if aiming == first_guesses.IN_PLANE:
                    self._try_descent(some, descent.along_velocity(task, some, found))
            if task.goal.is_free and len(some := self._unsettled(rows)):
                self._try_each(some, first_guesses.at_any_time(task, some, aiming), _FAR_CHEAPER, is_last)

    def _try_descent(self, rows: Rows, controls: Array) -> None:
        task, status = self._task, self.best.status[rows]
        first_km_s = size_of(self.best.corrected.controls[rows, :TIME])
        bar_km_s = np.minimum(_FAR_CHEAPER * first_km_s, first_km_s - 2 * self._gain_km_s[rows])
        is_hopeful = (status != OK) | (size_of(controls[:, :TIME]) < bar_km_s)
        is_wanted = is_hopeful & descent.is_in_line(task, rows)
        is_wanted &= np.isfinite(controls).all(axis=1) & (self._faults[rows] == OK)
        if is_wanted.any() and task.settings.corrector.direction != "retrograde":
            rows = rows[is_wanted]
            self._try(rows, descent.descend(task, rows, controls[is_wanted]), DESCENT)

    def _try_each(self, rows: Rows, found: first_guesses.Guesses, share: float, is_last: bool) -> None:
        may_miss = np.full(len(rows), is_last)
        for controls, cost_km_s, is_clear in zip(*(np.swapaxes(each, 0, 1) for each in found), strict=True):
            status, dv_km_s = self.best.status[rows], self.best.dv_km_s[rows]
            bar_km_s = np.minimum(share * dv_km_s, dv_km_s - self._gain_km_s[rows])
            bar_km_s = np.where(dv_km_s > self._most_km_s[rows], _CHEAPER * dv_km_s, bar_km_s)
            is_hopeful = is_clear & ((status != OK) | (cost_km_s < bar_km_s))
            # A conic that is not clear can give only the nearest miss, and one of those will do.
            is_wanted = np.isfinite(cost_km_s) & (is_hopeful | (may_miss & ~_has_converged(status)))
            may_miss &= is_clear | ~is_wanted
            if is_wanted.any():
                self._try(rows[is_wanted], controls[is_wanted], LAMBERT, is_clear[is_wanted])

    def _try(self, rows: Rows, controls: Array, start: int, is_clear: Mask | bool = True) -> None:
        is_doomed = np.full(len(rows), self._task.settings.has_forces) & np.logical_not(is_clear)
        corrected = correct(
            self._task, rows, controls, is_doomed, self._watch(start) if self._watch else None
        )
        self._attempts[rows] += 1
        new = Answers(
            corrected,
            self._judge(rows, corrected.shots, is_doomed),
            np.full(len(rows), start),
            self._attempts[rows],
        )
        (tier, measure), (old_tier, old_measure) = _rank(new), (each[rows] for each in _rank(self.best))
        is_better = (tier < old_tier) | ((tier == old_tier) & (measure < _CHEAPER * old_measure))
        is_better |= self._attempts[rows] == 1
        put(self.best, rows[is_better], take_rows(new, np.flatnonzero(is_better)))

    def _judge(self, rows: Rows, shots: Shots, is_doomed: Mask) -> Array:
        tolerance_km, floor_km = self._task.tolerance_km[rows], self._task.each(self._limits.min_altitude_km)
        is_there, is_too_low = (
            shots.miss_km <= tolerance_km,
            shots.min_altitude_km < floor_km[rows] - tolerance_km,
        )
        is_on_course = (size_of(shots.errors_km) <= tolerance_km) | (is_doomed & (shots.status == HITS))
        is_lost = (shots.status != OK) & (shots.status != HITS)
        return np.select(
            [is_lost, is_there & is_too_low, is_there, is_on_course],
            [shots.status, TOO_LOW, OK, HITS],
            ASTRAY,
        )


def _has_converged(status: Array) -> Mask:
    return np.isin(status, (OK, TOO_LOW, HITS))


def _rank(answers: Answers) -> tuple[Array, Array]:
    """Less is better in both, and the first decides."""
    status, shots = answers.status, answers.corrected.shots
    tier = np.select([status == OK, status == TOO_LOW, status == HITS, status == ASTRAY], [0, 1, 2, 3], 4)
    return tier, np.nan_to_num(np.where(tier < 2, answers.dv_km_s, shots.miss_km), nan=np.inf)


def _faults(task: TargetingProblem) -> Array:
    """What rules a design out before any flight."""
    surface_km = task.radius_km - task.tolerance_km
    faults = {
        NO_START: ~np.isfinite(task.circular_km_s * task.distance_km),
        START_INSIDE: task.distance_km < surface_km,
        NO_TARGET: ~np.isfinite(task.reach_km),
        TARGET_INSIDE: task.reach_km < surface_km,
    }
    return np.select(list(faults.values()), list(faults), OK)
