"""Picking halos from their family by a measure, such as the amplitude in z.

A measure rises and falls along the family. Its folds divide the family into branches, numbered from 1, on
each of which a value has one halo. A family depends only on its mass ratio and point, so it can be kept.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.cr3bp.continuation import Member, halos, member_near
from dynamics.cr3bp.differential_correction import correct
from dynamics.cr3bp.equations import fly, libration_point
from dynamics.cr3bp.state_transition import AZ, PERIOD, SHEET, START
from dynamics.numerics.runge_kutta import Array

ANY_BRANCH = 0
_WORTH_KEEPING = 50  # designs of one mass ratio


class Span(NamedTuple):
    """Two neighbours, between which the measure only rises or only falls."""

    branch: int
    first: Member
    last: Member
    values: tuple[float, float]

    def has(self, targets: Any, branches: Any) -> Any:
        is_wanted = (branches == ANY_BRANCH) | (branches == self.branch)
        return is_wanted & (min(self.values) <= targets) & (targets <= max(self.values))


@lru_cache(maxsize=64)
def family(mu: float, point: int, measure: int) -> tuple[Span, ...]:
    return tuple(_spans(mu, point, measure))


def _spans(mu: float, point: int, measure: int) -> Iterator[Span]:
    branch, scale = 1, libration_point(mu, point)[1]
    for count, (old, new) in enumerate(pairwise(halos(mu, point))):
        # Every measure but z starts level, and the sign of its slope there is noise.
        if count and old.slope(measure) * new.slope(measure) < 0:
            fold = _fold(mu, scale, measure, old, new)
            yield Span(branch, old, fold, (old.sheet[measure, 0], fold.sheet[measure, 0]))
            old, branch = fold, branch + 1
        yield Span(branch, old, new, (old.sheet[measure, 0], new.sheet[measure, 0]))


def _fold(mu: float, scale: float, measure: int, old: Member, new: Member) -> Member:
    """By bisection, since a measure's slope can jump."""
    middle = old
    for _ in range(20):
        guess = _cubic(*_ends(old, new), 0.5)
        found = member_near(mu, scale, guess, old.tangent)
        if math.isnan(found.slope(measure)):
            break
        middle = found
        old, new = (middle, new) if middle.slope(measure) * old.slope(measure) > 0 else (old, middle)
    return middle


def _ends(old: Member, new: Member) -> tuple[Array, Array, Array, Array]:
    length = math.dist(old.start, new.start)
    return old.start, length * old.tangent, new.start, length * new.tangent


def _cubic(first: Any, first_slope: Any, last: Any, last_slope: Any, share: Any) -> Any:
    rise = last - first
    bend = (first_slope - rise) * (1 - share) - (last_slope - rise) * share
    return first + share * (rise + (1 - share) * bend)


def _guesses(spans: list[Span], places: NDArray[np.int64], measure: int, targets: Array) -> Array:
    """Interpolates the measure as well as the start, which keeps a guess on its own side of a fold."""
    starts = np.array([_ends(each.first, each.last) for each in spans])[places]
    slopes = np.array([(each.first.sheet[measure, 1:], each.last.sheet[measure, 1:]) for each in spans])[
        places
    ]
    first, last = np.array([each.values for each in spans])[places].T
    first_slope, last_slope = (slopes * starts[:, 1::2]).sum(axis=2).T
    share, way = np.full(len(targets), 0.5), np.sign(last - first)
    for halvings in range(2, 28):
        share += way * np.sign(targets - _cubic(first, first_slope, last, last_slope, share)) * 0.5**halvings
    guesses = _cubic(starts[:, 0], starts[:, 1], starts[:, 2], starts[:, 3], share[:, None])
    if measure == AZ:
        guesses[:, 1] = targets
    return guesses


def _find(mu: float, point: int, measure: int, spans: Iterable[Span], wanted: Array) -> tuple[Array, Array]:
    targets, branches = wanted
    used, places = list[Span](), np.full(len(targets), -1)
    for span in spans:
        if (is_here := (places < 0) & span.has(targets, branches)).any():
            places[is_here] = len(used)
            used.append(span)
            if places.min() >= 0:
                break
    sheets, rows = np.full((len(targets), *SHEET), np.nan), places >= 0
    if used:
        guesses, scale = _guesses(used, places[rows], measure, targets[rows]), libration_point(mu, point)[1]
        sheets[rows] = correct(mu, scale, guesses, measure, targets[rows])
        for row, guess in zip(np.flatnonzero(rows), guesses, strict=True):
            if math.isnan(sheets[row, measure, 0]):
                # On a fold the measure cannot steer the correction, but the guess is already on target.
                sheet = member_near(mu, scale, guess, used[places[row]].first.tangent).sheet
                if math.isclose(sheet[measure, 0], targets[row], rel_tol=1e-9):
                    sheets[row] = sheet
    return sheets, np.array([*(each.branch for each in used), np.nan])[places]


def find_halos(
    mu: Array | float, point: int, measure: int, targets: Array, branches: Array | int = ANY_BRANCH
) -> tuple[Array, Array]:
    """The sheet of each northern halo, and its branch: the one asked for, or else the first with the target.

    The branch is NaN where there is no such halo. The sheet is NaN there, and where the correction failed.
    """
    wanted = np.array(np.broadcast_arrays(targets, branches), np.float64)
    if not isinstance(mu, np.ndarray):
        return _find(mu, point, measure, family(mu, point, measure), wanted)
    sheets, found = np.empty((len(targets), *SHEET)), np.empty(len(targets))
    for each in np.unique(mu).tolist():
        rows = mu == each
        # For a few designs the family is followed only as far as they need, by the very same steps.
        spans = (family if rows.sum() >= _WORTH_KEEPING else _spans)(each, point, measure)
        sheets[rows], found[rows] = _find(each, point, measure, spans, wanted[:, rows])
    return sheets, found


def states_at(mu: Array | float, sheets: Array, turns: Array) -> Array:
    """A row for each share of a period after the start. There is one sheet for each, or one for all."""
    starts = np.zeros((len(sheets), 6))
    starts[:, ::2] = sheets[:, START, 1:]
    # The shorter way round, since errors grow fast.
    return fly(mu, starts, (turns - np.rint(turns)) * sheets[:, PERIOD, 0])
