"""Turns plain Python arithmetic into SIMD instructions inside a numba kernel.

A function decorated with `Layout.across_lanes` runs once, at compile time, on `SimdVector`s that emit an LLVM
instruction for each operation. So its Python loops unroll, its tuples and calls vanish, an `if` is free,
and the result is packed code on any processor, with no reliance on the auto-vectoriser.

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
from numpy.typing import NDArray


def _has_avx512() -> bool:
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return "+avx512f" in features.split(",")


# Doubles in a `SimdVector`. Wider than the registers can hold, it would spill them to memory.
WIDTH = 8 if _has_avx512() else 4

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


class SimdVector:
    """One number, or one truth value, in each lane of a `LaneBlock`."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value, factors: tuple[Operand, ...] = ()) -> None:
        self.builder, self.value = builder, value
        # A product remembers its factors so that a sum can fuse with it. Left to the optimiser, fusing
        # might differ between the registers that share a vector.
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
        raise TypeError("Lanes cannot branch apart. Use `where`.")

    def sqrt(self) -> SimdVector:
        """Also what `np.sqrt` calls."""
        return self._call("sqrt", self)


Operand = SimdVector | float


def _value(operand: Operand) -> ir.Value:
    return operand.value if isinstance(operand, SimdVector) else _DOUBLES([float(operand)] * WIDTH)


def where(condition: SimdVector, if_true: Operand, if_false: Operand) -> SimdVector:
    return condition._emit("select", condition, if_true, if_false)


def minimum(value: SimdVector, limit: Operand) -> SimdVector:
    """`limit` where `value` is NaN."""
    return where(value < limit, value, limit)


def maximum(value: SimdVector, limit: Operand) -> SimdVector:
    """`limit` where `value` is NaN."""
    return where(value > limit, value, limit)


class LaneBlock:
    """As many neighbouring lanes as a `SimdVector` holds. Rows are indexed like a list's items."""

    def __init__(self, builder: ir.IRBuilder, first: ir.Value, count: int) -> None:
        self._builder, self._first = builder, builder.bitcast(first, _DOUBLES.as_pointer())
        self._vectors_a_row = count // WIDTH

    def _address(self, row: int) -> ir.Value:
        return self._builder.gep(self._first, [ir.IntType(32)(row * self._vectors_a_row)])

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
    """The busy lanes of an array. A `for` over them compiles to a loop, whose body is traced once."""

    def __init__(self, builder: ir.IRBuilder, data: ir.Value, busy: ir.Value, count: int) -> None:
        self._builder, self._data, self._busy, self._count = builder, data, busy, count

    def __iter__(self) -> Iterator[LaneBlock]:
        builder, integer = self._builder, self._busy.type
        with for_range_slice(builder, integer(0), self._busy, integer(WIDTH)) as (lane, _):
            yield LaneBlock(builder, builder.gep(self._data, [lane]), self._count)


class LaneLayout:
    """An array with a column for each of `lanes`, a multiple of `WIDTH`. It hands out the rows."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.size = lanes, 0

    def rows(self, count: int) -> range:
        self.size += count
        return range(self.size - count, self.size)

    def new(self) -> NDArray[np.float64]:
        """Zeros, placed so that no vector straddles two cache lines."""
        memory = np.zeros(self.size * self.lanes + 8)
        start = -memory.ctypes.data % 64 // 8
        return memory[start : start + self.size * self.lanes].reshape(self.size, self.lanes)

    def across_lanes(
        self, function: Callable[[ActiveLanes, bool], None]
    ) -> Callable[[Any, int, bool | None], None]:
        """Makes `function` callable from a kernel, on an array from `new` and how many lanes are busy.

        The third argument is an option: True or None. Their types differ, so numba compiles a kernel for
        each, and `function` is told which. The kernel for None holds nothing of the option.
        """

        def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
            array = context.make_array(signature.args[0])(context, builder, arguments[0])
            function(
                ActiveLanes(builder, array.data, arguments[1], self.lanes), signature.args[2] != types.none
            )
            return context.get_dummy_value()

        return intrinsic(
            lambda typing_context, lanes, busy, option: (
                types.void(types.float64[:, ::1], types.intp, option),
                emit,
            )
        )


MAX_ROTATION_RAD = 1.2
"""Up to this, `rotate` errs by less than 1e-13, and far less for small angles."""

_TERMS = 6


@cache
def _economised(first_power: int) -> list[float]:
    """The series in x² of (cos x − 1)/x² or (sin x − x)/x³, refitted to need fewer terms over the range."""
    series = np.polynomial.Polynomial([-((-1) ** n) / math.factorial(first_power + 2 * n) for n in range(12)])
    fit = series.convert([0, MAX_ROTATION_RAD**2], np.polynomial.Chebyshev).truncate(_TERMS)
    return np.real(fit.convert(kind=np.polynomial.Polynomial).coef).tolist()


def rotate(cos: Any, sin: Any, angle: Any) -> tuple[Any, Any]:
    square = angle * angle
    cos_less_1 = square * _evaluate(_economised(2), square)
    sine = angle + angle * square * _evaluate(_economised(3), square)
    return cos + cos * cos_less_1 - sin * sine, sin + sin * cos_less_1 + cos * sine


def _evaluate(coefficients: list[float], x: Any) -> Any:
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total
