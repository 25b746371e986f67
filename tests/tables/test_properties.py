"""Seeded random tables: a result or a clear error, never a traceback or a silent misread."""

import csv
import io
import json
from contextlib import suppress
from datetime import datetime
from unittest import mock

import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from optim.errors import InputError
from optim.problem.columns import count
from optim.tables import delimited
from optim.tables.write import FORMATS, ExportTable, save
from tests.tables.reading import plain, read

seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=150,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
WORDS = st.text("abxyzé 0,;\"'=+@#|\t\n", max_size=6).map(lambda tail: f"w{tail}q")
VALUES = (
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(-(10**6), 10**9).map(lambda each: each / 1000),
    st.integers(-1000, 10**6),
    st.integers(-(2**63), 2**63 - 1),
    st.datetimes(datetime(1950, 1, 1), datetime(2100, 1, 1)).map(lambda each: each.replace(microsecond=0)),
    WORDS,
    st.sampled_from(["=1+1", "@a", "'=b", "-c", "#ff0000", "# d", "None"]),
)


@st.composite
def tables(draw):
    """The first column has no gaps, since a row with no value is a blank one."""
    size = draw(st.integers(1, 8))
    names = draw(st.lists(WORDS.filter(lambda each: "\n" not in each), min_size=2, max_size=5, unique=True))
    kinds = [draw(st.sampled_from(VALUES)) for _ in names]
    cells = [kinds[0], *(st.one_of(each, each, each, st.none()) for each in kinds[1:])]
    return {
        name: draw(st.lists(each, min_size=size, max_size=size))
        for name, each in zip(names, cells, strict=True)
    }


def format_cell(value, decimal, blank):
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    return blank if value is None else "'" + value if value == "'=b" else str(value)


def read_with_both_parsers(path, content, **options):
    """Yields the result or the error from the Arrow CSV reader, and then from the Python parser."""
    for large_bytes in (0, 10**9):
        with mock.patch.object(delimited, "LARGE_BYTES", large_bytes):
            try:
                yield plain(read(path, content, **options))
            except InputError as error:
                yield error


@seeded
@given(
    tables(),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", "."), (";", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", "A title\n\n", "# a comment\n"]),
    st.sampled_from(["", "#DIV/0!", "N/A"]),
)
def test_a_table_is_read_right_or_the_option_that_is_asked_for_reads_it(
    tmp_path, table, signs, encoding, line_end, title, error_cell
):
    text = io.StringIO()
    blanks = [error_cell * any(isinstance(each, float | int) for each in cells) for cells in table.values()]
    rows = (
        [format_cell(each, signs[1], blank) for each in cells]
        for cells, blank in zip(table.values(), blanks, strict=True)
    )
    quoting = csv.QUOTE_ALL if any("# d" in cells for cells in table.values()) else csv.QUOTE_MINIMAL
    writer = csv.writer(text, delimiter=signs[0], lineterminator=line_end, quoting=quoting)
    writer.writerows([list(table), *zip(*rows, strict=True)])
    content = (title + text.getvalue()).encode(encoding)
    explicit = {
        "separator": signs[0],
        "decimal": signs[1],
        "encoding": encoding,
        "header": title.count("\n") + 1,
    }
    for result in read_with_both_parsers(tmp_path / "a.csv", content):
        assert result == table or any(f"--{option}" in str(result) for option in explicit)
    assert list(read_with_both_parsers(tmp_path / "a.csv", content, **explicit)) == [table, table]


@pytest.mark.parametrize("ending", FORMATS)
@settings(seeded, max_examples=40)
@given(table=tables())
def test_our_own_exports_read_back_exactly(tmp_path, ending, table):
    pyarrow.parquet.write_table(pa.table(table), tmp_path / "given.parquet")
    loaded = read(tmp_path / "given.parquet")
    assert plain(loaded) == table
    save(
        ExportTable(loaded.spec.columns, count(loaded.designs), [loaded.designs]), tmp_path / f"back.{ending}"
    )
    assert plain(read(tmp_path / f"back.{ending}")) == table


PIECES = [
    *',;\t \n\n\r"#%-.0123456789eDx\0é',
    "1.5",
    "N/A",
    "kg",
    "2024-01-02",
    "1/2/03",
    "Total",
    "sep=",
    "inf",
]


@settings(seeded, max_examples=300)
@given(st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_text_gives_one_result_from_both_parsers_or_a_clear_error(tmp_path, content):
    one, other = read_with_both_parsers(tmp_path / "a.csv", content)
    if isinstance(one, InputError):
        assert str(one).startswith("Cannot read") and str(one) == str(other)
    else:
        assert one == other and len({len(each) for each in one.values()}) == 1


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4)
KEYS = st.sampled_from(["a", "b", "0", "", "data", "columns"])


@settings(seeded, max_examples=300)
@given(
    st.recursive(
        SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3)
    )
)
def test_any_json_gives_a_table_or_a_clear_error(tmp_path, document):
    try:
        table = plain(read(tmp_path / "a.json", json.dumps(document)))
    except InputError as error:
        assert "damaged" not in str(error)  # The JSON is valid, so that would be our bug.
    else:
        assert len({len(each) for each in table.values()}) == 1


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
@settings(seeded, max_examples=60)
@given(share=st.floats(0, 0.999), junk=st.binary(max_size=4), cuts=st.booleans())
def test_a_damaged_file_gives_no_traceback(tmp_path, ending, share, junk, cuts):
    loaded, path = read(tmp_path / "a.csv", "x,y\n1.5,a\n2.5,b\n"), tmp_path / f"a.{ending}"
    save(ExportTable(loaded.spec.columns, 2, [loaded.designs]), path)
    whole = path.read_bytes()
    at = int(share * len(whole))
    with suppress(InputError):
        back = read(path, whole[:at] + (b"" if cuts else junk + whole[at + len(junk) :]))
        assert not cuts and (ending == "parquet" or plain(back) == plain(loaded))  # Parquet has no checksums
