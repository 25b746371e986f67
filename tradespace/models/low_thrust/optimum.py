"""The `low-thrust-optimum` model, in which a design is a solved transfer, so any setting can be traded."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from dynamics.low_thrust.formulation import formulation_of
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.solver.search import has_too_many_revolutions
from dynamics.low_thrust.transfer import TransferStatus
from optim.problem.columns import OK, Column, Designs, count
from optim.problem.detail import Detail
from optim.problem.protocol import REFINE, Problem, Request, Solutions
from optim.problem.spec import Direction, Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import FULL_FORCES, Model
from tradespace.models.low_thrust import columns, report
from tradespace.models.low_thrust.solve import solve_request

_SEED = 0  # The seed is fixed, so that a design's outputs depend on its inputs alone.
_SOLVER_FAILURES = ("no extremal found", "already on target", "too many revolutions", "below the least time")
_NO_EXTREMAL, _ON_TARGET, _TOO_LONG, _TOO_SHORT = len(TransferStatus) + np.arange(len(_SOLVER_FAILURES))
_LEADING_COLUMNS = ("payload_kg", "propellant_kg", "dv_km_s", "revolutions", "min_altitude_km", "tof_days")
_INTERPLANETARY_COLUMNS = (
    "final_mass_kg",
    "c3_km2_s2",
    "launch_mass_kg",
    "launch_declination_deg",
    "arrival",
)


class LowThrustOptimum(Model[TransferParameters]):
    Settings = TransferParameters
    promotion = FULL_FORCES

    def describe(self, settings: TransferParameters, varied: frozenset[str]) -> Spec:
        objectives: dict[str, Direction] = {"tof_s": "min"}
        if settings.has_mass:
            objectives["payload_kg"] = "max"
        elif settings.has_fixed_duration:
            objectives["dv_km_s"] = "min"
        if settings.is_interplanetary and settings.has_mass and settings.tof_days is not None:
            objectives = {"final_mass_kg": "max"}
        # Throttled designs share each step of Newton's method, whose overhead would otherwise dominate.
        if settings.is_interplanetary:
            first_sample, least_batch = (1000, 128) if settings.tof_days is not None else (100, 16)
        elif settings.is_throttled:
            first_sample, least_batch = (200, 8) if settings.method == "averaged" else (20, 1)
        else:
            first_sample, least_batch = 2000 if settings.method == "averaged" else 50, 1
        return Spec(
            inputs=(columns.method_input(settings),),
            outputs=_output_columns(settings, varied),
            failures=(*columns.FAILURES, *_solver_failures(settings), *columns.setting_failures(settings)),
            infeasible=("cannot be reached", "below the least time"),
            objectives=objectives,
            refinement=None if settings.is_interplanetary else columns.MAKE_EXACT,
            least_batch=least_batch,
            first_sample=first_sample,
        )

    @np.errstate(all="ignore")
    def evaluate(self, settings: TransferParameters, inputs: Designs) -> Designs:
        formulation = formulation_of(settings)
        transfers, least_s = (
            formulation.problems(count(inputs), method=inputs["method"]),
            np.full(count(inputs), np.nan),
        )
        is_on_target, is_too_long = (
            formulation.starts_on_target(transfers),
            has_too_many_revolutions(transfers),
        )
        is_unusable, tof_s = np.isnan(transfers["L"]), transfers["tof_s"].copy()
        faults = columns.setting_faults(settings, tof_s)
        is_solvable = ~np.any([is_on_target, is_too_long, is_unusable, *faults], axis=0)
        transfers[is_solvable], least_s[is_solvable] = formulation.solve_batch(transfers[is_solvable], _SEED)
        transfers["tof_s"] = np.where(is_solvable, np.nan_to_num(transfers["tof_s"]), 0)
        outputs = _evaluate_solved(settings, inputs | formulation.inputs(transfers))
        status = outputs["status"]
        status[(status != OK) & ((tof_s > 0) | np.isinf(least_s)) & (tof_s < least_s)] = _TOO_SHORT
        status[is_on_target], status[is_too_long] = _ON_TARGET, _TOO_LONG
        status[is_unusable] = TransferStatus.UNUSABLE
        return columns.with_faults(outputs, faults, len(TransferStatus) + len(_solver_failures(settings)))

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


def _solver_failures(settings: TransferParameters) -> tuple[str, ...]:
    """Only a fixed duration can be too short, and the statuses of other studies must keep their numbers."""
    if settings.is_interplanetary:
        return *_SOLVER_FAILURES[:-1], "cannot be reached"
    return _SOLVER_FAILURES if settings.tof_days is not None else _SOLVER_FAILURES[:-1]


def _output_columns(settings: TransferParameters, varied: frozenset[str]) -> tuple[Column, ...]:
    others = {
        column.name: column for column in columns.output_columns(settings, varied, target_a_varies=False)
    }
    others["departure_longitude_deg"] = columns.DEPARTURE_LONGITUDE
    first = (*_INTERPLANETARY_COLUMNS, *_LEADING_COLUMNS) if settings.is_interplanetary else _LEADING_COLUMNS
    leading = [others.pop(name) for name in first if name in others]
    further = (columns.FURTHER_INPUTS[name] for name in columns.further_inputs(settings))
    # Between bodies, a time in seconds says little, so it goes with the adjoints.
    main = (
        (*leading, *others.values(), columns.TOF)
        if settings.is_interplanetary
        else (columns.TOF, *leading, *others.values())
    )
    return (*main, *columns.adjoint_columns("true-longitude"), *further)


def _evaluate_solved(settings: TransferParameters, solved: Designs) -> Designs:
    """Returns the outputs for solved adjoints and times. A design with no usable time has no extremal."""
    values = solved | columns.all_outputs(settings, solved)
    status = np.where(values["status"] == TransferStatus.UNUSABLE, _NO_EXTREMAL, values["status"])
    names = [column.name for column in _output_columns(settings, frozenset(solved))]
    return {name: np.where(status == OK, values[name], np.nan) for name in names} | {"status": status}
