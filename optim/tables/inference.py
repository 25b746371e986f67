"""Giving each column of a table its type. What the cells leave open is asked, or chosen aloud."""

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
"""Not -0, which only a real number keeps."""
_MANY_NUMBERS = 20
_SIGN_NAMES = {".": "point", ",": "comma"}


class TypeInference:
    """Types the columns of one table. Several threads may each type a column."""

    def __init__(self, raw: UntypedTable, options: ReadOptions) -> None:
        self._raw, self._options = raw, options
        self._numerals: dict[str, _NumericText] = {}
        self.notes: dict[str, list[str]] = {name: [] for name in raw.columns}

    def typed(self, name: str) -> TypedColumn:
        column, values = self._typed(name, self._options.types.get(name))
        if np.isnan(values).all():
            self.notes[name].append(f"{name} has no values.")
        return replace(column, unit=self._raw.units.get(name) or column.unit), values

    def _typed(self, name: str, wanted: str | None) -> TypedColumn:
        cells = self._raw.columns[name]
        if wanted != "text" and (found := _from_arrow_type(name, cells)):
            return _convert_to_type(*found, wanted)
        is_literal = name in self._raw.literal and not _is_numeric(cells.type)
        text = _as_text(cells)
        if wanted == "text":
            return self._text(name, text)
        if wanted != "number" and wanted != "integer" and (found := self._times(name, text, wanted)):
            return found
        if wanted or (not is_literal and _may_be_numbers(text)):
            return _convert_to_type(*self._numbers(name, text, is_forced=bool(wanted)), wanted)
        if is_literal and _may_be_numbers(text) and full_match(text, r"-?[0-9]*\.[0-9]+").any():
            self.notes[name].append(f"{name} is text in the file. For numbers, give --type '{name}=number'.")
        return self._text(name, text)

    def _text(self, name: str, text: Cells) -> TypedColumn:
        return _read_categories(name, text, is_guarded=bool(self._raw.separator))

    def _times(self, name: str, text: Cells, wanted: str | None) -> TypedColumn | None:
        if dates.looks_like_dates(text):
            return Column(name, kind="date"), dates.read_dates(name, text, self._options.dates, bool(wanted))
        if wanted and self._numerals_of(name, text).is_word.any():
            return Column(name, kind="date"), dates.read_dates(name, text, self._options.dates, True)
        if not wanted and (seconds := dates.read_durations(text)) is not None:
            return Column(name, unit="s"), seconds
        return None

    def _numerals_of(self, name: str, text: Cells) -> "_NumericText":
        if name not in self._numerals:
            self._numerals[name] = _NumericText(
                pc.utf8_trim_whitespace(text) if not self._raw.separator else text
            )
        return self._numerals[name]

    def _numbers(self, name: str, text: Cells, is_forced: bool) -> TypedColumn:
        numerals = self._numerals_of(name, text)
        if not is_forced and 2 * numerals.is_word.sum() > (~numerals.is_blank).sum():
            return self._text(name, text)
        is_number, written = numerals.written(self._decimal_sign(name, numerals))
        values, is_word = _parse_floats(is_number, written), ~is_number & ~numerals.is_blank
        is_whole = numerals.is_digits or bool(is_number.any() and full_match(written, _INTEGER_PATTERN).all())
        if not is_forced:
            if is_word.any():
                return self._mixed(name, text, is_word, is_whole, values)
            if not is_number.any() and not _are_common_blanks(text):
                return self._text(name, text)
            if is_whole and to_mask(pc.match_substring_regex(written, "^0[0-9]")).any():
                return self._text(name, text)  # 007 is a label
        if (
            is_whole
            and np.nanmax(np.abs(values)) >= MAX_EXACT_INTEGER
            and self._options.types.get(name) != "number"
        ):
            return _read_identifiers(name, is_number, written) or self._text(name, text)
        self._tell_of_blanks(name, text, ~is_number)
        return Column(name, kind="integer" if is_whole else "real", unit=numerals.unit), values

    def _mixed(self, name: str, text: Cells, is_word: Mask, is_whole: bool, values: Array) -> TypedColumn:
        """A few whole or repeated numbers among words are choices. Among measurements a word is a slip."""
        row = int(is_word.argmax())
        found = f"row {row + 1} of {name} has '{_excerpt(text, row)}' among numbers"
        remedy = f"--type '{name}=number' to leave such cells with no value"
        distinct = len(np.unique(values[~np.isnan(values)]))
        if distinct > _MANY_NUMBERS or (not is_whole and 2 * distinct > np.isfinite(values).sum()):
            raise InputError(f"{found}. Correct it, or give {remedy}, or --type '{name}=text'.")
        self.notes[name].append(f"The column is text, since {found}. Give {remedy}.")
        return self._text(name, text)

    def _tell_of_blanks(self, name: str, text: Cells, is_missing: Mask) -> None:
        if is_missing.any() and not _are_common_blanks(lost := filter_cells(text, is_missing)):
            example = next(each for each in pc.unique(lost).to_pylist() if each not in COMMON_BLANKS)
            self.notes[name].append(
                f"Cells of {name} such as '{example[:40]}' have no value. "
                f"To keep them, give --type '{name}=text'."
            )

    def _decimal_sign(self, name: str, numerals: "_NumericText") -> str:
        if self._options.decimal_sign:
            return self._options.decimal_sign
        signs = numerals.signs
        if len(signs) > 1:
            point, comma = (f"'{_excerpt(numerals.cells, row)}' in row {row + 1}" for row in signs.values())
            raise InputError(
                f"{name} has both decimal signs: {point} and {comma}. "
                f"Correct one, or give --type '{name}=text'."
            )
        if not signs and (cell := numerals.doubtful()):
            return self._sign_of_table(name, cell)
        if "," in signs and self._raw.separator != ";":
            self.notes[name].append(
                f"The comma in {name} is its decimal sign. If not, give --type '{name}=text'."
            )
        return next(iter(signs), ".")

    def _sign_of_table(self, name: str, cell: str) -> str:
        """For a column whose own cells could be read either way."""
        signs = self._signs_shown()
        if len(signs) == 1:
            return next(iter(signs))
        if not signs and self._raw.separator == ";" and "," in cell:
            self.notes[name].append(f"The comma in '{cell}' is a decimal sign. If not, give --decimal point.")
            return ","
        if not signs and self._raw.separator != ";" and "." in cell:
            return "."
        raise InputError(
            f"the {_SIGN_NAMES[',' if ',' in cell else '.']} in '{cell}' of {name} could be a decimal sign "
            "or part thousands. Give --decimal point or --decimal comma."
        )

    def _signs_shown(self) -> Collection[str]:
        signs: set[str] = set()
        for name, cells in self._raw.columns.items():
            if pa.types.is_floating(cells.type) and self._raw.decimal:
                signs.add(self._raw.decimal)
            elif cells.type == pa.string() and _may_be_numbers(cells):
                numerals = self._numerals_of(name, cells)
                signs |= set() if numerals.is_word.any() else numerals.signs.keys()
        return signs


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind)


