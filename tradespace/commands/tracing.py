"""Handing out the trajectory of one of a study's designs."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO

from optim.errors import InputError
from optim.study import Study
from optim.tables.write import Sheet, format_of, save_whole, write
from tradespace.case import Case
from tradespace.case.problem import ModelProblem
from tradespace.commands.chosen import choose
from tradespace.ephemeris import Ephemeris
from tradespace.model import as_input_errors
from tradespace.oem import write_oem
from tradespace.studies import problem_of

OEM = "oem"


def trace_design(
    path: Path,
    design: int,
    output: Path | None,
    case: Case | None = None,
    tell: Callable[[str], object] = lambda remark: None,
) -> Sheet:
    ending = format_of(output, [OEM]) if output else ""
    with Study(path) as study:
        ephemeris = ephemeris_of(study, design, case)
    for remark in ephemeris.remarks:
        tell(remark)
    if output:
        save_whole(output, lambda stream: write_ephemeris(ephemeris, path.stem, design, ending, stream))
    return _sheet(ephemeris)


@as_input_errors()
def ephemeris_of(study: Study, design: int, case: Case | None = None) -> Ephemeris:
    problem = problem_of(study, case)
    if not isinstance(problem, ModelProblem) or not problem.model.has_ephemeris:
        raise InputError(f"The model of {study.path} has no trajectories.")
    chosen = choose(study, problem, design)
    failure = chosen.failure
    ephemeris = problem.model.ephemeris(chosen.settings, chosen.values) if chosen.is_within_limits else None
    if ephemeris is None or len(ephemeris.time_s) < 2:
        subject = f"{failure}, and" if failure else f"Design {design}"
        raise InputError(f"{subject} has no trajectory. Choose another.")
    if not failure:
        return ephemeris
    return replace(ephemeris, remarks=(f"{failure}, and its trajectory ends there.", *ephemeris.remarks))


def write_ephemeris(ephemeris: Ephemeris, study: str, design: int, ending: str, stream: IO[bytes]) -> None:
    if ending == OEM:
        write_oem(ephemeris, study, str(design), stream)
    else:
        write(_sheet(ephemeris), ending, stream)


def _sheet(ephemeris: Ephemeris) -> Sheet:
    table = ephemeris.table
    return Sheet(list(table), len(ephemeris.time_s), [{each.name: values for each, values in table.items()}])
