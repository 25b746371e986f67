"""Builds the problem of a user model from a parsed case.

Unless the case declares them, the outputs and whether the model is vectorized are found by calling the model.
"""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from optim.errors import InputError, suggest
from optim.problem.columns import Column
from optim.problem.domains import Choices, Interval
from optim.problem.spec import Input, Spec
from tradespace.case import keys
from tradespace.case.build import errors_in_table, read_input, table_entries, with_objectives_and_constraints
from tradespace.case.toml import parse_value
from tradespace.case.validation import validate
from tradespace.user_models.callers import FAILURES, RAISED, TIMED_OUT, Caller, CallFailure, Values
from tradespace.user_models.problem import (
    UserInput,
    UserProblem,
    choice_label,
    make_caller,
    parse_reply,
    split_by_design,
)
from tradespace.user_models.settings import UserModelSettings, UserOutputSettings, model_files

_MAX_PROBES, _MAX_TIMED_OUT_PROBES = 32, 3


def build_user_problem(document: Mapping[str, Any], folder: Path) -> UserProblem:
    table = {key: value for key, value in document.items() if key == "model" or key not in keys.COMMON_KEYS}
    settings = validate(UserModelSettings, table)
    with errors_in_table("inputs"):
        entries = table_entries(document, "inputs")
        inputs = [_read_user_input(name, entries[name], settings.units.get(name, "")) for name in entries]
        if not inputs:
            raise InputError("Name each argument of the model, with its bounds, such as span = [8.0, 14.0].")
    spec = Spec(tuple(each.spec for each in inputs), (), FAILURES, first_sample=settings.first_sample)
    model_files(settings, folder)  # This reports a missing file.
    is_vectorized, outputs = settings.vectorized, _output_columns(settings, list(settings.outputs))
    if is_vectorized is None or not outputs:
        with closing(make_caller(settings, folder)) as caller:
            is_vectorized, outputs = _probe(settings, caller, inputs)
    spec = with_objectives_and_constraints(replace(spec, outputs=outputs), document)
    for name in settings.units:
        spec.column(name)  # This reports a unit for an unknown column.
    return UserProblem(settings, folder, spec, inputs, is_vectorized)


