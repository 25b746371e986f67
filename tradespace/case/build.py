"""Laying a case's own inputs, objectives and constraints over what its model describes."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic.fields import FieldInfo

from dynamics.parameters import IS_VECTOR
from optim.errors import FieldError, InputError, suggest
from optim.problem.columns import Column
from optim.problem.domains import Interval
from optim.problem.spec import Input, Spec
from tradespace.case import keys
from tradespace.case.faults import validate
from tradespace.case.inputs import entries, read_constraints, read_input, read_objectives
from tradespace.case.limits import load_toml
from tradespace.case.problem import OUT_OF_LIMITS, ModelProblem, numbers_of
from tradespace.model import Model, as_input_errors
from tradespace.models import MODELS, load_model
from tradespace.user_models.settings import is_own

# A batch is counted by its inputs, so a case with none gets this one.
_ONLY_DESIGN = Input(
    Column("design", "input", "integer", description="The case varies nothing, so it has this one design"),
    Interval(1, 1, integer=True),
    nominal=1.0,
    least=1,
    greatest=1,
    follows_presets=False,
)


def model_of(document: Mapping[str, Any]) -> Model:
    if "model" not in document:
        raise InputError(
            f"The key 'model' is missing. Add it on the first line: model = \"{next(iter(MODELS))}\""
        )
    if is_own(document):
        raise InputError(
            "A model of your own runs only from a case file that is named on the command line: "
            "tradespace serve CASE.toml"
        )
    return load_model(str(document["model"]))


@as_input_errors()
def build_problem(document: Mapping[str, Any]) -> ModelProblem:
    model = model_of(document)
    table = keys.spelt_out(
        model.Settings, {key: document[key] for key in document if key not in keys.STUDY_KEYS}
    )
    with within("inputs"):
        given = entries(document, "inputs")
        fields = keys.all_settings_of(model.Settings, table, given)
        varied = [read_input(_as_input(name, fields[name]), given[name]) for name in given if name in fields]
    varied = [_with_nominal(each, keys.get(table, each.name)) for each in varied]
    for each in varied:
        # The middle of its range stands for a varied setting wherever the model derives something from it.
        middle = numbers_of(each.column, each.domain.from_unit(np.array([0.5])))[0]
        keys.put(table, each.name, int(middle) if int in keys.types_of(fields[each.name]) else float(middle))
    settings = validate(model.Settings, table)
    spec = model.describe(settings, frozenset(each.name for each in varied))
    with within("inputs"):
        for name in given.keys() - fields.keys() - spec.bounds.keys():
            raise InputError(
                f"There is no input or setting '{name}'. {suggest(name, [*spec.bounds, *fields])}"
            )
        own = [read_input(each, given[each.name]) if each.name in given else each for each in spec.inputs]
    spec = replace(spec, inputs=(*own, *varied) or (_ONLY_DESIGN,), failures=(*spec.failures, OUT_OF_LIMITS))
    with within("inputs"), as_input_errors():
        model.check_bounds(settings, spec)
    return ModelProblem(model, settings, with_goals(spec, document), tuple(varied))


def _with_nominal(setting: Input, stated: object) -> Input:
    """A varied setting's value in its own table is its nominal one, if it lies within the bounds."""
    if setting.nominal is not None or isinstance(stated, bool) or not isinstance(stated, int | float):
        return setting
    if isinstance(domain := setting.domain, Interval):
        is_within = domain.low <= stated <= domain.high and not (domain.integer and stated % 1)
        return replace(setting, nominal=float(stated)) if is_within else setting
    choices = [float(each) for each in setting.column.categories]
    return replace(setting, nominal=float(choices.index(stated))) if stated in choices else setting


def with_goals(spec: Spec, document: Mapping[str, Any]) -> Spec:
    with within("objectives"):
        objectives = read_objectives(entries(document, "objectives"), spec.columns) or spec.objectives
    with within("constraints"):
        constraints = (*spec.constraints, *read_constraints(entries(document, "constraints"), spec.columns))
    return replace(spec, objectives=objectives, constraints=constraints)


def with_changes(document: Mapping[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    """A copy in which each name is a changed setting or, failing that, an input given anew."""
    root = model_of(document).Settings
    changed, inputs = keys.spelt_out(root, document), entries(document, "inputs")
    values = {name: read_value(given) for name, given in changes.items()}
    for table, key in keys.name_keys(root).items():  # first, so that the table's other changes are kept
        if table in values:
            whole = values.pop(table)
            changed[table] = whole if isinstance(whole, dict) else {key: whole}
        elif f"{table}.{key}" in values:
            keys.forget_numbers(changed, table)
    for table in [
        name for name, field in root.model_fields.items() if keys.forms_of(field) and name in values
    ]:
        changed[table] = values.pop(table)
    fields = keys.all_settings_of(root, changed, [*inputs, *values])
    for name, value in values.items():
        if name in fields and name not in inputs and not is_range(fields[name], value):
            keys.put(changed, name, value)
        else:
            inputs[name] = value
    return changed | ({"inputs": inputs} if inputs else {})


def is_range(field: FieldInfo, value: object) -> bool:
    """Whether a value makes its setting an input."""
    return isinstance(value, list | dict) and keys.item_of(field) is None


def read_value(given: object) -> object:
    """Typed text as the number, date, list or table that it spells, and NumPy's types as Python's."""
    if isinstance(given, tuple | list):
        return [each if isinstance(each, str) else read_value(each) for each in given]
    if isinstance(given, np.datetime64):
        given = given.astype("datetime64[us]")
    if not isinstance(given, str):
        return getattr(given, "tolist", lambda: given)()
    text = given.strip().replace("−", "-")
    with suppress(tomllib.TOMLDecodeError):
        return load_toml(f"value = {text}")["value"]
    with suppress(ValueError):
        return text if text.isalpha() else float(text)  # "infinity" is a word
    return text


def _as_input(name: str, field: FieldInfo) -> Input:
    types = keys.types_of(field)
    if keys.item_of(field) is float:
        part = "x" if IS_VECTOR in types else "1"
        raise InputError(f'{name} is a list. Vary its numbers one by one, such as "{name}.{part}".')
    if float not in types and int not in types:
        raise InputError(f"Only numbers can vary, and {name} is not one. Set it outside [inputs].")
    kind: Any = "real" if float in types else "integer"
    least, greatest = keys.limits_of(field)
    column = Column(name, "input", kind, keys.unit_of(name), field.description or "")
    return Input(column, Interval(least, greatest), least=least, greatest=greatest)


@contextmanager
def within(table: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise FieldError({table: f"In [{table}]: {error}"}) from None
