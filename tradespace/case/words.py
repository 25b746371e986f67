"""Settings that are words, such as a thruster or the body at an end of a transfer, as categorical inputs.

A design holds the index of its word, and the model receives the word. The rows of a table of small bodies are
words too, so this module also reads each table that a case names, and hands it to the settings.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from dynamics.environment.named_bodies import IS_BODY_NAME, IS_BODY_TABLE
from dynamics.environment.small_bodies import SmallBodies, name_key
from dynamics.parameters import Section, find_item
from optim.errors import FieldError, InputError, suggest
from optim.problem.columns import Column
from optim.problem.domains import Choices
from optim.problem.spec import Input
from tradespace.case import keys
from tradespace.case.toml import parse_value

ALL = "all"
"""As `choices`, this stands for every row of the table, or for every word that the setting allows."""

_HARDWARE_KEYS = ("thruster", "launcher")
_ENTRY_KEYS = ("choices", "fixed")


def is_word(name: str, field: FieldInfo) -> bool:
    """Returns whether a setting is a word that can vary. A model must take an array of such words."""
    return name.rpartition(".")[2] in _HARDWARE_KEYS or IS_BODY_NAME in keys.field_types(field)


def parse_word(given: object) -> object:
    """Converts what a user gives for a word to that word, or to a list or a table of choices.

    Text that spells a number or a date stays text, as a designation must. A list needs no quotes.
    """
    value = parse_value(given)
    if not isinstance(given, str):
        return str(value) if type(value) is int else value
    text = given.strip()
    if text[:1] + text[-1:] == "[]" and not (isinstance(value, list) and all(type(x) is str for x in value)):
        return [each.strip().strip("\"'") for each in text[1:-1].split(",") if each.strip()]
    return value if isinstance(value, list | dict) or text.startswith(('"', "'")) else text


def with_fixed_word(entry: object, word: object) -> dict[str, object]:
    """Returns an entry of `[inputs]` fixed at one word. It keeps its choices, so that a study accepts it."""
    choices = entry.get("choices") if isinstance(entry, dict) else entry
    return {"choices": choices if isinstance(choices, list) or choices == ALL else [word], "fixed": word}


def implied_inputs(fields: Mapping[str, FieldInfo], table: Mapping[str, Any]) -> dict[str, Any]:
    """Returns an entry of `[inputs]` for each end that names a table of small bodies and no body."""
    bodies = (_body_key(key) for key in _table_paths(fields, table))
    return {key: {"choices": ALL} for key in bodies if keys.get(table, key) is None}


def read_body_tables(fields: Mapping[str, FieldInfo], table: dict[str, Any]) -> dict[str, SmallBodies]:
    """Puts each table of small bodies in the place of its path, and returns them by their body's key."""
    read = {}
    for key, path in _table_paths(fields, table).items():
        from tradespace.case.small_body_table import read_small_bodies  # pyarrow is slow to import.

        try:
            read[_body_key(key)] = bodies = read_small_bodies(path)
        except InputError as error:
            raise FieldError({key: f"In {key}: {error}"}) from None
        keys.put(table, key, bodies)
    return read


def _table_paths(fields: Mapping[str, FieldInfo], table: Mapping[str, Any]) -> dict[str, str]:
    names = (key for key, field in fields.items() if IS_BODY_TABLE in keys.field_types(field))
    return {key: path for key in names if isinstance(path := keys.get(table, key), str) and path}


def _body_key(table_key: str) -> str:
    return table_key.removesuffix("table") + "body"


