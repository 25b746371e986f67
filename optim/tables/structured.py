"""Reading the formats that mark their own columns: Parquet, JSON and NumPy's arrays."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from optim.errors import InputError
from optim.tables.arrow import Cells
from optim.tables.decoding import read_utf8
from optim.tables.limits import check_archive, check_cells, check_columns, check_unpacked
from optim.tables.options import Options
from optim.tables.raw import Raw, cells_of, named

_SHAPES = "Give a list with an object for each design, or an object with a list for each column."


def read_parquet(path: Path, options: Options) -> Raw:
    import pyarrow.parquet

    with path.open("rb") as file:
        about = pyarrow.parquet.read_metadata(file)
        groups = [about.row_group(each) for each in range(about.num_row_groups)]
        check_cells(max(about.num_rows, sum(each.num_rows for each in groups)), about.num_columns)
        parts = [group.column(place) for group in groups for place in range(about.num_columns)]
        check_unpacked(sum(max(each.total_uncompressed_size, 8 * each.num_values) for each in parts))
        # Text stays in its dictionary, where a long value takes room only once.
        texts = [each.path_in_schema for each in parts if each.physical_type == "BYTE_ARRAY"]
        table = pyarrow.parquet.ParquetFile(file, read_dictionary=list(set(texts))).read()
    names = ["" if name.startswith("__index_level_") else name.strip() for name in table.column_names]
    columns = dict(zip(named(names), table.columns, strict=True))
    check_unpacked(sum(map(_spelt_out_bytes, columns.values())))
    return Raw(columns, literal=set(columns))


def _spelt_out_bytes(cells: Cells) -> int:
    import pyarrow.compute as pc

    if not pa.types.is_dictionary(cells.type) or pa.types.is_primitive(cells.type.value_type):
        return cells.nbytes
    lengths = (pc.binary_length(each.dictionary).take(each.indices) for each in cells.chunks)
    return sum(pc.sum(each).as_py() or 0 for each in lengths)


def read_arrays(path: Path, options: Options) -> Raw:
    """An array's columns are numbered after its name, as X1 and X2. Pickled objects are never loaded."""
    if path.suffix.lower() == ".npz":
        check_archive(path)
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
    else:
        arrays = {"": np.load(path, allow_pickle=False)}
    check_columns(sum(math.prod(each.shape[1:]) for each in arrays.values()))
    pairs = [pair for name, array in arrays.items() for pair in _array_columns(name, array)]
    return _of_lists([name for name, _ in pairs], [pa.array(values) for _, values in pairs])


def _array_columns(name: str, array: Any) -> Iterator[tuple[str, Any]]:
    if array.dtype.names:
        yield from ((field, array[field]) for field in array.dtype.names)
    elif array.ndim == 1:
        yield name, array
    elif array.ndim == 2:
        yield from ((name and f"{name}{place}", values) for place, values in enumerate(array.T, 1))
    else:
        raise InputError(f"its array {name} has {array.ndim} dimensions. Save one row for each design.")


def read_json(path: Path, options: Options) -> Raw:
    notes: list[str] = []
    lists = _json_columns(_parsed(read_utf8(path, options.encoding, notes)[:].decode("utf-8-sig")))
    names = [name.encode(errors="replace").decode().strip() for name in lists]
    raw = _of_lists(names, [cells_of(values) for values in lists.values()])
    for name, values in zip(raw.columns, lists.values(), strict=True):
        if all(each is None or isinstance(each, str) for each in values):
            raw.literal.add(name)
    raw.notes = notes
    return raw


def _of_lists(names: Sequence[str], columns: Sequence[Cells]) -> Raw:
    if len(set(map(len, columns))) > 1:
        raise InputError("its columns differ in length. Give each a value for every design.")
    return Raw(dict(zip(named(names), columns, strict=True)))


def _parsed(text: str) -> Any:
    """One document, or one on each line."""
    try:
        try:
            return json.loads(text, object_pairs_hook=_object)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return [json.loads(line, object_pairs_hook=_object) for line in text.split("\n") if line.strip()]
    except json.JSONDecodeError as error:
        raise InputError(f"it is not JSON: {error}. Correct it, or save it as CSV.") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        named([name for name, _ in pairs])  # refuses the name that is there twice
    return found


def _json_columns(document: Any) -> Mapping[str, Sequence[Any]]:
    """In any of the shapes that pandas writes."""
    match document:
        case {"columns": list(names), "data": list(rows)} if _all(rows, list):
            return _of_rows(rows, named([str(name) for name in names]))
        case {"data": list(records)} if records and _all(records, dict):
            return _of_records(records)
        case list() if _all(document, dict):
            return _of_records(document)
        case [list(names), *rows] if _all(names, str) and _all(rows, list):
            return _of_rows(rows, named(names))
        case list() if _all(document, list):
            return _of_rows(document, named([""] * len(document[0])))
        case dict() if _all(document.values(), dict):
            return _of_objects(document)
        case dict() if len(document) == 1 and _all(records := next(iter(document.values())), dict):
            return _of_records(records)
        case dict() if _all(document.values(), list):
            return document
        case dict() if not any(isinstance(each, list) for each in document.values()):
            return _of_records([document])
    raise InputError(f"it holds no table. {_SHAPES}")


def _all(values: Any, kind: type) -> bool:
    return not isinstance(values, str | int | float | None) and all(isinstance(each, kind) for each in values)


def _of_rows(rows: Sequence[list[Any]], names: Sequence[str]) -> dict[str, list[Any]]:
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise InputError(f"row {number} has {len(row)} values, and there are {len(names)} columns.")
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def _of_objects(document: dict[str, dict[str, Any]]) -> dict[str, list[Any]]:
    """Whichever keys are numbers are the rows. If neither are, the outer keys name the designs."""
    inner = dict.fromkeys(key for each in document.values() for key in each)
    if all(key.isdigit() for key in inner):
        check_cells(len(inner), len(document))
        return {name: [column.get(key) for key in inner] for name, column in document.items()}
    labels = {} if all(key.isdigit() for key in document) else {"": list(document)}
    return labels | _of_records(list(document.values()))


def _of_records(records: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    flat = [each if dict not in map(type, each.values()) else dict(_flattened(each)) for each in records]
    names = dict.fromkeys(itertools.chain.from_iterable(flat))
    check_cells(len(flat), len(names))
    return {name: [record.get(name) for record in flat] for name in names}


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
