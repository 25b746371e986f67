"""What users of other explorers have complained of."""

import numpy as np
import pandas as pd
import pytest

from optim.problem.columns import Column
from tests.browser.reading import HISTOGRAM, PARALLEL, SCATTER, number
from tests.studies import study_of

SIZE = 300_000
MARKUP = "<b>bold</b> & <img src=x>"


@pytest.fixture
def study(new_path):
    rng = np.random.default_rng(0)
    designs = {name: rng.random(SIZE) for name in ("x", "outlier", "infinite", "gaps", MARKUP)}
    designs["outlier"][5], designs["infinite"][[6, 7]], designs["gaps"][:1000] = (
        1e12,
        (np.inf, -np.inf),
        np.nan,
    )
    designs |= {
        "constant": np.full(SIZE, 4.0),
        "part": np.arange(SIZE) % 5000,
        "day": 1.8e9 + 4e7 * designs["x"],
    }
    designs |= {f"extra_{each}": np.full(SIZE, each) for each in range(72)}
    kinds = {
        "x": Column("x", "input", unit="m"),
        "part": Column("part", kind="category", categories=tuple(f"P{each}" for each in range(5000))),
        "day": Column("day", kind="date"),
    }
    study_of(new_path, [kinds.get(name, Column(name)) for name in designs], designs).close()
    return new_path


def test_an_infinity_an_outlier_and_a_gap_flatten_nothing_and_can_be_brushed(tab):
    for name, strip, beyond, how_many in (
        ("outlier", ">", 0.94, 1),
        ("infinite", "<", 0.04, 1),
        ("gaps", "n/a", 0.04, 1000),
    ):
        tab.choose("y", name, SCATTER)
        axis = tab.drawing(SCATTER)["zones"][0]["y"]
        assert (axis["low"], axis["high"]) == (0, 1) and {strip, "x (m)"} <= set(tab.labels(SCATTER))
        tab.drag(SCATTER, (0.5, beyond + 0.012 * (beyond > 0.5)), (0.5, round(beyond)))
        assert tab.count() == how_many
        tab.press("Clear")
    assert any(
        0 < number(each) < 1 for each in tab.labels(SCATTER) if each[0] == "0"
    )  # gaps left it a number


def test_constant_many_valued_and_date_columns_are_shown_and_brushed(tab):
    for name, label in (("constant", "4.0"), ("part", "P0"), ("day", "2028-01")):
        tab.choose("x", name, HISTOGRAM)
        assert label in tab.labels(HISTOGRAM)
        tab.drag(HISTOGRAM, (0.25, 0.5), (0.75, 0.5))
        assert tab.count() == pytest.approx(SIZE if name == "constant" else SIZE / 2, rel=0.12)
        tab.press("Clear")


def test_eighty_columns_keep_their_room_and_a_name_stays_text(tab):
    tab.press("Options", PARALLEL)
    tab.press("Add all")
    tab.page.keyboard.press("Escape")
    zones = tab.drawing(PARALLEL)["zones"]
    assert len(zones) > 80 and zones[0]["width"] > 60
    tab.page.locator(f"{PARALLEL} .slot").evaluate("slot => slot.scrollLeft = 1e5")
    tab.drag(PARALLEL, (0.5, 0.2), (0.5, 0.8), zone=79)
    assert "extra_71" in tab.chips()[0] and tab.count() == SIZE
    tab.choose("x", MARKUP, SCATTER)
    tab.drag(SCATTER, (0.2, 0.5), (0.4, 0.5))
    assert MARKUP in tab.labels(SCATTER) and MARKUP in tab.chips()[1]
    assert tab.page.locator("img[src=x]").count() == 0


def test_axes_hold_still_under_a_brush_and_no_row_is_left_out(tab, tmp_path):
    before = [tab.drawing(view)["zones"] for view in (SCATTER, HISTOGRAM, PARALLEL)]
    tab.drag(SCATTER, (0.4, 0.4), (0.45, 0.45))
    assert 0 < tab.count() < SIZE / 100
    assert [tab.drawing(view)["zones"] for view in (SCATTER, HISTOGRAM, PARALLEL)] == before
    tab.press("Clear")
    view = tab.add_view("Table")
    tab.type("Page", "999999", view, enter=True)
    assert tab.page.locator(f"{view} td:first-child").last.text_content() == str(SIZE - 1)
    assert len(pd.read_parquet(tab.export(tmp_path, "All", "parquet"), columns=["id"])) == SIZE
