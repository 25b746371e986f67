"""The placements that the burns' windows, steps and spacings allow, numbered without listing them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Rows
from tradespace.models.rendezvous.settings import Burn, named

_SLACK = 1e-10  # orbits
_CLOSEST = 1e-3  # between burns with no spacing of their own
_MOST_STEPS = 1_000_000
_MOST_PLACEMENTS = 2.0**53


class Windows(NamedTuple):
    """All in orbits, with a row for each burn, or for each but the last."""

    burns: Sequence[Burn]
    spans: Array
    """The part of each window that the others and the spacings leave."""
    origins: Array
    steps: Array
    spacings: Array

    def is_tied(self, place: int) -> bool:
        """Whether it follows the burn before by one exact angle."""
        return bool(place and self.spacings[place - 1, 0] == self.spacings[place - 1, 1])


def spacings_of(burns: Sequence[Burn]) -> Array:
    spans = [each.spacing_deg or (360 * _CLOSEST, np.inf) for each in burns[:-1]]
    return np.array(spans).reshape(-1, 2) / 360


def windows_of(burns: Sequence[Burn], bounds: Mapping[int, tuple[float, float]] | None = None) -> Windows:
    """`bounds` replace the windows of the burns at those places. Raises `InputError` if nothing is left."""
    own = np.array([each.orbits or (0.0, np.inf) for each in burns])
    spans, spacings = own.copy(), spacings_of(burns)
    for place, span in (bounds or {}).items():
        spans[place] = span
    first = last = 0  # the burns whose windows bound the present one from below and from above
    for place, spacing in enumerate(spacings, 1):
        (low, high), (opens, closes) = spans[place - 1] + spacing, spans[place]
        if low > closes + _SLACK or high < opens - _SLACK:
            is_late = low > closes
            raise InputError(
                f"The windows and spacings of {named(burns, range(first if is_late else last, place + 1))} "
                f"leave no placement: {named(burns, [place])} must come at orbit "
                f"{f'{low:g} or later' if is_late else f'{high:g} or earlier'}, "
                f"but its window is {opens:g} to {closes:g}. "
                "Widen a window or a spacing, and list the burns in the order they are flown."
            )
        first, last = place if opens >= low else first, place if closes <= high else last
        spans[place] = min(max(low, opens), closes), max(min(high, closes), opens)
    for place in reversed(range(len(spacings))):
        spans[place] = np.clip(spans[place + 1] - spacings[place, ::-1], *spans[place])
    if (loose := np.flatnonzero(np.isinf(spans[:, 1]))).size:
        raise InputError(f"Give orbits to {named(burns, loose.tolist())}, or spacing_deg to the burn before.")
    origins = np.where(np.isfinite(own[:, 1]), own[:, 0], spans[:, 0])
    spans[:, 1] = np.where(spans[:, 1] - spans[:, 0] < _SLACK, spans[:, 0], spans[:, 1])
    return Windows(burns, spans, origins, np.array([each.step_deg / 360 for each in burns]), spacings)


class Placements:
    """Each place of a burn allows one run of the next burn's places, so counts add up from the last burn."""

    def __init__(self, windows: Windows) -> None:
        self.places: list[Array] = []
        for place in range(len(windows.burns)):
            is_tied = windows.is_tied(place)
            self.places.append(
                self.places[-1] + windows.spacings[place - 1, 0] if is_tied else _steps(windows, place)
            )
        self._firsts: list[Rows] = []
        self._sums = [np.arange(len(self.places[-1]) + 1.0)]
        """For each burn, how many ways on there are from all its places before each."""
        for place in reversed(range(len(windows.spacings))):
            reach = self.places[place] + (windows.spacings[place] + (-_SLACK, _SLACK))[:, None]
            first, end = np.searchsorted(self.places[place + 1], reach)
            self._firsts.insert(0, first)
            self._sums.insert(0, np.cumsum(np.r_[0.0, self._sums[0][end] - self._sums[0][first]]))
            if not 0 < self._sums[0][-1] < _MOST_PLACEMENTS:
                which = named(windows.burns, range(place, len(self.places)))
                raise InputError(
                    f"The steps of {which} give too many placements to count. Raise step_deg."
                    if self._sums[0][-1]
                    else f"No steps of {which} keep their spacings. Lower step_deg, or widen spacing_deg."
                )
        self.count = int(self._sums[0][-1])

    def at(self, numbers: Array) -> Array:
        """Rows of orbits. The last burn changes fastest."""
        orbits, left = np.empty((len(numbers), len(self.places))), numbers
        for place, (places, sums) in enumerate(zip(self.places, self._sums, strict=True)):
            index = np.searchsorted(sums, left, "right") - 1
            orbits[:, place] = places[index]
            if place < len(self._firsts):
                left = left - sums[index] + self._sums[place + 1][self._firsts[place][index]]
        return orbits

    def spread(self, most: int) -> Array:
        """All of them, or so many drawn evenly and always alike."""
        if self.count <= most:
            return self.at(np.arange(self.count, dtype=np.float64))
        shares = (np.arange(most) + np.random.default_rng(0).random(most)) / most
        return self.at(np.minimum(np.floor(shares * self.count), self.count - 1))

    def batches(self, size: int, most: int) -> Iterator[Array]:
        """All of them, or about `most` drawn evenly."""
        total, random = min(self.count, most), np.random.default_rng(0)
        for first in range(0, total, size):
            numbers = np.arange(first, min(first + size, total), dtype=np.float64)
            if total < self.count:
                shares = (numbers + random.random(len(numbers))) / total
                numbers = np.minimum(np.floor(shares * self.count), self.count - 1)
            yield self.at(numbers)


def _steps(windows: Windows, place: int) -> Array:
    (low, high), origin, step = windows.spans[place], windows.origins[place], windows.steps[place]
    if high - low > _MOST_STEPS * step:
        raise InputError(f"The window of {named(windows.burns, [place])} has too many steps. Raise step_deg.")
    first, last = np.ceil((low - _SLACK - origin) / step), np.floor((high + _SLACK - origin) / step)
    if low == high or first > last:  # what is left of the window lies between two steps
        return np.array([(low + high) / 2])
    return np.clip(origin + step * np.arange(first, last + 1), low, high)
