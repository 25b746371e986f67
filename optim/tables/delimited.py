"""Splitting text into columns. Arrow splits a large and regular table, and Python's `csv` any other."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from optim.errors import InputError
from optim.tables.arrow import Cells, from_texts
from optim.tables.cells import unguard
from optim.tables.decoding import Content, read_utf8
from optim.tables.layout import HEAD_ROWS, Layout, Row, find_layout, is_total
from optim.tables.lines import find_separator, is_comment, rows_of, with_comments
from optim.tables.options import Options
from optim.tables.quick import filled_rows, split_quickly
from optim.tables.raw import Raw

LARGE_BYTES = 1 << 18
_CELLS_AT_ONCE = 1 << 19


def read_delimited(path: Path, options: Options) -> Raw:
    notes: list[str] = []
    content = read_utf8(path, options.encoding, notes)
    separator = options.separator_sign or find_separator(content, options, notes)
    head = list(itertools.islice(rows_of(content, separator), HEAD_ROWS + (options.header or 0)))
    layout = find_layout(with_comments(head), options.header)
    layout.names = [unguard(name) for name in layout.names]
    columns, decimal = None, options.decimal_sign or ("," if separator == ";" else ".")
    if len(content) > LARGE_BYTES:
        columns = split_quickly(content, separator, decimal, layout, head, options)
    columns = _without_total(columns or _split(content, separator, layout), layout)
    is_used = [
        bool(name or filled_rows([each]).any()) for name, each in zip(layout.names, columns, strict=True)
    ]
    raw = layout.holding(columns, is_used)
    raw.separator, raw.decimal, raw.notes = separator, decimal, notes + raw.notes
    return raw


def _split(content: Content, separator: str, layout: Layout) -> list[Cells]:
    width = len(layout.names)
    designs = _designs(rows_of(content, separator), layout)
    chunks: list[list[Cells]] = [[] for _ in range(width)]
    while rows := list(itertools.islice(designs, _CELLS_AT_ONCE // width)):
        for column, cells in zip(chunks, zip(*rows, strict=True), strict=True):
            column.append(from_texts(cells))
    return [pa.chunked_array(column, pa.string()) for column in chunks]


def _designs(rows: Iterable[Row], layout: Layout) -> Iterator[list[str]]:
    width, comments = len(layout.names), []
    for row in rows:
        cells = row.cells
        if row.line < layout.first_line:
            continue
        if is_comment(row, width):
            comments += [row.line] * (len(cells) == width)
        elif len(cells) == width:
            yield cells
        elif any(cells[width:]) or any(layout.names[len(cells) :]):
            raise InputError(
                f"line {row.line} has {len(cells)} cells, and the table has {width} columns. Give it a cell "
                "for each, or say how the table is laid out with --separator and --header."
            )
        else:
            yield (cells + [""] * width)[:width]
    if comments:
        layout.notes.append(f"Lines that start with # are left out, from line {comments[0]}.")


def _without_total(columns: list[Cells], layout: Layout) -> list[Cells]:
    if len(columns[0]) < 3:
        return columns
    above, last = ([str(cells[row].as_py() or "") for cells in columns] for row in (-2, -1))
    if not is_total(last, above):
        return columns
    layout.notes.append("The last row is taken as totals, and left out.")
    return [cells[:-1] for cells in columns]
