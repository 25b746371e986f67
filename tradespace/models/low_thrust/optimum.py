"""The `low-thrust-optimum` model, in which a design is a solved transfer, so any setting can be traded."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from dynamics.constants import DAY_S
from dynamics.low_thrust.parameters import TransferParameters, transfer_inputs, unsolved_transfers
from dynamics.low_thrust.solver.search import has_too_many_revolutions, solve_batch, starts_on_target
from dynamics.low_thrust.transfer import TransferStatus
from optim.problem.columns import OK, Column, Designs, count
from optim.problem.detail import Detail
from optim.problem.protocol import REFINE, Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import FULL_FORCES, Model
from tradespace.models.low_thrust import columns, report
from tradespace.models.low_thrust.solve import solve_request

_SEED = 0  # The seed is fixed, so that a design's outputs depend on its inputs alone.
_SOLVER_FAILURES = ("no extremal found", "already on target", "too many revolutions")
_NO_EXTREMAL, _ON_TARGET, _TOO_LONG = range(len(TransferStatus), len(TransferStatus) + len(_SOLVER_FAILURES))
_LEADING_COLUMNS = ("payload_kg", "propellant_kg", "dv_km_s", "revolutions", "min_altitude_km")


class LowThrustOptimum(Model[TransferParameters]):
    Settings = TransferParameters
    promotion = FULL_FORCES

    def describe(self, settings: TransferParameters, varied: frozenset[str]) -> Spec:
        has_payload = settings.engine.mass_kg is not None
        return Spec(
            inputs=(columns.method_input(settings),),
            outputs=_output_columns(settings),
            failures=(*columns.FAILURES, *_SOLVER_FAILURES),
            objectives={"tof_s": "min", "payload_kg": "max"} if has_payload else {"tof_s": "min"},
            refinement=columns.MAKE_EXACT,
            first_sample=2000 if settings.method == "averaged" else 50,
        )

    @np.errstate(all="ignore")
    def evaluate(self, settings: TransferParameters, inputs: Designs) -> Designs:
        transfers = unsolved_transfers(settings, count(inputs), method=inputs["method"])
        is_on_target, is_too_long = starts_on_target(transfers), has_too_many_revolutions(transfers)
        is_unusable = np.isnan(transfers["L"])
        is_solvable = ~(is_on_target | is_too_long | is_unusable)
        transfers[is_solvable] = solve_batch(transfers[is_solvable], _SEED)
        outputs = _evaluate_solved(settings, transfer_inputs(settings, transfers))
        outputs["status"][is_on_target], outputs["status"][is_too_long] = _ON_TARGET, _TOO_LONG
        outputs["status"][is_unusable] = TransferStatus.UNUSABLE
        return outputs

    def ephemeris(self, settings: TransferParameters, design: Mapping[str, float]) -> Ephemeris:
        return report.ephemeris(settings, design)

    def detail(self, settings: TransferParameters, design: Mapping[str, float]) -> Detail:
        """Propagates the adjoints that are among the design's outputs, with no new search."""
        return Detail() if np.isnan(design["tof_s"]) else report.detail(settings, design)

    def solve(self, settings: TransferParameters, problem: Problem, request: Request) -> Solutions | None:
        """Solves one design, with its evidence. A search over the settings is left to the general solver."""
        is_one_design = all(each.domain.is_fixed for each in problem.spec.inputs) and not request.start
        if not (is_one_design or request.settings.sampler == REFINE):
            return None
        request = replace(request, settings=replace(request.settings, seed=_SEED))
        return solve_request(settings, problem, request, partial(_evaluate_solved, settings), max_designs=1)


def _output_columns(settings: TransferParameters) -> tuple[Column, ...]:
    others = {column.name: column for column in columns.output_columns(settings, target_a_varies=False)}
    others["departure_longitude_deg"] = columns.DEPARTURE_LONGITUDE
    leading = [others.pop(name) for name in _LEADING_COLUMNS if name in others]
    days = Column("tof_days", unit="days", description="The time of flight")
    return (columns.TOF, *leading, days, *others.values(), *columns.adjoint_columns("true-longitude"))


def _evaluate_solved(settings: TransferParameters, solved: Designs) -> Designs:
    """Returns the outputs for solved adjoints and times. A design with no usable time has no extremal."""
    values = solved | columns.evaluate(settings, solved) | {"tof_days": solved["tof_s"] / DAY_S}
    status = np.where(values["status"] == TransferStatus.UNUSABLE, _NO_EXTREMAL, values["status"])
    names = [column.name for column in _output_columns(settings)]
    return {name: np.where(status == OK, values[name], np.nan) for name in names} | {"status": status}
