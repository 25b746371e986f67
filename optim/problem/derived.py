"""Converts designs between the form that a study stores and the form that a run optimises."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from optim.problem.columns import CAUSE, Column, Designs
from optim.problem.expression import Expression
from optim.problem.spec import Spec


class DerivedColumns:
    """Applies a study's present weights to the weighted sum, and adds the columns that a run derives.

    `derived` holds an expression for each new column, which may name the columns before it. The attribute
    `spec` describes the result.
    """

    def __init__(self, spec: Spec, weights: Mapping[str, float], derived: Mapping[str, str]) -> None:
        self.spec = spec.reweighted(weights)
        self._reweighted_sum = self.spec.weighted_sum if weights else None
        self._original_sum = spec.weighted_sum
        self._expressions: dict[str, Expression] = {}
        for name, text in derived.items():
            self._expressions[name] = Expression(text, self.spec.columns)
            self.spec = replace(self.spec, outputs=(*self.spec.outputs, Column(name, description=text)))

    def apply(self, stored: Designs) -> Designs:
        """Returns the designs with the present weights and the derived columns."""
        designs = {name: values for name, values in stored.items() if name != CAUSE}
        if self._reweighted_sum:
            with np.errstate(invalid="ignore"):
                designs[self._reweighted_sum.column] = self._reweighted_sum.total(stored, {})
        for name, expression in self._expressions.items():
            designs[name] = expression.values(designs)
        return designs

    def undo(self, designs: Designs) -> Designs:
        """Returns the designs as a study stores them: with the case's weights, and no derived columns."""
        stored = {name: values for name, values in designs.items() if name not in self._expressions}
        if self._reweighted_sum and self._original_sum:
            with np.errstate(invalid="ignore"):
                stored[self._original_sum.column] = self._original_sum.total(stored, {})
        return stored
