"""The designs that the user typed, in their order."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Designs, count, take
from optim.problem.domains import Domain
from optim.problem.settings import RunSettings, RunState
from optim.problem.spec import Input, Spec


class ManualSampler:
    """A typed design may lie outside the bounds, but not where the model has no meaning."""

    learns: ClassVar[bool] = False

    def __init__(
        self, spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
    ) -> None:
        if not settings.designs:
            raise InputError("The manual sampler needs a design. Give a value for each input.")
        for name in sorted(set().union(*settings.designs)):
            spec.input(name)
        self._designs = {each.name: _typed_values(each, settings) for each in spec.inputs}
        self._position = int(state.get("position", 0)) if state else 0

    def ask(self, limit: int) -> Designs:
        designs = take(self._designs, slice(self._position, self._position + limit))
        self._position += count(designs)
        return designs

    def tell(self, designs: Designs) -> None:
        pass

    def state(self) -> RunState:
        return {"position": self._position}


def _typed_values(wanted: Input, settings: RunSettings) -> Array:
    default = _default(wanted, settings.bounds[wanted.name])
    return np.array([_checked(wanted, design.get(wanted.name, default)) for design in settings.designs])


def _default(wanted: Input, domain: Domain) -> float | None:
    return float(domain.from_unit(np.zeros(1))[0]) if domain.is_fixed else wanted.nominal


def _checked(wanted: Input, value: float | None) -> float:
    name, column = wanted.name, wanted.column
    if value is None or not math.isfinite(value):
        raise InputError(f"Give a finite value for {name}.")
    if column.kind == "integer" and value != round(value):
        raise InputError(f"{name} must be a whole number, not {value:g}.")
    if column.kind == "category" and value not in range(len(column.categories)):
        raise InputError(f"{name} must be one of: {', '.join(column.categories)}.")
    if value < wanted.least:
        raise InputError(f"{name} must be at least {column.show(wanted.least)}, not {column.show(value)}.")
    if value > wanted.greatest:
        raise InputError(f"{name} must be at most {column.show(wanted.greatest)}, not {column.show(value)}.")
    return float(value)
