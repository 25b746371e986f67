"""Values at the nodes of the lattice, worked out a piece at a time and kept."""

import math
from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.constants import DAY_S
from dynamics.environment.ephemerides import TimeSpan
from dynamics.errors import ParameterError
from dynamics.forces.lattice import AFTER, BEFORE

STEP_S = DAY_S / 2
"""Follows the Moon to some centimetres, and the Earth's pole to a microarcsecond."""
_PIECE = 16


class Pieces(NamedTuple):
    """A run of the lattice."""

    first: int
    last: int
    step_s: float

    @property
    def first_node(self) -> int:
        return self.first * _PIECE

    def times_s(self) -> Array:
        return np.arange(self.first_node, (self.last + 1) * _PIECE, dtype=np.float64) * self.step_s


def pieces_for(span: TimeSpan, limits: TimeSpan, step_s: float) -> Pieces:
    """Enough to interpolate over the part of `span` that is within `limits`, and a step past each end."""
    first_s, last_s = sorted(
        0.0 if math.isnan(each) else min(max(each, limits[0]), limits[1]) for each in span
    )
    first, last = math.floor(first_s / step_s) - BEFORE - 1, math.floor(last_s / step_s) + AFTER + 1
    return Pieces(first // _PIECE, last // _PIECE, step_s)


def tabulated(theory: Callable[..., Array], pieces: Pieces, *choices: Hashable) -> Array:
    """`theory(j2000_s, *choices)` at each node. Whole pieces make the rounding the same for any run."""
    numbers = range(pieces.first, pieces.last + 1)
    return np.concatenate([_piece(theory, Pieces(each, each, pieces.step_s), choices) for each in numbers])


@lru_cache(maxsize=20_000)
def _piece(theory: Callable[..., Array], piece: Pieces, choices: tuple[Hashable, ...]) -> Array:
    return theory(piece.times_s(), *choices)


class File(NamedTuple):
    """A file as it now is, so that what was kept of an older one is not used."""

    path: str
    changed_ns: int
    size: int

    @property
    def name(self) -> str:
        return Path(self.path).name

    def lines(self) -> list[str]:
        try:
            return Path(self.path).read_text(encoding="utf-8-sig", errors="replace").splitlines()
        except OSError as error:
            raise ParameterError(
                f"{self.path} cannot be read: {error.strerror}. Name another file."
            ) from None


def file_at(path: str | None, key: str) -> File | None:
    if path is None:
        return None
    try:
        if Path(path).is_file():
            status = Path(path).stat()
            return File(path, status.st_mtime_ns, status.st_size)
    except (OSError, ValueError):
        pass
    raise ParameterError(f"There is no file {path}. Correct {key} in [forces], or leave it out.")
