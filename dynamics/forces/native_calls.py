"""Calls from a kernel to the user's force and to NRLMSISE-00, by address so that the kernel can be cached."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_SINGLE, _DOUBLE, _INT = ir.FloatType(), ir.DoubleType(), cgutils.int32_t
_MSIS_APS, _MSIS_OUTPUTS = 7, 11


def _call(builder: ir.IRBuilder, address: ir.Value, *arguments: ir.Value) -> None:
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
    builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


def _on_stack(builder: ir.IRBuilder, values: Sequence[ir.Value]) -> ir.Value:
    return cgutils.alloca_once_value(builder, cgutils.pack_array(builder, values))


@intrinsic
def call_user_force(typing: Any, address: Any, design: Any, numbers: Any) -> Any:
    """Calls `void force(int64 design, double numbers[8], double result[3])`. An unwritten result is NaN."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        result = _on_stack(builder, [_DOUBLE(float("nan"))] * 3)
        _call(builder, *arguments[:2], cgutils.alloca_once_value(builder, arguments[2]), result)
        return builder.load(result)

    return types.UniTuple(types.float64, 3)(types.int64, types.int64, types.UniTuple(types.float64, 8)), emit


@intrinsic
def call_msis(typing: Any, addresses: Any, numbers: Any) -> Any:
    """Returns the density in kg/m³ from pymsis's Fortran routine, given the addresses of `Atmosphere`.

    The numbers are the day of the year, the second of the day, longitude and latitude in degrees, altitude
    in km, F10.7, its mean, and Ap. The routine takes each by reference, in single precision.
    """

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        routine, lock, acquire, release = cgutils.unpack_tuple(builder, arguments[0])
        *singles, ap = (
            builder.fptrunc(each, _SINGLE) for each in cgutils.unpack_tuple(builder, arguments[1])
        )
        inputs = [_on_stack(builder, each) for each in (*([one] for one in singles), [ap] * _MSIS_APS)]
        outputs = _on_stack(builder, [_SINGLE(0)] * _MSIS_OUTPUTS)
        _call(builder, acquire, lock, _INT(1))
        _call(builder, routine, *inputs, outputs, _on_stack(builder, [_INT(1)]))
        _call(builder, release, lock)
        return builder.fpext(builder.extract_value(builder.load(outputs), 0), _DOUBLE)

    return types.float64(types.UniTuple(types.int64, 4), types.UniTuple(types.float64, 8)), emit
