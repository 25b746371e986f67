"""Explore trade spaces of trajectories. Each command is a function of the same name."""

from tradespace import _shadowing  # noqa: F401 (checks that the next imports will find our packages)

# isort: split
from optim.errors import InputError
from tradespace.api import (
    NoSolutionError,
    evaluate,
    export,
    new,
    promote,
    resume,
    sample,
    serve,
    solve,
    summarize,
    trajectory,
)

__all__ = [
    "InputError",
    "NoSolutionError",
    "evaluate",
    "export",
    "new",
    "promote",
    "resume",
    "sample",
    "serve",
    "solve",
    "summarize",
    "trajectory",
]
