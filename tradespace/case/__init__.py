"""Case files: from TOML text to a problem that samplers and solvers can evaluate.

`load_case` is the entry point. `toml` parses the text, `validation` checks the settings, and `build` or
`user_model` makes the problem. `words` makes categorical inputs of settings that are words, among them the
rows that `small_body_table` reads.
"""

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
    """TOML that describes `problem` completely. A study stores this text."""
    problem: "ModelProblem | UserProblem"


def load_case(source: str | PathLike[str], changes: Mapping[str, object] | None = None) -> Case:
    """Loads a TOML file or a built-in case. `changes` fix inputs or change settings, by dotted name."""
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
    """Builds a case from its text. The files that the case names are relative to `folder`.

    User code is run only if the case `is_trusted`. `origin` names the source in error messages.
    """
    try:
        document = parse_toml(text)
        if folder and is_trusted and is_user_model(document):
            from tradespace.case.user_model import build_user_problem, with_user_model_changes

            document = with_user_model_changes(document, changes) if changes else document
            text = tomli_w.dumps(document) if changes else text
            return Case(name, text, build_user_problem(document, folder))
        root = case_model(document).Settings
        resolved = with_full_paths(root, document, folder or Path.cwd())
        if changes:
            resolved = with_full_paths(root, with_changes(resolved, changes), Path.cwd())
        problem = _with_hooks(build_problem(resolved), resolved, folder if is_trusted else None)
        return Case(name, text if repr(resolved) == repr(document) else tomli_w.dumps(resolved), problem)
    except FieldError as error:
        raise FieldError(error.messages, origin) from None
    except InputError as error:
        raise FieldError({"": str(error)}, origin) from None


def _with_hooks(problem: ModelProblem, document: Mapping[str, Any], folder: Path | None) -> ModelProblem:
    """Loads the user's functions from `folder`. If `folder` is None, a case that names one is refused."""
    named, hooks = named_hooks(flatten(document)), dict[str, Hook]()
    for key, reference in named.items():
        if folder is None:
            raise FieldError({key: UNTRUSTED_HOOK})
        hooks.setdefault(reference, Hook(reference, folder)).function  # noqa: B018 (reports errors now)
    settings = problem.settings.varied({key: hooks[reference] for key, reference in named.items()})
    return replace(problem, settings=settings, hooks=tuple(hooks.values()))


def runs_user_code(document: Mapping[str, Any]) -> bool:
    return is_user_model(document) or bool(named_hooks(flatten(document)))


def is_case(path: Path) -> bool:
    return path.suffix.lower() == ".toml"
