"""The built-in models and cases, as the page sees them."""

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
from tradespace.case.build import case_model
from tradespace.case.keys import named_files, with_full_paths
from tradespace.case.toml import parse_toml
from tradespace.promotion import promotion_of
from tradespace.studies import code_digest, fingerprint, has_user_code, study_problem
from webapp.catalog import Promotion, Setting

_TRAJECTORY_FORMATS = {"csv": "A table of its states in time", "oem": "A CCSDS Orbit Ephemeris Message"}


class BuiltInCatalog:
    def __init__(self, own: tuple[Path, Case] | None = None, scheduler: str | None = None) -> None:
        """`own` is the file and the case of the one user's model that the page may run."""
        self._own, self._scheduler = own, scheduler
        self.folder = Path.cwd()
        """Where the studies are."""
        self._readable: set[str] = set()
        code_digest()  # now, so that it describes the code that is running even if the files are edited later

    def cases(self) -> Mapping[str, str]:
        return {name: builtin.case_summary(name) for name in builtin.case_names()}

    def case_text(self, name: str) -> str:
        return builtin.case_text(name)

    def case_of(self, study: Study) -> str:
        document = parse_toml(study.case_text)
        root = case_model(document).Settings
        self._readable |= set(named_files(root, with_full_paths(root, document, self.folder)).values())
        return study.case_text

    def settings(self, text: str) -> Sequence[Setting]:
        return form.form_fields(self._within_reach(parse_toml(text)))

    def edited(self, text: str, typed: Mapping[str, str]) -> str:
        before = self._within_reach(parse_toml(text))
        after = form.apply_form(before, typed)
        form.check_form(self._within_reach(after), typed)
        return text if after is before else tomli_w.dumps(after)

    def create(self, path: Path, text: str) -> None:
        self._within_reach(parse_toml(text))
        case = parse_case(text, path.stem, folder=self.folder)
        Study.create(path, case.problem.spec, case.text).close()

    def _within_reach(self, document: dict[str, Any]) -> dict[str, Any]:
        """With full paths. A case from the page reads only the studies' folder, and what a study names."""
        root = case_model(document).Settings
        whole = with_full_paths(root, document, self.folder)
        for key, path in named_files(root, whole).items():
            if path not in self._readable and not Path(path).resolve().is_relative_to(self.folder.resolve()):
                advice = "Put the file there, or name the case on the command line."
                raise FieldError({key: f"The page reads {key} only from the folder of its studies. {advice}"})
        return whole

    def problem(self, study: Study) -> Problem:
        return study_problem(study, self._own_case(study))

    def _own_case(self, study: Study) -> Case | None:
        return self._own[1] if self._own and has_user_code(study) else None

    def fingerprint(self, study: Study) -> str:
        return fingerprint(study, self._own_case(study))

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
        from tradespace.commands.trajectory import (
            design_ephemeris,
            write_ephemeris,  # pyarrow is slow to import
        )

        ephemeris = design_ephemeris(study, design)
        return lambda stream: write_ephemeris(ephemeris, study.path.stem, design, ending, stream)

    def promotion(self, study: Study) -> tuple[str, str] | None:
        step = promotion_of(study.case_text)
        return (step.title, step.description) if step else None

    def promote(self, study: Study, design: int, typed: Mapping[str, str]) -> Promotion:
        from tradespace.commands.promoting import promoted_from

        self.case_of(study)  # the new case may read the files that the study does
        made = promoted_from(study, design, typed)
        then = "Create it, and press Solve." if made.command == "solve" else ""
        note = " ".join([f"This is {made.summary}", *made.remarks, then])
        return Promotion(made.text, note, {name: str(value) for name, value in made.premises})

    def worker_command(self, study: Study) -> Sequence[str]:
        case = str(self._own[0]) if self._own and has_user_code(study) else ""
        # -P keeps a user's own files, such as an optim.py in the current folder, from shadowing ours.
        return [
            sys.executable,
            "-P",
            "-m",
            "tradespace.worker",
            str(study.path.resolve()),
            case,
            self._scheduler or "",
        ]
