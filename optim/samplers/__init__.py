"""The samplers, by name. Each is imported when first used, because some need slow imports."""

import math
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from optim.errors import InputError, suggest
from optim.problem.columns import Designs
from optim.problem.domains import Domain, Interval
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec
from optim.samplers.best import best_designs
from optim.samplers.grid import level_counts
from optim.samplers.protocol import Sampler

__all__ = ["SAMPLERS", "Sampler", "best_designs", "fit_budget", "make_sampler"]

SAMPLERS = {
    "random": "Independent designs from all over the bounds",
    "sobol": "Designs that cover the bounds more evenly than random ones",
    "grid": "The largest full grid that fits in the budget",
    "manual": "The designs that you type",
    "attractor": "Designs near a point that you place on any columns",
    "preference": "Designs that score best by your weights",
    "pareto": "The front of the objectives, under the constraints",
    "guided": "The Pareto front, starting from designs that you pick",
}
"""What each does, for users."""

_CLASSES = {
    "random": "random.RandomSampler",
    "sobol": "sobol.SobolSampler",
    "grid": "grid.GridSampler",
    "manual": "manual.ManualSampler",
    **dict.fromkeys(("attractor", "preference", "pareto", "guided"), "evolution.Evolution"),
}


def make_sampler(
    spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
) -> Sampler:
    """The sampler that `settings` names, new or going on from `state`."""
    name = settings.sampler
    if name not in SAMPLERS:
        raise InputError(f"There is no sampler '{name}'. {suggest(name, SAMPLERS)}")
    if settings.seed < 0:
        raise InputError(f"The seed must be 0 or more, not {settings.seed}.")
    for bounded in settings.bounds:
        spec.input(bounded)
    if missing := [each.name for each in spec.inputs if each.name not in settings.bounds]:
        raise InputError(f"The run has no bounds for {', '.join(missing)}. Give bounds for every input.")
    module, class_name = _CLASSES[name].split(".")
    return getattr(import_module(f"{__name__}.{module}"), class_name)(spec, settings, guides, state)


def fit_budget(settings: RunSettings) -> int:
    """How many designs the run will add."""
    if settings.sampler == "manual":
        return len(settings.designs)
    if settings.sampler == "grid" and settings.budget > 0:
        return math.prod(level_counts(list(settings.bounds.values()), settings.budget))
    return settings.budget


def round_dates(spec: Spec, bounds: Mapping[str, Domain], inputs: Designs) -> Designs:
    dates = {each.name: bounds[each.name] for each in spec.inputs if each.column.kind == "date"}
    return inputs | {
        name: np.rint(inputs[name]).clip(domain.low, domain.high)
        for name, domain in dates.items()
        if isinstance(domain, Interval)
    }
