"""Multiple shooting: every segment of a mission is propagated, and each join gives its defects.

A join's defects are the segment's final position, velocity, time and mass less those of what it must meet. A
design is a continuous trajectory when all its defects vanish. This module only evaluates the defects, for a
batch of designs; an optimiser drives them to zero. Outputs and messages call the norm of a defect a gap.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.mission.frames import Node, broadcast_rows, from_frame, to_frame
from dynamics.mission.segment_graph import Endpoint, ResolvedSegment, SegmentGraph
from dynamics.mission.segment_propagation import (
    IMPACT,
    IMPOSSIBLE_START,
    NO_EPHEMERIS,
    NO_HALO,
    PropagatedSegment,
)
from dynamics.propagation.results import Trajectory
from dynamics.vectors import row_norm

MIN_ALTITUDE_KM = -0.001
"""A segment that goes below this altitude hits its body. The margin lets a segment end on the surface."""


class SegmentTrajectory(NamedTuple):
    """The trajectory of one segment in forward time. Its times count from `start_s`, the segment's start."""

    segment: ResolvedSegment
    trajectory: Trajectory
    start_s: float

    @property
    def time_s(self) -> Array:
        """The times of the trajectory's rows, from the mission's epoch."""
        return self.start_s + self.trajectory.time_s


