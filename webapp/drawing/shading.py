"""What colour stands for: a column, the preference score, the Pareto rank, or nothing."""

from dataclasses import dataclass

import numpy as np

from optim.problem.columns import OK, Rows
from webapp.data import kernels, statuses
from webapp.data.binning import Shades
from webapp.data.memo import Index
from webapp.data.ranking import pareto_ranks, rank_depth, ranking_key
from webapp.data.scale import ABOVE, BELOW, LEVELS, MISSING
from webapp.data.ticks import shortened
from webapp.drawing import raster
from webapp.drawing.legend import LegendEntry, swatch
from webapp.drawing.palette import SHADES
from webapp.page import Page
from webapp.workspace import RANK, SCORE, View

PLAIN = "(one colour)"

_CLAMPED = np.arange(MISSING + 1, dtype=np.uint16)
_CLAMPED[[BELOW, ABOVE]] = 0, LEVELS - 1
_NO_VALUE = "#a58f86"


@dataclass(frozen=True)
class Shading:
    shades: Shades | None
    ramp: tuple[str, ...]
    plain: str
    """The colour of a design with no shade."""
    legend: list[LegendEntry]

    @property
    def mode(self) -> int:
        return self.shades.mode if self.shades else kernels.LAST

    def colours(self, rows: Rows) -> list[str]:
        if self.shades is None:
            return [self.plain] * len(rows)
        steps = self.shades.codes[rows] // (LEVELS // SHADES)
        return np.array([*self.ramp, self.plain])[steps].tolist()

    def png(self, pixels: raster.Pixels, grey: str, faintest: float) -> str:
        return raster.png(pixels, self.ramp, self.plain, grey, faintest)


def unshaded(page: Page) -> Shading:
    return Shading(None, page.theme.ramp, page.theme.accent, [swatch(page.brushed_name, page.theme.accent)])


def view_shading(page: Page, view: View, names_statuses: bool = False) -> Shading:
    """Returns a view's colours. With `names_statuses`, the view itself explains the designs that failed."""
    usual = page.workspace.shading
    name = view.channels.get("colour") or (page.frame.score if usual == SCORE else usual)
    if name == PLAIN or (name in (page.frame.score, RANK) and not page.workspace.objectives):
        return unshaded(page)
    return _by_rank(page) if name == RANK else _by_column(page, name, names_statuses)


def _by_rank(page: Page) -> Shading:
    frame, depth = page.frame, rank_depth(page.frame)

    def codes() -> np.ndarray:
        rows, ranks = pareto_ranks(frame, page.ranked_subset, depth)
        made = np.full(frame.size, MISSING, np.uint16)
        made[rows] = (depth - ranks) * (LEVELS - 1) // (depth - 1)
        return made

    key = ranking_key(frame), page.ranked_subset.key, frame.size
    legend = [
        LegendEntry("Pareto rank", ramp=page.theme.ramp, ends=(str(depth), "1")),
        swatch("deeper", _NO_VALUE),
    ]
    return Shading(
        Shades(key, frame.memo.once(key, codes), kernels.GREATEST), page.theme.ramp, _NO_VALUE, legend
    )


def _by_column(page: Page, name: str, names_statuses: bool) -> Shading:
    frame, ramp = page.frame, page.theme.ramp
    column, scale = frame.column(name), frame.scale(name)
    key = "shades", frame.codes_key(scale)
    codes = frame.codes(scale)
    if scale.below or scale.above:
        codes = frame.memo.rowwise(
            key, frame.size, np.uint16, lambda rows: _CLAMPED[frame.codes(scale)[rows]]
        )
    kinds = len(column.categories)
    if 0 < kinds <= len(page.theme.categories):
        ramp = tuple(page.theme.categories[int((step + 0.5) * kinds / SHADES)] for step in range(SHADES))
        legend = [LegendEntry(f"{shortened(name)}:")]
        legend += map(swatch, map(shortened, column.categories), page.theme.categories)
    elif name == page.frame.score:
        legend = [LegendEntry("preference", ramp=ramp, ends=("worst", "best"))]
    else:
        inset = 0.5 if kinds else 0
        low, high = (shortened(column.show(end, 5)) for end in (scale.low + inset, scale.high - inset))
        legend = [
            LegendEntry(shortened(column.label, 28) + " (log)" * scale.log, ramp=ramp, ends=(low, high))
        ]
    mode = kernels.LAST if kinds else kernels.GREATEST if name == page.frame.score else kernels.MEAN
    if scale.missing and (not names_statuses or _is_missing_where_ok(page, name)):
        legend.append(swatch(_unscored_label(page) if name == frame.score else "no value", _NO_VALUE))
    return Shading(Shades(key, codes, mode), ramp, _NO_VALUE, legend)


def _unscored_label(page: Page) -> str:
    if not statuses.infeasible_codes(page.frame):
        return "failed"
    return "no solution, or failed" if statuses.failure_codes(page.frame) else "no solution"


def _is_missing_where_ok(page: Page, name: str) -> bool:
    frame = page.frame

    def add(so_far: bool, rows: Index) -> bool:
        return so_far or bool((np.isnan(frame[name][rows[0] :]) & (frame["status"][rows[0] :] == OK)).any())

    return frame.memo.fold(("missing where ok", frame.key(name)), frame.everything, bool, add)
