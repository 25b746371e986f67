"""Reading a table, in any format: the one way in for `serve`, `export`, `evaluate` and an upload."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from optim.errors import InputError, suggest
from optim.problem.columns import Designs
from optim.problem.spec import Spec
from optim.tables import options as endings
from optim.tables.delimited import read_delimited
from optim.tables.kinds import Typed, Typist
from optim.tables.options import Options
from optim.tables.origins import spec_of
from optim.tables.raw import Raw
from optim.tables.structured import read_arrays, read_json, read_parquet
from optim.tables.workbook import read_workbook

_READERS: dict[str, Callable[[Path, Options], Raw]] = {
    **dict.fromkeys(endings.WORKBOOK_ENDINGS, read_workbook),
    **dict.fromkeys(endings.PARQUET_ENDINGS, read_parquet),
    **dict.fromkeys(endings.JSON_ENDINGS, read_json),
    **dict.fromkeys(endings.ARRAY_ENDINGS, read_arrays),
}


@dataclass(frozen=True)
class Loaded:
    spec: Spec
    designs: Designs
    notes: Sequence[str]
    """Each choice that was made for the user, with the option that changes it."""


def read_table(path: Path, options: Options) -> Loaded:
    return Reading(path, options).load(options)


class Reading:
    """A table that is split into columns, which have yet to get their types."""

    def __init__(self, path: Path, options: Options, shown: str | None = None) -> None:
        """`shown` is its name in messages."""
        self._path, self._shown = path, shown or str(path)
        with self._explained():
            self.raw = _split(path, options)

    def with_own_names(self, options: Options) -> Options:
        """The types by the columns' own spelling. A name in other letter case counts, if only one has it."""
        types, own = {}, self.raw.columns
        for name, kind in options.types.items():
            alike = [name] if name in own else [each for each in own if each.casefold() == name.casefold()]
            if len(alike) != 1:
                raise InputError(f"--type names no column of {self._shown}: '{name}'. {suggest(name, own)}")
            types[alike[0]] = kind
        return replace(options, types=types)

    def typed(self, options: Options) -> tuple[dict[str, Typed | InputError], list[str]]:
        """Each column that is not skipped, or what is wrong with it; and the notes."""
        options = self.with_own_names(options)
        typist = Typist(self.raw, options)

        def attempt(name: str) -> Typed | InputError:
            try:
                return typist.typed(name)
            except InputError as error:
                return error

        with self._explained(), ThreadPoolExecutor(os.cpu_count()) as pool:
            names = [name for name in self.raw.columns if options.types.get(name) != "skip"]
            columns = dict(zip(names, pool.map(attempt, names), strict=True))
        return columns, [*self.raw.notes, *(note for each in typist.notes.values() for note in each)]

    def load(self, options: Options) -> Loaded:
        attempts, notes = self.typed(options)
        columns = []
        with self._explained():
            for each in attempts.values():
                if isinstance(each, InputError):
                    raise each
                columns.append(each)
            if not columns:
                raise InputError("every column is skipped. Keep at least one.")
        spec = spec_of([column for column, _ in columns], self._path.suffix.lower() == ".npz")
        return Loaded(spec, {column.name: values for column, values in columns}, notes)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"Cannot read {self._shown}: {error}") from None
        except MemoryError:
            raise InputError(f"Cannot read {self._shown}: there is not enough memory. Split it.") from None


def _split(path: Path, options: Options) -> Raw:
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
