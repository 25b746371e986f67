"""Addresses a model's settings by dotted key, such as `engine.isp_s` or `burns.2.step_deg`.

The functions here inspect pydantic fields, list the keys that a model allows, expand shorthand, get and put
values in a parsed case, and resolve the files that a case names. An argument `root` is the class of a model's
settings, and `document` is a parsed case.
"""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path, PureWindowsPath
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from dynamics.parameters import (
    AXES,
    IS_FILE,
    IS_VECTOR,
    Section,
    annotation_parts,
    best_fitting_section,
    find_item,
    item_labels,
    section_types,
)
from optim.errors import FieldError, suggest

COMMON_KEYS = ("model", "inputs", "objectives", "constraints")
"""The keys that every case may have, besides its model's settings."""

_UNIT_SUFFIXES = {
    "_km3_s2": "km³/s²",
    "_km2_s2": "km²/s²",
    "_km_s2": "km/s²",
    "_km_s": "km/s",
    "_m_s": "m/s",
    "_deg_s2": "deg/s²",
    "_deg_s": "deg/s",
    "_kg_s": "kg/s",
    "_kg_kw": "kg/kW",
    "_km": "km",
    "_au": "au",
    "_w_m2": "W/m²",
    "_sfu": "sfu",
    "_m2": "m²",
    "_m": "m",
    "_deg": "deg",
    "_days": "days",
    "_kg": "kg",
    "_h": "h",
    "_kw": "kW",
    "_n": "N",
    "_s": "s",
}


def key_unit(key: str) -> str:
    """Returns the unit that a key's suffix names. A component such as `position_km.x` has its list's unit."""
    parent, _, component = key.rpartition(".")
    named = parent if parent and (component in AXES or component.isdigit()) else key
    return next((unit for suffix, unit in _UNIT_SUFFIXES.items() if named.endswith(suffix)), "")


def field_types(field: FieldInfo) -> tuple[Any, ...]:
    """Returns the members of the field's type union, and its annotations such as `IS_VECTOR`."""
    return (*annotation_parts(field.annotation), *field.metadata)


def as_setting(field: FieldInfo, value: float | str) -> object:
    """Converts a design's number or word to the setting's own type. A date's number is Unix seconds."""
    if isinstance(value, str):
        return value
    if datetime in field_types(field):
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(value))
    return int(value) if int in field_types(field) else float(value)


def list_item_type(field: FieldInfo) -> Any:
    """Returns the type of a list's items, or None if the field is not a list."""
    return next((get_args(each)[0] for each in field_types(field) if get_origin(each) is list), None)


def section_classes(field: FieldInfo) -> tuple[type[Section], ...]:
    """Returns the classes that the field's table, or each of its tables, may have. A plain value has none."""
    return section_types(list_item_type(field) or field.annotation)


def iter_settings(
    section: type[Section], table: object = None, prefix: str = "", skip_absent: bool = False
) -> Iterator[tuple[str, FieldInfo]]:
    """Yields the dotted key and the field of each setting that `table` can have.

    The table's content decides which class of a union applies, and how long each list is. With `skip_absent`,
    a section that `is_sparse` yields only the sub-tables that are given.
    """
    for key, field in section.model_fields.items():
        given, classes = table.get(key) if isinstance(table, dict) else None, section_classes(field)
        if not classes:
            yield prefix + key, field
        elif given is None and skip_absent and getattr(section, "is_sparse", False):
            continue
        elif list_item_type(field) is None:
            inner = best_fitting_section(classes, given)
            yield from iter_settings(inner, given, f"{prefix}{key}.", skip_absent)
        elif isinstance(given, list):
            for label, item in zip(item_labels(given), given, strict=True):
                inner = best_fitting_section(classes, item)
                yield from iter_settings(inner, item, f"{prefix}{key}.{label}.", skip_absent)


def scalar_settings(
    root: type[Section], table: Mapping[str, Any], named: Iterable[str]
) -> dict[str, FieldInfo]:
    """Returns the settings by dotted key, with each element of a list of numbers as a setting too.

    The `named` keys, which the table may lack, help to decide which class of a union applies.
    """
    fields, values = dict(iter_settings(root, with_placeholders(table, named))), flatten(table)
    for name, field in list(fields.items()):
        if (item := list_item_type(field)) is not None and isinstance(values.get(name), list):
            element = FieldInfo.from_annotation(item)
            element.title, element.description = field.title, field.description
            labels = AXES if IS_VECTOR in field_types(field) else item_labels(values[name])
            fields |= {f"{name}.{label}": element for label in labels}
    return fields


