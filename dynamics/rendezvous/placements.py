"""Enumerates the placements of the burns that their windows, steps and spacings allow.

A placement gives each burn a revolution count. The windows are first narrowed by the spacings, forward and
then backward. Dynamic programming then counts and numbers the placements without listing them, so that even
10¹⁵ placements can be sampled evenly. Every angle here is in revolutions.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.errors import ParameterError
from dynamics.rendezvous.parameters import RendezvousBurn, name_burns

_TOLERANCE_REVS = 1e-10
_DEFAULT_MIN_SPACING_REVS = 1e-3
_MAX_STEPS = 1_000_000
_MAX_COUNT = 2.0**53  # a float holds every integer up to this


class BurnWindows(NamedTuple):
    """Where each burn may be made. Its grid of places is `origins` plus multiples of `steps`."""

    burns: Sequence[RendezvousBurn]
    bounds: Array
    """(burns, 2) the part of each window that the other windows and the spacings leave."""
    origins: Array
    steps: Array
    spacings: Array
    """(burns − 1, 2) the least and greatest angle from each burn to the next."""

    def is_tied(self, index: int) -> bool:
        """Returns whether a burn follows the one before by one exact angle, and so has no freedom."""
        return bool(index and self.spacings[index - 1, 0] == self.spacings[index - 1, 1])

    def zoom(self, centre_revs: Array, level: int, factor: int) -> Self:
        """Returns windows that reach `steps / factor**level` each way from a placement, in `factor` steps."""
        reach = self.steps / factor**level
        bounds = np.clip(
            centre_revs[:, None] + reach[:, None] * (-1, 1), self.bounds[:, :1], self.bounds[:, 1:]
        )
        return self._replace(bounds=bounds, origins=centre_revs, steps=reach / factor)

    def grid(self, index: int) -> Array:
        """Returns one burn's places. A window that lies between two steps has only its midpoint."""
        (low, high), origin, step = self.bounds[index], self.origins[index], self.steps[index]
        if high - low > _MAX_STEPS * step:
            raise ParameterError(
                f"The window of {name_burns(self.burns, [index])} has too many steps. Raise step_deg."
            )
        first = np.ceil((low - _TOLERANCE_REVS - origin) / step)
        last = np.floor((high + _TOLERANCE_REVS - origin) / step)
        if low == high or first > last:
            return np.array([(low + high) / 2])
        return np.clip(origin + step * np.arange(first, last + 1), low, high)


def burn_spacings(burns: Sequence[RendezvousBurn]) -> Array:
    """Returns the least and greatest angle from each burn to the next, with shape (burns − 1, 2)."""
    spacings_deg = [burn.spacing_deg or (360 * _DEFAULT_MIN_SPACING_REVS, np.inf) for burn in burns[:-1]]
    return np.array(spacings_deg).reshape(-1, 2) / 360


def burn_windows(
    burns: Sequence[RendezvousBurn], overrides: Mapping[int, tuple[float, float]] | None = None
) -> BurnWindows:
    """Narrows the burns' windows by their spacings, and raises `ParameterError` if no placement is left.

    `overrides` replaces the windows of the burns that have those indices.
    """
    stated = np.array([burn.orbits or (0.0, np.inf) for burn in burns])
    bounds, spacings = stated.copy(), burn_spacings(burns)
    for index, window in (overrides or {}).items():
        bounds[index] = window
    sets_low = sets_high = 0  # the burns whose windows bound the present burn from below and from above
    for index, spacing in enumerate(spacings, 1):
        (low, high), (opens, closes) = bounds[index - 1] + spacing, bounds[index]
        if low > closes + _TOLERANCE_REVS or high < opens - _TOLERANCE_REVS:
            is_late = low > closes
            conflicting = name_burns(burns, range(sets_low if is_late else sets_high, index + 1))
            raise ParameterError(
                f"The windows and spacings of {conflicting} leave no placement: {name_burns(burns, [index])} "
                f"must come at orbit {f'{low:g} or later' if is_late else f'{high:g} or earlier'}, "
                f"but its window is {opens:g} to {closes:g}. "
                "Widen a window or a spacing, and list the burns in the order they are made."
            )
        sets_low, sets_high = index if opens >= low else sets_low, index if closes <= high else sets_high
        bounds[index] = min(max(low, opens), closes), max(min(high, closes), opens)
    for index in reversed(range(len(spacings))):
        bounds[index] = np.clip(bounds[index + 1] - spacings[index, ::-1], *bounds[index])
    if (endless := np.flatnonzero(np.isinf(bounds[:, 1]))).size:
        raise ParameterError(
            f"Give orbits to {name_burns(burns, endless)}, or spacing_deg to the burn before."
        )
    origins = np.where(np.isfinite(stated[:, 1]), stated[:, 0], bounds[:, 0])
    bounds[:, 1] = np.where(bounds[:, 1] - bounds[:, 0] < _TOLERANCE_REVS, bounds[:, 0], bounds[:, 1])
    return BurnWindows(burns, bounds, origins, np.array([burn.step_deg / 360 for burn in burns]), spacings)


