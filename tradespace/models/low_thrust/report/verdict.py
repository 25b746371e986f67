"""The verdict on a low-thrust design, with its evidence and the warnings that a user must see."""

import math
from collections.abc import Mapping

import numpy as np

from dynamics.low_thrust.formulation import Formulation
from dynamics.low_thrust.parameters import METHODS, TransferParameters
from dynamics.low_thrust.solver.evidence import EXTREMAL_TOLERANCE
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.transfer import Transfers, is_averaged
from optim.problem.columns import OK, Column
from tradespace.models.low_thrust.columns import EVIDENCE

_MIN_AVERAGED_REVOLUTIONS = 20
_ROUGH_MISS, _FAILED_MISS = 0.1, 1.0
"""An averaged transfer is rough, or fails its check, where `cartesian_miss` is above these values."""

_Numbers = tuple[tuple[Column, float], ...]


def averaging_fails(values: Mapping[str, float]) -> bool:
    """Says from an averaged design's outputs and evidence that it does not describe a real transfer."""
    return values.get("cartesian_miss", 0.0) > _FAILED_MISS


def averaging_warning(values: Mapping[str, float]) -> str:
    """Returns what a user must know of an averaged design that its Cartesian check does not bear out."""
    if values.get("cartesian_miss", 0.0) > _ROUGH_MISS:
        return (
            f"Averaging {'does not hold' if averaging_fails(values) else 'is rough'} here: the "
            "Cartesian check misses "
            f"the target by {values['cartesian_miss_km']:,.0f} km. Use the exact method."
        )
    if values["revolutions"] < _MIN_AVERAGED_REVOLUTIONS:
        return "Averaging is rough for so few revolutions: use the exact method."
    return ""


def declination_warning(settings: TransferParameters, values: Mapping[str, float]) -> str:
    """Returns what a user must know of a design whose v∞ points where its launcher cannot send it."""
    declination_deg, limit_deg = (
        values.get("launch_declination_deg", 0.0),
        settings.launch.declination_limit_deg,
    )
    if not abs(declination_deg) > limit_deg:
        return ""
    return (
        f"The launch's declination, {declination_deg:.1f}°, is outside the launcher's range of "
        f"±{limit_deg:g}°, so the launcher would give less than its curve says."
    )


def verdict_and_evidence(
    formulation: Formulation, transfer: Transfers, design: Mapping[str, float]
) -> tuple[str, _Numbers]:
    outputs = {name: float(values[0]) for name, values in formulation.evaluate(design).items()}
    if outputs["status"] != OK:
        return "", ()
    with ParallelSolver() as solver:
        evidence = {name: float(values[0]) for name, values in formulation.evidence(transfer, solver).items()}
    method, verdict = METHODS[int(is_averaged(transfer)[0])], ""
    if max(outputs["f"], outputs["transversality"]) < EXTREMAL_TOLERANCE:
        better = "cheaper" if formulation.parameters.has_fixed_duration else "shorter"
        verdict = (
            f"An {method} extremal: f and transversality are below {EXTREMAL_TOLERANCE:g}. A {better} one "
            "may exist."
        )
    elif outputs["f"] < 10 * EXTREMAL_TOLERANCE:
        verdict = f"On target by the {method} method, but not an extremal. Polish it to find one nearby."
    if verdict and method == "averaged":
        verdict = f"{verdict} {averaging_warning(outputs | evidence)}".strip()
    verdict = f"{verdict} {declination_warning(formulation.parameters, outputs)}".strip()
    found = ((column, evidence.get(column.name, math.nan)) for column in EVIDENCE)
    return verdict, tuple(pair for pair in found if not np.isnan(pair[1]))
