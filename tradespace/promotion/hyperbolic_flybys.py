"""Promotes a tour to a mission in which each flyby is a hyperbola inside its body's sphere of influence.

A flyby becomes two segments, from its periapsis backward and forward to the sphere. A parking orbit at launch
or capture becomes one such segment. Each leg is a segment about the tour's centre, from one patch point to
the next, where a join constrains it. The tour's bodies are indexed from 0, and its legs from 1.
"""

import math
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.bodies import BODIES, Body
from dynamics.environment.frames import ECLIPTIC, ICRF, from_icrf
from dynamics.environment.named_bodies import reference_plane
from dynamics.mission.initial_guesses import flyby_periapsis, parking_hyperbola
from dynamics.orbits.flyby import flyby, sphere_of_influence, time_to_sphere
from dynamics.orbits.states.conversion import cartesian_to_form
from dynamics.tour.parameters import TourEnd, TourParameters
from dynamics.tour.patched_conics import PatchedConicTour, end_periapsis_km
from optim.errors import InputError
from optim.problem.columns import Array
from tradespace.promotion.case_writer import MissionCaseBuilder, TomlTable, cartesian_table, rounded
from tradespace.promotion.source import PromotedCase, PromotionSource

_DEFECT_TOLERANCES = {"position_km": 0.01, "velocity_km_s": 1e-6}
_DV_HALF_WIDTH_KM_S, _ANGLE_HALF_WIDTH_DEG = 1.0, 30.0


def promote(source: PromotionSource) -> PromotedCase:
    settings, values, builder = source.design.settings, source.design.values, MissionCaseBuilder()
    assert isinstance(settings, TourParameters)
    writer = _TourWriter(PatchedConicTour.single(settings, values), builder)
    if not writer.has_hyperbola:
        raise InputError("This tour has no hyperbola. It needs a flyby, or a [launch] or [capture] orbit.")
    mission_settings = {
        "epoch": datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=values["departure"]),
        "body": _body_setting(settings.centre.name, settings.centre.mu_km3_s2, settings.centre.radius_km),
        "frame": writer.frame,
        **({"ephemeris": settings.ephemeris} if settings.ephemeris else {}),
        "gaps": _DEFECT_TOLERANCES,
    }
    cost = f"The tour's Δv is {values['dv_km_s']:.6g} km/s."
    summary = f"{source.label} with a hyperbola in each sphere of influence. {cost}"
    text = source.new_mission_text(builder, mission_settings, summary)
    return PromotedCase(text, summary, "solve", tuple(writer.remarks))


def _body_setting(name: str, mu_km3_s2: float, radius_km: float) -> TomlTable | str:
    """Returns the body's name alone if that implies these numbers, and otherwise a table."""
    numbers = {"mu_km3_s2": float(mu_km3_s2), "radius_km": float(radius_km)}
    if name not in BODIES:
        return numbers
    return name if (mu_km3_s2, radius_km) == BODIES[name][:2] else {"name": name} | numbers


class _PatchPoint(NamedTuple):
    """The end of a segment, at which a leg starts or ends."""

    segment: str
    time_s: float
    dv_km_s: Array | None = None
    """The leg makes this impulse there, in the mission's frame."""
    is_counted: bool = True
    match: tuple[str, ...] = ("position", "velocity")


