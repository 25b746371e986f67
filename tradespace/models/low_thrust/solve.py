"""Answers a request to solve a low-thrust case with designs, their evidence and a summary in words."""

from collections.abc import Callable, Iterator

import numpy as np

from dynamics.low_thrust.parameters import (
    METHODS,
    TransferParameters,
    make_transfers,
    transfer_inputs,
    unsolved_transfers,
)
from dynamics.low_thrust.solver import search
from dynamics.low_thrust.solver.evidence import gather_evidence
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.transfer import Transfers, is_averaged
from optim.errors import InputError
from optim.problem.columns import OK, Array, Designs, Mask, Rows, count, take
from optim.problem.derived import DerivedColumns
from optim.problem.expression import Expression
from optim.problem.protocol import POLISH, REFINE, Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.models.low_thrust.columns import EVIDENCE, MAKE_EXACT, METHOD

_DEPARTURE = "departure_longitude_deg"
_MIN_AVERAGED_REVOLUTIONS = 20


@np.errstate(all="ignore")
def solve_request(
    settings: TransferParameters,
    problem: Problem,
    request: Request,
    evaluate: Callable[[Designs], Designs],
    max_designs: int = search.MAX_EXTREMALS,
) -> Solutions:
    """Returns the extremals that meet the constraints, or else the nearest miss.

    `evaluate` gives the status and the outputs for adjoints, times of flight and the request's fixed inputs.
    """
    spec, seed, fixed = problem.spec, request.settings.seed, _fixed_inputs(request)
    transfer, sentences = _requested_transfer(settings, request, fixed), []
    with ParallelSolver(request.workers, request.report) as solver:
        is_polished = request.settings.sampler == POLISH
        found = (search.polish if is_polished else search.find_extremals)(transfer, seed, solver)
        if is_polished and not len(found.extremals):
            sentences.append("That design leads to no extremal, so the search began with no guess.")
            found, is_polished = search.find_extremals(transfer, seed, solver), False
        solved = transfer_inputs(settings, np.concatenate([found.extremals, found.nearest_misses]))
        inputs = {name: np.full(count(solved), value) for name, value in fixed.items()} | solved
        designs = _stored_designs(spec, inputs, evaluate)
        is_extremal = (np.arange(count(designs)) < len(found.extremals)) & (designs["status"] == OK)
        is_allowed = is_extremal & _meets_constraints(spec, request, designs)
        converged, ruled_out = bool(is_allowed.any()), int((is_extremal & ~is_allowed).sum())
        rows = np.flatnonzero(is_allowed)[:max_designs] if converged else _nearest_miss(designs, is_extremal)
        transfers = make_transfers(settings, take(inputs, rows))
        transfers["departure_is_free"] = transfer["departure_is_free"]
        evidence = gather_evidence(transfers, settings.target_orbit, solver)

    designs, method = take(designs, rows), METHODS[int(is_averaged(transfer)[0])]
    if converged:
        sentences += _describe_success(designs, method, is_polished, ruled_out, found.through_body_tof_s)
    elif ruled_out:
        sentences.append("Every extremal found breaks the constraints. The shortest of them is shown.")
    else:
        sentences += _describe_failure(designs, method, transfer, found.through_body_tof_s)
    sentences += _describe_fixed_inputs(settings, spec, fixed, solved)
    columns = ((METHOD, solved["method"][rows]), *zip(EVIDENCE, evidence, strict=True))
    extra_columns = tuple((column, values) for column, values in columns if column.name not in designs)
    return Solutions(designs, converged, " ".join(sentences), extra_columns)


def _fixed_inputs(request: Request) -> dict[str, float]:
    bounds = request.settings.bounds
    fixed = {name: float(each.from_unit(np.zeros(1))[0]) for name, each in bounds.items() if each.is_fixed}
    if request.start and "method" in bounds:
        fixed["method"] = MAKE_EXACT.value if request.settings.sampler == REFINE else request.start["method"]
    return fixed


def _requested_transfer(settings: TransferParameters, request: Request, fixed: dict[str, float]) -> Transfers:
    """Returns the single transfer to solve or to polish, or raises if its problem cannot be solved."""
    if request.start and request.settings.sampler == POLISH:
        transfer = make_transfers(settings, request.start)
    else:
        inputs = {name: fixed[name] for name in fixed.keys() & {"method", _DEPARTURE}}
        transfer = unsolved_transfers(settings, 1, **inputs)
    # An averaged case fixes the departure longitude only because it has no use for that input.
    if _DEPARTURE in fixed and settings.method == "exact":
        transfer["departure_is_free"], transfer["L"] = 0, np.radians(fixed[_DEPARTURE])
    if np.isnan(transfer["a_km"] + transfer["target_a_km"])[0]:
        raise InputError("This design's departure or target is on no ellipse. Choose another design.")
    if search.starts_on_target(transfer)[0]:
        raise InputError("The departure is already on the target orbit, so there is no transfer to find.")
    if search.has_too_many_revolutions(transfer)[0]:
        raise InputError(
            f"This transfer takes over {search.MAX_REVOLUTIONS:,} revolutions, too many to solve exactly. "
            'Use method = "averaged", which is all but exact for so many.'
        )
    return transfer


