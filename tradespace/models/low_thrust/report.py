"""The report of one low-thrust design: its detail for the inspector, and its ephemeris for export."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from dynamics.constants import AU_KM, DAY_S
from dynamics.environment.frames import ECLIPTIC, to_icrf
from dynamics.environment.named_bodies import BodyEnd, reference_plane
from dynamics.environment.time_scales import epoch_j2000_s, j2000_to_unix_s
from dynamics.low_thrust.formulation import Formulation, formulation_of
from dynamics.low_thrust.parameters import METHODS, TransferParameters
from dynamics.low_thrust.solver.evidence import EXTREMAL_TOLERANCE
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.trajectory import DRAWN_POINTS, TransferTrajectory, ellipse_positions_km
from dynamics.low_thrust.transfer import TransferPoint, Transfers, first_record, is_averaged
from dynamics.orbits.conic_points import orbit_points
from dynamics.orbits.elements import hkpq_to_classical, to_mean_longitude_adjoints, wrap_angle
from optim.problem.columns import OK, Array, Column, Mask
from optim.problem.detail import Arrows, Detail, Listing, Mark, Path, Scene, Series, Sphere, Tone
from tradespace.ephemeris import Ephemeris, EphemerisArc
from tradespace.models.low_thrust.columns import ADJOINT_UNITS, EVIDENCE

_ARROWS = 60
_MAX_DRAWN_REVOLUTIONS = 24
"""A switched transfer with more revolutions shows only some of them, and its mean throttle in each."""
_MIN_AVERAGED_REVOLUTIONS = 20
_ROUGH_MISS, _FAILED_MISS = 0.1, 1.0
"""An averaged transfer is rough, or fails its check, where `cartesian_miss` is above these values."""
_THROTTLE = Column("throttle", description="1 where the engine is on, and 0 where it is off")
_IN_SHADOW = Column("in_shadow", description="1 in the body's shadow, and else 0")
_AVERAGED_REMARK = (
    "This transfer is averaged. Its elements are mean ones, and its position on the orbit is only "
    "illustrative. Make the design exact for states that obey the equations of motion."
)
_FRAME_REMARK = "The states and the thrust are in the ICRF. The elements refer to the ecliptic of J2000."
_ORBIT_EXTENT = 1.5
"""A body's orbit is drawn out to this many times the transfer's own greatest distance."""

_Numbers = tuple[tuple[Column, float], ...]


@np.errstate(all="ignore")
def detail(settings: TransferParameters, design: Mapping[str, float]) -> Detail:
    """Returns the design's verdict, evidence, adjoints, histories, burns and path in space."""
    formulation = formulation_of(settings)
    transfer = formulation.as_evaluated(formulation.transfers(design))
    if np.isnan(transfer["a_km"] + transfer["target_a_km"])[0]:  # A varied state is on no ellipse.
        return Detail()
    trajectory = formulation.trajectory(transfer, DRAWN_POINTS)
    verdict, evidence = _verdict_and_evidence(formulation, transfer, design)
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
        histories=tuple(_histories(settings, transfer, trajectory)),
        scene=_scene(formulation, transfer, trajectory),
        listings=(_burns(settings, transfer, trajectory),) if _switches(settings) else (),
    )


def _switches(settings: TransferParameters) -> bool:
    return settings.has_fixed_duration or settings.eclipses is not None or settings.has_solar_array


def averaging_fails(values: Mapping[str, float]) -> bool:
    """Says from an averaged design's outputs and evidence that it does not describe a real transfer."""
    return values.get("cartesian_miss", 0.0) > _FAILED_MISS


def averaging_warning(values: Mapping[str, float]) -> str:
    """Returns what a user must know of an averaged design that its Cartesian check does not bear out."""
    if values.get("cartesian_miss", 0.0) > _ROUGH_MISS:
        return (
            f"Averaging {'does not hold' if averaging_fails(values) else 'is rough'} here: the "
            "Cartesian check misses "
            f"the target by {values['cartesian_miss_km']:,.0f} km. Use the exact method."
        )
    if values["revolutions"] < _MIN_AVERAGED_REVOLUTIONS:
        return "Averaging is rough for so few revolutions: use the exact method."
    return ""


