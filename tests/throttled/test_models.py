"""Coasts and eclipses through the public functions: batches, steering, reports, promotion and messages."""

import numpy as np
import pandas as pd
import pytest
from oem import OrbitEphemerisMessage

import tradespace
from optim.errors import InputError
from tests.throttled.cases import DAY_S, OBLATE_EARTH, case, exported, orbit, solved, written
from tradespace.case import load_case

ECLIPSED = case("gto-geo-10n", eclipses="cone", epoch="2028-03-10", body=OBLATE_EARTH)


def test_comsat_designs_depend_on_their_date_and_not_on_their_batch():
    table = pd.DataFrame(
        {"epoch": ["2028-03-01", "2028-06-15", "2028-06-15", "2028-06-15"], "tof_ratio": [1.0, 1.0, 1.2, 2.0]}
    )
    whole = tradespace.evaluate("comsat", table).drop(columns="id")
    assert (whole["status"] == "ok").all() and whole["f"].max() < 1e-6
    assert (
        whole["eclipse_days"][0] != pytest.approx(whole["eclipse_days"][1], rel=0.01)
        and whole["propellant_kg"][1:].is_monotonic_decreasing
    )
    assert (whole["tof_days"][1:] / whole["tof_days"][1]).tolist() == pytest.approx([1, 1.2, 2])
    for row in range(len(table)):
        alone = tradespace.evaluate("comsat", table[row : row + 1]).drop(columns="id")
        pd.testing.assert_frame_equal(alone, whole[row : row + 1].reset_index(drop=True), check_exact=True)


def test_exact_designs_do_not_depend_on_their_batch(tmp_path):
    path = written(
        tmp_path, case("mars-benchmark", model="low-thrust-optimum", inputs={"tof_days": [200.0, 500.0]})
    )
    table = pd.DataFrame({"tof_days": [250.0, 348.795, 420.0]})
    whole = tradespace.evaluate(path, table).drop(columns="id")
    assert whole["status"].tolist() == ["below the least time", "ok", "ok"]
    alone = tradespace.evaluate(path, table[1:2]).drop(columns="id").astype({"burn_count": float})
    pd.testing.assert_frame_equal(alone, whole[1:2].reset_index(drop=True), check_exact=True)


def test_adjoints_are_propagated_to_the_same_bits_in_any_batch(tmp_path):
    problem, best = load_case(written(tmp_path, ECLIPSED)).problem, solved(tmp_path, ECLIPSED)
    random = np.random.default_rng(0)
    inputs = {each.name: best[each.name] * random.uniform(0.7, 1.3, 70) for each in problem.spec.inputs}
    inputs["lambda_a"][:2] = np.nan, -100.0
    whole, backward = (
        problem.evaluate(inputs),
        problem.evaluate({name: each[::-1] for name, each in inputs.items()}),
    )
    assert whole["status"][:2].all() and not whole["status"][2:].all()
    for name, values in whole.items():
        np.testing.assert_array_equal(values, backward[name][::-1])


def test_a_sampler_steers_toward_the_target_and_polish_finds_the_extremal(tmp_path):
    study = tmp_path / "mars.tradespace"
    at_random = tradespace.sample(
        "mars-benchmark", tmp_path / "random.tradespace", n=30_000, seed=1, workers=1
    )
    steered = tradespace.sample("mars-benchmark", study, sampler="pareto", n=30_000, seed=1, workers=1)
    assert steered["f"].min() < at_random["f"].min()
    start = int(steered.loc[steered["f"].idxmin(), "id"])
    best = tradespace.solve("mars-benchmark", study=study, polish=start, seed=1, workers=1).iloc[0]
    assert best["final_mass_kg"] == pytest.approx(603.9402, abs=0.001)


def test_an_averaged_design_is_made_exact_with_its_throttle_and_its_date(tmp_path):
    study, changes = tmp_path / "comsat.tradespace", {"engine.thrust_n": 4.0, "tof_ratio": [1.3, 1.5]}
    averaged = tradespace.sample("comsat", study, n=1, seed=1, set=changes, workers=1).iloc[0]
    exact = tradespace.solve("comsat", study=study, set=changes, refine=0, workers=1).iloc[0]
    assert (
        exact["method"] == "exact" and exact["epoch"] == averaged["epoch"] and exact["cartesian_miss"] < 1e-6
    )
    for name in ("tof_days", "propellant_kg"):
        assert exact[name] == pytest.approx(averaged[name], rel=0.01)
    tradespace.trajectory(study, 1, output=tmp_path / "exact.oem")
    segments = OrbitEphemerisMessage.open(tmp_path / "exact.oem").segments
    assert len(segments) >= 2 * exact["burn_count"] - 1
    assert segments[0].metadata["START_TIME"].datetime == averaged["epoch"].tz_localize(None)


