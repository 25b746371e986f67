"""The function pointer through which the propagation kernel calls the force model.

With a pointer, one compiled kernel serves every force model, a propagation with J2 alone never compiles the
force model, and numba does not optimise the force model again inside each of its callers. The function at
the other end of the pointer is in `force_queries`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dynamics.numerics.compiler import jitable
from dynamics.propagation.records import Record
from dynamics.vectors import Vector3

ACCELERATION, SUN_POSITION, SHADOW_MARGINS, FIXED_POSITION, GEODETIC_ALTITUDE, AIR_VELOCITY = range(6)
"""The queries, each of which returns three numbers."""

ZERO = (0.0, 0.0, 0.0)

_VECTOR = types.UniTuple(types.float64, 3)
_SIGNATURE = _VECTOR(types.int64, types.int64, types.int64, types.float64, _VECTOR, _VECTOR, _VECTOR)


@intrinsic
def call_address(typing: Any, address: Any, arguments: Any) -> Any:
    """Calls the compiled function at `address` with a tuple of the force model's address and a query.

    The query is its code, a design, a time from J2000, a position, a velocity, and (mass, Cd A, Cr A).
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        function_type = context.call_conv.get_function_type(_VECTOR, _SIGNATURE.args)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        unpacked = cgutils.unpack_tuple(builder, values[1])
        return context.call_conv.call_function(builder, function, _VECTOR, _SIGNATURE.args, unpacked)[1]

    return _VECTOR(types.int64, types.Tuple(_SIGNATURE.args)), generate


@jitable
def query_geometry(run: Record, query: np.int64, time: float, r: Vector3, v: Vector3) -> Vector3:
    """Any query but the acceleration. Pass an `np.int64`, or numba compiles a copy for each constant."""
    j2000_s = run.start_j2000_s + time
    return call_address(run.query_address, (run.model_address, query, run.design, j2000_s, r, v, ZERO))


def _without_references(context: Any, builder: Any, value_type: Any, value: Any) -> Any:
    """Clears the reference counts of the arrays in a nested tuple. Python keeps those arrays alive."""
    if isinstance(value_type, types.Array):
        array = context.make_array(value_type)(context, builder, value)
        array.meminfo = ir.Constant(array.meminfo.type, None)
        return array._getvalue()
    for index, item_type in enumerate(value_type if isinstance(value_type, types.BaseTuple) else ()):
        item = _without_references(context, builder, item_type, builder.extract_value(value, index))
        value = builder.insert_value(value, item, index)
    return value


def make_binder(answer_query: Callable[..., Any]) -> Any:
    """Makes the intrinsic `bind(model, address)`, which copies a force model to that address.

    `bind` returns the address of a compiled function that loads the copy and passes it to `answer_query`.
    """

    @intrinsic
    def bind(typing: Any, model: Any, address: Any) -> Any:
        def pointer(context: Any, builder: Any, address: Any) -> Any:
            return builder.inttoptr(address, context.get_value_type(model).as_pointer())

        @intrinsic
        def load(typing: Any, address: Any) -> Any:
            return model(types.int64), lambda context, builder, _, values: builder.load(
                pointer(context, builder, values[0])
            )

        def entry(address: int, query: int, design: int, j2000_s: float, r: Any, v: Any, craft: Any) -> Any:
            return answer_query(load(address), query, design, j2000_s, r, v, craft)

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            copy = _without_references(context, builder, model, values[0])
            builder.store(copy, pointer(context, builder, values[1]))
            compiled = context.compile_subroutine(builder, entry, _SIGNATURE, caching=False)
            return builder.ptrtoint(context.declare_function(builder.module, compiled.fndesc), ir.IntType(64))

        return types.int64(model, types.int64), generate

    return bind
