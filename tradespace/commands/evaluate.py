"""The `evaluate` command: evaluates designs that a table or the case gives, with no study."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dynamics.environment.small_bodies import SmallBodies
from optim.errors import InputError
from optim.execution.evaluator import Evaluator
from optim.problem.columns import CAUSE, Array, Column, Designs, count, join, take
from optim.problem.spec import Spec
from optim.tables.options import ReadOptions
from optim.tables.write import ExportTable
from tradespace.case import Case
from tradespace.case.problem import ModelProblem
from tradespace.case.words import own_name
from tradespace.commands.console import Notify, describe_causes, progress_bar
from tradespace.model import as_input_errors

_BodyTables = Mapping[str, SmallBodies]


def evaluate_designs(
    case: Case, table: Any, fixed: Collection[str], options: ReadOptions, notify: Notify
) -> ExportTable:
    """Evaluates `table`, which is a path, a mapping of columns, or None for the case's one design.

    An input that is named in `fixed` takes the case's value, even if the table has a column for it.
    """
    spec = case.problem.spec
    tables = case.problem.body_tables if isinstance(case.problem, ModelProblem) else {}
    inputs = _collect_inputs(spec, table, fixed, options, notify, tables)
    size = count(inputs)
    parts: list[Designs] = []
    with Evaluator(case.problem) as evaluator, progress_bar("Evaluating", size) as advance:
        done = 0
        while done < size:
            step = evaluator.batch_size * evaluator.workers
            parts.append(evaluator.evaluate(take(inputs, slice(done, done + step))))
            done += count(parts[-1])
            advance(done)
    designs = join(parts) | {"id": np.arange(size, dtype=np.float64)}
    if causes := describe_causes(designs.get(CAUSE, ())):
        notify(causes)
    return ExportTable([column for column in spec.columns if column.name != "run"], size, [designs])


def _collect_inputs(
    spec: Spec,
    table: Any,
    fixed: Collection[str],
    options: ReadOptions,
    notify: Notify,
    body_tables: _BodyTables,
) -> Designs:
    origin = str(table) if isinstance(table, str | PathLike) else "The table"
    columns = [each.column for each in spec.inputs]
    if isinstance(table, str | PathLike):
        given = read_inputs(columns, Path(table).expanduser(), options, notify, body_tables)
    else:
        given = {} if table is None else _inputs_from_mapping(columns, dict(table), origin, body_tables)
    size = count(given) or 1
    inputs: Designs = {}
    for each in spec.inputs:
        if each.name in given and not (each.name in fixed and each.domain.is_fixed):
            inputs[each.name] = values = given[each.name]
            for row in np.flatnonzero((values < each.least) | (values > each.greatest))[:1]:
                try:
                    each.check(values[row], values[row])
                except InputError as error:
                    raise InputError(f"{origin}, row {row + 1}: {error}") from None
        elif each.nominal is not None and (table is None or each.domain.is_fixed):
            inputs[each.name] = np.full(size, each.nominal)
    if missing := [each.name for each in spec.inputs if each.name not in inputs]:
        remedy = "a table" if table is None else f"a column of {origin}"
        raise InputError(
            f"No value for {', '.join(missing)}. Give each in {remedy}, or with --set NAME=VALUE."
        )
    return inputs


def _inputs_from_mapping(
    columns: Sequence[Column], table: Mapping[Any, Any], origin: str, body_tables: _BodyTables
) -> Designs:
    cells = {each: list(table[name]) for name, each in _match_columns(columns, table, origin).items()}
    if len(set(map(len, cells.values()))) > 1 or not next(iter(cells.values())):
        raise InputError(f"{origin} needs one row for each design, with a value in each column.")
    return {
        each.name: _parse_cells(each, enumerate(values), origin, body_tables)
        for each, values in cells.items()
    }


def read_inputs(
    columns: Sequence[Column],
    path: Path,
    options: ReadOptions,
    notify: Notify,
    body_tables: _BodyTables | None = None,
) -> Designs:
    """Reads the inputs from a file. Other columns are not typed, so an error in them does not matter."""
    from optim.tables.read import TableReader  # pyarrow is slow to import.

    reader = TableReader(path, options)
    options = reader.resolve_type_names(options)
    kept = [name for name in reader.untyped.columns if options.types.get(name) != "skip"]
    matched = _match_columns(columns, kept, str(path))
    types = {name: "skip" for name in reader.untyped.columns if name not in matched}
    types |= {name: "text" for name, each in matched.items() if each.kind == "category"}
    table = reader.load(replace(options, types={**options.types, **types}))
    inputs = {
        each.name: _convert_column(
            table.spec.column(name), table.designs[name], each, str(path), body_tables or {}
        )
        for name, each in matched.items()
    }
    for note in table.notes:
        notify(note)
    return inputs


def _match_columns(columns: Sequence[Column], given: Iterable[Any], origin: str) -> dict[Any, Column]:
    """Maps the table's names to inputs. A name may differ in letter case if the match is unique."""
    names, input_names, matched = list(given), [each.name for each in columns], {}
    for column in columns:
        matches = [key for key in names if str(key).lower() == column.name.lower() and key not in input_names]
        if column.name in names or len(matches) == 1:
            matched[column.name if column.name in names else matches[0]] = column
    if not matched:
        raise InputError(
            f"{origin} has no column of an input. Name them in its first row: {', '.join(input_names)}."
        )
    return matched


def _convert_column(
    given: Column, values: Array, wanted: Column, origin: str, body_tables: _BodyTables
) -> Array:
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{origin}, row {row + 1}: {wanted.name} has no value. Give one, or remove the row.")
    is_number = given.kind in ("real", "integer") and wanted.kind in ("real", given.kind)
    if (is_number or given.kind == wanted.kind == "date") and np.isfinite(values).all():
        return values
    distinct, rows, inverse = np.unique(values, return_index=True, return_inverse=True)
    texts = [given.show(each, None) for each in distinct]
    return _parse_cells(wanted, zip(rows.tolist(), texts, strict=True), origin, body_tables)[inverse]


def _category_parser(column: Column, bodies: SmallBodies | None) -> Callable[[object], float]:
    """Returns a function that finds the category that a cell means. A small body goes by any of its names.

    A spreadsheet turns 2024 into 2024.0 and true into TRUE, and macOS may decompose an accented letter.
    """
    codes = {text: code for code, text in enumerate(column.categories)}
    alike: dict[float | str, list[int]] = {}
    for text, code in codes.items():
        alike.setdefault(_normalize(text), []).append(code)

    @as_input_errors()
    def parse(cell: object) -> float:
        text = own_name(str(cell), bodies)
        matches = [codes[text]] if text in codes else alike.get(_normalize(text), [])
        return float(matches[0]) if len(matches) == 1 else column.parse(text)

    return parse


def _normalize(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return unicodedata.normalize("NFKC", text).casefold()


def _parse_cells(
    column: Column, cells: Iterable[tuple[int, Any]], origin: str, body_tables: _BodyTables
) -> Array:
    is_category = column.kind == "category"
    parse = _category_parser(column, body_tables.get(column.name)) if is_category else column.parse
    values = []
    for row, cell in cells:
        try:
            values.append(parse(cell))
        except InputError as error:
            raise InputError(f"{origin}, row {row + 1}: {error}") from None
    return np.array(values, np.float64)
