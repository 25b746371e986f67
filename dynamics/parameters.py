"""The base class of every table of parameters, and the types that the keys of a table can have.

A table is a frozen pydantic model, called a `Section`. A dotted name, such as `burns.2.step_deg`, addresses
any parameter within it. To evaluate a batch, `Section.varied` puts arrays in the place of numbers.
"""

from collections.abc import Iterator, Mapping, Sequence
from types import UnionType
from typing import Annotated, Any, Literal, Self, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import CoreSchema, PydanticKnownError, core_schema

from dynamics.arrays import Rows

AXES = ("x", "y", "z")
IS_VECTOR, IS_FILE = "vector", "file"
_MAX_ANGLE_DEG = 720  # This leaves room for a full turn on either side of any angle.
_Parameters = TypeVar("_Parameters")

Vector = Annotated[list[float], Field(min_length=3, max_length=3), IS_VECTOR]
"""A vector's components have names such as `position_km.x`. Items of any other list are numbered from 1."""

DataFile = Annotated[str, Field(min_length=1), IS_FILE]
"""A case gives the path of a data file from its own folder, and the model receives the full path."""


def optional(title: str, description: str, **limits: Any) -> Any:
    """Declares a key that may be left out, and is then None."""
    return Field(default=None, title=title, description=description, **limits)


def angle(title: str, description: str, optional: bool = False) -> Any:
    """Declares a key that holds an angle in degrees."""
    default = None if optional else ...
    return Field(default, ge=-_MAX_ANGLE_DEG, le=_MAX_ANGLE_DEG, title=title, description=description)


class Section(BaseModel):
    """A table of parameters, as a case file gives it.

    Give each number its limits (`gt`, `le`, …) and a description in its `Field`: messages, forms and the
    limits of a varied setting all come from there. A rule across keys is a `model_validator` that raises
    `ValueError` with a sentence saying what to do.

    A table in a list goes by its `name` if it has one, and else by its number from 1: `burns.2.step_deg`.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def varied(self, values: Mapping[str, object]) -> Self:
        """Returns a copy with new values under these dotted names. They are unchecked, so may be arrays."""
        copy = self
        for name, value in values.items():
            copy = _replace(copy, name.split("."), value)
        return copy


def _replace(parent: Any, path: Sequence[str], value: object) -> Any:
    if not path:
        return value
    if isinstance(parent, Section):
        return parent.model_copy(update={path[0]: _replace(getattr(parent, path[0]), path[1:], value)})
    index = find_item(parent, path[0])
    return [_replace(item, path[1:], value) if i == index else item for i, item in enumerate(parent)]


def take_rows(parameters: _Parameters, rows: Rows) -> _Parameters:
    """Selects rows of a batch from each array of several values in a `Section`, or in a list or a tuple."""
    node: Any = parameters
    if isinstance(node, np.ndarray):
        node = node[rows] if node.ndim and len(node) > 1 else node
    elif isinstance(node, Section):
        changed = {key: new for key, old in vars(node).items() if (new := take_rows(old, rows)) is not old}
        node = node.model_copy(update=changed) if changed else node
    elif isinstance(node, list | tuple):
        items = [take_rows(item, rows) for item in node]
        if any(new is not old for new, old in zip(items, node, strict=True)):
            node = getattr(type(node), "_make", type(node))(items)
    return node


def item_labels(items: Sequence[object]) -> list[str]:
    """Returns what each item of a list is called in a dotted name: its `name`, or its number from 1."""
    names = (item.get("name") if isinstance(item, dict) else getattr(item, "name", None) for item in items)
    return [
        name if isinstance(name, str) and name and "." not in name else str(number)
        for number, name in enumerate(names, 1)
    ]


def find_item(items: Sequence[object], label: str) -> int | None:
    """Returns the index of the item with this label, if any. A list of three also answers to x, y and z."""
    labels = item_labels(items)
    if label in labels:
        return labels.index(label)
    return AXES.index(label) if label in AXES and len(items) == len(AXES) else None


class _OneOf:
    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        sections = section_types(source)

        def validate(table: object) -> Section:
            if isinstance(table, dict):
                return best_fitting_section(sections, table).model_validate(table)
            if not isinstance(table, Section):
                raise PydanticKnownError("dict_type")
            return table

        return core_schema.no_info_plain_validator_function(validate)


ONE_OF = _OneOf()
"""`Annotated[A | B, ONE_OF]` reads a table as the section that fits it best, with that section's messages."""


def best_fitting_section(sections: Sequence[type[Section]], table: object) -> type[Section]:
    """Chooses which of several alternative sections a table was meant to be.

    The choice is the section with the fewest `Literal` keys that the table contradicts, then with the most
    keys in common, then with the fewest required keys missing. A tie goes to the first section.
    """
    given = table if isinstance(table, dict) else {}

    def score(section: type[Section]) -> tuple[int, int, int]:
        fields = section.model_fields
        literals = [key for key in given if key in fields and get_origin(fields[key].annotation) is Literal]
        return (
            -sum(given[key] not in get_args(fields[key].annotation) for key in literals),
            sum(key in fields for key in given),
            -sum(field.is_required() and key not in given for key, field in fields.items()) * bool(given),
        )

    return max(sections, key=score)


def annotation_parts(annotation: Any) -> Iterator[Any]:
    """Yields the types and the metadata in an annotation, looking through its unions but not into lists."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        for argument in get_args(annotation):
            yield from annotation_parts(argument)
    else:
        yield annotation


def section_types(annotation: Any) -> tuple[type[Section], ...]:
    parts = annotation_parts(annotation)
    return tuple(part for part in parts if isinstance(part, type) and issubclass(part, Section))
