"""How both of the solver's differential evolutions make children. Members lie along the last axis but one."""

import numpy as np

from optim.problem.columns import Array, Mask, Rows

LEADING_SHARE = 0.3
"""Leaders are drawn from this share of the members."""
_RETURN_CHANCE = 0.05


def pulled(random: np.random.Generator, size: int) -> Mask:
    """Half of the children are drawn towards a leader, and half explore."""
    return random.random((size, 1)) < 0.5


def mutate(
    parents: Array, ring: Rows, leaders: Array, is_pulled: Mask, step: Array, unordered: Mask
) -> Array:
    """Each from three neighbours in `ring`. One that would leave the cube goes halfway to the bound."""
    base, one, other = (parents[..., np.roll(ring, shift), :] for shift in range(3))
    mutants = base + step * (is_pulled * (leaders - base) + one - other)
    mutants = np.where(mutants < 0, parents / 2, np.where(mutants > 1, (parents + 1) / 2, mutants))
    # Categories have no differences to add.
    return np.where(unordered, base, mutants) if unordered.any() else mutants


def redraw(random: np.random.Generator, mutants: Array, is_discrete: Mask) -> Array:
    """A value that has died out must be able to return."""
    afresh = is_discrete & (random.random(mutants.shape) < _RETURN_CHANCE)
    return np.where(afresh, random.random(mutants.shape), mutants)


def cross(random: np.random.Generator, parents: Array, mutants: Array, chance: Array | float) -> Array:
    """Each child takes at least one input from its mutant."""
    *_, size, dimensions = parents.shape
    crossed = random.random(parents.shape) < chance
    crossed[..., np.arange(size), random.integers(dimensions, size=size)] = True
    return np.where(crossed, mutants, parents)
