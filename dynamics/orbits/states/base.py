"""What every form of a state has in common."""

from collections.abc import Collection
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from dynamics.arrays import Array, Mask
from dynamics.environment.bodies import Body
from dynamics.parameters import Section

FormValues = dict[str, Any]
"""An array for each key of a form, or a list of three for a vector."""

Faults = list[tuple[Any, str]]
"""Where each thing is wrong, as a mask, with a sentence that says what to do."""

_TOO_LARGE = "Its numbers are too large or too small to compute with. Check their units."


class StateForm(Section):
    """A position and a velocity about a body, in the inertial frame on its equator.

    Any number of the form or the body may be an array, and so may the time, in TT seconds from J2000.
    """

    either: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of keys that say the same thing, so that exactly one of each is given."""

    @model_validator(mode="after")
    def _has_one_of_each_group(self) -> Self:
        for group in self.either:
            given = [key for key in group if getattr(self, key) is not None]
            if not given:
                raise ValueError(f"Add {' or '.join(group)}.")
            if len(given) > 1:
                raise ValueError(f"Keep only one of {' and '.join(given)}.")
        return self

    def cartesian(self, body: Body, j2000_s: Array | float = 0.0) -> Array:
        """Position in km and velocity in km/s, with shape (..., 6). An impossible state is all NaN."""
        return self.states_and_faults(body, j2000_s)[0]

    def check(self, body: Body, j2000_s: float = 0.0, table: str = "") -> None:
        """For a model's validator: raises `ValueError` with the cause, if the state is impossible."""
        for is_wrong, message in self.states_and_faults(body, j2000_s)[1]:
            if np.any(is_wrong):
                raise ValueError(f"In [{table}]: {message}" if table else message)

    @np.errstate(all="ignore")
    def states_and_faults(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        # Python's own floats would raise where NumPy's give inf or NaN.
        numbers = {key: np.asarray(value) for key, value in self if isinstance(value, float)}
        states, faults = self.model_copy(update=numbers)._to_cartesian(body, j2000_s)
        faults = [*faults, (~np.isfinite(states).all(axis=-1), _TOO_LARGE)]
        shape = np.broadcast_shapes(states.shape[:-1], np.shape(body.mu_km3_s2), np.shape(j2000_s))
        is_wrong = any_fault(faults) | np.zeros(shape, bool)
        return np.where(is_wrong[..., None], np.nan, states), faults

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        raise NotImplementedError

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        """The inverse, with at least these keys, and the states that this form cannot hold.

        `flag` is the value of the form's one key that is true or false, if it has one.
        """
        raise NotImplementedError


def any_fault(faults: Faults) -> Mask:
    return reduce(np.logical_or, (mask for mask, _ in faults))


def stack_components(*vectors: Any) -> Array:
    """Tuples of numbers or arrays, side by side along a last axis."""
    return np.stack(np.broadcast_arrays(*(each for vector in vectors for each in vector)), axis=-1)


def split_states(states: Array) -> tuple[Array, Array]:
    """Position and velocity, each with its coordinates along the first axis."""
    coordinates = np.moveaxis(states, -1, 0)
    return coordinates[:3], coordinates[3:]


def apply_kernel(batch: Any, mu_km3_s2: Any, rows: Array) -> Array:
    """Runs a kernel that takes a μ and six numbers for each row, and gives six."""
    shape = np.broadcast_shapes(np.shape(mu_km3_s2), rows.shape[:-1])
    mu_km3_s2 = np.array(np.broadcast_to(mu_km3_s2, shape), np.float64).ravel()
    rows = np.array(np.broadcast_to(rows, (*shape, 6)), np.float64, order="C").reshape(-1, 6)
    results = np.empty_like(rows)
    batch(mu_km3_s2, rows, results)
    return results.reshape(*shape, 6)
