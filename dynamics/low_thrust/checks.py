"""The checks across the keys of a transfer's parameters. Each raises a `ValueError` that says what to do."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.named_bodies import BodyEnd, describe_span
from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.low_thrust.ends import TargetBody, TransferTarget
from dynamics.orbits.states.base import StateForm

if TYPE_CHECKING:
    from dynamics.low_thrust.parameters import TransferParameters

FLOOR_TOLERANCE = 1e-7
"""A path keeps to the floor if it is nowhere lower by this fraction of the floor's radius."""

_MAX_FORCE_RATIO = 1e15  # Past this, the smaller of thrust and gravity is lost in the larger's rounding.


def check_transfer(given: "TransferParameters") -> None:
    """Runs the checks in an order in which each can rely on those before it."""
    _check_bodies(given)
    _check_mass(given)
    _check_interplanetary(given)
    _check_options(given)
    _check_orbits(given)
    _check_solar_array(given)
    _check_force_ratio(given)


def _check_bodies(given: "TransferParameters") -> None:
    if not given.has_moving_end and (given.objects or given.ephemeris):
        raise ValueError(
            "objects and ephemeris describe the ends. Name one as departure.body or target.body."
        )
    for key, days in (("departure", 0.0), ("target", given.tof_days or 0.0)):
        if not isinstance(end := getattr(given, key), BodyEnd):
            continue
        given.check_end(end, key, given.body)
        if end.body is not None and np.isnan(given.states_of(end, days * DAY_S)).any():
            what = "The arrival, tof_days after the epoch," if days else "The epoch"
            span = describe_span(end.body, given.end_ephemeris(end, given.body))
            raise ValueError(f"{what} is outside the ephemeris. {span} Change the dates, or the ephemeris.")


def _check_mass(given: "TransferParameters") -> None:
    engine = given.engine
    if given.launch.sets_mass and not (given.has_mass and engine.mass_kg is None):
        remedy = "Leave out engine.mass_kg" if given.has_mass else "Give the engine a thrust or a thruster"
        raise ValueError(f"The launcher's curve gives the mass at departure. {remedy}.")
    if given.has_mass and engine.mass_kg is None and not given.launch.sets_mass:
        keys = " and ".join(key for key, value in engine if value is not None)
        raise ValueError(f"In [engine]: An engine with {keys} also needs mass_kg.")


def _check_interplanetary(given: "TransferParameters") -> None:
    if not given.is_interplanetary:
        return
    what = "a target that is a body" if isinstance(given.target, BodyEnd) else "a launch"
    options = given.eclipses, given.limits.min_altitude_km, given.fluence_weight
    for key, value in zip(("eclipses", "limits.min_altitude_km", "fluence_weight"), options, strict=True):
        if value is not None:
            raise ValueError(f"{key} does not go with {what}. Leave it out.")
    if given.body.j2:
        raise ValueError(f"J2 does not go with {what}. Leave out body.j2 and body.oblate.")
    if given.method == "averaged":
        raise ValueError(
            f'An averaged transfer has no place on its orbit, as {what} needs. Use method = "exact".'
        )
    if given.departure_orbit.true_anomaly_deg is None:
        raise ValueError(f"With {what}, the departure must be a body or a point. Add true_anomaly_deg.")
    target = given.target
    if isinstance(target, TransferTarget) and not target.is_point:
        raise ValueError(
            "With a launch, the target must be a body or a point. Give target.body, or all six elements."
        )
    name = given.departure.body if isinstance(given.departure, BodyEnd) else None
    if given.launch.launcher is not None and (name or "earth").strip().lower() != "earth":
        raise ValueError(
            f"The launchers' curves are from the Earth, not from {name}. Give mass_polynomial_kg."
        )


