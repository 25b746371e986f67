"""The sizes that have a halo: an input's derived bounds, and the message for a size that has none."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import groupby, takewhile

import numpy as np

from dynamics.cr3bp.continuation import LEAST_L3_MASS_RATIO
from dynamics.cr3bp.family import Span, family
from dynamics.cr3bp.halo import MEASURES, HaloParameters, hits
from optim.errors import InputError
from optim.problem.columns import Column
from optim.problem.domains import Choices, Interval
from optim.problem.spec import Input, Spec

_MOVE_THE_RANGE = frozenset({"mass_ratio", "length_unit_km", "time_unit_s", "branch"})
_MARGIN = 1e-3  # of derived bounds, so that rounding leaves their ends inside the family


def size_input(settings: HaloParameters, column: Column) -> Input:
    spans = _branches(settings)[settings.branch or 1]
    least, greatest = _range(settings, _clear(settings, spans) or spans)
    margin = _MARGIN * (greatest - least)
    return Input(column, Interval(least + margin, greatest - margin))


def check_size(settings: HaloParameters, spec: Spec) -> None:
    """Its bounds may reach past the family, but not miss it."""
    size = spec.input(settings.sized_by)
    if spec.bounds.keys() & _MOVE_THE_RANGE:
        return
    if isinstance(size.domain, Interval):
        _require_halo(settings, size.domain.low, size.domain.high)
    elif isinstance(size.domain, Choices):
        _require_halo(settings, *(end(map(float, size.column.categories)) for end in (min, max)))
    else:
        _require_halo(settings, size.domain.mean, size.domain.mean)


def _branches(settings: HaloParameters) -> dict[int, list[Span]]:
    mass_ratio, point = settings.primaries.mass_ratio, settings.point
    spans = family(mass_ratio, settings.point_number, MEASURES[settings.sized_by])
    branches = {number: list(each) for number, each in groupby(spans, lambda span: span.branch)}
    if not branches:
        raise InputError(
            f"No halo about {point} can be told from rounding at a mass_ratio of {mass_ratio:g}. "
            f"Give at least {LEAST_L3_MASS_RATIO:g}, or another point."
        )
    if (settings.branch or 1) not in branches:
        raise InputError(
            f"branch must be at most {len(branches)} for {settings.sized_by} about {point}, "
            f"not {settings.branch}."
        )
    return branches


def _range(settings: HaloParameters, spans: Sequence[Span]) -> tuple[float, float]:
    values = np.array([each.values for each in spans]) * settings.primaries.unit_of(settings.sized_by)
    return float(values.min()), float(values.max())


def _clear(settings: HaloParameters, spans: Sequence[Span]) -> list[Span]:
    """Up to the first orbit that hits a body."""
    return list(takewhile(lambda each: not hits(settings.primaries, each.last.sheet[None])[0], spans))


def _require_halo(settings: HaloParameters, low: float, high: float) -> None:
    branches = _branches(settings)
    wanted = [
        span for number, spans in branches.items() if settings.branch in (None, number) for span in spans
    ]
    least, greatest = _range(settings, wanted)
    if low <= greatest and high >= least:
        return
    name, asked = settings.sized_by, f"= {low:.10g}" if low == high else f"from {low:.10g} to {high:.10g}"
    where = f"about {settings.point}" + (f" on branch {settings.branch}" if settings.branch else "")
    told = partial(_told, settings, places=5 - math.floor(math.log10(greatest - least or greatest)))
    sentences = [f"No halo {where} has {name} {asked}. There are halos with {name} {told(wanted)}."]
    if (clear := _clear(settings, wanted)) and told(clear) != told(wanted):
        sentences.append(f"The first ones, {told(clear)}, clear the bodies; later ones hit.")
    if settings.branch:
        others = ((number, spans) for number, spans in branches.items() if number != settings.branch)
        sentences += [f"Branch {number} has them {told(spans)}." for number, spans in others]
    if name == "az_km" and high < 0:
        sentences.append('For one below the plane, set family = "south".')
    raise InputError(" ".join(sentences))


def _told(settings: HaloParameters, spans: Sequence[Span], places: int) -> str:
    """Rounded inward, so that either end can be typed back."""
    least, greatest = _range(settings, spans)
    low, high = (
        math.ceil(least * 10.0**places) / 10.0**places,
        math.floor(greatest * 10.0**places) / 10.0**places,
    )
    return f"above 0 and up to {high:.15g}" if least < 1e-20 * greatest else f"from {low:.15g} to {high:.15g}"
