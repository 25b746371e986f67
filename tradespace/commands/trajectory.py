"""Handing out the trajectory of one of a study's designs."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Column
from optim.problem.detail import Chart, Detail, Listing
from optim.study import Study
from optim.study.table import Table
from optim.tables.write import ExportTable, output_format, save, save_atomically, write
from tradespace.case import Case
from tradespace.case.problem import ModelProblem
from tradespace.ephemeris import Ephemeris
from tradespace.model import as_input_errors
from tradespace.oem import write_oem
from tradespace.studies import describe_failure, load_design, study_problem

OEM = "oem"


def export_trajectory(
    path: Path,
    design: int,
    output: Path | None,
    case: Case | None = None,
    tell: Callable[[str], object] = lambda remark: None,
) -> ExportTable:
    ending = output_format(output, [OEM]) if output else ""
    with Study(path) as study:
        ephemeris = design_ephemeris(study, design, case)
    for remark in ephemeris.remarks:
        tell(remark)
    if output:
        save_atomically(output, lambda stream: write_ephemeris(ephemeris, path.stem, design, ending, stream))
    return _ephemeris_table(ephemeris)


@as_input_errors()
def design_ephemeris(study: Study, design: int, case: Case | None = None) -> Ephemeris:
    problem = study_problem(study, case)
    if not isinstance(problem, ModelProblem) or not problem.model.has_ephemeris:
        raise InputError(f"The model of {study.path} has no trajectories.")
    chosen = load_design(study, problem, design)
    failure = chosen.failure
    ephemeris = problem.model.ephemeris(chosen.settings, chosen.values) if chosen.is_within_limits else None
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
    return ExportTable(
        list(table), len(ephemeris.time_s), [{each.name: values for each, values in table.items()}]
    )


# JOINED Handing out what the page shows of one design, as tables: its listings, charts and histories.


def export_detail_table(
    path: Path,
    design: int,
    title: str,
    output: Path | None,
    case: Case | None = None,
    tell: Callable[[str], object] = lambda remark: None,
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
    sheet = ExportTable([column for column, _ in columns], min(map(len, cells.values()), default=0), [cells])
    if failure:
        tell(f"{failure}, and its tables end there.")
    if output:
        save(sheet, output)
    return sheet


def _find_by_title(tables: list[Listing], title: str, design: int) -> Listing:
    """The one of that title, or else the only one whose title starts so."""
    typed = _normalize_title(title)
    same = [each for each in tables if _normalize_title(each.title) == typed]
    near = [each for each in tables if typed and _normalize_title(each.title).startswith(typed)]
    if same or len(near) == 1:
        return (same or near)[0]
    titles = ", ".join(f"'{each.title}'" for each in tables)
    raise InputError(f"Design {design} has no table '{title}'. Choose from: {titles}.")


def _normalize_title(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())


def _detail_tables(detail: Detail) -> Iterator[Listing]:
    yield from detail.listings
    yield from map(_chart_table, detail.charts)
    if detail.time:
        yield Listing(
            "Histories", tuple((each.column, each.values) for each in (detail.time, *detail.histories))
        )


def _chart_table(chart: Chart) -> Listing:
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
