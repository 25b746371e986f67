"""The commands that take results out of a study. Each imports what it needs when it is run."""

from pathlib import Path
from typing import Annotated

import typer

from optim.tables.options import Options
from tradespace.cli.arguments import (
    Design,
    Json,
    Maximize,
    Minimize,
    OwnCase,
    Source,
    StudyFile,
    pairs_of,
    reads_tables,
)
from tradespace.cli.printing import print_table, print_text, tell


def trajectory(
    study: StudyFile,
    design: Design,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="A .csv, .parquet, .xlsx, .json or .oem file."),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(metavar="TITLE", help="A table or chart of the design instead, such as events."),
    ] = None,
    case: OwnCase = None,
) -> None:
    """Write the states along a design's trajectory. With no file, print them as CSV."""
    from tradespace.case import load_case
    from tradespace.commands.detailing import table_of_design
    from tradespace.commands.tracing import trace_design

    loaded = load_case(case) if case else None
    if table is None:
        sheet = trace_design(study, design, output, loaded, tell)
    else:
        sheet = table_of_design(study, design, table, output, loaded, tell)
    if output is None:
        print_table(sheet)
    else:
        tell(f"Wrote {sheet.size:,} {'row' if table else 'state'}{'s' * (sheet.size != 1)} to {output}.")


def promote(
    study: StudyFile,
    design: Design,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A setting of the new case, such as its engine's."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="CASE.toml", help="The file to write it to.")
    ] = None,
    case: OwnCase = None,
) -> None:
    """Write a more realistic case from a design. It has finite burns, hyperbolic flybys or full forces."""
    from tradespace.case import load_case
    from tradespace.commands.promoting import report, save_promoted

    loaded = load_case(case) if case else None
    promoted = save_promoted(study, design, pairs_of(changes, "--set"), output, loaded)
    if output is None:
        print_text(promoted.text)
    for line in report(promoted, output):
        tell(line)


@reads_tables
def export(
    source: Source,
    where: Annotated[str | None, typer.Option(metavar="EXPR", help="Such as 'f < 1e-5 and e < 0.1'.")] = None,
    pareto: Annotated[bool, typer.Option("--pareto", help="Only the front of those designs.")] = False,
    minimize: Minimize = None,
    maximize: Maximize = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="A .csv, .parquet, .xlsx or .json file."),
    ] = None,
    *,
    reading: Options,
) -> None:
    """Write the designs of a study or a table. With no file, print them as CSV."""
    from optim.tables.write import save
    from tradespace.commands.exporting import Choice, check_output, chosen_designs

    if output is not None:
        check_output(source, output)
    with chosen_designs(
        source, Choice(where, pareto, minimize or (), maximize or ()), reading, tell
    ) as chosen:
        if output is None:
            print_table(chosen)
        else:
            save(chosen, output)
            tell(f"Wrote {chosen.size:,} designs to {output}.")


@reads_tables
def summarize(
    source: Source,
    columns: Annotated[
        list[str] | None, typer.Argument(metavar="[COL]...", help="By default the model's, or every output.")
    ] = None,
    where: Annotated[
        str | None, typer.Option(metavar="EXPR", help="Only these designs, such as 'run == 1'.")
    ] = None,
    percentile: Annotated[
        list[float] | None, typer.Option(metavar="P", help="By default 50, 90 and 99.")
    ] = None,
    confidence: Annotated[float, typer.Option(metavar="PERCENT", help="Of the intervals.")] = 95.0,
    json: Json = False,
    *,
    reading: Options,
) -> None:
    """Give percentiles, means and the failure rate. Each has a confidence interval."""
    from tradespace.commands.summarizing import Question, summary_of

    question = Question(columns or (), where, percentile or (), confidence)
    print_table(summary_of(source, question, reading, tell), json)
