"""Connects cases with study files: opens a case's study, rebuilds a study's problem, and loads one design.

A study accepts more designs only from a case that defines the same problem. Bounds, objectives and
constraints may differ, but settings and columns may not.
"""

import itertools
from collections.abc import Iterator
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
from tradespace.case.build import build_problem, case_model, data_files
from tradespace.case.keys import with_full_paths
from tradespace.case.problem import ModelProblem
from tradespace.case.toml import parse_toml
from tradespace.user_models.problem import UserProblem
from tradespace.user_models.settings import is_user_model, model_digest

_DIGEST_KEY = "model digest"
_TABLES_KEY = "table digests"
_RECHECKED_DESIGNS = 3
_DATA_LIBRARIES = ("astropy-iers-data", "jplephem", "pyerfa", "pymsis")


def create_study(case: Case, path: Path) -> None:
    """Creates an empty study of the case. Raises `FileExistsError` rather than replace a file."""
    digests = case.problem.table_digests if isinstance(case.problem, ModelProblem) else {}
    Study.create(path, case.problem.spec, case.text, {_TABLES_KEY: digests} if digests else {}).close()


def open_study(case: Case, path: Path) -> Study:
    """Opens the study at `path`, or creates it. Raises `InputError` if it holds a different problem."""
    if not path.exists():
        with suppress(FileExistsError):
            create_study(case, path)
    study = Study(path)
    try:
        _require_same_problem(study, case)
        if digest := _user_code_digest(case.problem):
            study.set_meta(_DIGEST_KEY, digest)
    except InputError:
        study.close()
        raise
    return study


def find_or_create_study(case: Case, folder: Path) -> Path:
    """Returns the folder's study of exactly this case, or creates one that is named after the case."""
    for path in numbered_paths(folder, case.name):
        if not path.exists():
            break
        with suppress(InputError), Study(path) as study:
            if _is_same_trade_space(study.spec, case.problem.spec):
                _require_same_problem(study, case)
                return path
    open_study(case, path).close()
    return path


def _is_same_trade_space(stored: Spec, spec: Spec) -> bool:
    """Compares all but the words of two specs. A study may lack outputs that its model has gained since."""
    inputs = [[(each.name, each.domain, each.nominal) for each in one.inputs] for one in (stored, spec)]
    goals = [(one.objectives, one.constraints) for one in (stored, spec)]
    has_outputs = {each.name for each in stored.outputs} <= {each.name for each in spec.outputs}
    return inputs[0] == inputs[1] and goals[0] == goals[1] and has_outputs


def numbered_paths(folder: Path, name: str) -> Iterator[Path]:
    """Yields NAME.tradespace, NAME-2.tradespace and so on, without end."""
    return (folder / f"{name}{f'-{number}' if number > 1 else ''}{SUFFIX}" for number in itertools.count(1))


def has_user_code(study: Study) -> bool:
    """Returns whether evaluating the study runs a user model, or a user's hook in a built-in model."""
    return bool(study.case_text) and runs_user_code(parse_toml(study.case_text))


def study_problem(study: Study, case: Case | None = None) -> ModelProblem | UserProblem:
    """Returns the study's problem. User code comes only from `case`, so a study alone never runs code."""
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
    path = study.path
    problem = parse_case(study.case_text, path.stem, origin=str(path), folder=path.parent).problem
    _require_same_tables(study, problem)
    return problem


@dataclass(frozen=True)
class StoredDesign:
    """One design of a study of a built-in model, with the settings that it was evaluated with."""

    problem: ModelProblem
    id: int
    values: dict[str, float]
    """The design's columns. A choice of numbers holds its number, and a choice of words its index."""
    failure: str
    """The start of a sentence that says how the design failed, or "" if it did not fail."""

    @property
    def varied(self) -> dict[str, Any]:
        """The values of the settings that are inputs, by dotted name."""
        return self.problem.varied_values(self.values)

    @property
    def settings(self) -> Section:
        return self.problem.settings_for(self.values)


def load_design(study: Study, problem: ModelProblem, design: int) -> StoredDesign:
    picked = Table(study).pick([design])
    picked |= problem.decode(picked, study.spec.inputs)
    values = {name: float(column[0]) for name, column in picked.items()}
    return StoredDesign(problem, design, values, describe_failure(study, design, values["status"]))


def describe_failure(study: Study, design: int, status: float) -> str:
    outcome = "has no solution" if status in study.spec.infeasible_codes else "failed"
    return "" if status == OK else f"Design {design} {outcome} ({study.spec.column('status').show(status)})"


