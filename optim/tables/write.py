"""Writing designs as CSV, Parquet, XLSX or JSON, a chunk at a time. Every number reads back exactly."""

import csv
import functools
import io
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson
import pyarrow as pa

from optim.errors import InputError
from optim.problem.columns import Array, Column, Designs
from optim.tables.arrow import from_numbers, from_texts

WORKBOOK_ROWS = 1_048_575
"""Excel's limit, less the header."""
AUTHOR = "Tradespace"
"""Marks our workbooks, whose text is read back as it is."""
_FEW_ROWS = 1000


@dataclass(frozen=True)
class ExportTable:
    """Designs on their way out. `chunks` yields at least once, and can be gone through only once."""

    columns: Sequence[Column]
    size: int
    chunks: Iterable[Designs]

    def tables(self, text: Callable[[str], str] = str) -> Iterator[Any]:
        converters = {each.name: _converter(each, text, self.size) for each in self.columns}
        for chunk in self.chunks:
            arrays = [convert(chunk[name]) for name, convert in converters.items()]
            yield pa.Table.from_arrays(arrays, list(converters))

    def to_frame(self) -> Any:
        table = pa.concat_tables(self.tables())
        frame = table.to_pandas()
        for name in (
            each.name for each in self.columns if each.is_identifier and table[each.name].null_count
        ):
            frame[name] = table[name].to_pandas(integer_object_nulls=True)  # or they become floats
        return frame


def output_format(path: Path, others: Sequence[str] = ()) -> str:
    ending = path.suffix.lower().lstrip(".")
    if ending not in (known := [*FORMATS, *others]):
        raise InputError(f"Cannot tell the format of {path}. End its name with .{', .'.join(known)}.")
    return ending


def check_row_limit(size: int, ending: str) -> None:
    if ending == "xlsx" and size > WORKBOOK_ROWS:
        raise InputError(
            f"A workbook holds {WORKBOOK_ROWS:,} designs, and these are {size:,}. "
            "Choose csv, parquet or json, or export fewer."
        )


def write(sheet: ExportTable, ending: str, stream: IO[bytes]) -> None:
    check_row_limit(sheet.size, ending)
    FORMATS[ending](sheet, stream)


def save(sheet: ExportTable, path: Path) -> None:
    ending = output_format(path)
    save_atomically(path, lambda stream: write(sheet, ending, stream))


def save_atomically(path: Path, write_to: Callable[[IO[bytes]], object]) -> None:
    """An existing file is replaced only by a whole new one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        with draft.open("wb") as stream:
            write_to(stream)
        draft.replace(path)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write {path}: {cause}. Choose a folder that you can write to.") from None
    finally:
        if draft.exists():
            draft.unlink()


def _converter(column: Column, text: Callable[[str], str], size: int) -> Callable[[Array], Any]:
    """From a column's values to Arrow's cells."""
    if column.kind == "real":
        return lambda values: from_numbers(pa.float64(), np.asarray(values, np.float64), np.isnan(values))
    if column.kind == "date":
        return lambda values: _to_integers(pa.timestamp("us"), values * 1e6)
    if column.kind == "integer":
        return functools.partial(_to_integers, pa.int64())

    def spelt(texts: Iterable[str]) -> Any:
        cells = from_texts(list(map(text, texts)))
        if column.is_identifier:
            return cells.cast(pa.int64() if int(column.categories[-1]) < 2**63 else pa.uint64())
        return cells

    every = functools.cache(lambda: spelt(column.categories))

    def convert(values: Array) -> Any:
        if size < _FEW_ROWS and not np.isnan(values).any():
            return spelt(column.categories[int(code)] for code in values)  # `take` is slow to import
        return every().take(_to_integers(pa.int64(), values))

    return convert


def _to_integers(kind: Any, values: Array) -> Any:
    missing = np.isnan(values)
    return from_numbers(kind, np.rint(np.where(missing, 0, values)).astype(np.int64), missing)


def _write_csv(sheet: ExportTable, stream: IO[bytes]) -> None:
    import pyarrow.csv

    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(escape_formula(each.name) for each in sheet.columns)
    stream.write(header.getvalue().encode())
    # pyarrow quotes every text or none, and plain text is easier on line-based tools.
    is_plain = not set(',"\r\n#;|\t') & set("".join("".join(each.categories) for each in sheet.columns))
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none" if is_plain else "needed")
    for table in sheet.tables(escape_formula):
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(table, buffer, options)
        stream.write(buffer.getvalue())


def _write_parquet(sheet: ExportTable, stream: IO[bytes]) -> None:
    import pyarrow.parquet

    tables = sheet.tables()
    first = next(tables)
    texts = [each.name for each in sheet.columns if each.kind == "category"]
    with pyarrow.parquet.ParquetWriter(stream, first.schema, use_dictionary=texts) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _write_json(sheet: ExportTable, stream: IO[bytes]) -> None:
    separator = b"\n"
    stream.write(b"[")
    for table in sheet.tables():
        if table.num_rows:
            stream.write(separator + b",\n".join(map(orjson.dumps, table.to_pylist())))
            separator = b",\n"
    stream.write(b"\n]\n")


class _FullPrecisionFloat(float):
    """XlsxWriter formats a number with 16 digits, and a float can need 17."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def _fits_date_cell(column: Column, moment: datetime) -> bool:
    """A workbook's dates start in 1900 and keep milliseconds. An input must come back exactly."""
    return moment.year > 1900 and not (column.role == "input" and moment.microsecond % 1000)


def _write_xlsx(sheet: ExportTable, stream: IO[bytes]) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "use_zip64": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    with xlsxwriter.Workbook(stream, options) as workbook:
        workbook.set_properties({"author": AUTHOR})
        page = workbook.add_worksheet("designs")
        page.freeze_panes(1, 0)
        page.set_column(0, len(sheet.columns) - 1, 16)
        bold = workbook.add_format({"bold": True})
        for place, column in enumerate(sheet.columns):
            page.write_string(0, place, column.name, bold)
        designs = (design for table in sheet.tables() for design in table.to_pylist())
        for row, design in enumerate(designs, 1):
            for place, value in enumerate(design.values()):
                if isinstance(value, float) and math.isfinite(value):
                    page.write_number(row, place, _FullPrecisionFloat(value))
                elif isinstance(value, str | float) or (isinstance(value, int) and abs(value) >= 2**53):
                    page.write_string(row, place, str(value))
                elif isinstance(value, datetime) and not _fits_date_cell(sheet.columns[place], value):
                    page.write_string(row, place, value.isoformat(" "))
                elif value is not None:
                    page.write(row, place, value)


FORMATS: dict[str, Callable[[ExportTable, IO[bytes]], None]] = {
    "csv": _write_csv,
    "parquet": _write_parquet,
    "xlsx": _write_xlsx,
    "json": _write_json,
}


# JOINED Keeping text from being run as a formula when a spreadsheet opens a CSV file.

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def escape_formula(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and escape_formula(text[1:]) == text else text
