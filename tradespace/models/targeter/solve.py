"""One design solved with a log of its iterates, and the evidence and summary that `solve` prints for it."""

from collections.abc import Iterator

import numpy as np

from dynamics.targeting import targeter
from dynamics.targeting.diagnostics import check_solution
from dynamics.targeting.parameters import AltitudeTarget, TargetingParameters
from dynamics.targeting.problem import HIT_BODY, OK, TOF, TargetingProblem
from dynamics.targeting.targeter import ABOVE_DV_LIMIT, TOO_LOW, CorrectorIterate, solve_targeting
from optim.problem.columns import Column
from tradespace.models.targeter.columns import output_values

_START_PHRASES = ("the uncorrected path", "the guess", "a Lambert guess", "a trust-region descent")
_EVIDENCE = (
    Column("reflown_miss_km", unit="km", description="The miss with a finer integration", log=True),
    Column("lambert_gap_m_s", unit="m/s", description="From the first impulse to Lambert's", log=True),
    Column("miss_per_m_s_km", unit="km", description="The most that 1 m/s of error moves the end", log=True),
    Column("condition", description="The condition number of the Jacobian in the impulse", log=True),
)


class SolvedDesign:
    """`iterates` holds the iterates of every attempt, and `kept` those of the attempt that was kept."""

    def __init__(self, settings: TargetingParameters) -> None:
        self.problem, self.iterates = TargetingProblem(settings), list[CorrectorIterate]()
        self.solution = solve_targeting(self.problem, self.iterates)
        self.kept = [each for each in self.iterates if each.attempt == self.solution.attempt[0]]
        self.status, self.controls = int(self.solution.status[0]), self.solution.controls[0]
        self.outputs = output_values(self.problem, self.solution)
        self._values = {name: float(each[0]) for name, each in self.outputs.items()}

    def evidence(self) -> tuple[tuple[Column, float], ...]:
        """Returns the checks of a solution that reaches the target, and nothing for any other."""
        if self.status not in (OK, TOO_LOW, ABOVE_DV_LIMIT):
            return ()
        return tuple(zip(_EVIDENCE, check_solution(self.problem, self.solution), strict=True))

    def summary(self) -> str:
        return " ".join(self._describe_success() if self.status == OK else self._describe_failure())

    def _describe_success(self) -> Iterator[str]:
        values, start = self._values, int(self._values["start"])
        count = f"{values['iterations']:.0f} iteration{'s' * (values['iterations'] != 1)}"
        yield f"On target to {values['miss_km']:.2g} km after {count} from {_START_PHRASES[start]}:"
        yield f"{self._cost()}, over {values['revolutions']:.3g} revolutions."
        if (first := self.iterates[0].start) != start:
            yield f"Starting from {_START_PHRASES[first]} failed or cost more."
        position, velocity = self.problem.initial_states[0].reshape(2, 3)
        if np.cross(position, velocity) @ np.cross(position, velocity + self.controls[:TOF]) < 0:
            yield "The transfer is retrograde to the departure orbit."

    def _describe_failure(self) -> Iterator[str]:
        yield self._cause()
        if self.status in (TOO_LOW, ABOVE_DV_LIMIT):
            yield f"The cheapest path found takes {self._cost()}."
        elif np.isfinite(self._values["miss_km"]):
            yield f"The nearest miss is {self._values['miss_km']:.6g} km, with {self._cost()}."

    def _cost(self) -> str:
        values = self._values
        parts = f" ({values['dv1_km_s']:.6f} + {values['dv2_km_s']:.6f})" if "dv2_km_s" in values else ""
        return f"Δv {values['dv_km_s']:.6f} km/s{parts} in {values['tof_s']:.9g} s"

    def _cause(self) -> str:
        problem, limits = self.problem, self.problem.parameters.limits
        retry = "Try another tof_s" + ("." if problem.target.has_free_time else ", or free_time = true.")
        if self.status == targeter.NOT_CONVERGED:
            return f"No start converged to {problem.tolerance_km[0]:g} km. {self._remedy(retry)}"
        entry_km, radius_km = problem.entry_altitude_km[0], problem.body_radius_km[0]
        atmosphere = f" or its atmosphere below {entry_km:.4g} km" if entry_km > 0 else ""
        inside = "The {} is inside the body, {:.6g} km below its radius. Move it out."
        causes = {
            HIT_BODY: f"Every path found to the target passes through the body{atmosphere}. {retry}",
            TOO_LOW: f"Every path found goes below limits.min_altitude_km, {limits.min_altitude_km}.",
            ABOVE_DV_LIMIT: f"No path found is within limits.max_dv_km_s, {limits.max_dv_km_s}.",
            targeter.TARGET_INSIDE: inside.format("target", radius_km - problem.target_radius_km[0]),
            targeter.DEPARTURE_INSIDE: inside.format("departure", radius_km - problem.initial_radius_km[0]),
            targeter.IMPOSSIBLE_TARGET: "The target's state is impossible, or its coast fails by that time.",
        }
        return causes.get(self.status, f"No propagation was completed: {targeter.FAILURES[self.status - 1]}.")

    def _remedy(self, retry: str) -> str:
        corrector = self.problem.parameters.corrector
        if not self.iterates:
            return f"Lambert's problem has no solution of these revolutions in this time. {retry}"
        if self._values["iterations"] >= corrector.max_iterations and corrector.max_iterations < 10:
            return "Raise corrector.max_iterations."
        if self._values["miss_km"] < 1e-6 * self.problem.target_radius_km[0]:
            return "Raise corrector.tolerance_km, or lower integrator.tolerance."
        if corrector.start == "plain":
            return 'Try start = "auto" in [corrector].'
        is_altitude = isinstance(self.problem.target, AltitudeTarget)
        return retry if is_altitude else f"{retry} Or give corrector.guess_km_s."
