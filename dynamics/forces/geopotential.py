"""The Earth's gravity beyond its central term: the spherical harmonics of EGM2008, which is tide-free.

The sum is in the form of Pines, "Uniform representation of the gravitational potential and its derivatives".
It uses the direction cosines (s, t, u) and no angles, so the poles are not singular.

The recursions in degree of four neighbouring orders run side by side in SIMD registers. A table is therefore
indexed by [order // 4, degree, kind, order % 4], and it also serves any lower degree and order.
"""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dynamics.arrays import Array
from dynamics.forces.parameters import EGM2008_MU_KM3_S2, EGM2008_RADIUS_KM
from dynamics.numerics.compiler import jitable
from dynamics.vectors import Vector3, dot, norm, scaled

DATA_FOLDER = Path(__file__).with_name("data")
WIDTH = 4
_QUAD = ir.VectorType(ir.DoubleType(), WIDTH)
_SUMS = 6


def simd_layout(*kinds: Array) -> Array:
    """Interleaves square arrays, each indexed by degree and order, into one table in the SIMD layout."""
    size = len(kinds[0])
    padded = np.pad(np.stack(kinds, axis=1), ((0, 0), (0, 0), (0, -size % WIDTH)))
    return padded.reshape(size, len(kinds), -1, WIDTH).transpose(2, 0, 1, 3).copy()


@lru_cache(maxsize=1)
def _read_egm2008() -> Array:
    """Returns the normalised C and S, each indexed by degree and order. Degrees 0 and 1 are zero."""
    packed = np.load(DATA_FOLDER / "egm2008.npy")
    # S has no terms of order 0, so it fits above the diagonal.
    return np.array([np.tril(packed), np.pad(np.triu(packed, 1).T[:, :-1], ((0, 0), (1, 0)))])


@lru_cache(maxsize=16)
def egm2008_coefficients(degree: int) -> Array:
    return simd_layout(*(_read_egm2008()[:, : degree + 1, : degree + 1] if degree else np.zeros((2, 1, 1))))


@lru_cache(maxsize=16)
def recursion_coefficients(degree: int) -> Array:
    """Returns the coefficients of the recursion of the normalised derived Legendre functions.

    The recursion is A[n, m] = first u A[n − 1, m] + second A[n − 2, m], and `diagonal` holds A[m, m].
    """
    n, m = np.indices((degree + 1, degree + 1), dtype=float)
    with np.errstate(all="ignore"):
        first = np.where(n > m, np.sqrt((4 * n * n - 1) / (n * n - m * m)), 0.0)
        second = np.where(n > m + 1, -first / np.roll(first, 1, axis=0), 0.0)
    orders = np.arange(1.0, degree + 1)
    diagonal = np.cumprod(np.sqrt(np.r_[1.0, (2 * orders + 1) / (2 * orders) * np.where(orders == 1, 2, 1)]))
    return simd_layout(first, second, np.diag(diagonal))


def _emit_degree_sums(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
    block, degree = arguments[2:4]
    fused = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_QUAD, [_QUAD] * 3), f"llvm.fmuladd.v{WIDTH}f64"
    )

    def broadcast(number: ir.Value) -> ir.Value:
        first = builder.insert_element(_QUAD(None), number, cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))

    def row(table: int, n: ir.Value, kinds: int) -> list[ir.Value]:
        array = context.make_array(signature.args[table])(context, builder, arguments[table])
        index = builder.add(builder.mul(block, builder.extract_value(array.shape, 1)), n)
        start = builder.gep(
            builder.bitcast(array.data, _QUAD.as_pointer()), [builder.mul(index, n.type(kinds))]
        )
        return [builder.load(builder.gep(start, [n.type(kind)]), align=8) for kind in range(kinds)]

    def add(a: ir.Value, b: ir.Value, to: ir.Value) -> ir.Value:
        return builder.call(fused, [a, b, to])

    times, one = builder.fmul, degree.type(1)
    ratio, ratio_u = map(broadcast, arguments[4:])
    cells = [cgutils.alloca_once_value(builder, _QUAD(None)) for _ in range(4 + _SUMS)]
    lowest = builder.mul(block, block.type(WIDTH))
    with cgutils.for_range_slice(builder, lowest, builder.add(degree, one), one) as (n, _):
        last, before, last_derivative, derivative_before, *sums = map(builder.load, cells)
        (c, s), (first, second, diagonal) = row(0, n, 2), row(1, n, 3)
        last_factor, before_factor = times(first, ratio_u), times(second, times(ratio, ratio))
        value = add(last_factor, last, add(before_factor, before, diagonal))
        derivative = add(
            last_factor,
            last_derivative,
            add(before_factor, derivative_before, times(times(first, ratio), last)),
        )
        radial = times(value, broadcast(builder.sitofp(builder.add(n, one), ir.DoubleType())))
        terms = [(factor, each) for factor in (value, derivative, radial) for each in (c, s)]
        sums = [add(*term, total) for term, total in zip(terms, sums, strict=True)]
        for cell, new in zip(cells, [value, last, derivative, last_derivative, *sums], strict=True):
            builder.store(new, cell)
    sums = [builder.load(cell) for cell in cells[4:]]
    lanes = [[builder.extract_element(each, cgutils.int32_t(lane)) for each in sums] for lane in range(WIDTH)]
    return cgutils.pack_array(builder, [cgutils.pack_array(builder, each) for each in lanes])


@intrinsic
def _degree_sums(
    typing: Any, coefficients: Any, recursion: Any, block: Any, degree: Any, ratio: Any, ratio_u: Any
) -> Any:
    """Returns, for each order of a block, the sums over degree of C and of S times A, dA/du and (n + 1) A.

    Here A is the derived Legendre function times `ratio` to the power n − m, and `ratio` is R / r.
    """
    table, result = types.float64[:, :, :, ::1], types.UniTuple(types.UniTuple(types.float64, _SUMS), WIDTH)
    return result(table, table, types.intp, types.intp, types.float64, types.float64), _emit_degree_sums


@jitable
def harmonic_acceleration(
    coefficients: Array, recursion: Array, degree: int, order: int, position: Vector3
) -> Vector3:
    """Returns the acceleration in km/s² from the harmonics up to a degree and order.

    The position, in km, and the result are body-fixed. Both tables must reach `degree`.
    """
    inverse = 1 / norm(position)
    s, t, u = scaled(inverse, position)
    ratio = EGM2008_RADIUS_KM * inverse
    x = y = z = outward = 0.0
    # These are the powers of ratio × (s + it), for this order and the last.
    real, imaginary, last_real, last_imaginary, m = 1.0, 0.0, 0.0, 0.0, 0
    for block in range(order // WIDTH + 1):
        for sums in _degree_sums(coefficients, recursion, block, degree, ratio, ratio * u):
            if m <= order:
                x += m * (sums[0] * last_real + sums[1] * last_imaginary)
                y += m * (sums[1] * last_real - sums[0] * last_imaginary)
                z += sums[2] * real + sums[3] * imaginary
                outward -= sums[4] * real + sums[5] * imaginary
            last_real, last_imaginary, m = ratio * real, ratio * imaginary, m + 1
            real, imaginary = s * last_real - t * last_imaginary, s * last_imaginary + t * last_real
    outward -= dot((s, t, u), (x, y, z))
    return scaled(EGM2008_MU_KM3_S2 * inverse * inverse, (x + s * outward, y + t * outward, z + u * outward))
