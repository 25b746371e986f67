"""Reading a sheet of an XLSX workbook: the values that were last worked out, and no formula or macro."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from optim.errors import InputError, suggest
from optim.tables.layout import HEAD_ROWS, Row, find_layout, is_total
from optim.tables.limits import check_archive, check_columns, check_unpacked
from optim.tables.options import Options
from optim.tables.raw import Raw, cells_of, text_of
from optim.tables.spellings import is_value
from optim.tables.write import AUTHOR

_Line = tuple[int, list[Any]]


def read_workbook(path: Path, options: Options) -> Raw:
    import openpyxl

    check_archive(path)
    notes: list[str] = []
    with (
        warnings.catch_warnings(action="ignore"),  # of styles and extensions, which are not read
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as workbook,
    ):
        is_ours = workbook.properties.creator == AUTHOR
        lines = list(_lines(_sheet(workbook, options.sheet, notes), trims=not is_ours))
    head = [_as_row(*line) for line in lines[: HEAD_ROWS + (options.header or 0)]]
    width = max((len(values) for _, values in lines), default=0)
    check_unpacked(8 * width * len(lines))
    head = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in head]
    layout = find_layout(head, 1 if is_ours and options.header is None else options.header)
    body = [values for number, values in lines if number >= layout.first_line]
    if not is_ours and len(body) > 2 and is_total(*(_as_row(0, body[row]).cells for row in (-1, -2))):
        layout.notes.append("The last row is taken as totals, and left out.")
        body.pop()
    columns = [[values[place] if place < len(values) else None for values in body] for place in range(width)]
    is_used = [any(each is not None for each in column) for column in columns]
    raw = layout.holding(columns, is_used)
    raw.notes[:0] = notes
    raw.literal = {name for name, values in raw.columns.items() if is_ours and _is_text(values)}
    raw.columns = {name: cells_of(values) for name, values in raw.columns.items()}
    return raw


def _sheet(workbook: Any, name: str | None, notes: list[str]) -> Any:
    sheets = {each.title: each for each in workbook.worksheets}
    if name is not None:
        if name not in sheets:
            raise InputError(f"it has no sheet '{name}'. {suggest(name, sheets)}")
        return sheets[name]
    visible = {title: sheet for title, sheet in sheets.items() if sheet.sheet_state == "visible"}
    heads = {title: list(itertools.islice(_lines(sheet), HEAD_ROWS)) for title, sheet in visible.items()}
    filled = [title for title, head in heads.items() if head]
    if len(filled) < 2:
        return sheets[filled[0]] if filled else workbook.worksheets[0]
    numeric = [title for title in filled if any(map(_has_number, heads[title]))]
    if len(numeric) != 1:
        raise InputError(f"it has several sheets. Choose one with --sheet: {', '.join(filled)}.")
    notes.append(f"Only the sheet '{numeric[0]}' has numbers, and is read. For another, give --sheet.")
    return sheets[numeric[0]]


def _has_number(line: _Line) -> bool:
    return any(is_value(text_of(each)) for each in line[1])


def _lines(sheet: Any, trims: bool = True) -> Iterator[_Line]:
    """The rows that are not blank, each up to its last value."""
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    size_bytes = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        # A shared text is stored once however many cells hold it, and an empty cell not at all.
        size_bytes += 8 * len(row) + 8 + sum(len(each) for each in row if isinstance(each, str))
        check_unpacked(size_bytes)
        values = [(each.strip() or None) if trims and isinstance(each, str) else each for each in row]
        while values and values[-1] is None:
            values.pop()
        check_columns(len(values))
        if values:
            yield number, values


def _as_row(number: int, values: list[Any]) -> Row:
    return Row(number, [text_of(each) for each in values])


def _is_text(values: list[Any]) -> bool:
    """A workbook has no infinity, so we write it as text."""
    given = set(values) - {None, "inf", "-inf"}
    return bool(given) and all(isinstance(each, str) for each in given)
