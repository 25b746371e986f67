"""What a step starts from, and what it gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tradespace.case import keys
from tradespace.case.build import build_problem, with_changes
from tradespace.case.keys import with_full_paths
from tradespace.models import load_model
from tradespace.promotion.writing import Table, case_text
from tradespace.studies import StoredDesign


@dataclass(frozen=True)
class Source:
    study: Path
    document: Table
    """The study's case."""
    chosen: StoredDesign
    changes: Mapping[str, object]
    """To the new case, by dotted name."""

    @property
    def label(self) -> str:
        return f"design {self.chosen.id} of {self.study.name}"

    def table(self) -> Table:
        """The case's settings as it gives them, with the design's value for each that varies."""
        root = self.chosen.problem.model.Settings
        given = {key: value for key, value in self.document.items() if key not in keys.COMMON_KEYS}
        table = with_full_paths(root, keys.expand_shorthand(root, given), self.study.parent)
        fields = keys.scalar_settings(root, table, self.chosen.varied)
        for name, value in self.chosen.varied.items():
            keys.put(table, name, int(value) if int in keys.field_types(fields[name]) else value)
        return table

    def written(self, document: Table, heading: str, comments: Mapping[str, str]) -> str:
        """The new case with the changes made. Raises `InputError` if they spoil it."""
        root = load_model(document["model"]).Settings
        changed = with_changes(document, self.changes) if self.changes else document
        changed = with_full_paths(root, changed, Path.cwd())
        build_problem(changed)
        return case_text(changed, heading, comments)


@dataclass(frozen=True)
class Promoted:
    text: str
    summary: str
    """What the case is, to follow a colon."""
    command: str
    """What to run on it."""
    remarks: tuple[str, ...] = ()
    """What was assumed or left out."""
    premises: tuple[tuple[str, Any], ...] = ()
    """The settings that its guesses were made from, with their values."""
    findings: Callable[[str], str] | None = None
    """From its text, what running it shows, if that needs no search."""
