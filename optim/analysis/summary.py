"""The statistics of some designs, in which those that failed count as worse than any."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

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
_MOST_RUNS_NAMED = 6


@dataclass(frozen=True)
class ColumnStatistics:
    column: Column
    valid_count: int
    """How many designs did not fail and have a value. The mean is of these."""
    mean: Estimate
    percentiles: dict[float, Estimate]
    """One that falls among the other designs is infinite."""


@dataclass(frozen=True)
class Summary:
    size: int
    failed: int
    failure_rate: Estimate
    column_statistics: tuple[ColumnStatistics, ...]
    confidence_percent: float

    @property
    def remarks(self) -> list[str]:
        """How the designs with no good value were counted."""
        lacking = [
            each.column.name for each in self.column_statistics if each.valid_count < self.size - self.failed
        ]
        who = ["failed"] * bool(self.failed) + [f"have no {' or '.join(lacking)}"] * bool(lacking)
        counted = "count as worse than any in the percentiles. A mean is of the others."
        return [f"Designs that {' or '.join(who)} {counted}"] if who and self.column_statistics else []


def default_columns(spec: Spec) -> list[str]:
    """The columns that a summary has unless others are named."""
    numbers = (each.name for each in spec.outputs if each.kind in ("real", "integer"))
    return list(spec.summarized or numbers)


def summarize(
    spec: Spec,
    columns: Sequence[Column],
    values_of: Callable[[str], Array],
    size: int,
    directions: Mapping[str, Direction],
    percents: Sequence[float] = PERCENTS,
    confidence_percent: float = CONFIDENCE_PERCENT,
) -> Summary:
    """`values_of` gives a column of the `size` designs. More is worse, unless `directions` says "max"."""
    _check_request(columns, percents, confidence_percent)
    is_ok, confidence = _succeeded(spec, values_of, size), confidence_percent / 100

    def spread(column: Column) -> ColumnStatistics:
        values = values_of(column.name)
        counts = is_ok & ~np.isnan(values)
        ranked = np.where(counts, values, -np.inf if directions.get(column.name) == "max" else np.inf)
        levels = dict(zip(percents, statistics.percentiles(ranked, percents, confidence), strict=True))
        return ColumnStatistics(
            column, int(counts.sum()), statistics.mean(values[counts], confidence), levels
        )

    failed = size - int(is_ok.sum())
    failure_rate = statistics.rate(failed, size, confidence)
    return Summary(size, failed, failure_rate, tuple(map(spread, columns)), confidence_percent)


def _check_request(columns: Sequence[Column], percents: Sequence[float], confidence_percent: float) -> None:
    for column in (each for each in columns if each.kind == "category"):
        raise InputError(f"The values of {column.name} have no order, so it has no percentiles.")
    for percent in (each for each in percents if not 0 < each < 100):
        raise InputError(f"A percentile must be above 0 and below 100, such as 99, not {percent:g}.")
    if not 50 <= confidence_percent < 100:
        raise InputError(
            f"The confidence is a percentage from 50 to below 100, such as 95, not {confidence_percent:g}."
        )


def _succeeded(spec: Spec, values_of: Callable[[str], Array], size: int) -> Mask:
    """A table that was exported from a study keeps its failures."""
    words = next((each.categories for each in spec.columns if each.name == "status"), ())
    return values_of("status") == words.index("ok") if "ok" in words else np.ones(size, bool)


def sampling_caveats(table: Table, rows: np.ndarray) -> list[str]:
    """Why these rows, which are in order, are not independent draws from the case's own distributions."""
    spec = table.study.spec
    if spec.is_table:
        return ["The intervals hold only if the rows are independent draws."]
    counts = np.diff(np.searchsorted(rows, [*(each.first_id for each in table.batches), table.size]))
    made = dict.fromkeys(
        (each.run, each.revision) for each, n in zip(table.batches, counts, strict=True) if n
    )
    runs: dict[str, dict[int, None]] = {}
    for run, fault in _departures_from_random(
        spec, [(run, table.study.runs.settings(run, at)) for run, at in made]
    ):
        runs.setdefault(fault, {})[run] = None
    faults = "; ".join(f"{_format_runs(list(each))} {fault}" for fault, each in runs.items())
    return [f"This is not a random sample of the case, so the intervals do not hold: {faults}."] * bool(runs)


def _departures_from_random(spec: Spec, made: list[tuple[int, RunSettings]]) -> Iterator[tuple[int, str]]:
    first_with: dict[int, int] = {}
    for run, settings in made:
        if settings.sampler != "random":
            yield run, f"came from '{settings.sampler}'"
        elif settings.bounds != spec.bounds or _rejects_draws(spec, settings):
            yield run, "had other bounds than the study's, or a constraint on the inputs"
        elif (first := first_with.setdefault(settings.seed, run)) != run:
            yield run, f"repeated the seed, and so the designs, of run {first}"


def _rejects_draws(spec: Spec, settings: RunSettings) -> bool:
    """Whether the run rejected draws that the case allows."""
    columns = (*spec.columns, *map(Column, settings.derived))
    added = (text for text in settings.constraints if text not in spec.constraints)
    return any(Expression(text, columns).names <= spec.bounds.keys() for text in added)


def _format_runs(runs: list[int]) -> str:
    listed = ", ".join(map(str, runs[:_MOST_RUNS_NAMED])) + ", …" * (len(runs) > _MOST_RUNS_NAMED)
    return f"run{'s' * (len(runs) > 1)} {listed}"


def format_estimate(column: Column, estimate: Estimate, digits: int = 5) -> tuple[str, str]:
    """The value, and its interval."""
    shown = column if column.kind == "date" else replace(column, kind="real")
    value, low, high = (shown.show(each, digits) for each in estimate)
    return value, f"{low.replace('–', '?')} to {high.replace('–', '?')}"


def format_failure_rate(summary: Summary) -> str:
    value, low, high = (f"{100 * each:.3g}%" for each in summary.failure_rate)
    return f"{summary.failed:,} of {summary.size:,} failed: {value} ({low} to {high})"
