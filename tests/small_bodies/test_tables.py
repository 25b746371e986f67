"""Reading tables of small bodies, and the studies in which each row is a choice."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tradespace
from optim.errors import InputError
from optim.execution.evaluator import Evaluator
from optim.problem.domains import Choices
from optim.problem.settings import RunSettings
from optim.study import Study
from tests.clusters import dask_cluster
from tests.small_bodies.stand_in import JPL_CSV, JPL_NAMES, POSITION, random_asteroids, write_case
from tradespace.case import load_case
from tradespace.case.small_body_table import read_small_bodies
from tradespace.catalog import BuiltInCatalog

SURVEY = 'target = { table = "jpl.csv" }'
HEADER = "name,a,e,i,om,w,ma,epoch\n"
ROW = "Quill,1.5,0.25,10.5,304.25,178.5,310.5,2461000.5\n"
QUILL = [1.125, 0.25, 10.5, 304.25, 178.5, 310.5, (2461000.5 - 2451545) * 86400]


def read(text):
    Path("rocks.csv").write_text(text, encoding="utf-8")
    return read_small_bodies("rocks.csv")


def edit_table(old, new):
    assert old in JPL_CSV
    Path("jpl.csv").write_text(JPL_CSV.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        JPL_CSV,
        HEADER + ROW,
        JPL_CSV.upper(),
        (HEADER + ROW).replace(",", ";").replace(".", ","),
        "name,a_au,e,i_deg,raan_deg,argp_deg,mean_anomaly_deg,epoch_jd\n" + ROW,
        "name,a (au),e,i (deg),om [deg],w (deg),ma (deg),epoch (JD)\n" + ROW,
        HEADER.replace("epoch", "epoch.mjd") + ROW.replace("2461000.5", "61000"),
        HEADER.replace(",a,", ",q,") + ROW.replace(",1.5,", ",1.125,"),
        HEADER.replace(",a,", ",a_km,") + ROW.replace(",1.5,", ",224396806.05,"),
        HEADER.replace("name", "name,Q") + ROW.replace("Quill", "Quill,1.875"),
        # JD 2461000.5 is 2025-11-21, when TT was 69.184 s ahead of UTC.
        HEADER + ROW.replace("2461000.5", "2025-11-20T23:58:50.816Z"),
    ],
)
def test_each_spelling_gives_the_same_elements(text):
    np.testing.assert_allclose(read(text).elements[0], QUILL, rtol=1e-13)


def test_a_true_anomaly_obeys_keplers_equation():
    # With e = 0.25, an eccentric anomaly of 90° has cos ν = −e, and M = π/2 − e.
    row = ROW.replace("310.5", str(np.degrees(np.arccos(-0.25))))
    elements = read(HEADER.replace(",ma,", ",true_anomaly_deg,") + row).elements[0]
    elements = np.r_[elements[:3], elements[3:6] % 360, elements[6]]
    np.testing.assert_allclose(elements, [*QUILL[:5], np.degrees(np.pi / 2 - 0.25), QUILL[6]], rtol=1e-12)


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "json"])
def test_other_formats_read_as_the_csv_does(ending):
    frame = pd.read_csv("jpl.csv")
    writers = {"xlsx": frame.to_excel, "parquet": frame.to_parquet, "json": frame.to_json}
    writers[ending](f"jpl.{ending}", index=False, **({"orient": "records"} if ending == "json" else {}))
    table = read_small_bodies(f"jpl.{ending}")
    assert list(table.names) == JPL_NAMES and table.find("20900007") == 1
    np.testing.assert_array_equal(table.elements, read_small_bodies("jpl.csv").elements)


def test_names_stay_text_and_comets_with_one_name_go_by_their_designations():
    names = ["007", "1e5", "NA", "2024-01-05", "433"]
    assert list(read(HEADER + "".join(ROW.replace("Quill", each) for each in names)).names) == names
    table = read(pd.read_csv("jpl.csv").drop(columns="full_name").to_csv(index=False))
    assert table.names == ("Quill", "Anvil", "2031 SG344", "901P", "2032 O1", "Tern")
    assert table.find("7\xa0anvil") == 1
    assert read(pd.read_csv("jpl.csv").assign(full_name="").to_csv(index=False)).names == table.names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "Cannot read rocks.csv"),
        (HEADER, "it has no bodies"),
        (HEADER.replace("om", "node") + ROW, "no column for the ascending node. Add raan_deg or om."),
        (HEADER.replace("name", "id") + ROW, "no column for the names"),
        (HEADER.replace("epoch", "date") + ROW, "no column for the epoch"),
        (HEADER.replace(",i,", ",i (rad),") + ROW, "i is in rad, and must be in deg"),
        (HEADER.replace(",ma,", ",a,") + ROW, "two columns are named 'a'"),
        (HEADER + ROW + ROW.lower(), "rows 1 and 2 are both named 'quill'"),
        (HEADER + ROW + ROW[5:], "row 2 has no name"),
        (JPL_CSV.replace(",3.5,80.25", ",,80.25"), "row 2 (7 Anvil): it has no inclination"),
        (JPL_CSV.replace(",2.25,", ",2.2x5,"), "row 2 (7 Anvil): a is '2.2x5', which is not a finite number"),
        (JPL_CSV.replace(",2.25,", ",inf,"), "row 2 (7 Anvil): a is 'inf'"),
        (JPL_CSV.replace(",2.025,", ",2.475,"), "row 2 (7 Anvil): q is 2.475 au, but a(1 − e) is 2.025 au"),
        (
            JPL_CSV.replace("J2000", "B1950"),
            "equinox is B1950. Give its elements in the ecliptic of J2000. The",
        ),
        (JPL_CSV.replace(",,2463000.5", ",5,"), "row 5 (C/2032 O1 (Marlow)): it is a parabola"),
        (JPL_CSV.replace("2460800.5,60800", ","), "row 3 ((2031 SG344)): its anomaly has no epoch"),
        (HEADER + ROW.replace("0.25", "-0.25"), "row 1 (Quill): e is -0.25"),
        (HEADER + ROW.replace("0.25", "1.25"), "a must be positive when e is below 1"),
        (HEADER + ROW.replace(",10.5", ",190"), "the inclination is 190°"),
        (HEADER + ROW.replace(",1.5,", ",224396806,"), "Give lengths in au"),
        (HEADER + ROW.replace("2461000.5", "61000"), "name a column of modified Julian dates epoch_mjd"),
        (HEADER.replace("epoch", "epoch_mjd") + ROW, "Give a modified Julian date"),
        ("name,q,e,i,om,w,true_anomaly_deg,epoch\nx,1,2,3,4,5,170,2461000.5", "past its asymptote"),
    ],
)
def test_a_fault_is_named_with_its_row(text, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        read(text)
    assert " --" not in str(raised.value)


def test_a_missing_table_names_its_key():
    with pytest.raises(InputError, match=r"In target\.table: There is no file .*lost\.csv"):
        load_case(write_case('target = { table = "lost.csv" }'))


@pytest.mark.parametrize(("model", "prefix"), [("locate", ""), ("locate-nested", "plan.")])
def test_a_table_with_no_body_is_an_input_over_its_rows(model, prefix):
    case, key = write_case(prefix + SURVEY, model), f"{prefix}target.body"
    designs = tradespace.sample(case, "s.tradespace", sampler="grid", n=18)
    assert list(designs[key]) == JPL_NAMES * 3
    fixed = write_case(prefix + 'target = { table = "jpl.csv", body = "anvil" }', model)
    alone = tradespace.evaluate(fixed, {"day": designs["day"][1::6]})
    assert key not in alone
    np.testing.assert_array_equal(alone[POSITION], designs[POSITION][1::6])


def test_one_row_is_set_by_its_number_and_joins_the_study_of_all():
    tradespace.sample(write_case(SURVEY), "s.tradespace", n=5)
    added = tradespace.sample("case.toml", "s.tradespace", n=3, set={"target.body": "7"})
    assert list(added["target.body"]) == ["7 Anvil"] * 3
    assert tradespace.evaluate("case.toml", set={"target.body": "Mars", "day": 0})["target.body"][0] == "Mars"


def test_a_table_of_designs_names_rows_in_any_way():
    designs = pd.DataFrame({"target.body": ["quill", "7", "2031 SG344", "7 Anvil"], "day": 9000.0})
    designs.to_csv("designs.csv", index=False)
    for table in (designs, "designs.csv"):
        evaluated = tradespace.evaluate(write_case(SURVEY), table)
        assert list(evaluated["target.body"]) == [*JPL_NAMES[:3], JPL_NAMES[1]]
    with pytest.raises(InputError, match="row 1: 'Marlow' fits 2 rows"):
        tradespace.evaluate("case.toml", {"target.body": ["Marlow"], "day": [0.0]})


@pytest.mark.parametrize(("old", "new"), [(",21.25,", ",21.26,"), ("7 Anvil", "7 Hammer")])
@pytest.mark.parametrize("is_from_page", [False, True])
def test_a_study_refuses_a_table_whose_rows_have_changed(old, new, is_from_page):
    case, path = write_case(SURVEY), Path("s.tradespace")
    if is_from_page:
        BuiltInCatalog().create(path, Path(case).read_text())
    else:
        tradespace.sample(case, path, n=5)
    with Study(path) as study:
        study.runs.add(RunSettings("random", 7, 0, study.spec.bounds))
    edit_table(old, new)
    for use in (lambda: tradespace.sample(case, path, n=5), lambda: tradespace.resume(path)):
        with pytest.raises(InputError, match=r"jpl\.csv has changed since s\.tradespace was made"):
            use()
    edit_table("10.41", "10.52")  # A magnitude is no element.
    tradespace.resume(path)
    assert len(tradespace.export(path)) == (7 if is_from_page else 12)


def test_a_study_of_one_row_minds_only_that_row():
    case = write_case('target = { table = "jpl.csv", body = "Quill" }')
    tradespace.sample(case, "s.tradespace", n=2)
    edit_table(",21.25,", ",21.26,")
    tradespace.sample(case, "s.tradespace", n=2, set={"target.body": "900433"})
    edit_table(",310.5,", ",310.6,")
    with pytest.raises(InputError, match="has changed since"):
        tradespace.sample(case, "s.tradespace", n=2)


def test_a_large_table_is_sampled_searched_and_evaluated_again():
    rocks = random_asteroids(40_000)
    rocks.to_csv("rocks.csv", index=False)
    case = write_case('target = { table = "rocks.csv" }\n[inputs]\nday = 9455.5')
    designs = tradespace.sample(case, "s.tradespace", sampler="grid", n=40_000)
    assert list(designs["target.body"]) == list(rocks["name"])
    # The day is the table's epoch, at which r = a (1 − e cos E).
    anomaly = mean = np.radians(rocks["mean_anomaly_deg"])
    for _ in range(80):
        anomaly = mean + rocks["e"] * np.sin(anomaly)
    radius_au = rocks["a_au"] * (1 - rocks["e"] * np.cos(anomaly))
    np.testing.assert_allclose(np.linalg.norm(designs[POSITION], axis=1), radius_au, rtol=1e-11)
    assert (
        len(tradespace.sample(case, "s.tradespace", sampler="guided", n=300, minimize="x_au", seed=1)) == 300
    )
    again = tradespace.evaluate(case, {"target.body": designs["target.body"].str.upper()})
    np.testing.assert_array_equal(again[POSITION], designs[POSITION])
    with pytest.raises(InputError, match="a choice of 40,000 names") as raised:
        tradespace.sample(case, "s.tradespace", n=1, set={"target.body": ["rock 1", "mars"]})
    assert len(str(raised.value)) < 300


def test_choices_map_to_their_cells_in_their_own_order():
    unit = Choices((7, 2, 40_000)).to_unit(np.array([2, 7, 40_000, 3, 50_000, np.nan]))
    np.testing.assert_allclose(unit, [1 / 2, 1 / 6, 5 / 6, -1, -1, -1])


def test_workers_need_no_copy_of_the_table(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))  # The stand-in model is among the tests.
    problem = load_case(write_case(SURVEY)).problem
    inputs = {"day": np.linspace(9000, 12000, 60), "target.body": np.arange(60.0) % 6}
    local = problem.evaluate(inputs)
    Path("jpl.csv").unlink()
    with dask_cluster(1) as (address, _), Evaluator(problem, None, address) as evaluator:
        remote = evaluator.evaluate(inputs)
    np.testing.assert_array_equal([remote[name] for name in POSITION], [local[name] for name in POSITION])
