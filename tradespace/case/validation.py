"""Validates a case's settings with pydantic, and rewrites each error as a plain message by dotted key."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from dynamics.parameters import AXES, IS_VECTOR, Section, best_fitting_section, item_labels
from optim.errors import FieldError, suggest
from tradespace.case import keys

_Settings = TypeVar("_Settings", bound=Section)
_EXPECTED = {
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "string_too_short": "some text",
    "literal_error": "{expected}",
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
    "list_type": "a list in square brackets",
    "too_short": "a list of at least {min_length}",
    "too_long": "a list of at most {max_length}",
}


class _ErrorLocation(NamedTuple):
    path: list[str]
    section: type[Section]
    """The class of the table that holds the key."""
    field: FieldInfo | None
    siblings: tuple[type[Section], ...]
    """The other classes that the same table could have."""

    @property
    def key(self) -> str:
        return ".".join(self.path)


def validate(root: type[_Settings], table: Mapping[str, Any]) -> _Settings:
    """Returns the settings, or raises `FieldError` with a message for each wrong key."""
    try:
        return root.model_validate(table)
    except ValidationError as error:
        details = error.errors()
    # A misspelt key also leaves the right one missing, and one message covers both.
    details = [detail for detail in details if detail["type"] == "extra_forbidden"] or details
    located = [(_locate(root, table, detail), detail) for detail in details]
    raise FieldError({location.key: _explain(root, table, location, detail) for location, detail in located})


def _locate(root: type[Section], given: Any, detail: ErrorDetails) -> _ErrorLocation:
    """Follows pydantic's path to an error through the case, to find its dotted key and its table's class."""
    location = _ErrorLocation([], root, None, ())
    classes: tuple[type[Section], ...] = (root,)
    for step in detail["loc"]:
        if isinstance(step, int) and isinstance(given, list):
            is_vector = location.field and IS_VECTOR in keys.field_types(location.field) and step < len(AXES)
            location.path.append((AXES if is_vector else item_labels(given))[step])
            given = given[step]
        elif classes:
            section = best_fitting_section(classes, given)
            field, others = section.model_fields.get(str(step)), tuple(set(classes) - {section})
            location = _ErrorLocation([*location.path, str(step)], section, field, others)
            given = given.get(step) if isinstance(given, dict) else None
            classes = keys.section_classes(field) if field else ()
        else:
            location.path.append(str(step))
    return location


def _explain(
    root: type[Section], table: Mapping[str, Any], location: _ErrorLocation, detail: ErrorDetails
) -> str:
    key, kind = location.key, detail["type"]
    if kind == "value_error":
        is_table = location.field and keys.section_classes(location.field)
        return (f"In [{key}]: " if is_table else "") + str(detail["ctx"]["error"])
    if kind == "extra_forbidden":
        return _explain_unknown(root, table, location)
    if kind == "missing" and location.field:
        return _explain_missing(root, key, location.field)
    if kind == "list_type" and location.field and keys.section_classes(location.field):
        return f"{key} must be a list of tables. Head each with [[{key}]], in double brackets."
    if kind in ("too_short", "too_long") and location.field and IS_VECTOR in keys.field_types(location.field):
        return f"{key} must be three numbers, as [x, y, z], not {detail['input']!r}."
    if kind in _EXPECTED:
        return f"{key} must be {_EXPECTED[kind].format(**detail.get('ctx', {}))}, not {detail['input']!r}."
    return f"{key}: {detail['msg']}."


def _explain_unknown(root: type[Section], table: Mapping[str, Any], location: _ErrorLocation) -> str:
    name, known = location.path[-1], list(location.section.model_fields)
    if any(name in each.model_fields for each in location.siblings):
        advice = f"Keep to these: {', '.join(known)}."
        return f"'{location.key}' does not go with the other keys of its table. {advice}"
    same_name = [each for each, _ in keys.iter_settings(root, table) if each.rpartition(".")[2] == name]
    known += keys.COMMON_KEYS if location.section is root else ()
    advice = f"It belongs at {same_name[0]}." if same_name else suggest(name, known)
    return f"Unknown key '{location.key}'. {advice}"


def _explain_missing(root: type[Section], key: str, field: FieldInfo) -> str:
    if not (classes := keys.section_classes(field)):
        return f"The key '{key}' is missing. Add it: {(field.description or key).rstrip('.')}."
    if key in keys.shorthand_keys(root):
        example = (classes[0].model_fields[keys.shorthand_keys(root)[key]].examples or ["..."])[0]
        return f'The table [{key}] is missing. Add it, or name one above the tables: {key} = "{example}"'
    head = f"[{key}]" if keys.list_item_type(field) is None else f"[[{key}]]"
    return f"The table {head} is missing. Add it, with its keys: {', '.join(classes[0].model_fields)}."
