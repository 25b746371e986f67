"""Adapts a user model to the `Problem` protocol.

A batch that fails is tried again in smaller parts, down to single designs, so an error in the model costs
only the designs that cause it.
"""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.problem.columns import CAUSE, Array, Column, Designs, count, join, take
from optim.problem.detail import Attachment, Detail
from optim.problem.protocol import Request
from optim.problem.spec import Input, Spec
from tradespace.user_models.callers import (
    FAILURES,
    RAISED,
    RETURNED_NAN,
    Caller,
    CallFailure,
    CommandCaller,
    FunctionCaller,
    Values,
)
from tradespace.user_models.settings import FileBundle, UserModelSettings, bundle_files

_RETRY_PARTS = 8


@dataclass(frozen=True)
class UserInput:
    spec: Input
    choices: tuple[Any, ...] = ()
    """The value that the model gets for each category."""

    def values(self, stored: Array) -> Any:
        if self.choices:
            return np.array(self.choices)[stored.astype(np.int64)]
        return stored.astype(np.int64) if self.spec.column.kind == "integer" else stored.copy()


@dataclass
class UserProblem:
    settings: UserModelSettings
    folder: Path
    spec: Spec
    inputs: Sequence[UserInput]
    is_vectorized: bool
    _seconds_per_design: float = field(default=0.0, init=False)
    defects = None

    @cached_property
    def caller(self) -> Caller:
        return make_caller(self.settings, self.folder)

    def evaluate(self, inputs: Designs) -> Designs:
        arrays, size = self._arguments(inputs), count(inputs)
        columns = {each.name: each for each in self.spec.outputs}
        outputs: dict[str, Any] = {name: np.full(size, np.nan) for name in columns}
        outputs |= {"status": np.zeros(size), CAUSE: np.full(size, "", object)}
        is_batch = self.is_vectorized and size > 1
        if is_batch and not isinstance(batch := self._call_vectorized(arrays, size), CallFailure):
            outputs |= batch
        elif self.is_vectorized and self.settings.command and size >= 2 * _RETRY_PARTS:
            # A program is too slow to start for each design of a large batch.
            parts = np.array_split(range(size), _RETRY_PARTS)
            return join([self.evaluate(take(inputs, rows)) for rows in parts])
        else:
            replies = self.caller.call(split_by_design(arrays, self.is_vectorized), self.settings.timeout_s)
            for row, reply in enumerate(replies):
                _record(outputs, row, parse_reply(reply, columns, 1))
        for name in columns:
            is_nan = np.isnan(outputs[name]) & (outputs["status"] == 0)
            _record(outputs, is_nan, CallFailure(RETURNED_NAN, f"'{name}' is NaN."))
        return outputs

    def detail(self, design: Mapping[str, float]) -> Detail:
        if not self.settings.attachments:
            return Detail()
        arrays = self._arguments({name: np.array([design[name]]) for name in self.spec.bounds})
        [reply] = self._attachment_caller.call(split_by_design(arrays, False), self.settings.timeout_s)
        if isinstance(reply, CallFailure):
            raise InputError(f"{self.settings.attachments} {reply.status}. {reply.cause}")
        return Detail(attachments=tuple(Attachment(Path(name).name, data) for name, data in reply.items()))

    def solve(self, request: Request) -> None:
        return None

    def close(self) -> None:
        self.caller.close()
        if self.settings.attachments:
            self._attachment_caller.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles the problem with its files, so that it can run on another machine."""
        bundle = bundle_files(self.settings, self.folder)
        return _unpack, (self.settings, bundle, self.spec, self.inputs, self.is_vectorized)

    @cached_property
    def _attachment_caller(self) -> Caller:
        return FunctionCaller(self.folder, self.settings.attachments or "", returns_files=True)

    def _arguments(self, inputs: Designs) -> Values:
        return {each.spec.name: each.values(inputs[each.spec.name]) for each in self.inputs}

    def _call_vectorized(self, arrays: Values, size: int) -> Designs | CallFailure:
        """Calls the model on a whole batch. A timeout fails no design, since the batch is then split."""
        started = time.perf_counter()
        [reply] = self.caller.call([arrays], self.settings.timeout_s + 3 * size * self._seconds_per_design)
        if not isinstance(reply, CallFailure):
            self._seconds_per_design = (time.perf_counter() - started) / size
        return parse_reply(reply, {each.name: each for each in self.spec.outputs}, size)


def _unpack(settings: UserModelSettings, bundle: FileBundle, *rest: Any) -> UserProblem:
    return UserProblem(settings, bundle.unpack(), *rest)


def _record(outputs: dict[str, Any], rows: Any, result: Designs | CallFailure) -> None:
    if isinstance(result, CallFailure):
        outputs["status"][rows], outputs[CAUSE][rows] = 1 + FAILURES.index(result.status), result.cause
    else:
        for name, values in result.items():
            outputs[name][rows] = values[0]


def make_caller(settings: UserModelSettings, folder: Path) -> Caller:
    if settings.command:
        return CommandCaller(folder, settings.command)
    return FunctionCaller(folder, settings.model)


def split_by_design(arrays: Values, as_arrays: bool) -> list[Values]:
    """Returns the arguments of one call for each design, as arrays of length 1 or as scalars."""
    columns = (each[:, None] if as_arrays else each.tolist() for each in arrays.values())
    return [dict(zip(arrays, values, strict=True)) for values in zip(*columns, strict=True)]


def choice_label(choice: Any) -> str:
    if isinstance(choice, bool):
        return str(choice).lower()
    return repr(choice).removesuffix(".0") if isinstance(choice, float) else str(choice)


def parse_reply(
    reply: Values | CallFailure, columns: Mapping[str, Column], size: int
) -> Designs | CallFailure:
    """Converts a reply to a float64 column of `size` values for each output, or to a failure."""
    if isinstance(reply, CallFailure):
        return reply
    try:
        return {name: _parse_output(column, reply, size) for name, column in columns.items()}
    except InputError as error:
        return CallFailure(RAISED, str(error))


def _parse_output(column: Column, reply: Values, size: int) -> Array:
    if column.name not in reply:
        raise InputError(f"It gave no '{column.name}'.")
    values = reply[column.name]
    if values.shape not in ((), (size,), (size, 1)):
        raise InputError(
            f"It gave '{column.name}' the shape {values.shape} for {size} designs. Give one value for each."
        )
    if column.kind == "category":
        values = np.array([column.parse(choice_label(each)) for each in values.ravel().tolist()])
    elif values.dtype.kind in "US":
        values = np.array([_parse_number(column, each) for each in values.astype(str).ravel()])
    elif values.dtype.kind not in "biuf":
        raise InputError(f"It gave '{column.name}' as {values.dtype}. Give real numbers.")
    return np.broadcast_to(values.ravel(), size).astype(np.float64)


def _parse_number(column: Column, text: str) -> float:
    """Parses a number as a program prints it. Fortran's exponent is D, and its overflow is asterisks."""
    if not text.strip("* ") or text.lower() in ("na", "n/a"):
        return math.nan
    with suppress(ValueError):
        return float(text.lower().replace("d", "e"))
    raise InputError(
        f"It gave '{column.name}' as the text '{text[:40]}'. List such an output's texts in the case: "
        f"{column.name} = {{ choices = [...] }} under [outputs]."
    )
