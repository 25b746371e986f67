"""Reading settings, with a plain message for each one that is wrong."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from dynamics.parameters import AXES, IS_VECTOR, Section, best_fitting_section, item_labels
from optim.errors import FieldError, suggest
from tradespace.case import keys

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
    """The table that holds it."""
    field: FieldInfo | None
    siblings: tuple[type[Section], ...]
    """The other forms that this table could have."""

    @property
    def key(self) -> str:
        return ".".join(self.path)


def validate(root: type[Section], table: Mapping[str, Any]) -> Section:
    try:
        return root.model_validate(table)
    except ValidationError as error:
        faults = error.errors()
    # A misspelt key also leaves the right one missing, and one message covers both.
    faults = [fault for fault in faults if fault["type"] == "extra_forbidden"] or faults
    places = [_locate(root, table, fault) for fault in faults]
    raise FieldError(
        {place.key: _explain(root, table, place, fault) for place, fault in zip(places, faults, strict=True)}
    )


def _locate(root: type[Section], given: Any, fault: ErrorDetails) -> _ErrorLocation:
    place, forms = _ErrorLocation([], root, None, ()), tuple[type[Section], ...]((root,))
    for step in fault["loc"]:
        if isinstance(step, int) and isinstance(given, list):
            is_vector = place.field and IS_VECTOR in keys.field_types(place.field) and step < len(AXES)
            place.path.append((AXES if is_vector else item_labels(given))[step])
            given = given[step]
        elif forms:
            section = best_fitting_section(forms, given)
            field, others = section.model_fields.get(str(step)), tuple(set(forms) - {section})
            place = _ErrorLocation([*place.path, str(step)], section, field, others)
            given = given.get(step) if isinstance(given, dict) else None
            forms = keys.section_classes(field) if field else ()
        else:
            place.path.append(str(step))
    return place


def _explain(
    root: type[Section], table: Mapping[str, Any], place: _ErrorLocation, fault: ErrorDetails
) -> str:
    key, kind = place.key, fault["type"]
    if kind == "value_error":
        is_table = place.field and keys.section_classes(place.field)
        return (f"In [{key}]: " if is_table else "") + str(fault["ctx"]["error"])
    if kind == "extra_forbidden":
        return _explain_unknown(root, table, place)
    if kind == "missing" and place.field:
        return _explain_missing(root, key, place.field)
    if kind == "list_type" and place.field and keys.section_classes(place.field):
        return f"{key} must be a list of tables. Head each with [[{key}]], in double brackets."
    if kind in ("too_short", "too_long") and place.field and IS_VECTOR in keys.field_types(place.field):
        return f"{key} must be three numbers, as [x, y, z], not {fault['input']!r}."
    if kind in _EXPECTED:
        return f"{key} must be {_EXPECTED[kind].format(**fault.get('ctx', {}))}, not {fault['input']!r}."
    return f"{key}: {fault['msg']}."


def _explain_unknown(root: type[Section], table: Mapping[str, Any], place: _ErrorLocation) -> str:
    name, known = place.path[-1], list(place.section.model_fields)
    if any(name in each.model_fields for each in place.siblings):
        return (
            f"'{place.key}' does not go with the other keys of its table. Keep to these: {', '.join(known)}."
        )
    homes = [each for each, _ in keys.iter_settings(root, table) if each.rpartition(".")[2] == name]
    known += keys.COMMON_KEYS if place.section is root else ()
    return f"Unknown key '{place.key}'. {f'It belongs at {homes[0]}.' if homes else suggest(name, known)}"


def _explain_missing(root: type[Section], key: str, field: FieldInfo) -> str:
    if not (forms := keys.section_classes(field)):
        return f"The key '{key}' is missing. Add it: {(field.description or key).rstrip('.')}."
    if key in keys.shorthand_keys(root):
        example = (forms[0].model_fields[keys.shorthand_keys(root)[key]].examples or ["..."])[0]
        return f'The table [{key}] is missing. Add it, or name one above the tables: {key} = "{example}"'
    head = f"[{key}]" if keys.list_item_type(field) is None else f"[[{key}]]"
    return f"The table {head} is missing. Add it, with its keys: {', '.join(forms[0].model_fields)}."
