"""A cache of compiled kernels that loads them without importing numba's compiler, so that starting is quick.

This module relies on private names of numba. If one is missing, importing the module raises `ImportError`,
and `compiler.py` falls back to numba's own cache.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

from llvmlite import binding
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.environment import Environment
from numba.core.runtime import _nrt_python

for _owner, _name in (
    (FunctionCache, "_load_overload"),
    (FunctionCache, "_impl_class"),
    (CompileResultCacheImpl, "reduce"),
    (Environment, "env_name"),
    (_nrt_python, "c_helpers"),
):
    if not hasattr(_owner, _name):
        raise ImportError(f"{_owner.__name__} has no attribute {_name}")
if "_cache" not in Dispatcher.enable_caching.__code__.co_names:
    raise ImportError("Dispatcher has no attribute _cache")


class KernelCache(NullCache):
    """Opens no folder until its kernel is first called, so a kernel that is only imported costs little."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # A file that cannot be read, for whatever reason, only means compiling again.
        with suppress(Exception):
            _link_runtime()
            # The public method would first import the rest of numba's compiler, and SciPy with it.
            return self._files._load_overload(sig, target_context)
        with suppress(OSError, RuntimeError):
            self._files.flush()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(OSError, RuntimeError):
            self._files.save_overload(sig, cres)

    @cached_property
    def _files(self) -> FunctionCache:
        """Raises `RuntimeError` if neither the package's folder nor the user's cache can be written to."""
        return _Files(self._function)


class _Results(CompileResultCacheImpl):
    def reduce(self, cres: Any) -> tuple[Any, ...]:
        *rest, environments = super().reduce(cres)
        return *rest, tuple(map(_without_globals, environments))


class _Files(FunctionCache):
    _impl_class = _Results


def _without_globals(environment: Environment) -> Environment:
    """Drops the globals, which only object mode reads. Loading them would import much of numba."""
    bare = Environment({"__name__": "numba"})
    bare.env_name, bare.consts[:] = environment.env_name, environment.consts
    return bare


@cache
def _link_runtime() -> None:
    """Stored code needs only the C part of numba's runtime. Starting all of it would compile the rest."""
    for name, address in _nrt_python.c_helpers.items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
