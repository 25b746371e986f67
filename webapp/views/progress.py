"""How each run improves with its evaluations."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optim.problem.columns import Column
from webapp import widgets as w
from webapp.commands import do
from webapp.data.convergence import best_so_far, hypervolumes
from webapp.data.scale import Scale
from webapp.drawing import rulers
from webapp.drawing.figure import Drawing, Figure, Zone
from webapp.drawing.legend import LegendEntry, draw_legend
from webapp.markup import h
from webapp.page import Page
from webapp.views.controls import axis_list, set_channel
from webapp.views.kind import ViewKind, first_measure, view_scale
from webapp.workspace import View

_MOST_RUNS = 16
_EVALUATIONS = Column("evaluations in the run", kind="integer")


def _start(page: Page, view: View) -> None:
    view.channels = {"y": first_measure(page)}


def _controls(page: Page, view: View) -> Any:
    ordered = [each for each in page.frame.columns if each.role != "record" and each.kind != "category"]
    does = do(set_channel, view=view.id, channel="y")
    return h.label(
        "best",
        w.column_select("best", ordered, view.channels.get("y"), does, {"": "Hypervolume"}),
        cls="channel",
    )


def _options(page: Page, view: View) -> Any:
    return (
        axis_list(page, view)
        if view.channels
        else w.note("Hypervolume is measured on the columns in Preferences.")
    )


def _draw(page: Page, view: View, width: int, height: int) -> Drawing:
    figure, theme = Figure(width, height, page.theme), page.theme
    if name := view.channels.get("y"):
        descending = name == page.frame.score or page.workspace.objectives.get(name) == "max"
        histories, y = (
            best_so_far(page.frame, name, descending),
            replace(view_scale(page, view, name), missing=False),
        )
        column = page.frame.column(name)
        title = f"{'greatest' if descending else 'least'} {column.label}"
    else:
        histories, y = hypervolumes(page.frame), Scale("hypervolume", 0.0, 1.0)
        column, title = Column("hypervolume"), "hypervolume (share of the axes)"
    runs = [run for run in page.runs if run.id in histories][-_MOST_RUNS:]
    colours = [theme.categories[(run.id - 1) % len(theme.categories)] for run in runs]
    dashes = ["dot" if (run.id - 1) // len(theme.categories) % 2 else "solid" for run in runs]
    legend = [
        LegendEntry(
            f"{run.id} {run.settings.sampler}" + " (dotted)" * (dash == "dot"),
            {"symbol": "square", "color": colour},
        )
        for run, colour, dash in zip(runs, colours, dashes, strict=True)
    ]
    top = draw_legend(
        figure, [LegendEntry("Run:" if len(runs) == len(histories) else "Latest runs:"), *legend]
    )
    longest = max((histories[run.id].done for run in runs), default=1)
    x = Scale("evaluations", 1.0, 10.0 ** max(math.ceil(math.log10(longest)), 1), log=True)
    inner_height = max(height - top - rulers.BOTTOM_PX, 20)
    marks = rulers.vertical_ticks(y, column, inner_height)
    left = rulers.left_margin(marks)
    zone = Zone(left, top, max(width - left - 16, 20), inner_height)
    rulers.draw_left(figure, zone, marks, title, y)
    rulers.draw_bottom(figure, zone, x, _EVALUATIONS)
    for run, colour, dash in zip(runs, colours, dashes, strict=True):
        history = histories[run.id]
        across = x.places(np.array([*history.evaluations, history.done], dtype=np.float64)).repeat(2)[1:-1]
        up = y.places(np.array(history.values, dtype=np.float64)).repeat(2)
        figure.line(zone.across(across), zone.up(up), colour, 2, dash=dash)
    return figure.finish()


KIND = ViewKind(
    "Progress",
    "The best value or the hypervolume of each run, as it goes",
    _start,
    _controls,
    _options,
    _draw,
)
