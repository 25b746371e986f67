"""The report of one low-thrust design: its detail for the inspector, and its ephemeris for export."""

from collections.abc import Iterator, Mapping

import numpy as np

from dynamics.low_thrust.boundary_conditions import nearest_target
from dynamics.low_thrust.parameters import METHODS, TransferParameters, make_transfers
from dynamics.low_thrust.propagation import propagate_transfers, tighten_if_near_target, tighten_tolerance
from dynamics.low_thrust.solver.evidence import EXTREMAL_TOLERANCE, gather_evidence, is_extremal
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.trajectory import (
    EXPORTED_POINTS,
    TransferTrajectory,
    dense_trajectory,
    ellipse_positions_km,
    evenly_spaced_rows,
)
from dynamics.low_thrust.transfer import Transfer, TransferPoint, Transfers, first_record, is_averaged
from dynamics.orbits.elements import hkpq_to_classical, to_mean_longitude_adjoints, wrap_angle
from optim.problem.columns import OK, Array, Column
from optim.problem.detail import Arrows, Detail, Path, Scene, Series, Sphere
from tradespace.ephemeris import Ephemeris
from tradespace.models.low_thrust.columns import ADJOINT_UNITS, EVIDENCE

_ARROWS = 60
_AVERAGED_REMARK = (
    "This transfer is averaged. Its elements are mean ones, and its position on the orbit is only "
    "illustrative. Make the design exact for states that obey the equations of motion."
)

_Numbers = tuple[tuple[Column, float], ...]


def detail(settings: TransferParameters, design: Mapping[str, float]) -> Detail:
    """Returns the design's verdict and evidence, its adjoints, its histories and its path in space."""
    transfer = tighten_if_near_target(make_transfers(settings, design), settings.tolerance)
    if np.isnan(transfer["a_km"] + transfer["target_a_km"])[0]:  # A varied state is on no ellipse.
        return Detail()
    trajectory = dense_trajectory(transfer)
    verdict, evidence = _verdict_and_evidence(settings, transfer)
    return Detail(
        evidence=evidence,
        verdict=verdict,
        numbers=tuple(_adjoints(trajectory.points)),
        time=Series(Column("time_s", unit="s", description="Time since departure"), trajectory.points.time_s),
        histories=tuple(_histories(settings, trajectory)),
        scene=_scene(first_record(transfer), trajectory),
    )


def _verdict_and_evidence(settings: TransferParameters, transfer: Transfers) -> tuple[str, _Numbers]:
    status, outputs, _ = propagate_transfers(tighten_tolerance(transfer))
    if status[0] != OK:
        return "", ()
    with ParallelSolver() as solver:
        values = gather_evidence(transfer, settings.target_orbit, solver)[:, 0].tolist()
    method, verdict = METHODS[int(is_averaged(transfer)[0])], ""
    if is_extremal(outputs)[0]:
        verdict = (
            f"An {method} extremal: f and transversality are below {EXTREMAL_TOLERANCE:g}. "
            "A shorter one may exist."
        )
    elif outputs.f[0] < 10 * EXTREMAL_TOLERANCE:
        verdict = f"On target by the {method} method, but not an extremal. Polish it to find one nearby."
    return verdict, tuple(pair for pair in zip(EVIDENCE, values, strict=True) if not np.isnan(pair[1]))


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