def with_placeholders(table: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Returns a copy of the table in which each missing dotted name is present, with the value None."""
    result, known = copy.deepcopy(dict(table)), flatten(table)
    for name in (each for each in names if each not in known and "." in each):
        with suppress(FieldError):
            put(result, name, None)
    return result


def shorthand_keys(root: type[Section]) -> dict[str, str]:
    """Returns each table that a bare name can stand for, as in `body = "mars"`, with that name's key."""
    sections = {table: section_types(field.annotation) for table, field in root.model_fields.items()}
    return {
        table: key
        for table, classes in sections.items()
        if classes and (key := getattr(classes[0], "named_by", ""))
    }


def expand_shorthand(root: type[Section], document: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a copy in which each string that stands for a table, at any depth, is that table.

    A section declares the key that the string fills in its `named_by` or `short_for`.
    """
    return _expand_shorthand((root,), copy.deepcopy(dict(document)))


def _expand_shorthand(classes: tuple[type[Section], ...], given: Any) -> Any:
    if classes and isinstance(given, str):
        key = getattr(classes[0], "named_by", "") or getattr(classes[0], "short_for", "")
        return {key: given} if key else given
    if classes and isinstance(given, list):
        return [_expand_shorthand(classes, each) for each in given]
    if not (classes and isinstance(given, dict)):
        return given
    fields = best_fitting_section(classes, given).model_fields
    return {
        key: _expand_shorthand(section_classes(fields[key]), each) if key in fields else each
        for key, each in given.items()
    }


def drop_numbers(document: dict[str, Any], table: str) -> None:
    """Removes the numbers of a table that is getting a new name, since they described the old one."""
    if isinstance(old := document.get(table), dict):
        document[table] = {key: value for key, value in old.items() if isinstance(value, bool | str)}


def field_limits(field: FieldInfo) -> tuple[float, float]:
    """Returns the least and the greatest value that a setting allows, both inclusive."""
    low, high = -math.inf, math.inf
    for rule in field.metadata:
        low = math.nextafter(rule.gt, math.inf) if hasattr(rule, "gt") else getattr(rule, "ge", low)
        high = math.nextafter(rule.lt, -math.inf) if hasattr(rule, "lt") else getattr(rule, "le", high)
    return low, high


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Returns the table's values by dotted key. A list of plain values stays one value."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            value = dict(zip(item_labels(value), value, strict=True))
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def get(table: Mapping[str, Any], dotted: str) -> Any:
    """Returns the value at a dotted key, or None if there is none."""
    found: Any = table
    for label in dotted.split("."):
        if isinstance(found, list) and (index := find_item(found, label)) is not None:
            found = found[index]
        else:
            found = found.get(label) if isinstance(found, dict) else None
    return found


def put(table: dict[str, Any], dotted: str, value: object) -> None:
    """Sets the value at a dotted key in place, and creates any missing table on the way."""
    node: Any = table
    path = dotted.split(".")
    for depth, label in enumerate(path):
        parent = ".".join(path[:depth])
        index: Any = find_item(node, label) if isinstance(node, list) else label
        if index is None:
            raise FieldError({parent: f"{parent} has no '{label}'. {suggest(label, item_labels(node))}"})
        if not isinstance(node, dict | list):
            raise FieldError({parent: f"{parent} must be a table of keys, under [{parent}]."})
        if depth == len(path) - 1:
            node[index] = value
        else:
            node = node.setdefault(index, {}) if isinstance(node, dict) else node[index]


def named_files(root: type[Section], document: Mapping[str, Any]) -> dict[str, str]:
    """Returns the data files that a case names, by dotted key."""
    values = flatten(document)
    names = (key for key, field in iter_settings(root, document) if IS_FILE in field_types(field))
    return {
        key: name for key in names if isinstance(name := values.get(key), str) and name and "\0" not in name
    }


def with_full_paths(root: type[Section], document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Returns a copy of the case in which each file's path is absolute.

    A file that is not at its path is looked for in `folder`, so that a study and its files can move together.
    """
    resolved = copy.deepcopy(document)
    for key, name in named_files(root, document).items():
        path, beside = folder / name, folder / file_name(name)
        put(resolved, key, str((beside if _is_file(beside) and not _is_file(path) else path).absolute()))
    return resolved


def file_name(path: str) -> str:
    """Returns the last part of a path, whichever operating system it was written on."""
    return PureWindowsPath(path).name


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # The name is too long.
        return False
