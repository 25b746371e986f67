"""One interface to the formulations of a transfer: plain minimum time, throttled, and interplanetary.

`formulation_of` chooses by the parameters. A minimum-time problem never imports the throttled kernels, unless
it asks for the time in the radiation belts.
"""

from collections.abc import Mapping

import numpy as np

from dynamics.arrays import Array, Mask, Real
from dynamics.constants import DAY_S
from dynamics.low_thrust import cartesian_check, parameters, propagation, trajectory
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.solver import evidence, search
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.search import FoundExtremals
from dynamics.low_thrust.trajectory import TransferTrajectory
from dynamics.low_thrust.transfer import TransferPoint, Transfers, TransferStatus, first_record


class Formulation:
    """This is the formulation of minimum time with the engine always on. The others override it."""

    def __init__(self, given: TransferParameters) -> None:
        self.parameters = given

    def transfers(self, inputs: Mapping[str, Real]) -> Transfers:
        """Returns the batch that these adjoints and other inputs describe."""
        return parameters.make_transfers(self.parameters, inputs)

    def problems(self, count: int = 1, **inputs: Real) -> Transfers:
        """Returns transfers that state the problem alone."""
        return parameters.unsolved_transfers(self.parameters, count, **inputs)

    def inputs(self, transfers: Transfers) -> dict[str, Array]:
        """Inverts `transfers`, for the solver's results."""
        return parameters.transfer_inputs(self.parameters, transfers)

    def evaluate(self, inputs: Mapping[str, Real]) -> dict[str, Array]:
        """Returns the status, and by name the outputs of `TransferOutputs` and those of the throttle."""
        transfers = self.transfers(inputs)
        status, results = propagation.evaluate_transfers(transfers, self.parameters.tolerance)
        one_if_ok = np.where(status == TransferStatus.OK, 1.0, np.nan)
        outputs = {"status": status, **results._asdict(), "tof_s": one_if_ok * transfers["tof_s"]}
        outputs |= {"burn_days": outputs["tof_s"] / DAY_S, "burn_count": one_if_ok}
        if self.parameters.has_belts:
            from dynamics.low_thrust.throttled.formulation import belt_outputs

            outputs |= belt_outputs(self.parameters, inputs, status == TransferStatus.OK)
        return outputs

    def status(self, transfers: Transfers) -> Array:
        return propagation.propagate_transfers(transfers).status

    def as_evaluated(self, transfer: Transfers) -> Transfers:
        """Returns a single transfer with the tolerance at which `evaluate` computes its outputs."""
        return propagation.tighten_if_near_target(transfer, self.parameters.tolerance)

    def tightened(self, transfers: Transfers) -> Transfers:
        """Returns a copy in which the integration error of an exact transfer is negligible."""
        return propagation.tighten_tolerance(transfers)

    def trajectory(self, transfer: Transfers, max_points: int) -> TransferTrajectory:
        return trajectory.dense_trajectory(transfer, max_points)

    def ephemeris_trajectory(self, transfer: Transfers) -> TransferTrajectory:
        """Returns points that are spaced evenly enough to interpolate."""
        dense = self.trajectory(transfer, trajectory.EXPORTED_POINTS)
        states = dense.states(transfer["mu_km3_s2"][0])
        return dense.take(trajectory.evenly_spaced_rows(dense.points.time_s, states))

    def final_and_target_elements(
        self, transfer: Transfers, mu_km3_s2: float, state: Array
    ) -> tuple[TransferPoint, list[float]]:
        """Returns the elements of a final Cartesian state, and the a, h, k, p, q and L that are due."""
        return cartesian_check.final_and_target_elements(first_record(transfer), mu_km3_s2, state)

    def evidence(self, transfers: Transfers, solver: ParallelSolver) -> dict[str, Array]:
        """Returns the evidence for each transfer by name, with NaN where an item does not apply."""
        rows = evidence.gather_evidence(transfers, self.parameters.target_orbit, solver)
        return dict(zip(evidence.EVIDENCE_NAMES, rows, strict=True))

    def find_extremals(
        self, problem: Transfers, seed: int, solver: ParallelSolver, count: int
    ) -> FoundExtremals:
        """Solves a single problem with no guess. `count` is how many extremals the caller can use."""
        return search.find_extremals(problem, seed, solver)

    def polish(self, transfer: Transfers, seed: int, solver: ParallelSolver) -> FoundExtremals:
        return search.polish(transfer, seed, solver)

    def solve_batch(self, problems: Transfers, seed: int) -> tuple[Transfers, Array]:
        """Returns each problem's best extremal, whose `tof_s` is NaN if there is none, and its least time."""
        return search.solve_batch(problems, seed), np.full(len(problems), np.nan)

    def starts_on_target(self, problems: Transfers) -> Mask:
        return search.starts_on_target(problems)


def formulation_of(given: TransferParameters) -> Formulation:
    if not given.is_throttled:
        return Formulation(given)
    if given.is_interplanetary:
        from dynamics.low_thrust.interplanetary.formulation import InterplanetaryFormulation

        return InterplanetaryFormulation(given)
    from dynamics.low_thrust.throttled.formulation import ThrottledFormulation

    return ThrottledFormulation(given)
