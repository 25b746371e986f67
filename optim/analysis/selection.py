"""Choosing a study's designs to hand out."""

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
    alike = [each.name for each in columns if each.name.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else name


def select(
    spec: Spec,
    designs: Mapping[str, Array],
    size: int,
    where: str | None,
    front_of: Mapping[str, Direction] | None,
) -> Rows:
    """The designs that meet `where` and, given objectives, are the front of the feasible ones among them."""
    mask = Expression(where, spec.columns).holds(designs) if where else np.ones(size, bool)
    if front_of is None:
        return np.flatnonzero(mask)
    if not front_of:
        raise InputError("A Pareto front needs objectives. Name columns with --minimize or --maximize.")
    from optim.analysis.pareto import front

    return front(designs, front_of, np.flatnonzero(mask & feasible(spec, designs, size)))


def in_chunks(pick: Callable[[Rows], Designs], rows: Rows) -> Iterator[Designs]:
    """Every column of these designs, never all in memory at once. With no rows, one empty chunk."""
    for start in range(0, max(len(rows), 1), _CHUNK_ROWS):
        yield pick(rows[start : start + _CHUNK_ROWS])
