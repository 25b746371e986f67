"""Pairing cases with study files."""

import itertools
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dynamics.parameters import Section
from optim.digest import file_stamp, folder_digest
from optim.errors import InputError
from optim.problem.columns import OK
from optim.problem.spec import Spec
from optim.study import SUFFIX, Study
from optim.study.table import Table
from tradespace.case import Case, parse_case, runs_user_code
from tradespace.case.build import build_problem, case_model
from tradespace.case.keys import named_files, with_full_paths
from tradespace.case.problem import ModelProblem, decode_choices
from tradespace.case.toml import parse_toml
from tradespace.user_models.problem import UserProblem
from tradespace.user_models.settings import is_user_model, model_digest

_DIGEST_KEY = "model digest"
_RECHECKED_DESIGNS = 3
_DATA_LIBRARIES = ("astropy-iers-data", "jplephem", "pyerfa", "pymsis")


def has_user_code(study: Study) -> bool:
    """Whether evaluating it runs a user's code: a whole model, or a function that a built-in one calls."""
    return bool(study.case_text) and runs_user_code(parse_toml(study.case_text))


def study_problem(study: Study, case: Case | None = None) -> ModelProblem | UserProblem:
    """A user's own model comes only from `case`, which the user named. A study alone never runs code."""
    if not study.case_text:
        raise InputError(f"{study.path.name} is a table, and has no model to run.")
    if case is not None:
        _require_same_problem(study, case)
        return case.problem
    if has_user_code(study):
        maker = "by a model" if is_user_model(parse_toml(study.case_text)) else "with a function"
        raise InputError(
            f"{study.path.name} was made {maker} of your own, which runs only when you name its case. "
            "Add --case CASE.toml to the command."
        )
    return parse_case(
        study.case_text, study.path.stem, origin=str(study.path), folder=study.path.parent
    ).problem


def open_study(case: Case, path: Path) -> Study:
    """The study at `path`, made if there is none. It must hold designs of this same problem."""
    if not path.exists():
        with suppress(FileExistsError):
            Study.create(path, case.problem.spec, case.text).close()
    study = Study(path)
    try:
        _require_same_problem(study, case)
        if code := _user_code_digest(case.problem):
            study.set_meta(_DIGEST_KEY, code)
    except InputError:
        study.close()
        raise
    return study


def _require_same_problem(study: Study, case: Case) -> None:
    problem = case.problem
    if not study.case_text:
        raise InputError(f"{study.path} holds a table. Name a new study file.")
    if isinstance(problem, UserProblem) or is_user_model(parse_toml(study.case_text)):
        _require_equal(study, case, _column_signature(study.spec), _column_signature(problem.spec))
    elif study.case_text != case.text:
        _require_equal(study, case, _stored_signature(study), problem.signature)
    if code := _user_code_digest(problem):
        _require_same_outputs(study, case, code)


def _stored_signature(study: Study) -> dict[str, Any]:
    """Of a study of a built-in model. Any function that it names stays mere text."""
    if not has_user_code(study):
        problem = study_problem(study)
        assert isinstance(problem, ModelProblem)
        return problem.signature
    document = parse_toml(study.case_text)
    return build_problem(
        with_full_paths(case_model(document).Settings, document, study.path.parent)
    ).signature


def _user_code_digest(problem: ModelProblem | UserProblem) -> str:
    """Of the user's files that it runs. Empty if there are none."""
    if isinstance(problem, UserProblem):
        return model_digest(problem.settings, problem.folder)
    return "".join(each.digest for each in problem.hooks)


def fingerprint(study: Study, case: Case | None = None) -> str:
    """Text that changes with anything that a design's detail depends on, apart from the design itself.

    It covers the case, the data files and the user's code that the case names, our own code and data, and the
    versions of the libraries that supply physical data.
    """
    parts: list[object] = [study.case_text, code_digest(), *map(_version, _DATA_LIBRARIES)]
    if case is not None:
        parts += [case.text, _user_code_digest(case.problem)]
    if not is_user_model(document := parse_toml(case.text if case else study.case_text)):
        root = case_model(document).Settings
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


def _column_signature(spec: Spec) -> dict[str, str]:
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


def _require_same_outputs(study: Study, case: Case, code: str) -> None:
    """A model whose files have changed may go on if it gives what it gave, as after a fix to a crash."""
    if study.get_meta(_DIGEST_KEY) == code:
        return
    table, problem = Table(study), case.problem
    ok = np.flatnonzero(table["status"] == OK)
    stored = table.pick(
        np.unique(ok[np.linspace(0, len(ok) - 1, min(len(ok), _RECHECKED_DESIGNS)).astype(int)])
    )
    with closing(problem) if isinstance(problem, UserProblem) else nullcontext():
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


def find_or_create_study(case: Case, folder: Path) -> Path:
    """The folder's study of exactly this case, or a new one named after it."""
    for number in itertools.count(1):
        path = folder / f"{case.name}{f'-{number}' if number > 1 else ''}{SUFFIX}"
        if not path.exists():
            break
        with suppress(InputError), Study(path) as study:
            if study.spec == case.problem.spec:
                _require_same_problem(study, case)
                return path
    open_study(case, path).close()
    return path


# JOINED One design of a study, with the settings that it was evaluated with.


@dataclass(frozen=True)
class StoredDesign:
    problem: ModelProblem
    id: int
    values: dict[str, float]
    """Its columns, with the number that each choice stands for."""
    failure: str
    """The start of a sentence, or "" if it did not fail."""

    @property
    def varied(self) -> dict[str, Any]:
        """The settings that are inputs."""
        return {each.name: self.values[each.name] for each in self.problem.varied}

    @property
    def settings(self) -> Section:
        return self.problem.settings.varied(self.varied)

    @property
    def is_within_limits(self) -> bool:
        return all(each.least <= self.values[each.name] <= each.greatest for each in self.problem.varied)


def load_design(study: Study, problem: ModelProblem, design: int) -> StoredDesign:
    picked = Table(study).pick([design])
    picked |= {each.name: decode_choices(each.column, picked[each.name]) for each in study.spec.inputs}
    values = {name: float(column[0]) for name, column in picked.items()}
    return StoredDesign(problem, design, values, describe_failure(study, design, values["status"]))


def describe_failure(study: Study, design: int, status: float) -> str:
    return "" if status == OK else f"Design {design} failed ({study.spec.column('status').show(status)})"
