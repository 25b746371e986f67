"""The time histories of a low-thrust design: its elements, steering, throttle, power and mass."""

from collections.abc import Iterator

import numpy as np

from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.trajectory import TransferTrajectory
from dynamics.low_thrust.transfer import Transfers
from dynamics.orbits.elements import hkpq_to_classical
from optim.problem.columns import Array, Column
from optim.problem.detail import Series

MAX_DRAWN_REVOLUTIONS = 24
"""A switched transfer with more revolutions shows only some of them, and its mean throttle in each."""
THROTTLE = Column("throttle", description="1 where the engine is on, and 0 where it is off")
IN_SHADOW = Column("in_shadow", description="1 in the body's shadow, and else 0")


def has_switches(settings: TransferParameters) -> bool:
    return settings.has_fixed_duration or settings.eclipses is not None or settings.has_solar_array


def revolution_numbers(trajectory: TransferTrajectory) -> Array:
    """Returns the revolution, counted from 0, in which each point lies."""
    L = trajectory.points.L
    return np.nan_to_num(np.abs(L - L[:1]) // (2 * np.pi)).astype(int)


def mass_history_kg(
    settings: TransferParameters, transfer: Transfers, trajectory: TransferTrajectory
) -> Array:
    if settings.launch.sets_mass:
        return settings.launch.mass_kg((transfer["vinf_km_s"][0] ** 2).sum()) * trajectory.mass_fraction
    assert settings.engine.mass_kg is not None
    return settings.engine.mass_kg * trajectory.mass_fraction


def throttle_history(trajectory: TransferTrajectory) -> Array:
    """Returns the throttle, which lies between 0 and 1 only on the ramp where a solar engine starts."""
    return trajectory.throttle * (trajectory.solar.availability if trajectory.solar else 1.0)


def power_histories(
    settings: TransferParameters, trajectory: TransferTrajectory
) -> Iterator[tuple[Column, Array]]:
    if (solar := trajectory.solar) is None:
        return
    engine, throttle = settings.engine.solar_electric, throttle_history(trajectory)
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


def histories(
    settings: TransferParameters, transfer: Transfers, trajectory: TransferTrajectory
) -> Iterator[Series]:
    points, revolution = trajectory.points, revolution_numbers(trajectory)
    yaw, pitch, yaw_from_f = np.where(trajectory.throttle > 0, trajectory.thrust_angles_rad(), np.nan)
    e, i, _, _ = hkpq_to_classical(points.h, points.k, points.p, points.q)
    is_long = has_switches(settings) and revolution.max(initial=0) > MAX_DRAWN_REVOLUTIONS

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
    if shows_orbit and has_switches(settings):
        yield Series(THROTTLE, throttle_history(trajectory), shown=not is_long)
    if is_long and not (settings.has_solar_array and trajectory.throttle.all()):
        yield by_revolution(
            "burn_fraction", "The fraction of each revolution's time in a burn", trajectory.throttle
        )
    if settings.eclipses:
        yield Series(IN_SHADOW, trajectory.in_shadow, shown=not is_long)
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
        yield Series(THROTTLE, throttle_history(trajectory))
    for column, values in power_histories(settings, trajectory):
        yield Series(
            column, values, column.name == "power_kw" or (column.name == "thrust_magnitude_n" and not is_long)
        )
    if settings.has_mass:
        mass = Column("mass_kg", unit="kg", description="Mass")
        yield Series(
            mass,
            mass_history_kg(settings, transfer, trajectory),
            settings.is_interplanetary or settings.has_solar_array,
        )
