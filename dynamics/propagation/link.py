"""Calls the full force model through a pointer.

So one flight kernel serves every force model, J2 alone never compiles the full one, and numba does not
optimise that model again inside each function that leads to it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

ACCELERATION, SUN_POSITION, SHADOWS, FIXED_POSITION, HEIGHT, WIND = range(6)
"""The questions. Each comes with a design, a time, a position, a velocity, and a mass with two areas."""

_TRIPLE = types.UniTuple(types.float64, 3)
_ANSWER = _TRIPLE(types.int64, types.int64, types.int64, types.float64, _TRIPLE, _TRIPLE, _TRIPLE)


@intrinsic
def call(typing: Any, link: Any, arguments: Any) -> Any:
    """The answer of the function at the address `link`, whose first argument is the world's address."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        shape = context.call_conv.get_function_type(_TRIPLE, _ANSWER.args)
        function = builder.inttoptr(values[0], shape.as_pointer())
        given = cgutils.unpack_tuple(builder, values[1])
        return context.call_conv.call_function(builder, function, _TRIPLE, _ANSWER.args, given)[1]

    return _TRIPLE(types.int64, types.Tuple(_ANSWER.args)), generate


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The value with no claim on its arrays, which Python keeps alive."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = ir.Constant(array.meminfo.type, None)
        return array._getvalue()
    for place, part in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        inner = _borrowed(context, builder, part, builder.extract_value(value, place))
        value = builder.insert_value(value, inner, place)
    return value


def linker(answer: Callable[..., Any]) -> Any:
    """Makes `link(world, address)`, which copies a world there and gives the address of `answer` for it."""

    @intrinsic
    def link(typing: Any, world: Any, address: Any) -> Any:
        def place(context: Any, builder: Any, address: Any) -> Any:
            return builder.inttoptr(address, context.get_value_type(world).as_pointer())

        @intrinsic
        def load(typing: Any, address: Any) -> Any:
            return world(types.int64), lambda context, builder, _, values: builder.load(
                place(context, builder, values[0])
            )

        def entry(address: int, question: int, design: int, time: float, a: Any, b: Any, c: Any) -> Any:
            return answer(load(address), question, design, time, a, b, c)

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            builder.store(_borrowed(context, builder, world, values[0]), place(context, builder, values[1]))
            compiled = context.compile_subroutine(builder, entry, _ANSWER, caching=False)
            return builder.ptrtoint(context.declare_function(builder.module, compiled.fndesc), ir.IntType(64))

        return types.int64(world, types.int64), generate

    return link
