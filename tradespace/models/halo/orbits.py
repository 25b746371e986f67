"""The orbits that settings and sizes stand for, and their states."""

from typing import Any, NamedTuple

import numpy as np

from dynamics.cr3bp.family import ANY_BRANCH, find_halos, states_at
from dynamics.cr3bp.survey import PERIAPSIS, PERIOD, TO_LARGER
from optim.problem.columns import OK, Array, Mask
from tradespace.models.halo.settings import MEASURES, Pair, Settings

FAILURES = ("no halo of this size", "did not converge", "hit the body")
NO_HALO, NOT_CORRECTED, HITS = range(1, 1 + len(FAILURES))

_LEAST_POINTS = 241
_STEP_RAD = 0.06


class Orbits(NamedTuple):
    pair: Pair
    side: float
    """1 for the north family, and −1 for the south."""
    sheets: Array
    """Of the northern orbits, as `dynamics.cr3bp.survey` lays them out."""
    branches: Array

    @property
    def status(self) -> Array:
        faults = [np.isnan(self.branches), np.isnan(self.sheets[:, PERIOD, 0]), hits(self.pair, self.sheets)]
        return np.select(faults, [NO_HALO, NOT_CORRECTED, HITS], OK).astype(np.float64)

    def states(self, turns: Any) -> Array:
        """At shares of a period, from the smaller body, in the rotating frame and its units."""
        turns = np.zeros(len(self.sheets)) + turns
        return states_at(self.pair.mass_ratio, self.sheets, turns) * np.tile([1, 1, self.side], 2) + 0.0

    def revolution(self, first_turn: float) -> tuple[Array, Array]:
        """Times from 0 and states, once round the one orbit. They crowd where it turns fast."""
        mu, period = self.pair.mass_ratio, self.sheets[0, PERIOD, 0]
        turns = np.linspace(0, 1, _LEAST_POINTS)
        while True:
            states = self.states(first_turn + turns)
            near, far = (np.linalg.norm(states[:, :3] - [x, 0, 0], axis=1) for x in (0, -1))
            rate = np.sqrt(mu / near**3 + (1 - mu) / far**3)
            is_long = period * np.diff(turns) * np.maximum(rate[:-1], rate[1:]) > _STEP_RAD
            if not is_long.any():
                return period * turns, states
            turns = np.union1d(turns, (turns[:-1] + turns[1:])[is_long] / 2)


def hits(pair: Pair, sheets: Array) -> Mask:
    near_km, far_km = (sheets[:, row, 0] * pair.length_unit_km for row in (PERIAPSIS, TO_LARGER))
    return (near_km < pair.smaller_radius_km) | (far_km < pair.larger_radius_km)


@np.errstate(all="ignore")
def orbits_of(settings: Settings, sizes: Any) -> Orbits:
    """`sizes` are values of the settings' `sized_by`."""
    pair, branch = settings.pair, ANY_BRANCH if settings.branch is None else settings.branch
    targets = np.atleast_1d(sizes) / pair.unit_of(settings.sized_by)
    found = find_halos(pair.mass_ratio, settings.point_number, MEASURES[settings.sized_by], targets, branch)
    return Orbits(pair, 1.0 if settings.family == "north" else -1.0, *found)


def states_km(settings: Settings, sizes: Array, is_inertial: bool = False) -> tuple[Array, Array]:
    """Each design's status, and its position and velocity from the smaller body at the settings' phase.

    x points away from the larger body, and z along the pair's angular momentum. The velocity is seen from
    the rotating frame or, if `is_inertial`, from axes that lie along it at that instant and do not turn.
    """
    orbits = orbits_of(settings, sizes)
    states = orbits.states(settings.phase_deg / 360)
    return orbits.status, orbits.pair.in_km(inertial(states, 0.0) if is_inertial else states)


def inertial(states: Array, times: Array | float) -> Array:
    """On axes that do not turn, and that lay along the rotating ones at time 0. In the frame's units."""
    x, y, z, vx, vy, vz = states.T
    turn = np.exp(1j * times)
    position, velocity = (x + 1j * y) * turn, (vx - y + 1j * (vy + x)) * turn
    return np.column_stack([position.real, position.imag, z, velocity.real, velocity.imag, vz])
