"""The manual sampler, which gives the designs that the user typed, in their order."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Designs, count, take
from optim.problem.domains import Domain
from optim.problem.settings import RunSettings
from optim.problem.spec import Input, Spec
from optim.samplers.protocol import SequenceSampler

_MAX_LISTED = 40


class ManualSampler(SequenceSampler):
    """A typed design may lie outside the bounds, but not where the model has no meaning."""

    def __init__(
        self, spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(state)
        if not settings.designs:
            raise InputError("The manual sampler needs a design. Give a value for each input.")
        for name in sorted(set().union(*settings.designs)):
            spec.input(name)
        self._designs = {each.name: _typed_values(each, settings) for each in spec.inputs}

    def ask(self, limit: int) -> Designs:
        designs = take(self._designs, slice(self._position, self._position + limit))
        self._position += count(designs)
        return designs


def _typed_values(variable: Input, settings: RunSettings) -> Array:
    default = _default_value(variable, settings.bounds[variable.name])
    return np.array(
        [_validate_value(variable, design.get(variable.name, default)) for design in settings.designs]
    )


def _default_value(variable: Input, domain: Domain) -> float | None:
    return float(domain.from_unit(np.zeros(1))[0]) if domain.is_fixed else variable.nominal


def _validate_value(variable: Input, value: float | None) -> float:
    name, column = variable.name, variable.column
    if value is None or not math.isfinite(value):
        raise InputError(f"Give a finite value for {name}.")
    if column.kind == "integer" and value != round(value):
        raise InputError(f"{name} must be a whole number, not {value:g}.")
    if column.kind == "category" and value not in range(len(column.categories)):
        listed = column.categories[:_MAX_LISTED]
        raise InputError(
            f"{name} must be one of: {', '.join(listed)}{'.' if listed == column.categories else ', …'}"
        )
    if value < variable.least:
        raise InputError(f"{name} must be at least {column.show(variable.least)}, not {column.show(value)}.")
    if value > variable.greatest:
        raise InputError(
            f"{name} must be at most {column.show(variable.greatest)}, not {column.show(value)}."
        )
    return float(value)
