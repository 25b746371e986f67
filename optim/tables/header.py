"""Finding the column names among titles, comments and units, in text or on a sheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from optim.errors import InputError
from optim.tables.limits import check_columns
from optim.tables.untyped import UntypedTable, complete_names, is_blank, is_value

HEAD_ROWS = 200
"""How many rows are looked at."""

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
    """Its cells are without the comment sign."""


@dataclass
class TableLayout:
    names: list[str]
    """Empty where a column has none."""
    first_line: int
    """The designs start here."""
    units: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def holding(self, columns: Sequence[object], is_used: Sequence[bool]) -> UntypedTable:
        """A column with neither a name nor a value is left out."""
        kept = [place for place, name in enumerate(self.names) if name or is_used[place]]
        names = complete_names([self.names[place] for place in kept])
        units = dict(enumerate(self.units))
        return UntypedTable(
            {name: columns[place] for name, place in zip(names, kept, strict=True)},
            {name: units.get(place, "") for name, place in zip(names, kept, strict=True)},
            list(self.notes),
        )


def find_layout(head: Sequence[Row], header: int | None) -> TableLayout:
    """`head` is the first rows that are not blank."""
    rows = [row for row in head if not row.is_comment]
    if not rows:
        raise InputError("it is empty. Give a row of column names, then a row for each design.")
    check_columns(max(_filled_width(row) for row in rows))
    shape = _BodyProfile(rows)
    if header is None:
        top = _find_header(head, rows, shape)
    elif (top := next((row for row in head if row.line == header), None)) is None and header:
        raise InputError(f"line {header} is empty, or too far down. Give --header the line of the names.")
    if top is None:
        note = "There are no column names, so they are column_1 and on. If there are, give --header LINE."
        designs = (row for row in rows if shape.is_full(row) or not any(map(_is_word, row.cells)))
        start = next(designs, rows[0]) if header is None else rows[0]
        return TableLayout([""] * shape.width, start.line, notes=[note] * (header is None))
    layout = _layout_from_header(top, shape)
    if header is None and (rows[0].line < top.line or top.is_comment):
        layout.notes.append(f"The column names are taken from line {top.line}. If not, give --header LINE.")
    below = [row for row in rows if row.line > top.line]
    if len(below) > 1 and shape.is_units(below[0], is_sure=header is not None):
        layout.units = ["" if is_blank(cell) else cell.strip("[]()") for cell in below[0].cells]
        layout.first_line = below[0].line + 1
        layout.notes.append(f"Line {below[0].line} is taken as units.")
    return layout


def _layout_from_header(top: Row, shape: "_BodyProfile") -> TableLayout:
    lacking = [""] * (shape.width - len(top.cells))
    if not lacking or max(shape.used) < len(top.cells):
        return TableLayout(top.cells + lacking, top.line + 1)
    if len(lacking) > 1:
        raise InputError(
            f"line {top.line} has {len(top.cells)} names, and the table has {shape.width} columns. "
            "Name each, or say how the table is laid out with --separator and --header."
        )
    note = f"Line {top.line} is one name short, so the first column is taken as the rows' names."
    return TableLayout(lacking + top.cells, top.line + 1, notes=[note])


def is_totals_row(last: Sequence[str], above: Sequence[str]) -> bool:
    """Whether the last row sums up the others. `above` is the row before it."""
    words = [cell for cell in last if not (is_blank(cell) or is_value(cell))]
    return len(words) == 1 and bool(_TOTAL.fullmatch(words[0])) and not any(map(_TOTAL.fullmatch, above))


def _filled_width(row: Row) -> int:
    return max((place for place, cell in enumerate(row.cells, 1) if cell), default=0)


def _is_word(cell: str) -> bool:
    return not (is_blank(cell) or is_value(cell))


class _BodyProfile:
    """What the designs look like, judged by the later rows, which are past any title."""

    def __init__(self, rows: Sequence[Row]) -> None:
        body = rows[len(rows) // 2 :][:30]
        self.width = sorted(len(row.cells) for row in body)[len(body) // 2]
        columns = list(zip(*(self._padded(row) for row in body), strict=True))
        self.used = [place for place, cells in enumerate(columns) if any(cells)]
        self.numeric = [
            place
            for place, cells in enumerate(columns)
            if sum(map(is_value, cells)) >= max(sum(map(_is_word, cells)), 1)
        ]

    def _padded(self, row: Row) -> list[str]:
        return (row.cells + [""] * self.width)[: self.width]

    def _numeric_cells(self, row: Row) -> list[str]:
        cells = self._padded(row)
        return [cells[place] for place in self.numeric]

    def is_full(self, row: Row) -> bool:
        """Unlike a title. The first column may be an index, which has no name."""
        cells = self._padded(row)
        is_index = len(self.used) == 2 and not cells[self.used[0]]
        if len(row.cells) == 1 < self.width:
            return False
        return 2 * sum(bool(cells[place]) for place in self.used) + is_index > len(self.used)

    def is_design(self, row: Row) -> bool:
        cells = self._numeric_cells(row)
        return self.is_full(row) and any(map(is_value, cells)) and not any(map(_is_word, cells))

    def is_names(self, row: Row) -> bool:
        """It has words where the designs have numbers."""
        cells = self._numeric_cells(row)
        return self.is_full(row) and (not cells or any(map(_is_word, cells)))

    def is_only_words(self, row: Row) -> bool:
        return bool(self.numeric) and self.is_names(row) and not any(map(is_value, row.cells))

    def is_complete(self, row: Row) -> bool:
        cells = self._padded(row)
        names = [cells[place] for place in self.used]
        return (
            len(row.cells) >= self.width >= _filled_width(row)
            and all(names[1:])
            and len(set(names)) == len(names)
        )

    def is_units(self, row: Row, is_sure: bool) -> bool:
        """Once the user has named the header, any row of words below it is units."""
        cells = self._numeric_cells(row)
        if cells and all(re.fullmatch(r"\[?[-=]*\]?", cell) for cell in row.cells):
            return True  # none has a unit, or the names are underlined
        if not any(map(_is_word, cells)) or any(is_value(cell) and cell != "1" for cell in row.cells):
            return False
        words = [cell for cell in row.cells if _is_word(cell)]
        known = sum(len(word) < 40 and bool(_UNIT.fullmatch(word)) for word in words)
        return 2 * known > len(words) or (is_sure and sum(map(_is_word, cells)) > 1)


def _find_header(head: Sequence[Row], rows: Sequence[Row], shape: _BodyProfile) -> Row | None:
    for place, row in enumerate(rows):
        if shape.is_names(row):
            return _choose_header(rows[place:], shape)
        # "Mach,0.8" above two columns is a title's line, if names follow soon.
        is_title = len(shape.used) <= 3 and _is_word(row.cells[0])
        if shape.is_design(row) and not (
            is_title and any(map(shape.is_only_words, rows[place : place + 20]))
        ):
            return _find_numeric_header(head, row, shape)
    return rows[0]


def _choose_header(rows: Sequence[Row], shape: _BodyProfile) -> Row:
    """Of the first row of names and the next. A title or the names of groups may come first."""
    first, second = rows[0], rows[1] if len(rows) > 2 else None
    is_partial = not shape.is_complete(first) or any(map(is_value, first.cells))
    if second is None or (shape.is_units(second, False) and not is_partial):
        return first
    if is_partial:
        later = (row for row in rows[1:20] if shape.is_only_words(row) and shape.is_complete(row))
        found = next(later, None)
        above = [row for row in rows if found and row.line < found.line]
        has_designs = any(shape.is_design(row) and shape.is_complete(row) for row in above)
        if found and not shape.is_units(found, False) and not has_designs:
            return found
    elif shape.is_only_words(second) and shape.is_complete(second):
        raise InputError(
            f"lines {first.line} and {second.line} could both be the column names. "
            f"Choose with --header {first.line} or --header {second.line}."
        )
    return first


def _find_numeric_header(head: Sequence[Row], first: Row, shape: _BodyProfile) -> Row | None:
    """For a table whose first full row looks like a design."""
    counting = [str(place) for place in range(len(first.cells))]
    if first.cells == ["", *counting[:-1]]:  # pandas names an array's columns by their places
        return first
    comments = [row for row in head if row.is_comment and row.line < first.line]
    for row in reversed(comments):  # as NumPy's savetxt writes names
        if len(row.cells) == shape.width and shape.is_names(row) and not shape.is_units(row, False):
            return row
    if any(map(_is_word, first.cells)) or first.cells == counting != ["0"]:
        raise InputError(
            f"line {first.line} could be the column names or a design. "
            f"Give --header {first.line} if it is the names, or --header 0 if there are none."
        )
    return None
