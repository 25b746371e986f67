"""A batch of rendezvous problems, as arrays with a row for each."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from dynamics.propagation.propagator import PropagatorSetup
from dynamics.rendezvous.orbits import SIZE
from optim.problem.columns import Array, Mask, Rows
from tradespace.models.rendezvous.flying import Fix, Pilot, lines_of
from tradespace.models.rendezvous.frames import aimed
from tradespace.models.rendezvous.placements import spacings_of
from tradespace.models.rendezvous.settings import AXES, LIMITS, Aim, Burn, Match, Settings, Strategy

FAILURES = (
    "breaks a spacing",
    "burn outside the flight",
    "singular placement",
    "breaks a limit",
    "did not converge",
    "hit the body",
    "flight failed",
)
SPACING, OUTSIDE, SINGULAR, LIMIT, UNCONVERGED, HITS, FAILED = range(1, len(FAILURES) + 1)

_SLACK_ORBITS = 1e-9


def equations_of(match: Match) -> Rows:
    """Places among a, the two parts of e, the phase, and the two parts of the plane's tilt."""
    return np.array([0, 1, 2] + [3] * match.startswith("rendezvous") + [4, 5] * match.endswith("3d"))


class Task(NamedTuple):
    strategy: Strategy
    is_free: Mask
    """Of each burn's R, T and N. This and the spacings, in orbits, are the same for all rows."""
    spacings: Array
    chaser: Pilot
    target: Pilot
    start: Fix
    goal: Fix
    """The aim point at the end, with the target's count of orbits."""
    laps: Array
    """The chaser's count at the end, less the goal's, or NaN while it is to be chosen."""
    fixed_km_s: Array
    limits_km_s: Array
    """The least and greatest R, T, N and size of each burn."""
    tolerances: Array
    """In km and m/s."""

    def take(self, rows: Rows) -> Self:
        wholes: tuple[Any, ...] = self[3:]
        parts = (each[rows] if isinstance(each, np.ndarray) else each.take(rows) for each in wholes)
        return type(self)._make([*self[:3], *parts])

    def lapping(self, drift_orbits: Array | float | None, final_turns: Array | float | None = None) -> Self:
        if final_turns is not None:
            drift_orbits = np.rint(final_turns - self.goal.turns)
        if drift_orbits is None or not self.has_phase:
            return self
        return self._replace(laps=np.full(len(self.laps), drift_orbits, np.float64))

    @property
    def has_phase(self) -> bool:
        return self.strategy.match.startswith("rendezvous")

    @property
    def equations(self) -> Rows:
        return equations_of(self.strategy.match)

    @property
    def may_miss(self) -> bool:
        """Whether the least squares of the miss will do."""
        in_plane, normal = self.is_free[:, :2].sum(), self.is_free[:, 2].sum()
        is_short = in_plane < 3 + self.has_phase or in_plane + normal < len(self.equations)
        is_stuck = self.strategy.match.endswith("3d") and not normal
        return bool(self.strategy.method == "least-squares" or is_short or is_stuck)

    @property
    def speed_km_s(self) -> Array:
        """The goal's mean speed, which turns a difference of elements into a Δv."""
        return np.sqrt(self.target.gravity[:, 0] / self.goal.orbit[:, SIZE])

    def breaks_spacing(self, orbits: Array) -> Mask:
        is_broken = np.zeros(len(orbits), bool)
        for place, (low, high) in enumerate(self.spacings):
            gap = orbits[:, place + 1] - orbits[:, place]
            is_broken |= (gap < low - _SLACK_ORBITS) | (gap > high + _SLACK_ORBITS)
        return is_broken


def task_of(
    setups: tuple[PropagatorSetup, PropagatorSetup],
    strategy: Strategy,
    burns: Sequence[Burn],
    start_j2000_s: Array | float,
    states: tuple[Array, Array],
    duration_s: Array | float,
    aim: Aim | None,
    turns: Array | float | None = None,
) -> Task:
    """Each pair is the chaser's and the target's. This flies the target."""
    chaser_states, target_states = np.broadcast_arrays(*np.atleast_2d(*states))
    lines, count = lines_of(chaser_states, target_states, turns), len(chaser_states)
    chaser, target = (Pilot.of(each, start_j2000_s, lines) for each in setups)
    end = target.to_time(target.fix(target_states), duration_s)
    goal = target.fix(aimed(end.states, aim or Aim()), end.turns, duration_s)
    fixed, limits = np.zeros((count, len(burns), 3)), np.empty((count, len(burns), 4, 2))
    for place, burn in enumerate(burns):
        for axis, part in enumerate(burn.dv_m_s or ()):
            fixed[:, place, axis] = 0.0 if AXES[axis] in burn.components else part / 1000
        for kind, key in enumerate(LIMITS):
            low, high = getattr(burn, key) or (-np.inf, np.inf)
            limits[:, place, kind, 0], limits[:, place, kind, 1] = low / 1000, high / 1000
    tolerances = np.empty((count, 2))
    tolerances[:, 0], tolerances[:, 1] = strategy.tolerance_km, strategy.tolerance_m_s
    laps = np.full(count, np.nan if strategy.match.startswith("rendezvous") else 0.0)
    is_free = np.array([[axis in burn.components for axis in AXES] for burn in burns])
    start = chaser.fix(chaser_states, turns)
    return Task(
        strategy, is_free, spacings_of(burns), chaser, target, start, goal, laps, fixed, limits, tolerances
    )


def setups_of(settings: Settings) -> tuple[PropagatorSetup, PropagatorSetup]:
    """The chaser's and the target's."""
    body, forces, integrator = settings.body, settings.forces, settings.integrator
    return PropagatorSetup(body, forces, settings.chaser_craft, integrator), PropagatorSetup(
        body, forces, settings.target_craft, integrator
    )


def states_of(settings: Settings, count: int = 1) -> tuple[Array, Array]:
    chaser, target = (
        np.broadcast_to(each.cartesian(settings.body, settings.start_j2000_s), (count, 6))
        for each in (settings.chaser, settings.target)
    )
    return chaser, target


def case_task(settings: Settings, count: int = 1) -> Task:
    setups, states, start_j2000_s = setups_of(settings), states_of(settings, count), settings.start_j2000_s
    task = task_of(setups, settings, settings.burns, start_j2000_s, states, settings.duration_s, settings.aim)
    return task.lapping(settings.drift_orbits)
