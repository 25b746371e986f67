"""The throttled formulation of a transfer, behind the interface of `low_thrust.formulation`."""

import threading
from collections import OrderedDict
from collections.abc import Mapping

import numpy as np

from dynamics.arrays import Array, Mask, Real
from dynamics.constants import DAY_S
from dynamics.low_thrust.formulation import Formulation
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.search import FoundExtremals
from dynamics.low_thrust.throttled import boundary_conditions, evidence, search, trajectory
from dynamics.low_thrust.throttled.search import ThrottledExtremals
from dynamics.low_thrust.throttled.transfer import MULTIPLIERS, make_throttled, unsolved_inputs
from dynamics.low_thrust.trajectory import EXPORTED_POINTS, TransferTrajectory
from dynamics.low_thrust.transfer import TransferPoint, Transfers, is_averaged

_LEAST_TIME_SEED = 0  # The seed is fixed, so that a `tof_ratio` always means the same duration.
_MAX_KEPT_TIMES = 10_000

_known_least_times = OrderedDict[bytes, tuple[float, bool]]()
_least_times_lock = threading.Lock()


class ThrottledFormulation(Formulation):
    measure = staticmethod(boundary_conditions.measure_throttled)

    def transfers(self, inputs: Mapping[str, Real]) -> Transfers:
        """The duration is `inputs["tof_s"]` where that is a number, and else that of the parameters."""
        count = np.size(inputs["lambda_a"])
        tof_s = np.zeros(count) + inputs.get("tof_s", np.nan)
        if self.parameters.has_fixed_duration and np.isnan(tof_s).any():
            method = {"method": inputs["method"]} if "method" in inputs else {}
            tof_s = np.where(
                np.isnan(tof_s), self._with_durations(self.problems(count, **method))[0]["tof_s"], tof_s
            )
        return self._make({**inputs, "tof_s": tof_s})

    def _make(self, inputs: Mapping[str, Real]) -> Transfers:
        return make_throttled(self.parameters, inputs)

    def problems(self, count: int = 1, **inputs: Real) -> Transfers:
        return self._make(unsolved_inputs(self.parameters, count) | inputs)

    def _with_durations(self, problems: Transfers) -> tuple[Transfers, Mask]:
        """Turns each `tof_ratio` into a duration, which is NaN if no least time is found.

        The second result says where an exact problem's duration rests on the averaged least time.
        """
        if self.parameters.tof_ratio is None:
            return problems, np.zeros(len(problems), bool)
        fastest, problems = problems.copy(), problems.copy()
        fastest["tof_ratio"], fastest["is_least_time"], fastest["fluence_weight"] = 1, 1, 0
        _, firsts, rows = np.unique(self._keys(fastest), return_index=True, return_inverse=True)
        least_s, is_averaged_time = self._least_times(fastest[firsts])[rows].T
        problems["tof_s"], problems["tof_ratio"] = problems["tof_ratio"] * least_s, 0
        return problems, is_averaged_time > 0

    def _keys(self, problems: Transfers) -> Transfers:
        """Returns bytes for each problem, which are equal where the problems are."""
        return problems.view(f"V{problems.itemsize}")

    def _least_times(self, problems: Transfers) -> Array:
        """Returns a row for each distinct problem, with its least time and whether that is an averaged one.

        The rows are kept, since a search asks for the same ones often.
        """
        keys = [each.tobytes() for each in self._keys(problems)]
        with _least_times_lock:
            known = {key: _known_least_times[key] for key in keys if key in _known_least_times}
        rows = [row for row, key in enumerate(keys) if key not in known]
        found = zip(*self._search_batch(problems[rows], _LEAST_TIME_SEED)[1:], strict=True)
        known |= zip([keys[row] for row in rows], found, strict=True)
        with _least_times_lock:
            _known_least_times.update(known)
            while len(_known_least_times) > _MAX_KEPT_TIMES:
                _known_least_times.popitem(last=False)
        return np.array([known[key] for key in keys]).reshape(-1, 2)

    def inputs(self, transfers: Transfers) -> dict[str, Array]:
        return super().inputs(transfers) | {name: transfers[name].copy() for name in MULTIPLIERS}

    def evaluate(self, inputs: Mapping[str, Real]) -> dict[str, Array]:
        outputs = self.outputs(transfers := self.transfers(inputs))
        return outputs | {"tof_s": np.where(outputs["status"] == 0, transfers["tof_s"], np.nan)}

    def outputs(self, transfers: Transfers) -> dict[str, Array]:
        return boundary_conditions.evaluate_throttled(transfers, self.measure)

    def status(self, transfers: Transfers) -> Array:
        return self.measure(transfers)["status"]

    def as_evaluated(self, transfer: Transfers) -> Transfers:
        return boundary_conditions.as_evaluated(transfer, self.measure)

    def tightened(self, transfers: Transfers) -> Transfers:
        return boundary_conditions.tighten_throttled(transfers)

    def trajectory(self, transfer: Transfers, max_points: int) -> TransferTrajectory:
        return trajectory.throttled_trajectory(transfer, max_points)

    def ephemeris_trajectory(self, transfer: Transfers) -> TransferTrajectory:
        return self.trajectory(transfer, EXPORTED_POINTS)

    def final_and_target_elements(
        self, transfer: Transfers, mu_km3_s2: float, state: Array
    ) -> tuple[TransferPoint, list[float]]:
        return evidence.final_and_target_elements(transfer, mu_km3_s2, state)

    def evidence(self, transfers: Transfers, solver: ParallelSolver) -> dict[str, Array]:
        is_ok, engine = self.status(self.tightened(transfers)) == 0, self.parameters.reference_engine
        each = [self._evidence(transfers[[row]]) if ok else {} for row, ok in enumerate(is_ok)]
        found = {name: np.array([one.get(name, np.nan) for one in each]) for one in each for name in one}
        if engine.mass_kg is not None and "dburn_dtof" in found:
            found["dpropellant_dtof_kg_day"] = (
                found["dburn_dtof"] * engine.mass_kg * engine.burn_rate_per_s * DAY_S
            )
        if self.parameters.has_solar_array:  # The burn time is then no measure of the propellant.
            found.pop("dburn_dtof", None)
        return found

    def _evidence(self, transfer: Transfers) -> dict[str, float]:
        return evidence.throttled_evidence(transfer)

    def _find(
        self, problems: Transfers, seed: int, solver: ParallelSolver, count: int = 1
    ) -> ThrottledExtremals:
        return search.find_throttled_extremals(problems, seed, solver, count)

    def _polish(self, transfer: Transfers, seed: int, solver: ParallelSolver) -> ThrottledExtremals:
        return search.polish_throttled(transfer, seed, solver)

    def find_extremals(
        self, problem: Transfers, seed: int, solver: ParallelSolver, count: int
    ) -> FoundExtremals:
        if problem["tof_ratio"][0] == 1:
            seed, count = _LEAST_TIME_SEED, 1
        if (seed, count) == (_LEAST_TIME_SEED, 1) or self.parameters.tof_ratio is None:
            return _single(self._find(problem, seed, solver, count))
        # With another seed or count, the search itself might find another least time.
        problem, [is_averaged_time] = self._with_durations(problem)
        if np.isnan(problem["tof_s"][0]):
            return FoundExtremals(problem[:0], np.empty(0), problem[:0])
        found = _single(self._find(problem, seed, solver, count))
        return found._replace(least_time_is_averaged=is_averaged_time)

    def polish(self, transfer: Transfers, seed: int, solver: ParallelSolver) -> FoundExtremals:
        if transfer["tof_ratio"][0] == 1:  # Only the fastest extremal has this duration.
            return FoundExtremals(transfer[:0], np.empty(0), transfer[:0])
        return _single(self._polish(transfer, seed, solver))

    def solve_batch(self, problems: Transfers, seed: int) -> tuple[Transfers, Array]:
        return self._search_batch(problems, seed)[:2]

    def _search_batch(self, problems: Transfers, seed: int) -> tuple[Transfers, Array, Mask]:
        """Returns the results of `solve_batch`, and which exact problems have an averaged least time."""
        solved, least_s = problems.copy(), np.full(len(problems), np.nan)
        solved["tof_s"], is_averaged_time = np.nan, np.zeros(len(problems), bool)
        for rows in map(np.flatnonzero, (is_averaged(problems), ~is_averaged(problems))):
            if len(rows):
                with ParallelSolver() as solver:
                    found = self._find(problems[rows], seed, solver)
                solved[rows[found.owner]], least_s[rows] = found.extremals, found.least_time_s
                is_averaged_time[rows] = found.least_time_is_averaged
        return solved, least_s, is_averaged_time

    def starts_on_target(self, problems: Transfers) -> Mask:
        """A target that drifts, or a point that is due at a fixed time, does not wait for the spacecraft."""
        is_timed = (problems["node_rate_rad_s"] != 0) | (
            problems["arrival_is_free"] + problems["is_least_time"] == 0
        )
        return super().starts_on_target(problems) & ~is_timed


def belt_outputs(parameters: TransferParameters, inputs: Mapping[str, Real], is_ok: Mask) -> dict[str, Array]:
    """Returns the time in the belts and the fluence of minimum-time transfers, for those that do not fail."""
    transfers = make_throttled(parameters, inputs)[is_ok]
    transfers["tolerance"] = np.maximum(transfers["tolerance"], np.where(is_averaged(transfers), 1e-7, 0))
    transfers["impact_radius_km"] = 0
    measured, outputs = boundary_conditions.measure_throttled(transfers), dict[str, Array]()
    for name in ("belt_days", "proton_fluence_cm2"):
        outputs[name] = np.full(len(is_ok), np.nan)
        outputs[name][is_ok] = measured[name]
    return outputs


def _single(found: ThrottledExtremals) -> FoundExtremals:
    through_body_tof_s = np.full(int(found.passes_through_body[0]), np.nan)
    return FoundExtremals(
        found.extremals,
        through_body_tof_s,
        found.nearest_misses,
        found.least_time_s[0],
        found.least_time_is_averaged[0],
    )
