"""A built-in model and its settings, as a problem in which any setting can vary."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dynamics.parameters import Section
from optim.errors import InputError
from optim.problem.columns import CAUSE, Array, Column, Designs, count, take
from optim.problem.defects import SMOOTHING, Defect
from optim.problem.detail import Detail
from optim.problem.domains import Domain, Interval
from optim.problem.protocol import Request, Solutions
from optim.problem.spec import Input, Spec
from tradespace.case.keys import file_name, flatten, named_files, put
from tradespace.model import Model, as_input_errors
from tradespace.user_models.hooks import Hook

OUT_OF_LIMITS = "setting out of range"


def decode_choices(column: Column, values: Array) -> Array:
    """The numbers that a model gets: an input given as choices is held as their indices.

    A category of words, such as a method, stays an index.
    """
    if column.kind != "category" or column.categories[0].isalpha():
        return values
    return np.array(column.categories, dtype=np.float64)[values.astype(np.int64)]


def _representative_value(setting: Input, domain: Domain) -> float:
    if setting.nominal is not None and domain == setting.domain:
        return setting.nominal
    return float(domain.from_unit(np.array([0.5]))[0])


@dataclass(frozen=True)
class ModelProblem:
    model: Model
    settings: Section
    spec: Spec
    varied: tuple[Input, ...]
    """The inputs that are settings."""
    hooks: tuple[Hook, ...] = ()
    """The user's functions among the settings."""

    @property
    def defects(self) -> tuple[Defect, ...] | None:
        return self.model.defects(self.settings)

    @property
    def signature(self) -> dict[str, Any]:
        """All that decides what a design's numbers mean, by name. Bounds and objectives do not."""
        inputs = {each.name: " ".join(("an input", *each.column.categories)) for each in self.spec.inputs}
        table = self.settings.model_dump()
        for each in self.varied:  # a part of a list stands at the middle of its bounds, which may change
            put(table, each.name, None)
        files = {key: file_name(path) for key, path in named_files(self.model.Settings, table).items()}
        return {"model": type(self.model).__name__} | flatten(table) | files | inputs

    @as_input_errors()
    def evaluate(self, inputs: Designs) -> Designs:
        numbers = {each.name: decode_choices(each.column, inputs[each.name]) for each in self.spec.inputs}
        numbers |= {SMOOTHING: inputs[SMOOTHING]} if SMOOTHING in inputs else {}
        if not self.varied:
            return self.model.evaluate(self.settings, numbers)
        allowed = self._within_limits(numbers)
        outputs = {column.name: np.full(count(numbers), np.nan) for column in self.spec.outputs}
        outputs["status"] = np.full(count(numbers), 1.0 + self.spec.failures.index(OUT_OF_LIMITS))
        # Batches are joined, so each has the same keys.
        parts = (
            [part for each in self.defects or () for part in each.components] if SMOOTHING in inputs else []
        )
        outputs |= {name: np.full(len(allowed), np.nan) for name in parts}
        outputs |= {CAUSE: np.full(len(allowed), "", object)} if self.hooks else {}
        if allowed.any():
            numbers = take(numbers, allowed)
            for name, values in self.model.evaluate(self._settings_for(numbers), numbers).items():
                outputs[name][allowed] = values
        return outputs

    @as_input_errors()
    def detail(self, design: Mapping[str, float]) -> Detail:
        numbers = {
            each.name: decode_choices(each.column, np.array([design[each.name]])) for each in self.spec.inputs
        }
        if not np.all(self._within_limits(numbers)):
            return Detail()
        values = {name: float(value[0]) for name, value in numbers.items()}
        return self.model.detail(self._settings_for(values), {**design, **values})

    @as_input_errors()
    def solve(self, request: Request) -> Solutions | None:
        """A model's solver takes each varied setting at one value: the start's, its nominal or the middle."""
        bounds = request.settings.bounds
        held = {
            each.name: request.start[each.name]
            if request.start
            else _representative_value(each, bounds[each.name])
            for each in self.varied
        }
        numbers = {
            each.name: decode_choices(each.column, np.array([held[each.name]])) for each in self.varied
        }
        if not np.all(self._within_limits(numbers)):
            raise InputError("A setting of this design is out of range. Choose another design.")
        settings = self._settings_for({name: float(value[0]) for name, value in numbers.items()})
        bounds = bounds | {name: Interval(value, value) for name, value in held.items()}
        return self.model.solve(
            settings, self, replace(request, settings=replace(request.settings, bounds=bounds))
        )

    def _settings_for(self, numbers: Mapping[str, object]) -> Section:
        return self.settings.varied({each.name: numbers[each.name] for each in self.varied})

    def _within_limits(self, numbers: Designs) -> Any:
        inside = [
            (each.least <= numbers[each.name]) & (numbers[each.name] <= each.greatest) for each in self.varied
        ]
        return np.all(inside, axis=0)
