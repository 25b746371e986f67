"""A user's Python function as a force, which kernels call through a C callback."""

import ctypes
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from dynamics.forces.force_model import ForceModel

_Signature = ctypes.CFUNCTYPE(
    None, ctypes.c_int64, ctypes.POINTER(ctypes.c_double), ctypes.POINTER(ctypes.c_double)
)


class _Callback:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.callback = function, _Signature(self._call)
        self.errors: dict[int, Exception] = {}
        self.interruption: BaseException | None = None

    def _call(self, design: int, numbers: Any, result: Any) -> None:
        """Keeps any exception, which cannot pass through a kernel. The result then stays NaN."""
        try:
            if self.interruption is None:
                given = self.function(numbers[0], np.array(numbers[1:4]), np.array(numbers[4:7]), numbers[7])
                result[0], result[1], result[2] = _checked_acceleration(given)
        except (Exception, SystemExit) as error:
            kept = error if isinstance(error, Exception) else RuntimeError("The force called exit().")
            self.errors.setdefault(design, kept)
        except BaseException as interruption:
            self.interruption = interruption


def _checked_acceleration(given: Any) -> list[float]:
    try:
        parts = np.asarray(given, float)
        if parts.shape == (3,) and np.isfinite(parts).all():
            return parts.tolist()
    except (TypeError, ValueError):
        pass
    raise ValueError(f"A force must return three finite numbers in km/s², not {given!r:.80}.")


_CALLBACKS: dict[int, _Callback] = {}


def register_user_force(function: Callable[..., Any], owner: np.ndarray) -> int:
    """Returns the address for `ForceModel.user_force`, which is valid as long as `owner` lives."""
    force = _Callback(function)
    address = ctypes.cast(force.callback, ctypes.c_void_p).value or 0
    _CALLBACKS[address] = force
    weakref.finalize(owner, _CALLBACKS.pop, address)
    return address


def user_force_errors(model: ForceModel) -> dict[int, Exception]:
    """Returns the first exception of each design that had one, or raises an interruption again."""
    if (force := _CALLBACKS.get(model.user_force)) is None:
        return {}
    if force.interruption is not None:
        raise force.interruption
    return dict(force.errors)