def with_user_model_changes(document: Mapping[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    """Returns a copy of the case with `--set` changes applied.

    A fixed input keeps its kind and its choices, so that its designs still belong in the same study.
    """
    changed, inputs = dict(document), table_entries(document, "inputs")
    for name, given in changes.items():
        value, entry = parse_value(given), inputs.get(name)
        if name not in inputs:
            if name not in UserModelSettings.model_fields:
                known = [*inputs, *UserModelSettings.model_fields]
                raise InputError(f"There is no input or setting '{name}'. {suggest(name, known)}")
            changed[name] = value
        elif isinstance(entry, dict) and "choices" in entry and not isinstance(value, list | dict):
            is_text = (
                isinstance(given, str) and isinstance(entry["choices"], list) and given in entry["choices"]
            )
            inputs[name] = entry | {"fixed": given if is_text else value}
        elif isinstance(entry, dict) and entry.get("integer") and not isinstance(value, dict):
            inputs[name] = entry | {"range": value if isinstance(value, list) else [value, value]}
        else:
            inputs[name] = given if isinstance(entry, str) and isinstance(given, str) else value
    return changed | {"inputs": inputs}


def _read_user_input(name: str, entry: Any, unit: str) -> UserInput:
    base = Input(Column(name, "input", unit=unit), Interval(0.0, 0.0))
    entry = {"choices": [entry]} if isinstance(entry, str | bool) else entry
    if not (isinstance(entry, dict) and "choices" in entry and entry.keys() <= {"choices", "fixed"}):
        return UserInput(read_input(base, entry))
    choices = _read_user_choices(name, entry["choices"])
    column = replace(base.column, kind="category", categories=tuple(map(choice_label, choices)))
    codes = (
        (int(column.parse(choice_label(entry["fixed"]))),) if "fixed" in entry else tuple(range(len(choices)))
    )
    return UserInput(Input(column, Choices(codes), float(codes[0]) if len(codes) == 1 else None), choices)


def _read_user_choices(name: str, given: Any) -> tuple[Any, ...]:
    kinds = (
        {float if type(each) is int else type(each) for each in given} if isinstance(given, list) else set()
    )
    if kinds not in ({str}, {float}, {bool}):
        raise InputError(f"The choices of {name} must be a list of texts, of numbers, or of true and false.")
    if any(not choice_label(each) or choice_label(each) != choice_label(each).strip() for each in given):
        raise InputError(f"A choice of {name} is empty, or starts or ends with a space.")
    return tuple(dict.fromkeys(given))


def _output_columns(settings: UserModelSettings, names: Sequence[str]) -> tuple[Column, ...]:
    def column(name: str) -> Column:
        table = settings.outputs.get(name, {})
        with errors_in_table(f"outputs.{name}"):
            if not isinstance(table, dict):
                raise InputError("Give a table of keys, such as {} or { log = true }.")
            declared = validate(UserOutputSettings, table)
        kind: Any = "category" if declared.choices else "real"
        unit = settings.units.get(name, "")
        return Column(name, "output", kind, unit, declared.description, declared.log, tuple(declared.choices))

    return tuple(map(column, names))


def _probe(
    settings: UserModelSettings, caller: Caller, inputs: Sequence[UserInput]
) -> tuple[bool, tuple[Column, ...]]:
    """Tries designs until one succeeds. Returns whether the model is vectorized, and its output columns."""
    unit_points = np.random.default_rng(0).random((_MAX_PROBES, len(inputs)))
    unit_points[0] = 0.5
    failures: list[CallFailure] = []
    for point in unit_points:
        duplicated = {
            each.spec.name: each.values(each.spec.domain.from_unit(np.full(2, coordinate)))
            for each, coordinate in zip(inputs, point, strict=True)
        }
        is_vectorized, reply = _probe_design(settings, caller, duplicated)
        if not isinstance(reply, CallFailure):
            returned = (name for name in reply if name not in duplicated)
            outputs = _output_columns(settings, list(dict.fromkeys([*returned, *settings.outputs])))
            reply = parse_reply(reply, {each.name: each for each in outputs}, 2 if is_vectorized else 1)
        if not isinstance(reply, CallFailure):
            if not outputs:
                raise InputError(f"{settings.model} gives no outputs. Return a value for each, by name.")
            return is_vectorized, outputs
        failures.append(reply)
        if sum(each.status == TIMED_OUT for each in failures) >= _MAX_TIMED_OUT_PROBES:
            break
    raise InputError(
        f"{settings.model} failed on all {len(failures)} designs that were tried. {failures[0].cause}"
    )


def _probe_design(
    settings: UserModelSettings, caller: Caller, duplicated: Values
) -> tuple[bool, Values | CallFailure]:
    """Calls the model with arrays, then if necessary with scalars. Returns `is_vectorized` and the reply.

    `duplicated` is one design twice, so that only the form of the call can make a difference.
    """
    batch_reply: Values | CallFailure = CallFailure(RAISED, "")
    if settings.vectorized is not False:
        [batch_reply] = caller.call([duplicated], 2 * settings.timeout_s)
        if isinstance(batch_reply, CallFailure):
            is_conclusive = batch_reply.status != RAISED
        else:
            is_conclusive = all(each.shape[:1] == (2,) for each in batch_reply.values())
        if is_conclusive or settings.vectorized:
            return True, batch_reply
    [scalar_reply] = caller.call(split_by_design(duplicated, as_arrays=False)[:1], settings.timeout_s)
    if isinstance(scalar_reply, CallFailure) and not isinstance(batch_reply, CallFailure):
        return True, batch_reply
    return False, scalar_reply