class _TourWriter:
    """Adds the segments of one tour to the builder. Times count from the tour's departure."""

    def __init__(self, tour: PatchedConicTour, builder: MissionCaseBuilder) -> None:
        self._tour, self._builder = tour, builder
        is_heliocentric = tour.parameters.centre.name == "sun"
        self.frame, self._axes = ("ecliptic", ECLIPTIC) if is_heliocentric else ("icrf", ICRF)
        self.has_hyperbola, self.remarks = False, list[str]()
        launch, capture = tour.parameters.launch, tour.parameters.capture
        start = self._add_terminal("launch", 0, launch, tour.vinf_out(1)[0], 1)
        for leg in range(1, len(tour.legs) + 1):
            # A leg needs the encounter at its end, but the case lists the leg before that encounter.
            count = len(builder.segments)
            if leg < len(tour.legs):
                end, next_start = self._add_flyby(leg)
            else:
                end = next_start = self._add_terminal("arrival", leg, capture, tour.vinf_in(leg)[0], -1)
            encounter, builder.segments = builder.segments[count:], builder.segments[:count]
            self._add_leg(leg, start, end)
            builder.segments += encounter
            start = next_start

    def _add_leg(self, leg: int, start: _PatchPoint, end: _PatchPoint) -> None:
        """Adds one segment, or two if the leg has a deep-space manoeuvre."""
        tour, builder, arcs = self._tour, self._builder, self._tour.legs[leg - 1]
        name, source = f"leg{leg}{'a' * (len(arcs) > 1)}", start.segment
        comment = f"From {tour.bodies[leg - 1].name} to {tour.bodies[leg].name}."
        if (leg_days := (end.time_s - start.time_s) / DAY_S) <= 0:
            raise InputError(f"Leg {leg} lies within spheres of influence. Choose another design.")
        impulse = self._free_impulse(f"{name}.impulse", start.dv_km_s, start.is_counted)
        if len(arcs) > 1:
            # The manoeuvre must lie between the two spheres of influence.
            fraction = (arcs[1].start_s[0] - tour.epochs_s[0][0] - start.time_s) / DAY_S / leg_days
            days = float(np.clip(fraction, 0.01, 0.99)) * leg_days
            bounds = 0.9 * days, days + 0.1 * (leg_days - days)
            days = builder.vary_between(f"{name}.duration_days", days, *bounds)
            builder.add_segment(name, comment, start=source, impulse=impulse, duration_days=days)
            name, source, comment = f"leg{leg}b", name, "It starts with the deep-space manoeuvre."
            dv_km_s = from_icrf(self._axes, arcs[1].start[0, 3:] - arcs[0].end[0, 3:])
            impulse = self._free_impulse(f"{name}.impulse", dv_km_s)
        builder.add_segment(
            name,
            comment,
            start=source,
            impulse=impulse,
            until=end.segment,
            end_impulse=self._free_impulse(f"{name}.end_impulse", end.dv_km_s, end.is_counted),
            join={"to": end.segment, "match": list(end.match)},
        )

    def _add_flyby(self, index: int) -> tuple[_PatchPoint, _PatchPoint]:
        """Adds a flyby, and returns the end of the leg before it and the start of the leg after it."""
        parameters, builder, name = self._tour.parameters, self._builder, f"flyby{index}"
        patched, body, time_s = self._tour.flybys[index - 1], self._tour.bodies[index], self._time_s(index)
        periapsis_km, vinf_in, vinf_out = patched.periapsis_km[0], patched.vinf_in[0], patched.vinf_out[0]
        if not (body.has_mass and periapsis_km < self._sphere_km(index)):
            return self._add_waypoint(name, index, from_icrf(self._axes, vinf_out - vinf_in))
        if periapsis_km <= body.radius_km:
            raise InputError(f"Flyby {index} passes inside {body.name}. Choose a feasible design.")
        pole, dv_at_infinity = tuple(reference_plane(parameters.centre.name)[2]), None
        if parameters.flyby_impulse_at == "infinity":
            incoming = body.mu_km3_s2, tuple(vinf_in), periapsis_km, patched.clock_rad[0]
            unpowered = np.array(flyby(*incoming, 0.0, False, pole))
            vinf_out, dv_at_infinity = unpowered, from_icrf(self._axes, vinf_out - unpowered)
        state, dv_km_s = flyby_periapsis(body.mu_km3_s2, vinf_in, vinf_out, pole)
        in_s, out_s = (self._time_to_sphere_s(index, each, periapsis_km) for each in (vinf_in, vinf_out))
        slack_days = min(in_s, out_s) / DAY_S / 2
        centre, is_powered = self._hyperbola_centre(index), not parameters.leg(index + 1).dsm
        builder.add_segment(
            f"{name}_in",
            f"From the periapsis at {body.name}, backward to its sphere of influence.",
            body=centre,
            state=self._hyperbolic_state(f"{name}_in.state", index, from_icrf(self._axes, state)),
            time_days=builder.vary_around(f"{name}_in.time_days", time_s / DAY_S, slack_days),
            duration_days=rounded(-in_s / DAY_S, 6),
        )
        burns_at_periapsis = is_powered and dv_at_infinity is None
        builder.add_segment(
            f"{name}_out",
            "From the same periapsis, forward.",
            body=centre,
            start=f"{name}_in.start",
            impulse=self._tangential_impulse(f"{name}_out.impulse", dv_km_s) if burns_at_periapsis else None,
            duration_days=rounded(out_s / DAY_S, 6),
        )
        next_start = _PatchPoint(f"{name}_out", time_s + out_s, dv_at_infinity if is_powered else None)
        return _PatchPoint(f"{name}_in", time_s - in_s), next_start

    def _add_waypoint(self, name: str, index: int, dv_km_s: Array) -> tuple[_PatchPoint, _PatchPoint]:
        """Adds a flyby that has no hyperbola. The legs meet at the body's centre, with an impulse."""
        body, time_s = self._tour.bodies[index], self._time_s(index)
        if body.has_mass:
            self.remarks.append(f"Flyby {index} is outside the sphere of {body.name}, so it is an impulse.")
        self._add_body_state(name, index, f"At {body.name}, which does not bend the path.", np.zeros(3))
        previous = f"leg{index}{'b' * self._tour.parameters.leg(index).dsm}"
        return _PatchPoint(name, time_s, match=("position",)), _PatchPoint(previous, time_s, dv_km_s)

    def _add_terminal(self, name: str, index: int, end: TourEnd, vinf: Array, time_sign: int) -> _PatchPoint:
        """Adds the launch, for which `time_sign` is 1, or the arrival, with −1. `vinf` is in the ICRF."""
        body, vinf, time_s = self._tour.bodies[index], from_icrf(self._axes, vinf), self._time_s(index)
        if not end.has_orbit:
            speed_km_s = float(np.linalg.norm(vinf))
            is_free = speed_km_s <= end.free_vinf_km_s or not end.counted
            free_vinf = np.zeros(3) if is_free else vinf * end.free_vinf_km_s / speed_km_s
            self._add_body_state(name, index, f"At the centre of {body.name}.", free_vinf)
            return _PatchPoint(name, time_s, time_sign * (vinf - free_vinf), not is_free)
        periapsis_km = float(end_periapsis_km(end, body))
        duration_s = time_sign * self._time_to_sphere_s(index, vinf, periapsis_km)
        dv_km_s, i_deg, *angles = parking_hyperbola(body.mu_km3_s2, vinf, periapsis_km, end.e, time_sign)
        state = {"periapsis_km": periapsis_km, "e": float(end.e), "i_deg": i_deg}
        for key, each in zip(("raan_deg", "argp_deg"), angles, strict=True):
            state[key] = self._builder.vary_around(f"{name}.state.{key}", each, 2 * _ANGLE_HALF_WIDTH_DEG)
        impulse = self._tangential_impulse(f"{name}.impulse", time_sign * dv_km_s)
        self._builder.add_segment(
            name,
            f"From the orbit about {body.name}, {'out' if time_sign > 0 else 'backward'} to its sphere.",
            body=self._hyperbola_centre(index),
            state=state | {"true_anomaly_deg": 0.0},
            time_days=rounded(time_s / DAY_S),
            impulse=impulse if end.counted else impulse | {"counted": False},
            duration_days=rounded(duration_s / DAY_S, 6),
        )
        return _PatchPoint(name, time_s + duration_s)

    def _add_body_state(self, name: str, index: int, comment: str, vinf_km_s: Array) -> None:
        """Adds a bare state at the body's centre, with the velocity `vinf_km_s` relative to the body."""
        state = from_icrf(self._axes, self._tour.body_states[index][0])
        state[3:] += vinf_km_s
        comment += " It moves with the v∞ that costs nothing." * bool(vinf_km_s.any())
        time_days = rounded(self._time_s(index) / DAY_S, 16)
        self._builder.add_segment(name, comment, state=cartesian_table(state), time_days=time_days)

    def _free_impulse(self, key: str, dv_km_s: Array | None, is_counted: bool = True) -> TomlTable | None:
        """Returns the table of an impulse whose three components are inputs."""
        if dv_km_s is None:
            return None
        impulse = {"dv_km_s": self._builder.vary_vector(f"{key}.dv_km_s", dv_km_s, _DV_HALF_WIDTH_KM_S)}
        return impulse if is_counted else impulse | {"counted": False}

    def _tangential_impulse(self, key: str, dv_km_s: float) -> TomlTable:
        guess_km_s = self._builder.vary_around(f"{key}.dv_km_s.x", dv_km_s, _DV_HALF_WIDTH_KM_S)
        return {"dv_km_s": [guess_km_s, 0.0, 0.0], "frame": "velocity"}

    def _hyperbolic_state(self, key: str, index: int, periapsis_state: Array) -> TomlTable:
        """Returns the table of a periapsis in the hyperbolic form, whose five other elements are inputs."""
        body = self._tour.bodies[index]
        centre = Body.model_construct(mu_km3_s2=body.mu_km3_s2, radius_km=body.radius_km)
        converted = cartesian_to_form("hyperbolic", periapsis_state, centre, 0.0)[0]
        elements = {name: float(each) for name, each in converted.items() if name != "true_anomaly_deg"}
        for name, guess in elements.items():
            low, high = guess - _ANGLE_HALF_WIDTH_DEG, guess + _ANGLE_HALF_WIDTH_DEG
            bounds = {
                "vinf_km_s": (0.75 * guess, 1.25 * guess),
                "declination_deg": (max(low, -90), min(high, 90)),
                "periapsis_km": (max(body.radius_km + body.min_altitude_km, guess / 2), 2 * guess),
            }
            low, high = bounds.get(name, (low, high))
            elements[name] = self._builder.vary_between(f"{key}.{name}", guess, low, high)
        return elements | {"true_anomaly_deg": 0.0}

    def _hyperbola_centre(self, index: int) -> TomlTable | str:
        """Returns the `body` of a hyperbola's segments, and notes that the mission has a hyperbola."""
        body = self._tour.bodies[index]
        custom = self._tour.parameters.object(body.name)
        if body.name not in BODIES or (custom and (custom.state or custom.spk or custom.naif_id is not None)):
            raise InputError(
                f"A hyperbola at {body.name} needs a body that a mission can place: a known one, from ERFA "
                "or from the tour's ephemeris. This one has its motion from [[objects]]. Name an SPK file "
                "that has it as the tour's ephemeris instead."
            )
        self.has_hyperbola = True
        return _body_setting(body.name, body.mu_km3_s2, body.radius_km)

    def _time_s(self, index: int) -> float:
        return float(self._tour.epochs_s[index][0] - self._tour.epochs_s[0][0])

    def _sphere_km(self, index: int) -> float:
        mu_km3_s2 = self._tour.bodies[index].mu_km3_s2
        distance_km = float(np.linalg.norm(self._tour.body_states[index][0, :3]))
        return sphere_of_influence(mu_km3_s2, self._tour.parameters.centre.mu_km3_s2, distance_km)

    def _time_to_sphere_s(self, index: int, vinf_km_s: Array, periapsis_km: float) -> float:
        body = self._tour.bodies[index]
        time_s = time_to_sphere(body.mu_km3_s2, math.hypot(*vinf_km_s), periapsis_km, self._sphere_km(index))
        if not time_s > 0:
            raise InputError(f"The orbit about {body.name} is outside its sphere of influence. Lower it.")
        return time_s
