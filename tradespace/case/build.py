"""Builds the problem of a built-in model from a parsed case.

The model describes its inputs and outputs. The case's `[inputs]`, `[objectives]` and `[constraints]` tables
then override the bounds, turn settings into further inputs, and set the goals.
"""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from pydantic.fields import FieldInfo

from dynamics.parameters import IS_VECTOR
from optim.errors import FieldError, InputError, suggest
from optim.problem.columns import Column, find_column
from optim.problem.domains import Choices, Interval, Normal, around
from optim.problem.expression import Expression, quote
from optim.problem.spec import Direction, Input, Spec
from tradespace.case import keys, words
from tradespace.case.problem import OUT_OF_LIMITS, ModelProblem, decode_choices
from tradespace.case.toml import parse_value
from tradespace.case.validation import validate
from tradespace.model import Model, as_input_errors
from tradespace.models import MODELS, load_model
from tradespace.user_models.settings import is_user_model

# A batch is counted by its inputs, so a case with none gets this one.
_ONLY_DESIGN = Input(
    Column("design", "input", "integer", description="The case varies nothing, so it has this one design"),
    Interval(1, 1, integer=True),
    nominal=1.0,
    least=1,
    greatest=1,
    follows_presets=False,
)
_FORMS = ({"range"}, {"range", "integer"}, {"choices"}, {"around", "percent"}, {"mean", "sigma"})
_FORM_KEYS = sorted(set().union(*_FORMS))
_MAX_SIGMAS = 9
_MAX_EXACT_INTEGER = 2**53
_FORM_HELP = (
    "Give a number, [low, high], { range = [low, high], integer = true }, { choices = [...] }, "
    "{ around = x, percent = p } or { mean = x, sigma = s }."
)


def case_model(document: Mapping[str, Any]) -> Model:
    """Returns the built-in model that a case names."""
    if "model" not in document:
        raise InputError(
            f"The key 'model' is missing. Add it on the first line: model = \"{next(iter(MODELS))}\""
        )
    if is_user_model(document):
        raise InputError(
            "A model of your own runs only from a case file that is named on the command line: "
            "tradespace serve CASE.toml"
        )
    return load_model(str(document["model"]))


def data_files(document: dict[str, Any], folder: Path) -> dict[str, str]:
    """Returns the absolute paths of the data files that a case in `folder` names, by dotted key."""
    root = case_model(document).Settings
    return keys.named_files(root, keys.with_full_paths(root, document, folder))


@as_input_errors()
def build_problem(document: Mapping[str, Any]) -> ModelProblem:
    """Validates a parsed case and builds its problem. Any hook that the case names is left as text."""
    model = case_model(document)
    table = {key: value for key, value in document.items() if key not in keys.COMMON_KEYS}
    table = keys.expand_shorthand(model.Settings, table)
    with errors_in_table("inputs"):
        given = table_entries(document, "inputs")
        fields = keys.scalar_settings(model.Settings, table, given)
    given |= {name: entry for name, entry in words.implied_inputs(fields, table).items() if name not in given}
    body_tables, varied = words.read_body_tables(fields, table), [name for name in given if name in fields]
    with errors_in_table("inputs"), as_input_errors():
        choices = {
            name: words.WordChoices.read(name, fields[name], given[name], body_tables.get(name))
            for name in varied
            if words.is_word(name, fields[name])
        }
        inputs = {
            name: read_input(_setting_as_input(model, name, fields[name]), given[name])
            for name in varied
            if name not in choices
        }
    stated = {name: keys.get(table, name) for name in varied}
    for name, each in inputs.items():
        inputs[name] = _with_nominal(each, stated[name])
        # Wherever the model derives something from a varied setting, it uses the middle of the range.
        middle = decode_choices(each.column, each.domain.from_unit(np.array([0.5])))[0]
        keys.put(table, name, keys.as_setting(fields[name], middle))
    for name, offered in choices.items():
        keys.put(table, name, offered.first)
    inputs |= {name: offered.as_input({}, None) for name, offered in choices.items()}

    def assemble(table: dict[str, Any]) -> ModelProblem:
        problem = _assemble(model, table, given, fields, tuple(inputs[name] for name in varied))
        return replace(problem, words=frozenset(choices), body_tables=body_tables)

    problem = assemble(table)
    if choices:  # The case is sound with the first words, so any further error is due to one word.
        for name, offered in choices.items():
            spellings = words.check_words(offered, table, lambda changed: assemble(changed).settings)
            inputs[name] = offered.as_input(spellings, stated[name])
        problem = assemble(table)
    return replace(problem, spec=with_objectives_and_constraints(problem.spec, document))


