"""Type inference: decides whether each column holds reals, integers, dates, durations or categories.

A type that the user or the file declares comes first. Text is then tried as dates, as durations and as
numbers, and otherwise becomes a category. Every column ends as float64, with a category stored as its code.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optim.errors import InputError
from optim.problem.columns import Array, Column, Mask
from optim.tables import dates
from optim.tables.arrow import Cells, filter_cells, from_texts, nonempty_chunks, to_floats, to_mask, to_numpy
from optim.tables.options import ReadOptions
from optim.tables.untyped import (
    ACCOUNTING_NEGATIVES,
    BLANK,
    COMMON_BLANKS,
    MAX_EXACT_INTEGER,
    NUMBER_PATTERNS,
    NUMBER_REWRITES,
    UntypedTable,
    full_match,
    to_text,
)
from optim.tables.write import unescape_formula

TypedColumn = tuple[Column, Array]
_INTEGER_PATTERN = r"\+?[0-9]+|-0*[1-9][0-9]*"
"""An integer other than -0, which only a real number can hold."""
_MAX_NUMERIC_CATEGORIES = 20
_MARK_NAMES = {".": "point", ",": "comma"}
_SAMPLE_ROWS = 1000
_MAX_NATURAL_SORT = 10_000


class _NumericText:
    """A column of text, matched against the number pattern of each decimal mark."""

    def __init__(self, cells: Cells) -> None:
        self.cells = self._text = cells
        self.unit = ""
        self.is_blank = np.zeros(len(cells), bool)
        is_integer = to_mask(pc.ascii_is_decimal(cells))
        self._matches = dict.fromkeys(NUMBER_PATTERNS, is_integer)
        self.is_digits = bool(is_integer.all())
        """Whether every cell is only digits, as ids and counts are. Such a column needs no pattern."""
        if not self.is_digits:
            self.is_blank = full_match(cells, BLANK)
            self._match()
        if self.is_word.any():
            self._rewrite()

    def _match(self) -> None:
        self._matches = {mark: full_match(self._text, pattern) for mark, pattern in NUMBER_PATTERNS.items()}

    def _rewrite(self) -> None:
        has_plain = not (self.is_word | self.is_blank).all()  # With no plain number, (1) and (2) are labels.
        if (full_match(self._text, ".*%") | self.is_blank).all():
            self._text, self.unit = pc.utf8_rtrim(self._text, "% \xa0"), "%"
        if full_match(self._text, "[０-９．，－＋]+").any():
            self._text = pc.utf8_normalize(self._text, "NFKC")
        for pattern, replacement in (*NUMBER_REWRITES, *ACCOUNTING_NEGATIVES * has_plain):
            self._text = pc.replace_substring_regex(self._text, pattern, replacement)
        self._match()

    @property
    def is_word(self) -> Mask:
        return ~(self._matches["."] | self._matches[","] | self.is_blank)

    @property
    def marks(self) -> dict[str, int]:
        """Each decimal mark that some cell requires, with the first row that requires it."""
        required = {mark: self._matches[mark] & ~self._matches[other] for mark, other in (".,", ",.")}
        return {mark: int(rows.argmax()) for mark, rows in required.items() if rows.any()}

    def ambiguous_cell(self) -> str | None:
        """Returns a cell such as 1,234, whose value depends on the decimal mark, if there is one."""
        if self.is_digits:
            return None
        rows = to_mask(pc.match_substring_regex(self._text, "[.,]")) & self._matches["."] & self._matches[","]
        return self._text[int(rows.argmax())].as_py() if rows.any() else None

    def normalized(self, mark: str) -> tuple[Mask, Cells]:
        """Returns the mask of the numeric cells, and those cells in the notation that Arrow parses."""
        is_number = self._matches[mark]
        if self.is_digits:
            return is_number, self._text
        text = pc.replace_substring(filter_cells(self._text, is_number), "," if mark == "." else ".", "")
        return is_number, pc.replace_substring(text, ",", ".") if mark == "," else text


class TypeInference:
    """Infers the types of one table's columns. Several threads may each infer a different column."""

    def __init__(self, table: UntypedTable, options: ReadOptions) -> None:
        self._table, self._options = table, options
        self._numeric_texts: dict[str, _NumericText] = {}
        self.notes: dict[str, list[str]] = {name: [] for name in table.columns}

    def infer(self, name: str) -> TypedColumn:
        """Returns a column's description and values, and adds any guess that was made to `notes`."""
        column, values = self._infer(name, self._options.types.get(name))
        if np.isnan(values).all():
            self.notes[name].append(f"{name} has no values.")
        return replace(column, unit=self._table.units.get(name) or column.unit), values

    def _infer(self, name: str, requested: str | None) -> TypedColumn:
        cells = self._table.columns[name]
        if requested != "text" and (found := _from_arrow_type(name, cells)):
            return _convert_to_type(*found, requested)
        is_declared_text = name in self._table.text_columns and not _is_numeric(cells.type)
        text = _as_text(cells)
        if requested == "text":
            return self._as_categories(name, text)
        if requested not in ("number", "integer") and (found := self._as_times(name, text, requested)):
            return found
        if requested or (not is_declared_text and _may_be_numbers(text)):
            return _convert_to_type(*self._as_numbers(name, text, is_forced=bool(requested)), requested)
        if is_declared_text and _may_be_numbers(text) and full_match(text, r"-?[0-9]*\.[0-9]+").any():
            self.notes[name].append(f"{name} is text in the file. For numbers, give --type '{name}=number'.")
        return self._as_categories(name, text)

    def _as_categories(self, name: str, text: Cells) -> TypedColumn:
        return _read_categories(name, text, is_escaped=bool(self._table.separator))

    def _as_times(self, name: str, text: Cells, requested: str | None) -> TypedColumn | None:
        if dates.looks_like_dates(text) or (requested and self._numeric_text(name, text).is_word.any()):
            seconds = dates.read_dates(name, text, self._options.dates, is_forced=bool(requested))
            return Column(name, kind="date"), seconds
        if not requested and (durations_s := dates.read_durations(text)) is not None:
            return Column(name, unit="s"), durations_s
        return None

    def _numeric_text(self, name: str, text: Cells) -> _NumericText:
        if name not in self._numeric_texts:
            trimmed = text if self._table.separator else pc.utf8_trim_whitespace(text)
            self._numeric_texts[name] = _NumericText(trimmed)
        return self._numeric_texts[name]

    def _as_numbers(self, name: str, text: Cells, is_forced: bool) -> TypedColumn:
        numeric = self._numeric_text(name, text)
        if not is_forced and 2 * numeric.is_word.sum() > (~numeric.is_blank).sum():
            return self._as_categories(name, text)
        is_number, normalized = numeric.normalized(self._decimal_mark(name, numeric))
        values, is_word = _parse_floats(is_number, normalized), ~is_number & ~numeric.is_blank
        is_integer = numeric.is_digits or bool(
            is_number.any() and full_match(normalized, _INTEGER_PATTERN).all()
        )
        if not is_forced:
            if is_word.any():
                return self._as_mixed(name, text, is_word, is_integer, values)
            if not is_number.any() and not _are_common_blanks(text):
                return self._as_categories(name, text)
            if is_integer and to_mask(pc.match_substring_regex(normalized, "^0[0-9]")).any():
                return self._as_categories(name, text)  # Digits with leading zeros, such as 007, are a label.
        if (
            is_integer
            and np.nanmax(np.abs(values)) >= MAX_EXACT_INTEGER
            and self._options.types.get(name) != "number"
        ):
            return _read_identifiers(name, is_number, normalized) or self._as_categories(name, text)
        self._note_unusual_blanks(name, text, ~is_number)
        return Column(name, kind="integer" if is_integer else "real", unit=numeric.unit), values

    def _as_mixed(
        self, name: str, text: Cells, is_word: Mask, is_integer: bool, values: Array
    ) -> TypedColumn:
        """Handles a column that has both words and numbers.

        A few integers or repeated numbers among words are categories. A word among measurements is an error.
        """
        row = int(is_word.argmax())
        found = f"row {row + 1} of {name} has '{_excerpt(text, row)}' among numbers"
        remedy = f"--type '{name}=number' to leave such cells with no value"
        distinct = len(np.unique(values[~np.isnan(values)]))
        are_measurements = not is_integer and 2 * distinct > np.isfinite(values).sum()
        if are_measurements or distinct > _MAX_NUMERIC_CATEGORIES:
            raise InputError(f"{found}. Correct it, or give {remedy}, or --type '{name}=text'.")
        self.notes[name].append(f"The column is text, since {found}. Give {remedy}.")
        return self._as_categories(name, text)

    def _note_unusual_blanks(self, name: str, text: Cells, is_missing: Mask) -> None:
        if is_missing.any() and not _are_common_blanks(lost := filter_cells(text, is_missing)):
            example = next(each for each in pc.unique(lost).to_pylist() if each not in COMMON_BLANKS)
            self.notes[name].append(
                f"Cells of {name} such as '{example[:40]}' have no value. "
                f"To keep them, give --type '{name}=text'."
            )

    def _decimal_mark(self, name: str, numeric: _NumericText) -> str:
        if self._options.decimal_char:
            return self._options.decimal_char
        marks = numeric.marks
        if len(marks) > 1:
            point, comma = (f"'{_excerpt(numeric.cells, row)}' in row {row + 1}" for row in marks.values())
            raise InputError(
                f"{name} has both decimal signs: {point} and {comma}. "
                f"Correct one, or give --type '{name}=text'."
            )
        if not marks and (cell := numeric.ambiguous_cell()):
            return self._table_decimal_mark(name, cell)
        if "," in marks and self._table.separator != ";":
            self.notes[name].append(
                f"The comma in {name} is its decimal sign. If not, give --type '{name}=text'."
            )
        return next(iter(marks), ".")

    def _table_decimal_mark(self, name: str, cell: str) -> str:
        """Finds the decimal mark from the other columns, where this column's cells are ambiguous."""
        marks = self._proven_marks()
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and self._table.separator == ";" and "," in cell:
            self.notes[name].append(f"The comma in '{cell}' is a decimal sign. If not, give --decimal point.")
            return ","
        if not marks and self._table.separator != ";" and "." in cell:
            return "."
        raise InputError(
            f"the {_MARK_NAMES[',' if ',' in cell else '.']} in '{cell}' of {name} could be a decimal sign "
            "or separate thousands. Give --decimal point or --decimal comma."
        )

    def _proven_marks(self) -> Collection[str]:
        marks: set[str] = set()
        for name, cells in self._table.columns.items():
            if pa.types.is_floating(cells.type) and self._table.decimal:
                marks.add(self._table.decimal)
            elif cells.type == pa.string() and _may_be_numbers(cells):
                numeric = self._numeric_text(name, cells)
                marks |= set() if numeric.is_word.any() else numeric.marks.keys()
        return marks


