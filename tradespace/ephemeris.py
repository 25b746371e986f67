"""A design's states in time. A model offers them through `Model.ephemeris`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from dynamics.parameters import AXES
from optim.problem.columns import Array, Column


def state_columns(description: str = "") -> tuple[Column, ...]:
    """A position and a velocity."""
    return (
        *(Column(f"{axis}_km", unit="km", description=description) for axis in AXES),
        *(Column(f"v{axis}_km_s", unit="km/s", description=description) for axis in AXES),
    )


class EphemerisArc(NamedTuple):
    """Rows that can be interpolated: no impulse lies among them. Their time may run either way."""

    name: str
    rows: int
    """How many. They follow those of the arc before."""
    body: str | None
    frame: str | None = None
    craft: str = ""


@dataclass(frozen=True)
class Ephemeris:
    """States in an inertial frame, close enough together to interpolate."""

    body: str | None
    """The central body's name, or None if it is not known."""
    epoch: datetime | None
    """Time 0 in UTC, or None for J2000."""
    time_s: Array
    states: Array
    """A row for each time: the position in km and the velocity in km/s."""
    extra_columns: tuple[tuple[Column, Array], ...] = ()
    remarks: tuple[str, ...] = ()
    """What a reader must know, such as that the states are approximate."""
    frame: str | None = None
    """As an OEM names it, such as ICRF, or None for the body's equator."""
    arcs: tuple[EphemerisArc, ...] = ()
    """If there are any, each has its own body and frame."""

    def by_arc(self) -> Iterator[tuple[EphemerisArc, slice]]:
        first = 0
        for arc in self.arcs or (EphemerisArc("", len(self.time_s), self.body, self.frame),):
            yield arc, slice(first, first + arc.rows)
            first += arc.rows

    @property
    def table(self) -> dict[Column, Array]:
        states = dict(zip(state_columns(), self.states.T, strict=True))
        return (
            {Column("time_s", unit="s"): self.time_s}
            | states
            | dict(self.extra_columns)
            | dict(self._labels())
        )

    def _labels(self) -> Iterator[tuple[Column, Array]]:
        """Each row's arc, and whatever else differs among the arcs."""
        labels = {
            "arc": [each.name for each in self.arcs],
            "craft": [each.craft for each in self.arcs],
            "centre": [each.body or "unknown" for each in self.arcs],
            "frame": [each.frame or "equator" for each in self.arcs],
        }
        for name, words in labels.items():
            if len(known := tuple(dict.fromkeys(words))) > (name != "arc"):
                codes = np.repeat(
                    [float(known.index(each)) for each in words], [each.rows for each in self.arcs]
                )
                yield Column(name, kind="category", categories=known), codes


def concatenate_arcs(parts: Sequence[tuple[str, str, Ephemeris]], remarks: Sequence[str] = ()) -> Ephemeris:
    """From each arc's name, craft and states. All have one epoch. A column that an arc lacks is NaN there."""
    each_one = [part for _, _, part in parts]
    first, columns = (
        each_one[0],
        dict.fromkeys(column for part in each_one for column, _ in part.extra_columns),
    )

    def gathered(column: Column) -> Array:
        return np.concatenate(
            [dict(part.extra_columns).get(column, part.time_s * np.nan) for part in each_one]
        )

    return Ephemeris(
        first.body,
        first.epoch,
        np.concatenate([part.time_s for part in each_one]),
        np.concatenate([part.states for part in each_one]),
        tuple((column, gathered(column)) for column in columns),
        tuple(dict.fromkeys([*remarks, *(remark for part in each_one for remark in part.remarks)])),
        first.frame,
        tuple(
            EphemerisArc(name, len(part.time_s), part.body, part.frame, craft) for name, craft, part in parts
        ),
    )
