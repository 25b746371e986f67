"""Declares each command's arguments, and prints its results. A command's docstring is its help text.

Results go to standard output, and everything else to standard error. Each command imports its implementation
when it runs, so that `--help` loads no NumPy.
"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from optim.tables.options import ReadOptions
from tradespace import api, builtin
from tradespace.cli.arguments import (
    Case,
    Design,
    Json,
    Maximize,
    Minimize,
    Scheduler,
    Set,
    Source,
    StudyFile,
    UserCase,
    Workers,
    option,
    parse_assignments,
    reads_tables,
)

if TYPE_CHECKING:
    from optim.tables.write import ExportTable


@reads_tables
def serve(
    source: Annotated[
        str, typer.Argument(help="A study, a table, a case file or a built-in case.")
    ] = builtin.DEFAULT_CASE,
    port: Annotated[int | None, option("N", "By default 8050, or the next free one.")] = None,
    host: Annotated[str, option("ADDRESS", "The address to listen on.")] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    case: UserCase = None,
    scheduler: Scheduler = None,
    *,
    reading: ReadOptions,
) -> None:
    """Open the explorer."""
    from tradespace.commands.serve import start_server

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
    reading: ReadOptions,
) -> None:
    """Evaluate given designs. They are a table's rows, or the one that --set and the case describe."""
    from tradespace.case import load_case
    from tradespace.commands.evaluate import evaluate_designs

    pairs = parse_assignments(changes, "--set")
    print_table(evaluate_designs(load_case(case, pairs), table, pairs, reading, print_note), json)