def _from_arrow_type(name: str, cells: Cells) -> TypedColumn | None:
    """Converts a column whose type the file declares, or returns None if it must be inferred from text.

    Integers that are too large for a float64 go through text, which keeps all their digits.
    """
    if pa.types.is_floating(cells.type):
        return Column(name), to_floats(cells)
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        return Column(name, kind="date"), dates.from_timestamps(cells)
    if pa.types.is_duration(cells.type):
        per_s = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[cells.type.unit]
        return Column(name, unit="s"), to_floats(cells.cast(pa.int64())) / per_s
    if pa.types.is_integer(cells.type):
        values = to_floats(cells)
        return None if (np.abs(values) >= MAX_EXACT_INTEGER).any() else (Column(name, kind="integer"), values)
    return None


def _is_numeric(arrow_type: pa.DataType) -> bool:
    return pa.types.is_integer(arrow_type) or pa.types.is_decimal(arrow_type) or pa.types.is_null(arrow_type)


def _as_text(cells: Cells) -> Cells:
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:  # Arrow cannot cast lists, records or bytes.
        return from_texts([to_text(each) for each in cells.to_pylist()])
    return text.fill_null(from_texts([""])[0]) if text.null_count else text


def _convert_to_type(column: Column, values: Array, requested: str | None) -> TypedColumn:
    if column.kind == "category" or requested is None:
        return column, values
    if requested == "date":
        seconds = values if column.kind == "date" else dates.from_serial_days(values)
        return replace(column, kind="date"), seconds
    is_inexact = ~np.isnan(values) & ((values != np.rint(values)) | (np.abs(values) > MAX_EXACT_INTEGER))
    if requested == "integer" and is_inexact.any():
        row = int(is_inexact.argmax())
        raise InputError(
            f"row {row + 1} of {column.name} has {values[row]:g}, which is not an exact whole number. "
            f"Give --type '{column.name}=number'."
        )
    return replace(column, kind="integer" if requested == "integer" else "real"), values


