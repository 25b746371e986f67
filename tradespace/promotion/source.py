"""The design that a promotion starts from, and the case that a promotion returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tradespace.case import keys
from tradespace.case.build import build_problem, with_changes
from tradespace.models import load_model
from tradespace.promotion.case_writer import MissionCaseBuilder, TomlTable, format_case
from tradespace.studies import StoredDesign


@dataclass(frozen=True)
class PromotionSource:
    study: Path
    document: TomlTable
    """This is the study's case, parsed."""
    design: StoredDesign
    changes: Mapping[str, object]
    """The user asks for these changes to the new case, by dotted name."""

    @property
    def label(self) -> str:
        return f"design {self.design.id} of {self.study.name}"

    def settings_table(self) -> TomlTable:
        """Returns the settings that the study's case states, with the design's value for each that varies."""
        root = self.design.problem.model.Settings
        stated = {key: value for key, value in self.document.items() if key not in keys.COMMON_KEYS}
        table = keys.with_full_paths(root, keys.expand_shorthand(root, stated), self.study.parent)
        fields = keys.scalar_settings(root, table, self.design.varied)
        for name, value in self.design.varied.items():
            keys.put(table, name, keys.as_setting(fields[name], value))
        return table

    def new_case_text(self, document: TomlTable, heading: str, comments: Mapping[str, str]) -> str:
        """Returns the new case with the user's changes made, or raises `InputError` if it is not valid."""
        root = load_model(document["model"]).Settings
        changed = with_changes(document, self.changes) if self.changes else document
        changed = keys.with_full_paths(root, changed, Path.cwd())
        build_problem(changed)
        return format_case(changed, heading, comments)

    def new_mission_text(self, builder: MissionCaseBuilder, settings: TomlTable, summary: str) -> str:
        """`settings` holds the keys of the new `mission` case that the builder does not."""
        document = {"model": "mission", **settings, "segments": builder.segments, "inputs": builder.inputs}
        comments = {"inputs": "What solve may change. It starts from the numbers in the segments."}
        document["objectives"] = builder.objectives
        return self.new_case_text(document, f"A mission: {summary}", builder.comments | comments)


@dataclass(frozen=True)
class PromotedCase:
    text: str
    summary: str
    """The summary says what the case is, in words that can follow a colon."""
    command: str
    """The user should run this command on the case next."""
    remarks: tuple[str, ...] = ()
    """Each remark is a sentence on something that was assumed or left out."""
    premises: tuple[tuple[str, Any], ...] = ()
    """The initial guesses were made from these settings, given as names and values."""
    describe_result: Callable[[str], str] | None = None
    """For a case that needs no search, this function runs the case's text and describes the result."""
