"""The `trajectory` command: exports one design's ephemeris, or one of the tables that the inspector shows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import IO

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Column
from optim.problem.detail import Chart, Detail, Listing
from optim.study import Study
from optim.study.table import Table
from optim.tables.write import ExportTable, output_format, save, save_atomically, write
from tradespace.case import Case, load_case
from tradespace.case.problem import ModelProblem
from tradespace.commands.console import Notify
from tradespace.ephemeris import Ephemeris
from tradespace.model import as_input_errors
from tradespace.oem import write_oem
from tradespace.studies import describe_failure, load_design, study_problem

OEM = "oem"


def export_design(
    path: Path,
    design: int,
    title: str | None,
    output: Path | None,
    case_source: str | PathLike[str] | None,
    notify: Notify = lambda remark: None,
) -> ExportTable:
    """Returns the design's states in time, or its table with this title, and saves it to any `output`."""
    case = load_case(case_source) if case_source else None
    if title is not None:
        return _export_detail_table(path, design, title, output, case, notify)
    ending = output_format(output, [OEM]) if output else ""
    with Study(path) as study:
        ephemeris = design_ephemeris(study, design, case)
    for remark in ephemeris.remarks:
        notify(remark)
    if output:
        save_atomically(output, lambda stream: write_ephemeris(ephemeris, path.stem, design, ending, stream))
    return _ephemeris_table(ephemeris)


@as_input_errors()
def design_ephemeris(study: Study, design: int, case: Case | None = None) -> Ephemeris:
    """Returns a design's states in time. The ephemeris of a failed design ends at the failure."""
    problem = study_problem(study, case)
    if not isinstance(problem, ModelProblem) or not problem.model.has_ephemeris:
        raise InputError(f"The model of {study.path} has no trajectories.")
    stored = load_design(study, problem, design)
    failure, is_valid = stored.failure, problem.within_limits(stored.values)
    ephemeris = problem.model.ephemeris(stored.settings, stored.values) if is_valid else None
    if ephemeris is None or len(ephemeris.time_s) < 2:
        subject = f"{failure}, and" if failure else f"Design {design}"
        raise InputError(f"{subject} has no trajectory. Choose another.")
    if not failure:
        return ephemeris
    return replace(ephemeris, remarks=(f"{failure}, and its trajectory ends there.", *ephemeris.remarks))


def write_ephemeris(ephemeris: Ephemeris, study: str, design: int, ending: str, stream: IO[bytes]) -> None:
    if ending == OEM:
        write_oem(ephemeris, study, str(design), stream)
    else:
        write(_ephemeris_table(ephemeris), ending, stream)


def _ephemeris_table(ephemeris: Ephemeris) -> ExportTable:
    table = ephemeris.table
    by_name = {column.name: values for column, values in table.items()}
    return ExportTable(list(table), len(ephemeris.time_s), [by_name])


def _export_detail_table(
    path: Path, design: int, title: str, output: Path | None, case: Case | None, notify: Notify
) -> ExportTable:
    if output:
        output_format(output)
    with Study(path) as study:
        problem = study_problem(study, case)
        values = {name: float(column[0]) for name, column in Table(study).pick([design]).items()}
        failure = describe_failure(study, design, values["status"])
    tables = list(_detail_tables(problem.detail(values)))
    if not tables:
        raise InputError(f"{failure}, and has no tables." if failure else f"Design {design} has no tables.")
    columns = _find_by_title(tables, title, design).columns
    cells = {column.name: np.ascontiguousarray(cells, np.float64) for column, cells in columns}
    table = ExportTable([column for column, _ in columns], min(map(len, cells.values()), default=0), [cells])
    if failure:
        notify(f"{failure}, and its tables end there.")
    if output:
        save(table, output)
    return table


def _find_by_title(tables: list[Listing], title: str, design: int) -> Listing:
    """Returns the table with this title, or else the only table whose title starts with it."""
    typed = _normalize_title(title)
    exact = [each for each in tables if _normalize_title(each.title) == typed]
    by_prefix = [each for each in tables if typed and _normalize_title(each.title).startswith(typed)]
    if exact or len(by_prefix) == 1:
        return (exact or by_prefix)[0]
    titles = ", ".join(f"'{each.title}'" for each in tables)
    raise InputError(f"Design {design} has no table '{title}'. Choose from: {titles}.")


def _normalize_title(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())


def _detail_tables(detail: Detail) -> Iterator[Listing]:
    yield from detail.listings
    yield from map(_chart_table, detail.charts)
    if detail.time:
        series = detail.time, *detail.histories
        yield Listing("Histories", tuple((each.column, each.values) for each in series))


def _chart_table(chart: Chart) -> Listing:
    """Returns a chart as a table with a row for each point.

    A line's `part` counts its unbroken stretches from 1. A mark has no `part`.
    """
    names = tuple(dict.fromkeys([*(each.name for each in chart.paths), *(each.name for each in chart.marks)]))
    blocks = [np.empty((0, 4))]
    for path in chart.paths:
        is_break = np.isnan(path.points).any(axis=1)
        starts = ~is_break & np.r_[True, is_break][:-1]
        line = np.full(len(path.points), names.index(path.name))
        blocks.append(np.column_stack([path.points, line, np.cumsum(starts)])[~is_break])
    blocks += [np.array([[*mark.point[:2], names.index(mark.name), np.nan]]) for mark in chart.marks]
    line_column = Column("line", kind="category", categories=names)
    columns = chart.x, chart.y, line_column, Column("part", kind="integer")
    return Listing(chart.title, tuple(zip(columns, np.concatenate(blocks).T, strict=True)))
