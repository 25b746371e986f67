"""Finds the header row of a text table or a worksheet among titles, comments and rows of units.

The later rows of the sample are past any title, so they show how wide the table is and which columns are
numeric. The header is then the first well-filled row that has words in those numeric columns.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from optim.errors import InputError
from optim.tables.limits import check_columns
from optim.tables.untyped import UntypedTable, complete_names, is_blank, is_value

HEAD_ROWS = 200
"""The number of leading rows that are examined to find the layout."""

_SYMBOL = (
    r"(?:[kMGTcmµμunpdh]?(?:m|g|s|N|Pa|W|Wh|J|Hz|V|A|Ah|K|L|l|t|rad|bar|mol|Nm|eV|Ω|B)|°[CF]?|deg[CF]?|[%$€£1]"
    r"|(?i:degrees?|h|hrs?|hours?|min|sec|seconds?|d|days?|yr|years?|au|ft|in|lb[fms]?|psi|ksi|mi|nmi|kts?"
    r"|mph|rpm|hp|db|ppm|usd|eur|gbp|pcs|count|units?|text|date|[ymd]{2,4}))(?:\^?-?\d|[²³])?"
)
_UNIT = re.compile(rf"[\[(].*[\])]|{_SYMBOL}(?:[ */·.-]{_SYMBOL})*")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|average|mean):?")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False
    """Whether the row is a comment. `find_layout` expects a comment's cells without the comment marker."""


@dataclass
class TableLayout:
    names: list[str]
    """The name of each column, which is empty for an unnamed column."""
    first_line: int
    """The line on which the data starts."""
    units: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def to_table(self, columns: Sequence[object], is_used: Sequence[bool]) -> UntypedTable:
        """Labels parsed columns with names and units. A column with neither a name nor a value is dropped."""
        kept = [index for index, name in enumerate(self.names) if name or is_used[index]]
        names = complete_names([self.names[index] for index in kept])
        units = dict(enumerate(self.units))
        return UntypedTable(
            {name: columns[index] for name, index in zip(names, kept, strict=True)},
            {name: units.get(index, "") for name, index in zip(names, kept, strict=True)},
            list(self.notes),
        )


def find_layout(head: Sequence[Row], header: int | None) -> TableLayout:
    """Finds the names, the units and the first line of data in `head`, the first non-blank rows.

    `header` is the line of the names if the user gave one, 0 for no names, or None to detect it.
    """
    rows = [row for row in head if not row.is_comment]
    if not rows:
        raise InputError("it is empty. Give a row of column names, then a row for each design.")
    check_columns(max(_filled_width(row) for row in rows))
    profile = _BodyProfile(rows)
    if header is None:
        header_row = _find_header(head, rows, profile)
    elif (header_row := next((row for row in head if row.line == header), None)) is None and header:
        raise InputError(f"line {header} is empty, or too far down. Give --header the line of the names.")
    if header_row is None:
        note = "There are no column names, so they are column_1 and on. If there are, give --header LINE."
        data_rows = (row for row in rows if profile.is_full(row) or not any(map(_is_text, row.cells)))
        start = next(data_rows, rows[0]) if header is None else rows[0]
        return TableLayout([""] * profile.width, start.line, notes=[note] * (header is None))
    layout = _layout_from_header(header_row, profile)
    if header is None and (rows[0].line < header_row.line or header_row.is_comment):
        layout.notes.append(
            f"The column names are taken from line {header_row.line}. If not, give --header LINE."
        )
    below = [row for row in rows if row.line > header_row.line]
    if len(below) > 1 and profile.is_units(below[0], has_explicit_header=header is not None):
        layout.units = ["" if is_blank(cell) else cell.strip("[]()") for cell in below[0].cells]
        layout.first_line = below[0].line + 1
        layout.notes.append(f"Line {below[0].line} is taken as units.")
    return layout


def is_totals_row(last: Sequence[str], above: Sequence[str]) -> bool:
    """Returns whether the row `last` holds totals. `above` is the row before it."""
    words = [cell for cell in last if _is_text(cell)]
    return len(words) == 1 and bool(_TOTAL.fullmatch(words[0])) and not any(map(_TOTAL.fullmatch, above))