def declination_warning(settings: TransferParameters, values: Mapping[str, float]) -> str:
    """Returns what a user must know of a design whose v∞ points where its launcher cannot send it."""
    declination_deg, limit_deg = (
        values.get("launch_declination_deg", 0.0),
        settings.launch.declination_limit_deg,
    )
    if not abs(declination_deg) > limit_deg:
        return ""
    return (
        f"The launch's declination, {declination_deg:.1f}°, is outside the launcher's range of "
        f"±{limit_deg:g}°, so the launcher would give less than its curve says."
    )


def _verdict_and_evidence(
    formulation: Formulation, transfer: Transfers, design: Mapping[str, float]
) -> tuple[str, _Numbers]:
    outputs = {name: float(values[0]) for name, values in formulation.evaluate(design).items()}
    if outputs["status"] != OK:
        return "", ()
    with ParallelSolver() as solver:
        evidence = {name: float(values[0]) for name, values in formulation.evidence(transfer, solver).items()}
    method, verdict = METHODS[int(is_averaged(transfer)[0])], ""
    if max(outputs["f"], outputs["transversality"]) < EXTREMAL_TOLERANCE:
        better = "cheaper" if formulation.parameters.has_fixed_duration else "shorter"
        verdict = (
            f"An {method} extremal: f and transversality are below {EXTREMAL_TOLERANCE:g}. A {better} one "
            "may exist."
        )
    elif outputs["f"] < 10 * EXTREMAL_TOLERANCE:
        verdict = f"On target by the {method} method, but not an extremal. Polish it to find one nearby."
    if verdict and method == "averaged":
        verdict = f"{verdict} {averaging_warning(outputs | evidence)}".strip()
    verdict = f"{verdict} {declination_warning(formulation.parameters, outputs)}".strip()
    found = ((column, evidence.get(column.name, math.nan)) for column in EVIDENCE)
    return verdict, tuple(pair for pair in found if not np.isnan(pair[1]))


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


