"""Text tables as people save them."""

import re
from datetime import datetime

import pytest

from optim.errors import InputError
from optim.tables import delimited
from tests.tables.reading import plain, read

BEAMS = {"name": ["é", "b"], "mass": [1234.5, -0.25], "ribs": [3, 1200]}
CLEAN = "name,mass,ribs\né,1234.5,3\nb,-0.25,1200\n"


@pytest.fixture(params=["small", "large"])
def path(tmp_path, request, monkeypatch):
    """Runs each test with the Python parser, and with the Arrow CSV reader that parses large tables."""
    if request.param == "large":
        monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    return tmp_path / "beams.csv"


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", each) for each in ("\r\n", "\r", "\n\n", "\n,,\n", "\n  \n", ",\n")),
        *(CLEAN.replace(",", each) for each in (";", "\t", "|", " ", "    ", " , ")),
        "name;mass;ribs\né;1234,5;3\nb;-0,25;1200\n",
        "name;mass;ribs\né;1.234,5;3\nb;-0,25;1.200\n",
        "name;mass;ribs\né;1\xa0234,5;3\nb;−0,25;1 200\n",
        "name mass ribs\né 1234,5 3\nb -0,25 1200\n",
        'name,mass,ribs\n"é", "1,234.5",3\nb,(0.25),"1,200"\n',
        "name mass ribs\n é 1.2345D+03 3\n b -2.5d-01 1200\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Beam study\n\n" + CLEAN,
        "Results for beam A\n" + CLEAN.replace(",", " "),
        "Beam study,,\nRun by,Ann,\nMach,0.8,\n,,\n" + CLEAN,
        "# it's \"quoted, once\n% two\n" + CLEAN + "# 1,2,3\n",
        ",Results,\n" + CLEAN,
        CLEAN.replace("ribs\n", "ribs\n,kg,\n"),
        CLEAN.replace("ribs\n", "ribs\n,-,-\n"),
        CLEAN.replace("ribs\n", "ribs\n[-],[kg],[-]\n"),
        CLEAN.replace("ribs\n", "ribs\n----,----,----\n"),
        "# name mass ribs\né 1234.5 3\nb -0.25 1200\n",
        CLEAN + "Total,1234.25,1203\n",
    ],
)
def test_a_variant_reads_like_the_clean_table(path, content):
    assert plain(read(path, content)) == BEAMS


@pytest.mark.parametrize(
    ("content", "says", "option", "expected"),
    [
        ("x\ty\n1,234\t2\n5,678\t3\n", "--decimal", {"decimal": "point"}, [1234, 5678]),
        ("x;y\n1.234;2\n5.678;3\n", "--decimal", {"decimal": "comma"}, [1234, 5678]),
        ("x\n1,5\n2,25\n", "--decimal comma", {"decimal": "comma"}, [1.5, 2.25]),
        ("x,y\nБалка,1\n".encode("cp1251"), "line 2.*--encoding", {"encoding": "cp1251"}, ["Балка"]),
        ("x,y\n01/02/2024,1\n", "--dates dmy or --dates mdy", {"dates": "dmy"}, [datetime(2024, 2, 1)]),
        (
            "x,y\n1.5,1\nabout 2,2\n3,3\n",
            "row 2.*'about 2'.*--type",
            {"types": {"x": "number"}},
            [1.5, None, 3],
        ),
        ("a,b\nx,y\n1,2\n3,4\n", "--header 1 or --header 2", {"header": 2}, [1, 3]),
        ("x,2020,2021\nsteel,1,2\niron,3,4\n", "--header 1", {"header": 1}, ["steel", "iron"]),
        ("x;y\n1.5;1\n2,5;2\n", "both decimal signs.*--type", {"types": {"x": "text"}}, ["1.5", "2,5"]),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(path, content, says, option, expected):
    with pytest.raises(InputError, match=f"beams.csv.*{says}"):
        read(path, content)
    assert plain(read(path, **option))["x"] == expected


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (CLEAN.encode("cp1252"), "--encoding"),
        ("Title\n" + CLEAN, "line 2.*--header"),
        ("1 2\n3 4\n", "no column names.*--header"),
        ("x;y\n1,234;2\n", "--decimal point"),
        ("x,y\n2024,1\n7075,2\nsteel,3\n", "'steel'.*--type"),
        ("x,y\n1,1\nnone,2\n3,3\n", "'none'.*--type"),
        (CLEAN + "Total,1,2\n", "totals"),
        ("x,y\n0.5,1\n0.5,2\nsqrt,3\n", "'sqrt'.*--type"),
        ("# made today\n1 2\n3 4\n", "line 1.*--header"),
    ],
)
def test_a_guess_comes_with_a_note(path, content, says):
    [note] = read(path, content).notes
    assert re.search(says, note)


