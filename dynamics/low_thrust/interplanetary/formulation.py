"""The interplanetary formulation of a transfer, behind the interface of `low_thrust.formulation`."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from dynamics.arrays import Array, Mask, Real
from dynamics.environment.frames import EQUATORS, ICRF, from_icrf, to_icrf
from dynamics.environment.named_bodies import BodyEnd, reference_plane
from dynamics.low_thrust.interplanetary import search
from dynamics.low_thrust.interplanetary.boundary_conditions import measure_interplanetary
from dynamics.low_thrust.interplanetary.transfer import make_interplanetary, with_arrival
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.throttled import evidence, trajectory
from dynamics.low_thrust.throttled.formulation import ThrottledFormulation
from dynamics.low_thrust.throttled.search import ThrottledExtremals
from dynamics.low_thrust.trajectory import EXPORTED_POINTS, TransferTrajectory
from dynamics.low_thrust.transfer import VINF, TransferPoint, Transfers
from dynamics.orbits.elements import cartesian_to_equinoctial
from dynamics.vectors import rtn_axes

_MIN_EXPORTED_POINTS = 4000
"""An export has so many points that a user can integrate its thrust by interpolating between them."""


class InterplanetaryFormulation(ThrottledFormulation):
    measure = staticmethod(measure_interplanetary)

    def _make(self, inputs: Mapping[str, Real]) -> Transfers:
        return make_interplanetary(self.parameters, inputs)

    def _keys(self, problems: Transfers) -> Transfers:
        anonymous = problems.copy()
        anonymous["design"] = 0
        return super()._keys(anonymous)

    def _find(
        self, problems: Transfers, seed: int, solver: ParallelSolver, count: int = 1
    ) -> ThrottledExtremals:
        return search.find_interplanetary_extremals(
            problems, partial(with_arrival, self.parameters), seed, solver, count
        )

    def _polish(self, transfer: Transfers, seed: int, solver: ParallelSolver) -> ThrottledExtremals:
        return search.polish_interplanetary(transfer, partial(with_arrival, self.parameters), seed, solver)

    def _with_durations(self, problems: Transfers) -> tuple[Transfers, Mask]:
        timed, is_averaged_time = super()._with_durations(problems)
        tof_s = np.where(np.isinf(timed["tof_s"]), np.nan, timed["tof_s"])
        return with_arrival(self.parameters, timed, tof_s), is_averaged_time

    def inputs(self, transfers: Transfers) -> dict[str, Array]:
        return super().inputs(transfers) | dict(zip(VINF, transfers["vinf_km_s"].T.copy(), strict=True))

    def outputs(self, transfers: Transfers) -> dict[str, Array]:
        """The outputs also hold the direction of v∞, on the equator of the body that the transfer leaves."""
        outputs, departure = super().outputs(transfers), self.parameters.departure
        radial, transverse, normal = rtn_axes(transfers["departure_state"])
        parts_km_s = np.hsplit(transfers["vinf_km_s"], 3)
        vinf_km_s = parts_km_s[0] * radial + parts_km_s[1] * transverse + parts_km_s[2] * normal
        if self.parameters.has_moving_end:
            vinf_km_s = to_icrf(reference_plane(self.parameters.centre_name or ""), vinf_km_s)
        if isinstance(departure, BodyEnd):
            names = np.broadcast_to(np.asarray(departure.body), len(transfers))
            for name in set(names.tolist()):
                rows = names == name
                vinf_km_s[rows] = from_icrf(EQUATORS.get(name.strip().lower(), ICRF), vinf_km_s[rows])
        x, y, z = np.where(outputs["c3_km2_s2"] > 0, vinf_km_s.T, np.nan)
        return outputs | {
            "launch_declination_deg": np.degrees(np.arctan2(z, np.hypot(x, y))),
            "launch_right_ascension_deg": np.degrees(np.arctan2(y, x)) % 360,
        }

    def ephemeris_trajectory(self, transfer: Transfers) -> TransferTrajectory:
        return trajectory.throttled_trajectory(transfer, EXPORTED_POINTS, _MIN_EXPORTED_POINTS)

    def final_and_target_elements(
        self, transfer: Transfers, mu_km3_s2: float, state: Array
    ) -> tuple[TransferPoint, list[float]]:
        """For a flyby too, the target's elements are those of the body itself."""
        final, target = (
            cartesian_to_equinoctial(mu_km3_s2, each[:3], each[3:])
            for each in (state, transfer["target_state"][0])
        )
        return TransferPoint(0.0, *final, *[0.0] * 6), list(target)

    def _evidence(self, transfer: Transfers) -> dict[str, float]:
        """The Cartesian check ends at an angle, so the target is moved to the time at which it does."""
        path = trajectory.transfer_path(tight := self.tightened(transfer))
        t, (y, found) = path.t, evidence.propagate_thrust_history(path)
        delay_s = y[6] - t.tof_s
        target = t.target_state + delay_s * t.target_rate
        miss_km, miss_km_s = math.dist(y[:3], target[:3]), math.dist(y[3:6], target[3:])
        radius_km = math.hypot(*target[:3])
        found |= {
            "cartesian_miss": miss_km / radius_km,
            "cartesian_miss_km": miss_km,
            "cartesian_delay_s": delay_s,
        }
        if not t.is_flyby:
            found["cartesian_miss"] += miss_km_s * math.sqrt(radius_km / t.mu_km3_s2)
            found["cartesian_miss_m_s"] = 1000 * miss_km_s
        if not t.is_least_time:
            found["dburn_dtof"] = float(self.measure(tight)["dburn_dtof"][0])
        return found

    def starts_on_target(self, problems: Transfers) -> Mask:
        is_same = (
            abs(problems["departure_state"] - problems["target_state"])
            <= 1e-12 * abs(problems["target_state"])
        ).all(axis=1)
        return is_same & (problems["is_least_time"] + problems["tof_ratio"] > 0)
