"""`export`, `evaluate` and `serve` on a table."""

import os
from pathlib import Path

import pandas as pd
import pytest

import tradespace
from optim.study import Study
from optim.tables.options import ReadOptions
from tests.commands.test_commands import OPTIMUM
from tradespace.commands.serve import find_or_import_table

pytestmark = pytest.mark.usefixtures("run")
TABLE = "status,id,Mass,cost\nbad,9007199254740993,1.5,4\nok,9007199254740992,2.5,1\nok,3,3.5,2\n"


@pytest.fixture
def command(run):
    Path("a.csv").write_text(TABLE)
    return run


def test_export_keeps_a_tables_own_columns_and_adds_none(command):
    lines = TABLE.splitlines(keepends=True)
    assert command("export a.csv") == (0, TABLE, "")
    assert command("export a.csv --pareto --minimize mass --minimize cost").out == "".join(lines[:3])
    assert command("export a.csv --where id==9007199254740993").out == "".join(lines[:2])
    assert command("export a.csv --where status==bad --type id=skip").out == "status,Mass,cost\nbad,1.5,4\n"


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("export a.csv -o a.csv", "is the source itself"),
        ("export a.csv --type mas=text", "Did you mean 'Mass'"),
        ("export a.csv --type Mass=txt", "Did you mean 'text'"),
        ("export a.csv --type Mass=integer", "row 1 of Mass"),
        ("export a.csv --encoding latin-99", "no encoding"),
        ("export a.csv --header 40", "line 40"),
        ("export b.xls", "Save it as .xlsx"),
        ("serve b.csv --port 0", "Cannot read b.csv"),
        ("serve a.csv --case leo-geo", "no model"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(command, line, says):
    outcome = command(line)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1) and says in outcome.err
    assert [(each.name, each.read_text()) for each in Path().iterdir()] == [("a.csv", TABLE)]


def test_the_functions_take_the_options_and_warn_of_a_guess():
    Path("a.txt").write_text("Trials\nx\ty\n1,500\t2\n")
    with pytest.warns(UserWarning, match="line 2"):
        assert tradespace.export("a.txt", decimal="comma")["x"].tolist() == [1.5]


def test_evaluate_ignores_columns_that_are_not_inputs(command):
    table = pd.DataFrame([OPTIMUM] * 3).assign(remark=[1.5, 2.5, "ask Ann"])
    table.to_excel("b.xlsx", index=False, startrow=2)
    assert tradespace.evaluate("leo-geo", "b.xlsx", header=3)["f"].lt(1e-6).all()
    table.assign(tof_s=[1, "#REF!", 2]).to_csv("b.csv")
    assert "row 2: tof_s has no value" in command("evaluate leo-geo b.csv").err


def test_a_table_keeps_its_study_until_it_changes(command):
    first = find_or_import_table(Path("a.csv"), ReadOptions(), print)
    with Study(first) as study:
        study.bookmark(1, "keep")
    assert find_or_import_table(Path("a.csv"), ReadOptions(), print) == first
    assert command(f"export {first}").out == TABLE
    Path("a.csv").write_text(TABLE.replace("1.5", "7.5"))
    os.utime("a.csv", (0, 0))
    assert tradespace.export(find_or_import_table(Path("a.csv"), ReadOptions(), print))["Mass"][0] == 7.5
    with Study(first) as study:
        assert study.bookmarks() == {1: "keep"}