class PropagatedMission:
    """Propagates every segment for a batch of `designs`, and holds the results and the defects.

    Each impulse costs √(Δv² + ε²), where ε is `dv_smoothing_km_s`, so that an optimiser can differentiate the
    cost at Δv = 0. With `ignore_surface`, propagation continues below a body's surface, so that the minimum
    altitude still has a gradient there. `keep_trajectory` stores the trajectories.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        graph: SegmentGraph,
        designs: int = 1,
        dv_smoothing_km_s: Array | float = 0.0,
        keep_trajectory: bool = False,
        ignore_surface: bool = True,
    ) -> None:
        self.graph, self.ephemerides, self.designs = graph, graph.ephemerides, designs
        self.status = np.zeros(designs)
        """A design's status is 0, or else 1 + an index of `segment_propagation.FAILURES`."""
        self.segments = {
            name: PropagatedSegment(segment, graph.ephemerides, self.status, dv_smoothing_km_s)
            for name, segment in graph.segments.items()
        }
        options = {"keep_trajectory": keep_trajectory, "ignore_surface": ignore_surface}
        for each in (self.segments[name] for name in graph.propagation_order):
            start = self._initial_node(each)
            duration_s = self._duration_s(each.segment, start)
            target = self._lambert_target(each, start.time_s + duration_s)
            each.propagate(start, duration_s, target, options)
        joined = [name for name, segment in graph.segments.items() if segment.links.join]
        self.defects = {name: self._join_defects(name) for name in joined}
        """The multiple-shooting defects are held by the segment's name, and then by the matched quantity."""

    def _join_defects(self, name: str) -> dict[str, Array]:
        """Returns the defects of one join: the segment's end less what it must meet.

        "position" in km and "velocity" in km/s have shape (n, 3), on the axes of the segment's frame. "time"
        in s and "mass" in kg have shape (n, 1). Only the quantities that the join matches are returned.
        """
        segment, end = self.graph.segments[name], self.segments[name].end
        join = segment.links.join
        assert join
        other_states = self._linked_states(self.segments[name], join, end.time_s)
        difference = to_frame(segment.frame, segment.body, end.states - other_states)
        defects = {"position": difference[:, :3], "velocity": difference[:, 3:]}
        if isinstance(join, Endpoint):
            defects["time"] = (end.time_s - self._node(join).time_s)[:, None]
            defects["mass"] = (end.mass_kg - self._node(join).mass_kg)[:, None]
        return {quantity: defects[quantity] for quantity in self.graph.matched_quantities(segment)}

    def defect_norms(self) -> Iterator[tuple[str, str, float]]:
        """Yields the segment's name, the quantity and the norm of each defect of the first design."""
        for name, defects in self.defects.items():
            for quantity, defect in defects.items():
                yield name, quantity, float(row_norm(defect)[0])

    def violated_defects(self) -> list[tuple[str, str, float]]:
        """Returns those of `defect_norms` that exceed their tolerances."""
        tolerance = self.graph.parameters.gaps.tolerance
        return [(name, kind, norm) for name, kind, norm in self.defect_norms() if norm > tolerance(kind)]

    def force_errors(self) -> dict[int, str]:
        """Returns the message of each exception in an extra force, by the failed design's row."""
        return {row: error for each in self.segments.values() for row, error in each.force_errors.items()}

    def fail_impacts(self) -> None:
        """Fails each design that went below a body's surface, which `ignore_surface` allowed until now."""
        for each in self.segments.values():
            if each.propagation:
                each.fail(each.propagation.min_altitude_km < MIN_ALTITUDE_KM, IMPACT)

    @property
    def time_of_flight_s(self) -> Array:
        """The time from the first craft's earliest node to its latest."""
        return np.ptp(self._first_craft_nodes[0], axis=0)

    @property
    def final_mass_kg(self) -> Array:
        """The first craft's mass at its latest node, or the least mass if several nodes share that time."""
        time_s, mass_kg = self._first_craft_nodes
        return np.where(time_s == time_s.max(axis=0), mass_kg, np.inf).min(axis=0)

    def final_states(self, name: str) -> Array:
        """Returns the states at the end of the named segment, in its frame; shape (n, 6)."""
        segment = self.graph.segments[name]
        return to_frame(segment.frame, segment.body, self.segments[name].end.states)

    def final_eccentricity_vector(self, name: str) -> Array:
        """Returns v × h / μ − r / |r|, shape (n, 3). Unlike its norm, the vector is smooth at e = 0."""
        position, velocity = np.hsplit(self.final_states(name), 2)
        mu_km3_s2 = np.reshape(self.graph.segments[name].body.mu_km3_s2, (-1, 1))
        radial = position / row_norm(position)[:, None]
        return np.cross(velocity, np.cross(position, velocity)) / mu_km3_s2 - radial

    def final_inclination_vector_deg(self, name: str) -> Array:
        """Returns 2 (hx, hy) / (|h| + hz) in degrees, shape (n, 2), which is smooth at i = 0.

        The norm is 2 tan(i / 2), so a retrograde equatorial orbit is far from zero.
        """
        position, velocity = np.hsplit(self.final_states(name), 2)
        momentum = np.cross(position, velocity)
        return np.degrees(2 * momentum[:, :2] / (row_norm(momentum) + momentum[:, 2])[:, None])

    def trajectories(self) -> list[SegmentTrajectory]:
        """Returns the first design's stored trajectories, ordered by craft and then by time."""
        arcs = []
        for each in self.segments.values():
            for stored in each.propagation.trajectories[:1] if each.propagation else ():
                if len(stored.time_s) > 1:
                    forward = Trajectory(*(column[:: int(each.time_sign[0])] for column in stored))
                    arcs.append(SegmentTrajectory(each.segment, forward, float(each.start.time_s[0])))
        crafts = [each.segment.craft.name for each in arcs]
        return sorted(arcs, key=lambda arc: (crafts.index(arc.segment.craft.name), arc.time_s.min()))

    @cached_property
    def _first_craft_nodes(self) -> tuple[Array, Array]:
        """The times and the masses at both ends of the first craft's segments, each of shape (nodes, n)."""
        segments = (self.segments[each.name] for each in self.graph.first_craft_segments)
        nodes = [node for each in segments for node in (each.start, each.end)]
        return np.array([each.time_s for each in nodes]), np.array([each.mass_kg for each in nodes])

    def _node(self, endpoint: Endpoint) -> Node:
        propagated = self.segments[endpoint.segment]
        return propagated.start if endpoint.is_start else propagated.end

    def _broadcast(self, value: object) -> Array:
        return np.full(self.designs, value, np.float64)

    def _initial_node(self, propagated: PropagatedSegment) -> Node:
        segment, parameters = propagated.segment, propagated.segment.parameters
        node = self._node(segment.links.start) if segment.links.start else self._stated_node(propagated)
        if parameters.mass_kg is not None:
            node = node._replace(mass_kg=self._broadcast(parameters.mass_kg))
        elif parameters.craft and "mass_kg" in parameters.craft.model_fields_set:
            node = node._replace(mass_kg=self._broadcast(parameters.craft.mass_kg))
        node = self.ephemerides.recentre(node, segment.body)
        propagated.require_finite(node.states, NO_EPHEMERIS)
        return node

    def _stated_node(self, propagated: PropagatedSegment) -> Node:
        """Returns the start that a segment states itself: a point on a halo, a state, or a body's centre."""
        segment, parameters = propagated.segment, propagated.segment.parameters
        time_s = self._broadcast(parameters.seconds("time"))
        if parameters.halo:
            centre, states, is_missing = self.ephemerides.halo_states(parameters.halo, time_s)
            propagated.fail(is_missing, NO_HALO)
        else:
            centre, states = segment.state_centre, np.zeros((self.designs, 6))
            if parameters.state:
                states = states + parameters.state.cartesian(centre, self.ephemerides.epoch_j2000_s + time_s)
            states = from_frame(segment.frame, centre, propagated.require_finite(states, IMPOSSIBLE_START))
        return Node(centre, time_s, states, self._broadcast(segment.craft.mass_kg))

    def _duration_s(self, segment: ResolvedSegment, start: Node) -> Array:
        """Returns the signed duration. For a burn sized by its Δv, only the sign is right at this point."""
        if isinstance(end := segment.links.until or segment.links.lambert_target, Endpoint):
            return self._node(end).time_s - start.time_s
        if segment.parameters.burn and segment.parameters.is_sized_by_dv:
            return self._broadcast(segment.parameters.burn.dv_km_s)
        return self._broadcast(segment.parameters.seconds("duration"))

    def _lambert_target(self, propagated: PropagatedSegment, time_s: Array) -> Array | None:
        segment = propagated.segment
        if segment.links.lambert_target:
            return self._linked_states(propagated, segment.links.lambert_target, time_s)
        if segment.parameters.lambert and (position_km := segment.parameters.lambert.position_km):
            states = broadcast_rows([*position_km, 0, 0, 0], self.designs)
            return from_frame(segment.frame, segment.body, states)
        return None

    def _linked_states(self, propagated: PropagatedSegment, link: Endpoint | str, time_s: Array) -> Array:
        """Returns states about the segment's body: a body's at `time_s`, or an endpoint's at its own time."""
        centre = propagated.segment.body
        if isinstance(link, Endpoint):
            states = self.ephemerides.recentre(self._node(link), centre).states
        else:
            states = self.ephemerides.body_states(link, centre, time_s)
        return propagated.require_finite(states, NO_EPHEMERIS)
