"""Digests and stamps of files, which tell whether a cached result is out of date."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path


def folder_digest(folders: Iterable[Path]) -> str:
    """Returns a digest of the names and contents of the files below `folders`.

    Python's caches and hidden files are left out.
    """
    digest = hashlib.sha256()
    for folder in folders:
        for parent, subfolders, names in os.walk(folder):
            subfolders[:] = sorted(each for each in subfolders if each != "__pycache__")
            for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
                digest.update(b"%s\0%s\0" % (os.fsencode(path.relative_to(folder)), path.read_bytes()))
    return digest.hexdigest()[:12]


def file_stamp(path: Path) -> tuple[int, int] | None:
    """Returns the size and modification time of a file, or None if it is missing. The file is not read."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
