"""Splitting a large and regular text table on every core, with Arrow."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from optim.problem.columns import Mask
from optim.tables.arrow import Cells, only, to_mask
from optim.tables.decoding import Content
from optim.tables.layout import Layout, Row
from optim.tables.options import Options
from optim.tables.spellings import COMMON_BLANKS, NUMBERS

_BLOCK_BYTES = 1 << 20


def split_quickly(
    content: Content, separator: str, decimal: str, layout: Layout, head: Sequence[Row], options: Options
) -> list[Cells] | None:
    """None if any line needs more care."""
    width = len(layout.names)
    above = re.match(rb"(?:[^\r\n]*(?:\r\n|\r|\n)){%d}" % (layout.first_line - 1), content)
    start = above.end() if above else len(content)
    body, has_quotes = pa.py_buffer(content)[start:], content.find(b'"', start) >= 0
    sample = [row.cells for row in head if row.line >= layout.first_line and len(row.cells) == width]
    if not sample or (has_quotes and _count_quotes(body) % 2):
        return None
    reals = [
        not options.may_be_text(name) and _are_plain_reals(cells, decimal)
        for name, cells in zip(layout.names, zip(*sample, strict=True), strict=True)
    ]

    def split(reals: list[bool]) -> list[Cells] | None:
        with suppress(pa.ArrowInvalid):
            if separator != " ":
                return _delimited(body, separator, decimal, reals, has_quotes)
            return None if has_quotes else _spaced(body, decimal, reals)
        return None

    columns = split(reals) if any(reals) else None
    if columns is None or not filled_rows(columns).all():  # only as text is a row of errors not blank
        columns = split([False] * width)
    if columns is None or _has(columns[:1], "^(# |#$|```)") or (has_quotes and _has(columns, '^"')):
        return None  # a comment, or a quote after a space
    is_filled = filled_rows(columns)
    return [only(each, is_filled) for each in columns]


def _are_plain_reals(cells: Sequence[str], decimal: str) -> bool:
    """With a sign that can only be a decimal one."""
    numbers, other = [cell for cell in cells if cell not in COMMON_BLANKS], "," if decimal == "." else "."
    is_plain = all(re.fullmatch(NUMBERS[decimal], cell) and other not in cell for cell in numbers)
    return is_plain and not all(re.fullmatch(NUMBERS[other], cell) for cell in numbers)


def _delimited(
    body: pa.Buffer, separator: str, decimal: str, reals: list[bool], has_quotes: bool
) -> list[Cells]:
    types = {str(place): pa.float64() if is_real else pa.string() for place, is_real in enumerate(reals)}
    table = pyarrow.csv.read_csv(
        pa.BufferReader(body),
        pyarrow.csv.ReadOptions(column_names=list(types), block_size=_BLOCK_BYTES),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
        pyarrow.csv.ConvertOptions(
            column_types=types, null_values=list(COMMON_BLANKS), check_utf8=False, decimal_point=decimal
        ),
    )
    return [_tidied(each, has_quotes) if each.type == pa.string() else each for each in table.columns]


def _spaced(body: pa.Buffer, decimal: str, reals: list[bool]) -> list[Cells] | None:
    [lines] = _delimited(body, "\x01", decimal, [False], False)  # a sign that no text has
    if _has([lines], "^[#%/!`]"):
        return None
    rows = pc.utf8_split_whitespace(only(lines, filled_rows([lines])))
    if pc.unique(pc.list_value_length(rows)).to_pylist() != [len(reals)]:
        return None
    columns = [pc.list_slice(rows, place, place + 1) for place in range(len(reals))]
    return [
        _as_reals(pc.list_flatten(each), is_real and decimal == ".")
        for each, is_real in zip(columns, reals, strict=True)
    ]


def _as_reals(cells: Cells, is_real: bool) -> Cells:
    with suppress(pa.ArrowInvalid):
        return cells.cast(pa.float64()) if is_real else cells
    return cells


def _tidied(cells: Cells, has_quotes: bool) -> Cells:
    trimmed = pc.utf8_trim_whitespace(cells)
    return pc.replace_substring(trimmed, "\r\n", "\n") if has_quotes else trimmed


def _has(columns: Sequence[Cells], pattern: str) -> bool:
    texts = (each for each in columns if each.type == pa.string())
    return any(to_mask(pc.match_substring_regex(each, pattern)).any() for each in texts)


def _count_quotes(body: pa.Buffer) -> int:
    codes = np.frombuffer(body, np.uint8)
    blocks = (codes[start : start + _BLOCK_BYTES] for start in range(0, len(codes), _BLOCK_BYTES))
    return sum(int(np.count_nonzero(block == ord('"'))) for block in blocks)


def filled_rows(columns: Sequence[Cells]) -> Mask:
    is_filled = np.zeros(len(columns[0]), bool)
    for cells in columns:
        if is_filled.all():
            break
        is_text = cells.type == pa.string()
        is_filled |= to_mask(pc.binary_length(cells).cast(pa.bool_()) if is_text else cells.is_valid())
    return is_filled
