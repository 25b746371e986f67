"""The dotted keys of a model's settings."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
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
"""The keys that every case may have, beside its model's settings."""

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
    "_kw": "kW",
    "_n": "N",
    "_s": "s",
}


def key_unit(key: str) -> str:
    whole, _, part = key.rpartition(".")
    named = whole if whole and (part in AXES or part.isdigit()) else key
    return next((unit for ending, unit in _UNIT_SUFFIXES.items() if named.endswith(ending)), "")


def field_types(field: FieldInfo) -> tuple[Any, ...]:
    """With its marks."""
    return (*annotation_parts(field.annotation), *field.metadata)


def list_item_type(field: FieldInfo) -> Any:
    """What a list holds, or None if the field is no list."""
    return next((get_args(each)[0] for each in field_types(field) if get_origin(each) is list), None)


def section_classes(field: FieldInfo) -> tuple[type[Section], ...]:
    """What its table, or each of its tables, may be. There are none for a plain setting."""
    return section_types(list_item_type(field) or field.annotation)


def iter_settings(
    section: type[Section], table: object = None, prefix: str = "", is_brief: bool = False
) -> Iterator[tuple[str, FieldInfo]]:
    """Those that `table` can have, given its own forms and the lengths of its lists.

    If it `is_brief`, a section that `is_sparse` has no tables but those that are given.
    """
    for key, field in section.model_fields.items():
        given, forms = table.get(key) if isinstance(table, dict) else None, section_classes(field)
        if not forms:
            yield prefix + key, field
        elif given is None and is_brief and getattr(section, "is_sparse", False):
            continue
        elif list_item_type(field) is None:
            yield from iter_settings(best_fitting_section(forms, given), given, f"{prefix}{key}.", is_brief)
        elif isinstance(given, list):
            for label, item in zip(item_labels(given), given, strict=True):
                yield from iter_settings(
                    best_fitting_section(forms, item), item, f"{prefix}{key}.{label}.", is_brief
                )


def scalar_settings(
    root: type[Section], table: Mapping[str, Any], named: Iterable[str]
) -> dict[str, FieldInfo]:
    """With each number of a list as a setting too. The `named` keys help to tell a table's form."""
    fields, values = dict(iter_settings(root, with_placeholders(table, named))), flatten(table)
    for name, field in list(fields.items()):
        if (item := list_item_type(field)) is not None and isinstance(values.get(name), list):
            part = FieldInfo.from_annotation(item)
            part.title, part.description = field.title, field.description
            labels = AXES if IS_VECTOR in field_types(field) else item_labels(values[name])
            fields |= {f"{name}.{label}": part for label in labels}
    return fields


def with_placeholders(table: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """A copy that has a key for each dotted name."""
    whole, known = copy.deepcopy(dict(table)), flatten(table)
    for name in (each for each in names if each not in known and "." in each):
        with suppress(FieldError):
            put(whole, name, None)
    return whole


def shorthand_keys(root: type[Section]) -> dict[str, str]:
    """The tables that a name alone can stand for, as in `body = "mars"`, each with the key of that name."""
    sections = {table: section_types(field.annotation) for table, field in root.model_fields.items()}
    return {
        table: key
        for table, forms in sections.items()
        if forms and (key := getattr(forms[0], "named_by", ""))
    }


def expand_shorthand(root: type[Section], document: Mapping[str, Any]) -> dict[str, Any]:
    """A copy in which each such name is a table, at any depth. So is text that a table is `short_for`."""
    return _expand_shorthand((root,), copy.deepcopy(dict(document)))


def _expand_shorthand(forms: tuple[type[Section], ...], given: Any) -> Any:
    if forms and isinstance(given, str):
        key = getattr(forms[0], "named_by", "") or getattr(forms[0], "short_for", "")
        return {key: given} if key else given
    if forms and isinstance(given, list):
        return [_expand_shorthand(forms, each) for each in given]
    if not (forms and isinstance(given, dict)):
        return given
    fields = best_fitting_section(forms, given).model_fields
    return {
        key: _expand_shorthand(section_classes(fields[key]), each) if key in fields else each
        for key, each in given.items()
    }


def drop_numbers(document: dict[str, Any], table: str) -> None:
    """For a table that gets a new name: its numbers were those of something else."""
    if isinstance(old := document.get(table), dict):
        document[table] = {key: value for key, value in old.items() if isinstance(value, bool | str)}


def field_limits(field: FieldInfo) -> tuple[float, float]:
    """The least and greatest number that a setting may be."""
    least, greatest = -math.inf, math.inf
    for rule in field.metadata:
        least = math.nextafter(rule.gt, math.inf) if hasattr(rule, "gt") else getattr(rule, "ge", least)
        greatest = (
            math.nextafter(rule.lt, -math.inf) if hasattr(rule, "lt") else getattr(rule, "le", greatest)
        )
    return least, greatest


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """A list of plain values stays whole."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            value = dict(zip(item_labels(value), value, strict=True))
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def get(table: Mapping[str, Any], dotted: str) -> Any:
    """None if it is not there."""
    found: Any = table
    for label in dotted.split("."):
        if isinstance(found, list) and (place := find_item(found, label)) is not None:
            found = found[place]
        else:
            found = found.get(label) if isinstance(found, dict) else None
    return found


def put(table: dict[str, Any], dotted: str, value: object) -> None:
    whole: Any = table
    path = dotted.split(".")
    for depth, label in enumerate(path):
        outer = ".".join(path[:depth])
        place: Any = find_item(whole, label) if isinstance(whole, list) else label
        if place is None:
            raise FieldError({outer: f"{outer} has no '{label}'. {suggest(label, item_labels(whole))}"})
        if not isinstance(whole, dict | list):
            raise FieldError({outer: f"{outer} must be a table of keys, under [{outer}]."})
        if depth == len(path) - 1:
            whole[place] = value
        else:
            whole = whole.setdefault(place, {}) if isinstance(whole, dict) else whole[place]


# JOINED The files that a case's settings name.


def named_files(root: type[Section], document: Mapping[str, Any]) -> dict[str, str]:
    """By their dotted keys."""
    values = flatten(document)
    names = (key for key, field in iter_settings(root, document) if IS_FILE in field_types(field))
    return {
        key: name for key in names if isinstance(name := values.get(key), str) and name and "\0" not in name
    }


def with_full_paths(root: type[Section], document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A file that is no longer where it was is sought in `folder`, so that a study can move with it."""
    found = copy.deepcopy(document)
    for key, name in named_files(root, document).items():
        path, beside = folder / name, folder / file_name(name)
        put(found, key, str((beside if _is_file(beside) and not _is_file(path) else path).absolute()))
    return found


def file_name(path: str) -> str:
    """The last part of a path, on whichever system it was written."""
    return PureWindowsPath(path).name


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long
        return False
