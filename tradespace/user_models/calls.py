"""What every kind of user's model offers, and how a call to one can fail."""

import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from signal import Signals
from typing import Any, Protocol

FAILURES = RAISED, TIMED_OUT, CRASHED, RETURNED_NAN = (
    "raised an error",
    "timed out",
    "crashed",
    "returned NaN",
)

Values = Mapping[str, Any]
"""By name: an array with a value for each design, or one design's values."""


@dataclass(frozen=True)
class Failure:
    status: str
    cause: str


class Caller(Protocol):
    def call(self, calls: Sequence[Values], limit_s: float) -> Iterator[Values | Failure]:
        """The outputs of each call in turn, each within the limit. Several threads may use it at once."""
        ...

    def close(self) -> None:
        """Ends every process that it started. It starts others if it is called again."""
        ...


class AbandonedError(Exception):
    """A call was cut short by `close`, so it says nothing about its designs."""


def timed_out(limit_s: float) -> Failure:
    return Failure(TIMED_OUT, f"No answer in {limit_s:g} s. If it needs longer, raise timeout_s in the case.")


def how_it_ended(code: int) -> str:
    with suppress(ValueError):
        return f"was ended by {Signals(-code).name}"
    return f"exited with {code}"


def kill(process: "subprocess.Popen[bytes]") -> None:
    """With all that it started."""
    if process.poll() is None:
        import psutil  # slow to import, and every command imports this module

        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
        process.kill()
    process.wait()
