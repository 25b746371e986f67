"""Evaluating given designs, with no study."""

from collections.abc import Callable, Collection
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.execution.evaluator import Evaluator
from optim.problem.columns import CAUSE, Designs, count, join, take
from optim.problem.spec import Spec
from optim.tables.options import Options
from optim.tables.write import Sheet
from tradespace.case import Case
from tradespace.commands.failures import describe_causes
from tradespace.commands.inputs import from_file, from_mapping
from tradespace.commands.progress import progress_bar


def evaluate_designs(
    case: Case, table: Any, fixed: Collection[str], options: Options, tell: Callable[[str], object]
) -> Sheet:
    """`table` is a path, a mapping of columns, or None for one design. `fixed` names override its columns."""
    spec = case.problem.spec
    inputs = _inputs(spec, table, fixed, options, tell)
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
        tell(causes)
    return Sheet([column for column in spec.columns if column.name != "run"], size, [designs])


def _inputs(
    spec: Spec, table: Any, fixed: Collection[str], options: Options, tell: Callable[[str], object]
) -> Designs:
    origin = str(table) if isinstance(table, str | PathLike) else "The table"
    columns = [each.column for each in spec.inputs]
    if isinstance(table, str | PathLike):
        given = from_file(columns, Path(table).expanduser(), options, tell)
    else:
        given = {} if table is None else from_mapping(columns, dict(table), origin)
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
