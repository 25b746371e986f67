"""Summary statistics of a set of designs: the failure rate, and the mean and percentiles of columns.

In the percentiles a failed design counts as worse than any other, so failures cannot improve a result.
`sampling_caveats` checks the assumption behind the intervals, that the designs are independent draws.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from optim.analysis import statistics
from optim.analysis.statistics import Estimate
from optim.errors import InputError
from optim.problem.columns import Array, Column, Mask
from optim.problem.expression import Expression
from optim.problem.settings import RunSettings
from optim.problem.spec import Direction, Spec
from optim.study.table import Table

PERCENTS = (50.0, 90.0, 99.0)
CONFIDENCE_PERCENT = 95.0
_MAX_RUNS_LISTED = 6


@dataclass(frozen=True)
class ColumnStatistics:
    column: Column
    valid_count: int
    """The number of designs that did not fail and have a value. The mean is taken over these designs."""
    mean: Estimate
    percentiles: dict[float, Estimate]
    """The estimates by percent. A percentile that falls among the invalid designs is infinite."""


@dataclass(frozen=True)
class Summary:
    size: int
    failed: int
    infeasible: int
    """The number of designs that have no solution. They are not failures, but are as bad in a percentile."""
    failure_rate: Estimate
    column_statistics: tuple[ColumnStatistics, ...]
    confidence_percent: float

    @property
    def remarks(self) -> list[str]:
        """Notes for the user on how the designs with no valid value were counted."""
        succeeded = self.size - self.failed - self.infeasible
        incomplete = [each.column.name for each in self.column_statistics if each.valid_count < succeeded]
        reasons = ["failed"] * bool(self.failed) + ["have no solution"] * bool(self.infeasible)
        reasons += [f"have no {' or '.join(incomplete)}"] * bool(incomplete)
        treatment = "count as worse than any in the percentiles. A mean is of the others."
        remark = f"Designs that {' or '.join(reasons)} {treatment}"
        return [remark] if reasons and self.column_statistics else []


def default_columns(spec: Spec) -> list[str]:
    """Returns the columns to summarize if the user names none: the model's choice, or each numeric output."""
    numbers = (each.name for each in spec.outputs if each.kind in ("real", "integer"))
    return list(spec.summarized or numbers)


def summarize(
    spec: Spec,
    columns: Sequence[Column],
    read_column: Callable[[str], Array],
    size: int,
    directions: Mapping[str, Direction],
    percents: Sequence[float] = PERCENTS,
    confidence_percent: float = CONFIDENCE_PERCENT,
) -> Summary:
    """Summarizes `size` designs, whose values `read_column` returns by the name of the column.

    A larger value is worse, unless `directions` says "max" for its column.
    """
    _check_request(columns, percents, confidence_percent)
    is_ok, confidence = _succeeded(spec, read_column, size), confidence_percent / 100

    def summarize_column(column: Column) -> ColumnStatistics:
        values = read_column(column.name)
        is_valid = is_ok & ~np.isnan(values)
        ranked = np.where(is_valid, values, -np.inf if directions.get(column.name) == "max" else np.inf)
        levels = dict(zip(percents, statistics.percentiles(ranked, percents, confidence), strict=True))
        mean = statistics.mean(values[is_valid], confidence)
        return ColumnStatistics(column, int(is_valid.sum()), mean, levels)

    codes = spec.infeasible_codes
    infeasible = int(np.isin(read_column("status"), codes).sum()) if codes else 0
    failed = size - int(is_ok.sum()) - infeasible
    failure_rate = statistics.rate(failed, size, confidence)
    found = tuple(map(summarize_column, columns))
    return Summary(size, failed, infeasible, failure_rate, found, confidence_percent)


def _check_request(columns: Sequence[Column], percents: Sequence[float], confidence_percent: float) -> None:
    for column in (each for each in columns if each.kind == "category"):
        raise InputError(f"The values of {column.name} have no order, so it has no percentiles.")
    for percent in (each for each in percents if not 0 < each < 100):
        raise InputError(f"A percentile must be above 0 and below 100, such as 99, not {percent:g}.")
    if not 50 <= confidence_percent < 100:
        raise InputError(
            f"The confidence is a percentage from 50 to below 100, such as 95, not {confidence_percent:g}."
        )


def _succeeded(spec: Spec, read_column: Callable[[str], Array], size: int) -> Mask:
    """Finds the status by its column's name, so that a table exported from a study keeps its failures."""
    statuses = next((each.categories for each in spec.columns if each.name == "status"), ())
    return read_column("status") == statuses.index("ok") if "ok" in statuses else np.ones(size, bool)


def sampling_caveats(table: Table, rows: np.ndarray) -> list[str]:
    """Returns warnings if the sorted `rows` may not be independent draws from the case's distributions."""
    spec = table.study.spec
    if spec.is_table:
        return ["The intervals hold only if the rows are independent draws."]
    counts = np.diff(np.searchsorted(rows, [*(each.first_id for each in table.batches), table.size]))
    revisions = dict.fromkeys((each.run, each.revision) for each in compress(table.batches, counts))
    settings = [(run, table.study.runs.settings(run, revision)) for run, revision in revisions]
    runs: dict[str, dict[int, None]] = {}
    for run, reason in _departures_from_random(spec, settings):
        runs.setdefault(reason, {})[run] = None
    reasons = "; ".join(f"{_format_runs(list(each))} {reason}" for reason, each in runs.items())
    return [f"This is not a random sample of the case, so the intervals do not hold: {reasons}."] * bool(runs)


def _departures_from_random(spec: Spec, runs: list[tuple[int, RunSettings]]) -> Iterator[tuple[int, str]]:
    """Yields each run that is not an independent random sample, with the reason."""
    first_run_by_seed: dict[int, int] = {}
    for run, settings in runs:
        if settings.sampler != "random":
            yield run, f"came from '{settings.sampler}'"
        elif settings.bounds != spec.bounds or _rejects_draws(spec, settings):
            yield run, "had other bounds than the study's, or a constraint on the inputs"
        elif (first := first_run_by_seed.setdefault(settings.seed, run)) != run:
            yield run, f"repeated the seed, and so the designs, of run {first}"


def _rejects_draws(spec: Spec, settings: RunSettings) -> bool:
    """Returns whether the run added a constraint on the inputs, which rejects draws that the case allows."""
    columns = (*spec.columns, *map(Column, settings.derived))
    added = (text for text in settings.constraints if text not in spec.constraints)
    return any(Expression(text, columns).names <= spec.bounds.keys() for text in added)


def _format_runs(runs: list[int]) -> str:
    listed = ", ".join(map(str, runs[:_MAX_RUNS_LISTED])) + ", …" * (len(runs) > _MAX_RUNS_LISTED)
    return f"run{'s' * (len(runs) > 1)} {listed}"


def format_estimate(column: Column, estimate: Estimate, digits: int = 5) -> tuple[str, str]:
    """Returns the value and the interval as text. An unknown end of the interval is a question mark."""
    formatter = column if column.kind == "date" else replace(column, kind="real")
    value, low, high = (formatter.show(each, digits) for each in estimate)
    return value, f"{low.replace('–', '?')} to {high.replace('–', '?')}"


def format_failure_rate(summary: Summary) -> str:
    value, low, high = (f"{100 * each:.3g}%" for each in summary.failure_rate)
    others = f", and {summary.infeasible:,} had no solution" * bool(summary.infeasible)
    return f"{summary.failed:,} of {summary.size:,} failed: {value} ({low} to {high}){others}"
