"""The errors that tell a user that their input cannot be used, and suggestions for mistyped names."""

import difflib
from collections.abc import Iterable

_MAX_NAMES_LISTED = 40


class InputError(ValueError):
    """The input is bad. The message says what is wrong and what to do, and is shown without a traceback."""


class FieldError(InputError):
    """Named fields hold bad input. A form shows each of `messages` beside its field."""

    def __init__(self, messages: dict[str, str], origin: str = "") -> None:
        self.messages = messages
        super().__init__((f"{origin}: " if origin else "") + " ".join(dict.fromkeys(messages.values())))


def suggest(name: str, known: Iterable[str]) -> str:
    """Returns a sentence that offers the known name nearest to a mistyped one, or else lists the names."""
    names = list(known)
    by_lower_case = {each.lower(): each for each in names}
    typed = name.lower()
    # A name typed without its unit, such as "tof" for "tof_s", is too short for difflib to match.
    nearest = difflib.get_close_matches(typed, by_lower_case, n=1) or [
        each for each in by_lower_case if each.startswith(f"{typed}_")
    ]
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    if not names:
        return "There are none to choose from."
    more = ", …" if len(names) > _MAX_NAMES_LISTED else "."
    return f"Choose from: {', '.join(names[:_MAX_NAMES_LISTED])}{more}"
