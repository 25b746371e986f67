"""How a run sees designs: scored with the study's present weights, and with its derived columns."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from optim.problem.columns import CAUSE, Column, Designs
from optim.problem.expression import Expression
from optim.problem.spec import Spec


class DerivedColumns:
    def __init__(self, spec: Spec, weights: Mapping[str, float], derived: Mapping[str, str]) -> None:
        self.spec = spec.reweighted(weights)
        self._total = self.spec.weighted_sum if weights else None
        self._own_total = spec.weighted_sum
        self._derived: dict[str, Expression] = {}
        for name, text in derived.items():
            self._derived[name] = Expression(text, self.spec.columns)
            self.spec = replace(self.spec, outputs=(*self.spec.outputs, Column(name, description=text)))

    def apply(self, designs: Designs) -> Designs:
        seen = {name: values for name, values in designs.items() if name != CAUSE}
        if self._total:
            with np.errstate(invalid="ignore"):
                seen[self._total.column] = self._total.total(designs, {})
        for name, expression in self._derived.items():
            seen[name] = expression.values(seen)
        return seen

    def undo(self, seen: Designs) -> Designs:
        """The designs as a study stores them."""
        designs = {name: values for name, values in seen.items() if name not in self._derived}
        if self._total and self._own_total:
            with np.errstate(invalid="ignore"):
                designs[self._total.column] = self._own_total.total(designs, {})
        return designs
