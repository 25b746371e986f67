"""The `summarize` command, and the statistics that `sample` prints after a random run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from optim.analysis.selection import select
from optim.analysis.statistics import Estimate
from optim.analysis.summary import (
    CONFIDENCE_PERCENT,
    PERCENTS,
    Summary,
    default_columns,
    format_estimate,
    format_failure_rate,
    sampling_caveats,
    summarize,
)
from optim.errors import InputError
from optim.problem.columns import Array, Column, Rows, count
from optim.problem.spec import Spec
from optim.study import Study
from optim.study.table import Table
from optim.tables.options import ReadOptions, is_table
from tradespace.commands.console import Notify

if TYPE_CHECKING:
    from optim.tables.write import ExportTable


@dataclass(frozen=True)
class SummaryOptions:
    """The options of `summarize` as the user gave them. An empty sequence means the default."""

    columns: Sequence[str] = ()
    where: str | None = None
    percents: Sequence[float] = ()
    confidence_percent: float = CONFIDENCE_PERCENT

    def apply(self, spec: Spec, designs: Mapping[str, Array], size: int) -> tuple[Summary, Rows]:
        columns = [spec.column(name) for name in dict.fromkeys(self.columns or default_columns(spec))]
        for column in (each for each in columns if each.kind == "date"):
            raise InputError(f"{column.name} is a date. Name columns of numbers.")
        rows = select(spec, designs, size, self.where, None)
        if not len(rows):
            raise InputError(f"No design meets '{self.where}'." if size else "There are no designs yet.")
        levels = sorted(set(self.percents or PERCENTS)), self.confidence_percent
        summary = summarize(
            spec, columns, lambda name: designs[name][rows], len(rows), spec.objectives, *levels
        )
        return summary, rows


def summarize_source(
    source: Path, request: SummaryOptions, options: ReadOptions, notify: Notify
) -> "ExportTable":
    if is_table(source, options):
        from optim.tables.read import read_table

        loaded = read_table(source, options)
        summary, _ = request.apply(loaded.spec, loaded.designs, count(loaded.designs))
        notes = list(loaded.notes)
    else:
        with Study(source) as study:
            table = Table(study)
            summary, rows = request.apply(study.spec, table, table.size)
            notes = [
                f"{each} Choose the random runs, as in --where 'run == ID'."
                for each in sampling_caveats(table, rows)
            ]
    for note in (*notes, *summary.remarks):
        notify(note)
    return _summary_table(summary)


def _statistic_rows(summary: Summary) -> list[tuple[Column, str, Estimate, int]]:
    """Returns the column, the statistic's name, its estimate and the number of designs, for each row."""
    rows = []
    for each in summary.column_statistics:
        rows.append((each.column, "mean", each.mean, each.valid_count))
        rows += [
            (each.column, f"p{percent:.10g}", estimate, summary.size)
            for percent, estimate in each.percentiles.items()
        ]
    return rows


def _summary_table(summary: Summary) -> "ExportTable":
    from optim.tables.write import ExportTable  # pyarrow is slow to import, and `sample` does not need it.

    rows = [(Column("status"), "failure rate", summary.failure_rate, summary.size), *_statistic_rows(summary)]
    columns, table = [], {}
    for name, labels in (
        ("column", [each[0].name for each in rows]),
        ("statistic", [each[1] for each in rows]),
    ):
        codes = {label: float(code) for code, label in enumerate(dict.fromkeys(labels))}
        columns.append(Column(name, kind="category", categories=tuple(codes)))
        table[name] = np.array([codes[each] for each in labels])
    table |= dict(zip(Estimate._fields, np.array([each[2] for each in rows]).T.copy(), strict=True))
    table["designs"] = np.array([float(each[3]) for each in rows])
    columns += [*map(Column, Estimate._fields), Column("designs", kind="integer")]
    return ExportTable(columns, len(rows), [table])


def describe_sample(path: Path, run_id: int) -> str:
    """Formats a random run's statistics as text. Returns "" unless the model names columns to summarize."""
    with Study(path) as study:
        run = study.runs.get(run_id)
        if not (study.spec.summarized and run.settings.sampler == "random" and run.done):
            return ""
        table = Table(study)
        summary, rows = SummaryOptions(where=f"run == {run.id}").apply(study.spec, table, table.size)
        notes = [*sampling_caveats(table, rows), *summary.remarks]
    cells = [["", "mean", *(f"{percent:g}th percentile" for percent in PERCENTS)]]
    for each in summary.column_statistics:
        estimates = (each.mean, *each.percentiles.values())
        texts = (format_estimate(each.column, estimate, 4) for estimate in estimates)
        cells.append([each.column.name, *(f"{value} ({interval})" for value, interval in texts)])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
    heading = (
        f"Run {run.id}, with {CONFIDENCE_PERCENT:g}% confidence intervals. {format_failure_rate(summary)}."
    )
    return "\n".join([heading, *lines, *notes])