class _BodyProfile:
    """The width of the data and its filled and numeric columns, judged from the later half of `rows`."""

    def __init__(self, rows: Sequence[Row]) -> None:
        body = rows[len(rows) // 2 :][:30]
        self.width = sorted(len(row.cells) for row in body)[len(body) // 2]
        columns = list(zip(*(self._padded(row) for row in body), strict=True))
        self.used = [index for index, cells in enumerate(columns) if any(cells)]
        self.numeric = [
            index
            for index, cells in enumerate(columns)
            if sum(map(is_value, cells)) >= max(sum(map(_is_text, cells)), 1)
        ]

    def _padded(self, row: Row) -> list[str]:
        return (row.cells + [""] * self.width)[: self.width]

    def _numeric_cells(self, row: Row) -> list[str]:
        cells = self._padded(row)
        return [cells[index] for index in self.numeric]

    def is_full(self, row: Row) -> bool:
        """Returns whether most used columns are filled, unlike in a title. An index column has no name."""
        cells = self._padded(row)
        is_index = len(self.used) == 2 and not cells[self.used[0]]
        if len(row.cells) == 1 < self.width:
            return False
        return 2 * sum(bool(cells[index]) for index in self.used) + is_index > len(self.used)

    def is_data(self, row: Row) -> bool:
        cells = self._numeric_cells(row)
        return self.is_full(row) and any(map(is_value, cells)) and not any(map(_is_text, cells))

    def is_header(self, row: Row) -> bool:
        """Returns whether the row has words where the data has numbers."""
        cells = self._numeric_cells(row)
        return self.is_full(row) and (not cells or any(map(_is_text, cells)))

    def is_all_text(self, row: Row) -> bool:
        return bool(self.numeric) and self.is_header(row) and not any(map(is_value, row.cells))

    def is_complete(self, row: Row) -> bool:
        """Returns whether the row could give each used column, except perhaps the first, a distinct name."""
        cells = self._padded(row)
        names = [cells[index] for index in self.used]
        return (
            len(row.cells) >= self.width >= _filled_width(row)
            and all(names[1:])
            and len(set(names)) == len(names)
        )

    def is_units(self, row: Row, has_explicit_header: bool) -> bool:
        """Returns whether the row holds units. Below an explicit header, any row of words counts as units."""
        cells = self._numeric_cells(row)
        if cells and all(re.fullmatch(r"\[?[-=]*\]?", cell) for cell in row.cells):
            return True  # No column has a unit, or the names are underlined.
        if not any(map(_is_text, cells)) or any(is_value(cell) and cell != "1" for cell in row.cells):
            return False
        words = [cell for cell in row.cells if _is_text(cell)]
        known = sum(len(word) < 40 and bool(_UNIT.fullmatch(word)) for word in words)
        return 2 * known > len(words) or (has_explicit_header and sum(map(_is_text, cells)) > 1)


def _find_header(head: Sequence[Row], rows: Sequence[Row], profile: _BodyProfile) -> Row | None:
    for index, row in enumerate(rows):
        if profile.is_header(row):
            return _choose_header(rows[index:], profile)
        # In a narrow table, a line such as "Mach,0.8" is part of the title if a header follows soon.
        is_title = len(profile.used) <= 3 and _is_text(row.cells[0])
        following = rows[index : index + 20]
        if profile.is_data(row) and not (is_title and any(map(profile.is_all_text, following))):
            return _find_numeric_header(head, row, profile)
    return rows[0]


def _choose_header(rows: Sequence[Row], profile: _BodyProfile) -> Row:
    """Chooses between the first candidate and later rows, since a title or group names may come first."""
    first, second = rows[0], rows[1] if len(rows) > 2 else None
    is_partial = not profile.is_complete(first) or any(map(is_value, first.cells))
    if second is None or (profile.is_units(second, False) and not is_partial):
        return first
    if is_partial:
        later = (row for row in rows[1:20] if profile.is_all_text(row) and profile.is_complete(row))
        found = next(later, None)
        above = [row for row in rows if found and row.line < found.line]
        has_data = any(profile.is_data(row) and profile.is_complete(row) for row in above)
        if found and not profile.is_units(found, False) and not has_data:
            return found
    elif profile.is_all_text(second) and profile.is_complete(second):
        raise InputError(
            f"lines {first.line} and {second.line} could both be the column names. "
            f"Choose with --header {first.line} or --header {second.line}."
        )
    return first


def _find_numeric_header(head: Sequence[Row], first: Row, profile: _BodyProfile) -> Row | None:
    """Returns the header, if any, of a table whose first full row looks like data."""
    indices = [str(index) for index in range(len(first.cells))]
    if first.cells == ["", *indices[:-1]]:  # pandas names an array's columns by their indices.
        return first
    comments = [row for row in head if row.is_comment and row.line < first.line]
    for row in reversed(comments):  # NumPy's savetxt writes the names as a comment.
        if len(row.cells) == profile.width and profile.is_header(row) and not profile.is_units(row, False):
            return row
    if any(map(_is_text, first.cells)) or first.cells == indices != ["0"]:
        raise InputError(
            f"line {first.line} could be the column names or a design. "
            f"Give --header {first.line} if it is the names, or --header 0 if there are none."
        )
    return None


def _layout_from_header(header: Row, profile: _BodyProfile) -> TableLayout:
    padding = [""] * (profile.width - len(header.cells))
    if not padding or max(profile.used) < len(header.cells):
        return TableLayout(header.cells + padding, header.line + 1)
    if len(padding) > 1:
        raise InputError(
            f"line {header.line} has {len(header.cells)} names, and the table has {profile.width} columns. "
            "Name each, or say how the table is laid out with --separator and --header."
        )
    note = f"Line {header.line} is one name short, so the first column is taken as the rows' names."
    return TableLayout(padding + header.cells, header.line + 1, notes=[note])


def _filled_width(row: Row) -> int:
    return max((index for index, cell in enumerate(row.cells, 1) if cell), default=0)


def _is_text(cell: str) -> bool:
    return not (is_blank(cell) or is_value(cell))
