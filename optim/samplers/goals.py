"""The goals of an evolution, which turn designs into costs to minimise and a constraint violation.

`Objectives` has a cost for each objective. `Preference` scalarises them by a weighted sum, and `Attractor` is
the distance from a point. A column that spans decades is measured by its logarithm.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np

from optim.errors import InputError
from optim.problem.columns import OK, Array, Column
from optim.problem.expression import Expression
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec

_HUGE = 1e150
"""Values are clipped to this magnitude, whose square is still finite."""
_ANCHOR_WEIGHTS = 0.6, 0.6, 0.2, 0.0
"""The weights that are tried in turn. A large one converges soonest, but may miss the anchor point."""
_FRONT_EXTENT_QUANTILE = 0.8
"""A front's extent is measured to this quantile, because its farthest design may be an outlier."""
_MIN_FRONT_EXTENT = 1e-150


def make_goal(spec: Spec, settings: RunSettings) -> "Goal":
    goal = {"attractor": Attractor, "preference": Preference}.get(settings.sampler, Objectives)
    return goal(spec, settings)


class Goal(ABC):
    def __init__(self, spec: Spec, settings: RunSettings, names: Iterable[str]) -> None:
        self._columns = [spec.column(name) for name in names]
        self._constraints = [
            Expression(text, spec.columns).require_condition() for text in settings.constraints
        ]
        for name in {each.name for each in self._columns}.union(*(each.names for each in self._constraints)):
            if name in ("id", "run"):
                raise InputError(f"A search cannot steer by '{name}'. Choose an input or an output.")
        self.cost_count = 1
        self.anchor_objectives: list[int] = []
        """The indices of the costs whose anchor points need a search. See `Objectives.anchor_fitness`."""
        self.observed_ranges: dict[str, list[float]] = {}
        """The low and high ends of each column so far, if the costs are normalised by them."""

    def observe(self, designs: Mapping[str, Array]) -> None:  # noqa: B027 (not every goal needs ranges)
        """Widens `observed_ranges` to take in new designs."""

    def fitness(self, designs: Mapping[str, Array]) -> tuple[Array, Array]:
        """Returns finite costs of shape (designs, costs), and violations: 0 if feasible, inf if failed."""
        values, violation = self._finite_values(designs)
        return self._costs(values).T, violation

    def _finite_values(self, designs: Mapping[str, Array]) -> tuple[Array, Array]:
        """Returns finite values of shape (columns, designs), and each design's violation."""
        values = np.array([designs[each.name] for each in self._columns])
        usable = (designs["status"] == OK) & np.isfinite(values).all(axis=0)
        violation = np.where(usable, 0.0, np.inf)
        for constraint in self._constraints:
            violation += np.minimum(constraint.violation(designs), _HUGE)
        return np.where(usable, np.minimum(np.maximum(values, -_HUGE), _HUGE), 1.0), violation

    @abstractmethod
    def _costs(self, values: Array) -> Array:
        """Maps values of shape (columns, designs) to costs of shape (costs, designs)."""

    def _widen_ranges(self, designs: Mapping[str, Array], trim: float = 0.0) -> None:
        """Widens each column's range, but ignores the fraction `trim` of the designs at each end."""
        for column in self._columns:
            values = designs[column.name]
            usable = (designs["status"] == OK) & (np.abs(values) < _HUGE)
            ordered = np.sort(values[usable & (values > 0) if column.log else usable])
            if len(ordered):
                skipped = int(trim * len(ordered))
                low, high = self.observed_ranges.get(column.name, (math.inf, -math.inf))
                low, high = min(low, float(ordered[skipped])), max(high, float(ordered[-1 - skipped]))
                self.observed_ranges[column.name] = [low, high]


