"""Answers a request to solve a low-thrust case with designs, their evidence and a summary in words."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from dynamics.constants import DAY_S
from dynamics.low_thrust.formulation import Formulation, formulation_of
from dynamics.low_thrust.parameters import METHODS, TransferParameters
from dynamics.low_thrust.solver import search
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.transfer import Transfers, is_averaged
from optim.errors import InputError
from optim.problem.columns import OK, Array, Designs, Mask, Rows, count, take
from optim.problem.derived import DerivedColumns
from optim.problem.expression import Expression
from optim.problem.protocol import POLISH, REFINE, Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.models.low_thrust.columns import (
    EVIDENCE,
    MAKE_EXACT,
    METHOD,
    setting_failures,
    setting_faults,
)
from tradespace.models.low_thrust.report import averaging_fails, averaging_warning, declination_warning

_NEAR_LEAST_RATIO = 1.0001
_DEPARTURE = "departure_longitude_deg"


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
    formulation = formulation_of(settings)
    transfer, sentences = _requested_transfer(formulation, request, fixed), []
    with ParallelSolver(request.workers, request.report) as solver:
        is_polished = request.settings.sampler == POLISH
        if is_polished and not len((found := formulation.polish(transfer, seed, solver)).extremals):
            sentences.append("That design leads to no extremal, so the search began with no guess.")
            is_polished = False
        if not is_polished:
            found = formulation.find_extremals(transfer, seed, solver, max_designs)
        is_too_short = transfer["tof_s"][0] < found.least_time_s and settings.tof_days is not None
        is_too_short = (is_too_short or np.isinf(found.least_time_s)) and not len(found.extremals)
        solved = formulation.inputs(
            np.concatenate([found.extremals, found.nearest_misses[: 0 if is_too_short else None]])
        )
        inputs = {name: np.full(count(solved), value) for name, value in fixed.items()} | solved
        designs = _stored_designs(spec, inputs, evaluate)
        is_extremal = (np.arange(count(designs)) < len(found.extremals)) & (designs["status"] == OK)
        is_allowed = is_extremal & _meets_constraints(spec, request, designs)
        converged, ruled_out = bool(is_allowed.any()), int((is_extremal & ~is_allowed).sum())
        rows = np.flatnonzero(is_allowed)[:max_designs] if converged else _nearest_miss(designs, is_extremal)
        transfers = formulation.transfers(take(inputs, rows))
        transfers["departure_is_free"] = transfer["departure_is_free"]
        evidence = formulation.evidence(transfers, solver)

    designs, method = take(designs, rows), METHODS[int(is_averaged(transfer)[0])]
    if converged:
        best = {name: values[0] for name, values in (take(inputs, rows) | designs | evidence).items()}
        sentences += _describe_success(settings, best, count(designs) - 1, method, is_polished)
        sentences += _describe_others(best, ruled_out, found.through_body_tof_s)
        sentences += filter(None, [declination_warning(settings, best)])
        if found.least_time_is_averaged and settings.tof_ratio is not None:
            sentences.append(
                "No exact least time was found, so tof_ratio multiplies the averaged least time."
            )
        if method == "averaged":
            sentences += filter(None, [averaging_warning(best)])
            converged = not averaging_fails(best)
    elif ruled_out:
        sentences.append("Every extremal found breaks the constraints. The best of them is shown.")
    elif is_too_short and settings.is_interplanetary:
        sentences.append(_describe_out_of_reach(settings))
    elif settings.is_interplanetary and transfer["is_least_time"][0] and np.isfinite(found.least_time_s):
        sentences.append(
            f"No extremal of least time was found. The shortest duration that arrives is about "
            f"{np.ceil(found.least_time_s / DAY_S):.0f} days, so set tof_days to that or more."
        )
    elif is_too_short:
        sentences.append(
            f"No transfer takes only {transfer['tof_s'][0] / DAY_S:.8g} days: the least time found by "
            f"the {'averaged' if found.least_time_is_averaged else method} "
            f"method is {found.least_time_s / DAY_S:.4f} days. Raise tof_days, or use a stronger engine."
        )
    elif (
        found.least_time_s
        < _duration_s(settings, found.least_time_s)
        < _NEAR_LEAST_RATIO * found.least_time_s
    ):
        sentences.append(
            f"This duration is too near the least, {found.least_time_s / DAY_S:.8g} days, for its "
            "coasts to be resolved. "
            "Ask for the least time with tof_ratio = 1, or allow 0.01% more."
        )
    else:
        sentences += _describe_failure(settings, designs, method, transfer, found.through_body_tof_s)
    sentences += _describe_fixed_inputs(settings, spec, fixed, solved)
    columns = (
        (METHOD, solved["method"][rows]),
        *((each, evidence[each.name]) for each in EVIDENCE if each.name in evidence),
    )
    extra_columns = tuple((column, values) for column, values in columns if column.name not in designs)
    return Solutions(designs, converged, " ".join(sentences), extra_columns)


def _describe_out_of_reach(settings: TransferParameters) -> str:
    name = getattr(settings.target, "body", None) or "The target"
    when = (
        "at any duration that was tried" if settings.tof_days is None else f"in {settings.tof_days:.8g} days"
    )
    return (
        f"{name[0].upper()}{name[1:]} cannot be reached {when}: with the engine always on, the best "
        "steering found for each count of revolutions still falls short. Change the dates, or use a "
        "stronger engine or launch."
    )


def _duration_s(settings: TransferParameters, least_time_s: float) -> float:
    """Returns the duration that the settings fix, or 0 if they ask for the least time."""
    return DAY_S * (settings.tof_days or 0.0) + least_time_s * (settings.tof_ratio or 0.0)


def _fixed_inputs(request: Request) -> dict[str, float]:
    bounds = request.settings.bounds
    fixed = {name: float(each.from_unit(np.zeros(1))[0]) for name, each in bounds.items() if each.is_fixed}
    if request.start and "method" in bounds:
        fixed["method"] = MAKE_EXACT.value if request.settings.sampler == REFINE else request.start["method"]
    return fixed


def _requested_transfer(formulation: Formulation, request: Request, fixed: dict[str, float]) -> Transfers:
    """Returns the single transfer to solve or to polish, or raises if its problem cannot be solved."""
    if request.start and request.settings.sampler == POLISH:
        transfer = formulation.transfers(request.start)
    else:
        inputs = {name: fixed[name] for name in fixed.keys() & {"method", _DEPARTURE}}
        transfer = formulation.problems(1, **inputs)
    # An averaged case fixes the departure longitude only because it has no use for that input.
    if _DEPARTURE in fixed and formulation.parameters.method == "exact":
        transfer["departure_is_free"], transfer["L"] = 0, np.radians(fixed[_DEPARTURE])
    settings = formulation.parameters
    for failure, [is_faulty] in zip(
        setting_failures(settings), setting_faults(settings, transfer["tof_s"]), strict=True
    ):
        if is_faulty:
            raise InputError(f"This design has no transfer to solve: {failure}. Choose another design.")
    if np.isnan(transfer["a_km"] + transfer["target_a_km"])[0]:
        raise InputError("This design's departure or target is on no ellipse. Choose another design.")
    if formulation.starts_on_target(transfer)[0]:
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
    settings: TransferParameters, best: Mapping[str, float], others: int, method: str, is_polished: bool
) -> Iterator[str]:
    """Yields sentences that claim no more than the search has shown."""
    has_coasts = settings.has_fixed_duration and settings.tof_ratio != 1
    is_shortest = not (has_coasts or settings.fluence_weight)
    opening = (
        "Polished to an extremal"
        if is_polished
        else f"{'Shortest' if is_shortest else 'Cheapest'} extremal found"
    )
    parts = [
        _format_duration(best["tof_s"]),
        f"Δv {best['dv_km_s']:.6f} km/s",
        f"{best['revolutions']:.1f} revolutions",
    ]
    if settings.is_throttled and "propellant_kg" in best:
        parts.insert(1, f"{best['propellant_kg']:.4f} kg of propellant")
    if settings.has_launch:
        parts.insert(1, f"C3 {best['c3_km2_s2']:.4f} km²/s²")
    if settings.is_interplanetary and settings.has_mass:
        parts.insert(1, f"{best['final_mass_kg']:.4f} kg delivered")
    if best["burn_count"] > 1:
        parts.append(f"{best['burn_count']:.0f} burns")
    yield f"{opening}, by the {method} method: {', '.join(parts)}."
    if others:
        yield f"It is followed by {others} {'longer' if is_shortest else 'costlier'} one{'s' * (others > 1)}."


def _describe_others(best: Mapping[str, float], ruled_out: int, through_body_tof_s: Array) -> Iterator[str]:
    if ruled_out:
        yield f"The constraints rule out {ruled_out} more."
    if len(through_body_tof_s) and not through_body_tof_s[0] >= best["tof_s"]:
        tof_s = through_body_tof_s[0]
        which = "Another" if np.isnan(tof_s) else f"A shorter one, of {_format_duration(tof_s)},"
        yield f"{which} passes through the body. Set limits.min_altitude_km to steer around it."


def _describe_failure(
    settings: TransferParameters,
    designs: Designs,
    method: str,
    transfer: Transfers,
    through_body_tof_s: Array,
) -> Iterator[str]:
    if len(through_body_tof_s):
        yield (
            f"Every extremal found by the {method} method passes through the body, "
            "and none could be steered around it. Set limits.min_altitude_km, or try a weaker engine."
        )
    elif settings.is_interplanetary:
        yield "No extremal was found, but the target may be in reach. Try another seed or a nearby date."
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
    ignored = {_DEPARTURE, "method", "lambda_floor", "floor_width_km"} | (
        {"lambda_L"} if settings.method == "averaged" else set()
    )
    solver_inputs = [name for name in fixed if name in solved and name not in ignored]
    if overridden := [name for name in solver_inputs if (solved[name] != fixed[name]).any()]:
        yield f"The solver sets {', '.join(overridden)} itself, whatever the case fixes."


def _format_duration(seconds: float) -> str:
    hours = seconds / 3600
    return f"{seconds:.3f} s ({hours:.4f} h)" if hours < 100 else f"{seconds:.1f} s ({hours / 24:.4f} days)"
