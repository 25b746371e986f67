"""Parses the formats that delimit their own cells: Parquet, NumPy arrays, JSON and XLSX workbooks.

Declared sizes are checked before data is decompressed. No pickle, formula or macro is ever run.
"""

import itertools
import json
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from optim.errors import InputError, suggest
from optim.tables.arrow import Cells
from optim.tables.encoding import read_utf8
from optim.tables.header import HEAD_ROWS, Row, find_layout, is_totals_row
from optim.tables.limits import check_archive, check_cells, check_columns, check_unpacked
from optim.tables.options import ReadOptions
from optim.tables.untyped import UntypedTable, complete_names, is_value, to_cells, to_text
from optim.tables.write import AUTHOR

_SHAPES = "Give a list with an object for each design, or an object with a list for each column."
_SheetRow = tuple[int, list[Any]]


def read_parquet(path: Path, options: ReadOptions) -> UntypedTable:
    import pyarrow.parquet

    with path.open("rb") as file:
        metadata = pyarrow.parquet.read_metadata(file)
        groups = [metadata.row_group(each) for each in range(metadata.num_row_groups)]
        check_cells(max(metadata.num_rows, sum(each.num_rows for each in groups)), metadata.num_columns)
        parts = [group.column(index) for group in groups for index in range(metadata.num_columns)]
        check_unpacked(sum(max(each.total_uncompressed_size, 8 * each.num_values) for each in parts))
        # Text stays dictionary-encoded, so that a long repeated value takes memory only once.
        texts = [each.path_in_schema for each in parts if each.physical_type == "BYTE_ARRAY"]
        table = pyarrow.parquet.ParquetFile(file, read_dictionary=list(set(texts))).read()
    names = ["" if name.startswith("__index_level_") else name.strip() for name in table.column_names]
    columns = dict(zip(complete_names(names), table.columns, strict=True))
    check_unpacked(sum(map(_decoded_bytes, columns.values())))
    return UntypedTable(columns, text_columns=set(columns))


def _decoded_bytes(cells: Cells) -> int:
    """Returns the size that a column would have without its dictionary encoding."""
    import pyarrow.compute as pc

    if not pa.types.is_dictionary(cells.type) or pa.types.is_primitive(cells.type.value_type):
        return cells.nbytes
    lengths = (pc.binary_length(each.dictionary).take(each.indices) for each in cells.chunks)
    return sum(pc.sum(each).as_py() or 0 for each in lengths)


def read_arrays(path: Path, options: ReadOptions) -> UntypedTable:
    """Reads an .npy or .npz file. The columns of a two-dimensional array X are named X1, X2 and so on."""
    if path.suffix.lower() == ".npz":
        check_archive(path)
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
    else:
        arrays = {"": np.load(path, allow_pickle=False)}
    check_columns(sum(math.prod(each.shape[1:]) for each in arrays.values()))
    pairs = [pair for name, array in arrays.items() for pair in _array_columns(name, array)]
    return _from_columns([name for name, _ in pairs], [pa.array(values) for _, values in pairs])


def _array_columns(name: str, array: Any) -> Iterator[tuple[str, Any]]:
    if array.dtype.names:
        yield from ((field, array[field]) for field in array.dtype.names)
    elif array.ndim == 1:
        yield name, array
    elif array.ndim == 2:
        yield from ((name and f"{name}{index}", values) for index, values in enumerate(array.T, 1))
    else:
        raise InputError(f"its array {name} has {array.ndim} dimensions. Save one row for each design.")


def read_json(path: Path, options: ReadOptions) -> UntypedTable:
    notes: list[str] = []
    lists = _json_columns(_parse_json(read_utf8(path, options.encoding, notes)[:].decode("utf-8-sig")))
    names = [name.encode(errors="replace").decode().strip() for name in lists]
    table = _from_columns(names, [to_cells(values) for values in lists.values()])
    for name, values in zip(table.columns, lists.values(), strict=True):
        if all(each is None or isinstance(each, str) for each in values):
            table.text_columns.add(name)
    table.notes = notes
    return table


def _from_columns(names: Sequence[str], columns: Sequence[Cells]) -> UntypedTable:
    if len(set(map(len, columns))) > 1:
        raise InputError("its columns differ in length. Give each a value for every design.")
    return UntypedTable(dict(zip(complete_names(names), columns, strict=True)))


def _parse_json(text: str) -> Any:
    """Parses one JSON document, or JSON Lines as a list of documents."""
    try:
        try:
            return json.loads(text, object_pairs_hook=_unique_keys)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return [json.loads(line, object_pairs_hook=_unique_keys) for line in text.split("\n") if line.strip()]
    except json.JSONDecodeError as error:
        raise InputError(f"it is not JSON: {error}. Correct it, or save it as CSV.") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    unique = dict(pairs)
    if len(unique) < len(pairs):
        complete_names([name for name, _ in pairs])  # This raises the error that names the repeated key.
    return unique


def _json_columns(document: Any) -> Mapping[str, Sequence[Any]]:
    """Returns the columns of a document in any of the orientations that pandas writes."""
    match document:
        case {"columns": list(names), "data": list(rows)} if _all_of_type(rows, list):
            return _from_rows(rows, complete_names([str(name) for name in names]))
        case {"data": list(records)} if records and _all_of_type(records, dict):
            return _from_records(records)
        case list() if _all_of_type(document, dict):
            return _from_records(document)
        case [list(names), *rows] if _all_of_type(names, str) and _all_of_type(rows, list):
            return _from_rows(rows, complete_names(names))
        case list() if _all_of_type(document, list):
            return _from_rows(document, complete_names([""] * len(document[0])))
        case dict() if _all_of_type(document.values(), dict):
            return _from_nested_objects(document)
        case dict() if len(document) == 1 and _all_of_type(records := next(iter(document.values())), dict):
            return _from_records(records)
        case dict() if _all_of_type(document.values(), list):
            return document
        case dict() if not any(isinstance(each, list) for each in document.values()):
            return _from_records([document])
    raise InputError(f"it holds no table. {_SHAPES}")