def _histories(settings: TransferParameters, trajectory: TransferTrajectory) -> Iterator[Series]:
    points, (yaw, pitch, yaw_from_f) = trajectory.points, trajectory.thrust_angles_rad()
    e, i, _, _ = hkpq_to_classical(points.h, points.k, points.p, points.q)

    def angle(name: str, description: str, radians: Array, shown: bool = True, wraps: bool = False) -> Series:
        column = Column(name, unit="deg", description=description)
        return Series(column, np.degrees(radians), shown, 360.0 if wraps else None)

    yield Series(Column("a_km", unit="km", description="Semi-major axis"), points.a_km)
    yield Series(Column("e", description="Eccentricity"), e)
    yield angle("i_deg", "Inclination", i)
    yield angle("yaw_deg", "Thrust in the plane, outward from the transverse direction", yaw, wraps=True)
    yield angle("pitch_deg", "Thrust out of the plane, towards the orbit's normal", pitch)
    yield angle("yaw_from_f_deg", "Thrust in the plane, from the f axis", yaw_from_f, shown=False, wraps=True)
    altitude = Column("altitude_km", unit="km", description="Height above the body")
    yield Series(altitude, trajectory.radius_km - settings.body.radius_km, shown=False)
    if settings.engine.mass_kg is not None:
        mass_kg = settings.engine.mass_after_kg(points.time_s)
        yield Series(Column("mass_kg", unit="kg", description="Mass"), mass_kg, shown=False)


def _scene(t: Transfer, trajectory: TransferTrajectory) -> Scene:
    points, (positions_km, thrust) = trajectory.points, trajectory.inertial_vectors()
    # The arrows are evenly spaced in time, so that they crowd where the spacecraft is slow.
    times_s = np.linspace(0, points.time_s.max(initial=0), _ARROWS if len(thrust) else 0)
    rows = np.unique(np.searchsorted(points.time_s, times_s))
    rows = rows[np.isfinite(thrust[rows]).all(axis=1)]
    # The target is drawn as the orbit to which the misses are measured.
    target = t.target_h, t.target_k, t.target_p, t.target_q
    if len(points.time_s):
        target = nearest_target(t, points.take(-1))[:4]
    return Scene(
        unit="km",
        paths=(
            Path("departure", ellipse_positions_km(t.a_km, t.h, t.k, t.p, t.q), is_reference=True),
            Path("target", ellipse_positions_km(t.target_a_km, *target), is_reference=True),
            Path("transfer", positions_km),
        ),
        arrows=(Arrows("thrust", positions_km[rows], thrust[rows]),),
        spheres=(Sphere("body", float(t.radius_km)),),
    )


@np.errstate(all="ignore")  # The end of a transfer that fails may be on no ellipse.
def ephemeris(settings: TransferParameters, design: Mapping[str, float]) -> Ephemeris:
    """Returns the design's states in time, with its elements, its mass and its thrust direction."""
    transfer = tighten_if_near_target(make_transfers(settings, design), settings.tolerance)
    trajectory = dense_trajectory(transfer, EXPORTED_POINTS)
    time_s, states = trajectory.points.time_s, trajectory.states(settings.body.mu_km3_s2)
    rows = evenly_spaced_rows(time_s, states)
    columns = tuple(_ephemeris_columns(settings, trajectory.take(rows)))
    remarks = (_AVERAGED_REMARK,) if is_averaged(transfer)[0] else ()
    return Ephemeris(settings.body.known_as, settings.epoch, time_s[rows], states[rows], columns, remarks)


def _ephemeris_columns(
    settings: TransferParameters, trajectory: TransferTrajectory
) -> Iterator[tuple[Column, Array]]:
    points = trajectory.points
    e, i, raan, argp = hkpq_to_classical(points.h, points.k, points.p, points.q)
    yield Column("a_km", unit="km"), points.a_km
    yield Column("e"), e
    angles = {"i": i, "raan": raan, "argp": argp, "true_anomaly": wrap_angle(points.L - raan - argp)}
    for name, radians in angles.items():
        yield Column(f"{name}_deg", unit="deg"), np.degrees(radians)
    if settings.engine.mass_kg is not None:
        yield Column("mass_kg", unit="kg"), settings.engine.mass_after_kg(points.time_s)
    # The thrust's unit vector is given in the inertial axes, and in the radial, transverse and normal axes.
    components = [*trajectory.inertial_vectors()[1].T, *trajectory.thrust_rtn]
    for axis, values in zip("xyzrtn", components, strict=True):
        yield Column(f"thrust_{axis}"), values
