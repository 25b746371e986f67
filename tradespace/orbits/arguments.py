"""Checks a caller's arguments, broadcasts them into rows for a kernel, and reshapes the results."""

import math
import reprlib
from collections.abc import Collection, Mapping
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dynamics.environment.bodies import BODIES, canonical_body_name
from optim.errors import InputError, suggest

BodyOrMu = str | ArrayLike
"""A central body is given by its name, or by its μ in km³/s²."""
Z_AXIS = (0.0, 0.0, 1.0)

_VECTORS = {"position_km", "velocity_km_s", "start_km", "end_km", "before_km_s", "after_km_s"}
_VECTORS |= {"vinf_in_km_s", "vinf_out_km_s", "pole"}
_COUNTS = {"revolutions", "min_revolutions", "max_revolutions"}
_FLAGS = {"prograde", "long_period"}
_Names = Collection[str]
_Option = TypeVar("_Option")


class ProblemBatch:
    """A batch broadcasts its arguments together, and flattens them to one row for each problem.

    An argument's name says whether it is a vector, a count or a flag. Any other argument is a number. `rows`
    maps each name to its array: first μ, then the arguments in the order given.
    """

    def __init__(self, body: BodyOrMu, **arguments: ArrayLike) -> None:
        arrays = {"μ": _as_mu(body)} | {name: as_array(name, value) for name, value in arguments.items()}
        shapes = {name: a.shape[:-1] if name in _VECTORS else a.shape for name, a in arrays.items()}
        try:
            self.shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
            raise InputError(f"The shapes do not broadcast, leaving x, y and z aside: {listed}.") from None
        self.size, self.is_single = math.prod(self.shape), self.shape == ()
        # The rows are always a copy, since a kernel would be compiled again for any other memory layout.
        self.rows = {key: self.empty(*(3,) * (key in _VECTORS), dtype=a.dtype) for key, a in arrays.items()}
        for name, rows in self.rows.items():
            rows.reshape(self.shape + rows.shape[1:])[...] = arrays[name]

    def empty(self, *inner: int, dtype: Any = float) -> np.ndarray:
        return np.empty((self.size, *inner), dtype)

    def reshape(self, rows: np.ndarray) -> Any:
        """Gives results the shape of the caller's arguments. A single problem's scalar becomes a number."""
        return rows.reshape(self.shape + rows.shape[1:])[()]

    def raise_failure(self, cause: str, positive: _Names = (), nonzero: _Names = ()) -> NoReturn:
        """Raises `InputError` for the first problem: about an invalid argument, or else with `cause`."""
        for name, rows in self.rows.items():
            value = rows[0].tolist()
            if not np.isfinite(rows[0]).all():
                raise InputError(f"{name} must be finite, not {value}.")
            if name in ("μ", *positive) and value <= 0:
                raise InputError(f"{name} must be positive, not {value}.")
            if name in nonzero and not rows[0].any():
                raise InputError(f"{name} must not be zero.")
        raise InputError(cause)


def as_array(name: str, value: ArrayLike) -> np.ndarray:
    """Converts an argument to the kind of array that its name calls for, or raises `InputError`."""
    if name in _FLAGS:
        array = _checked_array(name, value, "biu", "True or False")
        if array.dtype != bool and not np.all((array == 0) | (array == 1)):
            raise InputError(f"{name} must be True or False, not {reprlib.repr(value)}.")
        return array.astype(bool, copy=False)
    expected = "three numbers" if name in _VECTORS else "a number or an array of numbers"
    array = _checked_array(name, value, "iuf", expected).astype(float, copy=False)
    if name in _VECTORS and array.shape[-1:] != (3,):
        raise InputError(f"{name} must have x, y and z along its last axis, but its shape is {array.shape}.")
    if name in _COUNTS and not np.all((array >= 0) & (array < 2**31) & (array == np.floor(array))):
        raise InputError(f"{name} must be a whole number from 0 to {2**31 - 1}, not {reprlib.repr(value)}.")
    return array.astype(np.int64) if name in _COUNTS else array


def as_option(name: str, value: str, options: Mapping[str, _Option]) -> _Option:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} cannot be {value!r}. {suggest(str(value), options)}")
    return options[value]


def _as_mu(body: BodyOrMu) -> np.ndarray:
    if not isinstance(body, str):
        return _checked_array("body", body, "iuf", "one name, or μ in km³/s²").astype(float, copy=False)
    try:
        return np.asarray(BODIES[canonical_body_name(body)].mu_km3_s2)
    except ValueError as error:
        raise InputError(f"{error} Or give μ in km³/s².") from None


def _checked_array(name: str, value: Any, dtype_kinds: str, expected: str) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be {expected}, in rows of one length.") from None
    if array.size and array.dtype.kind not in dtype_kinds:
        raise InputError(f"{name} must be {expected}, not {reprlib.repr(value)}.")
    return array
