"""What the two kinds of population share: how they are founded, and their state."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from optim.problem.columns import Array
from optim.problem.settings import RunState
from optim.samplers.breeding import Breeder, scatter
from optim.samplers.members import Judge, Members
from optim.samplers.unit_cube import UnitCube


class Population(ABC):
    """Proposes its founders until all of them have been evaluated, and children from then on."""

    def __init__(
        self, name: str, rng: np.random.Generator, cube: UnitCube, size: int, nobody: Members
    ) -> None:
        self._name, self._rng, self._cube, self.size = name, rng, cube, size
        self.members = nobody
        """Best first."""
        self._founders = nobody.points
        self._breeder = Breeder(rng, cube)

    def found(self, guides: Members, strays: Array, random_fill: float) -> None:
        """Start from the guides, random points, and points near the guides in the room that is left.

        `strays` stand for guides outside the bounds, and have yet to be evaluated.
        """
        centres = np.concatenate([guides.points, strays])
        randoms = round(random_fill * self.size) if len(centres) else self.size
        near = np.arange(max(0, self.size - randoms - len(centres))) % max(len(centres), 1)
        founders = [
            strays[: self.size],
            scatter(self._rng, self._cube, centres[near]),
            self._cube.snap(self._rng.random((randoms, self._cube.dimensions))),
        ]
        self.members = guides
        # Shuffled, so that a budget that ends within this generation gets some of each.
        self._founders = self._rng.permutation(np.concatenate(founders))
        self._breeder = Breeder(self._rng, self._cube)

    def start_afresh(self) -> None:
        nobody = self.members[:0]
        self.found(nobody, nobody.points, 1.0)

    @property
    def is_founded(self) -> bool:
        return not len(self._founders)

    def propose(self) -> Array:
        return self._breed() if self.is_founded else self._founders

    def accept(self, newcomers: Members, proposed: int, judge: Judge) -> None:
        """The first `proposed` newcomers answer the last `propose`, in order. Any others are immigrants."""
        bred = proposed if self.is_founded else 0
        self._founders = self._founders[proposed:]
        self._select(self.members + newcomers, bred, judge)

    @abstractmethod
    def _breed(self) -> Array: ...

    @abstractmethod
    def _select(self, pool: Members, bred: int, judge: Judge) -> None:
        """Choose the next members. The pool is the present ones, then `bred` children, then any others."""

    def state(self) -> RunState:
        own = {
            "founders": self._founders.copy(),
            "gains": self._breeder.gains.copy(),
        } | self._own_state()
        return self.members.state(self._name) | {f"{self._name}.{key}": value for key, value in own.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        own = {
            key.partition(".")[2]: value for key, value in state.items() if key.startswith(f"{self._name}.")
        }
        self.members = Members.restore(state, self._name)
        self._founders, self._breeder.gains = np.array(own["founders"]), np.array(own["gains"])
        self._restore_own(own)

    @abstractmethod
    def _own_state(self) -> RunState: ...

    @abstractmethod
    def _restore_own(self, own: Mapping[str, Any]) -> None: ...
