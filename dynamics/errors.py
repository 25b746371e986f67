"""The error that this library raises for parameters that it cannot use."""

import difflib
from collections.abc import Collection


class ParameterError(ValueError):
    """The message says what is wrong and what to do. `key` is the dotted name of the parameter at fault."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


def suggest(name: str, known: Collection[str]) -> str:
    """Returns a sentence that offers the known name nearest to a mistyped one, or else lists them all."""
    by_lower_case = {each.lower(): each for each in known}
    if nearest := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(known)}." if known else "There are none to choose from."
