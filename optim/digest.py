"""Digests of files, which tell whether something made from them is out of date."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path


def folder_digest(folders: Iterable[Path]) -> str:
    """The digest of the names and contents of all files below these folders, except for Python's caches."""
    digest = hashlib.sha256()
    for folder in folders:
        for parent, subfolders, names in os.walk(folder):
            subfolders[:] = sorted(each for each in subfolders if each != "__pycache__")
            for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
                digest.update(b"%s\0%s\0" % (os.fsencode(path.relative_to(folder)), path.read_bytes()))
    return digest.hexdigest()[:12]


def file_stamp(path: Path) -> tuple[int, int] | None:
    """The size and time of change of a file that may be too large to read, or None if it is missing."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
