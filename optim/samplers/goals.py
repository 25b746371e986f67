"""What a search wants, as costs: a row for each design, a column for each thing to make small."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np

from optim.errors import InputError
from optim.problem.columns import OK, Array, Column
from optim.problem.expression import Expression
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec

_LARGEST = 1e150  # its square is still finite


class Goal(ABC):
    def __init__(self, spec: Spec, settings: RunSettings, names: Iterable[str]) -> None:
        self.columns = [spec.column(name) for name in names]
        self._constraints = [
            Expression(text, spec.columns).require_condition() for text in settings.constraints
        ]
        for name in {each.name for each in self.columns}.union(*(each.names for each in self._constraints)):
            if name in ("id", "run"):
                raise InputError(f"A search cannot steer by '{name}'. Choose an input or an output.")
        self.seen: dict[str, list[float]] = {}
        """The low and high ends of each column so far, where the costs depend on them."""

    @property
    def how_many(self) -> int:
        """The number of costs."""
        return 1

    def observe(self, designs: Mapping[str, Array]) -> None:  # noqa: B027 (not every goal needs ranges)
        """Widen `seen` to take in new designs."""

    def judge(self, designs: Mapping[str, Array]) -> tuple[Array, Array]:
        """The finite costs of each design, and its violation: 0 if feasible, infinite if it failed."""
        values, violation = self.values(designs)
        return self._costs(values).T, violation

    def values(self, designs: Mapping[str, Array]) -> tuple[Array, Array]:
        """A row of finite numbers for each column, and each design's violation."""
        values = np.array([designs[each.name] for each in self.columns])
        usable = (designs["status"] == OK) & np.isfinite(values).all(axis=0)
        violation = np.where(usable, 0.0, np.inf)
        for constraint in self._constraints:
            violation += np.minimum(constraint.violation(designs), _LARGEST)
        return np.where(usable, np.minimum(np.maximum(values, -_LARGEST), _LARGEST), 1.0), violation

    @abstractmethod
    def _costs(self, values: Array) -> Array:
        """A row for each cost, from a row for each column."""

    def _widen(self, column: Column, designs: Mapping[str, Array], trim: float = 0.0) -> None:
        values = designs[column.name]
        usable = (designs["status"] == OK) & (np.abs(values) < _LARGEST)
        ordered = np.sort(values[usable & (values > 0) if column.log else usable])
        if len(ordered):
            skipped = int(trim * len(ordered))
            low, high = self.seen.get(column.name, (math.inf, -math.inf))
            self.seen[column.name] = [
                min(low, float(ordered[skipped])),
                max(high, float(ordered[-1 - skipped])),
            ]


class Objectives(Goal):
    """Each objective is a cost, on its own scale."""

    def __init__(self, spec: Spec, settings: RunSettings) -> None:
        if not settings.objectives:
            raise InputError(
                f"The {settings.sampler} sampler needs an objective. Choose a column to minimize or maximize."
            )
        super().__init__(spec, settings, settings.objectives)
        for column in self.columns:
            if column.kind == "category":
                raise InputError(f"The values of {column.name} have no order, so it cannot be an objective.")
        self.signs = np.array([1.0 if each == "min" else -1.0 for each in settings.objectives.values()])

    @property
    def how_many(self) -> int:
        return len(self.columns)

    def _costs(self, values: Array) -> Array:
        scaled = [_decades(row) if each.log else row for each, row in zip(self.columns, values, strict=True)]
        return self.signs[:, None] * scaled


class Preference(Objectives):
    """One cost: the weighted sum of the objectives, each measured across its range."""

    def __init__(self, spec: Spec, settings: RunSettings) -> None:
        super().__init__(spec, settings)
        for name in (*settings.weights, *settings.ranges):
            spec.column(name)
        weights = np.array([settings.weights.get(name, 1.0) for name in settings.objectives])
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
            raise InputError("Each weight must be a number of 0 or more, and at least one must be above 0.")
        for name, (low, high) in settings.ranges.items():
            if not -math.inf < low <= high < math.inf:
                raise InputError(f"The range of {name} must be finite and run from low to high.")
        self._weights = self.signs * weights / weights.sum()
        self._ranges = settings.ranges

    @property
    def how_many(self) -> int:
        return 1

    def observe(self, designs: Mapping[str, Array]) -> None:
        for column in self.columns:
            self._widen(column, designs)

    def _costs(self, values: Array) -> Array:
        ranges = {**self.seen, **self._ranges}
        shares = [
            _across(row, each.log, *ranges.get(each.name, (0.0, 0.0)))
            for each, row in zip(self.columns, values, strict=True)
        ]
        return (self._weights[:, None] * shares).sum(axis=0, keepdims=True)


class Target(Goal):
    """One cost: the distance from a point, each column measured across its range."""

    def __init__(self, spec: Spec, settings: RunSettings) -> None:
        if not settings.targets:
            raise InputError("The attractor sampler needs a target. Give a value for at least one column.")
        super().__init__(spec, settings, settings.targets)
        self._targets = settings.targets
        for name, target in self._targets.items():
            if not math.isfinite(target):
                raise InputError(f"The target of {name} must be a finite number.")
            if (names := spec.column(name).categories) and target not in range(len(names)):
                raise InputError(f"The target of {name} must be one of: {', '.join(names)}.")

    def observe(self, designs: Mapping[str, Array]) -> None:
        for column in self.columns:
            self._widen(column, designs, trim=0.1)  # or one outlier would make its column count for nothing

    def _costs(self, values: Array) -> Array:
        misses = [self._miss(each, row) for each, row in zip(self.columns, values, strict=True)]
        return np.hypot.reduce(misses, axis=0, keepdims=True, initial=0.0)

    def _miss(self, column: Column, values: Array) -> Array:
        target = self._targets[column.name]
        if column.kind == "category":
            return (values != target).astype(np.float64)
        ends = [target, *self.seen.get(column.name, ())]
        # Every value is infinitely many decades from 0, so a target of 0 is approached linearly.
        log = column.log and target > 0
        shares = _across(np.append(values, target), log, min(ends), max(ends))
        return shares[:-1] - shares[-1]


def goal_of(spec: Spec, settings: RunSettings) -> Goal:
    goal = {"attractor": Target, "preference": Preference}.get(settings.sampler, Objectives)
    return goal(spec, settings)


def _decades(values: Array) -> Array:
    """The logarithm, with 0 and less a decade below the least positive value and still in order."""
    positive = values > 0
    if positive.all():
        return np.log10(values)
    least = np.min(values, where=positive, initial=_LARGEST) if positive.any() else 1.0
    return np.log10(np.maximum(values, least)) - ~positive * (1 + np.log1p(np.abs(values)))


def _across(values: Array, log: bool, low: float, high: float) -> Array:
    """0 at `low` and 1 at `high`."""
    if log:
        scaled = _decades(np.append(values, (low, high)))
        values, low, high = scaled[:-2], scaled[-2], scaled[-1]
    return (values - low) / max(high - low or 1.0, 1 / _LARGEST)
