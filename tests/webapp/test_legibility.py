"""What keeps the page readable: names, ticks, bars and lines in little room."""

from fractions import Fraction
from math import floor

import numpy as np
import pytest

from optim.problem.columns import Column
from optim.problem.detail import Chart, Detail, Mark, Path
from tests.studies import study_of
from webapp.data.kernels import rasterize_lines
from webapp.data.scale import Scale
from webapp.data.ticks import ticks
from webapp.drawing.charts import draw_chart
from webapp.drawing.rulers import brief_label, title_lines
from webapp.drawing.trajectory import Inspected
from webapp.page import Page
from webapp.views import KINDS
from webapp.workspace import Preference, View, Workspace


@pytest.fixture
def page_of(explore, tmp_path):
    def page_of(workspace, **values):
        columns = [Column("x", "input"), *(Column(name) for name in values if name != "x")]
        with study_of(tmp_path / "study", columns, values) as study:
            page = Page(explore(study), workspace)
        page.explorer.table.refresh()
        return page

    return page_of


def test_a_studys_own_score_and_rank_are_columns_like_any_other(page_of):
    workspace = Workspace(preferences={"preference_score": Preference()})
    page = page_of(workspace, x=[0, 1, 2], preference_score=[30, 10, 20], pareto_rank=[7, 8, 9])
    assert page.frame["preference_score"].tolist() == [30, 10, 20]
    assert np.argsort(page.frame["my_preference_score"]).tolist() == [0, 2, 1]
    view = View(id="v", kind="scatter", channels={"x": "x", "y": "preference_score", "colour": "pareto_rank"})
    assert "pareto_rank" in str(KINDS["scatter"].draw(page, view, 600, 300))


def test_missing_values_do_not_flatten_a_histogram(page_of):
    page = page_of(Workspace(), x=np.arange(5010), y=[*range(10), *[np.nan] * 5000])
    drawn = KINDS["histogram"].draw(page, View(id="v", kind="histogram", channels={"x": "y"}), 400, 300)
    labels = {text for trace in drawn["data"] for text in trace.get("text", ())}
    assert {"↑ 5k", "1"} <= labels and "5k" not in labels


def test_a_chart_is_logarithmic_and_names_the_marks_that_have_room(page_of):
    page, line = page_of(Workspace(selected=0), x=[0]), Path("miss", np.array([[0, 1e-6], [9, 1e3]]))
    marks = (*(Mark(f"near {at}", (0, 1e-6)) for at in range(4)), Mark("above", (0, 1)))
    chart = Chart("", Column("x"), Column("y", log=True), (line,), marks)
    drawn = draw_chart(page, [Inspected(0, {}, Detail(charts=(chart,)), "#000000")], 300, 300, place=0)
    assert drawn["layout"]["yaxis"]["type"] == "log"
    assert drawn["data"][-1]["text"] == ["near 0", "near 1", "", "", "above"]


def test_short_titles_keep_what_tells_columns_apart():
    names = [f"segments.{each}.state.raan_deg" for each in ("depart", "arrive")]
    titles = [[text for text, _ in title_lines(Column(name), names, 9)] for name in names]
    assert titles == [["depart", "raan_deg"], ["arrive", "raan_deg"]]
    assert [brief_label(Column(name, unit="km/s")) for name in ("dv_km_s", "dv")] == ["dv_km_s", "dv (km/s)"]


@pytest.mark.parametrize(("low", "high"), [(0.3, 9.5), (2.5, 38), (-49, 49), (101, 199)])
def test_a_short_axis_has_two_numbers(low, high):
    assert len(ticks(Scale("x", low, high), Column("x"), 2)) >= 2


@pytest.mark.parametrize("steps", [4, 7, 22])
def test_bundles_are_the_sum_of_their_lines(steps):
    pairs = np.random.default_rng(1).integers(1, 9, (12, 12, 3)).astype(float)
    expected = np.zeros((12, steps, 3))
    for right, left, step in np.ndindex(12, 12, steps):
        slope = Fraction(right - left, steps)
        low = left + Fraction(1, 2) + min(step * slope, (step + 1) * slope)
        expected[floor(low) : floor(low + max(abs(slope), 1)), step] += pairs[right, left]
    np.testing.assert_array_equal(rasterize_lines(pairs, steps), expected)
