"""Reading a table, in any format: the one way in for `serve`, `export`, `evaluate` and an upload."""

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


@dataclass(frozen=True)
class TypedTable:
    spec: Spec
    designs: Designs
    notes: Sequence[str]
    """Each choice that was made for the user, with the option that changes it."""


def read_table(path: Path, options: ReadOptions) -> TypedTable:
    return TableReader(path, options).load(options)


class TableReader:
    """A table that is split into columns, which have yet to get their types."""

    def __init__(self, path: Path, options: ReadOptions, shown: str | None = None) -> None:
        """`shown` is its name in messages."""
        self._path, self._shown = path, shown or str(path)
        with self._explained():
            self.untyped = _read_untyped(path, options)

    def resolve_type_names(self, options: ReadOptions) -> ReadOptions:
        """The types by the columns' own spelling. A name in other letter case counts, if only one has it."""
        types, own = {}, self.untyped.columns
        for name, kind in options.types.items():
            alike = [name] if name in own else [each for each in own if each.casefold() == name.casefold()]
            if len(alike) != 1:
                raise InputError(f"--type names no column of {self._shown}: '{name}'. {suggest(name, own)}")
            types[alike[0]] = kind
        return replace(options, types=types)

    def infer_types(self, options: ReadOptions) -> tuple[dict[str, TypedColumn | InputError], list[str]]:
        """Each column that is not skipped, or what is wrong with it; and the notes."""
        options = self.resolve_type_names(options)
        typist = TypeInference(self.untyped, options)

        def attempt(name: str) -> TypedColumn | InputError:
            try:
                return typist.typed(name)
            except InputError as error:
                return error

        with self._explained(), ThreadPoolExecutor(os.cpu_count()) as pool:
            names = [name for name in self.untyped.columns if options.types.get(name) != "skip"]
            columns = dict(zip(names, pool.map(attempt, names), strict=True))
        return columns, [*self.untyped.notes, *(note for each in typist.notes.values() for note in each)]

    def load(self, options: ReadOptions) -> TypedTable:
        attempts, notes = self.infer_types(options)
        columns = []
        with self._explained():
            for each in attempts.values():
                if isinstance(each, InputError):
                    raise each
                columns.append(each)
            if not columns:
                raise InputError("every column is skipped. Keep at least one.")
        spec = _infer_spec([column for column, _ in columns], self._path.suffix.lower() == ".npz")
        return TypedTable(spec, {column.name: values for column, values in columns}, notes)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"Cannot read {self._shown}: {error}") from None
        except MemoryError:
            raise InputError(f"Cannot read {self._shown}: there is not enough memory. Split it.") from None


def _read_untyped(path: Path, options: ReadOptions) -> UntypedTable:
    ending = path.suffix.lower()
    if ending in endings.OTHER_WORKBOOK_ENDINGS:
        raise InputError(f"{ending} workbooks are not read. Save it as .xlsx or .csv.")
    try:
        raw = _READERS.get(ending, read_delimited)(path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each format's library has errors of its own
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{error.strerror}.") from None
        if ending not in _READERS:
            raise
        cause = " ".join(str(error).split())[:200].rstrip(".")
        raise InputError(
            f"it is damaged, or is not {ending[1:]} ({cause}). Save it again, or as CSV."
        ) from None
    if not raw.size:
        raise InputError("it has no designs. Give a row of column names, then a row for each design.")
    return raw


# JOINED What the names of a table's columns tell, where a known program wrote them.

_Role = Literal["record", "input", "output"]
_OPTUNA_RECORDS = re.compile(r"number|state|datetime_(start|complete)|system_attrs_.*|column_1")


def _infer_spec(columns: Sequence[Column], is_archive: bool) -> Spec:
    """pymoo's arrays, saved under their own names, minimize F and keep G at or below 0."""
    names = [each.name for each in columns]
    roles: dict[str, _Role] = {}
    objectives: dict[str, Direction] = {}
    constraints: tuple[str, ...] = ()
    if {"number", "state"} <= set(names) and any(name.startswith("params_") for name in names):
        roles = {name: "record" for name in names if _OPTUNA_RECORDS.fullmatch(name)}
        roles |= {name: "input" for name in names if name.startswith("params_")}
    elif names[:3] == ["id", "run", "status"] or names[:2] == ["id", "status"]:
        roles = dict.fromkeys(("id", "run", "status"), "record")
    elif is_archive:
        numbers = [each.name for each in columns if each.kind in ("real", "integer")]
        roles = {name: "input" for name in names if re.fullmatch(r"X\d*", name)}
        objectives = {name: "min" for name in numbers if re.fullmatch(r"F\d*", name)}
        constraints = tuple(f"{name} <= 0" for name in numbers if re.fullmatch(r"G\d*", name))
    described = tuple(replace(each, role=roles.get(each.name, "output")) for each in columns)
    return Spec((), described, objectives=objectives, constraints=constraints, is_table=True)
