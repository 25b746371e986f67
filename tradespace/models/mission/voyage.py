"""Every segment flown, for a batch of designs, and the gaps between them."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Self

import numpy as np

from optim.problem.columns import Array
from tradespace.models.mission.checks import state_body
from tradespace.models.mission.passage import HITS, NO_EPHEMERIS, NO_HALO, NO_START, Passage
from tradespace.models.mission.places import Node, from_frame, length, rows_of, to_frame
from tradespace.models.mission.plan import End, Leg, Plan
from tradespace.models.mission.settings import Settings

LOWEST_KM = -0.001
"""The least altitude of a flight that does not hit the body. One may end on the surface."""


class Voyage:
    """With `ignore_surface`, a flight goes on below the surface, so that a solver can see which way is up."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        plan: Plan,
        size: int,
        rounding_km_s: Array | float = 0.0,
        keep_trajectory: bool = False,
        ignore_surface: bool = True,
    ) -> None:
        self.plan, self.sky, self.size, self.status = plan, plan.sky, size, np.zeros(size)
        self.passages: dict[str, Passage] = {}
        for name in plan.order:
            self.passages[name] = passage = Passage(plan.legs[name], plan.sky, self.status, rounding_km_s)
            start = self._start(passage)
            duration_s = self._duration_s(passage.leg, start)
            target = self._target(passage, start.time_s + duration_s)
            passage.run(
                start, duration_s, target, keep_trajectory=keep_trajectory, ignore_surface=ignore_surface
            )
        self.passages = {name: self.passages[name] for name in plan.legs}
        self.gaps = {name: self._gaps(each) for name, each in self.passages.items() if each.leg.links.join}
        """Each joined segment's end less what it must meet, on its own axes, by what is matched."""

    @classmethod
    def of_one(cls, settings: Settings, ignore_surface: bool) -> Self:
        return cls(Plan(settings), 1, keep_trajectory=True, ignore_surface=ignore_surface)

    def node(self, end: End) -> Node:
        passage = self.passages[end.segment]
        return passage.start if end.is_start else passage.end

    def note_hits(self) -> None:
        for each in self.passages.values():
            if each.flown:
                each.fail(each.flown.min_altitude_km < LOWEST_KM, HITS)

    def open_gaps(self) -> Iterator[tuple[str, str, float]]:
        """The first design's that are wider than allowed: the segment, what is matched, and the size."""
        for name, gaps in self.gaps.items():
            for what, parts in gaps.items():
                if (size := float(length(parts)[0])) > self.plan.settings.gaps.most(what):
                    yield name, what, size

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The times and masses at both ends of the first craft's segments, with a row for each end."""
        passages = (self.passages[each.name] for each in self.plan.main)
        nodes = [node for each in passages for node in (each.start, each.end)]
        return np.array([each.time_s for each in nodes]), np.array([each.mass_kg for each in nodes])

    @property
    def final_mass_kg(self) -> Array:
        time_s, mass_kg = self.ends
        return np.where(time_s == time_s.max(axis=0), mass_kg, np.inf).min(axis=0)

    def _each(self, value: object) -> Array:
        return np.full(self.size, value, np.float64)

    def _start(self, passage: Passage) -> Node:
        leg, segment = passage.leg, passage.leg.segment
        if leg.links.start:
            node = self.node(leg.links.start)
        else:
            time_s = self._each(0.0 if (stated := segment.seconds("time")) is None else stated)
            node = self._stated(passage, Node(leg.body, time_s, np.empty(0), self._each(leg.craft.mass_kg)))
        if segment.mass_kg is not None:
            node = node._replace(mass_kg=self._each(segment.mass_kg))
        elif segment.craft and "mass_kg" in segment.craft.model_fields_set:
            node = node._replace(mass_kg=self._each(segment.craft.mass_kg))
        node = self.sky.about(leg.body, node)
        passage.known(node.states, NO_EPHEMERIS)
        return node

    def _stated(self, passage: Passage, node: Node) -> Node:
        leg, segment = passage.leg, passage.leg.segment
        if segment.halo:
            centre, states, is_missing = self.sky.on_halo(segment.halo, node.time_s)
            passage.fail(is_missing, NO_HALO)
            return node._replace(centre=centre, states=states)
        centre, states = state_body(leg), np.zeros((self.size, 6))
        if segment.state:
            states = states + segment.state.cartesian(centre, self.sky.epoch_j2000_s + node.time_s)
        return node._replace(
            centre=centre, states=from_frame(leg.frame, centre, passage.known(states, NO_START))
        )

    def _duration_s(self, leg: Leg, start: Node) -> Array:
        if isinstance(end := leg.links.until or leg.links.target, End):
            return self.node(end).time_s - start.time_s
        if leg.segment.burn and leg.segment.is_sized:  # only its sign, until the mass is known
            return self._each(leg.segment.burn.dv_km_s)
        return self._each(0.0 if (stated := leg.segment.seconds("duration")) is None else stated)

    def _target(self, passage: Passage, time_s: Array) -> Array | None:
        leg = passage.leg
        if leg.links.target:
            return self._states_of(leg.links.target, passage, time_s)
        if leg.segment.lambert and (position_km := leg.segment.lambert.position_km):
            return from_frame(leg.frame, leg.body, rows_of([*position_km, 0.0, 0.0, 0.0], self.size))
        return None

    def _states_of(self, link: End | str, passage: Passage, time_s: Array) -> Array:
        """About the segment's body. A body is taken at this time, and a segment's end at its own."""
        centre = passage.leg.body
        if isinstance(link, End):
            return passage.known(self.sky.about(centre, self.node(link)).states, NO_EPHEMERIS)
        return passage.known(self.sky.body(link, centre, time_s), NO_EPHEMERIS)

    def _gaps(self, passage: Passage) -> Mapping[str, Array]:
        leg, end = passage.leg, passage.end
        assert leg.links.join
        apart = to_frame(
            leg.frame, leg.body, end.states - self._states_of(leg.links.join, passage, end.time_s)
        )
        gaps = {"position": apart[:, :3], "velocity": apart[:, 3:]}
        if isinstance(leg.links.join, End):
            other = self.node(leg.links.join)
            gaps |= {
                "time": (end.time_s - other.time_s)[:, None],
                "mass": (end.mass_kg - other.mass_kg)[:, None],
            }
        return {what: gaps[what] for what in self.plan.matched(leg)}
