"""Checks the averaged method, and trades of solved transfers."""

import numpy as np
import pandas as pd
import pytest

import tradespace
from tests.models.references import AVERAGED_DV_KM_S

MU_KM3_S2, G0_KM_S2 = 398600.4418, 9.80665e-3
ENGINE = {"engine.power_kw": 15, "engine.isp_s": 2000}
AVERAGED = {"method": "averaged"}


@pytest.mark.parametrize(("name", "dv_km_s"), AVERAGED_DV_KM_S.items())
def test_averaged_reference_values(name, dv_km_s):
    changes = ENGINE if name == "engine-trade" else AVERAGED
    best = tradespace.solve(name, set=changes, seed=1).iloc[0]
    assert best["dv_km_s"] == pytest.approx(dv_km_s, abs=1e-6) and best["method"] == "averaged"
    assert best["f"] < 1e-8 and best["sensitivity_error"] < 1e-5
    assert 1e-5 < best["cartesian_miss"] < 1e-2


def test_averaged_spiral_costs_the_difference_of_circular_speeds():
    best = tradespace.solve("leo-geo-electric", set=AVERAGED | {"departure.i_deg": 0}).iloc[0]
    v0, v1 = np.sqrt(MU_KM3_S2 / np.array([7000, 42166]))
    assert best["dv_km_s"] == pytest.approx(v0 - v1, rel=1e-8)
    assert best["revolutions"] == pytest.approx((v0**4 - v1**4) / (8 * np.pi * MU_KM3_S2 * 3.5e-7), rel=1e-7)
    assert best["min_altitude_km"] == pytest.approx(7000 - 6378.137)


def test_averaged_j2_turns_the_node_and_periapsis_at_their_secular_rates():
    a_km, e, i, j2, tof_s = 8000, 0.1, np.radians(40), 0.00108263, 1e6
    orbit = {"departure.a_km": a_km, "departure.e": e, "departure.i_deg": 40, "body.j2": j2}
    adjoints = {f"lambda_{name}": 1 for name in "ahkpq"}
    changes = AVERAGED | orbit | adjoints | {"engine.accel_km_s2": 1e-17, "tof_s": tof_s}
    end = tradespace.evaluate("leo-geo-electric", set=changes).iloc[0]
    turn_deg = np.degrees(tof_s * np.sqrt(MU_KM3_S2 / a_km**3) * j2 * (6378.137 / (a_km * (1 - e * e))) ** 2)
    expected = -1.5 * turn_deg * np.cos(i), 0.75 * turn_deg * (5 * np.cos(i) ** 2 - 1)
    assert (end["raan_deg"], end["argp_deg"]) == pytest.approx(expected, rel=1e-7)


def test_thousand_revolutions_solve_exactly_and_agree_with_averaging():
    best = tradespace.solve("leo-geo-electric", seed=1).iloc[0]
    assert best["revolutions"] > 1000 and best[["f", "transversality", "cartesian_miss"]].max() < 1e-6
    assert best["dv_km_s"] == pytest.approx(AVERAGED_DV_KM_S["leo-geo-electric"], rel=1e-3)


def test_engine_trade_follows_the_rocket_equation(tmp_path):
    designs = tradespace.sample("engine-trade", tmp_path / "trade.tradespace", n=40, seed=1)
    power_kw, exhaust_km_s = designs["engine.power_kw"], designs["engine.isp_s"] * G0_KM_S2
    propellant_kg = 2500 * (1 - np.exp(-AVERAGED_DV_KM_S["engine-trade"] / exhaust_km_s))
    flow_kg_s = 2 * 0.6 * power_kw / 1000 / exhaust_km_s**2
    assert designs["tof_s"].tolist() == pytest.approx((propellant_kg / flow_kg_s).tolist(), rel=1e-6)
    assert designs["payload_kg"].tolist() == pytest.approx(
        (2500 - propellant_kg - 25 * power_kw).tolist(), rel=1e-6
    )
    front = tradespace.export(tmp_path / "trade.tradespace", pareto=True).sort_values("tof_s")
    assert len(front) > 3 and front["payload_kg"].is_monotonic_increasing


def test_designs_with_any_orbit_do_not_depend_on_their_batch():
    table = pd.DataFrame(
        {
            "departure.i_deg": [7, 50, 28.5, 7, 0],
            "departure.e": [0.73, 0.6, 0.1, 0.9, 0],
            "departure.a_km": [24400, 24400, 24400, 24400, 42164],
            "body.j2": [0, 0, 0.00108263, 0, 0],
        }
    )
    changes = ENGINE | {
        name: [0, 50000 if "a_km" in name else 0.09 if "j2" in name else 0.9 if ".e" in name else 60]
        for name in table
    }
    changes["departure.a_km"] = [20000, 50000]
    whole = tradespace.evaluate("engine-trade", table, set=changes).drop(columns="id")
    assert whole["status"].tolist() == ["ok", "ok", "ok", "orbit inside the body", "already on target"]
    assert whole["dv_km_s"][0] == pytest.approx(2.214843, abs=1e-6) and whole["f"].max() < 1e-7
    for row in range(len(table)):
        alone = tradespace.evaluate("engine-trade", table[row : row + 1], set=changes).drop(columns="id")
        # A count is a float in a table that has failed designs.
        expected = whole[row : row + 1].reset_index(drop=True)
        pd.testing.assert_frame_equal(alone.astype({"burn_count": float}), expected, check_exact=True)


def test_wide_plane_change_finds_the_eccentric_way_round():
    """Staying circular is an extremal too, and Edelbaum's law bounds it from above."""
    changes = ENGINE | {"departure.e": 0, "departure.a_km": 42164, "departure.i_deg": 60}
    traded = tradespace.evaluate("engine-trade", set=changes)["dv_km_s"][0]
    assert traded == pytest.approx(tradespace.solve("engine-trade", set=changes)["dv_km_s"][0], rel=1e-5)
    assert traded < 2 * np.sqrt(MU_KM3_S2 / 42164) * np.sin(np.pi / 4 * np.radians(60))


def test_averaged_design_is_made_exact_in_its_study(tmp_path):
    study = tmp_path / "trade.tradespace"
    averaged = tradespace.sample("engine-trade", study, n=1, seed=2).iloc[0]
    exact = tradespace.solve("engine-trade", study=study, refine=0).iloc[0]
    assert tradespace.export(study)["method"].tolist() == ["averaged", "exact"]
    assert exact["engine.isp_s"] == averaged["engine.isp_s"] and exact["cartesian_miss"] < 1e-7
    assert 0 < abs(exact["tof_s"] / averaged["tof_s"] - 1) < 5e-3
    again = tradespace.evaluate("engine-trade", tradespace.export(study))
    assert again["tof_s"].tolist() == pytest.approx([averaged["tof_s"], exact["tof_s"]], rel=1e-10)
