"""From a case that names a user's model to its problem. This runs the model."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from optim.errors import InputError, suggest
from optim.problem.columns import Column
from optim.problem.spec import Spec
from tradespace.case import keys
from tradespace.case.build import read_value, with_goals, within
from tradespace.case.faults import validate
from tradespace.case.inputs import entries
from tradespace.user_models.calls import FAILURES, RAISED, TIMED_OUT, Caller, Failure, Values
from tradespace.user_models.columns import OwnInput, own_input, to_outputs
from tradespace.user_models.files import files_of
from tradespace.user_models.problem import OwnProblem, caller_of, one_by_one
from tradespace.user_models.settings import Output, OwnSettings

_PROBES, _MOST_SILENT_PROBES = 32, 3


def build_own_problem(document: Mapping[str, Any], folder: Path) -> OwnProblem:
    settings = validate(
        OwnSettings, {key: document[key] for key in document if key not in keys.STUDY_KEYS[1:]}
    )
    assert isinstance(settings, OwnSettings)
    with within("inputs"):
        inputs = [
            own_input(name, each, _unit(settings, name)) for name, each in entries(document, "inputs").items()
        ]
        if not inputs:
            raise InputError("Name each argument of the model, with its bounds, such as span = [8.0, 14.0].")
    spec = Spec(tuple(each.spec for each in inputs), (), FAILURES, first_sample=settings.first_sample)
    files_of(settings, folder)
    is_vectorized, outputs = settings.vectorized, _columns(settings, list(settings.outputs))
    if is_vectorized is None or not outputs:
        with closing(caller_of(settings, folder)) as caller:
            is_vectorized, outputs = _probe(settings, caller, inputs)
    spec = with_goals(replace(spec, outputs=outputs), document)
    for name in settings.units:
        spec.column(name)
    return OwnProblem(settings, folder, spec, inputs, is_vectorized)


def with_own_changes(document: Mapping[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    """A fixed input keeps its kind and its choices, so that its designs still belong in the same study."""
    changed, inputs = dict(document), entries(document, "inputs")
    for name, given in changes.items():
        value, was = read_value(given), inputs.get(name)
        if name not in inputs:
            if name not in OwnSettings.model_fields:
                known = [*inputs, *OwnSettings.model_fields]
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


def _unit(settings: OwnSettings, name: str) -> str:
    return settings.units.get(name, "")


def _columns(settings: OwnSettings, names: Sequence[str]) -> tuple[Column, ...]:
    def column(name: str) -> Column:
        table = settings.outputs.get(name, {})
        with within(f"outputs.{name}"):
            if not isinstance(table, dict):
                raise InputError("Give a table of keys, such as {} or { log = true }.")
            told = validate(Output, table)
        assert isinstance(told, Output)
        kind: Any = "category" if told.choices else "real"
        return Column(
            name, "output", kind, _unit(settings, name), told.description, told.log, tuple(told.choices)
        )

    return tuple(map(column, names))


def _probe(
    settings: OwnSettings, caller: Caller, inputs: Sequence[OwnInput]
) -> tuple[bool, tuple[Column, ...]]:
    """Tries designs until one works, to learn whether the model takes arrays and what it gives."""
    units = np.random.default_rng(0).random((_PROBES, len(inputs)))
    units[0] = 0.5
    failures: list[Failure] = []
    for point in units:
        twins = {
            each.spec.name: each.values(each.spec.domain.from_unit(np.full(2, at)))
            for each, at in zip(inputs, point, strict=True)
        }
        is_vectorized, reply = _try(settings, caller, twins)
        if not isinstance(reply, Failure):
            outputs = _columns(
                settings,
                list(dict.fromkeys([*(name for name in reply if name not in twins), *settings.outputs])),
            )
            reply = to_outputs(reply, {each.name: each for each in outputs}, 2 if is_vectorized else 1)
        if not isinstance(reply, Failure):
            if not outputs:
                raise InputError(f"{settings.model} gives no outputs. Return a value for each, by name.")
            return is_vectorized, outputs
        failures.append(reply)
        if sum(each.status == TIMED_OUT for each in failures) >= _MOST_SILENT_PROBES:
            break
    raise InputError(
        f"{settings.model} failed on all {len(failures)} designs that were tried. {failures[0].cause}"
    )


def _try(settings: OwnSettings, caller: Caller, twins: Values) -> tuple[bool, Values | Failure]:
    """`twins` is one design twice over, so that only the manner of the call can make a difference."""
    together: Values | Failure = Failure(RAISED, "")
    if settings.vectorized is not False:
        [together] = caller.call([twins], 2 * settings.timeout_s)
        if isinstance(together, Failure):
            is_settled = together.status != RAISED
        else:
            is_settled = all(each.shape[:1] == (2,) for each in together.values())
        if is_settled or settings.vectorized:
            return True, together
    [alone] = caller.call(one_by_one(twins, as_arrays=False)[:1], settings.timeout_s)
    return (
        (True, together)
        if isinstance(alone, Failure) and not isinstance(together, Failure)
        else (False, alone)
    )
