"""Selects the rows of a study or a table to export or summarize, by a condition and a Pareto front."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Column, Designs, Rows, find_column
from optim.problem.expression import Expression
from optim.problem.spec import Direction, Spec
from optim.study.table import feasible

_CHUNK_ROWS = 1 << 16


def parse_objectives(
    columns: Sequence[Column], minimize: Sequence[str], maximize: Sequence[str]
) -> dict[str, Direction]:
    """Returns the direction of each column that the user named, in any letter case, as an objective."""
    minimize, maximize = (
        [_canonical_name(columns, name) for name in names] for names in (minimize, maximize)
    )
    for name in (*minimize, *maximize):
        if find_column(columns, name).kind == "category":
            raise InputError(f"The values of {name} have no order, so it cannot be an objective.")
        if name in minimize and name in maximize:
            raise InputError(f"{name} cannot be both minimized and maximized. Choose one.")
    return {name: "min" if name in minimize else "max" for name in (*minimize, *maximize)}


def _canonical_name(columns: Sequence[Column], name: str) -> str:
    matches = [each.name for each in columns if each.name.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else name


def select(
    spec: Spec,
    designs: Mapping[str, Array],
    size: int,
    where: str | None,
    front_of: Mapping[str, Direction] | None,
) -> Rows:
    """Returns the rows that satisfy `where`.

    If `front_of` gives objectives, the result is the Pareto front of the feasible designs among those rows.
    """
    mask = Expression(where, spec.columns).holds(designs) if where else np.ones(size, bool)
    if front_of is None:
        return np.flatnonzero(mask)
    if not front_of:
        raise InputError("A Pareto front needs objectives. Name columns with --minimize or --maximize.")
    from optim.analysis.pareto import front  # moocore is slow to import.

    return front(designs, front_of, np.flatnonzero(mask & feasible(spec, designs, size)))


def in_chunks(pick: Callable[[Rows], Designs], rows: Rows) -> Iterator[Designs]:
    """Yields the designs at `rows` in chunks, to bound memory. With no rows, it yields one empty chunk."""
    for start in range(0, max(len(rows), 1), _CHUNK_ROWS):
        yield pick(rows[start : start + _CHUNK_ROWS])
