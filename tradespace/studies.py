"""Pairing cases with study files."""

import itertools
from contextlib import closing, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from optim.digest import file_stamp, folder_digest
from optim.errors import InputError
from optim.problem.columns import OK
from optim.problem.spec import Spec
from optim.study import SUFFIX, Study
from optim.study.table import Table
from tradespace.case import Case, parse_case, parse_toml, runs_own_code
from tradespace.case.build import build_problem, model_of
from tradespace.case.files import named_files, with_full_paths
from tradespace.case.problem import ModelProblem
from tradespace.user_models.files import digest
from tradespace.user_models.problem import OwnProblem
from tradespace.user_models.settings import is_own

_DIGEST = "model digest"
_RECHECKED = 3
_DATA_LIBRARIES = ("astropy-iers-data", "jplephem", "pyerfa", "pymsis")


def has_own_model(study: Study) -> bool:
    """Whether evaluating it runs a user's code: a whole model, or a function that a built-in one calls."""
    return bool(study.case_text) and runs_own_code(parse_toml(study.case_text))


def problem_of(study: Study, case: Case | None = None) -> ModelProblem | OwnProblem:
    """A user's own model comes only from `case`, which the user named. A study alone never runs code."""
    if not study.case_text:
        raise InputError(f"{study.path.name} is a table, and has no model to run.")
    if case is not None:
        _require_same_meaning(study, case)
        return case.problem
    if has_own_model(study):
        maker = "by a model" if is_own(parse_toml(study.case_text)) else "with a function"
        raise InputError(
            f"{study.path.name} was made {maker} of your own, which runs only when you name its case. "
            "Add --case CASE.toml to the command."
        )
    return parse_case(
        study.case_text, study.path.stem, origin=str(study.path), folder=study.path.parent
    ).problem


def open_for(case: Case, path: Path) -> Study:
    """The study at `path`, made if there is none. It must hold designs of this same problem."""
    if not path.exists():
        with suppress(FileExistsError):
            Study.create(path, case.problem.spec, case.text).close()
    study = Study(path)
    try:
        _require_same_meaning(study, case)
        if code := _digest(case.problem):
            study.remember(_DIGEST, code)
    except InputError:
        study.close()
        raise
    return study


def _require_same_meaning(study: Study, case: Case) -> None:
    problem = case.problem
    if not study.case_text:
        raise InputError(f"{study.path} holds a table. Name a new study file.")
    if isinstance(problem, OwnProblem) or is_own(parse_toml(study.case_text)):
        _require_equal(study, case, _columns(study.spec), _columns(problem.spec))
    elif study.case_text != case.text:
        _require_equal(study, case, _meaning(study), problem.meaning)
    if code := _digest(problem):
        _require_same_answers(study, case, code)


def _meaning(study: Study) -> dict[str, Any]:
    """Of a study of a built-in model. Any function that it names stays mere text."""
    if not has_own_model(study):
        problem = problem_of(study)
        assert isinstance(problem, ModelProblem)
        return problem.meaning
    document = parse_toml(study.case_text)
    return build_problem(with_full_paths(model_of(document).Settings, document, study.path.parent)).meaning


def _digest(problem: ModelProblem | OwnProblem) -> str:
    """Of the user's files that it runs. Empty if there are none."""
    if isinstance(problem, OwnProblem):
        return digest(problem.settings, problem.folder)
    return "".join(each.digest for each in problem.hooks)


def fingerprint(study: Study, case: Case | None = None) -> str:
    """Text that changes with anything that a design's detail depends on, apart from the design itself.

    It covers the case, the data files and the user's code that the case names, our own code and data, and the
    versions of the libraries that supply physical data.
    """
    parts: list[object] = [study.case_text, code_digest(), *map(_version, _DATA_LIBRARIES)]
    if case is not None:
        parts += [case.text, _digest(case.problem)]
    if not is_own(document := parse_toml(case.text if case else study.case_text)):
        root = model_of(document).Settings
        paths = named_files(root, with_full_paths(root, document, study.path.parent)).values()
        parts += [(path, file_stamp(Path(path))) for path in paths]
    return repr(parts)


@cache
def code_digest() -> str:
    """The digest of our own source and data files, as they were at the first call in this process."""
    root = Path(__file__).parents[1]
    return folder_digest(root / package for package in ("dynamics", "optim", "tradespace"))


def _version(library: str) -> str | None:
    from importlib.metadata import PackageNotFoundError, version  # slow to import

    try:
        return version(library)
    except PackageNotFoundError:
        return None


def _columns(spec: Spec) -> dict[str, str]:
    columns = (each for each in spec.columns if each.role != "record")
    kinds = {each.name: f"{each.kind} {each.role} {', '.join(each.categories)}".strip() for each in columns}
    return kinds | {"the list of failures": ", ".join(spec.failures)}


def _require_equal(study: Study, case: Case, old: dict[str, Any], new: dict[str, Any]) -> None:
    for key in old | new:
        if old.get(key) != new.get(key):
            was, now = ("not set" if each.get(key) is None else each[key] for each in (old, new))
            raise InputError(
                f"{study.path} holds designs of another case: {key} is {was} there and {now} in {case.name}. "
                "Name a new study file."
            )


def _require_same_answers(study: Study, case: Case, code: str) -> None:
    """A model whose files have changed may go on if it gives what it gave, as after a fix to a crash."""
    if study.recall(_DIGEST) == code:
        return
    table, problem = Table(study), case.problem
    ok = np.flatnonzero(table["status"] == OK)
    stored = table.pick(np.unique(ok[np.linspace(0, len(ok) - 1, min(len(ok), _RECHECKED)).astype(int)]))
    with closing(problem) if isinstance(problem, OwnProblem) else nullcontext():
        now = problem.evaluate(stored)
        for name in (each.name for each in study.spec.outputs):
            for row in np.flatnonzero(
                ~np.isclose(now[name], stored[name], rtol=1e-9, atol=1e-300, equal_nan=True)
            )[:1]:
                is_random = not np.array_equal(problem.evaluate(stored)[name], now[name], equal_nan=True)
                if not is_random:
                    raise InputError(
                        f"The model of {case.name} has changed: {name} of design {stored['id'][row]:.0f} in "
                        f"{study.path} was {stored[name][row]:.10g}, and is now {now[name][row]:.10g}. "
                        "Name a new study file."
                    )


def home_of(case: Case, folder: Path) -> Path:
    """The folder's study of exactly this case, or a new one named after it."""
    for number in itertools.count(1):
        path = folder / f"{case.name}{f'-{number}' if number > 1 else ''}{SUFFIX}"
        if not path.exists():
            break
        with suppress(InputError), Study(path) as study:
            if study.spec == case.problem.spec:
                _require_same_meaning(study, case)
                return path
    open_for(case, path).close()
    return path
