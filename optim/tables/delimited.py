"""Parses delimited text (CSV, TSV, or columns between spaces) into columns of cells.

There are two parsers, which must give the same result. The Arrow CSV reader parses a large, regular table on
every core. Python's `csv` module parses small tables, and any table with comments or uneven lines.
"""

import csv
import io
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from optim.errors import InputError
from optim.problem.columns import Mask
from optim.tables.arrow import Cells, filter_cells, from_texts, to_mask
from optim.tables.encoding import Content, read_utf8
from optim.tables.header import HEAD_ROWS, Row, TableLayout, find_layout, is_totals_row
from optim.tables.limits import COLUMNS, check_columns
from optim.tables.options import ReadOptions
from optim.tables.untyped import COMMON_BLANKS, NUMBER_PATTERNS, SPREADSHEET_ERROR, UntypedTable, is_value
from optim.tables.write import unescape_formula

LARGE_BYTES = 1 << 18
"""The Arrow CSV reader is tried on a file above this size."""
_CELLS_PER_CHUNK = 1 << 19
_COMMENT_MARKER = re.compile(r"\s*(?:#+|%+|//|!|```)")
_ERROR = re.compile(rf"\s*(?:{SPREADSHEET_ERROR})(?:[\s,;|]|$)")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*"')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_POINT, _COMMA = (re.compile(NUMBER_PATTERNS[char]) for char in ".,")
_BLOCK_BYTES = 1 << 20


def read_delimited(path: Path, options: ReadOptions) -> UntypedTable:
    notes: list[str] = []
    content = read_utf8(path, options.encoding, notes)
    separator = options.separator_char or _detect_separator(content, options, notes)
    head = list(itertools.islice(_parse_rows(content, separator), HEAD_ROWS + (options.header or 0)))
    layout = find_layout(_resolve_comments(head), options.header)
    layout.names = [unescape_formula(name) for name in layout.names]
    columns, decimal = None, options.decimal_char or ("," if separator == ";" else ".")
    if len(content) > LARGE_BYTES:
        columns = _parse_with_arrow(content, separator, decimal, layout, head, options)
    columns = _drop_totals_row(columns or _parse_with_csv_module(content, separator, layout), layout)
    is_used = [
        bool(name or _nonblank_rows([each]).any()) for name, each in zip(layout.names, columns, strict=True)
    ]
    table = layout.to_table(columns, is_used)
    table.separator, table.decimal, table.notes = separator, decimal, notes + table.notes
    return table


def _drop_totals_row(columns: list[Cells], layout: TableLayout) -> list[Cells]:
    if len(columns[0]) < 3:
        return columns
    above, last = ([str(cells[row].as_py() or "") for cells in columns] for row in (-2, -1))
    if not is_totals_row(last, above):
        return columns
    layout.notes.append("The last row is taken as totals, and left out.")
    return [cells[:-1] for cells in columns]


def _lines(content: Content) -> Iterator[str]:
    return io.TextIOWrapper(pa.BufferReader(content), "utf-8-sig")


def _detect_separator(content: Content, options: ReadOptions, notes: list[str]) -> str:
    """Returns the delimiter that gives the most lines the same number of cells."""
    lines = list(itertools.islice(filter(str.strip, _lines(content)), 60))
    if lines and re.fullmatch(r'"?sep=([^"\n])"?\n?', lines[0], re.IGNORECASE):
        return lines[0].strip('"')[4]
    text = "".join(line for line in lines if not _is_comment_line(line))
    lines = _QUOTED.sub("q", text).rstrip("\n").split("\n")
    scores = {char: _separator_score(lines, char) for char in "\t;|, "}
    scores[" "] *= _may_be_space_separated(lines)
    best = max(scores, key=lambda char: scores[char] - 0.3 * (char == " "))
    if len(tied := [char for char in "\t;|," if scores[char] == 1]) > 1:
        last = lines[-1]
        best = max(tied, key=lambda char: statistics.mean(is_value(x.strip()) for x in last.split(char)))
        notes.append(f"Its cells are taken to be separated by {best!r}. If not, give --separator.")
    if best == "," and scores[" "] >= scores[","] and all(map(_COMMA.fullmatch, lines[-1].split())):
        return " "  # The commas are decimal marks, as in "1,5 2,5".
    if scores[best] < 0.3:
        return ","  # The table has one column.
    if best == "," and "," not in lines[0] and all(_COMMA.fullmatch(each.strip()) for each in lines[1:]):
        if options.decimal_char or options.header is not None:
            return ";" if options.header in (None, 1) else ","
        raise InputError(
            "its commas could be separators or decimal signs. Give --decimal comma or --separator comma."
        )
    return best


