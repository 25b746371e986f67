"""The samplers, which choose the designs that a run evaluates. `make_sampler` makes one by name.

- `protocol`: the ask/tell interface of every sampler.
- `sequences` (random and Sobol), `grid` and `manual`: the samplers that do not learn.
- `differential_evolution`: the attractor, preference, Pareto and guided samplers. They minimise the costs of
  `goals` with `populations`, which use `mutation_crossover` and `nondominated_sorting` in the `unit_cube`.
- `guides`: the choice of a study's best designs to start an evolution from.
"""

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
from optim.samplers.grid import level_counts
from optim.samplers.guides import best_designs
from optim.samplers.protocol import Sampler

__all__ = ["SAMPLERS", "Sampler", "best_designs", "fit_budget", "make_sampler", "round_dates"]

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
"""Each sampler's name, and its description for users."""

_CLASSES = {
    "random": "sequences.RandomSampler",
    "sobol": "sequences.SobolSampler",
    "grid": "grid.GridSampler",
    "manual": "manual.ManualSampler",
    **dict.fromkeys(("attractor", "preference", "pareto", "guided"), "differential_evolution.DESampler"),
}
"""Each sampler's module and class. A module is imported when first used, because some are slow to import."""


def make_sampler(
    spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
) -> Sampler:
    """Returns the sampler that `settings` names, either new or resumed from `state`."""
    name = settings.sampler
    if name not in SAMPLERS:
        raise InputError(f"There is no sampler '{name}'. {suggest(name, SAMPLERS)}")
    if settings.seed < 0:
        raise InputError(f"The seed must be 0 or more, not {settings.seed}.")
    for input_name in settings.bounds:
        spec.input(input_name)
    if missing := [each.name for each in spec.inputs if each.name not in settings.bounds]:
        raise InputError(f"The run has no bounds for {', '.join(missing)}. Give bounds for every input.")
    module, class_name = _CLASSES[name].split(".")
    return getattr(import_module(f"{__name__}.{module}"), class_name)(spec, settings, guides, state)


def fit_budget(settings: RunSettings) -> int:
    """Returns how many designs the run will add, which for a grid or typed designs is not its budget."""
    if settings.sampler == "manual":
        return len(settings.designs)
    if settings.sampler == "grid" and settings.budget > 0:
        return math.prod(level_counts(list(settings.bounds.values()), settings.budget))
    return settings.budget


def round_dates(spec: Spec, bounds: Mapping[str, Domain], inputs: Designs) -> Designs:
    """Rounds sampled dates to whole seconds, so that a person can read one and type it again."""
    dates = {each.name: bounds[each.name] for each in spec.inputs if each.column.kind == "date"}
    return inputs | {
        name: np.rint(inputs[name]).clip(domain.low, domain.high)
        for name, domain in dates.items()
        if isinstance(domain, Interval)
    }