class Placements:
    """All the placements on the windows' grids, numbered from 0 with the last burn changing fastest.

    Each place of a burn allows one contiguous run of the next burn's places, so the number of ways to
    complete a placement is a cumulative sum that is built from the last burn backward.
    """

    def __init__(self, windows: BurnWindows) -> None:
        self.grids: list[Array] = []
        for k in range(len(windows.burns)):
            self.grids.append(
                self.grids[-1] + windows.spacings[k - 1, 0] if windows.is_tied(k) else windows.grid(k)
            )
        self._first_allowed: list[Rows] = []
        """For each place of each burn, the index of the first place of the next burn that it allows."""
        self._sums = [np.arange(len(self.grids[-1]) + 1.0)]
        """For each place of each burn, the number of completions from all of that burn's earlier places."""
        for k in reversed(range(len(windows.spacings))):
            reach = self.grids[k] + (windows.spacings[k] + (-_TOLERANCE_REVS, _TOLERANCE_REVS))[:, None]
            first, end = np.searchsorted(self.grids[k + 1], reach)
            self._first_allowed.insert(0, first)
            self._sums.insert(0, np.cumsum(np.r_[0.0, self._sums[0][end] - self._sums[0][first]]))
            if not 0 < self._sums[0][-1] < _MAX_COUNT:
                names = name_burns(windows.burns, range(k, len(self.grids)))
                raise ParameterError(
                    f"The steps of {names} give too many placements to count. Raise step_deg."
                    if self._sums[0][-1]
                    else f"No steps of {names} keep their spacings. Lower step_deg, or widen spacing_deg."
                )
        self.count = int(self._sums[0][-1])

    def unrank(self, numbers: Array) -> Array:
        """Returns the placements that have these numbers, with shape (n, burns)."""
        burn_revs, remainder = np.empty((len(numbers), len(self.grids))), numbers
        for k, (grid, sums) in enumerate(zip(self.grids, self._sums, strict=True)):
            place = np.searchsorted(sums, remainder, "right") - 1
            burn_revs[:, k] = grid[place]
            if k < len(self._first_allowed):
                remainder = remainder - sums[place] + self._sums[k + 1][self._first_allowed[k][place]]
        return burn_revs

    def batches(self, size: int, limit: int) -> Iterator[Array]:
        """Yields all the placements, or a stratified sample of `limit` of them that has a fixed seed."""
        total, random = min(self.count, limit), np.random.default_rng(0)
        for first in range(0, total, size):
            numbers = np.arange(first, min(first + size, total), dtype=np.float64)
            if total < self.count:
                fractions = (numbers + random.random(len(numbers))) / total
                numbers = np.minimum(np.floor(fractions * self.count), self.count - 1)
            yield self.unrank(numbers)

    def sample(self, limit: int) -> Array:
        """Returns the placements of `batches` as one array."""
        return next(self.batches(limit, limit))
