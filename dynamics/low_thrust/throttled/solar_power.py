"""A solar-electric engine as the kernels see it: an array's power, and a piecewise polynomial of that power.

The power P is in units of a reference power, and the thrust τ and the mass flow φ are over their values at
that power, to which a transfer's Γ0 and β refer. The thrust's term of the Hamiltonian becomes

    H = duty δ S,    S = ratio (Γ0/m) (η/w) |B| − λm,    ratio = τ/φ,    duty = a φ.

The factor a is 0 below the least power, and rises linearly to 1 just above it. H is therefore continuous in
the state, so the adjoints have no jumps, and the kernels only locate the ends of the pieces.

The functions that take an `ArrayLaw` or a `Piece` use plain arithmetic, for SIMD lanes and NumPy arrays
alike.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.numerics.compiler import jitable

TERMS = 8
"""Each polynomial has this many coefficients, of which the constant is the first."""


class ArrayLaw(NamedTuple):
    """At d au from the Sun the engine gets P = `power` exp(−decay t) F(d) / d^(2 + extra) − `reserved`.

    F(d) = (γ0 + γ1/d + γ2/d²) / (1 + γ3 d + γ4 d²) is the change of the cells' efficiency with distance.
    """

    power: Real
    reserved: Real
    decay_per_s: Real
    extra_exponent: Real
    γ0: Real
    γ1: Real
    γ2: Real
    γ3: Real
    γ4: Real


class Piece(NamedTuple):
    """Between the powers `low` and `high`, a is linear and τ and φ are polynomials."""

    low: Real
    high: Real
    a0: Real
    a1: Real
    thrust: Sequence[Real]
    flow: Sequence[Real]

    @classmethod
    def from_row(cls, row: Any) -> "Piece":
        return cls(row[0], row[1], row[2], row[3], row[4 : 4 + TERMS], row[4 + TERMS :])


PIECE_SIZE = 4 + 2 * TERMS


class SolarEngines(NamedTuple):
    """Holds the engines of a batch for a kernel. The constant `engine` says which belongs to a transfer."""

    arrays: Array
    """Each engine has a row with the fields of `ArrayLaw`."""
    pieces: Array
    """The shape is (engines, pieces, `PIECE_SIZE`). In piece 0 the engine is off."""


NO_ENGINES = SolarEngines(np.empty((0, len(ArrayLaw._fields))), np.empty((0, 0, PIECE_SIZE)))


class PowerLevel(NamedTuple):
    """Holds what the engine can do at one power, and the derivatives with respect to that power."""

    ratio: Real = 1.0
    duty: Real = 1.0
    availability: Real = 1.0
    """This is the factor a."""
    ratio_by_power: Real = 0.0
    duty_by_power: Real = 0.0


def array_loss(law: ArrayLaw, inverse_au: Real, time_s: Real) -> Real:
    """Returns the factor for the array's age, and for an exponent of distance other than 2."""
    return np.exp(law.extra_exponent * np.log(inverse_au) - law.decay_per_s * time_s)


def available_power(law: ArrayLaw, inverse_au: Real, loss: Real) -> tuple[Real, Real]:
    """Returns P, and its derivative with respect to the logarithm of the distance from the Sun."""
    u, u2 = inverse_au, inverse_au * inverse_au
    numerator, denominator = law.γ0 + law.γ1 * u + law.γ2 * u2, u2 + law.γ3 * u + law.γ4
    over_both = 1 / (numerator * denominator)
    power = law.power * loss * (u2 * u2) * (numerator * numerator * over_both)
    by_cells = u * ((law.γ1 + 2 * law.γ2 * u) * denominator - (2 * u + law.γ3) * numerator) * over_both
    return power - law.reserved, -power * (4 + law.extra_exponent + by_cells)


def power_level(piece: Piece, power: Real) -> PowerLevel:
    (τ, dτ), (φ, dφ) = _polynomial(piece.thrust, power), _polynomial(piece.flow, power)
    a, over_φ = piece.a0 + piece.a1 * power, 1 / φ
    ratio = τ * over_φ
    return PowerLevel(ratio, a * φ, a, (dτ - ratio * dφ) * over_φ, piece.a1 * φ + a * dφ)


def _polynomial(coefficients: Sequence[Real], x: Real) -> tuple[Real, Real]:
    """Returns the value and the derivative, by Horner's rule."""
    value, derivative = coefficients[-1] * x + coefficients[-2], coefficients[-1]
    for coefficient in coefficients[-3::-1]:
        value, derivative = value * x + coefficient, derivative * x + value
    return value, derivative


@jitable
def find_piece(pieces: Array, power: float) -> int:
    """Returns the index of the piece of one engine that holds this power."""
    index = 0
    while index + 1 < len(pieces) and pieces[index + 1, 0] <= power:
        index += 1
    return index
