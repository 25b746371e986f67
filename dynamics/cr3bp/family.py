"""Selecting halo orbits from their family by one quantity, such as the amplitude in z.

A quantity rises and falls along the family. Its folds divide the family into branches, numbered from 1, and
on one branch each value has one orbit. The orbit is guessed by cubic Hermite interpolation between two
members of the continuation, and then corrected. A family depends only on the mass ratio and the libration
point, so it is cached.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.cr3bp.continuation import FamilyMember, continue_halo_family, correct_member
from dynamics.cr3bp.differential_correction import correct_orbits
from dynamics.cr3bp.equations import libration_point
from dynamics.cr3bp.state_transition import AZ, TABLE_SHAPE

ANY_BRANCH = 0
_MIN_ORBITS_TO_CACHE = 50


class FamilyInterval(NamedTuple):
    """The quantity is monotonic between these two neighbouring members, and has `values` at the two."""

    branch: int
    first: FamilyMember
    last: FamilyMember
    values: tuple[float, float]

    def contains(self, targets: Any, branches: Any) -> Any:
        is_on_branch = (branches == ANY_BRANCH) | (branches == self.branch)
        return is_on_branch & (min(self.values) <= targets) & (targets <= max(self.values))


def find_halos(
    mu: Array | float, point: int, quantity: int, targets: Array, branches: Array | int = ANY_BRANCH
) -> tuple[Array, Array]:
    """Returns the orbit table and the branch of each northern halo whose `quantity` equals its target.

    `quantity` is a row of the orbit table of `state_transition.py`. `targets` has shape (n,) and is
    nondimensional. `ANY_BRANCH` takes the first branch that contains the target. Where no such halo exists,
    the branch and the table are NaN. Where the correction fails, only the table is NaN.
    """
    requests = np.array(np.broadcast_arrays(targets, branches), np.float64)
    if not isinstance(mu, np.ndarray):
        return _find_in_family(mu, point, quantity, family_intervals(mu, point, quantity), requests)
    tables, found = np.empty((len(targets), *TABLE_SHAPE)), np.empty(len(targets))
    for value in np.unique(mu).tolist():
        rows = mu == value
        # For a few orbits the family is continued only as far as they need, by the very same steps.
        source = family_intervals if rows.sum() >= _MIN_ORBITS_TO_CACHE else _generate_intervals
        intervals = source(value, point, quantity)
        tables[rows], found[rows] = _find_in_family(value, point, quantity, intervals, requests[:, rows])
    return tables, found


@lru_cache(maxsize=64)
def family_intervals(mu: float, point: int, quantity: int) -> tuple[FamilyInterval, ...]:
    """Returns the whole family in order, split at each member and at each fold of the quantity."""
    return tuple(_generate_intervals(mu, point, quantity))


def _generate_intervals(mu: float, point: int, quantity: int) -> Iterator[FamilyInterval]:
    branch, gamma = 1, libration_point(mu, point)[1]
    for index, (old, new) in enumerate(pairwise(continue_halo_family(mu, point))):
        # At the bifurcation every quantity but z is stationary, and the sign of its derivative is noise.
        if index and old.derivative(quantity) * new.derivative(quantity) < 0:
            fold = _find_fold(mu, gamma, quantity, old, new)
            yield FamilyInterval(branch, old, fold, (old.table[quantity, 0], fold.table[quantity, 0]))
            old, branch = fold, branch + 1
        yield FamilyInterval(branch, old, new, (old.table[quantity, 0], new.table[quantity, 0]))


def _find_fold(mu: float, gamma: float, quantity: int, old: FamilyMember, new: FamilyMember) -> FamilyMember:
    """Finds where the quantity's derivative changes sign. The derivative can jump, so this bisects."""
    middle = old
    for _ in range(20):
        member = correct_member(mu, gamma, _hermite(*_hermite_data(old, new), 0.5), old.tangent)
        if math.isnan(member.derivative(quantity)):
            break
        middle = member
        is_before_fold = middle.derivative(quantity) * old.derivative(quantity) > 0
        old, new = (middle, new) if is_before_fold else (old, middle)
    return middle


def _find_in_family(
    mu: float, point: int, quantity: int, intervals: Iterable[FamilyInterval], requests: Array
) -> tuple[Array, Array]:
    targets, branches = requests
    used, indices = list[FamilyInterval](), np.full(len(targets), -1)
    for interval in intervals:
        if (is_inside := (indices < 0) & interval.contains(targets, branches)).any():
            indices[is_inside] = len(used)
            used.append(interval)
            if indices.min() >= 0:
                break
    tables, rows = np.full((len(targets), *TABLE_SHAPE), np.nan), indices >= 0
    if used:
        gamma = libration_point(mu, point)[1]
        guesses = _first_guesses(used, indices[rows], quantity, targets[rows])
        tables[rows] = correct_orbits(mu, gamma, guesses, quantity, targets[rows])
        for row, guess in zip(np.flatnonzero(rows), guesses, strict=True):
            if math.isnan(tables[row, quantity, 0]):
                # The Jacobian is singular on a fold, but there the guess already meets the target.
                table = correct_member(mu, gamma, guess, used[indices[row]].first.tangent).table
                if math.isclose(table[quantity, 0], targets[row], rel_tol=1e-9):
                    tables[row] = table
    return tables, np.array([*(each.branch for each in used), np.nan])[indices]


def _first_guesses(intervals: list[FamilyInterval], indices: Rows, quantity: int, targets: Array) -> Array:
    """Returns (x₀, z₀, vy₀) for each target, where the quantity's own interpolant equals that target.

    Interpolating the quantity as well as the initial state keeps a guess on its own side of a fold.
    """
    data = np.array([_hermite_data(each.first, each.last) for each in intervals])[indices]
    gradients = np.array([(a.table[quantity, 1:], b.table[quantity, 1:]) for _, a, b, _ in intervals])
    first, last = np.array([each.values for each in intervals])[indices].T
    first_rate, last_rate = (gradients[indices] * data[:, 1::2]).sum(axis=2).T
    s, sign = np.full(len(targets), 0.5), np.sign(last - first)
    for bisection in range(2, 28):
        s += sign * np.sign(targets - _hermite(first, first_rate, last, last_rate, s)) * 0.5**bisection
    guesses = _hermite(data[:, 0], data[:, 1], data[:, 2], data[:, 3], s[:, None])
    if quantity == AZ:
        guesses[:, 1] = targets
    return guesses


def _hermite_data(old: FamilyMember, new: FamilyMember) -> tuple[Array, Array, Array, Array]:
    chord = math.dist(old.initial, new.initial)
    return old.initial, chord * old.tangent, new.initial, chord * new.tangent


def _hermite(first: Any, first_rate: Any, last: Any, last_rate: Any, s: Any) -> Any:
    """Evaluates the cubic that has the given values and derivatives at s = 0 and s = 1."""
    change = last - first
    deviation = (first_rate - change) * (1 - s) - (last_rate - change) * s
    return first + s * (change + (1 - s) * deviation)