@as_input_errors()
def _assemble(
    model: Model,
    table: Mapping[str, Any],
    given: Mapping[str, Any],
    fields: Mapping[str, FieldInfo],
    varied: tuple[Input, ...],
) -> ModelProblem:
    """Validates the settings in `table`, and lays the `given` entries of `[inputs]` over the model's own."""
    settings = validate(model.Settings, table)
    spec = model.describe(settings, frozenset(each.name for each in varied))
    with errors_in_table("inputs"):
        for name in given.keys() - fields.keys() - spec.bounds.keys():
            raise InputError(
                f"There is no input or setting '{name}'. {suggest(name, [*spec.bounds, *fields])}"
            )
        inputs = [read_input(each, given[each.name]) if each.name in given else each for each in spec.inputs]
    options = frozenset(each.name for each in spec.inputs if each.column.kind == "category")
    failures = *spec.failures, OUT_OF_LIMITS
    spec = replace(spec, inputs=(*inputs, *varied) or (_ONLY_DESIGN,), failures=failures)
    with errors_in_table("inputs"), as_input_errors():
        model.check_bounds(settings, spec)
    return ModelProblem(model, settings, spec, varied, options=options)


def _setting_as_input(model: Model, name: str, field: FieldInfo) -> Input:
    types = keys.field_types(field)
    if name == "epoch" and getattr(model.Settings, "epoch_can_vary", False):
        column = Column(name, "input", "date", description="The date of departure, in UTC")
        least, greatest = map(column.parse, ("0001-01-02", "9999-12-30"))
        return Input(column, Interval(least, greatest), least=least, greatest=greatest)
    if keys.list_item_type(field) is float:
        component = "x" if IS_VECTOR in types else "1"
        raise InputError(f'{name} is a list. Vary its numbers one by one, such as "{name}.{component}".')
    if float not in types and int not in types:
        raise InputError(
            f"Only numbers can vary, and {name} is not one. Set it outside [inputs]. "
            "The only words that can vary are a thruster, a launcher and the body at an end of a transfer."
        )
    kind: Any = "real" if float in types else "integer"
    least, greatest = keys.field_limits(field)
    column = Column(name, "input", kind, keys.key_unit(name), field.description or "")
    return Input(column, Interval(least, greatest), least=least, greatest=greatest)


def _with_nominal(setting: Input, stated: object) -> Input:
    """Takes a varied setting's value in its own table as its nominal value, if that is within the bounds."""
    if setting.column.kind == "date" and isinstance(stated, date | str):
        stated = setting.column.parse(stated)
    if setting.nominal is not None or isinstance(stated, bool) or not isinstance(stated, int | float):
        return setting
    if isinstance(domain := setting.domain, Interval):
        is_within = domain.low <= stated <= domain.high and not (domain.integer and stated % 1)
        return replace(setting, nominal=float(stated)) if is_within else setting
    choices = [float(each) for each in setting.column.categories]
    return replace(setting, nominal=float(choices.index(stated))) if stated in choices else setting


