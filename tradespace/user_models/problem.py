"""A user's model as a problem. Whatever goes wrong in it costs only the designs that it went wrong for."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.problem.columns import CAUSE, Designs, count, join, take
from optim.problem.detail import Attachment, Detail
from optim.problem.protocol import Request
from optim.problem.spec import Spec
from tradespace.user_models import files
from tradespace.user_models.calls import FAILURES, RETURNED_NAN, Caller, Failure, Values
from tradespace.user_models.columns import OwnInput, to_outputs
from tradespace.user_models.command import CommandCaller
from tradespace.user_models.function import FunctionCaller
from tradespace.user_models.settings import OwnSettings

_PARTS = 8


def caller_of(settings: OwnSettings, folder: Path) -> Caller:
    return (
        CommandCaller(folder, settings.command)
        if settings.command
        else FunctionCaller(folder, settings.model)
    )


def one_by_one(arrays: Values, as_arrays: bool) -> list[Values]:
    columns = (each[:, None] if as_arrays else each.tolist() for each in arrays.values())
    return [dict(zip(arrays, values, strict=True)) for values in zip(*columns, strict=True)]


@dataclass
class OwnProblem:
    settings: OwnSettings
    folder: Path
    spec: Spec
    inputs: Sequence[OwnInput]
    is_vectorized: bool
    _seconds_each: float = field(default=0.0, init=False)
    defects = None

    @cached_property
    def caller(self) -> Caller:
        return caller_of(self.settings, self.folder)

    def evaluate(self, inputs: Designs) -> Designs:
        arrays, size = self._arguments(inputs), count(inputs)
        columns = {each.name: each for each in self.spec.outputs}
        outputs: dict[str, Any] = {name: np.full(size, np.nan) for name in columns}
        outputs |= {"status": np.zeros(size), CAUSE: np.full(size, "", object)}
        if self.is_vectorized and size > 1 and not isinstance(whole := self._together(arrays, size), Failure):
            outputs |= whole
        elif self.is_vectorized and self.settings.command and size >= 2 * _PARTS:
            # A program is too slow to start for each design of a large batch.
            return join([self.evaluate(take(inputs, rows)) for rows in np.array_split(range(size), _PARTS)])
        else:
            replies = self.caller.call(one_by_one(arrays, self.is_vectorized), self.settings.timeout_s)
            for row, reply in enumerate(replies):
                _record(outputs, row, to_outputs(reply, columns, 1))
        for name in columns:
            _record(
                outputs,
                np.isnan(outputs[name]) & (outputs["status"] == 0),
                Failure(RETURNED_NAN, f"'{name}' is NaN."),
            )
        return outputs

    def detail(self, design: Mapping[str, float]) -> Detail:
        if not self.settings.attachments:
            return Detail()
        calls = one_by_one(
            self._arguments({name: np.array([design[name]]) for name in self.spec.bounds}), False
        )
        [reply] = self._attacher.call(calls, self.settings.timeout_s)
        if isinstance(reply, Failure):
            raise InputError(f"{self.settings.attachments} {reply.status}. {reply.cause}")
        return Detail(
            attachments=tuple(Attachment(Path(name).name, content) for name, content in reply.items())
        )

    def solve(self, request: Request) -> None:
        return None

    def close(self) -> None:
        self.caller.close()
        if self.settings.attachments:
            self._attacher.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """It crosses to another machine with its files."""
        return _unpack, (
            self.settings,
            files.bundle(self.settings, self.folder),
            self.spec,
            self.inputs,
            self.is_vectorized,
        )

    @cached_property
    def _attacher(self) -> Caller:
        return FunctionCaller(self.folder, self.settings.attachments or "", is_raw=True)

    def _arguments(self, inputs: Designs) -> Values:
        return {each.spec.name: each.values(inputs[each.spec.name]) for each in self.inputs}

    def _together(self, arrays: Values, size: int) -> Designs | Failure:
        """Overrunning costs only time, since the designs are then tried one by one."""
        started = time.perf_counter()
        [reply] = self.caller.call([arrays], self.settings.timeout_s + 3 * size * self._seconds_each)
        if not isinstance(reply, Failure):
            self._seconds_each = (time.perf_counter() - started) / size
        return to_outputs(reply, {each.name: each for each in self.spec.outputs}, size)


def _record(outputs: dict[str, Any], rows: Any, result: Designs | Failure) -> None:
    if isinstance(result, Failure):
        outputs["status"][rows], outputs[CAUSE][rows] = 1 + FAILURES.index(result.status), result.cause
    else:
        for name, values in result.items():
            outputs[name][rows] = values[0]


def _unpack(settings: OwnSettings, bundle: files.Bundle, *rest: Any) -> OwnProblem:
    return OwnProblem(settings, bundle.unpack(), *rest)
