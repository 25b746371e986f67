"""The differential evolution (DE) of the attractor, preference, Pareto and guided samplers.

The four differ only in their goal (see `goals`) and in whether they start from guides. This module holds the
ask/tell loop and the stored state. `populations` selects, and `mutation_crossover` makes the offspring.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Designs, count, join, take
from optim.problem.settings import RunSettings, RunState
from optim.problem.spec import Spec
from optim.samplers.goals import Objectives, make_goal
from optim.samplers.mutation_crossover import mutate_duplicates
from optim.samplers.nondominated_sorting import select_best
from optim.samplers.populations import Members, ParetoPopulation, Population, SingleObjectivePopulation
from optim.samplers.unit_cube import UnitCube

_SINGLE_OBJECTIVE_SIZE, _PARETO_SIZE, _MIN_DEFAULT_SIZE = 64, 100, 16
_TARGET_GENERATIONS = 40
_MIN_POPULATION, _MAX_POPULATION = 4, 1000
_ELITE_SIZE = 8
_RANDOM_FILL_AFTER_ADJUSTING = 0.25


class DESampler:
    """Evolves a single-objective population for one cost, and a Pareto population for several.

    A front with anchor objectives gets both, and the single-objective population seeks the anchor points.
    """

    learns: ClassVar[bool] = True

    def __init__(
        self, spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
    ) -> None:
        self._goal = goal = make_goal(spec, settings)
        _validate(settings, guides)
        self._cube = cube = UnitCube(settings.bounds)
        self._names = [each.name for each in spec.columns if each.name not in ("id", "run")]
        self._rng = rng = np.random.default_rng(settings.seed)
        self._empty = empty = Members(np.zeros((0, cube.dimensions)), np.zeros((0, len(self._names))))
        self._elite = empty
        """With one cost, the best designs from before each restart, which an adjusted run continues from."""
        self._single: SingleObjectivePopulation | None = None
        self._pareto: ParetoPopulation | None = None
        if goal.cost_count == 1 or goal.anchor_objectives:
            size = _population_size(settings, _SINGLE_OBJECTIVE_SIZE)
            self._single = SingleObjectivePopulation(rng, cube, size, empty)
        if goal.cost_count > 1:
            self._pareto = ParetoPopulation(rng, cube, _population_size(settings, _PARETO_SIZE), empty)
        self._populations: list[Population] = [each for each in (self._single, self._pareto) if each]
        # Stored states hold this digest, so the reprs of the settings and the weighted sum must not change.
        setup = replace(settings, budget=0), spec.weighted_sum, [each.size for each in self._populations]
        self._digest = hashlib.sha256(repr(setup).encode()).hexdigest()
        self._is_guided = count(guides) > 0
        self._asked, self._asked_for_single = empty.points, 0
        self._start(spec, guides, settings.random_fill, state or {})

    def _start(self, spec: Spec, guides: Designs, random_fill: float, state: Mapping[str, Any]) -> None:
        """Resumes a state that has the same settings. Any other start is from guides and earlier members."""
        previous = self._to_designs(self._empty)
        guides = {name: guides[name] for name in self._names} if count(guides) else previous
        if "aim" in state:
            self._rng.bit_generator.state = state["rng"]
            self._goal.observed_ranges = dict(state["seen"])
            if state["aim"] == self._digest:
                self._elite = Members.restore(state, "champions")
                for population in self._populations:
                    population.restore(state)
                return
            previous = self._stored_designs(spec, state)
        self._initialize(guides, previous, random_fill if count(guides) else _RANDOM_FILL_AFTER_ADJUSTING)

    def _stored_designs(self, spec: Spec, state: Mapping[str, Any]) -> Designs:
        """Returns every design of a state once, scored by the present weights."""
        values = np.concatenate([state[key] for key in sorted(state) if key.endswith(".values")])
        inputs = values[:, [self._names.index(each.name) for each in spec.inputs]]
        values = values[np.unique(inputs, axis=0, return_index=True)[1]]
        designs = dict(zip(self._names, values.T, strict=True))
        if spec.weighted_sum:
            with np.errstate(invalid="ignore"):
                designs[spec.weighted_sum.column] = spec.weighted_sum.total(designs, {})
        return designs

    def _initialize(self, guides: Designs, previous: Designs, random_fill: float) -> None:
        self._goal.observe(join([guides, previous]))
        for population in self._populations:
            # The designs that are kept may have collapsed to a point, so room is left to scatter around them.
            size = population.size // (2 if population is self._pareto else 4)
            kept, _ = select_best(*self._goal.fitness(previous), size)
            designs = join([guides, take(previous, kept)])
            points, inside = self._cube.points(designs), self._cube.contains(designs)
            population.initialize(self._to_members(points, designs)[inside], points[~inside], random_fill)
            if population.is_initialized:
                population.accept(self._empty, 0, self._fitness)

    def ask(self, limit: int) -> Designs:
        if not self._cube.dimensions:
            return self._cube.designs(np.zeros((min(limit, self._populations[0].size), 0)))
        if self._pareto and self._single:
            # Guides come from a study that already shows the broad front, so the anchor point goes first.
            anchor_first = self._is_guided and not self._single.restarts
            self._pareto.offspring_per_generation = self._single.size // (4 if anchor_first else 1)
        proposals = [each.propose() for each in self._populations]
        self._asked = np.concatenate(proposals)[:limit]
        self._asked_for_single = min(len(proposals[0]), limit) if self._single else 0
        known = np.concatenate([each.members.points for each in self._populations])
        mutate_duplicates(self._rng, self._cube, self._asked, known)
        return self._cube.designs(self._asked)

    def tell(self, designs: Designs) -> None:
        if not self._cube.dimensions:
            return
        self._goal.observe(designs)
        evaluated, split = self._to_members(self._asked, designs), self._asked_for_single
        if self._pareto:
            # The Pareto population sees every design. The single-objective one, to stay independent, sees
            # only its own offspring and the initial points.
            shared = split if self._pareto.is_initialized else len(evaluated)
            self._pareto.accept(evaluated[split:] + evaluated[:split], len(evaluated) - split, self._fitness)
            if self._single:
                self._single.accept(evaluated[:shared], split, self._anchor_fitness)
        elif self._single:
            best, restarts = self._single.members[:1], self._single.restarts
            self._single.accept(evaluated, split, self._fitness)
            if self._single.restarts > restarts:
                pool = self._elite + best
                self._elite = pool[select_best(*self._fitness(pool), _ELITE_SIZE)[0]]

    def state(self) -> RunState:
        state: RunState = {
            "aim": self._digest,
            "rng": self._rng.bit_generator.state,
            "seen": dict(self._goal.observed_ranges),
        }
        for population in self._populations:
            state |= population.state()
        return state | self._elite.state("champions")

    def _fitness(self, members: Members) -> tuple[Array, Array]:
        return self._goal.fitness(self._to_designs(members))

    def _anchor_fitness(self, members: Members) -> tuple[Array, Array]:
        assert self._pareto and self._single and isinstance(self._goal, Objectives)
        front = self._to_designs(self._pareto.members[: self._pareto.front_size])
        return self._goal.anchor_fitness(self._to_designs(members), front, self._single.restarts)

    def _to_members(self, points: Array, designs: Designs) -> Members:
        return Members(points, np.array([designs[name] for name in self._names], dtype=np.float64).T)

    def _to_designs(self, members: Members) -> Designs:
        return dict(zip(self._names, members.values.T, strict=True))


def _population_size(settings: RunSettings, default: int) -> int:
    """A small budget gets a smaller population than the default, which gives it more generations."""
    return settings.population or min(default, max(_MIN_DEFAULT_SIZE, settings.budget // _TARGET_GENERATIONS))


def _validate(settings: RunSettings, guides: Designs) -> None:
    if (size := settings.population) is not None and not _MIN_POPULATION <= size <= _MAX_POPULATION:
        raise InputError(f"The population must be from {_MIN_POPULATION} to {_MAX_POPULATION}, not {size}.")
    if not 0 <= settings.random_fill <= 1:
        raise InputError(f"The random fill must be a share from 0 to 1, not {settings.random_fill:g}.")
    if settings.sampler == "guided" and not count(guides):
        raise InputError("The guided sampler needs a guide. Pick at least one design to start from.")
