"""Polynomials for a batch: arrays whose last axis holds the coefficients, with the constant first."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from dynamics.arrays import Array, Real

MAX_POLYNOMIAL_TERMS = 8

Polynomial = Annotated[list[float], Field(min_length=1, max_length=MAX_POLYNOMIAL_TERMS)]
"""A key of this type holds a polynomial's coefficients, with the constant first."""


def stack_numbers(numbers: Sequence[Real]) -> Array:
    """Puts a list's numbers on the last axis of one array. Each may be an array with a value for each row."""
    return np.stack(np.broadcast_arrays(*numbers), axis=-1, dtype=np.float64)


def pad_polynomial(terms: Sequence[Real]) -> Array:
    """Returns the coefficients with zeros after them, in the shape (..., MAX_POLYNOMIAL_TERMS)."""
    return stack_numbers([*terms, *[0.0] * (MAX_POLYNOMIAL_TERMS - len(terms))])


def evaluate_polynomial(coefficients: Array, x: Real) -> Array:
    """Evaluates each row's polynomial by Horner's rule. `x` broadcasts against the leading axes."""
    total = np.zeros(())
    for k in range(coefficients.shape[-1] - 1, -1, -1):
        total = total * x + coefficients[..., k]
    return total
