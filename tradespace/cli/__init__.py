"""The command line. `main` is its entry point, and `commands` declares each command's arguments."""

import difflib
import os
import signal
import sys
from pathlib import Path

import typer

from optim.errors import InputError
from tradespace.cli.commands import (
    evaluate,
    export,
    new,
    print_note,
    promote,
    resume,
    sample,
    serve,
    solve,
    summarize,
    trajectory,
)
from tradespace.startup import fast_startup

app = typer.Typer(
    help="Explore trade spaces of trajectories. With no command, 'serve' opens the explorer.",
    add_completion=False,
    rich_markup_mode=None,  # Plain help starts faster, and shows no value after a flag that takes none.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (serve, new, evaluate, sample, resume, solve, trajectory, promote, export, summarize):
    app.command()(_command)


def _with_command(arguments: list[str]) -> list[str]:
    """Inserts the default command, `serve`, unless the first argument is a command or resembles one."""
    commands = [each.callback.__name__ for each in app.registered_commands if each.callback]
    first = arguments[0] if arguments else ""
    if first in (*commands, "-h", "--help"):
        return arguments
    if not Path(first).exists() and (near := difflib.get_close_matches(first, commands, 1, 0.75)):
        raise InputError(f"There is no command '{first}'. Did you mean '{near[0]}'?")
    return ["serve", *arguments]


@fast_startup()
def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # SIGTERM ends as cleanly as Ctrl+C.
    try:
        if sys.argv[1:] == ["--version"]:
            from importlib.metadata import version

            print(f"tradespace {version('tradespace')}")
        else:
            app(_with_command(sys.argv[1:]), prog_name="tradespace")
    except InputError as error:
        print_note(f"Error: {error}")
        sys.exit(2)
    except BrokenPipeError:
        # Otherwise the flush at exit fails again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
