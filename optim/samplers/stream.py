"""What the random and Sobol samplers share: an endless sequence, less what the constraints reject."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Designs, Rows, join, take
from optim.problem.expression import Expression
from optim.problem.settings import RunSettings, RunState
from optim.problem.spec import Spec

_CANDIDATES_AT_ONCE = 2**14
_MOST_REJECTED_IN_A_ROW = 2**22


class StreamSampler(ABC):
    """The whole state is a position in the sequence, so batches may be cut anywhere."""

    learns: ClassVar[bool] = False

    def __init__(
        self, spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
    ) -> None:
        self._bounds = settings.bounds
        constraints = {text: Expression(text, spec.columns) for text in settings.constraints}
        self._filters = {text: each for text, each in constraints.items() if each.names <= set(self._bounds)}
        self._position = self._drawn = int(state.get("position", 0)) if state else 0
        self._start(settings.seed, self._position)
        if self._filters:
            self._waiting, self._waiting_positions = self._draw_accepted()

    @abstractmethod
    def _start(self, seed: int, position: int) -> None:
        """Make `_draw_unit` go on from this position."""

    @abstractmethod
    def _draw_unit(self, how_many: int) -> list[Array]:
        """The next points of the unit cube, as a column for each input."""

    def ask(self, limit: int) -> Designs:
        if not self._filters:
            self._position += limit
            return self._draw(limit)
        parts = []
        while limit:
            if not len(self._waiting_positions):
                self._waiting, self._waiting_positions = self._draw_accepted()
            used = min(limit, len(self._waiting_positions))
            parts.append(take(self._waiting, slice(used)))
            self._position = int(self._waiting_positions[used - 1]) + 1
            self._waiting = take(self._waiting, slice(used, None))
            self._waiting_positions = self._waiting_positions[used:]
            limit -= used
        return join(parts)

    def tell(self, designs: Designs) -> None:  # noqa: B027 (there is nothing to learn)
        pass

    def state(self) -> RunState:
        return {"position": self._position}

    def _draw(self, how_many: int) -> Designs:
        self._drawn += how_many
        units = zip(self._bounds.items(), self._draw_unit(how_many), strict=True)
        return {name: domain.from_unit(unit) for (name, domain), unit in units}

    def _draw_accepted(self) -> tuple[Designs, Rows]:
        """At least one design that meets the constraints, and the position of each in the sequence."""
        for _ in range(_MOST_REJECTED_IN_A_ROW // _CANDIDATES_AT_ONCE):
            first = self._drawn
            candidates = self._draw(_CANDIDATES_AT_ONCE)
            rows = np.flatnonzero(np.all([each.holds(candidates) for each in self._filters.values()], axis=0))
            if len(rows):
                return take(candidates, rows), first + rows
        raise InputError(
            f"None of {_MOST_REJECTED_IN_A_ROW:,} designs within the bounds meets "
            f"'{' and '.join(self._filters)}'. Loosen the constraint, or move the bounds to where it holds."
        )
