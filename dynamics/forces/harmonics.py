"""The Earth's field beyond its central term, from normalised coefficients, in Pines' form.

That form has polynomials in the direction's components and no angles, so the poles are like any other
place. The recursions in degree of four neighbouring orders run side by side, in SIMD registers. So a table
is indexed by [order // 4, degree, kind, order % 4], and serves any lower degree and order too.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dynamics.forces.force_model import FIELD_MU, FIELD_RADIUS_KM
from dynamics.forces.lattice import Array
from dynamics.numerics.compiler import jitable
from dynamics.vectors import Vector3, dot, norm, scaled

WIDTH = 4
_QUAD = ir.VectorType(ir.DoubleType(), WIDTH)
_SUMS = 6


def laid_out(*kinds: Array) -> Array:
    """A table of square arrays that are indexed by degree and order."""
    size = len(kinds[0])
    padded = np.pad(np.stack(kinds, axis=1), ((0, 0), (0, 0), (0, -size % WIDTH)))
    return padded.reshape(size, len(kinds), -1, WIDTH).transpose(2, 0, 1, 3).copy()


def recursion_to(degree: int) -> Array:
    """A function is `first` u times the last, plus `second` times the one before. `seed` starts an order."""
    n, m = np.indices((degree + 1, degree + 1), dtype=float)
    with np.errstate(all="ignore"):
        first = np.where(n > m, np.sqrt((4 * n * n - 1) / (n * n - m * m)), 0.0)
        second = np.where(n > m + 1, -first / np.roll(first, 1, axis=0), 0.0)
    orders = np.arange(1.0, degree + 1)
    seed = np.cumprod(np.sqrt(np.r_[1.0, (2 * orders + 1) / (2 * orders) * np.where(orders == 1, 2, 1)]))
    return laid_out(first, second, np.diag(seed))


def _emit_sums(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
    block, degree = arguments[2:4]
    fused = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_QUAD, [_QUAD] * 3), f"llvm.fmuladd.v{WIDTH}f64"
    )

    def spread(number: ir.Value) -> ir.Value:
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
    ratio, ratio_u = map(spread, arguments[4:])
    cells = [cgutils.alloca_once_value(builder, _QUAD(None)) for _ in range(4 + _SUMS)]
    lowest = builder.mul(block, block.type(WIDTH))
    with cgutils.for_range_slice(builder, lowest, builder.add(degree, one), one) as (n, _):
        last, before, last_slope, slope_before, *sums = map(builder.load, cells)
        (c, s), (first, second, seed) = row(0, n, 2), row(1, n, 3)
        near, far = times(first, ratio_u), times(second, times(ratio, ratio))
        value = add(near, last, add(far, before, seed))
        slope = add(near, last_slope, add(far, slope_before, times(times(first, ratio), last)))
        radial = times(value, spread(builder.sitofp(builder.add(n, one), ir.DoubleType())))
        terms = [(factor, each) for factor in (value, slope, radial) for each in (c, s)]
        sums = [add(*term, total) for term, total in zip(terms, sums, strict=True)]
        for cell, new in zip(cells, [value, last, slope, last_slope, *sums], strict=True):
            builder.store(new, cell)
    sums = [builder.load(cell) for cell in cells[4:]]
    lanes = [[builder.extract_element(each, cgutils.int32_t(lane)) for each in sums] for lane in range(WIDTH)]
    return cgutils.pack_array(builder, [cgutils.pack_array(builder, each) for each in lanes])


@intrinsic
def _sums(typing: Any, field: Any, recursion: Any, block: Any, degree: Any, ratio: Any, ratio_u: Any) -> Any:
    """For each order of a block, the sums over degree of C and of S times each of three: the function, its
    slope in u, and the function times (degree + 1). The function includes `ratio` to (degree − order)."""
    table, result = types.float64[:, :, :, ::1], types.UniTuple(types.UniTuple(types.float64, _SUMS), WIDTH)
    return result(table, table, types.intp, types.intp, types.float64, types.float64), _emit_sums


@jitable
def harmonic_gravity(field: Array, recursion: Array, degree: int, order: int, position: Vector3) -> Vector3:
    """In km/s², along the body's axes like `position`. Both tables must reach `degree`."""
    inverse = 1 / norm(position)
    s, t, u = scaled(inverse, position)
    ratio = FIELD_RADIUS_KM * inverse
    x = y = z = outward = 0.0
    # The powers of ratio × (s + it), for this order and the last.
    real, imaginary, last_real, last_imaginary, m = 1.0, 0.0, 0.0, 0.0, 0
    for block in range(order // WIDTH + 1):
        for sums in _sums(field, recursion, block, degree, ratio, ratio * u):
            if m <= order:
                x += m * (sums[0] * last_real + sums[1] * last_imaginary)
                y += m * (sums[1] * last_real - sums[0] * last_imaginary)
                z += sums[2] * real + sums[3] * imaginary
                outward -= sums[4] * real + sums[5] * imaginary
            last_real, last_imaginary, m = ratio * real, ratio * imaginary, m + 1
            real, imaginary = s * last_real - t * last_imaginary, s * last_imaginary + t * last_real
    outward -= dot((s, t, u), (x, y, z))
    return scaled(FIELD_MU * inverse * inverse, (x + s * outward, y + t * outward, z + u * outward))
