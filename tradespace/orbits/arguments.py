"""Turns a caller's arguments into the rows that a kernel takes, and its rows back into their shape."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dynamics.environment.bodies import BODIES, canonical_body_name
from optim.errors import InputError, suggest

Body = str | ArrayLike
"""A name, or μ in km³/s²."""
Z_AXIS = (0.0, 0.0, 1.0)

_Meaning = TypeVar("_Meaning")


def _array(name: str, value: Any, kinds: str, wanted: str) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be {wanted}, in rows of one length.") from None
    if array.size and array.dtype.kind not in kinds:
        raise InputError(f"{name} must be {wanted}, not {reprlib.repr(value)}.")
    return array


def numbers(name: str, value: ArrayLike) -> np.ndarray:
    return _array(name, value, "iuf", "a number or an array of numbers").astype(float, copy=False)


def counts(name: str, value: ArrayLike) -> np.ndarray:
    array = numbers(name, value)
    if not np.all((array >= 0) & (array < 2**31) & (array == np.floor(array))):
        raise InputError(f"{name} must be a whole number from 0 to {2**31 - 1}, not {reprlib.repr(value)}.")
    return array.astype(np.int64)


def flags(name: str, value: ArrayLike) -> np.ndarray:
    array = _array(name, value, "biu", "True or False")
    if array.dtype != bool and not np.all((array == 0) | (array == 1)):
        raise InputError(f"{name} must be True or False, not {reprlib.repr(value)}.")
    return array.astype(bool, copy=False)


def choice(name: str, value: str, meanings: Mapping[str, _Meaning]) -> _Meaning:
    if not isinstance(value, str) or value not in meanings:
        raise InputError(f"{name} cannot be {value!r}. {suggest(str(value), meanings)}")
    return meanings[value]


def mu_of(body: Body) -> np.ndarray:
    if not isinstance(body, str):
        return _array("body", body, "iuf", "one name, or μ in km³/s²").astype(float, copy=False)
    try:
        return np.asarray(BODIES[canonical_body_name(body)].mu_km3_s2)
    except ValueError as error:
        raise InputError(f"{error} Or give μ in km³/s².") from None


def _vectors(name: str, value: ArrayLike) -> np.ndarray:
    array = _array(name, value, "iuf", "three numbers").astype(float, copy=False)
    if array.shape[-1:] != (3,):
        raise InputError(f"{name} must have x, y and z along its last axis, but its shape is {array.shape}.")
    return array


class Batch:
    """Problems broadcast together. `rows` has μ, the vectors and the scalars, in that order, by name."""

    def __init__(self, body: Body, vectors: Mapping[str, ArrayLike], **scalars: np.ndarray) -> None:
        arrays = {
            "μ": mu_of(body),
            **{name: _vectors(name, each) for name, each in vectors.items()},
            **scalars,
        }
        shapes = {name: each.shape[:-1] if name in vectors else each.shape for name, each in arrays.items()}
        try:
            self.shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
            raise InputError(f"The shapes do not broadcast, leaving x, y and z aside: {listed}.") from None
        self.size = math.prod(self.shape)
        # Always a copy, since a kernel would be compiled again for each other layout.
        self.rows = {name: self.empty(*(3,) * (name in vectors), dtype=a.dtype) for name, a in arrays.items()}
        for name, rows in self.rows.items():
            rows.reshape(self.shape + rows.shape[1:])[...] = arrays[name]

    @property
    def is_single(self) -> bool:
        return self.shape == ()

    def empty(self, *inner: int, dtype: Any = float) -> np.ndarray:
        return np.empty((self.size, *inner), dtype)

    def shaped(self, rows: np.ndarray) -> Any:
        """A number, for a single problem's scalar."""
        return rows.reshape(self.shape + rows.shape[1:])[()]

    def refuse(self, otherwise: str, positive: Iterable[str] = (), nonzero: Iterable[str] = ()) -> NoReturn:
        """Says why the first problem failed: a faulty argument if there is one."""
        for name, rows in self.rows.items():
            shown = rows[0].tolist()
            if not np.isfinite(rows[0]).all():
                raise InputError(f"{name} must be finite, not {shown}.")
            if name in ("μ", *positive) and shown <= 0:
                raise InputError(f"{name} must be positive, not {shown}.")
            if name in nonzero and not rows[0].any():
                raise InputError(f"{name} must not be zero.")
        raise InputError(otherwise)
