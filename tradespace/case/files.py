"""The files that a case's settings name."""

import copy
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from dynamics.parameters import IS_FILE, Section
from tradespace.case import keys


def named_files(root: type[Section], document: Mapping[str, Any]) -> dict[str, str]:
    """By their dotted keys."""
    values = keys.flatten(document)
    names = (key for key, field in keys.settings_of(root, document) if IS_FILE in keys.types_of(field))
    return {
        key: name for key in names if isinstance(name := values.get(key), str) and name and "\0" not in name
    }


def with_full_paths(root: type[Section], document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A file that is no longer where it was is sought in `folder`, so that a study can move with it."""
    found = copy.deepcopy(document)
    for key, name in named_files(root, document).items():
        path, beside = folder / name, folder / file_name(name)
        keys.put(found, key, str((beside if _is_file(beside) and not _is_file(path) else path).absolute()))
    return found


def file_name(path: str) -> str:
    """The last part of a path, on whichever system it was written."""
    return PureWindowsPath(path).name


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long
        return False
