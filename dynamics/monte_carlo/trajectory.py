"""The true and the planned trajectories of one simulated mission, propagated again to sample them in time."""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from dynamics.arrays import Array
from dynamics.monte_carlo.manoeuvre_log import coast_and_burn
from dynamics.monte_carlo.simulation import CHASER, TARGET, MissionSimulation
from dynamics.rendezvous.mean_elements import ARGLAT_RATE
from dynamics.rendezvous.propagation import CoastArc, OrbitState, RevolutionPropagator
from dynamics.rendezvous.relative_motion import relative_states

_MIN_COAST_S = 1e-3


class RelativeMotion(NamedTuple):
    """The inertial positions of both spacecraft, and the chaser's curvilinear R, T and N, each (n, 3)."""

    time_s: Array
    chaser_km: Array
    target_km: Array
    relative_km: Array

    @classmethod
    def along(cls, arcs: list[CoastArc]) -> Self:
        if not arcs:
            return cls(np.empty(0), *np.empty((3, 0, 3)))
        time_s, chaser, target = CoastArc.concatenate(arcs)
        states = chaser.states, target.states, relative_states(chaser.states, target.states)
        return cls(time_s, *(each[:, :3] for each in states))

    @property
    def circumference_km(self) -> Array:
        """T wraps at this length, which is that of a circle of the target's radius."""
        return 2 * np.pi * np.linalg.norm(self.target_km, axis=1)

    def deviations_km(self, planned: Self) -> Array:
        """Returns R, T and N less those planned for the same times, or NaN after the plan's end."""
        deviations_km, rows = np.full(self.relative_km.shape, np.nan), len(planned.time_s)
        deviations_km[:rows] = self.relative_km[:rows] - planned.relative_km
        deviations_km[:, 1] -= self.circumference_km * np.rint(deviations_km[:, 1] / self.circumference_km)
        return deviations_km


class ImpulsiveTrajectory(NamedTuple):
    """The initial states of the chaser and the target, and the chaser's impulses in order of time."""

    propagators: list[RevolutionPropagator]
    start: list[OrbitState]
    burn_times_s: Array
    dv_m_s: Array
    end_s: float

    @classmethod
    def true(cls, mission: MissionSimulation) -> Self:
        """Returns the trajectory with the delivered burns, in the truth model."""
        log, executed = mission.log, np.flatnonzero(mission.log.is_executed[0])
        cells = 0, executed[np.argsort(log.time_s[0, executed], kind="stable")]
        burns = log.time_s[cells], log.delivered_m_s[cells]
        return cls(mission.truth.propagators, mission.true_start, *burns, mission.end_s[0])

    @classmethod
    def planned(cls, mission: MissionSimulation) -> Self:
        """Returns the trajectory of the plan before launch, in the model that the ground had then."""
        plans = mission.launch_plans
        cells = 0, slice(0 if plans.status[0] else None)
        burns = plans.time_s[cells], plans.dv_m_s[cells]
        return cls(mission.nominal_propagators, mission.nominal_start, *burns, mission.scenario.duration_s)

    def sample(self, step_rad: float, max_rows: int) -> list[CoastArc]:
        """Samples each coast with both its ends, at the time step in which the chaser moves `step_rad`.

        That motion is at the periapsis of the initial orbit. The step grows to keep to about `max_rows`.
        """
        e, rate_rad_s = self.start[CHASER].e[0], self.start[CHASER].elements[0, ARGLAT_RATE]
        periapsis_step_s = step_rad / rate_rad_s * (1 - e) ** 1.5 / (1 + e) ** 0.5
        step_s = np.fmax(periapsis_step_s, self.end_s / max_rows)
        times_s = [
            np.linspace(
                first, last, max(8, int((last - first) / step_s) + 2) * bool(last - first > _MIN_COAST_S)
            )
            for first, last in pairwise([0.0, *self.burn_times_s, self.end_s])
        ]
        return self._sample_coasts(times_s)

    def sample_at(self, time_s: Array) -> list[CoastArc]:
        """Samples the trajectory at those of these rising times that it reaches."""
        time_s = time_s[time_s <= self.end_s]
        return self._sample_coasts(np.split(time_s, np.searchsorted(time_s, self.burn_times_s, "right")))

    def _sample_coasts(self, times_s: list[Array]) -> list[CoastArc]:
        """Samples each coast at its own times, until a spacecraft hits the body or fails to propagate."""
        (chaser, target), arcs = self.start, []
        for k, time_s in enumerate(times_s):
            if k:
                burn = self.burn_times_s[k - 1 : k], self.dv_m_s[k - 1 : k]
                chaser = coast_and_burn(self.propagators[CHASER], chaser, *burn, np.ones(1, bool))
            if not len(time_s):
                continue
            chaser = self.propagators[CHASER].sample(chaser, time_s)
            target = self.propagators[TARGET].sample(target, time_s)
            is_above = np.fmin(chaser.min_altitude_km, target.min_altitude_km) >= 0
            is_valid = np.logical_and.accumulate(np.isfinite(chaser.revs + target.revs) & is_above)
            if rows := int(is_valid.sum()):
                arcs.append(CoastArc(time_s[:rows], chaser.take(slice(rows)), target.take(slice(rows))))
            if rows < len(time_s):
                break
            chaser, target = (each.take(np.array([-1])) for each in (chaser, target))
        return arcs
