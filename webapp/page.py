"""One tab's workspace on one study at one moment: what every view, panel and command is given."""

from functools import cached_property
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Mask, Rows
from optim.study import Run
from webapp.data import brushing
from webapp.data.frame import Frame
from webapp.data.memo import Subset
from webapp.data.ranking import best_rows, pareto_ranks
from webapp.drawing.palette import DARK, LIGHT
from webapp.explorer import Explorer
from webapp.workspace import View, Workspace


class Page:
    def __init__(self, explorer: Explorer, workspace: Workspace, prefers_dark: bool = False) -> None:
        self.explorer, self.workspace = explorer, workspace
        self.study, self.spec = explorer.study, explorer.study.spec
        is_dark = workspace.theme == "dark" or (workspace.theme == "system" and prefers_dark)
        self.theme = DARK if is_dark else LIGHT
        self.effects: dict[str, Any] = {}
        """What a command asks of the browser: `notice`, `tooltip`, `download`, `visit` or `reveal`."""

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.explorer.table, self.explorer.memo, self.workspace)

    @cached_property
    def brushed(self) -> Subset:
        return brushing.brushed_subset(self.frame, self.workspace.brushes)

    @property
    def brushed_name(self) -> str:
        return "brushed" if self.workspace.brushes else "designs"

    def is_brushed(self, rows: Rows) -> Mask:
        held = self.brushed.rows
        if not len(held):
            return np.zeros(len(rows), bool)
        return held[np.minimum(np.searchsorted(held, rows.astype(held.dtype)), len(held) - 1)] == rows

    @property
    def ranked_subset(self) -> Subset:
        """The designs that the front and the ranks are of."""
        return self.brushed if self.workspace.front_of == "brushed" else self.frame.everything

    @cached_property
    def front(self) -> Rows:
        return pareto_ranks(self.frame, self.ranked_subset, 1)[0]

    @property
    def merit(self) -> tuple[str, bool]:
        """The column that tells the best design, and whether more of it is better."""
        if self.spec.weighted_sum:
            return self.spec.weighted_sum.column, False
        sought = [(name, way == "max") for name, way in self.workspace.objectives.items()]
        return sought[0] if len(sought) == 1 else (self.frame.score, True)

    def cost_sign(self, name: str) -> float:
        """Returns -1 if more of the column is better, and otherwise 1."""
        preference = self.workspace.preferences.get(name)
        return -1.0 if name == self.frame.score or (preference and preference.direction == "max") else 1.0

    @cached_property
    def best(self) -> int | None:
        name, descending = self.merit
        return next(iter(best_rows(self.frame, self.frame.everything, name, 1, descending).tolist()), None)

    @cached_property
    def runs(self) -> list[Run]:
        return self.study.runs.all()

    @cached_property
    def attractors(self) -> dict[int, dict[str, float]]:
        """The targets of each open attractor run and, as run 0, those of the next if none is open."""
        placed = {run.id: run.settings.targets for run in self.runs if run.is_open and run.settings.targets}
        waiting = self.workspace.search.targets
        return placed or ({0: waiting} if waiting else {})

    @cached_property
    def bookmarks(self) -> dict[int, str]:
        return self.study.bookmarks()

    def view(self, identity: str) -> View:
        for view in self.workspace.views:
            if view.id == identity:
                return view
        raise InputError("That view has been removed.")