def _separator_score(lines: Sequence[str], char: str) -> float:
    """Returns the fraction of lines that have the modal number of cells, or 0 if that number is 1."""
    counts = [len(line.split()) if char == " " else line.count(char) + 1 for line in lines]
    mode = max(Counter(reversed(counts)).most_common(2), key=lambda each: (each[1], each[0]), default=(1, 0))
    return mode[1] / len(lines) if mode[0] > 1 else 0.0


def _may_be_space_separated(lines: Sequence[str]) -> bool:
    """Rules out spaces that only separate words, or a date from its time."""
    last = lines[-1].split()
    return any(map(is_value, last)) and (len(lines[0].split()) > 1 or all(map(_POINT.fullmatch, last)))


def _is_comment_line(line: str) -> bool:
    """Recognises a comment before the delimiter is known. A line that opens a quoted cell is data."""
    return bool(_COMMENT_MARKER.match(line)) and not _ERROR.match(line) and not re.search(r'[,;|\t]"', line)


def _parse_with_csv_module(content: Content, separator: str, layout: TableLayout) -> list[Cells]:
    width = len(layout.names)
    data_rows = _data_rows(_parse_rows(content, separator), layout)
    chunks: list[list[Cells]] = [[] for _ in range(width)]
    while rows := list(itertools.islice(data_rows, _CELLS_PER_CHUNK // width)):
        for column, cells in zip(chunks, zip(*rows, strict=True), strict=True):
            column.append(from_texts(cells))
    return [pa.chunked_array(column, pa.string()) for column in chunks]


def _data_rows(rows: Iterable[Row], layout: TableLayout) -> Iterator[list[str]]:
    width, comments = len(layout.names), []
    for row in rows:
        cells = row.cells
        if row.line < layout.first_line:
            continue
        if _is_comment_row(row, width):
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


def _parse_rows(content: Content, separator: str) -> Iterator[Row]:
    """Yields the non-blank rows. A row that may be a comment is flagged, and keeps its marker."""
    lines = enumerate(_lines(content), 1)
    for number, line in lines:
        if line.count(separator) > 4 * COLUMNS and separator != " " and '"' not in line:
            check_columns(line.rstrip(separator + "\n").count(separator))
        is_marked = bool(_COMMENT_MARKER.match(line)) and not _ERROR.match(line)
        if separator == " ":
            cells = line.split() if '"' not in line else _quoted_words(line)
        elif '"' not in line or (is_marked and f'{separator}"' not in line):
            cells = [cell.strip() for cell in line.split(separator)]
        else:
            cells = _quoted_cells(itertools.chain([line], (more for _, more in lines)), separator, number)
        if any(cells) and not (number == 1 and line.lower().lstrip('"').startswith("sep=")):
            yield Row(number, cells, is_marked)


def _quoted_words(line: str) -> list[str]:
    return [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line)]


def _quoted_cells(lines: Iterator[str], separator: str, number: int) -> list[str]:
    """Parses one row, which continues on further lines while a quote is open."""

    def until_the_end() -> Iterator[str]:
        for line in lines:  # noqa: UP028 (`yield from` would close the lines with this generator)
            yield line
        raise csv.Error

    try:
        cells = next(csv.reader(until_the_end(), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise InputError(
            f"line {number} opens a quote that does not close. Close it, or remove it."
        ) from None
    return [cell.strip() for cell in cells]


def _is_comment_row(row: Row, width: int) -> bool:
    """Tells a comment from a data row that starts with a cell such as #ff8800 or %mass."""
    if not row.is_comment:
        return False
    return len(row.cells) != width or row.cells[0].startswith(("# ", "```")) or row.cells[0] == "#"


def _resolve_comments(head: Sequence[Row]) -> list[Row]:
    """Decides which flagged rows are comments, and strips the markers of those rows."""
    widths = [len(row.cells) for row in head if not row.is_comment] or [len(head[-1].cells) if head else 0]
    [(width, _)] = Counter(widths).most_common(1)
    rows = []
    for row in head:
        is_name = len(row.cells) == width and re.fullmatch(r"#( of .*)?", row.cells[0])
        if _is_comment_row(row, width) and not is_name:
            first = _COMMENT_MARKER.sub("", row.cells[0], 1).strip()
            rows.append(Row(row.line, [first] * bool(first) + row.cells[1:], True))
        else:
            rows.append(Row(row.line, row.cells))
    return rows


def _parse_with_arrow(
    content: Content,
    separator: str,
    decimal: str,
    layout: TableLayout,
    head: Sequence[Row],
    options: ReadOptions,
) -> list[Cells] | None:
    """Parses the data with the Arrow CSV reader. Returns None if some line needs the Python parser."""
    width = len(layout.names)
    above = re.match(rb"(?:[^\r\n]*(?:\r\n|\r|\n)){%d}" % (layout.first_line - 1), content)
    start = above.end() if above else len(content)
    body, has_quotes = pa.py_buffer(content)[start:], content.find(b'"', start) >= 0
    sample = [row.cells for row in head if row.line >= layout.first_line and len(row.cells) == width]
    if not sample or (has_quotes and _count_quotes(body) % 2):
        return None
    is_float = [
        not options.is_forced_text(name) and _are_plain_floats(cells, decimal)
        for name, cells in zip(layout.names, zip(*sample, strict=True), strict=True)
    ]

    def parse(is_float: list[bool]) -> list[Cells] | None:
        with suppress(pa.ArrowInvalid):
            if separator != " ":
                return _arrow_read_csv(body, separator, decimal, is_float, has_quotes)
            return None if has_quotes else _arrow_read_spaced(body, decimal, is_float)
        return None

    columns = parse(is_float) if any(is_float) else None
    # A row of error cells parses to nulls. Only as text does it differ from a blank row.
    if columns is None or not _nonblank_rows(columns).all():
        columns = parse([False] * width)
    if columns is None or _contains(columns[:1], "^(# |#$|```)") or (has_quotes and _contains(columns, '^"')):
        return None  # There is a comment, or a quote after a space.
    is_filled = _nonblank_rows(columns)
    return [filter_cells(each, is_filled) for each in columns]


def _are_plain_floats(cells: Sequence[str], decimal: str) -> bool:
    """Returns whether the cells are numbers in which `decimal` can only be the decimal mark."""
    numbers, other = [cell for cell in cells if cell not in COMMON_BLANKS], "," if decimal == "." else "."
    is_plain = all(re.fullmatch(NUMBER_PATTERNS[decimal], cell) and other not in cell for cell in numbers)
    return is_plain and not all(re.fullmatch(NUMBER_PATTERNS[other], cell) for cell in numbers)


def _arrow_read_csv(
    body: pa.Buffer, separator: str, decimal: str, is_float: list[bool], has_quotes: bool
) -> list[Cells]:
    types = {str(index): pa.float64() if as_float else pa.string() for index, as_float in enumerate(is_float)}
    table = pyarrow.csv.read_csv(
        pa.BufferReader(body),
        pyarrow.csv.ReadOptions(column_names=list(types), block_size=_BLOCK_BYTES),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
        pyarrow.csv.ConvertOptions(
            column_types=types, null_values=list(COMMON_BLANKS), check_utf8=False, decimal_point=decimal
        ),
    )
    return [_trim(each, has_quotes) if each.type == pa.string() else each for each in table.columns]


def _arrow_read_spaced(body: pa.Buffer, decimal: str, is_float: list[bool]) -> list[Cells] | None:
    [lines] = _arrow_read_csv(body, "\x01", decimal, [False], False)  # No text holds this delimiter.
    if _contains([lines], "^[#%/!`]"):
        return None
    rows = pc.utf8_split_whitespace(filter_cells(lines, _nonblank_rows([lines])))
    if pc.unique(pc.list_value_length(rows)).to_pylist() != [len(is_float)]:
        return None
    columns = [pc.list_slice(rows, index, index + 1) for index in range(len(is_float))]
    return [
        _try_floats(pc.list_flatten(each), as_float and decimal == ".")
        for each, as_float in zip(columns, is_float, strict=True)
    ]


def _try_floats(cells: Cells, as_float: bool) -> Cells:
    with suppress(pa.ArrowInvalid):
        return cells.cast(pa.float64()) if as_float else cells
    return cells


def _trim(cells: Cells, has_quotes: bool) -> Cells:
    trimmed = pc.utf8_trim_whitespace(cells)
    return pc.replace_substring(trimmed, "\r\n", "\n") if has_quotes else trimmed


def _contains(columns: Sequence[Cells], pattern: str) -> bool:
    texts = (each for each in columns if each.type == pa.string())
    return any(to_mask(pc.match_substring_regex(each, pattern)).any() for each in texts)


def _count_quotes(body: pa.Buffer) -> int:
    codes = np.frombuffer(body, np.uint8)
    blocks = (codes[start : start + _BLOCK_BYTES] for start in range(0, len(codes), _BLOCK_BYTES))
    return sum(int(np.count_nonzero(block == ord('"'))) for block in blocks)


def _nonblank_rows(columns: Sequence[Cells]) -> Mask:
    is_filled = np.zeros(len(columns[0]), bool)
    for cells in columns:
        if is_filled.all():
            break
        is_text = cells.type == pa.string()
        is_filled |= to_mask(pc.binary_length(cells).cast(pa.bool_()) if is_text else cells.is_valid())
    return is_filled
