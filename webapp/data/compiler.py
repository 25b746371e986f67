"""The decorator that compiles the page's kernels with numba and keeps their machine code.

`dynamics` has its own, since neither package may import the other.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

import optim
from optim.digest import folder_digest

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_DIGEST = folder_digest([Path(__file__).parent, Path(optim.__file__).parent])
"""numba checks only a kernel's own file for changes. A kernel may use anything from these two folders."""


def _fast_cache_class() -> Any:
    """A cache that loads a kernel without importing numba's compiler, or None if numba's names have moved."""
    try:
        from numba.core.caching import FunctionCache
        from numba.core.runtime import rtsys

        load, start_runtime = FunctionCache._load_overload, rtsys.initialize
    except (ImportError, AttributeError) as error:
        warnings.warn(
            f"The private names of numba {numba.__version__} have changed ({error}), so the page will open "
            "more slowly. Results are the same. Install the version of numba that Tradespace requires.",
            stacklevel=1,
        )
        return None

    class FastCache(FunctionCache):
        def load_overload(self, sig: Any, target_context: Any) -> Any:
            start_runtime(target_context)
            try:
                return load(self, sig, target_context)
            except Exception:  # the file is damaged, so compile again
                return self.flush()

    return FastCache


_FAST_CACHE = _fast_cache_class()


def compiled(function: _Kernel) -> _Kernel:
    """Compiles a kernel at its first call. It releases the GIL, and a division by 0 gives inf or NaN."""
    function.__qualname__ += f"_{_DIGEST}"  # numba names the cache's files after the function
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # there is no folder to write to
        if _FAST_CACHE and hasattr(dispatcher, "_cache"):
            dispatcher._cache = _FAST_CACHE(function)
        else:
            dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    return cast(_Kernel, dispatcher)
