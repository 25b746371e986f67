"""What every sampler is: an ask/tell object that knows nothing of storage or threads."""

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

from optim.problem.columns import Designs
from optim.problem.settings import RunSettings, RunState
from optim.problem.spec import Spec


class Sampler(Protocol):
    learns: ClassVar[bool]
    """True when each `ask` must be answered by a `tell` before the next.

    A sampler that does not learn is never told, may be asked far ahead, and gives the same sequence
    however it is cut into batches.
    """

    def __init__(
        self, spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
    ) -> None:
        """Start, or go on from a stored state. Raises `InputError` if the settings cannot be used.

        `guides` holds every column of `settings.guides`, in that order. With the settings unchanged, a
        sampler made from a state continues exactly as the one that gave it. With changed settings it keeps
        what it has learnt and follows the new ones.
        """
        ...

    def ask(self, limit: int) -> Designs:
        """Every input of the next designs: at least one and at most `limit`.

        `limit` is what is left of the budget for a sampler that learns, and a batch size for any other.
        """
        ...

    def tell(self, designs: Designs) -> None:
        """Take the designs of the last `ask`, in order, with their inputs, `status` and outputs."""
        ...

    def state(self) -> RunState:
        """A snapshot that later calls do not change. Never taken between an `ask` and its `tell`."""
        ...
