"""The decorators that compile a function with numba and keep its machine code for later processes."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from dynamics.numerics.digest import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

try:
    from dynamics.numerics.cache import KernelCache

    _HAS_FAST_CACHE = True
except (ImportError, AttributeError) as error:
    _HAS_FAST_CACHE = False
    warnings.warn(
        f"The private names of numba {numba.__version__} have changed ({error}), so kernels will load "
        "more slowly. Results are the same. Install the version of numba that Tradespace requires.",
        stacklevel=1,
    )


def kernel(function: Function) -> Function:
    """Compiles an entry point at its first call. It releases the GIL, and dividing by 0 gives inf or NaN."""
    # numba names the cache's files after the function, so a new digest means a new compilation.
    function.__qualname__ += f"_{source_digest(function.__module__)}"
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if _HAS_FAST_CACHE:
        dispatcher._cache = KernelCache(function)
    else:
        with suppress(RuntimeError):  # there is no folder to write to
            dispatcher = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    return cast(Function, dispatcher)


def jitable(function: Function) -> Function:
    """Lets kernels call a function, which stays plain Python for every other caller."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def lean_kernel(function: Function) -> Function:
    """Compiles a kernel that allocates nothing, and so need not count references to its arrays."""
    dispatcher: Any = kernel(function)
    dispatcher.targetoptions["_nrt"] = False
    return dispatcher
