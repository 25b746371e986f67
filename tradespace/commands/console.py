"""What the commands report to a person: notes, progress bars, and the causes of failed designs."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from optim.problem.columns import OK
from optim.study import Study
from optim.study.table import Table

Notify = Callable[[str], object]
"""Receives a note for the user. The command line prints the note, and a Python function warns."""
_MAX_CAUSES_LISTED = 5


@contextmanager
def progress_bar(title: str, total: int | None) -> Iterator[Callable[[float], object]]:
    """Shows a bar on standard error if that is a terminal, and yields the function that updates it.

    That function takes the number done or, if `total` is None, the fraction done.
    """
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    columns = progress.Progress.get_default_columns()
    # If the work cannot be counted, the time left is only a guess, so the time elapsed is shown.
    columns = (
        (*columns, progress.MofNCompleteColumn()) if total else (*columns[:-1], progress.TimeElapsedColumn())
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting (a first start compiles the model)", total=total or 1)
        yield lambda done: bar.update(task, completed=done, description=title if done else None)


def describe_causes(causes: Iterable[str]) -> str:
    """Lists the commonest causes with their counts, one on each line. Returns "" if there are none."""
    counts = Counter(filter(None, causes))
    lines = [f"{times:>9,}  {cause}" for cause, times in counts.most_common(_MAX_CAUSES_LISTED)]
    unlisted = len(counts) - _MAX_CAUSES_LISTED
    more = [f"{'':9}  and {unlisted:,} other causes"] if unlisted > 0 else []
    return "\n".join([f"The model failed on {counts.total():,} designs:", *lines, *more]) if counts else ""


def describe_failures(path: Path, run: int) -> str:
    with Study(path) as study:
        batches = (each for each in study.batches() if each.run == run)
        return describe_causes(cause for each in batches for cause in study.causes(each.first_id, each.size))


def describe_statuses(path: Path, run: int) -> str:
    """Counts a run's designs by status, if the model tells those with no solution from failures."""
    with Study(path) as study:
        if not (infeasible := study.spec.infeasible_codes):
            return ""
        table, names = Table(study), study.spec.column("status").categories
        counts = Counter(table["status"][table["run"] == run].astype(int).tolist())

    def listed(codes: Iterable[int]) -> str:
        return ", ".join(f"{counts[code]:,} {names[code]}" for code in sorted(codes) if counts[code])

    if not counts.keys() - {OK}:
        return ""
    answers, failures = listed([OK, *infeasible]), listed(counts.keys() - {OK, *infeasible})
    return f"Answers: {answers or 'none'}. Failures: {failures or 'none'}."
