"""Records the seeded outputs of every built-in case, to show that a refactoring changes no bit of them.

    python -m benchmarks.seeded_outputs record FOLDER [CASE ...]     before the change
    python -m benchmarks.seeded_outputs compare FOLDER [CASE ...]    after it

A record holds random and Pareto samples, the solver's answer, and one design's detail, trajectory and
promoted case. The last bits depend on the processor, so a record serves only the machine that made it.
"""

import argparse
import dataclasses
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tradespace
from tradespace.builtin import case_names
from tradespace.case import load_case

Record = dict[str, np.ndarray]

_SEED = 1
_RANDOM_DESIGNS, _PARETO_DESIGNS = 48, 600
_NOT_EVOLVED = {"end-to-end"}  # its inputs are random draws
_NOT_SOLVED = {"propagate-reboost"}  # the general solver needs many minutes for it


def _numbers(value: Any) -> Iterator[np.ndarray]:
    """Every number in a nested value, in order. Text is left out, so that labels may be reworded."""
    if dataclasses.is_dataclass(value):
        value = [getattr(value, each.name) for each in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for each in value:
            yield from _numbers(each)
    elif np.asarray(value).dtype.kind in "biuf":
        yield np.asarray(value, dtype=np.float64).ravel()


def _flattened(value: Any) -> np.ndarray:
    return np.concatenate([np.empty(0), *_numbers(value)])


def _columns(topic: str, table: pd.DataFrame) -> Record:
    return {
        f"{topic}: {name}": column.to_numpy() if column.dtype == float else column.astype(str).to_numpy(str)
        for name, column in table.items()
    }


def _design_outputs(case: str | Path, study: str, designs: pd.DataFrame) -> Record:
    """The detail, the trajectory and the promoted case of the first design that did not fail."""
    record: Record = {}
    succeeded = designs[designs["status"] == "ok"]
    if succeeded.empty:
        return record
    row, problem = succeeded.iloc[0], load_case(case).problem
    values = {}
    for column in problem.spec.columns:
        cell = row[column.name]
        if column.kind == "category":
            cell = column.categories.index(str(cell)) if str(cell) in column.categories else np.nan
        values[column.name] = cell.timestamp() if isinstance(cell, pd.Timestamp) else float(cell)
    record["detail"] = _flattened(problem.detail(values))
    with suppress(tradespace.InputError):
        record |= _columns("trajectory", tradespace.trajectory(study, int(row["id"])))
    with suppress(tradespace.InputError):
        promoted = tradespace.promote(study, int(row["id"]), output="promoted.toml")
        record["promoted case"] = _flattened(tomllib.loads(promoted))
        sampled = tradespace.sample("promoted.toml", "promoted.tradespace", n=2, seed=_SEED, workers=1)
        record |= _columns("promoted sample", sampled)
    return record


def outputs_of(case: str, solves: bool) -> Record:
    """Runs one case in the current folder."""
    sampled = tradespace.sample(case, "random.tradespace", n=_RANDOM_DESIGNS, seed=_SEED, workers=1)
    record = _columns("random", sampled)
    if case not in _NOT_EVOLVED:
        with suppress(tradespace.InputError):  # the case has no objectives, or nothing to vary
            evolved = tradespace.sample(
                case, "pareto.tradespace", sampler="pareto", n=_PARETO_DESIGNS, seed=_SEED, workers=1
            )
            record |= _columns("pareto", evolved)
    record |= _design_outputs(case, "random.tradespace", sampled)
    if solves and case not in _NOT_SOLVED:
        with suppress(tradespace.InputError, tradespace.NoSolutionError):
            solved = tradespace.solve(case, study="solved.tradespace", seed=_SEED, workers=1)
            record |= _columns("solve", solved)
            Path("promoted.tradespace").unlink(missing_ok=True)
            more = _design_outputs(case, "solved.tradespace", tradespace.export("solved.tradespace"))
            record |= {f"solve: {key}": values for key, values in more.items()}
    return record


def differences(before: Record, after: Record) -> list[str]:
    """The keys that only one record has, or whose values differ in any bit. All NaNs count as equal."""

    def bits(values: np.ndarray) -> bytes:
        return (np.where(np.isnan(values), np.nan, values) if values.dtype == float else values).tobytes()

    return [
        key
        for key in before | after
        if key not in before or key not in after or bits(before[key]) != bits(after[key])
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("cases", nargs="*", default=case_names())
    parser.add_argument("--no-solve", action="store_true", help="leave out the solver, which takes longest")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    changed = []
    for case in arguments.cases:
        start_s = time.perf_counter()
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            record = outputs_of(case, not arguments.no_solve)
        path = arguments.folder / f"{case}.npz"
        if arguments.action == "record":
            np.savez(path, **record)
            verdict = f"{sum(each.size for each in record.values())} values"
        else:
            with np.load(path) as stored:
                before = {
                    key: stored[key] for key in stored if not (arguments.no_solve and key.startswith("solve"))
                }
            keys = differences(before, record)
            changed += [case] * bool(keys)
            verdict = f"DIFFERS in {len(keys)} of {len(before)}: {', '.join(keys[:6])}" if keys else "equal"
        print(f"{case}: {verdict} ({time.perf_counter() - start_s:.1f} s)", flush=True)
    sys.exit(f"Changed: {', '.join(changed)}" if changed else 0)


if __name__ == "__main__":
    main()
