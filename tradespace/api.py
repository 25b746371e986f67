"""The commands as Python functions. Each imports its implementation when called, to keep start-up fast."""

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from optim.tables.options import ReadOptions, TableKeywords
from tradespace import builtin

if TYPE_CHECKING:
    import pandas as pd

Source = str | PathLike[str]
DEFAULT_DESIGNS = 10_000


class NoSolutionError(RuntimeError):
    """No solution converged. `nearest` is a table of the nearest miss, and is empty if there was none."""

    def __init__(self, summary: str, nearest: "pd.DataFrame") -> None:
        super().__init__(summary, nearest)  # Passing both lets the error be pickled.
        self.nearest = nearest

    def __str__(self) -> str:
        return self.args[0]


def serve(
    source: Source | None = None,
    *,
    port: int | None = None,
    host: str = "127.0.0.1",
    browser: bool = True,
    case: Source | None = None,
    scheduler: str | None = None,
    **reading: Unpack[TableKeywords],
) -> None:
    """Open the explorer on a case, a study or a table, and serve it until interrupted.

    With no `port`, the server takes 8050 or the next free port. A study of a user model needs its `case` to
    run the model. The other keywords say how to read a table.
    """
    from tradespace.commands.serve import start_server

    start_server(source, host, port, case, scheduler, ReadOptions(**reading)).run(browser)


def new(name: str | None = None) -> "str | pd.DataFrame":
    """Return the text of a built-in case, to edit. With no name, return a table of the built-in cases."""
    if name is not None:
        return builtin.case_text(name)
    import pandas as pd

    names = builtin.case_names()
    return pd.DataFrame({"name": names, "summary": [builtin.case_summary(each) for each in names]})


def evaluate(
    case: Source,
    table: "Source | pd.DataFrame | Mapping[str, Any] | None" = None,
    *,
    set: Mapping[str, object] | None = None,
    **reading: Unpack[TableKeywords],
) -> "pd.DataFrame":
    """Return the outputs for each row of a table of inputs or, with no table, for the case's one design.

    `set` fixes inputs and changes settings, by dotted name. The other keywords say how to read the table.
    """
    from tradespace.case import load_case
    from tradespace.commands.evaluate import evaluate_designs

    return evaluate_designs(load_case(case, set), table, set or (), ReadOptions(**reading), _warn).to_frame()


def sample(
    case: Source,
    study: Source,
    *,
    sampler: str = "random",
    n: int = DEFAULT_DESIGNS,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    minimize: str | Sequence[str] = (),
    maximize: str | Sequence[str] = (),
    target: Mapping[str, object] | None = None,
    guide: Sequence[int] = (),
    where: str | None = None,
    set: Mapping[str, object] | None = None,
) -> "pd.DataFrame":
    """Add `n` designs to a study, which is created if necessary, and return the new designs.

    `where` is a constraint on the search. With no `minimize` or `maximize`, the case's objectives are used.
    """
    from tradespace.case import load_case
    from tradespace.commands.sample import SampleOptions, add_run

    options = SampleOptions(
        sampler, int(n), seed, _names(minimize), _names(maximize), target or {}, list(guide), where
    )
    run = add_run(load_case(case, set), Path(study).expanduser(), options, workers, scheduler)
    return export(study, where=f"run == {run.id}")


def resume(
    study: Source, *, case: Source | None = None, workers: int | None = None, scheduler: str | None = None
) -> "pd.DataFrame":
    """Finish a study's interrupted runs, and return all their designs. A user model needs its `case`."""
    from tradespace.commands.sample import resume_runs

    runs = resume_runs(Path(study).expanduser(), case, workers, scheduler)
    return export(study, where=f"run in {[run.id for run in runs] or [-1]}")


