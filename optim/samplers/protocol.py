"""The `Sampler` protocol: an ask/tell object that knows nothing of storage or threads."""

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

from optim.problem.columns import Designs
from optim.problem.settings import RunSettings, RunState
from optim.problem.spec import Spec


class Sampler(Protocol):
    learns: ClassVar[bool]
    """True if each `ask` must be answered by a `tell` before the next.

    A sampler that does not learn is never told, may be asked far ahead, and gives the same sequence
    however that is cut into batches.
    """

    def __init__(
        self, spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
    ) -> None:
        """Starts, or resumes from a stored state. Raises `InputError` if the settings cannot be used.

        `guides` holds every column of the designs `settings.guides`, in that order. With the settings
        unchanged, a resumed sampler continues exactly as the one that gave the state would have. With changed
        settings, the sampler keeps what it has learnt and follows the new ones.
        """
        ...

    def ask(self, limit: int) -> Designs:
        """Returns every input of the next designs: at least one design, and at most `limit`.

        `limit` is what is left of the budget for a sampler that learns, and a batch size for any other.
        """
        ...

    def tell(self, designs: Designs) -> None:
        """Takes the designs of the last `ask`, in order, with their inputs, `status` and outputs."""
        ...

    def state(self) -> RunState:
        """Returns a snapshot that later calls do not change. None is taken between `ask` and `tell`."""
        ...


class SequenceSampler:
    """The base of the samplers that do not learn, whose whole state is a position in a fixed sequence."""

    learns: ClassVar[bool] = False

    def __init__(self, state: Mapping[str, Any] | None) -> None:
        self._position = int(state.get("position", 0)) if state else 0

    def tell(self, designs: Designs) -> None:
        pass

    def state(self) -> RunState:
        return {"position": self._position}
