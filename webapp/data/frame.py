"""The columns that a workspace sees: the study's, the derived ones and the preference score."""

import functools
from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from optim.problem.columns import Array, Column, Designs, Rows, find_column
from optim.problem.expression import Expression
from optim.study.table import Table
from webapp.data import kernels
from webapp.data.axis_range import Extremes, fit_range, with_strips
from webapp.data.memo import Index, Memo, Subset
from webapp.data.scale import Codes, Scale
from webapp.workspace import SCORE, Workspace

_ABOUT_SCORE = "Your weighted preference: 1 is the best end of every objective"


class Frame(Mapping[str, Array]):
    """The columns by name. A frame is made for each redraw, and keeps its costly results in the memo."""

    def __init__(self, table: Table, memo: Memo, workspace: Workspace) -> None:
        self.table, self.memo, self.workspace = table, memo, workspace
        self.size = table.size
        self.spec = table.study.spec
        self._columns = {column.name: column for column in table.columns}
        self._derived: dict[str, Expression] = {}
        for name, text in workspace.derived.items():
            self._derived[name] = Expression(text, self._columns.values())
            self._columns[name] = Column(name, description=text)
        self.score = SCORE
        """The name of the preference score. It gets a prefix if the study has a column of that name."""
        while self.score in table:
            self.score = f"my_{self.score}"
        self._columns[self.score] = Column(self.score, description=_ABOUT_SCORE)

    @property
    def columns(self) -> list[Column]:
        return list(self._columns.values())

    def column(self, name: str) -> Column:
        return self._columns.get(name) or find_column(self.columns, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Array:
        if name in self.table:
            return self.table[name]
        return self.memo.rowwise(
            ("values", self.key(name)),
            self.size,
            np.float64,
            lambda rows: self._compute(name, RowView(self, rows)),
        )

    def key(self, name: str) -> Hashable:
        """Returns a memo key that changes whenever the column's values do."""
        if name == self.score:
            return tuple((self.key(each.column), each, weight) for each, weight in self.score_terms)
        if name in self._derived:
            return self._derived[name].text, *map(self.key, sorted(self._derived[name].names))
        total = self.spec.weighted_sum
        return (name, *self.table.weights.items()) if total and name == total.column else name

    def pick(self, rows: Rows) -> Designs:
        """Returns every column of a few designs."""
        designs = self.table.pick(rows)
        for name in (*self._derived, self.score):
            designs[name] = self._compute(name, designs)
        return designs

    @functools.cached_property
    def everything(self) -> Subset:
        rows = self.memo.rowwise("rows", self.size, np.int32, lambda part: np.arange(part.start, part.stop))
        return Subset("everything", rows)

    def extremes(self, name: str) -> Extremes:
        def including(so_far: Extremes, rows: Index) -> Extremes:
            return so_far.including(self[name][rows[0] :])

        return self.memo.fold(("extremes", self.key(name)), self.everything, Extremes, including)

    def is_log(self, name: str) -> bool:
        column = self.column(name)
        return column.kind in ("real", "integer") and self.workspace.logs.get(name, column.log)

    def scale(self, name: str, zoom: tuple[float, float] | None = None, flipped: bool = False) -> Scale:
        if name == self.score and not zoom:
            return Scale(name, 0.0, 1.0, missing=self.extremes(name).has_missing, flipped=flipped)
        log, extremes = self.is_log(name), self.extremes(name)
        if not zoom or (log and zoom[0] <= 0):
            zoom = self.memo.once(
                ("range", self.key(name), log, self.size),
                lambda: fit_range(self.column(name), log, self[name], extremes),
            )
        return with_strips(name, log, zoom, extremes, flipped)

    def codes_key(self, scale: Scale) -> Hashable:
        return "codes", self.key(scale.column), scale.low, scale.high, scale.log

    def codes(self, scale: Scale) -> Codes:
        return self.memo.rowwise(
            self.codes_key(scale), self.size, np.uint16, lambda rows: _codes(scale, self[scale.column][rows])
        )

    @functools.cached_property
    def score_terms(self) -> list[tuple[Scale, float]]:
        """The axis of each preferred column, and its share of the weight: negative to minimize."""
        preferences = self.workspace.active_preferences
        total = sum(each.weight for each in preferences.values())
        terms = []
        for name, preference in preferences.items():
            axis = self.scale(name)
            sign = 1 if preference.direction == "max" else -1
            terms.append((Scale(name, axis.low, axis.high, axis.log), sign * preference.weight / total))
        return terms

    def _compute(self, name: str, designs: Mapping[str, Array]) -> Array:
        if name in self._derived:
            return self._derived[name].values(designs)
        # Any column gives the length, and this one is in memory.
        first = self.score_terms[0][0].column if self.score_terms else self.table.columns[0].name
        score = np.zeros(len(designs[first if self.spec.is_table else "status"]))
        score[~(self.spec.succeeded(designs) & bool(self.score_terms))] = np.nan
        for scale, weight in self.score_terms:
            score += weight * np.clip(scale.shares(designs[scale.column]), 0, 1) + max(-weight, 0)
        return np.clip(score, 0, 1)


def _codes(scale: Scale, values: Array) -> Codes:
    with np.errstate(all="ignore"):
        scaled, ends = (
            np.log10(each) if scale.log else each for each in (values, np.array([scale.low, scale.high]))
        )
    return kernels.quantize(
        values, scaled, float(scale.low), float(scale.high), float(ends[0]), float(ends[1])
    )


class RowView(Mapping[str, Array]):
    """Some rows of a frame's columns, each taken only when asked for."""

    def __init__(self, whole: Mapping[str, Array], rows: slice | Index | Rows) -> None:
        self._whole, self._rows = whole, rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._whole)

    def __len__(self) -> int:
        return len(self._whole)

    def __getitem__(self, name: str) -> Array:
        return self._whole[name][self._rows]