def _check_options(given: "TransferParameters") -> None:
    name, target = given.body.known_as, given.target if isinstance(given.target, TransferTarget) else None
    if given.tof_days is not None and given.tof_ratio is not None:
        raise ValueError("tof_days and tof_ratio both fix the duration. Keep one of them.")
    needs_sun = [key for key, value in _keys_that_need_the_sun(given) if value is not None]
    if needs_sun and name in (None, "sun"):
        remedy = "Leave it out" if name else "Give the body's name"
        raise ValueError(f"{needs_sun[0]} needs a known body that goes around the Sun. {remedy}.")
    if given.has_solar_array and name is None:
        raise ValueError(
            "A solar array needs the Sun, or a known body that goes around it. Give the body's name."
        )
    if needs_sun or (given.has_solar_array and name != "sun"):
        from dynamics.environment.shadow import sun_span_s  # It loads ERFA, which most cases do without.

        first_s, last_s = sun_span_s(name or "")
        if not first_s < epoch_j2000_s(given.epoch) < last_s:
            years = (round(2000 + each / (365.25 * DAY_S)) for each in (first_s, last_s))
            raise ValueError("The Sun's place is known from {} to {}. Change the epoch.".format(*years))
    if given.fluence_weight is not None and name != "earth":
        raise ValueError("Only the Earth has radiation belts here. Leave out fluence_weight.")
    if target and target.is_drifting and not given.body.j2:
        key = "drifts" if target.drifts else "ltan_h"
        raise ValueError(f"With target.{key} the target's plane drifts with J2. Set body.oblate = true.")
    if target and target.c3_km2_s2 is not None and given.method == "averaged":
        raise ValueError('Averaging does not hold up to escape. Use method = "exact" with target.c3_km2_s2.')


def _keys_that_need_the_sun(given: "TransferParameters") -> Iterator[tuple[str, object]]:
    yield "eclipses", given.eclipses
    for end in ("departure", "target"):
        yield f"{end}.ltan_h", getattr(getattr(given, end), "ltan_h", None)


def _check_orbits(given: "TransferParameters") -> None:
    for name, orbit in (("departure", given.departure_orbit), ("target", given.target_orbit)):
        remedy = f"Raise {name}.a_km, which is measured from the centre, or lower {name}.e."
        if isinstance(end := getattr(given, name), TargetBody):
            continue
        if isinstance(end, StateForm | BodyEnd):
            for is_faulty, message in given.classical_elements(end)[1]:
                if is_faulty:
                    raise ValueError(f"In [{name}]: {message}")
            remedy = "Give a state on an orbit that clears it."
        if orbit.periapsis_km < given.body.radius_km:
            raise ValueError(
                f"The {name} orbit passes inside the body: its periapsis is {orbit.periapsis_km:g} km "
                f"from the centre, and body.radius_km is {given.body.radius_km:g}. {remedy}"
            )
        altitude_km, floor_km = orbit.periapsis_km - given.body.radius_km, given.limits.min_altitude_km
        if floor_km is not None and altitude_km < floor_km - FLOOR_TOLERANCE * orbit.periapsis_km:
            raise ValueError(
                f"The {name} orbit's periapsis, at {altitude_km:.9g} km, is below "
                "limits.min_altitude_km. "
                "Lower that limit, or raise the orbit."
            )


def _check_solar_array(given: "TransferParameters") -> None:
    if given.engine.off_in_shadow not in (None, given.eclipses is not None) and not given.is_heliocentric:
        raise ValueError(
            "In a transfer, the key eclipses turns the engine off in shadow. Leave out off_in_shadow."
        )
    if not given.has_solar_array:
        return
    if given.is_heliocentric and given.method == "averaged":
        raise ValueError('About the Sun, an array\'s power changes along each orbit. Use method = "exact".')
    if given.array_is_too_weak():
        engine, distance_au = given.engine.solar_electric, float(given.nearest_sun_distance_au())
        raise ValueError(
            f"The solar array is too weak to start the thruster. At {distance_au:.3g} au it leaves "
            f"{engine.available_power_kw(distance_au, 0.0):.3g} kW for the engine, whose least power is "
            f"{given.engine.start_power_kw(engine.power_curve):.3g} kW. Raise engine.power_kw, or lower "
            "engine.reserved_kw."
        )


def _check_force_ratio(given: "TransferParameters") -> None:
    a_km, accel_km_s2 = float(given.departure_orbit.a_km), float(given.reference_engine.accel_km_s2)
    gravity_km_s2 = given.body.mu_km3_s2 / a_km / a_km
    if not gravity_km_s2 / _MAX_FORCE_RATIO < accel_km_s2 < gravity_km_s2 * _MAX_FORCE_RATIO:
        raise ValueError(
            f"The engine gives {accel_km_s2:g} km/s² against a gravity of {gravity_km_s2:g} km/s². "
            "They are too far apart to compute with. Check the units of engine, body and departure.a_km."
        )
