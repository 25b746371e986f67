"""All that stays the same from one flight of a design to the next."""

import copy
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.environment.bodies import Body
from dynamics.forces.parameters import Forces, UserForce, is_j2_only
from dynamics.parameters import Section, take_rows
from dynamics.propagation.parameters import IntegratorOptions, Spacecraft

if TYPE_CHECKING:
    from dynamics.forces.force_model import ForceModel

_SPARE = 0.1  # of a span, tabulated past each end, since the next flight is seldom quite the same


class Linked(NamedTuple):
    """A world as the flight kernel reaches it. The addresses hold while this does."""

    world: "ForceModel"
    span_j2000_s: tuple[float, float]
    memory: Array
    address: int
    link: int


class PropagatorSetup:
    """Any number of its sections may be an array with one value for each design.

    Make it once and fly it often, from one thread: it keeps its tables. `extra` is a further force, as
    `world_of` takes it.
    """

    def __init__(
        self,
        body: Body,
        forces: Forces | None = None,
        craft: Spacecraft | None = None,
        integrator: IntegratorOptions | None = None,
        extra: UserForce | None = None,
    ) -> None:
        self.body, self.forces, self.extra = body, forces, extra
        self.craft, self.integrator = craft or Spacecraft(), integrator or IntegratorOptions()
        self.is_j2_only = is_j2_only(forces) and extra is None
        self.errors: dict[int, Exception] = {}
        """The first exception that `extra` raised for each design."""
        self._body, self._worlds = body, dict[tuple[bool, bool], Linked]()
        self._count = max(np.size(each) for each in _numbers(body, forces))
        self.designs: Rows = np.arange(self._count)

    @property
    def error(self) -> Exception | None:
        return next(iter(self.errors.values()), None)

    def take(self, rows: Rows) -> "PropagatorSetup":
        """A cheap view in which flight k is of design `rows[k]`, as for finite differences."""
        view = copy.copy(self)
        view.body, view.craft, view.integrator = take_rows((self.body, self.craft, self.integrator), rows)
        view.designs = take_rows(self.designs, rows)
        return view

    def linked(self, first_j2000_s: float, last_j2000_s: float, wants: tuple[bool, bool]) -> Linked:
        """`wants` says whether the Sun and the body's orientation are needed beyond the forces."""
        old = self._worlds.get(wants)
        if old and old.span_j2000_s[0] <= first_j2000_s and last_j2000_s <= old.span_j2000_s[1]:
            return old
        from dynamics.forces.assembly import build_force_model
        from dynamics.propagation.full import (
            WORLD_BYTES,
            linked,  # J2 alone needs none of it
        )

        spare_s = _SPARE * (last_j2000_s - first_j2000_s) if old else 0.0
        span = first_j2000_s - spare_s, last_j2000_s + spare_s
        world = build_force_model(self._body, self.forces, *span, self._count, *wants, user_force=self.extra)
        memory = np.empty(WORLD_BYTES // 8)
        address = memory.ctypes.data
        self._worlds[wants] = Linked(world, span, memory, address, linked(world, address))
        return self._worlds[wants]

    def collect_errors(self, world: "ForceModel") -> None:
        if self.extra is not None:
            from dynamics.forces.user_force import user_force_errors

            self.errors.update(user_force_errors(world) | self.errors)


def _numbers(*sections: Section | None) -> list[Any]:
    values = (each for section in sections if section for each in vars(section).values())
    return [0.0, *(each for each in values if isinstance(each, np.ndarray))]
