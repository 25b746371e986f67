"""Users' data files, such as space weather and Earth orientation, as keys of a cache."""

from pathlib import Path
from typing import NamedTuple

from dynamics.errors import ParameterError


class FileVersion(NamedTuple):
    """A file with its time of change and its size, so that a cache misses once the file is edited."""

    path: str
    changed_ns: int
    size_bytes: int

    @property
    def name(self) -> str:
        return Path(self.path).name

    def lines(self) -> list[str]:
        try:
            return Path(self.path).read_text(encoding="utf-8-sig", errors="replace").splitlines()
        except OSError as error:
            raise ParameterError(
                f"{self.path} cannot be read: {error.strerror}. Name another file."
            ) from None


def file_version(path: str | None, key: str) -> FileVersion | None:
    """Returns the present version of the file that `key` of `[forces]` names, or None if it names none."""
    if path is None:
        return None
    try:
        if Path(path).is_file():
            status = Path(path).stat()
            return FileVersion(path, status.st_mtime_ns, status.st_size)
    except (OSError, ValueError):
        pass
    raise ParameterError(f"There is no file {path}. Correct {key} in [forces], or leave it out.")