def _from_arrow_type(name: str, cells: Cells) -> TypedColumn | None:
    """A column whose type the file gives. Whole numbers that may be too long go by their digits."""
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


def _as_text(cells: Cells) -> Cells:
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:  # lists, records and bytes
        return from_texts([to_text(each) for each in cells.to_pylist()])
    return text.fill_null(from_texts([""])[0]) if text.null_count else text


def _convert_to_type(column: Column, values: Array, wanted: str | None) -> TypedColumn:
    if column.kind == "category" or wanted is None:
        return column, values
    if wanted == "date":
        return replace(column, kind="date"), values if column.kind == "date" else dates.from_serial_days(
            values
        )
    is_odd = ~np.isnan(values) & ((values != np.rint(values)) | (np.abs(values) > MAX_EXACT_INTEGER))
    if wanted == "integer" and is_odd.any():
        row = int(is_odd.argmax())
        raise InputError(
            f"row {row + 1} of {column.name} has {values[row]:g}, which is no exact whole number. "
            f"Give --type '{column.name}=number'."
        )
    return replace(column, kind="integer" if wanted == "integer" else "real"), values


def _are_common_blanks(text: Cells) -> bool:
    return COMMON_BLANKS.issuperset(pc.unique(text).to_pylist())


def _excerpt(text: Cells, row: int) -> str:
    return " ".join(text[row].as_py().split())[:40]


# JOINED A column of text that may hold numbers.

_SAMPLE_ROWS = 1000


def _may_be_numbers(cells: Cells) -> bool:
    """False for plain words, which need no closer look."""
    sample = cells[:_SAMPLE_ROWS]
    is_numeral = full_match(sample, r"[-+−–(]?(?:[.,]?\pN[\pN\pZ.,'’eEdDqQ+\-]*[)%]?|∞|(?i:inf|infinity))")
    return bool(is_numeral.any() or full_match(sample, BLANK).all())


