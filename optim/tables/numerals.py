"""A column of text that may hold numbers."""

import numpy as np
import pyarrow.compute as pc

from optim.problem.columns import Array, Mask
from optim.tables.arrow import Cells, only, to_floats, to_mask
from optim.tables.spellings import BLANK, NEGATIVES, NUMBERS, RESPELLINGS

_SAMPLE = 1000


def matching(cells: Cells, pattern: str) -> Mask:
    return to_mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def may_be_numbers(cells: Cells) -> bool:
    """False for plain words, which need no closer look."""
    sample = cells[:_SAMPLE]
    is_numeral = matching(sample, r"[-+−–(]?(?:[.,]?\pN[\pN\pZ.,'’eEdDqQ+\-]*[)%]?|∞|(?i:inf|infinity))")
    return bool(is_numeral.any() or matching(sample, BLANK).all())


class Numerals:
    def __init__(self, cells: Cells) -> None:
        self.cells = self._text = cells
        self.unit = ""
        self.is_blank = np.zeros(len(cells), bool)
        is_whole = to_mask(pc.ascii_is_decimal(cells))
        self._fits = dict.fromkeys(NUMBERS, is_whole)
        self.is_digits = bool(is_whole.all())
        """Nothing else, as in most columns of ids and counts, which then need no search."""
        if not self.is_digits:
            self.is_blank = matching(cells, BLANK)
            self._match()
        if self.is_word.any():
            self._respell()

    def _match(self) -> None:
        self._fits = {sign: matching(self._text, pattern) for sign, pattern in NUMBERS.items()}

    def _respell(self) -> None:
        has_plain = not (self.is_word | self.is_blank).all()  # or (1) and (2) are labels
        if (matching(self._text, ".*%") | self.is_blank).all():
            self._text, self.unit = pc.utf8_rtrim(self._text, "% \xa0"), "%"
        if matching(self._text, "[０-９．，－＋]+").any():
            self._text = pc.utf8_normalize(self._text, "NFKC")
        for pattern, replacement in (*RESPELLINGS, *NEGATIVES * has_plain):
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
        text = pc.replace_substring(only(self._text, is_number), "," if sign == "." else ".", "")
        return is_number, pc.replace_substring(text, ",", ".") if sign == "," else text


def values_of(is_number: Mask, text: Cells) -> Array:
    if is_number.all():
        return to_floats(text)
    values = np.full(len(is_number), np.nan)
    values[is_number] = to_floats(text)
    return values
