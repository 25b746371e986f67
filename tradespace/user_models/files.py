"""The files that make up a user's model, so that they can be compared and sent to a cluster."""

import atexit
import hashlib
import os
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath

from optim.errors import InputError
from tradespace.user_models.settings import OwnSettings

_MOST_BYTES = 200 << 20


@dataclass(frozen=True)
class Bundle:
    folder: str
    """The case's folder. This and the files' names are relative to a folder that holds them all."""
    files: dict[str, tuple[bytes, int]]
    """Each file's content and permissions."""

    def unpack(self) -> Path:
        """Into a folder that lasts as long as this process. Returns the case's folder there."""
        root = Path(tempfile.mkdtemp(prefix="tradespace-model-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
        (root / self.folder).mkdir(parents=True, exist_ok=True)
        for name, (content, mode) in self.files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
            (root / name).chmod(mode)
        return root / self.folder


def files_of(settings: OwnSettings, folder: Path) -> list[Path]:
    """The functions' files, what the command names, the Python files beside those, and the case's `files`."""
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
        found |= _matches(folder, pattern)
    return sorted(Path(os.path.normpath(each)) for each in found if each.is_file())


def _matches(folder: Path, pattern: str) -> set[Path]:
    with suppress(ValueError, NotImplementedError):
        if found := {inner for each in folder.glob(pattern) for inner in (each, *each.rglob("*"))}:
            return found
    raise InputError(f"In files, '{pattern}' matches nothing in {folder}.")


def digest(settings: OwnSettings, folder: Path) -> str:
    total = hashlib.sha256(repr((settings.model, settings.command)).encode())
    for path in files_of(settings, folder):
        with path.open("rb") as stream:
            total.update(hashlib.file_digest(stream, "sha256").digest())
    return total.hexdigest()


def bundle(settings: OwnSettings, folder: Path) -> Bundle:
    paths = files_of(settings, folder)
    if sum(each.stat().st_size for each in paths) > _MOST_BYTES:
        raise InputError(
            f"The model's files are over {_MOST_BYTES >> 20} MB, too much to send to a cluster. "
            "Leave large data out of files, and put it where the workers can read it."
        )
    root = os.path.commonpath([folder, *paths])
    files = {
        each.relative_to(root).as_posix(): (each.read_bytes(), each.stat().st_mode & 0o777) for each in paths
    }
    return Bundle(folder.relative_to(root).as_posix(), files)
