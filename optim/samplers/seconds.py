"""Sampled dates are whole seconds, so that a person can read one and type it again."""

from collections.abc import Mapping

import numpy as np

from optim.problem.columns import Designs
from optim.problem.domains import Domain, Interval
from optim.problem.spec import Spec


def in_whole_seconds(spec: Spec, bounds: Mapping[str, Domain], inputs: Designs) -> Designs:
    dates = {each.name: bounds[each.name] for each in spec.inputs if each.column.kind == "date"}
    return inputs | {
        name: np.rint(inputs[name]).clip(domain.low, domain.high)
        for name, domain in dates.items()
        if isinstance(domain, Interval)
    }
