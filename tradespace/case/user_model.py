"""From a case that names a user's model to its problem. This runs the model."""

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
    settings = validate(
        UserModelSettings, {key: document[key] for key in document if key not in keys.COMMON_KEYS[1:]}
    )
    assert isinstance(settings, UserModelSettings)
    with errors_in_table("inputs"):
        inputs = [
            _read_user_input(name, each, _unit(settings, name))
            for name, each in table_entries(document, "inputs").items()
        ]
        if not inputs:
            raise InputError("Name each argument of the model, with its bounds, such as span = [8.0, 14.0].")
    spec = Spec(tuple(each.spec for each in inputs), (), FAILURES, first_sample=settings.first_sample)
    model_files(settings, folder)
    is_vectorized, outputs = settings.vectorized, _output_columns(settings, list(settings.outputs))
    if is_vectorized is None or not outputs:
        with closing(make_caller(settings, folder)) as caller:
            is_vectorized, outputs = _probe(settings, caller, inputs)
    spec = with_objectives_and_constraints(replace(spec, outputs=outputs), document)
    for name in settings.units:
        spec.column(name)
    return UserProblem(settings, folder, spec, inputs, is_vectorized)


def with_user_model_changes(document: Mapping[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    """A fixed input keeps its kind and its choices, so that its designs still belong in the same study."""
    changed, inputs = dict(document), table_entries(document, "inputs")
    for name, given in changes.items():
        value, was = parse_value(given), inputs.get(name)
        if name not in inputs:
            if name not in UserModelSettings.model_fields:
                known = [*inputs, *UserModelSettings.model_fields]
                raise InputError(f"There is no input or setting '{name}'. {suggest(name, known)}")
            changed[name] = value
        elif isinstance(was, dict) and "choices" in was and not isinstance(value, list | dict):
            is_text = isinstance(given, str) and isinstance(was["choices"], list) and given in was["choices"]
            inputs[name] = was | {"fixed": given if is_text else value}
        elif isinstance(was, dict) and was.get("integer") and not isinstance(value, dict):
            inputs[name] = was | {"range": value if isinstance(value, list) else [value, value]}
        else:
            inputs[name] = given if isinstance(was, str) and isinstance(given, str) else value
    return changed | {"inputs": inputs}


def _unit(settings: UserModelSettings, name: str) -> str:
    return settings.units.get(name, "")


def _output_columns(settings: UserModelSettings, names: Sequence[str]) -> tuple[Column, ...]:
    def column(name: str) -> Column:
        table = settings.outputs.get(name, {})
        with errors_in_table(f"outputs.{name}"):
            if not isinstance(table, dict):
                raise InputError("Give a table of keys, such as {} or { log = true }.")
            told = validate(UserOutputSettings, table)
        assert isinstance(told, UserOutputSettings)
        kind: Any = "category" if told.choices else "real"
        return Column(
            name, "output", kind, _unit(settings, name), told.description, told.log, tuple(told.choices)
        )

    return tuple(map(column, names))


def _probe(
    settings: UserModelSettings, caller: Caller, inputs: Sequence[UserInput]
) -> tuple[bool, tuple[Column, ...]]:
    """Tries designs until one works, to learn whether the model takes arrays and what it gives."""
    units = np.random.default_rng(0).random((_MAX_PROBES, len(inputs)))
    units[0] = 0.5
    failures: list[CallFailure] = []
    for point in units:
        twins = {
            each.spec.name: each.values(each.spec.domain.from_unit(np.full(2, at)))
            for each, at in zip(inputs, point, strict=True)
        }
        is_vectorized, reply = _probe_design(settings, caller, twins)
        if not isinstance(reply, CallFailure):
            outputs = _output_columns(
                settings,
                list(dict.fromkeys([*(name for name in reply if name not in twins), *settings.outputs])),
            )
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
    settings: UserModelSettings, caller: Caller, twins: Values
) -> tuple[bool, Values | CallFailure]:
    """`twins` is one design twice over, so that only the manner of the call can make a difference."""
    together: Values | CallFailure = CallFailure(RAISED, "")
    if settings.vectorized is not False:
        [together] = caller.call([twins], 2 * settings.timeout_s)
        if isinstance(together, CallFailure):
            is_settled = together.status != RAISED
        else:
            is_settled = all(each.shape[:1] == (2,) for each in together.values())
        if is_settled or settings.vectorized:
            return True, together
    [alone] = caller.call(split_by_design(twins, as_arrays=False)[:1], settings.timeout_s)
    return (
        (True, together)
        if isinstance(alone, CallFailure) and not isinstance(together, CallFailure)
        else (False, alone)
    )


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