def _stored_designs(spec: Spec, inputs: Designs, evaluate: Callable[[Designs], Designs]) -> Designs:
    """Evaluates the inputs, which may be empty, and returns the columns that a study stores."""
    names = [column.name for column in spec.columns if column.name not in ("id", "run")]
    designs = inputs | evaluate(inputs) if count(inputs) else dict.fromkeys(names, np.empty(0))
    return {name: designs[name] for name in names}


def _meets_constraints(spec: Spec, request: Request, designs: Designs) -> Mask:
    derived = DerivedColumns(spec, {}, request.settings.derived)
    columns, meets = derived.apply(designs), np.ones(count(designs), bool)
    for text in request.settings.constraints:
        meets &= Expression(text, derived.spec.columns).holds(columns)
    return meets


def _nearest_miss(designs: Designs, is_extremal: Mask) -> Rows:
    """Returns the row of the shortest extremal, or else of the design with the smallest f."""
    distance = np.where(is_extremal, 0.0, np.nan_to_num(designs["f"], nan=np.inf))
    return np.argsort(distance, kind="stable")[:1]


def _describe_success(
    designs: Designs, method: str, is_polished: bool, ruled_out: int, through_body_tof_s: Array
) -> Iterator[str]:
    """Yields sentences that claim no more than the search has shown."""
    tof_s, dv_km_s, revolutions = (designs[name][0] for name in ("tof_s", "dv_km_s", "revolutions"))
    opening = "Polished to an extremal" if is_polished else "Shortest extremal found"
    yield (
        f"{opening}, by the {method} method: {_format_duration(tof_s)}, "
        f"Δv {dv_km_s:.6f} km/s, {revolutions:.1f} revolutions."
    )
    if (others := count(designs) - 1) > 0:
        yield f"It is followed by {others} longer one{'s' * (others > 1)}."
    if ruled_out:
        yield f"The constraints rule out {ruled_out} more."
    if len(through_body_tof_s) and through_body_tof_s[0] < tof_s:
        yield f"A shorter one, of {_format_duration(through_body_tof_s[0])}, passes through the body."
    if method == "averaged" and revolutions < _MIN_AVERAGED_REVOLUTIONS:
        yield "Averaging is rough for so few revolutions: use the exact method."


def _describe_failure(
    designs: Designs, method: str, transfer: Transfers, through_body_tof_s: Array
) -> Iterator[str]:
    if len(through_body_tof_s):
        yield (
            f"Every extremal found by the {method} method passes through the body, "
            "which the steering does not avoid. Try a higher orbit or a weaker engine."
        )
    else:
        yield f"No extremal was found by the {method} method. {search.diagnose_failure(transfer)}"
    if count(designs) and designs["status"][0] == OK:
        f, transversality = designs["f"][0], designs["transversality"][0]
        yield f"The nearest miss has f = {f:.3g} and transversality = {transversality:.3g}."
    elif count(designs):
        yield "The nearest miss did not arrive; its status says why."


def _describe_fixed_inputs(
    settings: TransferParameters, spec: Spec, fixed: dict[str, float], solved: Designs
) -> Iterator[str]:
    """Names the varied settings that were held, and the fixed inputs that the solver overrode."""
    if held := [each for each in spec.inputs if each.name not in solved and not each.domain.is_fixed]:
        values = ", ".join(f"{each.name} = {each.column.show(fixed[each.name])}" for each in held)
        yield f"This is for {values}."
    ignored = {_DEPARTURE, "method"} | ({"lambda_L"} if settings.method == "averaged" else set())
    solver_inputs = [name for name in fixed if name in solved and name not in ignored]
    if overridden := [name for name in solver_inputs if (solved[name] != fixed[name]).any()]:
        yield f"The solver sets {', '.join(overridden)} itself, whatever the case fixes."


def _format_duration(seconds: float) -> str:
    hours = seconds / 3600
    return f"{seconds:.3f} s ({hours:.4f} h)" if hours < 100 else f"{seconds:.1f} s ({hours / 24:.4f} days)"
