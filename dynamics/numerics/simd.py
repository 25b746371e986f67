"""Turns plain Python arithmetic into SIMD instructions inside a numba kernel.

A batch is an array with a row for each variable and a column, or lane, for each problem. A function decorated
with `LaneLayout.across_lanes` is traced: it runs once, at compile time, on `SimdVector`s that emit an LLVM
instruction for each operation. So its Python loops unroll, its tuples and calls vanish, an `if` is free, and
the result is packed code on any processor, with no reliance on the auto-vectoriser.

Every lane gets the same IEEE operations in the same order, so no lane's result depends on another's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.cgutils import for_range_slice, get_or_insert_function
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from dynamics.arrays import Array, Real


def _has_avx512() -> bool:
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return "+avx512f" in features.split(",")


WIDTH = 8 if _has_avx512() else 4
"""A `SimdVector` holds this many doubles. A wider vector would spill the registers to memory."""
MAX_ROTATION_RAD = 1.2
"""Up to this angle, `rotate` errs by less than 1e-13, and by far less for small angles."""

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


class SimdVector:
    """A vector holds one number, or one truth value, in each lane of a `LaneBlock`."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value, factors: tuple[Operand, ...] = ()) -> None:
        self.builder, self.value = builder, value
        # A product remembers its factors so that a sum can become a fused multiply-add. If that were
        # left to the optimiser, the fusing might differ between the registers that share a vector.
        self.factors = factors

    def _emit(self, instruction: str, *operands: Operand) -> SimdVector:
        return SimdVector(self.builder, getattr(self.builder, instruction)(*map(_value, operands)))

    def _call(self, name: str, *operands: Operand) -> SimdVector:
        signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(operands))
        function = get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return SimdVector(self.builder, self.builder.call(function, [_value(each) for each in operands]))

    def _compare(self, relation: str, other: Operand) -> SimdVector:
        return SimdVector(self.builder, self.builder.fcmp_ordered(relation, self.value, _value(other)))

    def __add__(self, other: Operand) -> SimdVector:
        if not isinstance(other, SimdVector) and other == 0:
            return self
        for product, addend in ((other, self), (self, other)):
            if isinstance(product, SimdVector) and product.factors:
                return self._call("fmuladd", *product.factors, addend)
        return self._emit("fadd", self, other)

    def __mul__(self, other: Operand) -> SimdVector:
        return SimdVector(self.builder, self.builder.fmul(self.value, _value(other)), (self, other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> SimdVector:
        return -self.factors[0] * self.factors[1] if self.factors else self._emit("fneg", self)  # type: ignore[return-value]

    def __sub__(self, other: Operand) -> SimdVector:
        return self + -other

    def __rsub__(self, other: float) -> SimdVector:
        return -self + other

    def __truediv__(self, other: Operand) -> SimdVector:
        return self._emit("fdiv", self, other)

    def __rtruediv__(self, other: float) -> SimdVector:
        return self._emit("fdiv", other, self)

    def __abs__(self) -> SimdVector:
        return self._call("fabs", self)

    def __lt__(self, other: Operand) -> SimdVector:
        return self._compare("<", other)

    def __gt__(self, other: Operand) -> SimdVector:
        return self._compare(">", other)

    def __and__(self, other: SimdVector) -> SimdVector:
        return self._emit("and_", self, other)

    def __or__(self, other: SimdVector) -> SimdVector:
        return self._emit("or_", self, other)

    def __invert__(self) -> SimdVector:
        return self._emit("not_", self)

    def __bool__(self) -> bool:
        raise TypeError("SIMD lanes cannot take different branches. Use `where`.")

    def sqrt(self) -> SimdVector:
        """`np.sqrt` calls this method too."""
        return self._call("sqrt", self)

    def exp(self) -> SimdVector:
        """This and `log` have no SIMD instruction, so each costs a library call for every lane."""
        return self._call("exp", self)

    def log(self) -> SimdVector:
        return self._call("log", self)


Operand = SimdVector | float


def _value(operand: Operand) -> ir.Value:
    return operand.value if isinstance(operand, SimdVector) else _DOUBLES([float(operand)] * WIDTH)


def where(condition: SimdVector, if_true: Operand, if_false: Operand) -> SimdVector:
    return condition._emit("select", condition, if_true, if_false)


def minimum(value: SimdVector, limit: Operand) -> SimdVector:
    """Returns the smaller in each lane, and `limit` where `value` is NaN."""
    return where(value < limit, value, limit)


def maximum(value: SimdVector, limit: Operand) -> SimdVector:
    """Returns the larger in each lane, and `limit` where `value` is NaN."""
    return where(value > limit, value, limit)


def rotate(cos: Real, sin: Real, angle_rad: Real) -> tuple[Real, Real]:
    """Returns cos(θ + angle) and sin(θ + angle) from cos θ and sin θ, for angles up to `MAX_ROTATION_RAD`.

    Polynomials stand in for the trigonometric functions, which have no SIMD instruction.
    """
    square = angle_rad * angle_rad
    cos_minus_1 = square * _horner(_economised_series(2), square)
    sine = angle_rad + angle_rad * square * _horner(_economised_series(3), square)
    return cos + cos * cos_minus_1 - sin * sine, sin + sin * cos_minus_1 + cos * sine


@cache
def _economised_series(power: int) -> list[float]:
    """Returns the series in x² of (cos x − 1)/x² for `power` 2, or of (sin x − x)/x³ for `power` 3.

    Chebyshev economisation over the range of `rotate` shortens the Taylor series from twelve terms to six.
    """
    taylor = np.polynomial.Polynomial([-((-1) ** n) / math.factorial(power + 2 * n) for n in range(12)])
    fit = taylor.convert([0, MAX_ROTATION_RAD**2], np.polynomial.Chebyshev).truncate(6)
    return np.real(fit.convert(kind=np.polynomial.Polynomial).coef).tolist()


def _horner(coefficients: list[float], x: Real) -> Real:
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


class LaneBlock:
    """A block is as many adjacent lanes as a `SimdVector` holds. Indexing it loads or stores a row."""

    def __init__(self, builder: ir.IRBuilder, first: ir.Value, lanes: int) -> None:
        self._builder, self._first = builder, builder.bitcast(first, _DOUBLES.as_pointer())
        self._vectors_per_row = lanes // WIDTH

    def _address(self, row: int) -> ir.Value:
        return self._builder.gep(self._first, [ir.IntType(32)(row * self._vectors_per_row)])

    def __getitem__(self, row: int) -> SimdVector:
        return SimdVector(self._builder, self._builder.load(self._address(row), align=8))

    def __setitem__(self, row: int, operand: Operand) -> None:
        self._builder.store(_value(operand), self._address(row), align=8)

    def read(self, rows: range) -> list[SimdVector]:
        return [self[row] for row in rows]

    def write(self, rows: range, operands: Iterable[Operand]) -> None:
        for row, operand in zip(rows, operands, strict=True):
            self[row] = operand


class ActiveLanes:
    """These are the lanes in use. A `for` over their blocks compiles to a loop whose body is traced once."""

    def __init__(
        self, builder: ir.IRBuilder, data: ir.Value, active: ir.Value, lanes: int, option: ir.Value
    ) -> None:
        self._builder, self._data, self._active, self._lanes = builder, data, active, lanes
        self._option = option

    def cases(self, count: int) -> Iterator[int]:
        """A `for` over this compiles to a branch for each value of an integer option, from 0."""
        for case in range(count):
            with self._builder.if_then(
                self._builder.icmp_signed("==", self._option, self._option.type(case))
            ):
                yield case

    def __iter__(self) -> Iterator[LaneBlock]:
        builder, integer = self._builder, self._active.type
        with for_range_slice(builder, integer(0), self._active, integer(WIDTH)) as (lane, _):
            yield LaneBlock(builder, builder.gep(self._data, [lane]), self._lanes)


class LaneLayout:
    """A layout allots the rows of an array with `lanes` columns, which must be a multiple of `WIDTH`."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.size = lanes, 0

    def rows(self, count: int) -> range:
        """Reserves the next `count` rows, and returns their indices."""
        self.size += count
        return range(self.size - count, self.size)

    def new(self) -> Array:
        """Allocates an array of zeros, aligned so that no vector straddles two cache lines."""
        memory = np.zeros(self.size * self.lanes + 8)
        start = -memory.ctypes.data % 64 // 8
        return memory[start : start + self.size * self.lanes].reshape(self.size, self.lanes)

    def across_lanes(
        self, function: Callable[[ActiveLanes, bool], None]
    ) -> Callable[[Any, int, int | None], None]:
        """Makes `function` callable from a kernel, as `function(array, active_count, option)`.

        The array comes from `new`, and the option is True or None. Those two have different types, so numba
        compiles a kernel for each, and `function` is told which it is tracing. The kernel for None holds
        none of the option's code. The option may instead be an integer, for `ActiveLanes.cases`.
        """

        def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
            array = context.make_array(signature.args[0])(context, builder, arguments[0])
            has_option = signature.args[2] != types.none
            function(ActiveLanes(builder, array.data, arguments[1], self.lanes, arguments[2]), has_option)
            return context.get_dummy_value()

        def resolve(typing_context: Any, array: Any, active_count: Any, option: Any) -> Any:
            return types.void(types.float64[:, ::1], types.intp, option), emit

        return intrinsic(resolve)