class Objectives(Goal):
    """Each objective is a cost, on its own scale. A maximised objective is negated."""

    def __init__(self, spec: Spec, settings: RunSettings) -> None:
        if not settings.objectives:
            raise InputError(
                f"The {settings.sampler} sampler needs an objective. Choose a column to minimize or maximize."
            )
        super().__init__(spec, settings, settings.objectives)
        for column in self._columns:
            if column.kind == "category":
                raise InputError(f"The values of {column.name} have no order, so it cannot be an objective.")
        self._signs = np.array([1.0 if each == "min" else -1.0 for each in settings.objectives.values()])
        self.cost_count = len(self._columns)
        if self.cost_count > 1:
            self.anchor_objectives = [
                index for index, each in enumerate(self._columns) if each.log and self._signs[index] > 0
            ]

    def _costs(self, values: Array) -> Array:
        scaled = [_log10(row) if each.log else row for each, row in zip(self._columns, values, strict=True)]
        return self._signs[:, None] * scaled

    def anchor_fitness(
        self, designs: Mapping[str, Array], front: Mapping[str, Array], attempt: int
    ) -> tuple[Array, Array]:
        """Returns one cost whose minimum is an anchor point of the Pareto front, and the violation.

        An anchor point is the end of the front at which one objective is least. If that objective falls
        through decades towards zero, as a residual does, the end is too narrow for a population that is
        spread along the whole front. Nor will it do to minimise the objective alone: it may be zero on a
        whole curve of designs, of which only one is on the front. So for objective k of m, the cost is

            f_k / s_k + w / (m - 1) Σ_{j≠k} (f_j - min f_j) / s_j,

        where s is the extent of the known `front` from that end. A weight w that is gentler than the front's
        own slope there makes this an exact penalty function. Each `attempt` takes the next anchor objective,
        and after the last, the next weight.
        """
        cycle, which = divmod(attempt, len(self.anchor_objectives))
        anchor = self.anchor_objectives[which]
        values, violation = self._finite_values(designs)
        known = self._signs[:, None] * self._finite_values(front)[0]
        cost = values[anchor]
        if known.shape[1] > 2:
            distances = np.sort(np.abs(known - known[:, known[anchor].argmin(), None]), axis=1)
            extent = distances[:, int(_FRONT_EXTENT_QUANTILE * known.shape[1]), None]
            if extent.min() > _MIN_FRONT_EXTENT:
                others = (self._signs[:, None] * values - known.min(axis=1, keepdims=True)) / extent
                others[anchor] = 0
                weight = _ANCHOR_WEIGHTS[cycle % len(_ANCHOR_WEIGHTS)] / (len(values) - 1)
                cost = cost / extent[anchor] + weight * others.sum(axis=0)
        return cost[:, None], violation


class Preference(Objectives):
    """The one cost is the weighted sum of the objectives, each normalised by its range."""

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
        self.cost_count, self.anchor_objectives = 1, []
        self._weights = self._signs * weights / weights.sum()
        self._given_ranges = settings.ranges

    def observe(self, designs: Mapping[str, Array]) -> None:
        self._widen_ranges(designs)

    def _costs(self, values: Array) -> Array:
        ranges = {**self.observed_ranges, **self._given_ranges}
        normalized = [
            _normalize(row, each.log, *ranges.get(each.name, (0.0, 0.0)))
            for each, row in zip(self._columns, values, strict=True)
        ]
        return (self._weights[:, None] * normalized).sum(axis=0, keepdims=True)


class Attractor(Goal):
    """The one cost is the Euclidean distance from a target point, each column normalised by its range."""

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
        # Without trimming, one outlier would make its column count for nothing.
        self._widen_ranges(designs, trim=0.1)

    def _costs(self, values: Array) -> Array:
        misses = [self._miss(each, row) for each, row in zip(self._columns, values, strict=True)]
        return np.hypot.reduce(misses, axis=0, keepdims=True, initial=0.0)

    def _miss(self, column: Column, values: Array) -> Array:
        target = self._targets[column.name]
        if column.kind == "category":
            return (values != target).astype(np.float64)
        ends = [target, *self.observed_ranges.get(column.name, ())]
        # Every value is infinitely many decades from 0, so a target of 0 is approached linearly.
        normalized = _normalize(np.append(values, target), column.log and target > 0, min(ends), max(ends))
        return normalized[:-1] - normalized[-1]


def _log10(values: Array) -> Array:
    """Returns the logarithm. Values of 0 or less stay in order, a decade below the least positive value."""
    positive = values > 0
    if positive.all():
        return np.log10(values)
    least = np.min(values, where=positive, initial=_HUGE) if positive.any() else 1.0
    return np.log10(np.maximum(values, least)) - ~positive * (1 + np.log1p(np.abs(values)))


def _normalize(values: Array, log: bool, low: float, high: float) -> Array:
    """Maps `low` to 0 and `high` to 1, linearly or by the logarithm."""
    if log:
        logarithms = _log10(np.append(values, (low, high)))
        values, low, high = logarithms[:-2], logarithms[-2], logarithms[-1]
    return (values - low) / max(high - low or 1.0, 1 / _HUGE)
