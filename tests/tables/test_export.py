"""Exported tables read back exactly, with pandas and openpyxl as independent readers."""

import csv
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from optim.errors import InputError
from optim.problem.columns import Column
from optim.tables.options import ReadOptions
from optim.tables.read import read_table
from optim.tables.write import WORKBOOK_ROWS, ExportTable, save

_BITS = np.random.default_rng(0).integers(0, 2**63, 400).view(np.float64)
NUMBERS = np.append(_BITS[np.isfinite(_BITS)], [0.1 + 0.2, 5e-324, -1.7976931348623157e308, 3.0])
TEXTS = ("=1+1", "-a, b", 'say "é"', "-5", "'=x")
READERS = {
    "csv": lambda path: pd.read_csv(path, engine="pyarrow"),
    "parquet": pd.read_parquet,
    "xlsx": pd.read_excel,
    "json": lambda path: pd.DataFrame(json.loads(path.read_text(encoding="utf-8"))),
}


def two_chunk_table(column, values):
    designs = {"id": np.arange(len(values), dtype=float), column.name: np.array(values, dtype=float)}
    halves = [{name: each[part] for name, each in designs.items()} for part in (slice(2), slice(2, None))]
    return ExportTable([Column("id", kind="integer"), column], len(values), halves)


@pytest.mark.parametrize("ending", READERS)
def test_numbers_read_back_exactly(tmp_path, ending):
    path = tmp_path / f"designs.{ending}"
    save(two_chunk_table(Column("x"), [np.nan, *NUMBERS]), path)
    back = READERS[ending](path)
    np.testing.assert_array_equal(back["x"].to_numpy(float), [np.nan, *NUMBERS])
    assert back["id"].tolist() == list(range(len(NUMBERS) + 1)) and back["id"].dtype.kind == "i"


@pytest.mark.parametrize("ending", READERS)
def test_dates_are_dates(tmp_path, ending):
    path = tmp_path / f"designs.{ending}"
    save(two_chunk_table(Column("day", kind="date"), [0, 86400, 1_800_000_000]), path)
    expected = pd.to_datetime(["1970-01-01 00:00", "1970-01-02 00:00", "2027-01-15 08:00"])
    assert pd.to_datetime(READERS[ending](path)["day"]).tolist() == expected.tolist()


def test_json_has_null_for_what_is_not_finite(tmp_path):
    save(two_chunk_table(Column("x"), [np.inf, np.nan, -np.inf]), tmp_path / "a.json")
    assert [each["x"] for each in json.loads((tmp_path / "a.json").read_text())] == [None] * 3


def test_text_stays_text_in_a_spreadsheet_and_reads_back(tmp_path):
    table = two_chunk_table(Column("@name", kind="category", categories=TEXTS), range(len(TEXTS)))
    for ending in ("csv", "xlsx"):
        save(table, tmp_path / f"a.{ending}")
    cells = [row[1] for row in csv.reader(io.StringIO((tmp_path / "a.csv").read_text(encoding="utf-8")))]
    assert cells == ["'@name", "'=1+1", "'-a, b", 'say "é"', "-5", "''=x"]
    back = read_table(tmp_path / "a.csv", ReadOptions())
    assert [back.spec.column("@name").show(each) for each in back.designs["@name"]] == list(TEXTS)
    column = openpyxl.load_workbook(tmp_path / "a.xlsx").active["B"]
    assert [(cell.value, cell.data_type) for cell in column] == [(text, "s") for text in ("@name", *TEXTS)]


def test_too_many_rows_for_a_workbook_are_refused_and_the_old_file_is_kept(tmp_path):
    path = tmp_path / "a.xlsx"
    path.write_text("old")
    with pytest.raises(InputError, match="csv, parquet or json"):
        save(ExportTable([Column("x")], WORKBOOK_ROWS + 1, []), path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.xlsx", "old")]


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NV", "#¡VALOR!", "#NAME?", "#####"])
def test_a_row_that_starts_with_a_spreadsheet_error_is_no_comment(tmp_path, cell):
    path = tmp_path / "inputs.csv"
    path.write_text(f"# made by hand, today\nx,y\n{cell},1\n#a note\n# 5,6\n2,3\n", encoding="utf-8")
    np.testing.assert_equal(read_table(path, ReadOptions()).designs, {"x": [np.nan, 2], "y": [1, 3]})
