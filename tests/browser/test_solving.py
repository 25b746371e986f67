import pandas as pd
import pytest

import tradespace
from tests.browser.reading import PARALLEL, SCATTER, marks

LEO_GEO_S = 58623.993  # by shooting with a Taylor integrator


def inspected(tab):
    return int(tab.page.text_content("#inspector h2").removeprefix("Design "))


def wait_for_solutions(tab, run):
    """Their ids, once the first is in the inspector."""
    tab.wait_for_run(run)
    tab.page.wait_for_selector(f"#run-{run} .solutions button:first-of-type[aria-current]")
    return [int(each) for each in tab.page.locator(f"#run-{run} .solutions b").all_text_contents()]


def test_a_newcomer_solves_reads_the_evidence_and_downloads_the_trajectory(tab, study, tmp_path):
    assert "press Solve" in tab.page.text_content("#hint")
    tab.press("Solve")
    listed = wait_for_solutions(tab, 2)
    found = tradespace.export(study, where="run == 2")
    assert listed == found.sort_values("tof_s")["id"].tolist() and inspected(tab) == listed[0]
    assert float(tab.page.text_content("#run-2 .solutions button span")) == pytest.approx(LEO_GEO_S, abs=0.01)
    assert "extremal" in tab.page.text_content("#run-2 .summary")
    assert tab.page.text_content("#verdict") and tab.page.locator("#evidence tr").count() > 2

    csv, oem = (
        tab.download(tab.button(f"Download the trajectory as {each}"), tmp_path) for each in ("CSV", "OEM")
    )
    expected = tradespace.trajectory(study, listed[0])
    pd.testing.assert_frame_equal(pd.read_csv(csv, engine="pyarrow"), expected)
    assert oem.name == f"{study.stem}-{listed[0]}.oem"
    assert oem.read_text().count("\n2000-01-0") == len(expected)

    tab.page.keyboard.press("Escape")
    tab.press(f"See design {listed[-1]}")
    assert inspected(tab) == listed[-1]


def test_polish_takes_the_best_sample_to_the_optimum(tab, study):
    tab.page.click("#best")
    tab.press("Polish")
    best = wait_for_solutions(tab, 2)[0]
    assert tradespace.export(study)["tof_s"][best] == pytest.approx(LEO_GEO_S, abs=0.01)


def test_a_solve_is_stopped_and_outlives_its_server(serve, visit, tmp_path):
    tradespace.sample("leo-geo-electric", tmp_path / "slow.tradespace", n=2, seed=1)
    tab = visit(server := serve("slow.tradespace"))
    tab.press("Solve")
    tab.page.wait_for_selector("#run-2 progress[value]")
    assert not tab.button("Pause run 2").count()
    tab.press("Stop run 2")
    tab.wait_for_run(2, "stopped")
    tab.press("Resume run 2")
    tab.wait_for_run(2, "running")
    tab.page.goto("about:blank")
    server.stop()
    tab = visit(serve("slow.tradespace"))
    tab.wait_for_run(2, "interrupted")
    tab.press("Resume run 2")
    tab.wait_for_run(2, "running")
    assert tab.count("design") == 2


def test_the_engine_trade_shows_its_front_and_makes_a_design_exact(serve, visit, tmp_path):
    strong = {"engine.power_kw": [200.0, 400.0], "engine.specific_mass_kg_kw": 1.0}  # few revolutions
    tradespace.sample("engine-trade", tmp_path / "trade.tradespace", n=100, seed=1, set=strong)
    tab = visit(serve("trade.tradespace"))
    assert tab.field("contours", "#view-2").input_value() == "tof_s"
    assert {tab.field(axis, SCATTER).input_value() for axis in "xy"} == {"tof_s", "payload_kg"}
    assert marks(tab, SCATTER, "Pareto front") > 3 and "method" not in tab.labels(PARALLEL)
    assert "front of tof_s against payload_kg" in tab.page.text_content("#hint")
    tab.page.click("#best")
    tab.settle()
    averaged = inspected(tab)
    tab.press("Make exact")
    exact = wait_for_solutions(tab, 2)[0]
    before, after = (tradespace.export(tmp_path / "trade.tradespace").loc[each] for each in (averaged, exact))
    assert (before["method"], after["method"]) == ("averaged", "exact")
    assert after["engine.isp_s"] == before["engine.isp_s"]
    assert after["tof_s"] == pytest.approx(before["tof_s"], rel=0.05)
    assert not tab.button("Make exact").count()


def test_a_solve_that_finds_nothing_says_so(serve, visit, tmp_path):
    tradespace.sample("earth-mars", tmp_path / "mars.tradespace", n=20, seed=1)
    tab = visit(serve("mars.tradespace"))
    tab.open_section("Bounds")
    tab.type("Constraint", "c3_km2_s2 < 1", enter=True)
    tab.press("Solve")
    assert wait_for_solutions(tab, 2) == [20]
    assert "No solution." in tab.page.text_content("#run-2 .problem")
    assert "nearest miss" in tab.page.text_content("#hint")


def test_the_form_names_a_body(tab, tmp_path):
    tab.page.click("button.study")
    tab.page.get_by_text("This study's case").click()
    tab.choose("body.name", "mars")
    tab.choose("body.oblate", "true")
    tab.press("Edit as text")
    text = tab.field("Case").input_value()
    assert 'name = "mars"' in text and "oblate = true" in text and "mu_km3_s2" not in text
