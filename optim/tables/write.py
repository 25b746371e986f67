"""Writes designs as CSV, Parquet, XLSX or JSON, one chunk at a time. Every number reads back exactly."""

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
"""Excel's limit on rows, less the header."""
AUTHOR = "Tradespace"
"""The author property that marks our own workbooks, whose text is read back unchanged."""
_FEW_ROWS = 1000
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@dataclass(frozen=True)
class ExportTable:
    """Designs to be written or returned. `chunks` yields at least once, and may be a one-pass iterator."""

    columns: Sequence[Column]
    size: int
    chunks: Iterable[Designs]

    def arrow_tables(self, escape: Callable[[str], str] = str) -> Iterator[Any]:
        converters = {each.name: _converter(each, escape, self.size) for each in self.columns}
        for chunk in self.chunks:
            arrays = [convert(chunk[name]) for name, convert in converters.items()]
            yield pa.Table.from_arrays(arrays, list(converters))

    def to_frame(self) -> Any:
        arrow_table = pa.concat_tables(self.arrow_tables())
        frame = arrow_table.to_pandas()
        for name in (each.name for each in self.columns if each.is_identifier):
            if arrow_table[name].null_count:  # Integers with missing values would otherwise become floats.
                frame[name] = arrow_table[name].to_pandas(integer_object_nulls=True)
        return frame


def output_format(path: Path, others: Sequence[str] = ()) -> str:
    """Returns the path's extension, which must be in `FORMATS` or `others`."""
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


def write(table: ExportTable, ending: str, stream: IO[bytes]) -> None:
    check_row_limit(table.size, ending)
    FORMATS[ending](table, stream)


def save(table: ExportTable, path: Path) -> None:
    """Writes the table to a file, in the format of the file's extension."""
    ending = output_format(path)
    save_atomically(path, lambda stream: write(table, ending, stream))


def save_atomically(path: Path, write_to: Callable[[IO[bytes]], object]) -> None:
    """Calls `write_to` on a temporary file, which replaces `path` only once it is complete."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        with temporary.open("wb") as stream:
            write_to(stream)
        temporary.replace(path)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write {path}: {cause}. Choose a folder that you can write to.") from None
    finally:
        if temporary.exists():
            temporary.unlink()


def escape_formula(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run as a formula when it opens a CSV file."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and escape_formula(text[1:]) == text else text


def _converter(column: Column, escape: Callable[[str], str], size: int) -> Callable[[Array], Any]:
    """Returns the function that converts a column's stored values to an Arrow array."""
    if column.kind == "real":
        return lambda values: from_numbers(pa.float64(), np.asarray(values, np.float64), np.isnan(values))
    if column.kind == "date":
        return lambda values: _to_integers(pa.timestamp("us"), values * 1e6)
    if column.kind == "integer":
        return functools.partial(_to_integers, pa.int64())

    def to_cells(texts: Iterable[str]) -> Any:
        cells = from_texts(list(map(escape, texts)))
        if column.is_identifier:
            return cells.cast(pa.int64() if int(column.categories[-1]) < 2**63 else pa.uint64())
        return cells

    all_categories = functools.cache(lambda: to_cells(column.categories))

    def convert(values: Array) -> Any:
        if size < _FEW_ROWS and not np.isnan(values).any():
            # Arrow's `take` imports pyarrow.compute, which is slow to load.
            return to_cells(column.categories[int(code)] for code in values)
        return all_categories().take(_to_integers(pa.int64(), values))

    return convert


def _to_integers(arrow_type: Any, values: Array) -> Any:
    missing = np.isnan(values)
    return from_numbers(arrow_type, np.rint(np.where(missing, 0, values)).astype(np.int64), missing)


def _write_csv(table: ExportTable, stream: IO[bytes]) -> None:
    import pyarrow.csv

    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(escape_formula(each.name) for each in table.columns)
    stream.write(header.getvalue().encode())
    # pyarrow quotes either every text or none, and unquoted text is easier for line-based tools.
    is_plain = not set(',"\r\n#;|\t') & set("".join("".join(each.categories) for each in table.columns))
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none" if is_plain else "needed")
    for batch in table.arrow_tables(escape_formula):
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(batch, buffer, options)
        stream.write(buffer.getvalue())


def _write_parquet(table: ExportTable, stream: IO[bytes]) -> None:
    import pyarrow.parquet

    batches = table.arrow_tables()
    first = next(batches)
    texts = [each.name for each in table.columns if each.kind == "category"]
    with pyarrow.parquet.ParquetWriter(stream, first.schema, use_dictionary=texts) as writer:
        writer.write_table(first)
        for batch in batches:
            writer.write_table(batch)


def _write_json(table: ExportTable, stream: IO[bytes]) -> None:
    separator = b"\n"
    stream.write(b"[")
    for batch in table.arrow_tables():
        if batch.num_rows:
            stream.write(separator + b",\n".join(map(orjson.dumps, batch.to_pylist())))
            separator = b",\n"
    stream.write(b"\n]\n")


class _FullPrecisionFloat(float):
    """XlsxWriter formats a number with 16 digits, but a float can need 17 to read back exactly."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def _fits_date_cell(column: Column, moment: datetime) -> bool:
    """A workbook's dates start in 1900 and keep only milliseconds, but an input must read back exactly."""
    return moment.year > 1900 and not (column.role == "input" and moment.microsecond % 1000)


def _write_xlsx(table: ExportTable, stream: IO[bytes]) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "use_zip64": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    with xlsxwriter.Workbook(stream, options) as workbook:
        workbook.set_properties({"author": AUTHOR})
        worksheet = workbook.add_worksheet("designs")
        worksheet.freeze_panes(1, 0)
        worksheet.set_column(0, len(table.columns) - 1, 16)
        bold = workbook.add_format({"bold": True})
        for index, column in enumerate(table.columns):
            worksheet.write_string(0, index, column.name, bold)
        designs = (design for batch in table.arrow_tables() for design in batch.to_pylist())
        for row, design in enumerate(designs, 1):
            for index, value in enumerate(design.values()):
                if isinstance(value, float) and math.isfinite(value):
                    worksheet.write_number(row, index, _FullPrecisionFloat(value))
                elif isinstance(value, str | float) or (isinstance(value, int) and abs(value) >= 2**53):
                    worksheet.write_string(row, index, str(value))
                elif isinstance(value, datetime) and not _fits_date_cell(table.columns[index], value):
                    worksheet.write_string(row, index, value.isoformat(" "))
                elif value is not None:
                    worksheet.write(row, index, value)


FORMATS: dict[str, Callable[[ExportTable, IO[bytes]], None]] = {
    "csv": _write_csv,
    "parquet": _write_parquet,
    "xlsx": _write_xlsx,
    "json": _write_json,
}
