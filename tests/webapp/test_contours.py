"""Contours are checked as a person reads them: a line's pixels, through the axes, against the formula."""

import base64
import io

import numpy as np
import pytest
from PIL import Image

from optim.problem.columns import Column
from tests.studies import study_of
from webapp.data.scale import Scale
from webapp.data.ticks import contour_levels
from webapp.page import Page
from webapp.views import KINDS
from webapp.views.board import reset_views
from webapp.workspace import Range, View, Workspace

COLUMNS = [*(Column(name, "input") for name in "xyw"), Column("z")]


def bowl(x, y):
    return 10 * ((x - 0.4) ** 2 + (y - 0.55) ** 2)


def grid(side):
    return [each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, side)] * 2)]


def scattered(size):
    return np.random.default_rng(1).random((2, size))


class Plot:
    def __init__(self, explorer, brushes=(), **view):
        explorer.table.refresh()
        view = View(id="v", kind="scatter", channels={"x": "x", "y": "y", "contours": "z"}, **view)
        page = Page(explorer, Workspace(views=[view], brushes=list(brushes)))
        self.drawing = KINDS["scatter"].draw(page, view, 640, 520)
        self.zone = self.drawing["zones"][0]
        self.x, self.y = Scale(**self.zone["x"]), Scale(**self.zone["y"])

    def values_at(self, trace):
        zone, pixels = self.zone, [(x, y) for x, y in zip(trace["x"], trace["y"], strict=True) if x]
        x = [self.x.value_at((at - zone["left"]) / zone["width"]) for at, _ in pixels]
        return np.array(x), np.array(
            [self.y.value_at(1 - (at - zone["top"]) / zone["height"]) for _, at in pixels]
        )

    def line(self):
        return self.values_at(next(each for each in self.drawing["data"] if each["line"]["width"] == 0.8))

    def colour(self, x, y):
        image, zone = self.drawing["layout"]["images"][-1], self.zone
        picture = Image.open(io.BytesIO(base64.b64decode(image["source"].split(",")[1]))).convert("RGBA")
        across = (zone["left"] + self.x.place(x) * zone["width"] - image["x"]) / image["sizex"]
        down = (zone["top"] + (1 - self.y.place(y)) * zone["height"] - image["y"]) / image["sizey"]
        return picture.getpixel((int(across * picture.width), int(down * picture.height)))


@pytest.fixture
def explorer_of(explore, tmp_path):
    def explorer_of(x, y, z, w=0.0):
        designs = {"x": x, "y": y, "w": w + 0 * x, "z": z}
        with study_of(tmp_path / "study", COLUMNS, designs) as study:
            return explore(study)

    return explorer_of


@pytest.mark.parametrize(
    ("places", "error"),
    # Between designs h apart, flat triangles miss this bowl by at most 5 h².
    [(grid(20), 5 / 19**2 + 0.002), (grid(700), 0.003), (scattered(3000), 0.02), (scattered(200_000), 0.003)],
)
def test_a_line_lies_where_the_column_has_its_level(explorer_of, places, error):
    explorer = explorer_of(*places, bowl(*places))
    for view in ({}, {"flipped": ["x", "y"]}, {"zoom": {"x": (0.6, 0.7), "y": (0.7, 0.78)}}):
        x, y = Plot(explorer, levels={"contours": [1.0]}, **view).line()
        assert len(x) > 50 and np.abs(bowl(x, y) - 1).max() < error
    assert y.min() < 0.701 and y.max() > 0.779  # from edge to edge of the zoom
    plot = Plot(explorer)
    labels = plot.drawing["data"][-3]
    assert len(labels["text"]) > 5
    assert bowl(*plot.values_at(labels)) == pytest.approx([*map(float, labels["text"])], abs=3 * error)


def test_failures_and_unsampled_places_are_gaps_and_the_unbrushed_are_grey(explorer_of):
    x, y = scattered(40_000)
    x, y = (each[np.hypot(x - 0.8, y - 0.2) > 0.12] for each in (x, y))
    explorer = explorer_of(x, y, np.where(np.hypot(x - 0.2, y - 0.2) < 0.05, np.nan, bowl(x, y)))
    plain, brushed = Plot(explorer), Plot(explorer, [Range(column="z", high=0.5)])
    assert plain.colour(0.2, 0.2)[3] == plain.colour(0.8, 0.2)[3] == 0
    assert plain.colour(0.2, 0.28)[3] == plain.colour(0.8, 0.35)[3] == 255
    assert brushed.colour(0.4, 0.55) == plain.colour(0.4, 0.55)
    assert np.ptp(brushed.colour(0.8, 0.8)[:3]) < 15 < np.ptp(plain.colour(0.8, 0.8)[:3])


def test_with_a_third_input_it_is_the_best_of_the_brushed_designs_and_says_so(explorer_of):
    x, y, w = np.random.default_rng(2).random((3, 200_000))
    explorer = explorer_of(x, y, bowl(x, y) + w, w)
    for least in (0.0, 0.5):
        plot = Plot(explorer, [Range(column="w", low=least)], levels={"contours": [1.0]})
        assert np.median(bowl(*plot.line())) == pytest.approx(1 - least, abs=0.06)
        assert "depends on more than these axes" in str(plot.drawing["data"])


@pytest.mark.parametrize("sign", [1, -1])
def test_levels_are_round_and_resolve_a_valley_under_a_high_ridge(sign):
    x, y = grid(200)
    costs = 9.2 + 4 * bowl(x, y) + 9000 * np.exp(-(((x - y - 0.3) / 0.08) ** 2))
    levels = sign * np.array(contour_levels(Column("z"), sign * costs, sign, 12))
    assert (levels < 15).sum() >= 3 and levels.max() > 100
    assert all(float(f"{each:.2g}") == each for each in levels)
    assert contour_levels(Column("z"), sign * x, sign, 6) == sorted(sign * each / 5 for each in range(1, 5))
    assert contour_levels(Column("z"), np.ones(5), sign, 6) == []


def test_two_free_inputs_open_as_contours(explore, tmp_path):
    with study_of(
        tmp_path / "study", [*COLUMNS[:2], COLUMNS[3]], {"x": [0, 1], "y": [0, 1], "z": [1, 2]}
    ) as study:
        page = Page(explore(study), Workspace())
    reset_views(page)
    assert page.workspace.views[0].channels == {"x": "x", "y": "y", "contours": "z"}


def test_a_plateau_does_not_take_all_the_levels():
    x, _ = grid(200)
    levels = contour_levels(Column("z"), 2445 - 1000 * x**3, -1, 12)
    assert np.diff(levels).min() >= 10 and min(levels) <= 2000