@dataclass(frozen=True)
class WordChoices:
    """The words that an entry of `[inputs]` offers for a setting. A row of a table has its own name."""

    name: str
    field: FieldInfo
    words: tuple[str, ...]
    fixed: str | None
    table: SmallBodies | None

    @classmethod
    def read(cls, name: str, field: FieldInfo, entry: Any, table: SmallBodies | None) -> "WordChoices":
        """`entry` is a word, a list of words, or a table with `choices` and perhaps `fixed`."""
        entry = (
            entry if isinstance(entry, dict) else {"choices": entry if isinstance(entry, list) else [entry]}
        )
        advice = 'Give a word in quotes, a list of them, or { choices = "all" }.'
        for key in entry.keys() - set(_ENTRY_KEYS):
            hint = suggest(key, _ENTRY_KEYS)
            raise InputError(f"{name} is a word, so it has no '{key}'. {hint if '?' in hint else advice}")
        choices, fixed = entry.get("choices"), entry.get("fixed")
        if choices != ALL and not (isinstance(choices, list) and choices):
            raise InputError(f"{name} has no choices. {advice}")
        for word in (*(choices if choices != ALL else ()), *[fixed] * (fixed is not None)):
            if not (isinstance(word, str) and word.strip()):
                raise InputError(f"A choice of {name} must be a word in quotes, not {word!r}.")
        words = _all_words(name, field, table) if choices == ALL else (own_name(x, table) for x in choices)
        return cls(name, field, tuple(words), fixed and own_name(fixed, table), table)

    @property
    def first(self) -> str:
        """Wherever the model derives something from the setting, it uses this word."""
        return self.fixed or self.words[0]

    @property
    def to_check(self) -> list[str]:
        """The case must hold with each of these words. One row stands for a table that was checked."""
        words = list(dict.fromkeys((self.first, *self.words)))
        rows = set(self.table.names if self.table else ())
        first_row = next((each for each in words if each in rows), None)
        return [each for each in words if each == first_row or each not in rows]

    def as_input(self, spellings: Mapping[str, str], stated: object) -> Input:
        """`spellings` has the settings' own form of some words, and `stated` is the setting's own value."""
        by_key: dict[str, str] = {}
        for word in (spellings.get(each, each) for each in self.words):
            by_key.setdefault(name_key(word), word)
        fixed = self.fixed and spellings.get(self.fixed, self.fixed)
        if fixed and name_key(fixed) not in by_key:
            by_key = {name_key(fixed): fixed}
        codes = {key: code for code, key in enumerate(by_key)}
        chosen = (codes[name_key(fixed)],) if fixed else tuple(codes.values())
        stated_code = codes.get(name_key(own_name(stated, self.table))) if isinstance(stated, str) else None
        nominal = chosen[0] if len(chosen) == 1 else stated_code
        description = self.field.description or ""
        column = Column(self.name, "input", "category", "", description, categories=tuple(by_key.values()))
        return Input(column, Choices(chosen), None if nominal is None else float(nominal))


def _all_words(name: str, field: FieldInfo, table: SmallBodies | None) -> tuple[str, ...]:
    literals = (get_args(each) for each in keys.field_types(field) if get_origin(each) is Literal)
    if not (words := table.names if table else next(literals, ())):
        raise InputError(f'{name} has no table to take "all" from. List its choices, as ["mars", "venus"].')
    return words


def own_name(word: str, table: SmallBodies | None) -> str:
    """Returns the own name of the table's row that a word names, or else the word."""
    row = table.find(word) if table else None
    return table.names[row] if table and row is not None else word.strip()


def check_words(
    choices: WordChoices, table: dict[str, Any], check: Callable[[dict[str, Any]], Section]
) -> dict[str, str]:
    """Checks the case with each word in turn, and returns each word as the settings spell it."""
    spellings = {}
    for word in choices.to_check:
        keys.put(table, choices.name, word)
        with _naming_choice(choices.name, word):
            spellings[word] = setting_at(check(table), choices.name)
    keys.put(table, choices.name, choices.first)
    return spellings


@contextmanager
def _naming_choice(name: str, word: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise FieldError({name: f"With the choice '{word}' of {name}: {error}"}) from None


def setting_at(settings: Section, dotted: str) -> Any:
    """Returns the value of validated settings at a dotted key."""
    node: Any = settings
    for label in dotted.split("."):
        node = node[find_item(node, label) or 0] if isinstance(node, list) else getattr(node, label)
    return node
