"""The columns of a user's model, and the passage of values between them and the model."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Column, Designs
from optim.problem.domains import Choices, Interval
from optim.problem.spec import Input
from tradespace.case.inputs import read_input
from tradespace.user_models.calls import RAISED, Failure, Values


@dataclass(frozen=True)
class OwnInput:
    spec: Input
    choices: tuple[Any, ...] = ()
    """What the model is given for each category."""

    def values(self, stored: Array) -> Any:
        if self.choices:
            return np.array(self.choices)[stored.astype(np.int64)]
        return stored.astype(np.int64) if self.spec.column.kind == "integer" else stored.copy()


def own_input(name: str, entry: Any, unit: str) -> OwnInput:
    base = Input(Column(name, "input", unit=unit), Interval(0.0, 0.0))
    entry = {"choices": [entry]} if isinstance(entry, str | bool) else entry
    if not (isinstance(entry, dict) and "choices" in entry and entry.keys() <= {"choices", "fixed"}):
        return OwnInput(read_input(base, entry))
    choices = _choices(name, entry["choices"])
    column = replace(base.column, kind="category", categories=tuple(map(label, choices)))
    codes = (int(column.parse(label(entry["fixed"]))),) if "fixed" in entry else tuple(range(len(choices)))
    return OwnInput(Input(column, Choices(codes), float(codes[0]) if len(codes) == 1 else None), choices)


def _choices(name: str, given: Any) -> tuple[Any, ...]:
    kinds = (
        {float if type(each) is int else type(each) for each in given} if isinstance(given, list) else set()
    )
    if kinds not in ({str}, {float}, {bool}):
        raise InputError(f"The choices of {name} must be a list of texts, of numbers, or of true and false.")
    if any(not label(each) or label(each) != label(each).strip() for each in given):
        raise InputError(f"A choice of {name} is empty, or starts or ends with a space.")
    return tuple(dict.fromkeys(given))


def label(choice: Any) -> str:
    if isinstance(choice, bool):
        return str(choice).lower()
    return repr(choice).removesuffix(".0") if isinstance(choice, float) else str(choice)


def to_outputs(reply: Values | Failure, columns: Mapping[str, Column], size: int) -> Designs | Failure:
    if isinstance(reply, Failure):
        return reply
    try:
        return {name: _numbers(column, reply, size) for name, column in columns.items()}
    except InputError as error:
        return Failure(RAISED, str(error))


def _numbers(column: Column, reply: Values, size: int) -> Array:
    if column.name not in reply:
        raise InputError(f"It gave no '{column.name}'.")
    values = reply[column.name]
    if values.shape not in ((), (size,), (size, 1)):
        raise InputError(
            f"It gave '{column.name}' the shape {values.shape} for {size} designs. Give one value for each."
        )
    if column.kind == "category":
        values = np.array([column.parse(label(each)) for each in values.ravel().tolist()])
    elif values.dtype.kind in "US":
        values = np.array([_number(column, each) for each in values.astype(str).ravel()])
    elif values.dtype.kind not in "biuf":
        raise InputError(f"It gave '{column.name}' as {values.dtype}. Give real numbers.")
    return np.broadcast_to(values.ravel(), size).astype(np.float64)


def _number(column: Column, text: str) -> float:
    """As programs print numbers: Fortran's exponent is D, and its overflow is stars."""
    if not text.strip("* ") or text.lower() in ("na", "n/a"):
        return math.nan
    with suppress(ValueError):
        return float(text.lower().replace("d", "e"))
    raise InputError(
        f"It gave '{column.name}' as the text '{text[:40]}'. List such an output's texts in the case: "
        f"{column.name} = {{ choices = [...] }} under [outputs]."
    )
