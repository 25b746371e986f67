"""Differential evolution: the one engine of the attractor, preference, Pareto and guided samplers."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Designs, count, join, take
from optim.problem.settings import RunSettings, RunState
from optim.problem.spec import Spec
from optim.samplers.breeding import make_distinct
from optim.samplers.descent import Descent
from optim.samplers.front import Front
from optim.samplers.goals import goal_of
from optim.samplers.members import Members
from optim.samplers.needles import needles_of
from optim.samplers.population import Population
from optim.samplers.ranking import best_rows
from optim.samplers.unit_cube import UnitCube

_DESCENT_SIZE, _FRONT_SIZE, _LEAST_CHOSEN_SIZE = 64, 100, 16
_GENERATIONS_WANTED = 40
_LEAST_POPULATION, _MOST_POPULATION = 4, 1000
_CHAMPIONS = 8
_FILL_AFTER_ADJUSTING = 0.25


class Evolution:
    """One cost gets a `Descent` and several get a `Front`. A front with needles gets both."""

    learns: ClassVar[bool] = True

    def __init__(
        self, spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
    ) -> None:
        self._goal = goal_of(spec, settings)
        _check(settings, guides)
        self._needles = needles_of(self._goal)
        self._cube = UnitCube(settings.bounds)
        self._names = [each.name for each in spec.columns if each.name not in ("id", "run")]
        self._rng = np.random.default_rng(settings.seed)
        self._nobody = Members(np.zeros((0, self._cube.dimensions)), np.zeros((0, len(self._names))))
        self._champions = self._nobody
        """Without a front, the best designs of past descents, which an adjusted run goes on from."""
        self._descent: Descent | None = None
        self._front: Front | None = None
        if self._goal.how_many == 1 or self._needles:
            self._descent = Descent(self._rng, self._cube, _size(settings, _DESCENT_SIZE), self._nobody)
        if self._goal.how_many > 1:
            self._front = Front(self._rng, self._cube, _size(settings, _FRONT_SIZE), self._nobody)
        self._populations: list[Population] = [each for each in (self._descent, self._front) if each]
        aim = replace(settings, budget=0), spec.weighted_sum, [each.size for each in self._populations]
        self._aim = hashlib.sha256(repr(aim).encode()).hexdigest()
        self._is_guided = count(guides) > 0
        self._asked, self._asked_for_descent = self._nobody.points, 0
        self._start(spec, guides, settings.random_fill, state or {})

    def _start(self, spec: Spec, guides: Designs, random_fill: float, state: Mapping[str, Any]) -> None:
        learnt = self._designs(self._nobody)
        guides = {name: guides[name] for name in self._names} if count(guides) else learnt
        if "aim" in state:
            self._rng.bit_generator.state = state["rng"]
            self._goal.seen = dict(state["seen"])
            if state["aim"] == self._aim:
                self._champions = Members.restore(state, "champions")
                for population in self._populations:
                    population.restore(state)
                return
            learnt = self._learnt(spec, state)
        self._found(guides, learnt, random_fill if count(guides) else _FILL_AFTER_ADJUSTING)

    def _learnt(self, spec: Spec, state: Mapping[str, Any]) -> Designs:
        """Every design of a state once, scored by the present weights."""
        values = np.concatenate([state[key] for key in sorted(state) if key.endswith(".values")])
        inputs = values[:, [self._names.index(each.name) for each in spec.inputs]]
        values = values[np.unique(inputs, axis=0, return_index=True)[1]]
        designs = dict(zip(self._names, values.T, strict=True))
        if spec.weighted_sum:
            with np.errstate(invalid="ignore"):
                designs[spec.weighted_sum.column] = spec.weighted_sum.total(designs, {})
        return designs

    def _found(self, guides: Designs, learnt: Designs, random_fill: float) -> None:
        self._goal.observe(join([guides, learnt]))
        for population in self._populations:
            # The room that is left is scattered around those kept, which may have collapsed to a point.
            kept = population.size // (2 if population is self._front else 4)
            designs = join([guides, take(learnt, best_rows(*self._goal.judge(learnt), kept))])
            points, inside = self._cube.points(designs), self._cube.contains(designs)
            population.found(self._members(points, designs)[inside], points[~inside], random_fill)
            if population.is_founded:
                population.accept(self._nobody, 0, self._judge)

    def ask(self, limit: int) -> Designs:
        if not self._cube.dimensions:
            return self._cube.designs(np.zeros((min(limit, self._populations[0].size), 0)))
        if self._front and self._descent:
            # Guides come from a study that already shows the broad front, so their needle goes first.
            needle_first = self._is_guided and not self._descent.rounds
            self._front.brood = self._descent.size // (4 if needle_first else 1)
        proposals = [each.propose() for each in self._populations]
        self._asked = np.concatenate(proposals)[:limit]
        self._asked_for_descent = min(len(proposals[0]), limit) if self._descent else 0
        known = np.concatenate([each.members.points for each in self._populations])
        make_distinct(self._rng, self._cube, self._asked, known)
        return self._cube.designs(self._asked)

    def tell(self, designs: Designs) -> None:
        if not self._cube.dimensions:
            return
        self._goal.observe(designs)
        newcomers, split = self._members(self._asked, designs), self._asked_for_descent
        if self._front:
            # The front takes all that is good. A descent shares only its founders, to stay independent.
            shared = len(newcomers) if not self._front.is_founded else split
            self._front.accept(newcomers[split:] + newcomers[:split], len(newcomers) - split, self._judge)
            if self._descent:
                self._descent.accept(newcomers[:shared], split, self._judge_by_needle)
        elif self._descent:
            best, rounds = self._descent.members[:1], self._descent.rounds
            self._descent.accept(newcomers, split, self._judge)
            if self._descent.rounds > rounds:
                pool = self._champions + best
                self._champions = pool[best_rows(*self._judge(pool), _CHAMPIONS)]

    def state(self) -> RunState:
        state: RunState = {
            "aim": self._aim,
            "rng": self._rng.bit_generator.state,
            "seen": dict(self._goal.seen),
        }
        for population in self._populations:
            state |= population.state()
        return state | self._champions.state("champions")

    def _judge(self, members: Members) -> tuple[Array, Array]:
        return self._goal.judge(self._designs(members))

    def _judge_by_needle(self, members: Members) -> tuple[Array, Array]:
        assert self._needles and self._front and self._descent
        front = self._designs(self._front.members[: self._front.leading])
        return self._needles.judge(self._designs(members), front, self._descent.rounds)

    def _members(self, points: Array, designs: Designs) -> Members:
        return Members(points, np.array([designs[name] for name in self._names], dtype=np.float64).T)

    def _designs(self, members: Members) -> Designs:
        return dict(zip(self._names, members.values.T, strict=True))


def _size(settings: RunSettings, ample: int) -> int:
    """A small budget goes further in more generations of fewer designs."""
    return settings.population or min(ample, max(_LEAST_CHOSEN_SIZE, settings.budget // _GENERATIONS_WANTED))


def _check(settings: RunSettings, guides: Designs) -> None:
    if settings.population is not None and not _LEAST_POPULATION <= settings.population <= _MOST_POPULATION:
        raise InputError(
            f"The population must be from {_LEAST_POPULATION} to {_MOST_POPULATION}, "
            f"not {settings.population}."
        )
    if not 0 <= settings.random_fill <= 1:
        raise InputError(f"The random fill must be a share from 0 to 1, not {settings.random_fill:g}.")
    if settings.sampler == "guided" and not count(guides):
        raise InputError("The guided sampler needs a guide. Pick at least one design to start from.")
