"""Limits, and what a table's names and cells cannot do."""

import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from optim.errors import InputError
from optim.tables import limits
from optim.tables.options import ReadOptions
from tests.tables.reading import read
from tests.tables.test_formats import make_workbook
from tradespace.catalog import BuiltInCatalog
from tradespace.commands.serve import find_or_import_table
from webapp.app import create_app
from webapp.folder import Folder
from webapp.views import KINDS


@pytest.fixture
def open_page(tmp_path):
    """Opens the page on a table in `studies`, and gives a client and a function that sends commands."""
    folders = []

    def open_page(content="x,y\n1,2\n"):
        (table := tmp_path / "studies" / "a.csv").write_text(content, encoding="utf-8")
        folders.append(Folder(find_or_import_table(table, ReadOptions(), print), BuiltInCatalog()))
        client = create_app(folders[0]).server.test_client()
        return client, lambda *commands: client.post("/exchange", json={"commands": commands}).json

    (tmp_path / "studies").mkdir()
    yield open_page
    folders[0].close()


@pytest.mark.parametrize("ending", ["csv", "json", "parquet", "xlsx", "npy"])
def test_too_many_columns_are_refused(tmp_path, ending):
    names, path = [f"c{each}" for each in range(limits.COLUMNS + 1)], tmp_path / f"a.{ending}"
    {
        "csv": lambda: path.write_text(",".join(names) + "\n" + ",".join("1" * len(names))),
        "json": lambda: path.write_text(json.dumps([dict.fromkeys(names, 1)])),
        "parquet": lambda: pyarrow.parquet.write_table(pa.table(dict.fromkeys(names, pa.array([1]))), path),
        "xlsx": lambda: make_workbook(path, wide=[names]),
        "npy": lambda: np.save(path, np.ones((1, len(names)))),
    }[ending]()
    with pytest.raises(InputError, match="more than 5,000 columns"):
        read(path)


def test_a_workbook_that_is_mostly_padding_is_refused(tmp_path):
    path = make_workbook(tmp_path / "a.xlsx", small=[["x"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 110_000_000)
    with pytest.raises(InputError, match="500 times its size"):
        read(path)


@pytest.mark.parametrize("cell", [0.0, "long text " * 100], ids=["many rows", "long text"])
@pytest.mark.parametrize("ending", ["parquet", "excel"])
def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, ending, cell):
    path = tmp_path / f"a.{'xlsx' if ending == 'excel' else ending}"
    getattr(pd.DataFrame({"x": [cell] * (200 if cell else 15_000)}), f"to_{ending}")(path, index=False)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    assert path.stat().st_size < limits.UNPACKED_BYTES
    with pytest.raises(InputError, match="unpacks to more than"):
        read(path)


def test_pickled_objects_are_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"x": 1}]), allow_pickle=True)
    with pytest.raises(InputError, match="allow_pickle=False"):
        read(tmp_path / "a.npy")


def test_an_upload_past_the_limit_is_refused_and_nothing_is_kept(open_page, tmp_path, monkeypatch):
    client, _ = open_page()
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 10)
    assert (
        "tradespace serve TABLE" in client.post("/upload?name=b.csv", data="x\n" + "1\n" * 5).json["failure"]
    )
    assert not list(tmp_path.glob("studies/.*"))


@pytest.mark.parametrize("name", ["../b.csv", "..\\b.csv", "{}/b.csv", "a.csv", "b.csv/../.."])
def test_no_name_leads_out_of_the_studies_folder_or_replaces_a_file(open_page, tmp_path, name):
    client, ask = open_page()
    name = name.format(tmp_path)
    ticket = client.post("/upload", query_string={"name": name}, data="z\n5\n").json["ticket"]
    preview = {"do": "preview_table", "ticket": ticket}

    def submit(study):
        return ask(preview, {"do": "submit_table", "fields": {"study name": study, "open": ""}})

    assert all("study name" in submit(each)["errors"]["1"] for each in ("../b", str(tmp_path / "b"), "a"))
    assert "visit" in submit(ask(preview)["workspace"]["dialog"]["name"])
    assert [each.name for each in tmp_path.iterdir()] == ["studies"]
    assert (tmp_path / "studies" / "a.csv").read_text() == "x,y\n1,2\n"


def test_a_cell_names_only_files_inside_the_tables_folder(open_page, tmp_path):
    (tmp_path / "outside.txt").write_text("outside")
    (tmp_path / "studies" / "inside.txt").write_text("inside")
    cells = ["inside.txt", "../outside.txt", "..\\outside.txt", str(tmp_path / "outside.txt"), "link.txt"]
    try:
        (tmp_path / "studies" / "link.txt").symlink_to(tmp_path / "outside.txt")
    except OSError:  # Windows allows links only to some users
        cells.pop()
    client, ask = open_page("x,file\n" + "".join(f"1,{each}\n" for each in cells))
    for design, cell in enumerate(cells):
        html = ask({"do": "select_design", "design": design})["regions"]["inspector"]["html"]
        offered = [client.get(each).text for each in re.findall(r'href="(/download/\w+)"', html)]
        assert cell in html and offered == ["inside"] * (design == 0)


def test_names_cells_and_notes_stay_text_in_the_page_in_sql_and_in_a_workbook(open_page):
    text = "=1+<script>'); DROP TABLE chunks;--"
    client, ask = open_page(f"x,{text}\n1,{text}\n")
    reply = ask(
        {"do": "write_note", "design": 0, "value": text},
        {"do": "select_design", "design": 0},
        {"do": "export_designs", "fields": {"which": "all", "format": "xlsx"}},
    )
    assert "<script>" not in str(reply["regions"]) and "problem" not in str(reply["regions"])
    assert all(
        "=1+&lt;script&gt;" in reply["regions"][each]["html"] for each in ("inspector", "bookmarks-panel")
    )
    # A formula would come back as its value.
    assert pd.read_excel(io.BytesIO(client.get(reply["download"]).data)).to_dict("list") == {
        "x": [1],
        text: [text],
    }


@pytest.mark.parametrize("content", ["x\n1.5\n2.5\n", "a,b\nu,v\nw,z\n", "x,y\n1.5,\n2.5,\n"])
def test_every_view_draws_a_table_of_one_column_of_text_or_with_an_empty_column(open_page, content):
    client, _ = open_page(content)
    sizes = {f"view-{each}": (500, 400) for each in range(4, 4 + len(KINDS))}
    commands = [{"do": "add_view", "kind": kind} for kind in KINDS]
    reply = client.post("/exchange", json={"commands": commands, "sizes": sizes}).json
    assert reply["drawings"].keys() == sizes.keys() and "met a fault" not in str(reply)
