"""Adapts a built-in model and its settings to the `Problem` protocol, so that any setting can be an input."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dynamics.environment.small_bodies import SmallBodies
from dynamics.parameters import Section
from optim.errors import InputError
from optim.problem.columns import CAUSE, Array, Column, Designs, count, take
from optim.problem.defects import SMOOTHING, Defect
from optim.problem.detail import Detail
from optim.problem.domains import Domain, Interval
from optim.problem.protocol import Request, Solutions
from optim.problem.spec import Input, Spec
from tradespace.case.keys import file_name, flatten, named_files, put
from tradespace.case.words import setting_at
from tradespace.model import Model, as_input_errors
from tradespace.user_models.hooks import Hook

OUT_OF_LIMITS = "setting out of range"
_MAX_SIGNATURE_WORDS = 12


def decode_choices(column: Column, values: Array) -> Array:
    """Returns the values of an input of numbers. Where the case gave choices, designs hold their indices."""
    if column.kind != "category":
        return values
    return np.array(column.categories, dtype=np.float64)[values.astype(np.int64)]


def _default_value(setting: Input, domain: Domain) -> float:
    if setting.nominal is not None and domain == setting.domain:
        return setting.nominal
    return float(domain.from_unit(np.array([0.5]))[0])


@dataclass(frozen=True)
class ModelProblem:
    """A built-in model with a case's settings. A design with a varied setting out of range fails."""

    model: Model
    settings: Section
    spec: Spec
    varied: tuple[Input, ...]
    """The settings that the case turns into inputs."""
    hooks: tuple[Hook, ...] = ()
    """The user's functions that the settings name."""
    options: frozenset[str] = frozenset()
    """The model's own categorical inputs, such as a method. The model receives the index of each."""
    words: frozenset[str] = frozenset()
    """The varied settings that are words. Inputs hold the index of each, and settings hold the word."""
    body_tables: Mapping[str, SmallBodies] = field(default_factory=dict)
    """The tables of small bodies, by the key of the body that is picked from each."""

    @property
    def defects(self) -> tuple[Defect, ...] | None:
        return self.model.defects(self.settings)

    @property
    def signature(self) -> dict[str, Any]:
        """All that defines what a design's values mean, by name. Bounds and objectives do not count."""
        inputs = {each.name: self._describe_input(each.column) for each in self.spec.inputs}
        table = self.settings.model_dump()
        # A varied setting holds the middle of its bounds, which are allowed to change.
        for each in self.varied:
            put(table, each.name, None)
        files = {key: file_name(path) for key, path in named_files(self.model.Settings, table).items()}
        return {"model": type(self.model).__name__} | flatten(table) | files | inputs

    def _describe_input(self, column: Column) -> str:
        if column.name not in self.words:
            return " ".join(("an input", *column.categories))
        listed = ", ".join(map(repr, column.categories))
        if len(column.categories) > _MAX_SIGNATURE_WORDS:
            digest = hashlib.sha256(listed.encode()).hexdigest()[:12]
            listed = f"{len(column.categories):,} names (digest {digest})"
        return f"a choice of {listed}"

    @property
    def table_digests(self) -> dict[str, str]:
        """A digest of the rows that the case uses in each table of small bodies, by the key of the body."""
        return {
            key: table.digest(
                self.spec.column(key).categories if key in self.words else [setting_at(self.settings, key)]
            )
            for key, table in self.body_tables.items()
        }

    def decode(self, designs: Mapping[str, Array], inputs: Iterable[Input]) -> Designs:
        """Returns these inputs as the model takes them. A choice of numbers is its number, not its index."""
        indexed = self.options | self.words
        return {
            each.name: designs[each.name]
            if each.name in indexed
            else decode_choices(each.column, designs[each.name])
            for each in inputs
        }

    def _decode_design(self, design: Mapping[str, float], inputs: tuple[Input, ...]) -> dict[str, float]:
        decoded = self.decode({each.name: np.array([design[each.name]]) for each in inputs}, inputs)
        return {name: float(values[0]) for name, values in decoded.items()}

    @as_input_errors()
    def evaluate(self, inputs: Designs) -> Designs:
        numbers = self.decode(inputs, self.spec.inputs)
        numbers |= {SMOOTHING: inputs[SMOOTHING]} if SMOOTHING in inputs else {}
        if not self.varied:
            return self.model.evaluate(self.settings, numbers)
        allowed = self.within_limits(numbers)
        outputs = {column.name: np.full(count(numbers), np.nan) for column in self.spec.outputs}
        outputs["status"] = np.full(count(numbers), 1.0 + self.spec.failures.index(OUT_OF_LIMITS))
        # Batches are concatenated, so every batch must have the same keys.
        defects = (self.defects or ()) if SMOOTHING in inputs else ()
        outputs |= {name: np.full(len(allowed), np.nan) for each in defects for name in each.components}
        outputs |= {CAUSE: np.full(len(allowed), "", object)} if self.hooks else {}
        if allowed.any():
            numbers = take(numbers, allowed)
            for name, values in self.model.evaluate(self.settings_for(numbers), numbers).items():
                outputs[name][allowed] = values
        return outputs

    @as_input_errors()
    def detail(self, design: Mapping[str, float]) -> Detail:
        values = self._decode_design(design, self.spec.inputs)
        if not self.within_limits(values):
            return Detail()
        return self.model.detail(self.settings_for(values), {**design, **values})

    @as_input_errors()
    def solve(self, request: Request) -> Solutions | None:
        """Runs the model's own solver, with each varied setting fixed at one value.

        That value is the start design's, or else the nominal value, or else the middle of the bounds.
        """
        bounds = request.settings.bounds
        fixed = {
            each.name: request.start[each.name] if request.start else _default_value(each, bounds[each.name])
            for each in self.varied
        }
        values = self._decode_design(fixed, self.varied)
        if not self.within_limits(values):
            raise InputError("A setting of this design is out of range. Choose another design.")
        bounds = bounds | {name: Interval(value, value) for name, value in fixed.items()}
        request = replace(request, settings=replace(request.settings, bounds=bounds))
        return self.model.solve(self.settings_for(values), self, request)

    def settings_for(self, numbers: Mapping[str, Any]) -> Section:
        return self.settings.varied(self.varied_values(numbers))

    def varied_values(self, numbers: Mapping[str, Any]) -> dict[str, Any]:
        """Returns the varied settings of decoded inputs. A word is a `str`, or an array for a batch."""
        values = {each.name: numbers[each.name] for each in self.varied}
        for each in (each for each in self.varied if each.name in self.words):
            codes, words = np.asarray(values[each.name]).astype(np.int64), each.column.categories
            values[each.name] = np.array([words[k] for k in codes.tolist()]) if codes.ndim else words[codes]
        return values

    def within_limits(self, numbers: Mapping[str, Any]) -> Any:
        """Returns whether the varied settings are within their limits, for one design or for a batch."""
        inside = [
            (each.least <= numbers[each.name]) & (numbers[each.name] <= each.greatest) for each in self.varied
        ]
        return np.all(inside, axis=0)
