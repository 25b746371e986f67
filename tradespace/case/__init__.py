"""Case files: from TOML to a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from optim.errors import FieldError, InputError
from tradespace.builtin import find_case
from tradespace.case.build import build_problem, case_model, with_changes
from tradespace.case.keys import flatten, with_full_paths
from tradespace.case.problem import ModelProblem
from tradespace.case.toml import parse_toml, read_case_text
from tradespace.user_models.hooks import UNTRUSTED_HOOK, Hook, named_hooks
from tradespace.user_models.settings import is_user_model

if TYPE_CHECKING:
    from tradespace.user_models.problem import UserProblem


@dataclass(frozen=True)
class Case:
    name: str
    text: str
    """TOML that describes `problem` whole. A study keeps it."""
    problem: "ModelProblem | UserProblem"


def load_case(source: str | PathLike[str], changes: Mapping[str, object] | None = None) -> Case:
    """A TOML file or a built-in case. `changes` fix inputs or change settings, by dotted name."""
    path = find_case(source)
    return parse_case(read_case_text(path), path.stem, changes, str(source), path.resolve().parent, True)


def parse_case(
    text: str,
    name: str,
    changes: Mapping[str, object] | None = None,
    origin: str = "",
    folder: Path | None = None,
    is_trusted: bool = False,
) -> Case:
    """The files that it names are sought from `folder`. It runs a user's code only if it `is_trusted`."""
    try:
        document = parse_toml(text)
        if folder and is_trusted and is_user_model(document):
            from tradespace.case.user_model import build_user_problem, with_user_model_changes

            document = with_user_model_changes(document, changes) if changes else document
            return Case(
                name, tomli_w.dumps(document) if changes else text, build_user_problem(document, folder)
            )
        root = case_model(document).Settings
        whole = with_full_paths(root, document, folder or Path.cwd())
        if changes:
            whole = with_full_paths(root, with_changes(whole, changes), Path.cwd())
        problem = _with_hooks(build_problem(whole), whole, folder if is_trusted else None)
        return Case(name, text if repr(whole) == repr(document) else tomli_w.dumps(whole), problem)
    except FieldError as error:
        raise FieldError(error.messages, origin) from None
    except InputError as error:
        raise FieldError({"": str(error)}, origin) from None


def _with_hooks(problem: ModelProblem, document: Mapping[str, Any], folder: Path | None) -> ModelProblem:
    """The user's functions are loaded from `folder`. With none, the case may name no function."""
    named, hooks = named_hooks(flatten(document)), dict[str, Hook]()
    for key, reference in named.items():
        if folder is None:
            raise FieldError({key: UNTRUSTED_HOOK})
        hooks.setdefault(reference, Hook(reference, folder)).function  # noqa: B018 (a fault is told at once)
    settings = problem.settings.varied({key: hooks[reference] for key, reference in named.items()})
    return replace(problem, settings=settings, hooks=tuple(hooks.values()))


def runs_user_code(document: Mapping[str, Any]) -> bool:
    return is_user_model(document) or bool(named_hooks(flatten(document)))


def is_case(path: Path) -> bool:
    return path.suffix.lower() == ".toml"
