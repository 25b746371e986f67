"""Giving each column of a table its type. What the cells leave open is asked, or chosen aloud."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optim.errors import InputError
from optim.problem.columns import Array, Column, Mask
from optim.tables import dates
from optim.tables.arrow import Cells, from_texts, only, to_floats, to_mask
from optim.tables.categories import read_categories, read_identifiers
from optim.tables.numerals import Numerals, matching, may_be_numbers, values_of
from optim.tables.options import Options
from optim.tables.raw import LARGEST_EXACT, Raw, text_of
from optim.tables.spellings import COMMON_BLANKS

Typed = tuple[Column, Array]
_WHOLE = r"\+?[0-9]+|-0*[1-9][0-9]*"
"""Not -0, which only a real number keeps."""
_MANY_NUMBERS = 20
_SIGN_NAMES = {".": "point", ",": "comma"}


class Typist:
    """Types the columns of one table. Several threads may each type a column."""

    def __init__(self, raw: Raw, options: Options) -> None:
        self._raw, self._options = raw, options
        self._numerals: dict[str, Numerals] = {}
        self.notes: dict[str, list[str]] = {name: [] for name in raw.columns}

    def typed(self, name: str) -> Typed:
        column, values = self._typed(name, self._options.types.get(name))
        if np.isnan(values).all():
            self.notes[name].append(f"{name} has no values.")
        return replace(column, unit=self._raw.units.get(name) or column.unit), values

    def _typed(self, name: str, wanted: str | None) -> Typed:
        cells = self._raw.columns[name]
        if wanted != "text" and (found := _of_own_type(name, cells)):
            return _as_wanted(*found, wanted)
        is_literal = name in self._raw.literal and not _is_numeric(cells.type)
        text = _as_text(cells)
        if wanted == "text":
            return self._text(name, text)
        if wanted != "number" and wanted != "integer" and (found := self._times(name, text, wanted)):
            return found
        if wanted or (not is_literal and may_be_numbers(text)):
            return _as_wanted(*self._numbers(name, text, is_forced=bool(wanted)), wanted)
        if is_literal and may_be_numbers(text) and matching(text, r"-?[0-9]*\.[0-9]+").any():
            self.notes[name].append(f"{name} is text in the file. For numbers, give --type '{name}=number'.")
        return self._text(name, text)

    def _text(self, name: str, text: Cells) -> Typed:
        return read_categories(name, text, is_guarded=bool(self._raw.separator))

    def _times(self, name: str, text: Cells, wanted: str | None) -> Typed | None:
        if dates.is_dated(text):
            return Column(name, kind="date"), dates.read_dates(name, text, self._options.dates, bool(wanted))
        if wanted and self._numerals_of(name, text).is_word.any():
            return Column(name, kind="date"), dates.read_dates(name, text, self._options.dates, True)
        if not wanted and (seconds := dates.read_durations(text)) is not None:
            return Column(name, unit="s"), seconds
        return None

    def _numerals_of(self, name: str, text: Cells) -> Numerals:
        if name not in self._numerals:
            self._numerals[name] = Numerals(
                pc.utf8_trim_whitespace(text) if not self._raw.separator else text
            )
        return self._numerals[name]

    def _numbers(self, name: str, text: Cells, is_forced: bool) -> Typed:
        numerals = self._numerals_of(name, text)
        if not is_forced and 2 * numerals.is_word.sum() > (~numerals.is_blank).sum():
            return self._text(name, text)
        is_number, written = numerals.written(self._decimal_sign(name, numerals))
        values, is_word = values_of(is_number, written), ~is_number & ~numerals.is_blank
        is_whole = numerals.is_digits or bool(is_number.any() and matching(written, _WHOLE).all())
        if not is_forced:
            if is_word.any():
                return self._mixed(name, text, is_word, is_whole, values)
            if not is_number.any() and not _are_common_blanks(text):
                return self._text(name, text)
            if is_whole and to_mask(pc.match_substring_regex(written, "^0[0-9]")).any():
                return self._text(name, text)  # 007 is a label
        if (
            is_whole
            and np.nanmax(np.abs(values)) >= LARGEST_EXACT
            and self._options.types.get(name) != "number"
        ):
            return read_identifiers(name, is_number, written) or self._text(name, text)
        self._tell_of_blanks(name, text, ~is_number)
        return Column(name, kind="integer" if is_whole else "real", unit=numerals.unit), values

    def _mixed(self, name: str, text: Cells, is_word: Mask, is_whole: bool, values: Array) -> Typed:
        """A few whole or repeated numbers among words are choices. Among measurements a word is a slip."""
        row = int(is_word.argmax())
        found = f"row {row + 1} of {name} has '{_brief(text, row)}' among numbers"
        remedy = f"--type '{name}=number' to leave such cells with no value"
        distinct = len(np.unique(values[~np.isnan(values)]))
        if distinct > _MANY_NUMBERS or (not is_whole and 2 * distinct > np.isfinite(values).sum()):
            raise InputError(f"{found}. Correct it, or give {remedy}, or --type '{name}=text'.")
        self.notes[name].append(f"The column is text, since {found}. Give {remedy}.")
        return self._text(name, text)

    def _tell_of_blanks(self, name: str, text: Cells, is_missing: Mask) -> None:
        if is_missing.any() and not _are_common_blanks(lost := only(text, is_missing)):
            example = next(each for each in pc.unique(lost).to_pylist() if each not in COMMON_BLANKS)
            self.notes[name].append(
                f"Cells of {name} such as '{example[:40]}' have no value. "
                f"To keep them, give --type '{name}=text'."
            )

    def _decimal_sign(self, name: str, numerals: Numerals) -> str:
        if self._options.decimal_sign:
            return self._options.decimal_sign
        signs = numerals.signs
        if len(signs) > 1:
            point, comma = (f"'{_brief(numerals.cells, row)}' in row {row + 1}" for row in signs.values())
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
            elif cells.type == pa.string() and may_be_numbers(cells):
                numerals = self._numerals_of(name, cells)
                signs |= set() if numerals.is_word.any() else numerals.signs.keys()
        return signs


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind)


def _of_own_type(name: str, cells: Cells) -> Typed | None:
    """A column whose type the file gives. Whole numbers that may be too long go by their digits."""
    if pa.types.is_floating(cells.type):
        return Column(name), to_floats(cells)
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        return Column(name, kind="date"), dates.of_timestamps(cells)
    if pa.types.is_duration(cells.type):
        per_s = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[cells.type.unit]
        return Column(name, unit="s"), to_floats(cells.cast(pa.int64())) / per_s
    if pa.types.is_integer(cells.type):
        values = to_floats(cells)
        return None if (np.abs(values) >= LARGEST_EXACT).any() else (Column(name, kind="integer"), values)
    return None


def _as_text(cells: Cells) -> Cells:
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:  # lists, records and bytes
        return from_texts([text_of(each) for each in cells.to_pylist()])
    return text.fill_null(from_texts([""])[0]) if text.null_count else text


def _as_wanted(column: Column, values: Array, wanted: str | None) -> Typed:
    if column.kind == "category" or wanted is None:
        return column, values
    if wanted == "date":
        return replace(column, kind="date"), values if column.kind == "date" else dates.of_serials(values)
    is_odd = ~np.isnan(values) & ((values != np.rint(values)) | (np.abs(values) > LARGEST_EXACT))
    if wanted == "integer" and is_odd.any():
        row = int(is_odd.argmax())
        raise InputError(
            f"row {row + 1} of {column.name} has {values[row]:g}, which is no exact whole number. "
            f"Give --type '{column.name}=number'."
        )
    return replace(column, kind="integer" if wanted == "integer" else "real"), values


def _are_common_blanks(text: Cells) -> bool:
    return COMMON_BLANKS.issuperset(pc.unique(text).to_pylist())


def _brief(text: Cells, row: int) -> str:
    return " ".join(text[row].as_py().split())[:40]
