"""The lines of a text table as rows of cells: its separator, its quotes and its comments."""

import csv
import io
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence

import pyarrow as pa

from optim.errors import InputError
from optim.tables.decoding import Content
from optim.tables.layout import Row
from optim.tables.limits import COLUMNS, check_columns
from optim.tables.options import Options
from optim.tables.spellings import ERROR, NUMBERS, is_value

_MARK = re.compile(r"\s*(?:#+|%+|//|!|```)")
_ERROR = re.compile(rf"\s*(?:{ERROR})(?:[\s,;|]|$)")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*"')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_POINT, _COMMA = (re.compile(NUMBERS[sign]) for sign in ".,")


def _lines(content: Content) -> Iterator[str]:
    return io.TextIOWrapper(pa.BufferReader(content), "utf-8-sig")


def find_separator(content: Content, options: Options, notes: list[str]) -> str:
    """The one that gives most lines the same number of cells."""
    lines = list(itertools.islice(filter(str.strip, _lines(content)), 60))
    if lines and re.fullmatch(r'"?sep=([^"\n])"?\n?', lines[0], re.IGNORECASE):
        return lines[0].strip('"')[4]
    text = "".join(line for line in lines if not _is_remark(line))
    lines = _QUOTED.sub("q", text).rstrip("\n").split("\n")
    fits = {sign: _fit(lines, sign) for sign in "\t;|, "}
    fits[" "] *= _may_be_spaced(lines)
    best = max(fits, key=lambda sign: fits[sign] - 0.3 * (sign == " "))
    if len(tied := [sign for sign in "\t;|," if fits[sign] == 1]) > 1:
        best = max(
            tied, key=lambda sign: statistics.mean(is_value(each.strip()) for each in lines[-1].split(sign))
        )
        notes.append(f"Its cells are taken to be parted by {best!r}. If not, give --separator.")
    if best == "," and fits[" "] >= fits[","] and all(map(_COMMA.fullmatch, lines[-1].split())):
        return " "  # 1,5 2,5
    if fits[best] < 0.3:
        return ","  # one column
    if best == "," and "," not in lines[0] and all(_COMMA.fullmatch(each.strip()) for each in lines[1:]):
        if options.decimal_sign or options.header is not None:
            return ";" if options.header in (None, 1) else ","
        raise InputError(
            "its commas could part columns or be decimal signs. Give --decimal comma or --separator comma."
        )
    return best


def _may_be_spaced(lines: Sequence[str]) -> bool:
    """Words have spaces too, and so has a date with its time."""
    last = lines[-1].split()
    return any(map(is_value, last)) and (len(lines[0].split()) > 1 or all(map(_POINT.fullmatch, last)))


def _is_remark(line: str) -> bool:
    """Before the separator is known. A line that opens a quoted cell is a design."""
    return bool(_MARK.match(line)) and not _ERROR.match(line) and not re.search(r'[,;|\t]"', line)


def _fit(lines: Sequence[str], sign: str) -> float:
    """The share of lines that have the usual number of cells, if that is more than one."""
    counts = [len(line.split()) if sign == " " else line.count(sign) + 1 for line in lines]
    usual = max(Counter(reversed(counts)).most_common(2), key=lambda each: (each[1], each[0]), default=(1, 0))
    return usual[1] / len(lines) if usual[0] > 1 else 0.0


def rows_of(content: Content, separator: str) -> Iterator[Row]:
    """Those that are not blank. A row that may be a comment is marked, and still has its sign."""
    lines = enumerate(_lines(content), 1)
    for number, line in lines:
        if line.count(separator) > 4 * COLUMNS and separator != " " and '"' not in line:
            check_columns(line.rstrip(separator + "\n").count(separator))
        is_marked = bool(_MARK.match(line)) and not _ERROR.match(line)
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
    """One row, which takes more lines while a quote is open."""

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


def is_comment(row: Row, width: int) -> bool:
    """A cell such as #ff8800 or %mass may start a row too."""
    if not row.is_comment:
        return False
    return len(row.cells) != width or row.cells[0].startswith(("# ", "```")) or row.cells[0] == "#"


def with_comments(head: Sequence[Row]) -> list[Row]:
    widths = Counter(len(row.cells) for row in head if not row.is_comment) or Counter(
        [len(head and head[-1][1])]
    )
    [(width, _)] = widths.most_common(1)
    rows = []
    for row in head:
        is_name = len(row.cells) == width and re.fullmatch(r"#( of .*)?", row.cells[0])
        if is_comment(row, width) and not is_name:
            first = _MARK.sub("", row.cells[0], 1).strip()
            rows.append(Row(row.line, [first] * bool(first) + row.cells[1:], True))
        else:
            rows.append(Row(row.line, row.cells))
    return rows
