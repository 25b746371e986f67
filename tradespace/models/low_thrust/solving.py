"""Solving a low-thrust case: from a request to designs, with their evidence."""

from collections.abc import Callable

import numpy as np

from dynamics.low_thrust.propagation import Transfers
from dynamics.low_thrust.solver import extremals
from dynamics.low_thrust.solver.parallel import Crew
from dynamics.low_thrust.solver.search import (
    MOST_LISTED,
    MOST_REVOLUTIONS,
    Found,
    is_too_long,
    polish,
    search,
)
from dynamics.low_thrust.transfer import Fields
from optim.errors import InputError
from optim.problem.columns import OK, Designs, Mask, Rows, count, take
from optim.problem.derived import DerivedColumns
from optim.problem.expression import Expression
from optim.problem.protocol import POLISH, REFINE, Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.models.low_thrust import evidence, summary
from tradespace.models.low_thrust.columns import MAKE_EXACT, METHOD
from tradespace.models.low_thrust.settings import TransferSettings
from tradespace.models.low_thrust.transfers import blank_transfer, inputs_of, make_transfers

_DEPARTURE = "departure_longitude_deg"


@np.errstate(all="ignore")
def solve(
    settings: TransferSettings,
    problem: Problem,
    request: Request,
    evaluate: Callable[[Designs], Designs],
    most: int = MOST_LISTED,
) -> Solutions:
    """`evaluate` gives the status and outputs for adjoints, times and the request's fixed inputs."""
    fixed = _fixed_inputs(request)
    transfer = _problem_of(settings, request, fixed)
    with Crew(request.workers, request.report) as crew:
        found, is_polished = _find(transfer, request, crew)
        solved = inputs_of(settings, np.concatenate([found.extremals, found.attempts]))
        inputs = {name: np.full(count(solved), value) for name, value in fixed.items()} | solved
        designs = (
            _stored(problem.spec, inputs | evaluate(inputs)) if count(solved) else _no_designs(problem.spec)
        )
        is_extremal = (np.arange(count(designs)) < len(found.extremals)) & (designs["status"] == OK)
        is_allowed = is_extremal & _meets_constraints(problem.spec, request, designs)
        rows = np.flatnonzero(is_allowed)[:most] if is_allowed.any() else _nearest_miss(designs, is_extremal)
        transfers = make_transfers(settings, take(inputs, rows))
        transfers["departure_is_free"] = transfer["departure_is_free"]
        values = evidence.gather(settings, transfers, crew)
    designs = take(designs, rows)
    ignored = {_DEPARTURE, "method"} | ({"lambda_L"} if settings.method == "averaged" else set())
    outcome = summary.Outcome(
        designs,
        method=METHOD.categories[bool(transfer["nodes"][0])],
        is_polished=is_polished,
        allowed=int(is_allowed.sum()),
        forbidden=int((is_extremal & ~is_allowed).sum()),
        buried_s=found.buried_s,
        transfer=Fields(transfer),
        held=[
            f"{each.name} = {each.column.show(fixed[each.name])}"
            for each in problem.spec.inputs
            if each.name not in solved and not each.domain.is_fixed
        ],
        unused=[
            name
            for name in fixed
            if name in solved and (solved[name] != fixed[name]).any() and name not in ignored
        ],
    )
    columns = ((METHOD, solved["method"][rows]), *zip(evidence.COLUMNS, values, strict=True))
    return Solutions(
        designs,
        bool(outcome.allowed),
        outcome.text(),
        tuple(each for each in columns if each[0].name not in designs),
    )


def _find(transfer: Transfers, request: Request, crew: Crew) -> tuple[Found, bool | None]:
    """Also whether polishing found it, if that was asked for."""
    seed, is_polish = request.settings.seed, request.settings.sampler == POLISH
    if is_polish and len((found := polish(transfer, seed, crew)).extremals):
        return found, True
    return search(transfer, seed, crew), False if is_polish else None


def _fixed_inputs(request: Request) -> dict[str, float]:
    bounds = request.settings.bounds
    fixed = {name: float(each.from_unit(np.zeros(1))[0]) for name, each in bounds.items() if each.is_fixed}
    if request.start and "method" in bounds:
        fixed["method"] = MAKE_EXACT.value if request.settings.sampler == REFINE else request.start["method"]
    return fixed


def _problem_of(settings: TransferSettings, request: Request, fixed: dict[str, float]) -> Transfers:
    if request.start and request.settings.sampler == POLISH:
        transfer = make_transfers(settings, request.start)
    else:
        transfer = blank_transfer(
            settings, 1, **{name: fixed[name] for name in fixed.keys() & {"method", _DEPARTURE}}
        )
    # An averaged case holds the departure point only because it has no use for it.
    if _DEPARTURE in fixed and settings.method == "exact":
        transfer["departure_is_free"], transfer["L"] = 0, np.radians(fixed[_DEPARTURE])
    if np.isnan(transfer["a_km"] + transfer["target_a_km"])[0]:
        raise InputError("This design's departure or target is no ellipse to fly. Choose another design.")
    if extremals.is_on_target(transfer)[0]:
        raise InputError("The departure is already on the target orbit, so there is no transfer to find.")
    if is_too_long(transfer)[0]:
        raise InputError(
            f"This transfer takes over {MOST_REVOLUTIONS:,} revolutions, too many to solve exactly. "
            'Use method = "averaged", which is all but exact for so many.'
        )
    return transfer


def _stored(spec: Spec, designs: Designs) -> Designs:
    return {each.name: designs[each.name] for each in spec.columns if each.name not in ("id", "run")}


def _no_designs(spec: Spec) -> Designs:
    return _stored(spec, {each.name: np.empty(0) for each in spec.columns})


def _meets_constraints(spec: Spec, request: Request, designs: Designs) -> Mask:
    lens = DerivedColumns(spec, {}, request.settings.derived)
    seen, meets = lens.apply(designs), np.ones(count(designs), bool)
    for text in request.settings.constraints:
        meets &= Expression(text, lens.spec.columns).holds(seen)
    return meets


def _nearest_miss(designs: Designs, is_extremal: Mask) -> Rows:
    distance = np.where(is_extremal, 0.0, np.nan_to_num(designs["f"], nan=np.inf))
    return np.argsort(distance, kind="stable")[:1]
