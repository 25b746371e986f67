"""The details of single designs, made off the page's thread and kept on disk."""

import functools
import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import platformdirs

from optim.errors import InputError
from optim.problem.detail import Detail
from optim.problem.protocol import Problem

_WAIT_S = 0.15
_CACHE_BYTES = 256 << 20
_log = logging.getLogger(__name__)


class Details:
    def __init__(self, fingerprint: Callable[[], str], load_problem: Callable[[], Problem]) -> None:
        """`fingerprint` identifies all that a detail depends on, apart from the design."""
        self._fingerprint = functools.cache(fingerprint)
        self._problem = functools.cache(load_problem)
        self._executor = ThreadPoolExecutor(1)
        self._futures = functools.lru_cache(maxsize=32)(self._submit)

    def get(self, design: Mapping[str, float]) -> Detail | str | None:
        """The detail, or why there is none, or None while it is being made."""
        future = self._futures(json.dumps(design))  # as text, since NaN is not equal to itself
        return future.result() if future.done() else None

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)

    def _submit(self, design: str) -> Future[Detail | str]:
        future = self._executor.submit(self._make, design)
        wait([future], _WAIT_S)
        return future

    def _make(self, design: str) -> Detail | str:
        with suppress(Exception):  # a cache that cannot be read or written is only slower
            return _cache()[self._key(design)]
        try:
            detail = self._problem().detail(json.loads(design))
        except InputError as error:
            return str(error)
        except Exception as error:
            _log.exception("The model could not describe a design")
            return f"The model could not describe this design: {error}"
        if detail.time:  # a detail with no histories is cheap to make again
            with suppress(Exception):
                _cache()[self._key(design)] = detail
        return detail

    def _key(self, design: str) -> str:
        return hashlib.sha256(repr((self._fingerprint(), design)).encode()).hexdigest()


@functools.cache
def _cache() -> Any:
    import diskcache

    # diskcache unpickles what it reads, so nobody else may write there.
    folder = platformdirs.user_cache_path("tradespace") / "details"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)
    return diskcache.Cache(folder, size_limit=_CACHE_BYTES)
