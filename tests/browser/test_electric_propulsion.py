import pytest

import tradespace


def test_comsat_opens_on_its_trade_and_a_design_is_made_exact_with_its_burns(serve, visit, tmp_path):
    study = tmp_path / "comsat.tradespace"
    tradespace.sample("comsat", study, n=8, seed=1, set={"engine.thrust_n": 3.0}, workers=1)
    tab = visit(serve(study.name))
    axes = [tab.page.get_by_label(name, exact=True).first.input_value() for name in "xy"]
    assert axes == ["tof_days", "propellant_kg"]
    tab.page.click("#best")
    tab.page.wait_for_selector("#verdict")
    assert "averaged extremal" in tab.page.text_content("#verdict")
    assert all(words in tab.page.text_content("#inspector") for words in ("Burns", "ends_at"))
    tab.page.locator("#histories").scroll_into_view_if_needed()
    tab.page.wait_for_selector("#histories :text('switching')")
    averaged = int(tab.page.text_content("#inspector h2").removeprefix("Design "))
    tab.press("Make exact")
    tab.wait_for_run(2)
    designs = tradespace.export(study)
    assert designs["method"][8] == "exact"
    assert designs["propellant_kg"][8] == pytest.approx(designs["propellant_kg"][averaged], rel=0.01)
