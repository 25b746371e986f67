"""The `low-thrust-optimum` model: each design is a solved transfer, so any setting can be traded."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from dynamics.constants import DAY_S
from dynamics.low_thrust.propagation import Transfers
from dynamics.low_thrust.solver.batch import solve_averaged
from dynamics.low_thrust.solver.extremals import is_on_target
from dynamics.low_thrust.solver.parallel import Crew
from dynamics.low_thrust.solver.search import is_too_long, search
from dynamics.low_thrust.transfer import Status
from optim.problem.columns import OK, Column, Designs, Mask, count
from optim.problem.detail import Detail
from optim.problem.protocol import REFINE, Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import FULL_FORCES, Model
from tradespace.models.low_thrust import columns, detail, ephemeris, solving
from tradespace.models.low_thrust.outputs import fly_designs
from tradespace.models.low_thrust.settings import TransferSettings
from tradespace.models.low_thrust.transfers import blank_transfer, inputs_of

_SEED = 0  # so that a design's outputs depend on its inputs alone
_MORE_FAILURES = ("no extremal found", "already on target", "too many revolutions")
_NO_EXTREMAL, _ON_TARGET, _TOO_LONG = range(len(Status), len(Status) + len(_MORE_FAILURES))
_LEADING = ("payload_kg", "propellant_kg", "dv_km_s", "revolutions", "min_altitude_km")


class LowThrustOptimum(Model[TransferSettings]):
    Settings = TransferSettings
    promotion = FULL_FORCES

    def describe(self, settings: TransferSettings, varied: frozenset[str]) -> Spec:
        outputs = _columns(settings)
        has_payload = any(each.name == "payload_kg" for each in outputs)
        return Spec(
            inputs=(columns.method_input(settings),),
            outputs=outputs,
            failures=(*columns.FAILURES, *_MORE_FAILURES),
            objectives={"tof_s": "min", "payload_kg": "max"} if has_payload else {"tof_s": "min"},
            refinement=columns.MAKE_EXACT,
            first_sample=2000 if settings.method == "averaged" else 50,
        )

    @np.errstate(all="ignore")
    def evaluate(self, settings: TransferSettings, inputs: Designs) -> Designs:
        transfers = blank_transfer(settings, count(inputs), method=inputs["method"])
        is_there, is_endless = is_on_target(transfers), is_too_long(transfers)
        is_unusable = np.isnan(transfers["L"])
        solved = _solve_each(transfers, ~(is_there | is_endless | is_unusable))
        outputs = _outputs(settings, inputs_of(settings, solved))
        outputs["status"][is_there], outputs["status"][is_endless] = _ON_TARGET, _TOO_LONG
        outputs["status"][is_unusable] = Status.UNUSABLE
        return outputs

    def ephemeris(self, settings: TransferSettings, design: Mapping[str, float]) -> Ephemeris:
        return ephemeris.ephemeris(settings, design)

    def detail(self, settings: TransferSettings, design: Mapping[str, float]) -> Detail:
        """From the adjoints among its outputs, with no new search."""
        return Detail() if np.isnan(design["tof_s"]) else detail.detail(settings, design)

    def solve(self, settings: TransferSettings, problem: Problem, request: Request) -> Solutions | None:
        """One design, with its evidence. A search over the settings is left to the general solver."""
        is_one_design = all(each.domain.is_fixed for each in problem.spec.inputs) and not request.start
        if not (is_one_design or request.settings.sampler == REFINE):
            return None
        request = replace(request, settings=replace(request.settings, seed=_SEED))
        return solving.solve(settings, problem, request, partial(_outputs, settings), most=1)


def _columns(settings: TransferSettings) -> tuple[Column, ...]:
    flown = {each.name: each for each in columns.outputs(settings, target_a_varies=False)}
    flown["departure_longitude_deg"] = columns.DEPARTURE_LONGITUDE
    leading = [flown.pop(name) for name in _LEADING if name in flown]
    days = Column("tof_days", unit="days", description="The time of flight")
    return (columns.TOF, *leading, days, *flown.values(), *columns.adjoint_columns("true-longitude"))


def _solve_each(transfers: Transfers, is_wanted: Mask) -> Transfers:
    """With no time of flight where none was found."""
    solved, is_averaged = transfers.copy(), transfers["nodes"] > 0
    solved[is_wanted & is_averaged] = solve_averaged(transfers[is_wanted & is_averaged])
    for row in np.flatnonzero(is_wanted & ~is_averaged):
        with Crew() as crew:
            found = search(transfers[[row]], _SEED, crew)
        if len(found.extremals):
            solved[row] = found.extremals[0]
    return solved


def _outputs(settings: TransferSettings, solved: Designs) -> Designs:
    flown = solved | fly_designs(settings, solved) | {"tof_days": solved["tof_s"] / DAY_S}
    status = np.where(flown["status"] == Status.UNUSABLE, _NO_EXTREMAL, flown["status"])
    outputs = {each.name: np.where(status == OK, flown[each.name], np.nan) for each in _columns(settings)}
    return outputs | {"status": status}