def sample(
    case: Case,
    study: Annotated[Path, option("FILE", "The study to add to, or to make.")],
    sampler: Annotated[
        str, option("NAME", "random, sobol, grid, attractor, preference, pareto or guided.")
    ] = "random",
    n: Annotated[str, option("N", "How many designs to add.", "-n")] = str(api.DEFAULT_DESIGNS),
    seed: Annotated[int | None, option("N", "By default a new one, which the study keeps.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    minimize: Minimize = None,
    maximize: Maximize = None,
    target: Annotated[list[str] | None, option("COL=VALUE", "The attractor's point.")] = None,
    guide: Annotated[list[int] | None, option("ID", "A design to start from.")] = None,
    where: Annotated[str | None, option("EXPR", "A constraint on the search.")] = None,
    changes: Set = None,
) -> None:
    """Add designs to a study."""
    from optim.problem.columns import Column
    from tradespace.case import load_case
    from tradespace.commands.sample import SampleOptions, add_run

    budget = int(Column("-n", kind="integer").parse(n))
    targets = parse_assignments(target, "--target")
    options = SampleOptions(
        sampler, budget, seed, minimize or (), maximize or (), targets, guide or (), where
    )
    run = add_run(load_case(case, parse_assignments(changes, "--set")), study, options, workers, scheduler)
    print_note(
        f"Run {run.id} ({sampler}, seed {run.settings.seed}) added {run.done:,} designs to {study} "
        f"in {run.seconds:.1f} s."
    )
    _print_outcome(study, run.id)


def resume(
    study: StudyFile, case: UserCase = None, workers: Workers = None, scheduler: Scheduler = None
) -> None:
    """Finish the runs that were interrupted."""
    from tradespace.commands.sample import resume_runs

    runs = resume_runs(study, case, workers, scheduler)
    for run in runs:
        print_note(f"Run {run.id} ({run.settings.sampler}) is {run.status}, with {run.done:,} designs.")
        _print_outcome(study, run.id)
    if not runs:
        print_note(f"{study} has no interrupted run.")


def solve(
    case: Case,
    changes: Set = None,
    study: Annotated[Path | None, option("FILE", "A study to add them to, or to make.")] = None,
    seed: Annotated[int | None, option("N", "By default a new one, which is printed.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    polish: Annotated[int | None, option("ID", "Start from this design of the study.")] = None,
    refine: Annotated[
        int | None, option("ID", "Solve this design of the study again, at full fidelity.")
    ] = None,
    json: Json = False,
) -> None:
    """Find the best designs with no guess. If none is found, print the nearest miss and exit with 1."""
    from tradespace.case import load_case
    from tradespace.commands.solve import solve_case, solve_settings

    loaded = load_case(case, parse_assignments(changes, "--set"))
    settings = solve_settings(loaded, seed, polish, refine)
    solutions, result = solve_case(loaded, settings, study, workers, scheduler)
    print_table(result, json)
    added = f" Added {result.size} design{'s' * (result.size != 1)} to {study}." if study else ""
    outcome = "" if solutions.converged else "No solution. "
    print_note(f"{outcome}{solutions.summary} Seed {settings.seed}.{added}")
    if not solutions.converged:
        raise typer.Exit(1)


def trajectory(
    study: StudyFile,
    design: Design,
    output: Annotated[
        Path | None, option("FILE", "A .csv, .parquet, .xlsx, .json or .oem file.", "-o", "--output")
    ] = None,
    table: Annotated[
        str | None, option("TITLE", "A table or chart of the design instead, such as events.")
    ] = None,
    case: UserCase = None,
) -> None:
    """Write the states along a design's trajectory. With no file, print them as CSV."""
    from tradespace.commands.trajectory import export_design

    result = export_design(study, design, table, output, case, print_note)
    if output is None:
        print_table(result)
    else:
        noun = ("row" if table else "state") + "s" * (result.size != 1)
        print_note(f"Wrote {result.size:,} {noun} to {output}.")


def promote(
    study: StudyFile,
    design: Design,
    changes: Annotated[
        list[str] | None, option("NAME=VALUE", "A setting of the new case, such as its engine's.", "--set")
    ] = None,
    output: Annotated[Path | None, option("CASE.toml", "The file to write it to.", "-o", "--output")] = None,
    case: UserCase = None,
) -> None:
    """Write a more realistic case from a design. It has finite burns, hyperbolic flybys or full forces."""
    from tradespace.case import load_case
    from tradespace.commands.promote import report, save_promoted

    loaded = load_case(case) if case else None
    promoted = save_promoted(study, design, parse_assignments(changes, "--set"), output, loaded)
    if output is None:
        print_text(promoted.text)
    for line in report(promoted, output):
        print_note(line)


@reads_tables
def export(
    source: Source,
    where: Annotated[str | None, option("EXPR", "Such as 'f < 1e-5 and e < 0.1'.")] = None,
    pareto: Annotated[bool, typer.Option("--pareto", help="Only the front of those designs.")] = False,
    minimize: Minimize = None,
    maximize: Maximize = None,
    output: Annotated[
        Path | None, option("FILE", "A .csv, .parquet, .xlsx or .json file.", "-o", "--output")
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Write the designs of a study or a table. With no file, print them as CSV."""
    from optim.tables.write import save
    from tradespace.commands.export import ExportFilter, open_export

    selection = ExportFilter(where, pareto, minimize or (), maximize or ())
    with open_export(source, selection, output, reading, print_note) as designs:
        if output is None:
            print_table(designs)
        else:
            save(designs, output)
            print_note(f"Wrote {designs.size:,} designs to {output}.")


@reads_tables
def summarize(
    source: Source,
    columns: Annotated[
        list[str] | None, typer.Argument(metavar="[COL]...", help="By default the model's, or every output.")
    ] = None,
    where: Annotated[str | None, option("EXPR", "Only these designs, such as 'run == 1'.")] = None,
    percentile: Annotated[list[float] | None, option("P", "By default 50, 90 and 99.")] = None,
    confidence: Annotated[float, option("PERCENT", "The intervals' level.")] = 95.0,
    json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Give percentiles, means and the failure rate. Each has a confidence interval."""
    from tradespace.commands.summarize import SummaryOptions, summarize_source

    request = SummaryOptions(columns or (), where, percentile or (), confidence)
    print_table(summarize_source(source, request, reading, print_note), json)


def print_table(result: "ExportTable", as_json: bool = False) -> None:
    from optim.tables.write import write

    write(result, "json" if as_json else "csv", sys.stdout.buffer)
    sys.stdout.flush()  # On a terminal, a later note must come after the table.


def print_text(text: str) -> None:
    """Prints as UTF-8 on any system, since the output may be redirected to a file."""
    sys.stdout.buffer.write(text.encode())
    sys.stdout.flush()


def print_note(message: str) -> None:
    print(message, file=sys.stderr)


def _print_outcome(study: Path, run: int) -> None:
    from tradespace.commands.console import describe_failures, describe_statuses
    from tradespace.commands.summarize import describe_sample

    notes = (describe(study, run) for describe in (describe_statuses, describe_failures, describe_sample))
    for text in filter(None, notes):
        print_note(text)
