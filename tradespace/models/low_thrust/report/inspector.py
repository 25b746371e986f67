"""The detail of a low-thrust design, which gathers its verdict, histories, scene, adjoints and burns."""

from collections.abc import Iterator, Mapping

import numpy as np

from dynamics.constants import DAY_S
from dynamics.low_thrust.formulation import formulation_of
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.trajectory import DRAWN_POINTS, TransferTrajectory
from dynamics.low_thrust.transfer import TransferPoint, Transfers
from dynamics.orbits.elements import to_mean_longitude_adjoints, wrap_angle
from optim.problem.columns import Column
from optim.problem.detail import Detail, Listing, Series
from tradespace.models.low_thrust.columns import ADJOINT_UNITS
from tradespace.models.low_thrust.report.histories import has_switches, histories, mass_history_kg
from tradespace.models.low_thrust.report.scene import scene
from tradespace.models.low_thrust.report.verdict import verdict_and_evidence


@np.errstate(all="ignore")
def detail(settings: TransferParameters, design: Mapping[str, float]) -> Detail:
    """Returns the design's verdict, evidence, adjoints, histories, burns and path in space."""
    formulation = formulation_of(settings)
    transfer = formulation.as_evaluated(formulation.transfers(design))
    if np.isnan(transfer["a_km"] + transfer["target_a_km"])[0]:  # A varied state is on no ellipse.
        return Detail()
    trajectory = formulation.trajectory(transfer, DRAWN_POINTS)
    verdict, evidence = verdict_and_evidence(formulation, transfer, design)
    in_days = (settings.is_throttled or settings.has_moving_end) and trajectory.points.time_s.max(
        initial=0
    ) > 3 * DAY_S
    time = Column(
        *(("time_days", "output", "real", "days") if in_days else ("time_s", "output", "real", "s")),
        "Time since departure",
    )
    return Detail(
        evidence=evidence,
        verdict=verdict,
        numbers=tuple(_adjoints(trajectory.points)),
        time=Series(time, trajectory.points.time_s / (DAY_S if in_days else 1)),
        histories=tuple(histories(settings, transfer, trajectory)),
        scene=scene(formulation, transfer, trajectory),
        listings=(_burns(settings, transfer, trajectory),) if has_switches(settings) else (),
    )


def _adjoints(points: TransferPoint) -> Iterator[tuple[Column, float]]:
    if not len(points.time_s):
        return
    start = points.take(0)
    _, _, h, k, _, _, L, _, λh, λk, _, _, λL = start
    λh, λk, λℓ = to_mean_longitude_adjoints(h, k, L, λh, λk, λL)
    for prefix, point, description in (
        ("true", start, "At departure, in true-longitude form"),
        (
            "mean",
            start._replace(lambda_h=λh, lambda_k=λk, lambda_L=λℓ),
            "At departure, in mean-longitude form",
        ),
        ("final", points.take(-1), "At the end, in true-longitude form"),
    ):
        for name, unit in ADJOINT_UNITS.items():
            yield Column(f"{prefix}_{name}", unit=unit, description=description), float(getattr(point, name))


def _burns(settings: TransferParameters, transfer: Transfers, trajectory: TransferTrajectory) -> Listing:
    changes, points, engine = (
        np.diff(trajectory.throttle, prepend=0, append=0),
        trajectory.points,
        settings.reference_engine,
    )
    first, last = np.flatnonzero(changes > 0), np.flatnonzero(changes < 0) - 1
    duration_s, before, after = (
        points.time_s[last] - points.time_s[first],
        *trajectory.mass_fraction[[first, last],],
    )
    if trajectory.solar:
        dv_km_s = trajectory.solar.dv_km_s[last] - trajectory.solar.dv_km_s[first]
    else:
        dv_km_s = (
            engine.exhaust_km_s * np.log(before / after)
            if settings.has_mass
            else engine.accel_km_s2 * duration_s
        )
    mass_kg = mass_history_kg(settings, transfer, trajectory) if settings.has_mass else None
    anomaly_deg = np.degrees(wrap_angle(points.L - np.arctan2(points.h, points.k)))
    ends_at = np.where(last + 1 == len(points.L), 2.0, np.append(trajectory.in_shadow, 0)[last + 1])
    if trajectory.solar:  # The ramp on which the engine stops is the first piece of its curve.
        ends_at[(ends_at == 0) & (trajectory.solar.piece[last] == 1)] = 3
    unit, unit_s = ("days", DAY_S) if settings.has_moving_end and settings.is_heliocentric else ("h", 3600)
    columns = {
        Column("burn", kind="integer"): np.arange(1.0, len(first) + 1),
        Column("start_days", unit="days", description="Since departure"): points.time_s[first] / DAY_S,
        Column(f"duration_{unit}", unit=unit): duration_s / unit_s,
        Column("dv_m_s", unit="m/s"): 1000 * dv_km_s,
        **(
            {Column("propellant_kg", unit="kg"): mass_kg[first] - mass_kg[last]}
            if mass_kg is not None
            else {}
        ),
        Column("start_anomaly_deg", unit="deg", description="The true anomaly at ignition"): anomaly_deg[
            first
        ],
        Column("arc_deg", unit="deg", description="The longitude gained"): np.degrees(
            points.L[last] - points.L[first]
        ),
        Column(
            "ends_at", kind="category", categories=("switch", "shadow", "arrival", "least power")
        ): ends_at,
    }
    return Listing("Burns", tuple(columns.items()))
