"""The segments of a mission at each of a tour's bodies: the launch, the flybys and the arrival."""

import math
from typing import NamedTuple

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.bodies import BODIES, Body
from dynamics.environment.frames import ECLIPTIC, ICRF, from_icrf
from dynamics.orbits.flyby import (
    flyby,
    half_turn_angle,
    periapsis_states,
    sphere_of_influence,
    time_to_sphere,
)
from dynamics.tour.bodies import reference_plane
from dynamics.tour.parameters import TourEnd
from dynamics.tour.patched_conics import PatchedConicTour, end_periapsis_km
from optim.errors import InputError
from optim.problem.columns import Array
from tradespace.promotion.missions import Mission, cartesian
from tradespace.promotion.writing import Table, rounded
from tradespace.state_forms import cartesian_to_form

_REACH_KM_S, _REACH_DEG = 1.0, 30.0
_LEAST_TILT_DEG = 30.0


class Port(NamedTuple):
    """Where a leg starts or ends."""

    segment: str
    time_s: float
    dv_km_s: Array | None = None
    """An impulse that the leg makes there."""
    is_counted: bool = True
    match: tuple[str, ...] = ("position", "velocity")


def shortened(name: str, mu_km3_s2: float, radius_km: float) -> Table | str:
    """A body by its name alone, if that gives its numbers."""
    numbers = {"mu_km3_s2": float(mu_km3_s2), "radius_km": float(radius_km)}
    if name not in BODIES:
        return numbers
    return name if (mu_km3_s2, radius_km) == BODIES[name][:2] else {"name": name} | numbers


