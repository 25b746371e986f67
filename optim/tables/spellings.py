"""How people and programs write numbers, dates and their absence. Each pattern suits both `re` and Arrow."""

import re

COMMON_BLANKS = frozenset(
    ("", "NaN", "nan", "NA", "N/A", "n/a", "#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!")
)
# A spreadsheet's errors are in the user's language, such as #¡VALOR! and #NV.
ERROR = r"#{2,}|#[^\s,;|]+[!?]|#(?:N/?[ADVB]|Н/Д|N/?D|I/T|SAKNAS|PUUTTUU)|Err:\d+"
BLANK = rf"(?i:|-+|–|—|\?|\.|n/?a|n\.a\.|[+-]?nan(?:\(ind\))?|nat|null|none|missing|<na>|\*{{2,}}|{ERROR})"
"""No value. Fortran writes stars for a number that does not fit."""

_NUMBER = r"[+-]?(?:(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:G[0-9]{3})+)(?:P[0-9]*)?|P[0-9]+)(?:[eE][+-]?[0-9]+)?|I)"
NUMBERS = {
    sign: _NUMBER.replace("G", f"[{group}]").replace("P", f"[{sign}]").replace("I", "(?i:inf|infinity)")
    for sign, group in (".,", ",.")
}
"""By decimal sign. The other sign may part thousands."""

RESPELLINGS = (
    ("[−–]", "-"),
    ("∞", "inf"),
    (r"^([+-]?[0-9]*[.,][0-9]*)[dDqQ]([+-]?[0-9]+)$", r"\1e\2"),  # Fortran's 1.0D+03
    (r"^([+-]?[0-9]+)[dD]([+-][0-9]+)$", r"\1e\2"),
    (r"^([+-]?[0-9]?\.[0-9]+)([+-][1-3][0-9]{2})$", r"\1e\2"),  # and its 1.0-100, with no room for a letter
    (
        "^([+-]?[0-9]{1,3})[ '’\xa0\u202f]([0-9]{3})(?:[ '’\xa0\u202f]([0-9]{3}))?"
        "(?:[ '’\xa0\u202f]([0-9]{3}))?([.,][0-9]*)?$",
        r"\1\2\3\4\5",
    ),
)
NEGATIVES = ((r"^\(([0-9.,]+)\)$", r"-\1"), (r"^([0-9.,]+)-$", r"-\1"))
"""As accountants write them."""

DURATION = r"(?P<d>[0-9]+) days? (?P<h>[0-9]+):(?P<m>[0-9]{2}):(?P<s>[0-9]{2}(?:\.[0-9]+)?)"
"""As pandas writes them."""
DATE = (
    r"([0-9]{1,4}|[A-Za-z]{3,9})([-/. ])([0-9]{1,2}|[A-Za-z]{3,9})(?:[-/. ]|, )([0-9]{1,4})"
    r"(?:(?:T|,? +)([0-9]{1,2}:[0-9]{2}.*))?"
)

_VALUE = re.compile(rf"[-+−(]?[.,]?\d[\d.,'’\s]*(?:[eEdDqQ]?[-+]?\d+)?[-)%]?|[-+]?(?i:inf)|{DURATION}")
_BLANK, _DATE = re.compile(BLANK), re.compile(DATE)
_LONGEST_VALUE = 64


def is_blank(cell: str) -> bool:
    return len(cell) <= _LONGEST_VALUE and _BLANK.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether it looks like a number or a date, and so not like a name."""
    if len(cell) > _LONGEST_VALUE:
        return False
    found = _DATE.fullmatch(cell)
    return bool(_VALUE.fullmatch(cell) or (found and not (found[1].isalpha() and found[3].isalpha())))