def fingerprint(study: Study, case: Case | None = None) -> str:
    """Returns text that changes with anything that a design's detail depends on, apart from the design.

    The text covers the case, the data files and user code that the case names, our own code and data, and the
    versions of the libraries that supply physical data.
    """
    parts: list[object] = [study.case_text, code_digest(), *map(_version, _DATA_LIBRARIES)]
    if case is not None:
        parts += [case.text, _user_code_digest(case.problem)]
    if not is_user_model(document := parse_toml(case.text if case else study.case_text)):
        parts += [(path, file_stamp(Path(path))) for path in data_files(document, study.path.parent).values()]
    return repr(parts)


@cache
def code_digest() -> str:
    """Returns the digest of our own source and data files, as they were at this process's first call."""
    root = Path(__file__).parents[1]
    return folder_digest(root / package for package in ("dynamics", "optim", "tradespace"))


def _version(library: str) -> str | None:
    from importlib.metadata import PackageNotFoundError, version  # This module is slow to import.

    try:
        return version(library)
    except PackageNotFoundError:
        return None


def _require_same_problem(study: Study, case: Case) -> None:
    problem = case.problem
    if not study.case_text:
        raise InputError(f"{study.path} holds a table. Name a new study file.")
    if isinstance(problem, UserProblem) or is_user_model(parse_toml(study.case_text)):
        _require_equal(study, case, _column_signature(study.spec), _column_signature(problem.spec))
    elif study.case_text != case.text:
        _require_equal(study, case, _stored_signature(study), problem.signature)
    _require_same_tables(study, problem)
    if digest := _user_code_digest(problem):
        _require_same_outputs(study, case, digest)


def _require_same_tables(study: Study, problem: ModelProblem | UserProblem) -> None:
    """Refuses a table of small bodies in which the rows that the study uses are no longer as they were."""
    if isinstance(problem, ModelProblem) and problem.body_tables:
        stored = study.get_meta(_TABLES_KEY, {})
        for key, digest in problem.table_digests.items():
            if stored.get(key, digest) != digest:
                raise InputError(
                    f"{problem.body_tables[key].path} has changed since {study.path} was made: the rows that "
                    f"{key} uses have other elements, other names or another order. "
                    "Put the old table back, or name a new study file."
                )


def _stored_signature(study: Study) -> dict[str, Any]:
    """Returns the signature of a study of a built-in model, without loading any hook that it names."""
    if not has_user_code(study):
        problem = study_problem(study)
        assert isinstance(problem, ModelProblem)
        return problem.signature
    document = parse_toml(study.case_text)
    resolved = with_full_paths(case_model(document).Settings, document, study.path.parent)
    return build_problem(resolved).signature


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


def _user_code_digest(problem: ModelProblem | UserProblem) -> str:
    """Returns the digest of the user's files that the problem runs, or "" if there are none."""
    if isinstance(problem, UserProblem):
        return model_digest(problem.settings, problem.folder)
    return "".join(each.digest for each in problem.hooks)


def _require_same_outputs(study: Study, case: Case, digest: str) -> None:
    """Accepts edited user code only if it reproduces a few stored designs, as after a fix to a crash.

    A model whose outputs are random cannot be checked in this way, and is accepted.
    """
    if study.get_meta(_DIGEST_KEY) == digest:
        return
    table, problem = Table(study), case.problem
    ok = np.flatnonzero(table["status"] == OK)
    indices = np.linspace(0, len(ok) - 1, min(len(ok), _RECHECKED_DESIGNS)).astype(int)
    stored = table.pick(np.unique(ok[indices]))
    with closing(problem) if isinstance(problem, UserProblem) else nullcontext():
        outputs = problem.evaluate(stored)
        for name in (each.name for each in study.spec.outputs):
            is_same = np.isclose(outputs[name], stored[name], rtol=1e-9, atol=1e-300, equal_nan=True)
            for row in np.flatnonzero(~is_same)[:1]:
                is_random = not np.array_equal(problem.evaluate(stored)[name], outputs[name], equal_nan=True)
                if not is_random:
                    raise InputError(
                        f"The model of {case.name} has changed: {name} of design {stored['id'][row]:.0f} in "
                        f"{study.path} was {stored[name][row]:.10g}, and is now {outputs[name][row]:.10g}. "
                        "Name a new study file."
                    )
