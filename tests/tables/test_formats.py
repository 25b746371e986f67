"""Workbooks, Parquet, JSON, and the tables of other optimizers."""

import json
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tradespace
from optim.errors import InputError
from tests.studies import brute_force_ranks
from tests.tables.reading import plain, read

BEAMS = {"name": ["a", "b"], "mass": [0.1 + 0.2, None], "id": [2**53 + 1, 7]}


def make_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def test_a_sheet_with_a_title_a_margin_units_errors_and_totals(tmp_path):
    rows = [
        ["Trials"],
        [],
        [None, " mass ", "day", "part"],
        [None, "kg"],
        [None, 1.234, date(2024, 2, 1), "a"],
    ]
    rows += [
        [],
        [None, "#DIV/0!", None, "b"],
        [None, " 2.5", date(2024, 3, 1), "c"],
        [None, 3.7, None, "Total"],
    ]
    table = read(make_workbook(tmp_path / "a.xlsx", trials=rows))
    days = [datetime(2024, 2, 1), None, datetime(2024, 3, 1)]
    assert plain(table) == {"mass": [1.234, None, 2.5], "day": days, "part": ["a", "b", "c"]}
    assert table.spec.column("mass").unit == "kg"


def test_one_of_several_sheets_must_be_named(tmp_path):
    path = make_workbook(tmp_path / "a.xlsx", old=[["x"], [1]], new=[["x"], [2]])
    with pytest.raises(InputError, match="--sheet: old, new"):
        read(path)
    assert plain(read(path, sheet="new")) == {"x": [2]}
    only = read(make_workbook(path, about=[["Read me"]], new=[["x"], [2]]))
    assert plain(only) == {"x": [2]} and "--sheet" in only.notes[0]


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "lines"])
def test_json_in_each_of_pandas_shapes(tmp_path, orient):
    frame, path = pd.DataFrame(BEAMS | {"mass": [0.25, None]}), tmp_path / "a.json"
    shape = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    frame.to_json(path, **shape, **{"index": False} if orient == "table" else {})
    assert plain(read(path)) == BEAMS | {"mass": [0.25, None]}


def test_nested_json_and_a_mapping_of_lists(tmp_path):
    assert plain(read(tmp_path / "a.json", json.dumps(BEAMS))) == BEAMS
    nested = [{"x": {"a": 1}, "f": 2.5}, {"f": "N/A", "x": {"a": 2}}]
    assert plain(read(tmp_path / "a.json", json.dumps(nested))) == {"x.a": [1, 2], "f": [2.5, None]}


def test_parquet_keeps_its_own_types(tmp_path):
    frame = pd.DataFrame(
        {
            "alloy": pd.Categorical(["7075", None]),
            "at": pd.to_datetime(["2024-01-01 01:00+01:00", None]),
            "took": pd.to_timedelta([1.5, None], "s"),
            "id": pd.array([2**63 - 1, None], "Int64"),
            "small": np.array([0.5, 2], np.float32),
            "ok": [True, False],
        }
    )
    frame.to_parquet(tmp_path / "a.parquet")
    assert plain(read(tmp_path / "a.parquet")) == {
        "alloy": ["7075", None],
        "at": [datetime(2024, 1, 1), None],
        "took": [1.5, None],
        "id": [2**63 - 1, None],
        "small": [0.5, 2],
        "ok": ["true", "false"],
    }
    assert tradespace.export(tmp_path / "a.parquet")["id"].tolist() == [2**63 - 1, None]


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_frame_with_the_columns_of_optunas_trials(tmp_path, ending):
    start = pd.to_datetime(["2026-01-02 03:04:05.678901"] * 3)
    took = pd.to_timedelta([0.25, 90000, None], "s")
    trials = pd.DataFrame(
        {
            "number": [0, 1, 2],
            "value": [0.5, 0.125, np.nan],
            "datetime_start": start,
            "datetime_complete": start + took,
            "duration": took,
            "params_lr": [1e-5, 0.01, 0.1],
            "params_optimizer": ["Adam", "None", "SGD"],
            "state": ["COMPLETE", "COMPLETE", "RUNNING"],
        }
    )
    getattr(trials, f"to_{ending}")(path := tmp_path / f"trials.{ending}")
    table = read(path)
    assert [each.name for each in table.spec.columns if each.role == "input"] == [
        "params_lr",
        "params_optimizer",
    ]
    expected = trials.assign(duration=[0.25, 90000, np.nan]).astype({"datetime_complete": "M8[us]"})
    pd.testing.assert_frame_equal(
        tradespace.export(path)[list(trials)], expected, check_dtype=False, check_exact=True
    )


def test_pymoos_arrays(tmp_path):
    rng = np.random.default_rng(0)
    x, f, g = rng.random((60, 3)), rng.random((60, 2)), rng.normal(size=(60, 1))
    np.savez(tmp_path / "result.npz", X=x, F=f, G=g)
    allowed = g[:, 0] <= 0
    front = tradespace.export(tmp_path / "result.npz", pareto=True)
    np.testing.assert_array_equal(front[["X1", "X2", "X3"]], x[allowed][brute_force_ranks(f[allowed]) == 1])
    np.save(tmp_path / "F.npy", f)
    np.savetxt(tmp_path / "F.txt", f)
    np.savetxt(tmp_path / "F.csv", f, delimiter=",", header="f1,f2")
    pd.DataFrame(f).to_csv(tmp_path / "frame.csv")
    for name in ("F.npy", "F.txt", "F.csv", "frame.csv"):
        np.testing.assert_array_equal(list(read(tmp_path / name).designs.values())[-2:], f.T)


def test_many_valued_text_stays_exact(tmp_path):
    names = [f"part {each:x}" for each in np.random.default_rng(0).permutation(100_000)]
    pd.DataFrame({"name": names, "x": 0.5}).to_csv(tmp_path / "a.csv", index=False)
    assert tradespace.export(tmp_path / "a.csv")["name"].tolist() == names
