"""An engine's thrust and mass flow against the available power, and the rule by which thrusters share it.

The fewest thrusters that can take all the available power share it equally. If one more thruster would fall
below its least power, those that are on stay at full power. Where one more thruster starts, the thrust and
the mass flow change linearly over the next `START_RAMP_FRACTION` of the power, so both are continuous.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.propulsion.polynomials import MAX_POLYNOMIAL_TERMS, evaluate_polynomial, pad_polynomial
from dynamics.propulsion.thrusters import ThrottleLaw

START_RAMP_FRACTION = 0.005
"""The width of the ramp on which one more thruster starts, as a fraction of the power at which it starts."""


class PowerCurve(NamedTuple):
    """A whole engine's thrust and mass flow, as K polynomial pieces in the total available power in kW.

    Piece j holds from `low_kw[j]` up to `low_kw[j + 1]`, and the last piece holds without limit. Below the
    first piece the engine is off. A row with fewer than K pieces is padded with zeros whose `low_kw` is
    infinite. A user's polynomial may be negative, and then counts as zero.
    """

    low_kw: Array
    """The shape is (..., K). The powers of a row's real pieces increase strictly."""
    thrust_n: Array
    """The shape is (..., K, MAX_POLYNOMIAL_TERMS), with the constant first. It includes the duty cycle."""
    flow_kg_s: Array
    thrusters_on: Array
    """The shape is (..., K). A thruster that is starting counts as on."""

    def at(self, power_kw: Real) -> tuple[Array, Array, Array, Array]:
        """Returns the thrust in N, the mass flow in kg/s, the thrusters that are on, and the kW they take.

        `power_kw` is the available power. It broadcasts against the curve's leading axes, and may be
        infinite if the thrusters have a greatest power. The power taken is that while the engine fires, so
        the duty cycle does not lower it.
        """
        power_kw = np.asarray(power_kw, np.float64)
        reached = np.sum((self.low_kw <= power_kw[..., None]) & (self.low_kw < np.inf), axis=-1)
        rows, last = np.indices(self.low_kw.shape[:-1], sparse=True), self.low_kw.shape[-1] - 1
        piece, following = (*rows, np.maximum(reached - 1, 0)), (*rows, np.minimum(reached, last))
        thrust, flow, thrusters_on = self.thrust_n[piece], self.flow_kg_s[piece], self.thrusters_on[piece]
        # Thrusters at full power leave the rest unused. Theirs is a constant piece, the last of their number.
        is_last = (reached > last) | (self.thrusters_on[following] != thrusters_on)
        is_full = is_last & ~(thrust[..., 1:].any(axis=-1) | flow[..., 1:].any(axis=-1))
        used_kw = np.where(reached > 0, np.where(is_full, self.low_kw[piece], power_kw), 0.0)
        when_off = np.where(np.isnan(power_kw), np.nan, 0.0)

        def while_on(values: Array) -> Array:
            return np.where(reached > 0, np.maximum(values, 0.0), when_off)

        thrust_n, flow_kg_s = evaluate_polynomial(thrust, used_kw), evaluate_polynomial(flow, used_kw)
        return while_on(thrust_n), while_on(flow_kg_s), while_on(thrusters_on), while_on(used_kw)


class _Piece(NamedTuple):
    """A piece of the curve before the duty cycle. It is left out of each row in which it has no width."""

    low_kw: Array
    high_kw: Array
    thrust_n: Array
    flow_kg_s: Array


def share_power(law: ThrottleLaw, min_kw: Real, max_kw: Real, count: Real, duty_cycle: Real) -> PowerCurve:
    """Builds the curve of `count` thrusters with this law. Any number may be an array of shape (n,).

    `min_kw` and `max_kw` narrow the range of one thruster. A thruster that is held below the least power of
    its law never starts, and one with no greatest power never needs a second.
    """
    min_kw, max_kw = np.maximum(min_kw, law.edges_kw[..., 0]), np.minimum(max_kw, law.edges_kw[..., -1])
    count = np.where(max_kw < law.edges_kw[..., 0], 0, np.where(max_kw < np.inf, np.rint(count), 1))
    leading = (law.thrust_n.shape[:-2], law.flow_kg_s.shape[:-2], min_kw.shape, np.shape(duty_cycle))
    shape = np.broadcast_shapes(count.shape, *leading)
    with np.errstate(all="ignore"):  # A piece that begins at an infinite power has no coefficients.
        pieces = [
            (
                on,
                piece,
                np.flatnonzero(np.broadcast_to((on <= count) & (piece.low_kw < piece.high_kw), shape)),
            )
            for on in range(1, int(count.max(initial=0)) + 1)
            for piece in _pieces(law, min_kw, max_kw, on, count)
        ]
    size = int(np.prod(shape))
    lengths, places = np.zeros(size, np.int64), []
    for _, _, rows in pieces:
        places.append((rows, lengths[rows]))
        lengths[rows] += 1
    width = int(lengths.max(initial=1))
    low_kw, thrusters_on = np.full((size, width), np.inf), np.zeros((size, width))
    thrust_n, flow_kg_s = np.zeros((2, size, width, MAX_POLYNOMIAL_TERMS))
    duty = np.broadcast_to(duty_cycle, size)[:, None]
    for (on, piece, rows), place in zip(pieces, places, strict=True):
        low_kw[place], thrusters_on[place] = np.broadcast_to(piece.low_kw, size)[rows], on
        for out, terms in ((thrust_n, piece.thrust_n), (flow_kg_s, piece.flow_kg_s)):
            out[place] = duty[rows] * np.broadcast_to(terms, (size, MAX_POLYNOMIAL_TERMS))[rows]
    fields = low_kw, thrust_n, flow_kg_s, thrusters_on
    return PowerCurve._make(each.reshape(shape + each.shape[1:]) for each in fields)


def _pieces(law: ThrottleLaw, min_kw: Array, max_kw: Array, on: int, count: Array) -> Iterator[_Piece]:
    """Yields the pieces with `on` thrusters on: the last one's start, equal shares, and then full power."""

    def start_kw(number: int) -> Array:
        return np.maximum((number - 1) * max_kw, number * min_kw)

    at_full_power, low_kw = law.at(max_kw), min_kw
    if on > 1:
        ramp_kw = start_kw(on)
        low_kw = ramp_kw * (1 + START_RAMP_FRACTION)
        lines = []
        for full, shared in zip(at_full_power, law.at(np.minimum(low_kw / on, max_kw)), strict=True):
            slope = (on * shared - (on - 1) * full) / (low_kw - ramp_kw)
            lines.append(pad_polynomial([(on - 1) * full - slope * ramp_kw, slope]))
        yield _Piece(ramp_kw, low_kw, *lines)
    # If one thruster gives Σ aₖ pᵏ, then n thrusters that share P give Σ n¹⁻ᵏ aₖ Pᵏ.
    scale = float(on) ** (1 - np.arange(MAX_POLYNOMIAL_TERMS))
    for j in range(law.thrust_n.shape[-2]):
        yield _Piece(
            np.maximum(on * law.edges_kw[..., j], low_kw),
            on * np.minimum(law.edges_kw[..., j + 1], max_kw),
            scale * law.thrust_n[..., j, :],
            scale * law.flow_kg_s[..., j, :],
        )
    high_kw = np.where(on < count, start_kw(on + 1), np.inf)
    yield _Piece(np.maximum(on * max_kw, low_kw), high_kw, *(pad_polynomial([on * x]) for x in at_full_power))
