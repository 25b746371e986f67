"""Studies for tests, made from plain arrays or with a model that takes no time."""

import numpy as np

from optim.problem.columns import Column
from optim.problem.detail import Detail
from optim.problem.domains import Interval
from optim.problem.settings import RunSettings
from optim.problem.spec import Input, Spec, Term, WeightedSum
from optim.study import Study


def study_of(path, columns, designs, objectives=None, failures=(), infeasible=()):
    """Creates a study that holds `designs`, whose columns are `columns`."""
    inputs = tuple(Input(each, Interval(0, 1)) for each in columns if each.role == "input")
    outputs = tuple(each for each in columns if each.role == "output")
    study = Study.create(path, Spec(inputs, outputs, failures, objectives or {}, infeasible=infeasible), "")
    add_designs(study, designs)
    return study


def add_designs(study, designs):
    designs = {name: np.asarray(values, dtype=np.float64) for name, values in designs.items()}
    size = len(next(iter(designs.values())))
    run = study.runs.add(RunSettings("random", size, 0, study.spec.bounds), claim=True)
    study.append(study.runs.get(run), 0, {"status": np.zeros(size)} | designs, {}, 1.0)
    study.runs.release_if_ended(run)


class Bowl:
    """f = |x - 0.3| + |y - 0.6|, and designs with x above 0.9 fail."""

    spec = Spec(
        inputs=tuple(Input(Column(name, "input"), Interval(0.0, 1.0)) for name in "xy"),
        outputs=(Column("f", log=True), Column("miss_x"), Column("miss_y")),
        failures=("too far",),
        objectives={"f": "min", "x": "min"},
        weighted_sum=WeightedSum("f", (Term("miss_x"), Term("miss_y")), 1e-5),
    )
    defects = None

    def evaluate(self, inputs):
        failed = inputs["x"] > 0.9
        miss_x, miss_y = (
            np.where(failed, np.nan, np.abs(inputs[name] - at)) for name, at in (("x", 0.3), ("y", 0.6))
        )
        return {"status": failed.astype(np.float64), "f": miss_x + miss_y, "miss_x": miss_x, "miss_y": miss_y}

    def detail(self, design):
        return Detail()

    def solve(self, request):
        return None


def brute_force_ranks(costs):
    """Returns Pareto ranks from the definition of dominance. A row with a non-finite value gets 0."""
    ranks = np.zeros(len(costs), int)
    left = np.flatnonzero(np.isfinite(costs).all(axis=1))
    rank = 0
    while len(left):
        rank += 1
        one, other = costs[left, None], costs[None, left]
        dominated = ((other <= one).all(axis=2) & (other < one).any(axis=2)).any(axis=1)
        ranks[left[~dominated]] = rank
        left = left[dominated]
    return ranks
