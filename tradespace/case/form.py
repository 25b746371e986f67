"""Converts a case to the fields of the explorer's form, and applies an edited form to the case."""

import copy
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from optim.errors import FieldError, InputError
from optim.problem.domains import Interval
from optim.problem.spec import Input
from tradespace.case import keys, words
from tradespace.case.build import build_problem, case_model, is_range, table_entries
from tradespace.case.toml import parse_value
from webapp.catalog import Setting

_INPUT_PREFIX = "inputs."


def form_fields(document: Mapping[str, Any]) -> list[Setting]:
    return [*_model_settings(document), *_input_settings(document)]


def apply_form(document: dict[str, Any], typed: Mapping[str, str]) -> dict[str, Any]:
    """Returns the case with the form's values, or the same object if no value was changed."""
    before = keys.expand_shorthand(case_model(document).Settings, document)
    shown = {each.key: each.value for each in form_fields(document)}
    changes = {key: typed[key].strip() for key in shown if typed.get(key, shown[key]).strip() != shown[key]}
    return document if (after := _apply_changes(before, changes)) == before else after


def check_form(document: Mapping[str, Any], typed: Mapping[str, str]) -> None:
    """Builds the case, and raises any `FieldError` under the keys of the form's fields."""
    try:
        build_problem(document)
    except FieldError as error:
        raise FieldError(
            {_field_for_error(key, message, typed): message for key, message in error.messages.items()}
        ) from None


def _apply_changes(before: dict[str, Any], changes: Mapping[str, str]) -> dict[str, Any]:
    document, inputs = copy.deepcopy(before), table_entries(before, "inputs")
    for table, key in keys.shorthand_keys(case_model(before).Settings).items():
        if changes.get(f"{table}.{key}"):
            keys.drop_numbers(document, table)
    fields = keys.scalar_settings(case_model(before).Settings, before, inputs)
    # Names change last, since a list item's name is part of the keys of its other settings.
    for key in sorted(changes, key=lambda key: key.endswith(".name")):
        name, value, given = key.removeprefix(_INPUT_PREFIX), parse_value(changes[key]), changes[key]
        value = words.parse_word(given) if name in fields and words.is_word(name, fields[name]) else value
        inputs.pop(name, None)
        if given and (key.startswith(_INPUT_PREFIX) or is_range(fields[name], value)):
            inputs[name] = value
        elif not key.startswith(_INPUT_PREFIX):
            keys.put(document, name, value if given else None)
    if inputs != table_entries(before, "inputs"):
        document["inputs"] = inputs
    return _without_blanks(document)


def _model_settings(document: Mapping[str, Any]) -> Iterator[Setting]:
    root = case_model(document).Settings
    table, inputs = keys.expand_shorthand(root, document), table_entries(document, "inputs")
    values, effective = keys.flatten(table) | inputs, _effective_values(document)
    fields = keys.iter_settings(root, keys.with_placeholders(table, inputs), skip_absent=True)
    for key, field in sorted(fields, key=lambda each: "." not in each[0]):  # Tables come first.
        *tables, _ = key.split(".")
        choices = _choices(field)
        default_value = None if field.is_required() else field.get_default(call_default_factory=True)
        default = "" if default_value is None else _format_value(default_value)
        value = _format_value(values[key]) if key in values else default if choices else ""
        group = [root.model_fields[tables[0]].title or tables[0], *tables[1:]] if tables else ["Model"]
        has_effective = key not in values and effective.get(key) is not None
        yield Setting(
            key,
            group=" ".join(group),
            title=field.title or key,
            value=value.lower() if value.lower() in choices else value,
            description=field.description or "",
            unit=keys.key_unit(key),
            placeholder=_format_value(effective[key]) if has_effective else default,
            choices=choices,
            takes_list=words.is_word(key, field),
        )


def _choices(field: FieldInfo) -> tuple[str, ...]:
    for literal in (each for each in keys.field_types(field) if get_origin(each) is Literal):
        if set(keys.field_types(field)) <= {literal, type(None)}:
            return ("",) * (field.default is None) + tuple(map(_format_value, get_args(literal)))
    if field.annotation is bool:
        return "false", "true"
    return ("", *field.examples) if field.examples else ()


def _effective_values(document: Mapping[str, Any]) -> dict[str, Any]:
    """Returns each setting as the model sees it, such as the radius that a body's name stands for."""
    try:
        problem = build_problem(document)
    except InputError:
        return {}
    return keys.flatten(problem.settings.model_dump()) | dict.fromkeys(problem.words, "each row of the table")


def _input_settings(document: Mapping[str, Any]) -> Iterator[Setting]:
    given = table_entries(document, "inputs")
    with suppress(InputError):  # An invalid case must still show its settings, so that they can be corrected.
        problem = build_problem(document)
        table = keys.with_placeholders(keys.expand_shorthand(problem.model.Settings, document), given)
        settings = dict(keys.iter_settings(problem.model.Settings, table))  # These already have fields.
        for each in (each for each in problem.spec.inputs if each.name not in settings):
            column, value = each.column, _format_value(given[each.name]) if each.name in given else ""
            key, bounds = _INPUT_PREFIX + each.name, _format_bounds(each)
            yield Setting(key, "Inputs", each.name, value, column.description, column.unit, bounds)


def _format_bounds(variable: Input) -> str:
    if not isinstance(variable.domain, Interval):
        return ""
    low, high = (variable.column.show(end, 4) for end in (variable.domain.low, variable.domain.high))
    return low if variable.domain.is_fixed else f"[{low}, {high}]"


def _format_value(value: Any) -> str:
    """Formats a value as a user would type it."""
    if isinstance(value, list):
        return f"[{', '.join(map(_format_item, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_format_item(each)}" for key, each in value.items()) + " }"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _format_item(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else _format_value(value)


def _without_blanks(given: Any) -> Any:
    """Removes the cleared keys, and any table whose keys were all cleared."""
    if isinstance(given, list):
        return [_without_blanks(each) for each in given]
    if not isinstance(given, dict):
        return given
    kept = {key: _without_blanks(value) for key, value in given.items() if value is not None}
    return {key: value for key, value in kept.items() if value != {} or given[key] == {}}


def _field_for_error(key: str, message: str, typed: Mapping[str, str]) -> str:
    """Returns the field beside which to show an error.

    If `key` is not a field, the result is the first field that the message names, starting from its last
    sentence, which says what to change.
    """
    if key in typed:
        return key
    fields = {name.removeprefix(_INPUT_PREFIX): name for name in typed}
    if key and key != "inputs":
        fields = {name.removeprefix(f"{key}."): name for name in typed if name.startswith(f"{key}.")}
    words = (word.strip(".,:;'") for sentence in message.split(". ")[::-1] for word in sentence.split())
    return next((fields[word] for word in words if word in fields), key)
