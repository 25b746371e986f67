"""EGM2008, in the tide-free system in which it is published."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from dynamics.arrays import Array
from dynamics.forces.harmonics import laid_out, recursion_to

DATA = Path(__file__).with_name("data")


@lru_cache(maxsize=1)
def coefficients() -> Array:
    """Normalised C and S, each by degree and order, from degree 2 on."""
    packed = np.load(DATA / "egm2008.npy")
    # S has no terms of order 0, so it fits above the diagonal.
    return np.array([np.tril(packed), np.pad(np.triu(packed, 1).T[:, :-1], ((0, 0), (1, 0)))])


@lru_cache(maxsize=16)
def field_to(degree: int) -> Array:
    return laid_out(*(coefficients()[:, : degree + 1, : degree + 1] if degree else np.zeros((2, 1, 1))))


recursion = lru_cache(maxsize=16)(recursion_to)