def _may_be_numbers(cells: Cells) -> bool:
    """Tests the first cells quickly, which spares a column of plain words the full analysis."""
    sample = cells[:_SAMPLE_ROWS]
    is_numeral = full_match(sample, r"[-+−–(]?(?:[.,]?\pN[\pN\pZ.,'’eEdDqQ+\-]*[)%]?|∞|(?i:inf|infinity))")
    return bool(is_numeral.any() or full_match(sample, BLANK).all())


def _parse_floats(is_number: Mask, text: Cells) -> Array:
    if is_number.all():
        return to_floats(text)
    values = np.full(len(is_number), np.nan)
    values[is_number] = to_floats(text)
    return values


def _read_categories(name: str, cells: Cells, is_escaped: bool) -> tuple[Column, Array]:
    """Encodes text as categories. An empty cell is a missing value.

    The categories are sorted, so that the same set of values always gives the same axis. `is_escaped` says
    that formulas may have been escaped, as they are in our CSV files.
    """
    chunks = nonempty_chunks(pc.dictionary_encode(cells))
    distinct = chunks[-1].dictionary if chunks else from_texts([])
    indices = to_numpy(pa.chunked_array([each.indices for each in chunks], pa.int32()), np.int32, -1)
    texts = distinct.to_pylist()
    if is_escaped:
        texts = [unescape_formula(text) if text[:1] == "'" else text for text in texts]
    if len(texts) <= _MAX_NATURAL_SORT:
        order = sorted(range(len(texts)), key=lambda index: _natural_sort_key(texts[index]))
    else:
        order = to_numpy(pc.sort_indices(distinct), np.uint64).tolist()
    codes: dict[str, int] = {}
    code_by_index = np.full(len(texts) + 1, np.nan)
    order = [index for index in order if texts[index]]
    code_by_index[order] = [codes.setdefault(texts[index], len(codes)) for index in order]
    return Column(name, kind="category", categories=tuple(codes)), code_by_index[indices]


def _natural_sort_key(text: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts runs of digits by their value, so that P2 comes before P10."""
    parts = enumerate(re.split(r"0*([0-9]+)", text.casefold()))
    return [(len(part) * (index % 2), part) for index, part in parts], text


def _read_identifiers(name: str, is_number: Mask, digits: Cells) -> tuple[Column, Array] | None:
    """Encodes integers too large for a float64 as categories. Returns None if they overflow 64 bits."""
    for arrow_type, dtype in ((pa.int64(), np.int64), (pa.uint64(), np.uint64)):
        with suppress(pa.ArrowInvalid):
            integers = to_numpy(pc.utf8_ltrim(digits, "+").cast(arrow_type), dtype)
            distinct, codes = np.unique(integers, return_inverse=True)
            values = np.full(len(is_number), np.nan)
            values[is_number] = codes
            categories = tuple(map(str, distinct.tolist()))
            return Column(name, kind="category", categories=categories, is_identifier=True), values
    return None


def _are_common_blanks(text: Cells) -> bool:
    return COMMON_BLANKS.issuperset(pc.unique(text).to_pylist())


def _excerpt(text: Cells, row: int) -> str:
    return " ".join(text[row].as_py().split())[:40]
