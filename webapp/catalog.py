"""What the page needs to know of cases and models. It is given this, and imports none of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Protocol

from optim.problem.protocol import Problem
from optim.study import Study


@dataclass(frozen=True)
class Setting:
    """One field of a case's form."""

    key: str
    group: str
    title: str
    value: str
    description: str = ""
    unit: str = ""
    placeholder: str = ""
    choices: tuple[str, ...] = ()
    takes_list: bool = False
    """True if a list of names may be typed in place of one, so that `choices` are only suggestions."""

    @property
    def is_given(self) -> bool:
        """A choice always has a value, so it counts only if that is not the usual one."""
        return bool(self.value) and not (self.choices and self.value == self.placeholder.lower())


@dataclass(frozen=True)
class Promotion:
    """A more realistic case, written from a design."""

    text: str
    note: str
    premises: Mapping[str, str]
    """The settings that its guesses were made from, as they would be typed."""


class Catalog(Protocol):
    def cases(self) -> Mapping[str, str]:
        """A summary of each built-in case, by name."""
        ...

    def case_text(self, name: str) -> str: ...

    def case_of(self, study: Study) -> str:
        """Returns the study's case, to edit. Raises `InputError` if the page may not run that case."""
        ...

    def settings(self, text: str) -> Sequence[Setting]: ...

    def edited(self, text: str, typed: Mapping[str, str]) -> str:
        """The case with the values of a form. Raises `FieldError`, by the keys of the wrong ones."""
        ...

    def create(self, path: Path, text: str) -> None: ...

    def problem(self, study: Study) -> Problem: ...

    def fingerprint(self, study: Study) -> str:
        """Text that changes with the study's case, its data files, or the code that evaluates it."""
        ...

    def refusal(self, study: Study) -> str:
        """Why the study's model cannot be run, or "" if it can."""
        ...

    def trajectory_formats(self, study: Study) -> Mapping[str, str]:
        """Describes each trajectory format, by its file ending. A model with no trajectories has none."""
        ...

    def trajectory(self, study: Study, design: int, ending: str) -> Callable[[IO[bytes]], object]:
        """Returns a function that writes the design's trajectory. Raises `InputError` if it has none."""
        ...

    def promotion(self, study: Study) -> tuple[str, str] | None:
        """The title and description of the step to a more realistic case, if the study's model has one."""
        ...

    def promote(self, study: Study, design: int, typed: Mapping[str, str]) -> Promotion:
        """Writes the more realistic case, with the typed settings. Raises `InputError` if there is none."""
        ...

    def worker_command(self, study: Study) -> Sequence[str]: ...
