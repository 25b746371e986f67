"""What the sampler benchmarks share: running a sampler with no study, and printing a table."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from optim.problem.columns import Designs, count
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec
from optim.samplers import make_sampler

Evaluate = Callable[[Designs], Designs]


def generations(
    spec: Spec, evaluate: Evaluate, settings: RunSettings, guides: Designs | None = None
) -> Iterator[Designs]:
    """Yields each evaluated batch of the run, until its budget is spent."""
    sampler, left = make_sampler(spec, settings, guides or {}), settings.budget
    while left:
        inputs = sampler.ask(left)
        designs = inputs | evaluate(inputs)
        sampler.tell(designs)
        left -= count(designs)
        yield designs


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table a row at a time, since a row can take a minute."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
