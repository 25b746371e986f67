import numpy as np

import tradespace

SCATTER, INFLUENCE, STATISTICS = "#view-1", "#view-2", "#view-3"


def cells(tab, name):
    row = tab.page.locator(f"{STATISTICS} tbody tr").filter(has=tab.page.get_by_text(name, exact=True))
    return row.locator("td").evaluate_all("cells => cells.map(each => each.firstChild.textContent)")


def test_a_monte_carlo_opens_with_statistics_that_follow_the_brush(serve, visit, tmp_path):
    missions = tradespace.sample("end-to-end", tmp_path / "s.tradespace", n=250, seed=1)
    tab = visit(serve(tmp_path / "s.tradespace"))
    assert "0 of 250 failed" in tab.page.text_content(STATISTICS)
    ranked = np.sort(missions["miss_km"])
    assert cells(tab, "miss_km") == [f"{each:.4g}" for each in (ranked.mean(), *ranked[[124, 224, 247]])]
    # What the last determination gets wrong about the period outweighs all other errors.
    inputs = [each for each in tab.labels(INFLUENCE) if each in missions]
    assert set(inputs[:2]) == {"chaser_od3_r_m", "chaser_od3_vt_m_s"}

    tab.drag(SCATTER, (0.001, 0.5), (0.999, 0.999))
    assert 0 < tab.count() < 100 and f"0 of {tab.count()} failed" in tab.page.text_content(STATISTICS)
    tab.type("Percentiles", "25", STATISTICS, enter=True)
    assert len(cells(tab, "miss_km")) == 2 and float(cells(tab, "miss_km")[1]) > ranked[124]

    tab.page.click("#best")
    tab.page.wait_for_selector("#inspector >> text=It arrives")
    assert all(
        each in tab.page.text_content("#inspector") for each in ("Timeline", "Burns", "Last two orbits")
    )
