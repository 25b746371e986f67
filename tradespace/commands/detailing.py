"""Handing out what the page shows of one design, as tables: its listings, charts and histories."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Column
from optim.problem.detail import Chart, Detail, Listing
from optim.study import Study
from optim.study.table import Table
from optim.tables.write import Sheet, format_of, save
from tradespace.case import Case
from tradespace.commands.chosen import failure_of
from tradespace.studies import problem_of


def table_of_design(
    path: Path,
    design: int,
    title: str,
    output: Path | None,
    case: Case | None = None,
    tell: Callable[[str], object] = lambda remark: None,
) -> Sheet:
    if output:
        format_of(output)
    with Study(path) as study:
        problem = problem_of(study, case)
        values = {name: float(column[0]) for name, column in Table(study).pick([design]).items()}
        failure = failure_of(study, design, values["status"])
    tables = list(_tables(problem.detail(values)))
    if not tables:
        raise InputError(f"{failure}, and has no tables." if failure else f"Design {design} has no tables.")
    columns = _titled(tables, title, design).columns
    cells = {column.name: np.ascontiguousarray(cells, np.float64) for column, cells in columns}
    sheet = Sheet([column for column, _ in columns], min(map(len, cells.values()), default=0), [cells])
    if failure:
        tell(f"{failure}, and its tables end there.")
    if output:
        save(sheet, output)
    return sheet


def _titled(tables: list[Listing], title: str, design: int) -> Listing:
    """The one of that title, or else the only one whose title starts so."""
    typed = _plain(title)
    same = [each for each in tables if _plain(each.title) == typed]
    near = [each for each in tables if typed and _plain(each.title).startswith(typed)]
    if same or len(near) == 1:
        return (same or near)[0]
    titles = ", ".join(f"'{each.title}'" for each in tables)
    raise InputError(f"Design {design} has no table '{title}'. Choose from: {titles}.")


def _plain(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())


def _tables(detail: Detail) -> Iterator[Listing]:
    yield from detail.listings
    yield from map(_lines_of, detail.charts)
    if detail.time:
        yield Listing(
            "Histories", tuple((each.column, each.values) for each in (detail.time, *detail.histories))
        )


def _lines_of(chart: Chart) -> Listing:
    """A row for each point. A line's `part` counts from 1 and rises at each break. A mark has none."""
    names = tuple(dict.fromkeys([*(each.name for each in chart.paths), *(each.name for each in chart.marks)]))
    blocks = [np.empty((0, 4))]
    for path in chart.paths:
        is_break = np.isnan(path.points).any(axis=1)
        starts = ~is_break & np.r_[True, is_break][:-1]
        line = np.full(len(path.points), names.index(path.name))
        blocks.append(np.column_stack([path.points, line, np.cumsum(starts)])[~is_break])
    blocks += [np.array([[*mark.point[:2], names.index(mark.name), np.nan]]) for mark in chart.marks]
    columns = (
        chart.x,
        chart.y,
        Column("line", kind="category", categories=names),
        Column("part", kind="integer"),
    )
    return Listing(chart.title, tuple(zip(columns, np.concatenate(blocks).T, strict=True)))
