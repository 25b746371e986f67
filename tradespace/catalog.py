"""Gives the explorer its access to cases and models, by implementing `webapp.catalog.Catalog`.

A case that comes from the browser is untrusted: it can run no user code, and can read only certain files.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import tomli_w

from optim.errors import FieldError, InputError
from optim.problem.protocol import Problem
from optim.study import Study
from tradespace import builtin
from tradespace.case import Case, form, parse_case
from tradespace.case.build import case_model, data_files
from tradespace.case.keys import named_files, with_full_paths
from tradespace.case.toml import parse_toml
from tradespace.promotion import find_promotion
from tradespace.studies import code_digest, create_study, fingerprint, has_user_code, study_problem
from webapp.catalog import Promotion, Setting

_TRAJECTORY_FORMATS = {"csv": "A table of its states in time", "oem": "A CCSDS Orbit Ephemeris Message"}


class BuiltInCatalog:
    def __init__(self, trusted_case: tuple[Path, Case] | None = None, scheduler: str | None = None) -> None:
        """`trusted_case` is the file and the case that the user named. Only its user code may run."""
        self._trusted_case, self._scheduler = trusted_case, scheduler
        self.folder = Path.cwd()
        """The folder that holds the studies."""
        self._allowed_files: set[str] = set()
        # Take the digest now, so that it describes the running code even if the files are edited later.
        code_digest()

    def cases(self) -> Mapping[str, str]:
        return {name: builtin.case_summary(name) for name in builtin.case_names()}

    def case_text(self, name: str) -> str:
        return builtin.case_text(name)

    def case_of(self, study: Study) -> str:
        self._allowed_files.update(data_files(parse_toml(study.case_text), self.folder).values())
        return study.case_text

    def settings(self, text: str) -> Sequence[Setting]:
        return form.form_fields(self._checked_paths(parse_toml(text)))

    def edited(self, text: str, typed: Mapping[str, str]) -> str:
        before = self._checked_paths(parse_toml(text))
        after = form.apply_form(before, typed)
        form.check_form(self._checked_paths(after), typed)
        return text if after is before else tomli_w.dumps(after)

    def create(self, path: Path, text: str) -> None:
        self._checked_paths(parse_toml(text))
        create_study(parse_case(text, path.stem, folder=self.folder), path)

    def _checked_paths(self, document: dict[str, Any]) -> dict[str, Any]:
        """Returns the case with absolute paths, after checking each file that it names.

        A case from the browser may read only the files in the studies' folder, and the files that a study
        names.
        """
        root = case_model(document).Settings
        resolved = with_full_paths(root, document, self.folder)
        for key, path in named_files(root, resolved).items():
            is_allowed = path in self._allowed_files
            if not (is_allowed or Path(path).resolve().is_relative_to(self.folder.resolve())):
                advice = "Put the file there, or name the case on the command line."
                raise FieldError({key: f"The page reads {key} only from the folder of its studies. {advice}"})
        return resolved

    def problem(self, study: Study) -> Problem:
        return study_problem(study, self._user_case(study))

    def _user_case(self, study: Study) -> Case | None:
        return self._trusted_case[1] if self._trusted_case and has_user_code(study) else None

    def fingerprint(self, study: Study) -> str:
        return fingerprint(study, self._user_case(study))

    def refusal(self, study: Study) -> str:
        if study.case_text and not has_user_code(study):
            return ""
        try:
            self.problem(study)
        except InputError as error:
            return str(error)
        return ""

    def trajectory_formats(self, study: Study) -> Mapping[str, str]:
        if not study.case_text or has_user_code(study):
            return {}
        return _TRAJECTORY_FORMATS if case_model(parse_toml(study.case_text)).has_ephemeris else {}

    def trajectory(self, study: Study, design: int, ending: str) -> Callable[[IO[bytes]], object]:
        # This import loads pyarrow, which is slow.
        from tradespace.commands.trajectory import design_ephemeris, write_ephemeris

        ephemeris = design_ephemeris(study, design)
        return lambda stream: write_ephemeris(ephemeris, study.path.stem, design, ending, stream)

    def promotion(self, study: Study) -> tuple[str, str] | None:
        step = find_promotion(study.case_text)
        return (step.title, step.description) if step else None

    def promote(self, study: Study, design: int, typed: Mapping[str, str]) -> Promotion:
        from tradespace.commands.promote import promote_design

        self.case_of(study)  # The new case may read the files that the study reads.
        made = promote_design(study, design, typed)
        then = "Create it, and press Solve." if made.command == "solve" else ""
        note = " ".join([f"This is {made.summary}", *made.remarks, then])
        return Promotion(made.text, note, {name: str(value) for name, value in made.premises})

    def worker_command(self, study: Study) -> Sequence[str]:
        case = str(self._trusted_case[0]) if self._trusted_case and has_user_code(study) else ""
        arguments = str(study.path.resolve()), case, self._scheduler or ""
        # -P keeps a user's files, such as an optim.py in the current folder, from shadowing our packages.
        return [sys.executable, "-P", "-m", "tradespace.worker", *arguments]
