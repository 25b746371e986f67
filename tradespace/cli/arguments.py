"""The arguments and options that several commands share, and the parsing of their values."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from optim.errors import InputError
from optim.tables.options import ReadOptions


def option(metavar: str, help_text: str, *flags: str) -> Any:
    """Declares an option that takes a value. With no `flags`, its flag is named after its parameter."""
    return typer.Option(*flags, metavar=metavar, help=help_text)


Case = Annotated[str, typer.Argument(help="A TOML file, or a built-in case's name.", show_default=False)]
StudyFile = Annotated[Path, typer.Argument(help="A study.", show_default=False)]
Design = Annotated[int, typer.Argument(metavar="ID", help="The id of a design.", show_default=False)]
Set = Annotated[
    list[str] | None, option("NAME=VALUE", "Fix an input or change a setting, by its dotted name.", "--set")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of CSV.")]
Workers = Annotated[int | None, option("N", "By default one for each core.")]
Scheduler = Annotated[str | None, option("ADDRESS", "Evaluate on this Dask cluster.")]
UserCase = Annotated[str | None, option("CASE", "The study's case, to run a model of your own.", "--case")]
Minimize = Annotated[list[str] | None, option("COL", "An objective to make small.")]
Maximize = Annotated[list[str] | None, option("COL", "An objective to make large.")]
Source = Annotated[Path, typer.Argument(help="A study or a table.", show_default=False)]

_TABLE_FLAGS = {
    "separator": (str, "--separator", "SIGN", "comma, semicolon, tab, bar, space or a sign."),
    "decimal": (str, "--decimal", "SIGN", "point or comma."),
    "encoding": (str, "--encoding", "NAME", "such as cp1251 or gbk."),
    "header": (int, "--header", "LINE", "the line of the column names, or 0 for none."),
    "sheet": (str, "--sheet", "NAME", "the sheet of a workbook."),
    "dates": (str, "--dates", "ORDER", "dmy, mdy or ymd."),
    "types": (list[str], "--type", "COL=TYPE", "number, integer, text, date or skip."),
}


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags for reading a table to a command, which gets them as one argument, `reading`."""

    @wraps(command)
    def with_flags(**given: Any) -> None:
        flags = {name: given.pop(name) for name in _TABLE_FLAGS}
        flags["types"] = _parse_types(flags["types"])
        command(**given, reading=ReadOptions(**flags))

    declared = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
    parameters = [*declared, *(_flag(name, *each) for name, each in _TABLE_FLAGS.items())]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def _flag(name: str, kind: Any, flag: str, metavar: str, help_text: str) -> inspect.Parameter:
    annotation = Annotated[kind | None, option(metavar, f"For a table: {help_text}", flag)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def parse_assignments(entries: list[str] | None, flag: str) -> dict[str, object]:
    pairs: dict[str, object] = {}
    for entry in entries or ():
        name, _, value = (part.strip() for part in entry.partition("="))
        if not (name and value):
            raise InputError(f"{flag} takes NAME=VALUE, such as tof_s=58624, not '{entry}'.")
        pairs[name] = value
    return pairs


def _parse_types(entries: list[str] | None) -> dict[str, str]:
    """Splits at the last equals sign, since a column's name may hold one."""
    parts = [entry.rpartition("=") for entry in entries or ()]
    for name, _, kind in parts:
        if not name:
            raise InputError(f"--type takes COL=TYPE, such as part=text, not '{kind}'.")
    return {name.strip(): kind.strip() for name, _, kind in parts}
