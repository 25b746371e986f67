"""The random numbers of a mission, which are its design's inputs."""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from dynamics.parameters import Section
from optim.problem.columns import Array, Column
from optim.problem.domains import Interval, Normal
from optim.problem.spec import Input

_UNITS = {"": "", "m": "m", "m_s": "m/s", "deg": "deg", "percent": "%"}


class Draw(NamedTuple):
    stem: str
    ending: str
    """The unit, as it ends a name."""
    size: Any
    """The standard deviation, or half the width if it is uniform. 0 draws nothing."""
    is_uniform: bool
    setting: str
    """The dotted name of the key that gives its size."""
    description: str

    @property
    def name(self) -> str:
        return f"{self.stem}_{self.ending}" if self.ending else self.stem

    @property
    def scaled_name(self) -> str:
        """A size that differs among the designs cannot be a domain's, so the draw is a multiple of it."""
        return f"{self.stem}_scaled"

    def as_input(self, varied: Collection[str]) -> Input | None:
        column, size = Column(self.name, "input", "real", _UNITS[self.ending], self.description), self.size
        if self.setting in varied:
            description = f"{self.description}, as a multiple of {self.setting}"
            column, size = Column(self.scaled_name, "input", description=description), 1.0
        domain = Interval(-size, size) if self.is_uniform else Normal(0.0, size)
        return Input(column, domain, nominal=0.0, follows_presets=False) if size else None

    def of(self, inputs: Mapping[str, Array], count: int) -> Array:
        if self.scaled_name in inputs:
            return inputs[self.scaled_name] * self.size
        return inputs.get(self.name, np.zeros(count))


class Dispersed(Section):
    """A table whose numbers are the sizes of errors."""

    distribution: Literal["gaussian", "uniform"] = Field(
        default="gaussian",
        title="Distribution",
        description="Each size is a standard deviation, or for uniform the greatest error either way",
    )

    def draw(self, table: str, key: str, stem: str, description: str) -> Draw:
        """Of the size that `key` gives, in the unit that ends it."""
        ending = next((each for each in ("percent", "deg", "m_s", "m") if key.endswith(f"_{each}")), "")
        size, is_uniform = getattr(self, key), self.distribution == "uniform"
        return Draw(stem, ending, 0.0 if size is None else size, is_uniform, f"{table}.{key}", description)


def size_field(title: str, description: str, most: float = 1e9, default: float | None = 0.0) -> Any:
    return Field(default=default, ge=0, le=most, title=title, description=description)