class _NumericText:
    def __init__(self, cells: Cells) -> None:
        self.cells = self._text = cells
        self.unit = ""
        self.is_blank = np.zeros(len(cells), bool)
        is_whole = to_mask(pc.ascii_is_decimal(cells))
        self._fits = dict.fromkeys(NUMBER_PATTERNS, is_whole)
        self.is_digits = bool(is_whole.all())
        """Nothing else, as in most columns of ids and counts, which then need no search."""
        if not self.is_digits:
            self.is_blank = full_match(cells, BLANK)
            self._match()
        if self.is_word.any():
            self._respell()

    def _match(self) -> None:
        self._fits = {sign: full_match(self._text, pattern) for sign, pattern in NUMBER_PATTERNS.items()}

    def _respell(self) -> None:
        has_plain = not (self.is_word | self.is_blank).all()  # or (1) and (2) are labels
        if (full_match(self._text, ".*%") | self.is_blank).all():
            self._text, self.unit = pc.utf8_rtrim(self._text, "% \xa0"), "%"
        if full_match(self._text, "[０-９．，－＋]+").any():
            self._text = pc.utf8_normalize(self._text, "NFKC")
        for pattern, replacement in (*NUMBER_REWRITES, *ACCOUNTING_NEGATIVES * has_plain):
            self._text = pc.replace_substring_regex(self._text, pattern, replacement)
        self._match()

    @property
    def is_word(self) -> Mask:
        return ~(self._fits["."] | self._fits[","] | self.is_blank)

    @property
    def signs(self) -> dict[str, int]:
        """Each decimal sign that some cell can only be read with, and the first such row."""
        sure = {sign: self._fits[sign] & ~self._fits[other] for sign, other in (".,", ",.")}
        return {sign: int(rows.argmax()) for sign, rows in sure.items() if rows.any()}

    def doubtful(self) -> str | None:
        """A cell such as 1,234, whose value depends on the decimal sign."""
        if self.is_digits:
            return None
        rows = to_mask(pc.match_substring_regex(self._text, "[.,]")) & self._fits["."] & self._fits[","]
        return self._text[int(rows.argmax())].as_py() if rows.any() else None

    def written(self, sign: str) -> tuple[Mask, Cells]:
        """Which cells are numbers, and those as Arrow reads them."""
        is_number = self._fits[sign]
        if self.is_digits:
            return is_number, self._text
        text = pc.replace_substring(filter_cells(self._text, is_number), "," if sign == "." else ".", "")
        return is_number, pc.replace_substring(text, ",", ".") if sign == "," else text


def _parse_floats(is_number: Mask, text: Cells) -> Array:
    if is_number.all():
        return to_floats(text)
    values = np.full(len(is_number), np.nan)
    values[is_number] = to_floats(text)
    return values


# JOINED Columns that are kept as they are written: text, and whole numbers too long for a float.

_MAX_NATURAL_SORT = 10_000


def _read_categories(name: str, cells: Cells, is_guarded: bool) -> tuple[Column, Array]:
    """In order, so that the same values give the same axis. An empty cell has no value."""
    chunks = nonempty_chunks(pc.dictionary_encode(cells))
    distinct = chunks[-1].dictionary if chunks else from_texts([])
    places = to_numpy(pa.chunked_array([each.indices for each in chunks], pa.int32()), np.int32, -1)
    texts = distinct.to_pylist()
    if is_guarded:
        texts = [unescape_formula(text) if text[:1] == "'" else text for text in texts]
    if len(texts) <= _MAX_NATURAL_SORT:
        order = sorted(range(len(texts)), key=lambda place: _natural_sort_key(texts[place]))
    else:
        order = to_numpy(pc.sort_indices(distinct), np.uint64).tolist()
    codes: dict[str, int] = {}
    by_place = np.full(len(texts) + 1, np.nan)
    order = [place for place in order if texts[place]]
    by_place[order] = [codes.setdefault(texts[place], len(codes)) for place in order]
    return Column(name, kind="category", categories=tuple(codes)), by_place[places]


def _natural_sort_key(text: str) -> tuple[list[tuple[int, str]], str]:
    """Puts P2 before P10."""
    parts = enumerate(re.split(r"0*([0-9]+)", text.casefold()))
    return [(len(part) * (place % 2), part) for place, part in parts], text


def _read_identifiers(name: str, is_number: Mask, digits: Cells) -> tuple[Column, Array] | None:
    """None if they do not fit in 64 bits."""
    for kind, dtype in ((pa.int64(), np.int64), (pa.uint64(), np.uint64)):
        with suppress(pa.ArrowInvalid):
            whole = to_numpy(pc.utf8_ltrim(digits, "+").cast(kind), dtype)
            distinct, codes = np.unique(whole, return_inverse=True)
            values = np.full(len(is_number), np.nan)
            values[is_number] = codes
            categories = tuple(map(str, distinct.tolist()))
            return Column(name, kind="category", categories=categories, is_identifier=True), values
    return None