def _revolution_numbers(trajectory: TransferTrajectory) -> Array:
    """Returns the revolution, counted from 0, in which each point lies."""
    L = trajectory.points.L
    return np.nan_to_num(np.abs(L - L[:1]) // (2 * np.pi)).astype(int)


def _mass_kg(settings: TransferParameters, transfer: Transfers, trajectory: TransferTrajectory) -> Array:
    if settings.launch.sets_mass:
        return settings.launch.mass_kg((transfer["vinf_km_s"][0] ** 2).sum()) * trajectory.mass_fraction
    assert settings.engine.mass_kg is not None
    return settings.engine.mass_kg * trajectory.mass_fraction


def _throttle(trajectory: TransferTrajectory) -> Array:
    """Returns the throttle, which lies between 0 and 1 only on the ramp where a solar engine starts."""
    return trajectory.throttle * (trajectory.solar.availability if trajectory.solar else 1.0)


def _power_columns(
    settings: TransferParameters, trajectory: TransferTrajectory
) -> Iterator[tuple[Column, Array]]:
    if (solar := trajectory.solar) is None:
        return
    engine, throttle = settings.engine.solar_electric, _throttle(trajectory)
    available_kw = engine.available_power_kw(solar.sun_distance_au, trajectory.points.time_s)
    thrust_n, _, thrusters_on, used_kw = engine.power_curve.at(available_kw)
    yield Column("power_kw", unit="kW", description="The array's power, less the reserve"), available_kw
    yield (
        Column("thrust_magnitude_n", unit="N", description="The thrust, averaged over the duty cycle"),
        throttle * thrust_n,
    )
    yield (
        Column("engine_power_kw", unit="kW", description="The power that the thrusters take"),
        trajectory.throttle * used_kw,
    )
    yield (
        Column("thrusters_on", kind="integer", description="How many thrusters run"),
        trajectory.throttle * thrusters_on,
    )
    yield Column("sun_distance_au", unit="au", description="The distance from the Sun"), solar.sun_distance_au


def _histories(
    settings: TransferParameters, transfer: Transfers, trajectory: TransferTrajectory
) -> Iterator[Series]:
    points, revolution = trajectory.points, _revolution_numbers(trajectory)
    yaw, pitch, yaw_from_f = np.where(trajectory.throttle > 0, trajectory.thrust_angles_rad(), np.nan)
    e, i, _, _ = hkpq_to_classical(points.h, points.k, points.p, points.q)
    is_long = _switches(settings) and revolution.max(initial=0) > _MAX_DRAWN_REVOLUTIONS

    def angle(name: str, description: str, radians: Array, shown: bool = True, wraps: bool = False) -> Series:
        column = Column(name, unit="deg", description=description)
        return Series(column, np.degrees(radians), shown, 360.0 if wraps else None)

    def by_revolution(name: str, description: str, values: Array) -> Series:
        step_s = np.diff(points.time_s, prepend=0)
        fractions = np.bincount(revolution, values * step_s) / np.bincount(revolution, step_s)
        # The last revolution is incomplete, so it shows the fraction of the one before.
        return Series(
            Column(name, description=description), fractions[np.minimum(revolution, len(fractions) - 2)]
        )

    is_escape = bool((points.a_km < 0).any()) or getattr(settings.target, "c3_km2_s2", None) is not None
    # Between bodies, the engine and the mass say more than the elements do, so they come first.
    shows_orbit = not settings.is_interplanetary
    if not shows_orbit:
        yield from _engine_histories(settings, transfer, trajectory, is_long)
    yield Series(
        Column("a_km", unit="km", description="Semi-major axis"),
        points.a_km,
        shown=shows_orbit and not is_escape,
    )
    if is_escape:
        yield Series(
            Column("c3_km2_s2", unit="km²/s²", description="C3"), -settings.body.mu_km3_s2 / points.a_km
        )
    yield Series(Column("e", description="Eccentricity"), e, shows_orbit)
    yield angle("i_deg", "Inclination", i, shows_orbit)
    if shows_orbit and _switches(settings):
        yield Series(_THROTTLE, _throttle(trajectory), shown=not is_long)
    if is_long:
        yield by_revolution(
            "burn_fraction", "The fraction of each revolution's time in a burn", trajectory.throttle
        )
    if settings.eclipses:
        yield Series(_IN_SHADOW, trajectory.in_shadow, shown=not is_long)
    if settings.eclipses and is_long:
        yield by_revolution(
            "shadow_fraction", "The fraction of each revolution's time in shadow", trajectory.in_shadow
        )
    if np.isfinite(trajectory.switching).any():
        yield Series(
            Column("switching_function", description="The engine burns where this is above 0"),
            trajectory.switching,
        )
    yield angle(
        "yaw_deg", "Thrust in the plane, outward from the transverse direction", yaw, not is_long, wraps=True
    )
    yield angle("pitch_deg", "Thrust out of the plane, towards the orbit's normal", pitch, not is_long)
    yield angle("yaw_from_f_deg", "Thrust in the plane, from the f axis", yaw_from_f, shown=False, wraps=True)
    altitude = Column("altitude_km", unit="km", description="Height above the body")
    yield Series(altitude, trajectory.radius_km - settings.body.radius_km, shown=False)
    if shows_orbit:
        yield from _engine_histories(settings, transfer, trajectory, is_long)


def _engine_histories(
    settings: TransferParameters, transfer: Transfers, trajectory: TransferTrajectory, is_long: bool
) -> Iterator[Series]:
    if settings.is_interplanetary:
        yield Series(_THROTTLE, _throttle(trajectory))
    for column, values in _power_columns(settings, trajectory):
        yield Series(
            column, values, column.name == "power_kw" or (column.name == "thrust_magnitude_n" and not is_long)
        )
    if settings.has_mass:
        mass = Column("mass_kg", unit="kg", description="Mass")
        yield Series(mass, _mass_kg(settings, transfer, trajectory), settings.is_interplanetary)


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
    mass_kg = _mass_kg(settings, transfer, trajectory) if settings.has_mass else None
    anomaly_deg = np.degrees(wrap_angle(points.L - np.arctan2(points.h, points.k)))
    ends_at = np.where(last + 1 == len(points.L), 2.0, np.append(trajectory.in_shadow, 0)[last + 1])
    if trajectory.solar:  # The ramp on which the engine stops is the first piece of its curve.
        ends_at[(ends_at == 0) & (trajectory.solar.piece[last] == 1)] = 3
    columns = {
        Column("burn", kind="integer"): np.arange(1.0, len(first) + 1),
        Column("start_days", unit="days", description="Since departure"): points.time_s[first] / DAY_S,
        Column("duration_h", unit="h"): duration_s / 3600,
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


def _scene(formulation: Formulation, transfer: Transfers, trajectory: TransferTrajectory) -> Scene:
    t, points, (positions_km, thrust) = (
        first_record(transfer),
        trajectory.points,
        trajectory.inertial_vectors(),
    )
    paths, is_drawn = [Path("transfer", positions_km)], np.ones(len(thrust), bool)
    if _switches(formulation.parameters):
        revolution = _revolution_numbers(trajectory)
        stride = math.ceil((last := revolution.max(initial=0)) / _MAX_DRAWN_REVOLUTIONS) or 1
        is_drawn = (revolution % stride == 0) | (revolution == last)
        paths = list(_switched_paths(trajectory, positions_km, is_drawn, stride))
    # The arrows are evenly spaced in time, so that they crowd where the spacecraft is slow.
    rows = np.flatnonzero(is_drawn & (trajectory.throttle > 0) & np.isfinite(thrust).all(axis=1))
    elapsed_s = np.cumsum(np.diff(points.time_s, prepend=0)[rows])
    rows = rows[
        np.unique(
            np.searchsorted(elapsed_s, np.linspace(0, elapsed_s.max(initial=0), _ARROWS if len(rows) else 0))
        )
    ]
    references = [Path("departure", ellipse_positions_km(t.a_km, t.h, t.k, t.p, t.q), is_reference=True)]
    settings, marks = formulation.parameters, []
    if not isinstance(settings.target, BodyEnd) and getattr(settings.target, "c3_km2_s2", None) is None:
        # The target is drawn as the orbit to which the misses are measured.
        target = [t.target_a_km, t.target_h, t.target_k, t.target_p, t.target_q]
        states = trajectory.states(t.mu_km3_s2)
        for state in states[np.isfinite(states).all(axis=1)][-1:]:
            nearest = formulation.final_and_target_elements(transfer, t.mu_km3_s2, state)[1][:5]
            target = nearest if math.hypot(*nearest[1:3]) < 1 else target
        references.append(Path("target", ellipse_positions_km(*target), is_reference=True))
    for key, time_s in (("departure", 0.0), ("target", float(t.tof_s))):
        if isinstance(end := getattr(settings, key), BodyEnd):
            state = settings.states_of(end, time_s)
            limit_km = _ORBIT_EXTENT * max(np.nanmax(trajectory.radius_km, initial=0), math.hypot(*state[:3]))
            references = [each for each in references if each.name != key]
            references.append(
                Path(str(end.body), orbit_points(t.mu_km3_s2, state, limit_km), is_reference=True)
            )
            marks.append((f"{end.body}, {_date(settings, time_s)}", state[:3]))
    unit, unit_km = ("au", AU_KM) if settings.has_moving_end and settings.is_heliocentric else ("km", 1.0)
    return Scene(
        unit=unit,
        paths=tuple(replace(each, points=each.points / unit_km) for each in (*references, *paths)),
        arrows=(Arrows("thrust", positions_km[rows] / unit_km, thrust[rows]),),
        spheres=(Sphere(settings.centre_name or "body" if marks else "body", float(t.radius_km) / unit_km),),
        marks=tuple(
            Mark(name, tuple((point / unit_km).tolist())) for name, point in marks if np.isfinite(point).all()
        ),
    )


def _date(settings: TransferParameters, time_s: float) -> str:
    return Column("date", kind="date").show(float(j2000_to_unix_s(epoch_j2000_s(settings.epoch) + time_s)))[
        :10
    ]


def _switched_paths(
    trajectory: TransferTrajectory, positions_km: Array, is_drawn: Mask, stride: int
) -> Iterator[Path]:
    is_coasting = (trajectory.throttle == 0) & (trajectory.in_shadow == 0)
    burn = "burn" if stride == 1 else f"burn (1 revolution in {stride})"
    kinds: tuple[tuple[str, Mask, Tone], ...] = (
        (burn, trajectory.throttle > 0, "plain"),
        ("coast", is_coasting, "faint"),
        ("shadow", trajectory.in_shadow > 0, "dark"),
    )
    for name, is_kind, tone in kinds:
        if len(rows := np.flatnonzero(is_kind & is_drawn)):
            # A row of NaN breaks the line between two arcs.
            yield Path(
                name,
                np.insert(positions_km[rows], np.flatnonzero(np.diff(rows) > 1) + 1, np.nan, axis=0),
                tone=tone,
            )


@np.errstate(all="ignore")  # The end of a transfer that fails may be on no ellipse.
def ephemeris(settings: TransferParameters, design: Mapping[str, float]) -> Ephemeris:
    """Returns the design's states in time, with its elements, mass, throttle and thrust direction."""
    formulation, body = formulation_of(settings), settings.body.known_as
    transfer = formulation.as_evaluated(formulation.transfers(design))
    trajectory, arcs = formulation.ephemeris_trajectory(transfer), []
    if _switches(settings) and len(trajectory.throttle):
        for rows in trajectory.arcs():
            name = (
                "shadow"
                if trajectory.in_shadow[rows.start]
                else "burn"
                if trajectory.throttle[rows.start]
                else "coast"
            )
            arcs.append(EphemerisArc(name, rows.stop - rows.start, body))
    # Between bodies, a transfer is computed in the plane of their orbits, and exported as a tour is.
    axes = reference_plane(body or "") if settings.has_moving_end else None
    frame, states = None if axes is None else "ICRF", trajectory.states(settings.body.mu_km3_s2)
    remarks = (*[_AVERAGED_REMARK] * bool(is_averaged(transfer)[0]), *[_FRAME_REMARK] * (axes is ECLIPTIC))
    return Ephemeris(
        body,
        settings.epoch_utc,
        trajectory.points.time_s,
        states if axes is None else to_icrf(axes, states),
        tuple(_ephemeris_columns(settings, transfer, trajectory, axes)),
        remarks,
        frame,
        tuple(arc._replace(frame=frame) for arc in arcs),
    )


def _ephemeris_columns(
    settings: TransferParameters, transfer: Transfers, trajectory: TransferTrajectory, axes: Array | None
) -> Iterator[tuple[Column, Array]]:
    points = trajectory.points
    e, i, raan, argp = hkpq_to_classical(points.h, points.k, points.p, points.q)
    yield Column("a_km", unit="km"), points.a_km
    yield Column("e"), e
    angles = {"i": i, "raan": raan, "argp": argp, "true_anomaly": wrap_angle(points.L - raan - argp)}
    for name, radians in angles.items():
        yield Column(f"{name}_deg", unit="deg"), np.degrees(radians)
    if settings.has_mass:
        yield Column("mass_kg", unit="kg"), _mass_kg(settings, transfer, trajectory)
    # The thrust's unit vector is given in the inertial axes, and in the radial, transverse and normal axes.
    thrust = trajectory.inertial_vectors()[1]
    components = [*(thrust if axes is None else to_icrf(axes, thrust)).T, *trajectory.thrust_rtn]
    for axis, values in zip("xyzrtn", components, strict=True):
        yield Column(f"thrust_{axis}"), values
    yield replace(_THROTTLE, kind="real" if trajectory.solar else "integer"), _throttle(trajectory)
    yield replace(_IN_SHADOW, kind="integer"), trajectory.in_shadow
    yield from _power_columns(settings, trajectory)
