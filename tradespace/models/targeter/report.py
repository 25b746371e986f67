"""One design, corrected again with a record of its iterations, and what can be said of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynamics.propagation.parameters import IntegratorOptions
from dynamics.targeting import first_guesses, targeter
from dynamics.targeting.differential_correction import Watcher, derivatives
from dynamics.targeting.parameters import Altitude, TargetingParameters
from dynamics.targeting.problem import HITS, TIME, Shots, TargetingProblem, size_of
from optim.problem.columns import OK, Array, Column
from tradespace.models.targeter.columns import outputs_of

_ORIGINS = ("the uncorrected path", "the guess", "a Lambert guess", "a trust-region descent")
_FINER = 100
_EVIDENCE = (
    Column("reflown_miss_km", unit="km", description="The miss with a finer integration", log=True),
    Column("lambert_gap_m_s", unit="m/s", description="The first impulse less Lambert's, in size", log=True),
    Column("miss_per_m_s_km", unit="km", description="The most that 1 m/s of error moves the end", log=True),
    Column(
        "condition", description="That over the least: large where some error is costly to mend", log=True
    ),
)


class Iteration(NamedTuple):
    attempt: int
    start: int
    number: int
    controls: Array
    miss_km: float
    damping: float


class Report:
    def __init__(self, settings: TargetingParameters) -> None:
        self.task = TargetingProblem(settings, 1)
        self.iterations: list[Iteration] = []
        """Of every attempt, in order."""
        self.answers = targeter.Search(self.task, self._watcher).run()
        self.outputs = outputs_of(self.task, self.answers)
        self.values = {name: float(each[0]) for name, each in self.outputs.items()}
        self.status, self.controls = int(self.answers.status[0]), self.answers.corrected.controls

    def _watcher(self, start: int) -> Watcher:
        first, attempt = len(self.iterations), self.iterations[-1].attempt + 1 if self.iterations else 1

        def watch(controls: Array, shots: Shots, damping: Array) -> None:
            number, miss_km = len(self.iterations) - first + 1, float(shots.miss_km[0])
            self.iterations.append(Iteration(attempt, start, number, controls[0].copy(), miss_km, damping[0]))

        return watch

    @property
    def kept(self) -> list[Iteration]:
        """Those of the attempt that gave the answer."""
        return [each for each in self.iterations if each.attempt == self.answers.attempt[0]]

    @np.errstate(all="ignore")
    def evidence(self) -> tuple[tuple[Column, float], ...]:
        if self.status not in (OK, targeter.TOO_LOW, targeter.TOO_COSTLY):
            return ()
        task, settings = self.task, self.task.settings
        tolerance = max(settings.integrator.tolerance / _FINER, 1e-15)
        finer = TargetingProblem(
            settings.varied({"integrator": IntegratorOptions(method="adaptive", tolerance=tolerance)}), 1
        )
        ends = self.answers.corrected.shots.ends
        conics = first_guesses.conics(task, task.rows, ends[:, None], self.controls[:, TIME:])
        gaps_km_s = size_of(conics.controls[0, :, :TIME] - self.controls[0, :TIME])
        block = derivatives(task, task.rows, self.controls)[0, :, :TIME]
        effects = np.linalg.svd(block, compute_uv=False) if np.isfinite(block).all() else np.array([np.nan])
        values = (
            finer.shoot(task.rows, self.controls).miss_km[0],
            1000 * np.fmin.reduce(gaps_km_s),
            effects[0] / 1000,
            effects[0] / effects[-1],
        )
        return tuple(zip(_EVIDENCE, map(float, values), strict=True))

    def summary(self) -> str:
        return " ".join(self._success() if self.status == OK else self._failure())

    def _cost(self) -> str:
        values = self.values
        parts = f" ({values['dv1_km_s']:.6f} + {values['dv2_km_s']:.6f})" if "dv2_km_s" in values else ""
        return f"Δv {values['dv_km_s']:.6f} km/s{parts} in {values['tof_s']:.9g} s"

    def _success(self) -> Iterator[str]:
        values, start = self.values, int(self.values["start"])
        count = f"{values['iterations']:.0f} iteration{'s' * (values['iterations'] != 1)}"
        yield f"On target to {values['miss_km']:.2g} km after {count} from {_ORIGINS[start]}:"
        yield f"{self._cost()}, over {values['revolutions']:.3g} revolutions."
        if (first := self.iterations[0].start) != start:
            yield f"Starting from {_ORIGINS[first]} failed or cost more."
        position, velocity = self.task.initial_states[0].reshape(2, 3)
        if np.cross(position, velocity) @ np.cross(position, velocity + self.controls[0, :TIME]) < 0:
            yield "The path goes round against the departure's motion."

    def _failure(self) -> Iterator[str]:
        yield self._cause()
        if self.status in (targeter.TOO_LOW, targeter.TOO_COSTLY):
            yield f"The cheapest path found takes {self._cost()}."
        elif np.isfinite(self.values["miss_km"]):
            yield f"The nearest miss is {self.values['miss_km']:.6g} km, with {self._cost()}."

    def _cause(self) -> str:
        task, limits = self.task, self.task.settings.limits
        other = "Try another tof_s." if task.goal.is_free else "Try another tof_s, or free_time = true."
        air = f" or its air below {task.entry_km[0]:.4g} km" if task.entry_km[0] > 0 else ""
        if self.status == targeter.ASTRAY:
            return f"No start converged to {task.tolerance_km[0]:g} km. {self._remedy(other)}"
        causes = {
            HITS: f"Every path found to the target passes through the body{air}. {other}",
            targeter.TOO_LOW: f"Every path goes below limits.min_altitude_km, {limits.min_altitude_km}.",
            targeter.TOO_COSTLY: f"No path found is within limits.max_dv_km_s, {limits.max_dv_km_s}.",
            targeter.TARGET_INSIDE: "The target is inside the body, "
            f"{task.radius_km[0] - task.reach_km[0]:.6g} km below its radius. Move it out.",
            targeter.START_INSIDE: "The departure is inside the body, "
            f"{task.radius_km[0] - task.distance_km[0]:.6g} km below its radius. Move it out.",
            targeter.NO_TARGET: "The target has no state at that time: it is impossible, or its coast fails.",
        }
        return causes.get(self.status, f"No flight was completed: {targeter.FAILURES[self.status - 1]}.")

    def _remedy(self, other: str) -> str:
        corrector, most = self.task.settings.corrector, self.task.settings.corrector.max_iterations
        if not self.iterations:
            return f"Lambert's problem has no solution of these revolutions in this time. {other}"
        if self.values["iterations"] >= most and most < 10:
            return "Raise corrector.max_iterations."
        if self.values["miss_km"] < 1e-6 * self.task.reach_km[0]:
            return "Raise corrector.tolerance_km, or lower integrator.tolerance."
        if corrector.start == "plain":
            return 'Try start = "auto" in [corrector].'
        return other if isinstance(self.task.goal, Altitude) else f"{other} Or give corrector.guess_km_s."
