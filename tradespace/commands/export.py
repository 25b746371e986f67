"""The `export` command: selects designs from a study or a table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from optim.analysis.selection import in_chunks, parse_objectives, select
from optim.errors import InputError
from optim.problem.columns import Designs, Rows, count, take
from optim.problem.spec import Spec
from optim.study import Study
from optim.study.table import Table
from optim.tables.options import ReadOptions, is_table
from optim.tables.write import ExportTable, output_format
from tradespace.commands.console import Notify, progress_bar


@dataclass(frozen=True)
class ExportFilter:
    """The designs to export: those that satisfy `where` or, with `pareto`, the front of those designs."""

    where: str | None
    pareto: bool
    minimize: Sequence[str]
    maximize: Sequence[str]

    def __post_init__(self) -> None:
        if (self.minimize or self.maximize) and not self.pareto:
            raise InputError("--minimize and --maximize name the objectives of a front. Add --pareto.")

    def rows(self, spec: Spec, designs: Table | Designs, size: int) -> Rows:
        objectives = parse_objectives(spec.columns, self.minimize, self.maximize) or spec.objectives
        return select(spec, designs, size, self.where, objectives if self.pareto else None)


@contextmanager
def open_export(
    source: Path, selection: ExportFilter, output: Path | None, options: ReadOptions, notify: Notify
) -> Iterator[ExportTable]:
    """Yields the selected designs. A study's chunks are read lazily, so use them inside the block."""
    if output is not None:  # Its name is checked first, since reading the source can take long.
        output_format(output)
        if output.exists() and source.exists() and output.samefile(source):
            raise InputError(f"{output} is the source itself, and is left as it is. Name another file.")
    if is_table(source, options):
        from optim.tables.read import read_table

        loaded = read_table(source, options)
        rows = selection.rows(loaded.spec, loaded.designs, count(loaded.designs))
        for note in loaded.notes:
            notify(note)
        yield ExportTable(loaded.spec.columns, len(rows), _with_progress(partial(take, loaded.designs), rows))
        return
    with Study(source) as study:
        table = Table(study)
        rows = selection.rows(study.spec, table, table.size)
        yield ExportTable(table.columns, len(rows), _with_progress(table.pick, rows))


def _with_progress(pick: Callable[[Rows], Designs], rows: Rows) -> Iterator[Designs]:
    with progress_bar("Exporting", len(rows)) as advance:
        done = 0
        for chunk in in_chunks(pick, rows):
            done += count(chunk)
            advance(done)
            yield chunk
