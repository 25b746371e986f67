"""The settings of a case that names a user model, and the files that make up the model.

The files are digested to detect an edited model, and bundled to send the model to a cluster.
"""

import atexit
import hashlib
import os
import shlex
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from dynamics.parameters import Section
from optim.errors import InputError

COMMAND = "command"


_MAX_BUNDLE_BYTES = 200 << 20


def is_user_model(document: Mapping[str, Any]) -> bool:
    model = document.get("model")
    return isinstance(model, str) and (model == COMMAND or ":" in model or model.endswith(".py"))


def check_reference(reference: str) -> str:
    """Returns a reference of the form "file.py:function" unchanged, or raises `ValueError`."""
    file, _, name = reference.rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise ValueError(f"Name a file and its function, as in \"wing.py:evaluate\", not '{reference}'.")
    return reference


class UserOutputSettings(Section):
    description: str = ""
    log: bool = False
    choices: list[str] = Field(default_factory=list)


class UserModelSettings(Section):
    model: str
    command: list[str] = Field(default_factory=list)
    vectorized: bool | None = None
    timeout_s: float = Field(default=60, gt=0, le=1e6)
    attachments: str | None = None
    files: list[str] = Field(default_factory=list)
    first_sample: int = Field(default=1000, ge=1, le=10**9)
    outputs: dict[str, Any] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)

    @field_validator("command", mode="before")
    @classmethod
    def _split_command(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        # On Windows a backslash separates folders, and escapes nothing.
        return shlex.split(given.replace("\\", "\\\\") if os.name == "nt" else given)

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if (self.model == COMMAND) != bool(self.command):
            raise ValueError('model = "command" and a command go together, as in command = ["./simulate"].')
        for reference in self.functions:
            check_reference(reference)
        return self

    @property
    def functions(self) -> list[str]:
        return [each for each in (self.model, self.attachments) if each not in (None, COMMAND) and each]


@dataclass(frozen=True)
class FileBundle:
    folder: str
    """The case's folder. This path and the files' names are relative to their common ancestor."""
    files: dict[str, tuple[bytes, int]]
    """The content and the permission bits of each file."""

    def unpack(self) -> Path:
        """Writes the files to a folder that lasts until exit, and returns the case's folder in it."""
        root = Path(tempfile.mkdtemp(prefix="tradespace-model-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
        (root / self.folder).mkdir(parents=True, exist_ok=True)
        for name, (content, mode) in self.files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
            (root / name).chmod(mode)
        return root / self.folder


def model_files(settings: UserModelSettings, folder: Path) -> list[Path]:
    """Returns the files of a model, or raises `InputError` if one is missing.

    They are the functions' files, the files that the command names, the Python files beside any Python file
    among those, and the case's `files`.
    """
    named = [folder / each.rpartition(":")[0] for each in settings.functions]
    for path in (each for each in named if not each.is_file()):
        raise InputError(f"There is no file {path}. A model's file is named from the case's folder.")
    for word in settings.command:
        with suppress(OSError, ValueError):
            named += [folder / word] * (not PurePath(word).is_absolute() and (folder / word).is_file())
    found = {
        *named,
        *(beside for each in named if each.suffix == ".py" for beside in each.parent.glob("*.py")),
    }
    for pattern in settings.files:
        found |= _expand_pattern(folder, pattern)
    return sorted(Path(os.path.normpath(each)) for each in found if each.is_file())


def _expand_pattern(folder: Path, pattern: str) -> set[Path]:
    with suppress(ValueError, NotImplementedError):
        if found := {inner for each in folder.glob(pattern) for inner in (each, *each.rglob("*"))}:
            return found
    raise InputError(f"In files, '{pattern}' matches nothing in {folder}.")


def model_digest(settings: UserModelSettings, folder: Path) -> str:
    digest = hashlib.sha256(repr((settings.model, settings.command)).encode())
    for path in model_files(settings, folder):
        with path.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def bundle_files(settings: UserModelSettings, folder: Path) -> FileBundle:
    paths = model_files(settings, folder)
    if sum(each.stat().st_size for each in paths) > _MAX_BUNDLE_BYTES:
        raise InputError(
            f"The model's files are over {_MAX_BUNDLE_BYTES >> 20} MB, too much to send to a cluster. "
            "Leave large data out of files, and put it where the workers can read it."
        )
    root = os.path.commonpath([folder, *paths])
    files = {
        each.relative_to(root).as_posix(): (each.read_bytes(), each.stat().st_mode & 0o777) for each in paths
    }
    return FileBundle(folder.relative_to(root).as_posix(), files)
