"""Hooks: a user's Python functions that a built-in model calls in this process, such as an extra force."""

import sys
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Self

from pydantic import AfterValidator

from optim.errors import InputError, suggest
from tradespace.user_models.host import describe_error
from tradespace.user_models.settings import (
    FileBundle,
    UserModelSettings,
    bundle_files,
    check_reference,
    model_digest,
    model_files,
)

_HOOK_KEYS = ("force",)
"""The keys that name a hook, in any table. Recognising them by name avoids importing the model."""

Reference = Annotated[str, AfterValidator(check_reference)]
"""The text "file.py:function" in a case. It becomes a callable `Hook` only in a trusted case."""

UNTRUSTED_HOOK = (
    "A function of your own runs only from a case file that is named on the command line: "
    "tradespace serve CASE.toml"
)


class HookError(Exception):
    """The user's function raised. The message says what went wrong, and on which line."""


class Hook(str):
    """A reference that can be called. It is a string, so that it can stand in the model's settings."""

    folder: Path

    def __new__(cls, reference: str, folder: Path) -> Self:
        hook = super().__new__(cls, reference)
        hook.folder = folder
        return hook

    def __call__(self, *arguments: Any) -> Any:
        function = self.function
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            raise HookError(describe_error(error, self._path)) from None

    @cached_property
    def function(self) -> Callable[..., Any]:
        model_files(self._as_model, self.folder)
        module, name = _load_module(self._path), self.rpartition(":")[2]
        known = [key for key, each in vars(module).items() if callable(each) and key != "print"]
        if name not in known:
            raise InputError(f"{self._path} has no function '{name}'. {suggest(name, known)}")
        return getattr(module, name)

    @property
    def digest(self) -> str:
        return model_digest(self._as_model, self.folder)

    @property
    def _path(self) -> Path:
        return self.folder / self.rpartition(":")[0]

    @property
    def _as_model(self) -> UserModelSettings:
        return UserModelSettings(model=str(self))

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles the hook with its files, so that it can run on another machine."""
        return _unpack, (str(self), bundle_files(self._as_model, self.folder))


def named_hooks(flat: Mapping[str, Any]) -> dict[str, str]:
    """Returns the entries of a flattened case that name a hook."""
    return {
        key: each
        for key, each in flat.items()
        if key.rpartition(".")[2] in _HOOK_KEYS and isinstance(each, str)
    }


def _unpack(reference: str, bundle: FileBundle) -> Hook:
    return Hook(reference, bundle.unpack())


def _load_module(path: Path) -> ModuleType:
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # It goes last, so that the user's files shadow no library.
    module = ModuleType(f"tradespace_user_{path.stem}")
    sys.modules[module.__name__] = module  # A dataclass looks for its module there.
    # Standard output is for results, so the hook's `print` goes to standard error.
    vars(module).update(__file__=str(path), print=partial(print, file=sys.stderr))
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load {path}. {describe_error(error, path)}") from None
    return module