class Encounters:
    """Stops count from 0. Vectors are in the mission's frame."""

    def __init__(self, flight: PatchedConicTour, mission: Mission) -> None:
        self.flight, self._mission = flight, mission
        self.frame, self.axes = (
            ("ecliptic", ECLIPTIC) if flight.parameters.centre.name == "sun" else ("icrf", ICRF)
        )
        self.hyperbolas, self.remarks = 0, list[str]()

    def launch(self) -> Port:
        return self._end("launch", 0, self.flight.parameters.launch, self.flight.vinf_out(1)[0], 1)

    def arrival(self) -> Port:
        last = len(self.flight.legs)
        return self._end("arrival", last, self.flight.parameters.capture, self.flight.vinf_in(last)[0], -1)

    def flyby(self, stop: int) -> tuple[Port, Port]:
        """Where the leg before it ends, and where the next starts."""
        passed, own, name = self.flight.flybys[stop - 1], self.flight.bodies[stop], f"flyby{stop}"
        radius_km, vinf_in, vinf_out = passed.periapsis_km[0], passed.vinf_in[0], passed.vinf_out[0]
        if not (own.has_mass and radius_km < self._sphere_km(stop)):
            return self._waypoint(name, stop, from_icrf(self.axes, vinf_out - vinf_in))
        if radius_km <= own.radius_km:
            raise InputError(
                f"Flyby {stop} passes inside {own.name}. Choose a design that meets the constraints."
            )
        pole, at_infinity = tuple(reference_plane(self.flight.parameters)[2]), None
        if self.flight.parameters.flyby_impulse_at == "infinity":
            turned = np.array(
                flyby(own.mu_km3_s2, tuple(vinf_in), radius_km, passed.clock_rad[0], 0.0, False, pole)
            )
            vinf_out, at_infinity = turned, from_icrf(self.axes, vinf_out - turned)
        position, before, after = periapsis_states(own.mu_km3_s2, tuple(vinf_in), tuple(vinf_out), True, pole)
        in_s, out_s = (self._crossing_s(stop, each, radius_km) for each in (vinf_in, vinf_out))
        mission, time_s, is_powered = (
            self._mission,
            self._time_s(stop),
            not self.flight.parameters.leg(stop + 1).dsm,
        )
        mission.add(
            f"{name}_in",
            f"From the periapsis at {own.name}, backward to its sphere of influence.",
            body=self._body(stop),
            state=self._hyperbola(f"{name}_in.state", stop, from_icrf(self.axes, np.r_[position, before])),
            time_days=mission.around(f"{name}_in.time_days", time_s / DAY_S, min(in_s, out_s) / DAY_S / 2),
            duration_days=rounded(-in_s / DAY_S, 6),
        )
        dv_km_s = math.hypot(*after) - math.hypot(*before)
        mission.add(
            f"{name}_out",
            "And forward.",
            body=self._body(stop),
            start=f"{name}_in.start",
            impulse=self._along(f"{name}_out.impulse", dv_km_s)
            if is_powered and at_infinity is None
            else None,
            duration_days=rounded(out_s / DAY_S, 6),
        )
        leaving = Port(f"{name}_out", time_s + out_s, at_infinity if is_powered else None)
        return Port(f"{name}_in", time_s - in_s), leaving

    def free_impulse(self, key: str, dv_km_s: Array | None, is_counted: bool = True) -> Table | None:
        if dv_km_s is None:
            return None
        impulse = {"dv_km_s": self._mission.vector(f"{key}.dv_km_s", dv_km_s, _REACH_KM_S)}
        return impulse if is_counted else impulse | {"counted": False}

    def _along(self, key: str, dv_km_s: float) -> Table:
        along_km_s = self._mission.around(f"{key}.dv_km_s.x", dv_km_s, _REACH_KM_S)
        return {"dv_km_s": [along_km_s, 0.0, 0.0], "frame": "velocity"}

    def _waypoint(self, name: str, stop: int, dv_km_s: Array) -> tuple[Port, Port]:
        own, time_s = self.flight.bodies[stop], self._time_s(stop)
        if own.has_mass:
            self.remarks.append(
                f"Flyby {stop} is outside the sphere of {own.name}, so an impulse makes its turn."
            )
        self._centre(name, stop, f"At {own.name}, which does not bend the path.", np.zeros(3))
        leg = f"leg{stop}{'b' * self.flight.parameters.leg(stop).dsm}"
        return Port(name, time_s, match=("position",)), Port(leg, time_s, dv_km_s)

    def _end(self, name: str, stop: int, end: TourEnd, vinf_icrf: Array, way: int) -> Port:
        """`way` is 1 for leaving and −1 for arriving."""
        own, vinf, time_s = self.flight.bodies[stop], from_icrf(self.axes, vinf_icrf), self._time_s(stop)
        speed_km_s = float(np.linalg.norm(vinf))
        if not end.has_orbit:
            is_free = speed_km_s <= end.free_vinf_km_s or not end.counted
            given = np.zeros(3) if is_free else vinf * end.free_vinf_km_s / speed_km_s
            self._centre(name, stop, f"At the centre of {own.name}.", given)
            return Port(name, time_s, way * (vinf - given), not is_free)
        radius_km, mission = float(end_periapsis_km(end, own)), self._mission
        crossing_s = self._crossing_s(stop, vinf, radius_km)
        circular = own.mu_km3_s2 / radius_km
        dv_km_s = math.sqrt(speed_km_s**2 + 2 * circular) - math.sqrt((1 + end.e) * circular)
        angles = _plane_for(vinf, math.pi / 2 + way * half_turn_angle(own.mu_km3_s2, speed_km_s, radius_km))
        state = {"periapsis_km": radius_km, "e": float(end.e), "i_deg": angles[0]}
        for key, each in zip(("raan_deg", "argp_deg"), angles[1:], strict=True):
            state[key] = mission.around(f"{name}.state.{key}", each, 2 * _REACH_DEG)
        mission.add(
            name,
            f"From the orbit about {own.name}, {'out' if way > 0 else 'backward'} to its sphere.",
            body=self._body(stop),
            state=state | {"true_anomaly_deg": 0.0},
            time_days=rounded(time_s / DAY_S),
            impulse=self._along(f"{name}.impulse", way * dv_km_s)
            | ({} if end.counted else {"counted": False}),
            duration_days=rounded(way * crossing_s / DAY_S, 6),
        )
        return Port(name, time_s + way * crossing_s)

    def _centre(self, name: str, stop: int, comment: str, vinf_km_s: Array) -> None:
        """A bare state, which moves at `vinf_km_s` past the body."""
        state = from_icrf(self.axes, self.flight.body_states[stop][0])
        state[3:] += vinf_km_s
        comment += " It moves with the v∞ that costs nothing." * bool(vinf_km_s.any())
        self._mission.add(
            name, comment, state=cartesian(state), time_days=rounded(self._time_s(stop) / DAY_S, 16)
        )

    def _hyperbola(self, key: str, stop: int, state: Array) -> Table:
        own, mission = self.flight.bodies[stop], self._mission
        body = Body.model_construct(mu_km3_s2=own.mu_km3_s2, radius_km=own.radius_km)
        found = {
            name: float(each) for name, each in cartesian_to_form("hyperbolic", state, body, 0.0)[0].items()
        }
        vinf_km_s, declination_deg, radius_km = (
            found["vinf_km_s"],
            found["declination_deg"],
            found["periapsis_km"],
        )
        limits = {
            "vinf_km_s": (0.75 * vinf_km_s, 1.25 * vinf_km_s),
            "declination_deg": (
                max(declination_deg - _REACH_DEG, -90),
                min(declination_deg + _REACH_DEG, 90),
            ),
            "periapsis_km": (max(own.radius_km + own.min_altitude_km, radius_km / 2), 2 * radius_km),
        }
        del found["true_anomaly_deg"]
        return {
            name: mission.between(
                f"{key}.{name}", each, *limits.get(name, (each - _REACH_DEG, each + _REACH_DEG))
            )
            for name, each in found.items()
        } | {"true_anomaly_deg": 0.0}

    def _body(self, stop: int) -> Table | str:
        own, settings = self.flight.bodies[stop], self.flight.parameters
        given = settings.object(own.name)
        if own.name not in BODIES or (given and (given.state or given.spk or given.naif_id is not None)):
            raise InputError(
                f"A hyperbola at {own.name} needs a body that a mission can place: a known one, from ERFA or "
                "from the tour's ephemeris. This one has its motion from [[objects]]. Name an SPK file that "
                "has it as the tour's ephemeris instead."
            )
        self.hyperbolas += 1
        return shortened(own.name, own.mu_km3_s2, own.radius_km)

    def _time_s(self, stop: int) -> float:
        return float(self.flight.epochs_s[stop][0] - self.flight.epochs_s[0][0])

    def _sphere_km(self, stop: int) -> float:
        distance_km = float(np.linalg.norm(self.flight.body_states[stop][0, :3]))
        return sphere_of_influence(
            self.flight.bodies[stop].mu_km3_s2, self.flight.parameters.centre.mu_km3_s2, distance_km
        )

    def _crossing_s(self, stop: int, vinf_km_s: Array, radius_km: float) -> float:
        own = self.flight.bodies[stop]
        time_s = time_to_sphere(own.mu_km3_s2, math.hypot(*vinf_km_s), radius_km, self._sphere_km(stop))
        if not time_s > 0:
            raise InputError(f"The orbit about {own.name} is outside its sphere of influence. Lower it.")
        return time_s


def _plane_for(vinf_km_s: Array, past_periapsis_rad: float) -> tuple[float, ...]:
    """The inclination, node and argument of periapsis of a prograde hyperbola with this asymptote.

    It is tilted more than it must be, so that the asymptote can move every way.
    """
    x, y, z = vinf_km_s / np.linalg.norm(vinf_km_s)
    i_deg = min(round(abs(math.degrees(math.asin(z))) + _LEAST_TILT_DEG, 0), 90.0)
    i = math.radians(i_deg)
    past_node = math.asin(z / math.sin(i))
    node = math.atan2(y, x) - math.atan2(math.cos(i) * math.sin(past_node), math.cos(past_node))
    return i_deg, math.degrees(node), math.degrees(past_node - past_periapsis_rad)
