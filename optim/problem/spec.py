"""The `Spec` of a trade space: its inputs with their domains, its outputs, objectives and constraints."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from optim.errors import InputError
from optim.problem.columns import OK, Array, Column, Designs, Mask, find_column
from optim.problem.domains import Domain

Direction = Literal["min", "max"]


@dataclass(frozen=True)
class Input:
    """A decision variable, or a random variable of a Monte Carlo study."""

    column: Column
    domain: Domain
    """The default bounds, which a run may replace."""
    nominal: float | None = None
    """The value that the case singles out, if any: a fixed value, or the centre of its bounds."""
    least: float = -math.inf
    greatest: float = math.inf
    """The model has no meaning outside `least` and `greatest`, so no bounds may pass them."""
    follows_presets: bool = True
    """If False, this input keeps its bounds when the user sets all the bounds to a percentage."""
    reason: str = ""
    """A sentence that explains `least` and `greatest` to the user."""

    @property
    def name(self) -> str:
        return self.column.name

    def check(self, low: float, high: float) -> None:
        """Raises an `InputError` for bounds that are reversed, or that pass the model's limits."""
        show = self.column.show
        if low > high:
            raise InputError(
                f"The bounds of {self.name} are reversed: {show(low, None)} is above {show(high, None)}. "
                "Give the lower one first."
            )
        for given, limit, inward in ((low, self.least, 1), (high, self.greatest, -1)):
            if inward * given < inward * limit:
                rule = f"{self.name} must be {_describe_limit(self.column, limit, inward)}"
                raise InputError(f"{rule}, not {show(given, None)}. {self.reason}".strip())
        if not math.isfinite(high - low):
            raise InputError(f"The bounds of {self.name} are too far apart to sample. Narrow them.")


def _describe_limit(column: Column, value: float, inward: int) -> str:
    """Puts a lower (`inward` = 1) or upper (-1) limit in words.

    An open limit is stored as the next float inside it, and is described by the round number that it was.
    """
    if column.kind == "date":
        return f"{column.show(value)} or {'later' if inward > 0 else 'earlier'}"
    outside = math.nextafter(value, -inward * math.inf)
    if len(repr(outside)) < len(repr(value)):
        return f"{'above' if inward > 0 else 'below'} {outside:g}"
    return f"{'at least' if inward > 0 else 'at most'} {value:g}"


@dataclass(frozen=True)
class Term:
    """A term of a weighted sum: `weight * column`, divided by the column `per` if one is named."""

    column: str
    weight: float = 1.0
    per: str | None = None


@dataclass(frozen=True)
class WeightedSum:
    """Declares an output to be a sum of terms, so designs can be scored again with no new evaluation."""

    column: str
    terms: tuple[Term, ...]
    good_enough: float | None = None
    """The value below which a design counts as on target."""

    @property
    def sources(self) -> set[str]:
        """The names of the columns that the sum reads."""
        return {name for term in self.terms for name in (term.column, term.per) if name}

    def parts(self, designs: Mapping[str, Array], weights: Mapping[str, float]) -> Designs:
        """Returns each term's values, by its column. Any `weights` replace the terms' own weights."""
        return {
            term.column: weights.get(term.column, term.weight)
            * designs[term.column]
            / (designs[term.per] if term.per else 1.0)
            for term in self.terms
        }

    def total(self, designs: Mapping[str, Array], weights: Mapping[str, float]) -> Array:
        first, *rest = self.parts(designs, weights).values()
        for part in rest:
            np.add(first, part, out=first)
        return first


@dataclass(frozen=True)
class Refinement:
    """An input that chooses a model's fidelity. A design is refined by solving again with it at `value`."""

    column: str
    value: float
    title: str
    description: str = ""


@dataclass(frozen=True)
class Spec:
    """A trade space: its columns, and the default objectives and constraints of its runs."""

    inputs: tuple[Input, ...]
    outputs: tuple[Column, ...]
    failures: tuple[str, ...] = ()
    """The reasons for which a design can fail. Status 1 is the first reason."""
    objectives: dict[str, Direction] = field(default_factory=dict)
    constraints: tuple[str, ...] = ()
    """The expressions that a feasible design satisfies."""
    weighted_sum: WeightedSum | None = None
    refinement: Refinement | None = None
    first_sample: int = 200_000
    """How many designs a new study starts with: a few seconds' worth."""
    is_table: bool = False
    """True for an imported table, which has no model. `outputs` holds all its columns, of whatever role."""
    is_rugged: bool = False
    """True if designs take microseconds and objectives have many local optima, so a solver tries millions."""
    least_batch: int = 1
    """The smallest batch that is worth a call, for a model whose every call has a large fixed cost."""
    summarized: tuple[str, ...] = ()
    """The columns whose statistics a Monte Carlo study is for. If any is named, the inputs are random."""
    infeasible: tuple[str, ...] = ()
    """The statuses that are answers and not faults: the model has shown that the design has no solution.

    Such a design has no outputs, like one that failed, but is counted and drawn apart from the failures.
    A name that is not among `failures` has no effect."""

    def __post_init__(self) -> None:
        for name, uses in Counter(column.name for column in self.columns).items():
            if uses > 1:
                raise InputError(f"Two columns are named '{name}'. Rename one of them.")
        for name in (*self.objectives, *self.summarized):
            self.column(name)

    @property
    def columns(self) -> tuple[Column, ...]:
        if self.is_table:
            return self.outputs
        return (
            Column("id", "record", "integer", description="The design's number in its study"),
            Column("run", "record", "integer", description="The run that made the design"),
            Column("status", "record", "category", "", "ok, or why it failed", False, ("ok", *self.failures)),
            *(each.column for each in self.inputs),
            *self.outputs,
        )

    @property
    def implied(self) -> tuple[str, ...]:
        """The columns that follow from a design's place in its study, and are not stored."""
        return () if self.is_table else ("id", "run")

    def succeeded(self, designs: Mapping[str, Array]) -> Mask | np.bool_:
        """Marks the designs that did not fail. In an imported table, `status` is a column like any other."""
        return np.True_ if self.is_table else designs["status"] == OK

    @property
    def infeasible_codes(self) -> list[int]:
        """The values of the column `status` that `infeasible` names."""
        return [code for code, name in enumerate(self.failures, OK + 1) if name in self.infeasible]

    @property
    def is_single(self) -> bool:
        """True if no input is free, so that the case is one design."""
        return not self.is_table and all(each.domain.is_fixed for each in self.inputs)

    @property
    def bounds(self) -> dict[str, Domain]:
        return {each.name: each.domain for each in self.inputs}

    def reweighted(self, weights: Mapping[str, float]) -> "Spec":
        """Returns the same trade space with these weights on the terms of its weighted sum."""
        if not (weights and self.weighted_sum):
            return self
        terms = (
            replace(term, weight=weights.get(term.column, term.weight)) for term in self.weighted_sum.terms
        )
        return replace(self, weighted_sum=replace(self.weighted_sum, terms=tuple(terms)))

    def column(self, name: str) -> Column:
        return find_column(self.columns, name)

    def input(self, name: str) -> Input:
        find_column((each.column for each in self.inputs), name, "input")
        return next(each for each in self.inputs if each.name == name)
