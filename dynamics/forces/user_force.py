"""A Python function as a further force."""

import ctypes
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from dynamics.forces.force_model import ForceModel

_Callback = ctypes.CFUNCTYPE(
    None, ctypes.c_int64, ctypes.POINTER(ctypes.c_double), ctypes.POINTER(ctypes.c_double)
)


class _Force:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.callback = function, _Callback(self._call)
        self.errors: dict[int, Exception] = {}
        self.interruption: BaseException | None = None

    def _call(self, design: int, numbers: Any, result: Any) -> None:
        """Nothing can be raised through a kernel. A result that is not written is NaN."""
        try:
            if self.interruption is None:
                given = self.function(numbers[0], np.array(numbers[1:4]), np.array(numbers[4:7]), numbers[7])
                result[0], result[1], result[2] = _three(given)
        except (Exception, SystemExit) as error:
            kept = error if isinstance(error, Exception) else RuntimeError("The force called exit().")
            self.errors.setdefault(design, kept)
        except BaseException as interruption:
            self.interruption = interruption


def _three(given: Any) -> list[float]:
    try:
        parts = np.asarray(given, float)
        if parts.shape == (3,) and np.isfinite(parts).all():
            return parts.tolist()
    except (TypeError, ValueError):
        pass
    raise ValueError(f"A force must return three finite numbers in km/s², not {given!r:.80}.")


_FORCES: dict[int, _Force] = {}


def address_of(function: Callable[..., Any], owner: np.ndarray) -> int:
    """For `World.extra`, which serves as long as `owner` lives."""
    force = _Force(function)
    address = ctypes.cast(force.callback, ctypes.c_void_p).value or 0
    _FORCES[address] = force
    weakref.finalize(owner, _FORCES.pop, address)
    return address


def user_force_errors(model: ForceModel) -> dict[int, Exception]:
    if (force := _FORCES.get(model.extra)) is None:
        return {}
    if force.interruption is not None:
        raise force.interruption
    return dict(force.errors)