def solve(
    case: Source,
    *,
    set: Mapping[str, object] | None = None,
    study: Source | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    polish: int | None = None,
    refine: int | None = None,
) -> "pd.DataFrame":
    """Solve a case with no initial guess, and return the solutions, best first, with their evidence.

    The solutions are also added to `study`, if it is given. `polish` or `refine` starts from the study's
    design with that id. The table's `attrs` hold the `summary` and the `seed`. If nothing converges, the
    function raises `NoSolutionError`, which holds the nearest miss.
    """
    from tradespace.case import load_case
    from tradespace.commands.solve import solve_case, solve_settings

    loaded = load_case(case, set)
    settings = solve_settings(loaded, seed, polish, refine)
    solutions, result = solve_case(loaded, settings, _path(study), workers, scheduler)
    table = result.to_frame()
    table.attrs |= {"summary": solutions.summary, "seed": settings.seed}
    if not solutions.converged:
        raise NoSolutionError(solutions.summary, table)
    return table


def trajectory(
    study: Source,
    id: int,
    *,
    table: str | None = None,
    output: Source | None = None,
    case: Source | None = None,
) -> "pd.DataFrame":
    """Return the states along one design's trajectory, and save them to `output`, if it is given.

    `output` is a table file or a CCSDS `.oem` file. With `table`, the result is the design's table or chart
    of that title instead, such as "events".
    """
    from tradespace.commands.trajectory import export_design

    return export_design(Path(study).expanduser(), id, table, _path(output), case).to_frame()


def promote(
    study: Source,
    id: int,
    *,
    set: Mapping[str, object] | None = None,
    output: Source | None = None,
    case: Source | None = None,
) -> str:
    """Return the text of a higher-fidelity case made from one design, and save it to any `output`.

    Impulses become finite burns, a tour's flybys become hyperbolas, and a low-thrust transfer is propagated
    in the full force model. `set` changes the new case, and its initial guesses follow the changes.
    """
    from tradespace.case import load_case
    from tradespace.commands.promote import save_promoted

    loaded = load_case(case) if case else None
    return save_promoted(Path(study).expanduser(), id, set or {}, _path(output), loaded).text


def export(
    source: Source,
    *,
    where: str | None = None,
    pareto: bool = False,
    minimize: str | Sequence[str] = (),
    maximize: str | Sequence[str] = (),
    output: Source | None = None,
    **reading: Unpack[TableKeywords],
) -> "pd.DataFrame":
    """Return the designs of a study or a table that satisfy `where`, or the Pareto front of those designs.

    The designs are also saved to `output`, if it is given. The other keywords say how to read a table.
    """
    from dataclasses import replace

    from optim.tables.write import save
    from tradespace.commands.export import ExportFilter, open_export

    selection, target = ExportFilter(where, pareto, _names(minimize), _names(maximize)), _path(output)
    with open_export(Path(source).expanduser(), selection, target, ReadOptions(**reading), _warn) as table:
        if target is not None:
            table = replace(table, chunks=list(table.chunks))
            save(table, target)
        return table.to_frame()


def summarize(
    source: Source,
    columns: str | Sequence[str] = (),
    *,
    where: str | None = None,
    percentile: float | Sequence[float] = (),
    confidence: float = 95.0,
    **reading: Unpack[TableKeywords],
) -> "pd.DataFrame":
    """Return the failure rate and each column's mean and percentiles, with confidence intervals.

    `confidence` is a percentage. A failed design counts as worse than any other. The function warns if the
    designs are not a random sample.
    """
    from tradespace.commands.summarize import SummaryOptions, summarize_source

    percents = list(percentile) if isinstance(percentile, Iterable) else [percentile]
    options = SummaryOptions(_names(columns), where, percents, confidence)
    return summarize_source(Path(source).expanduser(), options, ReadOptions(**reading), _warn).to_frame()


def _path(given: Source | None) -> Path | None:
    return None if given is None else Path(given).expanduser()


def _warn(note: str) -> None:
    """Issues a warning that points to the user's line that called this module."""
    files = [each.filename for each in inspect.stack(0)]
    warnings.warn(note, stacklevel=files.index(__file__, 1) + 2)


def _names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)
