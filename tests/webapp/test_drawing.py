"""Every view draws whatever a column holds."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from optim.problem.columns import Column
from optim.problem.detail import Attachment
from tests.studies import study_of
from webapp.commands import perform
from webapp.data.scale import Scale
from webapp.data.ticks import ticks
from webapp.exchange import REGIONS
from webapp.page import Page
from webapp.panels import attachments
from webapp.views import KINDS
from webapp.workspace import RANK, SCORE, Preference, Range, Workspace

COLUMNS = [Column("x", "input"), Column("y"), Column("z", log=True)]
VALUES = (
    st.sampled_from([0.0, 1.0, 1 + 2e-16, 5e-324, 1.7e308, -1.7e308, np.nan, np.inf, -np.inf]) | st.floats()
)


@settings(max_examples=60)
@given(
    arrays(float, st.tuples(st.integers(1, 12), st.just(3)), elements=VALUES),
    st.sampled_from([RANK, SCORE, "z", "status"]),
    st.booleans(),
)
def test_every_view_and_panel_draws_any_numbers(explore, tmp_path_factory, values, colour, is_brushed):
    with study_of(
        tmp_path_factory.mktemp("drawing") / "study", COLUMNS, dict(zip("xyz", values.T, strict=True))
    ) as study:
        explorer = explore(study)
    workspace = Workspace(preferences={"y": Preference(), "z": Preference()}, shading=colour, guides=[0])
    workspace.brushes = [Range(column="y", low=0.5)] * is_brushed
    for kind in (*KINDS, "scatter", "histogram", "progress"):
        perform(Page(explorer, workspace), {"do": "add_view", "kind": kind})
    workspace.views[0].channels |= {"size": "x", "shape": "z", "opacity": "y"}
    workspace.views[-3].channels = {"x": "x", "y": "y", "contours": "z", "lines": "y"}
    workspace.views[-2].channels["y"] = "z"
    workspace.views[-1].channels = {}
    page = Page(explorer, workspace)
    for view in workspace.views:
        drawing = KINDS[view.kind].draw(page, view, 400, 300)
        text = json.dumps(drawing, allow_nan=False)
        if view.kind == "statistics" and not len(page.brushed):
            assert "No designs are brushed" in text
        else:
            assert len(text) > 200
    assert all(isinstance(render(page), str) for render in REGIONS.values())


@pytest.mark.parametrize(
    ("column", "scale", "labels"),
    [
        (Column("x"), Scale("x", 0, 1), ["0", "0.2", "0.4", "0.6", "0.8", "1.0"]),
        (Column("x"), Scale("x", 58623.99, 58624.0), ["58,623.990", "58,623.995", "58,624.000"]),
        (Column("x"), Scale("x", 1e-8, 1, log=True), ["10⁻⁸", "10⁻⁶", "10⁻⁴", "10⁻²", "1"]),
        (Column("x", kind="integer"), Scale("x", 0.5, 3.5), ["1", "2", "3"]),
        (
            Column("x", kind="date"),
            Scale("x", 1.767e9, 1.8e9),
            ["2026-01", "2026-04", "2026-07", "2026-10", "2027-01"],
        ),
        (Column("x", kind="category", categories=("a", "b")), Scale("x", -0.5, 1.5), ["a", "b"]),
    ],
)
def test_ticks_are_round_and_lie_at_their_values(column, scale, labels):
    marks = ticks(scale, column, 5)
    assert [label for _, label in marks] == labels
    assert np.diff([place for place, _ in marks]) == pytest.approx(marks[1][0] - marks[0][0], rel=0.03)
    assert [1 - place for place, _ in ticks(replace(scale, flipped=True), column, 5)] == pytest.approx(
        [at for at, _ in marks]
    )


def test_attachments_come_from_the_model_and_from_cells_inside_the_folder(explore, tmp_path):
    (tmp_path / "inside").mkdir()
    for path in ("inside/wing.png", "outside.png"):
        (tmp_path / path).write_bytes(b"picture")
    columns = [
        Column("x", "input"),
        Column("picture", kind="category", categories=("wing.png", "../outside.png")),
    ]
    with study_of(tmp_path / "inside/study", columns, {"x": [0, 1], "picture": [0, 1]}) as study:
        page = Page(explore(study), Workspace())
    inside, outside = ({"id": row, "status": 0, "picture": row} for row in (0, 1))
    report, picture = attachments.render(page, inside, (Attachment("report.pdf", b"%PDF"),))
    assert "report.pdf" in report and "<img" not in report and "<img" in picture
    assert attachments.render(page, outside, ()) == []