def test_the_table_of_burns_adds_up_to_the_design(tmp_path):
    best = solved(tmp_path, ECLIPSED)
    burns, histories = (
        tradespace.trajectory(tmp_path / "solved.tradespace", 0, table=title)
        for title in ("Burns", "Histories")
    )
    assert len(burns) == best["burn_count"] and burns["ends_at"].iloc[-1] == "arrival"
    totals = burns[["duration_h", "dv_m_s", "propellant_kg"]].sum().tolist()
    assert totals == pytest.approx([24 * best["burn_days"], 1000 * best["dv_km_s"], best["propellant_kg"]])
    switching, is_lit = histories["switching_function"], histories["in_shadow"] == 0
    assert (
        switching[histories["throttle"] == 1].min()
        > -1e-8
        < -switching[is_lit & (histories["throttle"] == 0)].max()
    )


@pytest.mark.parametrize("steer_by", ["longitude", "time"])
def test_promotion_burns_and_coasts_as_planned(steer_by, tmp_path):
    best = solved(tmp_path, ECLIPSED)
    own_forces = {"forces": {}, "steer_by": steer_by}
    tradespace.promote(tmp_path / "solved.tradespace", 0, output=tmp_path / "flown.toml", set=own_forces)
    study = tmp_path / "flown.tradespace"
    flown = tradespace.sample(tmp_path / "flown.toml", study, n=1).iloc[0]
    assert flown["miss_km"] < 0.5 and flown["propellant_kg"] == pytest.approx(best["propellant_kg"], abs=1e-3)
    rows = tradespace.trajectory(study, 0)
    assert (np.diff(1.0 * (rows["thrust_n"] > 0), prepend=0) > 0).sum() == best["burn_count"]


def test_a_time_below_the_least_is_told_the_least():
    """The least time of this case is 137.4331 days by the minimum-time solver, which has its own kernel."""
    with pytest.raises(tradespace.NoSolutionError, match=r"least time .* is 137\.4331 days"):
        tradespace.solve("gto-geo-coast", set={"tof_days": 130})


def test_an_averaged_answer_that_fails_its_check_says_so(tmp_path):
    engine = {"thrust_n": 0.28, "isp_s": 1770.0, "mass_kg": 500.0}
    ends = {"departure": orbit(7000.0, 0.0, 28.5), "target": {"a_km": 2e6, "e": 0.0, "i_deg": 28.5}}
    with pytest.raises(tradespace.NoSolutionError, match="Averaging does not hold"):
        solved(tmp_path, case(engine=engine, tof_days=None, **ends))


def test_a_minimum_time_case_has_the_same_answer_and_the_columns_of_the_throttle(tmp_path):
    plain, dated = (solved(tmp_path, case(tof_days=None, epoch=epoch)) for epoch in (None, "2028-01-01"))
    assert plain["tof_s"] == dated["tof_s"] == pytest.approx(plain["burn_days"] * DAY_S)
    assert (
        plain["burn_count"] == 1 and "belt_days" not in plain and 0 < dated["belt_days"] < dated["tof_days"]
    )
    assert exported(tmp_path)[["throttle", "in_shadow"]].mean().tolist() == [1, 0]
    assert solved(tmp_path, case(tof_days=None, tof_ratio=1.0))["tof_s"] == pytest.approx(
        plain["tof_s"], rel=1e-7
    )


APSIDES = {"periapsis_altitude_km": 300.0, "apoapsis_altitude_km": 20000.0}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tof_ratio": 1.5}, "both fix the duration"),
        ({"tof_days": None, "tof_ratio": 0.9}, "at least 1"),
        ({"eclipses": "umbra"}, "'cylinder' or 'cone'"),
        ({"eclipses": "cone", "body": {"mu_km3_s2": 1e5, "radius_km": 100.0}}, "Give the body's name"),
        ({"eclipses": "cone", "epoch": "2300-01-01"}, "known from 1900 to 2100"),
        ({"fluence_weight": 1.0, "body": "mars"}, "Only the Earth"),
        ({"limits": {"min_altitude_km": 500.0}}, "departure orbit's periapsis, at 360.98"),
        ({"departure": orbit(9000.0, 0.1, 5.0) | APSIDES}, "do not go together"),
        ({"target": {"periapsis_altitude_km": 300.0}}, "needs apoapsis_altitude_km"),
        ({"target": {"e": 0.1}}, "'target.a_km' is missing"),
        ({"target": {"c3_km2_s2": 0.0}}, 'method = "exact"'),
        ({"target": {"c3_km2_s2": 0.0, "i_deg": 5.0}, "method": "exact"}, "Leave out i_deg"),
        ({"target": APSIDES | {"i_deg": 98.0, "ltan_h": 6.0}}, "Set body.oblate"),
        ({"target": APSIDES | {"i_deg": 98.0, "drifts": True}}, "Add raan_deg or ltan_h"),
    ],
)
def test_a_case_that_makes_no_sense_says_what_to_change(changes, words, tmp_path):
    with pytest.raises(InputError, match=words):
        load_case(written(tmp_path, case(**changes)))
