"""Progress bars, on standard error and only where a person is watching."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from optim.study import Study


@contextmanager
def progress_bar(title: str, total: int | None) -> Iterator[Callable[[float], object]]:
    """Yields a function to call with the number done or, with no `total`, the share."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    columns = progress.Progress.get_default_columns()
    # The time left is no more than a guess where the work cannot be counted.
    columns = (
        (*columns, progress.MofNCompleteColumn()) if total else (*columns[:-1], progress.TimeElapsedColumn())
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("Starting (a first start compiles the model)", total=total or 1)
        yield lambda done: bar.update(task, completed=done, description=title if done else None)


# JOINED Telling why designs failed.

_MAX_CAUSES_LISTED = 5


def describe_causes(causes: Iterable[str]) -> str:
    """The commonest, a line each. Empty if there are none."""
    counts = Counter(filter(None, causes))
    lines = [f"{times:>9,}  {cause}" for cause, times in counts.most_common(_MAX_CAUSES_LISTED)]
    more = [f"{'':9}  and {len(counts) - _MAX_CAUSES_LISTED:,} other causes"] * (
        len(counts) > _MAX_CAUSES_LISTED
    )
    return "\n".join([f"The model failed on {counts.total():,} designs:", *lines, *more]) if counts else ""


def describe_failures(path: Path, run: int) -> str:
    with Study(path) as study:
        batches = (each for each in study.batches() if each.run == run)
        return describe_causes(cause for each in batches for cause in study.causes(each.first_id, each.size))