def test_a_clean_table_needs_no_remark_and_units_are_kept(path):
    assert read(path, CLEAN).notes == []
    units = read(path, CLEAN.replace("ribs\n", "ribs\n,kg/m^3,-\n"))
    assert [each.unit for each in units.spec.columns] == ["", "kg/m^3", ""]


@pytest.mark.parametrize("cell", ["#DIV/0!", "N/A", "#WERT!", "#N/A", "", "NaN", "-", "******", "Err:502"])
def test_an_error_cell_leaves_a_number_column_numbers_and_loses_no_row(path, cell):
    content = f"x,y\n0.5,0.5\n{cell},2.5\n3.5,{cell}\n#N/A,#N/A\n4.5,inf\n"
    assert plain(read(path, content)) == {
        "x": [0.5, None, 3.5, None, 4.5],
        "y": [0.5, 2.5, None, None, float("inf")],
    }


def test_names_stay_over_their_columns_as_r_writes_them(path):
    table = read(path, '"x" "y"\n"1" 0.5 7\n"2" 1.5 8\n')
    assert plain(table) == {"column_1": [1, 2], "x": [0.5, 1.5], "y": [7, 8]} and "short" in table.notes[0]


def test_a_type_is_for_one_column_even_if_another_differs_only_in_case(path):
    table = read(path, "t,T,Code\n0.5,1.5,0.50\n", types={"T": "skip", "code": "text"})
    assert plain(table) == {"t": [0.5], "Code": ["0.50"]}


def test_spaces_in_a_title_and_in_labels_separate_nothing(path):
    assert plain(read(path, "A title\nbeam name|x\nbig one|1.5\n")) == {"beam name": ["big one"], "x": [1.5]}


def test_labels_stay_as_they_are_written(path):
    ids = [2**53 + 1, 2**53, 2**64 - 1]
    rows = zip(["#ff0000", "NA", "None"], ids, ["007", "010", "7"], [10**30 + 1, 1, 2], strict=True)
    table = plain(read(path, "colour,id,part,key\n" + "".join(f"{a},{b},{c},{d}\n" for a, b, c, d in rows)))
    assert table == {
        "colour": ["#ff0000", "NA", "None"],
        "id": ids,
        "part": ["007", "010", "7"],
        "key": [str(10**30 + 1), "1", "2"],
    }


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-31 14:05",
        "31.01.2024 14:05",
        "1/31/2024 2:05 PM",
        "31 Jan 2024 14:05",
        "2024-01-31T15:05+01:00",
    ],
)
def test_dates(path, text):
    assert plain(read(path, f"day,x\n{text},1\n,2\n"))["day"] == [datetime(2024, 1, 31, 14, 5), None]


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("", "is empty"),
        ("x,y\n", "no designs"),
        ("x,y\n1,2\n3,4\n5\n", "line 4 has 1 cells"),
        ('x,y\n1,a\n2,"b\n3,c\n', "line 3 opens a quote"),
        ("x,x\n1,2\n", "two columns are named 'x'"),
        (bytes(range(1, 256)) + b"\0", "not text"),
    ],
)
def test_what_cannot_be_read_says_why(path, content, says):
    with pytest.raises(InputError, match=says):
        read(path, content)