def with_changes(document: Mapping[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    """Returns a copy of the case with `--set` changes applied.

    A name changes the setting that it names. If the name is no setting, is already an input, or is given a
    range, it goes into `[inputs]` instead. One word for an input of words fixes that input.
    """
    root = case_model(document).Settings
    changed, inputs = keys.expand_shorthand(root, document), table_entries(document, "inputs")
    values = {name: parse_value(given) for name, given in changes.items()}
    # Names are applied first, so that other changes to the same table are kept.
    for table, key in keys.shorthand_keys(root).items():
        if table in values:
            replacement = values.pop(table)
            changed[table] = replacement if isinstance(replacement, dict) else {key: replacement}
        elif f"{table}.{key}" in values:
            keys.drop_numbers(changed, table)
    for table, field in root.model_fields.items():
        if keys.section_classes(field) and table in values:
            changed[table] = values.pop(table)
    fields = keys.scalar_settings(root, changed, [*inputs, *values])
    entries = words.implied_inputs(fields, changed) | inputs
    for name, value in values.items():
        is_word = name in fields and words.is_word(name, fields[name])
        value = words.parse_word(changes[name]) if is_word else value
        if is_word and name in entries and not is_range(fields[name], value):
            inputs[name] = words.with_fixed_word(entries[name], value)
        elif name in fields and name not in inputs and not is_range(fields[name], value):
            keys.put(changed, name, value)
        else:
            inputs[name] = value
    return changed | ({"inputs": inputs} if inputs else {})


def is_range(field: FieldInfo, value: object) -> bool:
    """Returns whether this value turns its setting into an input."""
    return isinstance(value, list | dict) and keys.list_item_type(field) is None


@contextmanager
def errors_in_table(table: str) -> Iterator[None]:
    """Puts the name of the case's table before any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        raise FieldError({table: f"In [{table}]: {error}"}) from None


def table_entries(document: Mapping[str, Any], table: str) -> dict[str, Any]:
    """Returns a table's entries by dotted name, whether or not the names were quoted."""
    content = document.get(table, {})
    if not isinstance(content, dict):
        raise InputError(f"{table} must be a table of keys, under [{table}].")
    flat: dict[str, Any] = {}
    for name, value in content.items():
        is_table = isinstance(value, dict) and value and not value.keys() & {*_FORM_KEYS, "min", "max"}
        inner = table_entries({table: value}, table) if is_table else {}
        named = {f"{name}.{key}": each for key, each in inner.items()} if is_table else {name: value}
        for twice in named.keys() & flat.keys():  # To TOML, "a.b" and a.b are different keys.
            raise InputError(f"{twice} is given twice. Keep one of them.")
        flat |= named
    return flat


def read_input(base: Input, entry: Any) -> Input:
    """Returns `base` with the domain and the nominal value that its entry in `[inputs]` gives."""
    name = base.name
    if isinstance(entry, list):
        entry = {"range": entry}
    elif not isinstance(entry, dict):
        entry = {"range": [entry, entry]}
    for key in entry.keys() - _FORM_KEYS:
        raise InputError(f"Unknown key '{key}' in the input {name}. {suggest(key, _FORM_KEYS)}")
    if set(entry) not in _FORMS:
        raise InputError(f"The input {name} is incomplete or mixes two forms. {_FORM_HELP}")
    if base.column.kind == "date" and set(entry) != {"range"}:
        raise InputError(f"{name} is a date. Give one, or the first and last as [2026-08-01, 2027-02-01].")
    if "choices" in entry:
        return _read_choices(base, entry["choices"])
    if "range" in entry:
        return _read_range(base, entry["range"], entry.get("integer", False))
    if base.column.kind == "integer":
        raise InputError(f"{name} is a whole number. Give one, [low, high] or {{ choices = [...] }}.")
    centre_key, spread_key = ("mean", "sigma") if "mean" in entry else ("around", "percent")
    centre = _finite_number(entry[centre_key], name)
    spread = _finite_number(entry[spread_key], f"The {spread_key} of {name}")
    if spread < 0:
        raise InputError(f"The {spread_key} of {name} must be 0 or more, not {spread:g}.")
    if "mean" in entry and spread > 0:
        base.check(centre, centre)
        if math.isinf(abs(centre) + _MAX_SIGMAS * spread):
            raise InputError(f"The values of {name} are too far apart to sample. Give a smaller sigma.")
        return replace(base, domain=Normal(centre, spread), nominal=centre)
    interval = around(centre, spread)
    base.check(interval.low, interval.high)
    return replace(base, domain=interval, nominal=centre)


def _read_range(base: Input, ends: Any, integer: Any) -> Input:
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError(f"The bounds of {base.name} must be two numbers, as [low, high], not {ends!r}.")
    if not isinstance(integer, bool):
        raise InputError(f"'integer' of {base.name} must be true or false, not {integer!r}.")
    integer = integer or base.column.kind == "integer"
    low, high = (_column_value(base.column, end, base.name) for end in ends)
    base.check(low, high)
    if integer and not (low.is_integer() and high.is_integer()):
        raise InputError(f"The bounds of {base.name} must be whole numbers, not {ends!r}.")
    if integer:
        _require_exact(ends, base.name)
    return replace(
        base,
        column=replace(base.column, kind="integer") if integer else base.column,
        domain=Interval(low, high, integer),
        nominal=low if low == high else None,
    )


def _read_choices(base: Input, choices: Any) -> Input:
    if not isinstance(choices, list) or not choices:
        raise InputError(f"The choices of {base.name} must be a list of one value or more.")
    values = list(dict.fromkeys(_finite_number(choice, base.name) for choice in choices))
    base.check(min(values), max(values))
    if base.column.kind == "integer" and not all(each.is_integer() for each in values):
        raise InputError(f"The choices of {base.name} must be whole numbers, not {choices!r}.")
    _require_exact([each for each in choices if isinstance(each, int)], base.name)
    labels = tuple(base.column.show(value, None) for value in values)
    column = replace(base.column, kind="category", categories=labels, log=False)
    return Input(column, Choices(tuple(range(len(labels)))), 0.0 if len(labels) == 1 else None)


def _require_exact(integers: Sequence[float], name: str) -> None:
    if any(abs(each) > _MAX_EXACT_INTEGER for each in integers):
        raise InputError(f"{name} cannot hold whole numbers beyond 2^53 exactly. Use smaller ones.")


def _column_value(column: Column, value: Any, subject: str) -> float:
    if column.kind != "date":
        return _finite_number(value, subject)
    if not isinstance(value, date | str):
        raise InputError(f"{subject} must be a date such as 2026-08-01, not {value!r}.")
    return column.parse(value)


def _finite_number(value: Any, subject: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
        raise InputError(f"{subject} must be a finite number, not {value!r}.")
    return float(value)


def with_objectives_and_constraints(spec: Spec, document: Mapping[str, Any]) -> Spec:
    with errors_in_table("objectives"):
        objectives = _read_objectives(table_entries(document, "objectives"), spec.columns) or spec.objectives
    with errors_in_table("constraints"):
        constraints = _read_constraints(table_entries(document, "constraints"), spec.columns)
    return replace(spec, objectives=objectives, constraints=(*spec.constraints, *constraints))


def _read_objectives(table: Mapping[str, Any], columns: Sequence[Column]) -> dict[str, Direction]:
    for name, direction in table.items():
        find_column(columns, name)
        if direction not in ("min", "max"):
            raise InputError(f'The objective {name} must be "min" or "max", not {direction!r}.')
    return dict(table)


def _read_constraints(table: Mapping[str, Any], columns: Sequence[Column]) -> tuple[str, ...]:
    """Converts each `min` and `max` in `[constraints]` to the text of an expression."""
    constraints: list[str] = []
    for name, entry in table.items():
        column = find_column(columns, name)
        if not isinstance(entry, dict) or not entry or entry.keys() - {"min", "max"}:
            raise InputError(f"The constraint on {name} must be {{ min = x }}, {{ max = y }} or both.")
        limits = {key: _column_value(column, value, f"The {key} of {name}") for key, value in entry.items()}
        if limits.get("min", -math.inf) > limits.get("max", math.inf):
            raise InputError(f"The constraint on {name} has its min above its max. Swap them.")
        for key, bound in limits.items():
            limit = f'"{column.show(bound, None)}"' if column.kind == "date" else repr(bound)
            constraints.append(f"{quote(name)} {'>=' if key == 'min' else '<='} {limit}")
    # Parsing refuses a limit on a category that has no order.
    return tuple(Expression(text, columns).text for text in constraints)
