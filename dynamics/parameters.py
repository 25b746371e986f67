"""What a model's settings are made of: tables, tables with several forms, lists, vectors and files."""

from collections.abc import Iterator, Mapping, Sequence
from types import UnionType
from typing import Annotated, Any, Literal, Self, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import CoreSchema, PydanticKnownError, core_schema

from dynamics.arrays import Rows

AXES = ("x", "y", "z")
IS_VECTOR, IS_FILE = "vector", "file"

Vector = Annotated[list[float], Field(min_length=3, max_length=3), IS_VECTOR]
"""Its parts are settings too, such as `position_km.x`. Those of any other list are numbered from 1."""

DataFile = Annotated[str, Field(min_length=1), IS_FILE]
"""A file that the model reads. The case names it from its own folder, and the model gets the full path."""


def optional(title: str, description: str, **limits: Any) -> Any:
    """A key that may be left out, and is then None."""
    return Field(default=None, title=title, description=description, **limits)


class Section(BaseModel):
    """A table of a case file.

    Give each number its limits (`gt`, `le`, …) and a description in its `Field`: messages, forms and the
    limits of a varied setting all come from there. A rule across keys is a `model_validator` that raises
    `ValueError` with a sentence saying what to do.

    A table in a list goes by its `name` if it has one, and else by its number from 1: `burns.2.step_deg`.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def varied(self, values: Mapping[str, object]) -> Self:
        """A copy with the settings of these dotted names replaced, unchecked, as by an array for each."""
        varied = self
        for name, value in values.items():
            varied = _replaced(varied, name.split("."), value)
        return varied


def _replaced(whole: Any, path: Sequence[str], value: object) -> Any:
    if not path:
        return value
    if isinstance(whole, Section):
        return whole.model_copy(update={path[0]: _replaced(getattr(whole, path[0]), path[1:], value)})
    place = find_item(whole, path[0])
    return [_replaced(each, path[1:], value) if at == place else each for at, each in enumerate(whole)]


def item_labels(items: Sequence[object]) -> list[str]:
    names = (each.get("name") if isinstance(each, dict) else getattr(each, "name", None) for each in items)
    return [
        name if isinstance(name, str) and name and "." not in name else str(number)
        for number, name in enumerate(names, 1)
    ]


def find_item(items: Sequence[object], label: str) -> int | None:
    labels = item_labels(items)
    if label in labels:
        return labels.index(label)
    return AXES.index(label) if label in AXES and len(items) == len(AXES) else None


class _OneOf:
    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        forms = section_types(source)

        def read(given: object) -> Section:
            if not isinstance(given, dict | Section):
                raise PydanticKnownError("dict_type")
            return (
                given
                if isinstance(given, Section)
                else best_fitting_section(forms, given).model_validate(given)
            )

        return core_schema.no_info_plain_validator_function(read)


ONE_OF = _OneOf()
"""`Annotated[A | B, ONE_OF]` is a table in whichever form its keys fit best, with that form's messages."""


def best_fitting_section(forms: Sequence[type[Section]], table: object) -> type[Section]:
    """The one whose fixed words and keys the table has most of, then lacks fewest of, then the first."""
    given = table if isinstance(table, dict) else {}

    def fit(form: type[Section]) -> tuple[int, int, int]:
        fields = form.model_fields
        words = [key for key in given if key in fields and get_origin(fields[key].annotation) is Literal]
        return (
            -sum(given[key] not in get_args(fields[key].annotation) for key in words),
            sum(key in fields for key in given),
            -sum(each.is_required() and key not in given for key, each in fields.items()) * bool(given),
        )

    return max(forms, key=fit)


def annotation_parts(annotation: Any) -> Iterator[Any]:
    """The types and the marks in an annotation, through its unions but not into its lists."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        for each in get_args(annotation):
            yield from annotation_parts(each)
    else:
        yield annotation


def section_types(annotation: Any) -> tuple[type[Section], ...]:
    return tuple(
        each for each in annotation_parts(annotation) if isinstance(each, type) and issubclass(each, Section)
    )


Whole = TypeVar("Whole")


def take_rows(whole: Whole, rows: Rows) -> Whole:
    """A Section, or a list or tuple of them, in which each array of several values has these rows."""
    given: Any = whole
    if isinstance(given, np.ndarray):
        given = given[rows] if given.ndim and len(given) > 1 else given
    elif isinstance(given, Section):
        parts = ((key, value, take_rows(value, rows)) for key, value in vars(given).items())
        changed = {key: new for key, old, new in parts if new is not old}
        given = given.model_copy(update=changed) if changed else given
    elif isinstance(given, list | tuple):
        items = [take_rows(each, rows) for each in given]
        if any(new is not old for new, old in zip(items, given, strict=True)):
            given = getattr(type(given), "_make", type(given))(items)
    return given


_WIDEST_DEG = 720  # room for a full turn on either side of any angle


def angle(title: str, description: str, optional: bool = False) -> Any:
    default = None if optional else ...
    return Field(default, ge=-_WIDEST_DEG, le=_WIDEST_DEG, title=title, description=description)
