"""Reads a table in any format. `serve`, `export`, `evaluate`, `summarize` and uploads all come here."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from optim.errors import InputError, suggest
from optim.problem.columns import Column, Designs
from optim.problem.spec import Direction, Spec
from optim.tables import options as endings
from optim.tables.delimited import read_delimited
from optim.tables.inference import TypedColumn, TypeInference
from optim.tables.options import ReadOptions
from optim.tables.structured import read_arrays, read_json, read_parquet, read_workbook
from optim.tables.untyped import UntypedTable

_READERS: dict[str, Callable[[Path, ReadOptions], UntypedTable]] = {
    **dict.fromkeys(endings.WORKBOOK_ENDINGS, read_workbook),
    **dict.fromkeys(endings.PARQUET_ENDINGS, read_parquet),
    **dict.fromkeys(endings.JSON_ENDINGS, read_json),
    **dict.fromkeys(endings.ARRAY_ENDINGS, read_arrays),
}
_Role = Literal["record", "input", "output"]
_OPTUNA_RECORDS = re.compile(r"number|state|datetime_(start|complete)|system_attrs_.*|column_1")


@dataclass(frozen=True)
class TypedTable:
    spec: Spec
    designs: Designs
    notes: Sequence[str]
    """Each guess that was made for the user, with the option that changes it."""


def read_table(path: Path, options: ReadOptions) -> TypedTable:
    return TableReader(path, options).load(options)


class TableReader:
    """A parsed table that has no types yet, so that a preview can try types without parsing again."""

    def __init__(self, path: Path, options: ReadOptions, display_name: str | None = None) -> None:
        """`display_name` is the file's name in messages, by default its path."""
        self._path, self._name = path, display_name or str(path)
        with self._naming_file():
            self.untyped = _read_untyped(path, options)

    def resolve_type_names(self, options: ReadOptions) -> ReadOptions:
        """Matches the keys of `options.types` to columns. Letter case may differ if the match is unique."""
        types, names = {}, self.untyped.columns
        for name, kind in options.types.items():
            matches = [name] if name in names else [key for key in names if key.casefold() == name.casefold()]
            if len(matches) != 1:
                raise InputError(f"--type names no column of {self._name}: '{name}'. {suggest(name, names)}")
            types[matches[0]] = kind
        return replace(options, types=types)

    def infer_types(self, options: ReadOptions) -> tuple[dict[str, TypedColumn | InputError], list[str]]:
        """Returns each column that is not skipped, or else its error, and the notes for the user."""
        options = self.resolve_type_names(options)
        inference = TypeInference(self.untyped, options)

        def attempt(name: str) -> TypedColumn | InputError:
            try:
                return inference.infer(name)
            except InputError as error:
                return error

        with self._naming_file(), ThreadPoolExecutor(os.cpu_count()) as pool:
            names = [name for name in self.untyped.columns if options.types.get(name) != "skip"]
            columns = dict(zip(names, pool.map(attempt, names), strict=True))
        return columns, [*self.untyped.notes, *(note for each in inference.notes.values() for note in each)]

    def load(self, options: ReadOptions) -> TypedTable:
        attempts, notes = self.infer_types(options)
        columns = []
        with self._naming_file():
            for each in attempts.values():
                if isinstance(each, InputError):
                    raise each
                columns.append(each)
            if not columns:
                raise InputError("every column is skipped. Keep at least one.")
        spec = _infer_spec([column for column, _ in columns], self._path.suffix.lower() == ".npz")
        return TypedTable(spec, {column.name: values for column, values in columns}, notes)

    @contextmanager
    def _naming_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"Cannot read {self._name}: {error}") from None
        except MemoryError:
            raise InputError(f"Cannot read {self._name}: there is not enough memory. Split it.") from None


def _read_untyped(path: Path, options: ReadOptions) -> UntypedTable:
    ending = path.suffix.lower()
    if ending in endings.OTHER_WORKBOOK_ENDINGS:
        raise InputError(f"{ending} workbooks are not read. Save it as .xlsx or .csv.")
    try:
        table = _READERS.get(ending, read_delimited)(path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each format's library has its own exception classes.
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{error.strerror}.") from None
        if ending not in _READERS:
            raise
        cause = " ".join(str(error).split())[:200].rstrip(".")
        raise InputError(
            f"it is damaged, or is not {ending[1:]} ({cause}). Save it again, or as CSV."
        ) from None
    if not table.size:
        raise InputError("it has no designs. Give a row of column names, then a row for each design.")
    return table


def _infer_spec(columns: Sequence[Column], is_npz: bool) -> Spec:
    """Assigns roles to the columns of a table that Optuna, Tradespace or pymoo wrote.

    In an .npz archive of pymoo's arrays, X holds the inputs, F is minimized, and G <= 0 is feasible.
    """
    names = [each.name for each in columns]
    roles: dict[str, _Role] = {}
    objectives: dict[str, Direction] = {}
    constraints: tuple[str, ...] = ()
    if {"number", "state"} <= set(names) and any(name.startswith("params_") for name in names):
        roles = {name: "record" for name in names if _OPTUNA_RECORDS.fullmatch(name)}
        roles |= {name: "input" for name in names if name.startswith("params_")}
    elif names[:3] == ["id", "run", "status"] or names[:2] == ["id", "status"]:
        roles = dict.fromkeys(("id", "run", "status"), "record")
    elif is_npz:
        numbers = [each.name for each in columns if each.kind in ("real", "integer")]
        roles = {name: "input" for name in names if re.fullmatch(r"X\d*", name)}
        objectives = {name: "min" for name in numbers if re.fullmatch(r"F\d*", name)}
        constraints = tuple(f"{name} <= 0" for name in numbers if re.fullmatch(r"G\d*", name))
    described = tuple(replace(each, role=roles.get(each.name, "output")) for each in columns)
    return Spec((), described, objectives=objectives, constraints=constraints, is_table=True)
