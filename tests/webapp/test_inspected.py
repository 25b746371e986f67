"""The scenes, charts and listings of one design, and of several."""

import io

import numpy as np
import pandas as pd
import pytest

from optim.problem.columns import Column
from optim.problem.detail import Chart, Detail, Listing, Mark, Path, Scene
from tests.studies import study_of
from webapp.drawing.charts import draw_chart
from webapp.drawing.trajectory import Inspected, draw_trajectory
from webapp.page import Page
from webapp.panels import listings
from webapp.workspace import Workspace

DAY = Column("day", kind="date")


@pytest.fixture
def page(explore, tmp_path):
    with study_of(tmp_path / "study", [Column("x", "input")], {"x": [0, 1]}) as study:
        return Page(explore(study), Workspace(selected=0))


def inspected(page, *details):
    return [Inspected(at, {}, each, page.theme.categories[at]) for at, each in enumerate(details)]


def test_a_scene_is_drawn_about_its_centre_with_its_paths_told_apart(page):
    broken = np.array([[104.0, 0, 0], [np.nan] * 3, [100, 2, 0]])
    rings = [Path(f"ring {at}", broken[::2], is_reference=True) for at in range(12)]
    scene = Scene("km", (Path("own", broken), *rings), marks=(Mark("end", (100, 2, 0)),), centre=(100, 0, 0))
    drawn = draw_trajectory(page, inspected(page, Detail(scene=scene)), 300, 300)["scene"]
    own = drawn["lines"][-1]
    assert (own["points"][:3], own["gaps"], drawn["marks"][0]["points"]) == ([1, 0, 0], [1], [0, 0.5, 0])
    assert len({(each["color"], each["dashed"]) for each in drawn["lines"]}) == 13


def test_compared_designs_share_the_chart_of_one_title(page):
    def chart(title, height):
        points = np.array([[86400.0, height], [np.nan, np.nan]])
        return Chart(title, DAY, Column("y"), (Path("own", points), Path("limit", points, True)))

    details = Detail(charts=(chart("a", 1), chart("b", 2))), Detail(charts=(chart("b", 3),)), None
    data = draw_chart(page, inspected(page, *details), 300, 300, place=1)["data"]
    assert [(each["name"], each["y"][0]) for each in data] == [("0", 2), ("limit", 2), ("1", 3)]
    assert data[0]["x"] == ["1970-01-02", None]


def test_a_long_listing_is_paged_and_saved_whole(page):
    event = Column("event", kind="category", categories=("rise", "set"))
    listing = Listing("Events", ((DAY, np.arange(5001) * 86400.0), (event, np.arange(5001) % 2)))
    assert listings.render(page, listing, "").count("<tr>") == 51
    listings.turn_listing(page, "Events", 999)
    assert "<tbody><tr><td><span>1983-09-10</span></td><td>rise</td></tr></tbody>" in listings.render(
        page, listing, ""
    )
    listings.write_csv(listing, file := io.BytesIO())
    saved = pd.read_csv(io.BytesIO(file.getvalue()), parse_dates=["day"])
    assert saved["day"].tolist() == pd.date_range("1970-01-01", periods=5001).tolist()
    assert saved["event"].tolist() == (["rise", "set"] * 2501)[:-1]
