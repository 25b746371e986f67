"""A problem's inputs, from the columns of a table."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Column, Designs
from optim.tables.options import Options


def from_mapping(columns: Sequence[Column], table: Mapping[Any, Any], origin: str) -> Designs:
    cells = {each: list(table[name]) for name, each in _matched(columns, table, origin).items()}
    if len(set(map(len, cells.values()))) > 1 or not next(iter(cells.values())):
        raise InputError(f"{origin} needs one row for each design, with a value in each column.")
    return {each.name: _parsed(each, enumerate(values), origin) for each, values in cells.items()}


def from_file(
    columns: Sequence[Column], path: Path, options: Options, tell: Callable[[str], object]
) -> Designs:
    """Only the inputs' columns get types, so a slip in another does not matter."""
    from optim.tables.read import Reading  # pyarrow is slow to import

    reading = Reading(path, options)
    options = reading.with_own_names(options)
    kept = [name for name in reading.raw.columns if options.types.get(name) != "skip"]
    matched = _matched(columns, kept, str(path))
    types = {name: "skip" for name in reading.raw.columns if name not in matched}
    types |= {name: "text" for name, each in matched.items() if each.kind == "category"}
    table = reading.load(replace(options, types={**options.types, **types}))
    inputs = {
        each.name: _converted(table.spec.column(name), table.designs[name], each, str(path))
        for name, each in matched.items()
    }
    for note in table.notes:
        tell(note)
    return inputs


def _matched(columns: Sequence[Column], given: Iterable[Any], origin: str) -> dict[Any, Column]:
    """By the table's names. A name in other letter case counts, if nothing else has it."""
    names, own, matched = list(given), [each.name for each in columns], {}
    for column in columns:
        alike = [key for key in names if str(key).lower() == column.name.lower() and key not in own]
        if column.name in names or len(alike) == 1:
            matched[column.name if column.name in names else alike[0]] = column
    if not matched:
        raise InputError(f"{origin} has no column of an input. Name them in its first row: {', '.join(own)}.")
    return matched


def _converted(given: Column, values: Array, wanted: Column, origin: str) -> Array:
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{origin}, row {row + 1}: {wanted.name} has no value. Give one, or remove the row.")
    is_number = given.kind in ("real", "integer") and wanted.kind in ("real", given.kind)
    if (is_number or given.kind == wanted.kind == "date") and np.isfinite(values).all():
        return values
    distinct, rows, places = np.unique(values, return_index=True, return_inverse=True)
    texts = [_as_choice(wanted, given.show(each, None)) for each in distinct]
    return _parsed(wanted, zip(rows.tolist(), texts, strict=True), origin)[places]


def _as_choice(column: Column, text: str) -> str:
    """A spreadsheet makes 2024 into 2024.0 and true into TRUE, and macOS may split off an accent."""
    if text in column.categories:
        return text
    alike = [each for each in column.categories if _meaning(each) == _meaning(text)]
    return alike[0] if len(alike) == 1 else text


def _meaning(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return unicodedata.normalize("NFKC", text).casefold()


def _parsed(column: Column, cells: Iterable[tuple[int, Any]], origin: str) -> Array:
    values = []
    for row, cell in cells:
        try:
            values.append(column.parse(cell))
        except InputError as error:
            raise InputError(f"{origin}, row {row + 1}: {error}") from None
    return np.array(values, np.float64)
