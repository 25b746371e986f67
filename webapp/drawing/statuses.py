"""The designs with no outputs in a plot of two inputs: where there is no solution, and where a model failed.

Each failure gets a mark of its own, with a shape for each status, and each design with no solution is a faint
dot. If no third input varies, a status belongs to its place. A plot of contours then hatches the region with
no solution, and also the failures if they are too many to mark.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optim.problem.columns import Mask
from webapp.data import binning, statuses
from webapp.data.memo import Subset
from webapp.data.scale import Scale
from webapp.data.surface import only_these_inputs_vary
from webapp.data.ticks import shortened
from webapp.drawing import raster, scatter
from webapp.drawing.figure import Figure, Zone
from webapp.drawing.legend import LegendEntry
from webapp.drawing.palette import Theme, blended
from webapp.page import Page

_MOST_MARKS = 300
_MOST_DOTS = 2000
_DOT_PX = 3.0
_SHAPES = ("x", "cross", "triangle-up", "triangle-down", "hourglass", "pentagon")
_HATCH_NODES = 6
_SAMPLE_NODES = 10
_LONGEST_STATUS = 32


@dataclass(frozen=True)
class Region:
    """The statuses whose designs share one hatched region."""

    codes: list[int]
    colours: tuple[str, str]
    """The colours of the ground and of the stripes."""
    slope: int

    def stripes(self, shape: tuple[int, ...]) -> NDArray[np.bool_]:
        up, across = np.ogrid[: shape[0], : shape[1]]
        return (across % _HATCH_NODES) == (self.slope * up % _HATCH_NODES)


class StatusLayer:
    """What one scatter plot shows of the statuses. It shows nothing unless both of its axes are inputs."""

    def __init__(self, page: Page, x: Scale, y: Scale, has_contours: bool) -> None:
        self._page, frame, theme = page, page.frame, page.theme
        applies = not page.spec.is_table and {x.column, y.column} <= page.spec.bounds.keys()
        self.infeasible = statuses.infeasible_codes(frame) if applies else []
        failures = statuses.failure_codes(frame) if applies else []
        self._marked = np.zeros(0, np.int64)
        if failures:
            failed = statuses.with_status(frame, frame.everything, failures)
            self._marked = scatter.in_view(page, failed, x, y)
        is_crowded = len(self._marked) > _MOST_MARKS
        self._marked_codes = [] if is_crowded else failures
        hatches = applies and has_contours and only_these_inputs_vary(frame, x, y)
        regions = (
            Region(self.infeasible, _hatch_colours(theme, theme.muted), 1),
            Region(failures if is_crowded else [], _hatch_colours(theme, theme.failure), -1),
        )
        self.regions = [each for each in regions if each.codes and hatches]
        self.names_all = bool(self.infeasible or failures) and (hatches or not is_crowded)
        """True if the legend names every status that occurs, apart from ok."""

    def legend(self) -> list[LegendEntry]:
        entries = []
        for region in self.regions:
            sample = raster.flat_png(
                1 + region.stripes((_SAMPLE_NODES, _SAMPLE_NODES)).astype(np.uint8),
                (self._page.theme.paper, *region.colours),
            )
            entries += [LegendEntry(self._label(code), image=sample) for code in region.codes]
        if not self.regions:
            dot = {"size": _DOT_PX + 1, "color": self._page.theme.unbrushed}
            entries += [LegendEntry(self._label(code), dot) for code in self.infeasible]
        return entries + [LegendEntry(self._label(code), self._marker(code)) for code in self._marked_codes]

    def feasible(self, subset: Subset) -> Subset:
        """Returns the subset without the designs that have no solution."""
        frame = self._page.frame
        return (
            statuses.with_status(frame, subset, self.infeasible, invert=True) if self.infeasible else subset
        )

    def draw_infeasible(self, figure: Figure, zone: Zone) -> None:
        """Dots the designs with no solution, unless they are hatched. Those not brushed are fainter."""
        if self.regions or not self.infeasible:
            return
        page, frame, theme = self._page, self._page.frame, self._page.theme
        subsets = [(page.brushed, 0.75), *[(frame.everything, 0.25)] * bool(page.workspace.brushes)]
        for subset, opacity in reversed(subsets):
            designs, colour = (
                statuses.with_status(frame, subset, self.infeasible),
                blended(theme.unbrushed, theme.paper, opacity),
            )
            if len(designs) <= _MOST_DOTS:
                places = scatter.pixel_positions(page, zone, designs.rows.astype(np.int64))
                figure.marks(*places, f"no solution {opacity}", size=_DOT_PX, color=colour)
            else:
                x, y = (
                    binning.equal_cells(frame, scale, max(1, int(length_px / _DOT_PX)))
                    for scale, length_px in zip(zone.scales, (zone.width, zone.height), strict=True)
                )
                is_filled: Mask = binning.count(frame, designs, x, y) > 0
                figure.image(zone, raster.flat_png(is_filled.astype(np.uint8), (theme.paper, colour)))

    def draw_failures(self, figure: Figure, zone: Zone) -> None:
        page = self._page
        for code in self._marked_codes:
            rows = self._marked[page.frame["status"][self._marked] == code]
            opacity = np.where(page.is_brushed(rows), 1.0, 0.3).tolist()
            places = scatter.pixel_positions(page, zone, rows)
            figure.marks(*places, f"failed {code}", **self._marker(code), opacity=opacity)

    def _label(self, code: int) -> str:
        frame = self._page.frame
        name = shortened(frame.column("status").categories[code], _LONGEST_STATUS)
        return (
            f"{'' if code in self.infeasible else 'failed: '}{name} ({statuses.status_counts(frame)[code]:,})"
        )

    def _marker(self, code: int) -> dict[str, object]:
        theme, shape = self._page.theme, _SHAPES[self._marked_codes.index(code) % len(_SHAPES)]
        return {"symbol": shape, "size": 9, "color": theme.ink, "line": {"color": theme.paper, "width": 1}}


def _hatch_colours(theme: Theme, colour: str) -> tuple[str, str]:
    return blended(colour, theme.paper, 0.1), blended(colour, theme.paper, 0.45)
