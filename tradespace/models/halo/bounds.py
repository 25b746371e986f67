"""The sizes that have a halo orbit: the input's derived bounds, and the message for a size that has none."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby, takewhile

import numpy as np

from dynamics.cr3bp.continuation import MIN_L3_MASS_RATIO
from dynamics.cr3bp.family import FamilyInterval, family_intervals
from dynamics.cr3bp.halo import SIZES, HaloParameters
from dynamics.cr3bp.state_transition import MIN_R1, PERIAPSIS
from optim.errors import InputError
from optim.problem.domains import Choices, Interval
from optim.problem.spec import Input, Spec
from tradespace.models.halo.columns import COLUMNS

_SETTINGS_THAT_MOVE_THE_RANGE = frozenset({"mass_ratio", "length_unit_km", "time_unit_s", "branch"})
_MARGIN = 1e-3
"""Derived bounds shrink by this fraction at each end, so that rounding leaves them inside the family."""


def size_input(settings: HaloParameters) -> Input:
    """Returns the size as an input whose bounds cover one branch, as far as it clears the primaries."""
    intervals = _branches(settings)[settings.branch or 1]
    low, high = _size_range(settings, _before_impact(settings, intervals) or intervals)
    margin = _MARGIN * (high - low)
    return Input(replace(COLUMNS[settings.sized_by], role="input"), Interval(low + margin, high - margin))


def check_size(settings: HaloParameters, spec: Spec) -> None:
    """Refuses bounds on the size that miss the family altogether. Bounds may reach past the family."""
    size = spec.input(settings.sized_by)
    if spec.bounds.keys() & _SETTINGS_THAT_MOVE_THE_RANGE:
        return
    if isinstance(size.domain, Interval):
        _require_halo(settings, size.domain.low, size.domain.high)
    elif isinstance(size.domain, Choices):
        _require_halo(settings, *(end(map(float, size.column.categories)) for end in (min, max)))
    else:
        _require_halo(settings, size.domain.mean, size.domain.mean)


def _require_halo(settings: HaloParameters, low: float, high: float) -> None:
    branches = _branches(settings)
    allowed = branches[settings.branch] if settings.branch else [*chain(*branches.values())]
    least, greatest = _size_range(settings, allowed)
    if low <= greatest and high >= least:
        return
    name, asked = settings.sized_by, f"= {low:.10g}" if low == high else f"from {low:.10g} to {high:.10g}"
    where = f"about {settings.point}" + (f" on branch {settings.branch}" if settings.branch else "")
    show = partial(_show_range, settings, decimals=5 - math.floor(math.log10(greatest - least or greatest)))
    sentences = [f"No halo {where} has {name} {asked}. There are halos with {name} {show(allowed)}."]
    if (clear := _before_impact(settings, allowed)) and show(clear) != show(allowed):
        sentences.append(f"The first ones, {show(clear)}, clear the bodies; later ones hit.")
    if settings.branch:
        others = (number for number in branches if number != settings.branch)
        sentences += [f"Branch {number} has them {show(branches[number])}." for number in others]
    if name == "az_km" and high < 0:
        sentences.append('For one below the plane, set family = "south".')
    raise InputError(" ".join(sentences))


def _branches(settings: HaloParameters) -> dict[int, list[FamilyInterval]]:
    """Returns the family's intervals by branch. Raises `InputError` if the case's branch is not there."""
    mass_ratio, point = settings.primaries.mass_ratio, settings.point
    intervals = family_intervals(mass_ratio, settings.point_number, SIZES[settings.sized_by])
    branches = {number: list(group) for number, group in groupby(intervals, lambda each: each.branch)}
    if not branches:
        raise InputError(
            f"No halo about {point} can be told from rounding at a mass_ratio of {mass_ratio:g}. "
            f"Give at least {MIN_L3_MASS_RATIO:g}, or another point."
        )
    if (settings.branch or 1) not in branches:
        raise InputError(
            f"branch must be at most {len(branches)} for {settings.sized_by} about {point}, "
            f"not {settings.branch}."
        )
    return branches


def _size_range(settings: HaloParameters, intervals: Sequence[FamilyInterval]) -> tuple[float, float]:
    sizes = np.array([each.values for each in intervals]) * settings.primaries.size_unit(settings.sized_by)
    return float(sizes.min()), float(sizes.max())


def _before_impact(settings: HaloParameters, intervals: Sequence[FamilyInterval]) -> list[FamilyInterval]:
    """Returns the intervals before the first orbit that hits a primary."""
    is_inside = settings.primaries.is_inside
    return list(takewhile(lambda each: not is_inside(*each.last.table[[MIN_R1, PERIAPSIS], 0]), intervals))


def _show_range(settings: HaloParameters, intervals: Sequence[FamilyInterval], decimals: int) -> str:
    """Words a range of sizes, rounded inward so that either end can be typed back."""
    (least, greatest), scale = _size_range(settings, intervals), 10.0**decimals
    low, high = math.ceil(least * scale) / scale, math.floor(greatest * scale) / scale
    return f"above 0 and up to {high:.15g}" if least < 1e-20 * greatest else f"from {low:.15g} to {high:.15g}"
