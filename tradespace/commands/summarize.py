"""The statistics of a study or a table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from optim.analysis import summary as summaries
from optim.analysis.selection import select
from optim.analysis.statistics import Estimate
from optim.analysis.summary import (
    CONFIDENCE_PERCENT,
    PERCENTS,
    Summary,
    format_estimate,
    format_failure_rate,
    sampling_caveats,
)
from optim.errors import InputError
from optim.problem.columns import Array, Column, Rows, count
from optim.problem.spec import Spec
from optim.study import Study
from optim.study.table import Table
from optim.tables.options import ReadOptions, is_table

if TYPE_CHECKING:
    from optim.tables.write import ExportTable


@dataclass(frozen=True)
class SummaryOptions:
    columns: Sequence[str] = ()
    where: str | None = None
    percents: Sequence[float] = ()
    confidence_percent: float = CONFIDENCE_PERCENT

    def answer(self, spec: Spec, designs: Mapping[str, Array], size: int) -> tuple[Summary, Rows]:
        columns = [
            spec.column(name) for name in dict.fromkeys(self.columns or summaries.default_columns(spec))
        ]
        for column in (each for each in columns if each.kind == "date"):
            raise InputError(f"{column.name} is a date. Name columns of numbers.")
        rows = select(spec, designs, size, self.where, None)
        if not len(rows):
            raise InputError(f"No design meets '{self.where}'." if size else "There are no designs yet.")
        levels = sorted(set(self.percents or PERCENTS)), self.confidence_percent
        found = summaries.summarize(
            spec, columns, lambda name: designs[name][rows], len(rows), spec.objectives, *levels
        )
        return found, rows


def summarize_source(
    source: Path, question: SummaryOptions, options: ReadOptions, tell: Callable[[str], object]
) -> "ExportTable":
    if is_table(source, options):
        from optim.tables.read import read_table

        loaded = read_table(source, options)
        summary, _ = question.answer(loaded.spec, loaded.designs, count(loaded.designs))
        notes = list(loaded.notes)
    else:
        with Study(source) as study:
            table = Table(study)
            summary, rows = question.answer(study.spec, table, table.size)
            notes = [
                f"{each} Choose the random runs, as in --where 'run == ID'."
                for each in sampling_caveats(table, rows)
            ]
    for note in (*notes, *summary.remarks):
        tell(note)
    return _summary_table(summary)


def _lines(summary: Summary) -> list[tuple[Column, str, Estimate, int]]:
    lines = []
    for each in summary.column_statistics:
        lines.append((each.column, "mean", each.mean, each.valid_count))
        lines += [(each.column, f"p{at:.10g}", found, summary.size) for at, found in each.percentiles.items()]
    return lines


def _summary_table(summary: Summary) -> "ExportTable":
    from optim.tables.write import ExportTable  # pyarrow is slow to import, and `sample` needs none

    lines = [(Column("status"), "failure rate", summary.failure_rate, summary.size), *_lines(summary)]
    columns, table = [], {}
    for name, words in (
        ("column", [each[0].name for each in lines]),
        ("statistic", [each[1] for each in lines]),
    ):
        codes = {word: float(code) for code, word in enumerate(dict.fromkeys(words))}
        columns.append(Column(name, kind="category", categories=tuple(codes)))
        table[name] = np.array([codes[each] for each in words])
    table |= dict(zip(Estimate._fields, np.array([each[2] for each in lines]).T.copy(), strict=True))
    table["designs"] = np.array([float(each[3]) for each in lines])
    columns += [*map(Column, Estimate._fields), Column("designs", kind="integer")]
    return ExportTable(columns, len(lines), [table])


def describe_sample(path: Path, run_id: int) -> str:
    """A random run's statistics, for a person to read. Empty unless its model declares columns for them."""
    with Study(path) as study:
        run = study.runs.get(run_id)
        if not (study.spec.summarized and run.settings.sampler == "random" and run.done):
            return ""
        table = Table(study)
        summary, rows = SummaryOptions(where=f"run == {run.id}").answer(study.spec, table, table.size)
        notes = [*sampling_caveats(table, rows), *summary.remarks]
    cells = [["", "mean", *(f"{percent:g}th percentile" for percent in PERCENTS)]]
    for each in summary.column_statistics:
        estimates = (each.mean, *each.percentiles.values())
        cells.append(
            [
                each.column.name,
                *("{} ({})".format(*format_estimate(each.column, one, 4)) for one in estimates),
            ]
        )
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
    heading = (
        f"Run {run.id}, with {CONFIDENCE_PERCENT:g}% confidence intervals. {format_failure_rate(summary)}."
    )
    return "\n".join([heading, *lines, *notes])