def _all_of_type(values: Any, kind: type) -> bool:
    return not isinstance(values, str | int | float | None) and all(isinstance(each, kind) for each in values)


def _from_rows(rows: Sequence[list[Any]], names: Sequence[str]) -> dict[str, list[Any]]:
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise InputError(f"row {number} has {len(row)} values, and there are {len(names)} columns.")
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}


def _from_nested_objects(document: dict[str, dict[str, Any]]) -> dict[str, list[Any]]:
    """Takes the level with integer keys as the rows. If there is none, the outer keys label the rows."""
    inner = dict.fromkeys(key for each in document.values() for key in each)
    if all(key.isdigit() for key in inner):
        check_cells(len(inner), len(document))
        return {name: [column.get(key) for key in inner] for name, column in document.items()}
    labels = {} if all(key.isdigit() for key in document) else {"": list(document)}
    return labels | _from_records(list(document.values()))


def _from_records(records: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    flat = [each if dict not in map(type, each.values()) else dict(_flatten_record(each)) for each in records]
    names = dict.fromkeys(itertools.chain.from_iterable(flat))
    check_cells(len(flat), len(names))
    return {name: [record.get(name) for record in flat] for name in names}


def _flatten_record(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flatten_record(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def read_workbook(path: Path, options: ReadOptions) -> UntypedTable:
    """Reads one worksheet. A formula gives the value that was saved with it."""
    import openpyxl

    check_archive(path)
    notes: list[str] = []
    with (
        warnings.catch_warnings(action="ignore"),  # The warnings are about styles and extensions.
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as workbook,
    ):
        is_ours = workbook.properties.creator == AUTHOR
        rows = list(_sheet_rows(_choose_sheet(workbook, options.sheet, notes), strip=not is_ours))
    head = [_as_row(*row) for row in rows[: HEAD_ROWS + (options.header or 0)]]
    width = max((len(values) for _, values in rows), default=0)
    check_unpacked(8 * width * len(rows))
    head = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in head]
    layout = find_layout(head, 1 if is_ours and options.header is None else options.header)
    body = [values for number, values in rows if number >= layout.first_line]
    if not is_ours and len(body) > 2 and is_totals_row(*(_as_row(0, body[row]).cells for row in (-1, -2))):
        layout.notes.append("The last row is taken as totals, and left out.")
        body.pop()
    columns = [[values[index] if index < len(values) else None for values in body] for index in range(width)]
    is_used = [any(each is not None for each in column) for column in columns]
    table = layout.to_table(columns, is_used)
    table.notes[:0] = notes
    table.text_columns = {name for name, values in table.columns.items() if is_ours and _is_text(values)}
    table.columns = {name: to_cells(values) for name, values in table.columns.items()}
    return table


def _choose_sheet(workbook: Any, name: str | None, notes: list[str]) -> Any:
    sheets = {each.title: each for each in workbook.worksheets}
    if name is not None:
        if name not in sheets:
            raise InputError(f"it has no sheet '{name}'. {suggest(name, sheets)}")
        return sheets[name]
    visible = {title: sheet for title, sheet in sheets.items() if sheet.sheet_state == "visible"}
    heads = {title: list(itertools.islice(_sheet_rows(sheet), HEAD_ROWS)) for title, sheet in visible.items()}
    filled = [title for title, head in heads.items() if head]
    if len(filled) < 2:
        return sheets[filled[0]] if filled else workbook.worksheets[0]
    numeric = [title for title in filled if any(map(_has_number, heads[title]))]
    if len(numeric) != 1:
        raise InputError(f"it has several sheets. Choose one with --sheet: {', '.join(filled)}.")
    notes.append(f"Only the sheet '{numeric[0]}' has numbers, and is read. For another, give --sheet.")
    return sheets[numeric[0]]


def _has_number(row: _SheetRow) -> bool:
    return any(is_value(to_text(each)) for each in row[1])


def _sheet_rows(sheet: Any, strip: bool = True) -> Iterator[_SheetRow]:
    """Yields the number and the values of each non-blank row, up to the row's last value."""
    sheet.reset_dimensions()  # The size that a worksheet declares is often wrong.
    size_bytes = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        # The file's size says little: a shared string is stored once, and an empty cell not at all.
        size_bytes += 8 * len(row) + 8 + sum(len(each) for each in row if isinstance(each, str))
        check_unpacked(size_bytes)
        values = [(each.strip() or None) if strip and isinstance(each, str) else each for each in row]
        while values and values[-1] is None:
            values.pop()
        check_columns(len(values))
        if values:
            yield number, values


def _as_row(number: int, values: list[Any]) -> Row:
    return Row(number, [to_text(each) for each in values])


def _is_text(values: list[Any]) -> bool:
    """A workbook cannot hold infinity, so our export writes it as text. Those cells do not count as text."""
    given = set(values) - {None, "inf", "-inf"}
    return bool(given) and all(isinstance(each, str) for each in given)
