"""The base class of the forms of a state, and the array helpers that their conversions share."""

from collections.abc import Collection
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from dynamics.arrays import Array, Mask
from dynamics.environment.bodies import Body
from dynamics.parameters import Section

FormValues = dict[str, Any]
"""Each key of a form has an array of values, or a list of three arrays if the key is a vector."""

Fault = tuple[Any, str]
"""A fault is a mask of the states that are wrong in one way, with a sentence that says what to do."""
Faults = list[Fault]

_OUT_OF_RANGE = "Its numbers are too large or too small to compute with. Check their units."


class StateForm(Section):
    """A form gives a position and a velocity about a body, in the inertial frame of the body's equator.

    Any number of the form or of the body may be an array. So may the time, which is in TT seconds from J2000.
    A subclass implements `_to_cartesian` and `values_from_cartesian`.
    """

    either: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Each group lists alternative keys for one quantity, of which exactly one must be given."""

    @model_validator(mode="after")
    def _require_one_of_each_group(self) -> Self:
        for group in self.either:
            given = [key for key in group if getattr(self, key) is not None]
            if not given:
                raise ValueError(f"Add {' or '.join(group)}.")
            if len(given) > 1:
                raise ValueError(f"Keep only one of {' and '.join(given)}.")
        return self

    def cartesian(self, body: Body, j2000_s: Array | float = 0.0) -> Array:
        """Returns position in km and velocity in km/s, with shape (..., 6). An impossible state is NaN."""
        return self.states_and_faults(body, j2000_s)[0]

    def check(self, body: Body, j2000_s: float = 0.0, table: str = "") -> None:
        """Raises `ValueError` with the cause if the state is impossible. A model's validator calls this."""
        for is_wrong, message in self.states_and_faults(body, j2000_s)[1]:
            if np.any(is_wrong):
                raise ValueError(f"In [{table}]: {message}" if table else message)

    @np.errstate(all="ignore")
    def states_and_faults(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        """Returns the states that `cartesian` does, and the reasons why any of them are NaN."""
        # Python's own floats would raise where NumPy's give inf or NaN.
        arrays = {key: np.asarray(value) for key, value in self if isinstance(value, float)}
        states, faults = self.model_copy(update=arrays)._to_cartesian(body, j2000_s)
        faults = [*faults, (~np.isfinite(states).all(axis=-1), _OUT_OF_RANGE)]
        shape = np.broadcast_shapes(states.shape[:-1], np.shape(body.mu_km3_s2), np.shape(j2000_s))
        is_wrong = any_fault(faults) | np.zeros(shape, bool)
        return np.where(is_wrong[..., None], np.nan, states), faults

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        raise NotImplementedError

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        """Returns the values of at least these keys, and faults for the states that this form cannot hold.

        `flag` is the value of the form's boolean key (`retrograde`, `inertial` or `outgoing`), if it has one.
        """
        raise NotImplementedError


def any_fault(faults: Faults) -> Mask:
    return reduce(np.logical_or, (mask for mask, _ in faults))


def stack_components(*vectors: Any) -> Array:
    """Broadcasts the components of the vectors together, and stacks them all along a last axis."""
    return np.stack(np.broadcast_arrays(*(component for vector in vectors for component in vector)), axis=-1)


def split_states(states: Array) -> tuple[Array, Array]:
    """Splits states of shape (..., 6) into positions and velocities, each of shape (3, ...)."""
    components = np.moveaxis(states, -1, 0)
    return components[:3], components[3:]
