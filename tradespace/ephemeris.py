"""A design's trajectory as a table of states. `Model.ephemeris` returns one, and `oem.py` exports it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from dynamics.parameters import AXES
from optim.problem.columns import Array, Column


def state_columns(description: str = "") -> tuple[Column, ...]:
    """Returns the six columns of a Cartesian position and velocity."""
    return (
        *(Column(f"{axis}_km", unit="km", description=description) for axis in AXES),
        *(Column(f"v{axis}_km_s", unit="km/s", description=description) for axis in AXES),
    )


class EphemerisArc(NamedTuple):
    """An arc is a run of rows with no impulse, so it can be interpolated. Its time may run either way."""

    name: str
    rows: int
    """This is the number of rows, which follow those of the previous arc."""
    body: str | None
    frame: str | None = None
    craft: str = ""


@dataclass(frozen=True)
class Ephemeris:
    """An ephemeris holds states in an inertial frame, close enough together to interpolate."""

    body: str | None
    """This is the central body's name, or None if the body is not known."""
    epoch: datetime | None
    """This is time 0 in UTC, or None for J2000."""
    time_s: Array
    states: Array
    """Each time has a row of six: the position in km and the velocity in km/s."""
    extra_columns: tuple[tuple[Column, Array], ...] = ()
    remarks: tuple[str, ...] = ()
    """Remarks tell a reader what they must know, such as that the states are approximate."""
    frame: str | None = None
    """This is the frame's name in an OEM, such as ICRF, or None for the body's equator."""
    arcs: tuple[EphemerisArc, ...] = ()
    """If there are arcs, each has its own body and frame."""

    def by_arc(self) -> Iterator[tuple[EphemerisArc, slice]]:
        """Yields each arc with its rows. An ephemeris that lists no arcs is a single arc."""
        first = 0
        for arc in self.arcs or (EphemerisArc("", len(self.time_s), self.body, self.frame),):
            yield arc, slice(first, first + arc.rows)
            first += arc.rows

    @property
    def table(self) -> dict[Column, Array]:
        states = zip(state_columns(), self.states.T, strict=True)
        time = Column("time_s", unit="s"), self.time_s
        return dict([time, *states, *self.extra_columns, *self._label_columns()])

    def _label_columns(self) -> Iterator[tuple[Column, Array]]:
        """Yields each row's arc, and also its craft, centre and frame where those differ among the arcs."""
        labels_by_column = {
            "arc": [arc.name for arc in self.arcs],
            "craft": [arc.craft for arc in self.arcs],
            "centre": [arc.body or "unknown" for arc in self.arcs],
            "frame": [arc.frame or "equator" for arc in self.arcs],
        }
        for name, labels in labels_by_column.items():
            if len(categories := tuple(dict.fromkeys(labels))) > (name != "arc"):
                codes = [float(categories.index(label)) for label in labels]
                column = Column(name, kind="category", categories=categories)
                yield column, np.repeat(codes, [arc.rows for arc in self.arcs])


def concatenate_arcs(arcs: Sequence[tuple[str, str, Ephemeris]], remarks: Sequence[str] = ()) -> Ephemeris:
    """Joins arcs that share an epoch. Each is given by its name, its craft's name and its ephemeris.

    An extra column that an arc lacks is NaN in that arc's rows.
    """
    parts = [part for _, _, part in arcs]

    def concatenate(column: Column) -> Array:
        return np.concatenate([dict(part.extra_columns).get(column, part.time_s * np.nan) for part in parts])

    columns = dict.fromkeys(column for part in parts for column, _ in part.extra_columns)
    return Ephemeris(
        parts[0].body,
        parts[0].epoch,
        np.concatenate([part.time_s for part in parts]),
        np.concatenate([part.states for part in parts]),
        tuple((column, concatenate(column)) for column in columns),
        tuple(dict.fromkeys([*remarks, *(remark for part in parts for remark in part.remarks)])),
        parts[0].frame,
        tuple(EphemerisArc(name, len(arc.time_s), arc.body, arc.frame, craft) for name, craft, arc in arcs),
    )
