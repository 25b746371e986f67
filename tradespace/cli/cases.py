"""The commands that open a case or make designs. Each imports what it needs when it is run."""

from pathlib import Path
from typing import Annotated

import typer

from optim.tables.options import Options
from tradespace import api, builtin
from tradespace.cli.arguments import (
    Case,
    Json,
    Maximize,
    Minimize,
    OwnCase,
    Scheduler,
    Set,
    StudyFile,
    Workers,
    pairs_of,
    reads_tables,
)
from tradespace.cli.printing import print_table, print_text, tell


@reads_tables
def serve(
    source: Annotated[
        str, typer.Argument(help="A study, a table, a case file or a built-in case.")
    ] = builtin.DEFAULT_CASE,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="By default 8050, or the next free one.")
    ] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    case: OwnCase = None,
    scheduler: Scheduler = None,
    *,
    reading: Options,
) -> None:
    """Open the explorer."""
    from tradespace.commands.serving import start_server

    start_server(source, host, port, case, scheduler, reading).run(not no_browser)


def new(name: Annotated[str | None, typer.Argument(help="A built-in case.")] = None) -> None:
    """List the built-in cases, or print one to edit."""
    if name is not None:
        print_text(builtin.case_text(name))
        return
    width = max(map(len, builtin.case_names()))
    for each in builtin.case_names():
        print(f"{each:{width}}  {builtin.case_summary(each)}")


@reads_tables
def evaluate(
    case: Case,
    table: Annotated[Path | None, typer.Argument(help="A table with a column for each input.")] = None,
    changes: Set = None,
    json: Json = False,
    *,
    reading: Options,
) -> None:
    """Evaluate given designs. They are a table's rows, or the one that --set and the case describe."""
    from tradespace.case import load_case
    from tradespace.commands.evaluating import evaluate_designs

    pairs = pairs_of(changes, "--set")
    print_table(evaluate_designs(load_case(case, pairs), table, pairs, reading, tell), json)


def sample(
    case: Case,
    study: Annotated[Path, typer.Option(metavar="FILE", help="The study to add to, or to make.")],
    sampler: Annotated[
        str,
        typer.Option(metavar="NAME", help="random, sobol, grid, attractor, preference, pareto or guided."),
    ] = "random",
    n: Annotated[str, typer.Option("-n", metavar="N", help="How many designs to add.")] = str(
        api.DEFAULT_DESIGNS
    ),
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="By default a new one, which the study keeps.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    minimize: Minimize = None,
    maximize: Maximize = None,
    target: Annotated[
        list[str] | None, typer.Option(metavar="COL=VALUE", help="The attractor's point.")
    ] = None,
    guide: Annotated[list[int] | None, typer.Option(metavar="ID", help="A design to start from.")] = None,
    where: Annotated[str | None, typer.Option(metavar="EXPR", help="A constraint on the search.")] = None,
    changes: Set = None,
) -> None:
    """Add designs to a study."""
    from optim.problem.columns import Column
    from tradespace.case import load_case
    from tradespace.commands.sampling import Order, add_run

    budget = int(Column("-n", kind="integer").parse(n))
    targets = pairs_of(target, "--target")
    order = Order(sampler, budget, seed, minimize or (), maximize or (), targets, guide or (), where)
    run = add_run(load_case(case, pairs_of(changes, "--set")), study, order, workers, scheduler)
    tell(
        f"Run {run.id} ({sampler}, seed {run.settings.seed}) added {run.done:,} designs to {study} "
        f"in {run.seconds:.1f} s."
    )
    _tell_outcome(study, run.id)


def resume(
    study: StudyFile,
    case: OwnCase = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Finish the runs that were interrupted."""
    from tradespace.case import load_case
    from tradespace.commands.resuming import resume_runs

    runs = resume_runs(study, load_case(case) if case else None, workers, scheduler)
    for run in runs:
        tell(f"Run {run.id} ({run.settings.sampler}) is {run.status}, with {run.done:,} designs.")
        _tell_outcome(study, run.id)
    if not runs:
        tell(f"{study} has no interrupted run.")


def solve(
    case: Case,
    changes: Set = None,
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A study to add them to, or to make.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="By default a new one, which is printed.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    polish: Annotated[
        int | None, typer.Option(metavar="ID", help="Start from this design of the study.")
    ] = None,
    refine: Annotated[
        int | None, typer.Option(metavar="ID", help="Solve this design of the study again, at full fidelity.")
    ] = None,
    json: Json = False,
) -> None:
    """Find the best designs with no guess. If none is found, print the nearest miss and exit with 1."""
    from tradespace.case import load_case
    from tradespace.commands.solving import solve_case, task_of

    loaded = load_case(case, pairs_of(changes, "--set"))
    settings = task_of(loaded, seed, polish, refine)
    solutions, sheet = solve_case(loaded, settings, study, workers, scheduler)
    print_table(sheet, json)
    added = f" Added {sheet.size} design{'s' * (sheet.size != 1)} to {study}." if study else ""
    tell(f"{'' if solutions.converged else 'No solution. '}{solutions.summary} Seed {settings.seed}.{added}")
    if not solutions.converged:
        raise typer.Exit(1)


def _tell_outcome(study: Path, run: int) -> None:
    from tradespace.commands.failures import describe_failures
    from tradespace.commands.summarizing import describe_sample

    for text in filter(None, (describe_failures(study, run), describe_sample(study, run))):
        tell(text)
