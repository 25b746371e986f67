"""Small problems whose answers are known, and a loop that runs a sampler on one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optim.problem.columns import Column, count, join
from optim.problem.domains import Choices, Interval
from optim.problem.settings import RunSettings
from optim.problem.spec import Input, Spec, Term, WeightedSum
from optim.samplers import make_sampler
from optim.study.schema import decode_state, encode_state


@dataclass
class Toy:
    spec: Spec
    function: Callable
    defects = None

    def evaluate(self, inputs):
        return {"status": np.zeros(count(inputs))} | self.function(**inputs)

    def solve(self, request):
        return None


def real(name, low, high):
    return Input(Column(name, "input"), Interval(low, high))


def integer(name, low, high):
    return Input(Column(name, "input", "integer"), Interval(low, high, integer=True))


def category(name, *choices):
    return Input(Column(name, "input", "category", categories=choices), Choices(tuple(range(len(choices)))))


def toy(inputs, outputs, function, **more):
    columns = tuple(Column(each) if isinstance(each, str) else each for each in outputs)
    return Toy(Spec(tuple(inputs), columns, ("broke",), **more), function)


def settings_for(problem, sampler, budget, seed=0, **more):
    spec = problem.spec
    defaults = {"bounds": spec.bounds, "objectives": spec.objectives, "constraints": spec.constraints}
    return RunSettings(sampler, budget, seed, **defaults | more)


def advance(sampler, problem, how_many):
    parts = []
    while how_many:
        inputs = sampler.ask(how_many)
        assert 1 <= count(inputs) <= how_many
        parts.append(inputs | problem.evaluate(inputs))
        if sampler.learns:
            sampler.tell(parts[-1])
        how_many -= count(inputs)
    return join(parts)


def stored_state(sampler):
    """Returns the sampler's state as a study gives it back."""
    return decode_state(*encode_state(sampler.state()))


def run_sampler(problem, sampler, budget, guide_designs=None, state=None, **more):
    settings = settings_for(problem, sampler, budget, **more)
    return advance(make_sampler(problem.spec, settings, guide_designs or {}, state), problem, budget)


def state_after(problem, sampler, budget, **more):
    instance = make_sampler(problem.spec, settings_for(problem, sampler, budget, **more), {})
    advance(instance, problem, budget)
    return stored_state(instance)


BOWLS = toy(
    [real(name, -5.0, 5.0) for name in "xyz"],
    ["left", "right", Column("growth", log=True)],
    lambda x, y, z: {
        "left": (x + 1) ** 2 + y**2 + z**2,
        "right": (x - 1) ** 2 + y**2 + z**2,
        "growth": 10**x,
    },
    objectives={"left": "min", "right": "min"},
)
"""The Pareto set is x from -1 to 1, with y = z = 0."""

_DENSITY, _STRENGTH, _PRICE = np.array([[7.8, 2.7, 4.5, 1.6], [5.0, 2.0, 8.0, 4.0], [1.0, 3.0, 9.0, 20.0]])


def _truss(bars, area, alloy):
    index = alloy.astype(int)
    mass = bars * (area + 0.4) * _DENSITY[index]
    return {
        "mass": mass,
        "price": mass * _PRICE[index],
        "load": bars**1.5 * area * _STRENGTH[index] / (1 + bars / 4),
        "grade": np.minimum(mass // 15, 2),
    }


TRUSS = toy(
    [integer("bars", 1, 12), real("area", 0.1, 3.0), category("alloy", "steel", "al", "ti", "carbon")],
    ["mass", "price", "load", Column("grade", kind="category", categories=("light", "medium", "heavy"))],
    _truss,
    objectives={"mass": "min", "price": "min"},
    constraints=("load >= 20",),
)


def _narrow_end(a, b, c, t):
    misses = {"miss_1": abs(t - 1 - (a - 0.3) ** 2), "miss_2": abs(b - a / 2), "miss_3": abs(c + a * b)}
    return misses | {"f": sum(misses.values())}


NARROW_END = toy(
    [*(real(name, -2.0, 2.0) for name in "abc"), real("t", 0.0, 3.0)],
    [Column(name, log=True) for name in ("f", "miss_1", "miss_2", "miss_3")],
    _narrow_end,
    objectives={"f": "min", "t": "min"},
    weighted_sum=WeightedSum("f", (Term("miss_1"), Term("miss_2"), Term("miss_3"))),
)
"""The residual f is 0 on a whole curve. The anchor point is where t is least on it: t = 1, at a = 0.3."""
