"""The keys of a case whose model is the user's own."""

import os
import shlex
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from dynamics.parameters import Section

COMMAND = "command"


def is_own(document: Mapping[str, Any]) -> bool:
    model = document.get("model")
    return isinstance(model, str) and (model == COMMAND or ":" in model or model.endswith(".py"))


def check_reference(reference: str) -> str:
    file, _, name = reference.rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise ValueError(f"Name a file and its function, as in \"wing.py:evaluate\", not '{reference}'.")
    return reference


class Output(Section):
    description: str = ""
    log: bool = False
    choices: list[str] = Field(default_factory=list)


class OwnSettings(Section):
    model: str
    command: list[str] = Field(default_factory=list)
    vectorized: bool | None = None
    timeout_s: float = Field(default=60, gt=0, le=1e6)
    attachments: str | None = None
    files: list[str] = Field(default_factory=list)
    first_sample: int = Field(default=1000, ge=1, le=10**9)
    outputs: dict[str, Any] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)

    @field_validator("command", mode="before")
    @classmethod
    def _split(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        # A backslash parts folders on Windows, and escapes nothing.
        return shlex.split(given.replace("\\", "\\\\") if os.name == "nt" else given)

    @model_validator(mode="after")
    def _names_what_to_run(self) -> Self:
        if (self.model == COMMAND) != bool(self.command):
            raise ValueError('model = "command" and a command go together, as in command = ["./simulate"].')
        for reference in self.functions:
            check_reference(reference)
        return self

    @property
    def functions(self) -> list[str]:
        return [each for each in (self.model, self.attachments) if each not in (None, COMMAND) and each]
