"""The columns of a low-thrust study: the inputs with their default bounds, and the outputs with values."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.named_bodies import BodyEnd
from dynamics.environment.time_scales import epoch_j2000_s, j2000_to_unix_s
from dynamics.low_thrust import estimates
from dynamics.low_thrust.formulation import formulation_of
from dynamics.low_thrust.parameters import (
    METHODS,
    TransferParameters,
    true_longitude_deg,
    unsolved_transfers,
)
from dynamics.low_thrust.transfer import ADJOINTS, VINF, Fields, TransferStatus
from optim.problem.columns import OK, Array, Column, Designs, Mask
from optim.problem.domains import Choices, Interval
from optim.problem.spec import Input, Refinement, Spec, Term, WeightedSum
from tradespace.models.low_thrust.settings import LowThrustSettings

ADJOINT_UNITS = dict(zip(ADJOINTS, ("s/km", "s", "s", "s", "s", "s/rad"), strict=True))
METHOD = Column(
    "method", "input", "category", description="Exact, or averaged over each revolution", categories=METHODS
)
MAKE_EXACT = Refinement(
    "method", METHODS.index("exact"), "Make exact", "Solve this transfer with no averaging"
)
TOF = Column("tof_s", unit="s", description="The time of flight")
DEPARTURE_LONGITUDE = Column(
    "departure_longitude_deg", unit="deg", description="The true longitude at departure"
)
FURTHER_INPUTS = {
    "lambda_m": Column("lambda_m", description="The adjoint of mass at departure, times the mass flow"),
    "lambda_floor": Column("lambda_floor", unit="s/rad", description="The multiplier of the floor's penalty"),
    "floor_width_km": Column(
        "floor_width_km", unit="km", description="The height over which that penalty fades"
    ),
    **{
        name: Column(name, unit="km/s", description=f"The {axis} part of v∞, in the departure's own axes")
        for name, axis in zip(VINF, ("radial", "transverse", "normal"), strict=True)
    },
}
"""Besides its adjoints and its time, a design has those of these inputs that `further_inputs` names."""
_MIN_TOF_S = 1e-3

_FAILURES = {
    TransferStatus.HIT_BODY: "hit the body",
    TransferStatus.ESCAPED: "escaped",
    TransferStatus.BURNED_OUT: "burned all its mass",
    TransferStatus.STALLED: "stalled the integrator",
    TransferStatus.ORBIT_IN_BODY: "orbit inside the body",
    TransferStatus.UNUSABLE: "unusable inputs",
}
FAILURES = tuple(_FAILURES[status] for status in TransferStatus if status != TransferStatus.OK)

_OUTSIDE_EPHEMERIS, _WEAK_ARRAY, _PAST_CURVE = (
    "outside the ephemeris",
    "array too weak",
    "C3 past the launcher's curve",
)

_OUTPUTS = (
    Column("f", description="The weighted sum of the misses: 0 on target", log=True),
    Column("transversality", description="The adjoints of the free angles: 0 at an extremal", log=True),
    Column("dv_km_s", unit="km/s", description="The total Δv"),
    Column("propellant_kg", unit="kg", description="The mass burned"),
    Column("payload_kg", unit="kg", description="The mass less the propellant and any engine mass"),
    Column("a_km", unit="km", description="The final semi-major axis"),
    Column("e", description="The final eccentricity"),
    Column("i_deg", unit="deg", description="The final inclination"),
    Column("miss_a_km", unit="km", description="The miss in semi-major axis", log=True),
    Column("miss_h", description="The miss in h = e sin(ω + Ω)", log=True),
    Column("miss_k", description="The miss in k = e cos(ω + Ω)", log=True),
    Column("miss_p", description="The miss in p = tan(i/2) sin Ω", log=True),
    Column("miss_q", description="The miss in q = tan(i/2) cos Ω", log=True),
    Column("miss_L", unit="rad", description="The miss in true longitude", log=True),
    Column("miss_hamiltonian", description="How far the final Hamiltonian is from 1", log=True),
    Column("min_altitude_km", unit="km", description="The lowest altitude on the way"),
    Column("revolutions", description="The change of true longitude, in revolutions"),
    Column("raan_deg", unit="deg", description="The final right ascension of the ascending node"),
    Column("argp_deg", unit="deg", description="The final argument of periapsis"),
    DEPARTURE_LONGITUDE,
    Column("target_a_km", unit="km", description="The target's semi-major axis, which scales its miss in f"),
    Column("tof_days", unit="days", description="The time of flight"),
    Column("final_mass_kg", unit="kg", description="The mass on arrival"),
    Column("burn_days", unit="days", description="How long the engine is on"),
    Column("burn_count", kind="integer", description="How many times the engine starts"),
    Column("eclipse_days", unit="days", description="The time in the body's shadow"),
    Column("belt_days", unit="days", description="The time in over 1000 protons/cm²/s above 10 MeV"),
    Column("proton_fluence_cm2", unit="1/cm²", description="The protons above 10 MeV that the path collects"),
    Column("c3_km2_s2", unit="km²/s²", description="The final C3, which is twice the orbit's energy"),
    Column("miss_c3", description="The miss in C3, over the departure's circular speed squared", log=True),
    Column("miss_lambda_m", description="How far the final adjoint of mass is from its due value", log=True),
    Column(
        "miss_floor", description="How far the path dips below the floor, over the floor's radius", log=True
    ),
)
_INTERPLANETARY_OUTPUTS = (
    Column("c3_km2_s2", unit="km²/s²", description="The square of v∞ at launch"),
    Column("launch_mass_kg", unit="kg", description="The mass that the launcher gives at this C3"),
    Column("launch_declination_deg", unit="deg", description="From the departure body's equator to v∞"),
    Column("launch_right_ascension_deg", unit="deg", description="The direction of v∞, on that equator"),
    Column(
        "declination_exceeded",
        kind="integer",
        description="1 if the declination is outside the launcher's range",
    ),
    Column("arrival_vinf_km_s", unit="km/s", description="The speed at which the flyby passes its target"),
    Column(
        "miss_position",
        description="The distance from the target, over its distance from the centre",
        log=True,
    ),
    Column("miss_velocity", description="The miss in velocity, over the target's circular speed", log=True),
    Column(
        "miss_launch", description="The v∞ that is not allowed, over the departure's circular speed", log=True
    ),
)
_ARRIVAL = Column("arrival", kind="date", description="When the transfer ends, in UTC")

_CHECK = "When its thrust history is propagated again in Cartesian coordinates"
_SENSITIVITY = "The derivative of the minimum time with respect to the target's"
EVIDENCE = (
    Column("cartesian_miss", description=f"{_CHECK}: the sum of the misses in the elements", log=True),
    Column("cartesian_miss_km", unit="km", description=f"{_CHECK}: the distance from the target", log=True),
    Column("cartesian_miss_m_s", unit="m/s", description=f"{_CHECK}: the miss in velocity", log=True),
    Column("cartesian_delay_s", unit="s", description=f"{_CHECK}: how much later it ends"),
    Column(
        "cartesian_burn_error", description=f"{_CHECK}: the relative error in the burn time and propellant"
    ),
    Column("cartesian_shadow_s", unit="s", description=f"{_CHECK}: how long it thrusts in shadow"),
    Column("dburn_dtof", description="The derivative of the least burn time with respect to the duration"),
    Column("dpropellant_dtof_kg_day", unit="kg/day", description="The propellant that one more day changes"),
    Column("dtof_da_s_km", unit="s/km", description=f"{_SENSITIVITY} semi-major axis"),
    Column("dtof_de_s", unit="s", description=f"{_SENSITIVITY} eccentricity"),
    Column("dtof_di_s_deg", unit="s/deg", description=f"{_SENSITIVITY} inclination"),
    Column("dtof_draan_s_deg", unit="s/deg", description=f"{_SENSITIVITY} ascending node"),
    Column("dtof_dargp_s_deg", unit="s/deg", description=f"{_SENSITIVITY} argument of periapsis"),
    Column("dtof_danomaly_s_deg", unit="s/deg", description=f"{_SENSITIVITY} true anomaly"),
    Column("sensitivity_error", description="The derivatives' relative error, by solving again", log=True),
)
"""These columns name the evidence that a formulation may give."""


def describe(settings: LowThrustSettings, varied: frozenset[str]) -> Spec:
    # If the target is a state in a form with no a_km, its a varies with any key of that state.
    numbers = {name: np.ones(1) for name in varied if not name.endswith((".thruster", ".body"))}
    target_a_varies = (
        not settings.is_interplanetary and np.ndim(settings.varied(numbers).target_orbit.a_km) > 0
    )
    outputs = output_columns(settings, varied, target_a_varies)
    outputs = (TOF, *outputs) if settings.has_fixed_duration else outputs
    a_term = (
        Term("miss_a_km", per="target_a_km")
        if target_a_varies
        else Term("miss_a_km", 1 / settings.target_orbit.a_km)
    )
    misses = [column.name for column in outputs if column.name.startswith("miss_")]
    terms = tuple(a_term if name == a_term.column else Term(name) for name in misses)
    cost = cost_column(settings)
    return Spec(
        inputs=_inputs(settings),
        outputs=outputs,
        failures=(*FAILURES, *setting_failures(settings)),
        objectives={"f": "min", cost: "max" if cost == "final_mass_kg" else "min"},
        weighted_sum=WeightedSum("f", terms, good_enough=1e-5),
        refinement=MAKE_EXACT if settings.method == "averaged" else None,
        first_sample=_first_sample_size(settings),
    )


def setting_failures(settings: TransferParameters) -> tuple[str, ...]:
    """Returns the statuses of the designs whose varied settings leave no transfer to look for."""
    applies = {
        _OUTSIDE_EPHEMERIS: settings.has_moving_end,
        _WEAK_ARRAY: settings.has_solar_array,
        _PAST_CURVE: settings.launch.sets_mass and settings.launch.c3_km2_s2 is not None,
    }
    return tuple(name for name in applies if applies[name])


@np.errstate(all="ignore")
def setting_faults(settings: TransferParameters, tof_s: Array) -> list[Mask]:
    """Says for each of `setting_failures` which designs have it. A time of flight that is not known is 0."""
    faults: list[Any] = []
    for name in setting_failures(settings):
        if name == _OUTSIDE_EPHEMERIS:
            ends = (settings.departure, 0 * tof_s), (settings.target, tof_s)
            places = (
                settings.states_of(end, time_s)[:, 0] for end, time_s in ends if isinstance(end, BodyEnd)
            )
            faults.append(np.isnan(sum(places)))
        elif name == _WEAK_ARRAY:
            faults.append(settings.array_is_too_weak())
        else:
            faults.append(settings.launch.c3_range_km2_s2[1] > settings.launch.curve_limit_km2_s2)
    return [np.broadcast_to(each, len(tof_s)) for each in faults]


def with_faults(outputs: Designs, faults: Sequence[Mask], first_status: int) -> Designs:
    """Gives each design that has a fault the status of its first, and no other value."""
    for status, is_faulty in reversed(list(enumerate(faults, first_status))):
        outputs = {
            name: np.where(is_faulty, status if name == "status" else np.nan, outputs[name])
            for name in outputs
        }
    return outputs


def cost_column(settings: TransferParameters) -> str:
    """Returns the name of the column that the transfer optimises."""
    if not settings.has_fixed_duration:
        return "tof_s"
    if settings.launch.sets_mass:
        return "final_mass_kg"
    return "propellant_kg" if settings.has_mass else "dv_km_s"


def further_inputs(settings: TransferParameters) -> list[str]:
    """Returns which of `FURTHER_INPUTS` affect the transfer."""
    has_mass_adjoint = settings.has_fixed_duration or settings.eclipses or settings.has_solar_array
    return [
        *["lambda_m"] * bool(has_mass_adjoint or settings.is_interplanetary),
        *["lambda_floor", "floor_width_km"] * (settings.limits.min_altitude_km is not None),
        *VINF * settings.has_launch,
    ]


def _first_sample_size(settings: LowThrustSettings) -> int:
    """Returns fewer designs where each costs more to propagate, rounded to one significant figure."""
    revolutions = float(estimates.sweep_rad(Fields(unsolved_transfers(settings)))[0]) / (2 * math.pi)
    cost = 40 if settings.method == "averaged" else revolutions / 10
    if settings.is_throttled:
        cost = 400 if settings.method == "averaged" else revolutions
    return int(float(f"{max(200, Spec.first_sample / max(1, cost)):.0e}"))


def _inputs(settings: LowThrustSettings) -> tuple[Input, ...]:
    bounds = default_bounds(settings)

    def as_input(column: Column, **options: Any) -> Input:
        domain = bounds[column.name]
        nominal = domain.low if domain.is_fixed else None
        return Input(replace(column, role="input"), domain, nominal, **options)

    inputs = [*map(as_input, adjoint_columns(settings.adjoint_form))]
    for name in further_inputs(settings):
        options = {} if name in ("lambda_m", *VINF) else {"least": 0.0, "follows_presets": False}
        inputs.append(as_input(FURTHER_INPUTS[name], **options))
    if not settings.has_fixed_duration:
        inputs.append(as_input(TOF, least=_MIN_TOF_S, follows_presets=False))
    if settings.departure_orbit.true_anomaly_deg is None:
        inputs.append(as_input(DEPARTURE_LONGITUDE, follows_presets=False))
    return (*inputs, method_input(settings)) if settings.method == "averaged" else tuple(inputs)


def default_bounds(settings: LowThrustSettings) -> dict[str, Interval]:
    """Returns the bounds that apply where the case gives none."""
    t = Fields(unsolved_transfers(settings))
    limits, tof_s = estimates.search_box(t, settings.departure_orbit.e)
    bounds = {name: Interval(-limit, limit) for name, limit in zip(ADJOINTS, limits, strict=True)}
    bounds["departure_longitude_deg"] = Interval(-180.0, 180.0)
    if settings.method == "averaged":  # An averaged transfer has no position on its orbit.
        bounds["lambda_L"] = bounds["departure_longitude_deg"] = Interval(0.0, 0.0)
    # The adjoint of mass rises to its final value by about the fraction of the mass that is burned.
    final = 1.0 if settings.has_fixed_duration and settings.tof_ratio != 1 else 0.0
    bounds["lambda_m"] = Interval(final - min(2 * float(t.burn_rate_per_s[0]) * tof_s[1], 1.0), final)
    bounds["lambda_floor"] = Interval(0.0, 0.0)
    vinf_km_s = math.sqrt(settings.launch.c3_range_km2_s2[1])
    bounds |= dict.fromkeys(VINF, Interval(-vinf_km_s, vinf_km_s))
    width_km = 0.02 * settings.body.radius_km
    bounds["floor_width_km"] = Interval(width_km, width_km)
    return bounds | {"tof_s": Interval(tof_s[0], tof_s[1] * (1.5 if settings.eclipses else 1))}


def method_input(settings: TransferParameters) -> Input:
    """Makes the method an input, so that one study can hold a design by both methods."""
    code = METHODS.index(settings.method)
    return Input(METHOD, Choices((code,)), float(code), follows_presets=False)


def adjoint_columns(form: str) -> Iterator[Column]:
    for name, unit in ADJOINT_UNITS.items():
        description = f"The adjoint of {name.removeprefix('lambda_')} at departure, in {form} form"
        yield Column(name, unit=unit, description=description)


def output_columns(
    settings: TransferParameters, varied: frozenset[str], target_a_varies: bool
) -> tuple[Column, ...]:
    is_escape, further = getattr(settings.target, "c3_km2_s2", None) is not None, further_inputs(settings)
    has_orbit_misses = not (is_escape or settings.is_interplanetary)
    applies = {
        **dict.fromkeys(("propellant_kg", "payload_kg", "final_mass_kg"), settings.has_mass),
        **dict.fromkeys(("belt_days", "proton_fluence_cm2"), settings.has_belts),
        **dict.fromkeys(("c3_km2_s2", "miss_c3"), is_escape),
        **dict.fromkeys(("miss_a_km", "miss_h", "miss_k", "miss_p", "miss_q"), has_orbit_misses),
        "a_km": not is_escape,
        "miss_L": has_orbit_misses and settings.target_orbit.true_anomaly_deg is not None,
        "miss_hamiltonian": settings.tof_days is None,
        "miss_lambda_m": "lambda_m" in further,
        "miss_floor": "lambda_floor" in further,
        "departure_longitude_deg": settings.departure_orbit.true_anomaly_deg is not None,
        "target_a_km": target_a_varies and has_orbit_misses,
        "tof_days": "tof_days" not in varied,
        "eclipse_days": settings.eclipses is not None,
    }
    columns = [column for column in _OUTPUTS if applies.get(column.name, True)]
    if settings.is_interplanetary:
        launch = settings.launch
        applies = {
            **dict.fromkeys(
                ("launch_declination_deg", "launch_right_ascension_deg", "miss_launch"), settings.has_launch
            ),
            "launch_mass_kg": launch.sets_mass,
            "declination_exceeded": settings.has_launch
            and (launch.launcher is not None or launch.max_declination_deg is not None),
            "arrival_vinf_km_s": settings.is_flyby,
            "miss_velocity": not settings.is_flyby,
        }
        columns += [column for column in _INTERPLANETARY_OUTPUTS if applies.get(column.name, True)]
    return (*columns, *[_ARRIVAL] * settings.has_moving_end)


@np.errstate(all="ignore")
def all_outputs(settings: TransferParameters, inputs: Designs) -> Designs:
    """Returns the status and all values, among which are those of the columns that apply.

    A varied setting may be anything, and a bad one gives a status.
    """
    outputs, engine = formulation_of(settings).evaluate(inputs), settings.engine
    one_if_ok = np.where(outputs["status"] == OK, 1.0, np.nan)
    outputs["tof_days"] = outputs["tof_s"] / DAY_S
    if settings.has_mass:
        mass_kg: Any = (
            settings.launch.mass_kg(outputs["c3_km2_s2"]) if settings.launch.sets_mass else engine.mass_kg
        )
        if settings.is_throttled:
            outputs["propellant_kg"] = mass_kg * outputs["burned_fraction"]
        else:
            outputs["propellant_kg"] = mass_kg * settings.reference_engine.burn_rate_per_s * outputs["tof_s"]
        outputs["launch_mass_kg"], outputs["final_mass_kg"] = (
            one_if_ok * mass_kg,
            mass_kg - outputs["propellant_kg"],
        )
        outputs["payload_kg"] = outputs["final_mass_kg"] - engine.system_mass_kg
    if settings.has_launch:
        is_exceeded = abs(outputs["launch_declination_deg"]) > settings.launch.declination_limit_deg
        outputs["declination_exceeded"] = one_if_ok * is_exceeded
    if settings.has_moving_end:
        outputs["arrival"] = np.round(j2000_to_unix_s(epoch_j2000_s(settings.epoch) + outputs["tof_s"]), 6)
    if (departure_deg := true_longitude_deg(settings.departure_orbit)) is not None:
        outputs["departure_longitude_deg"] = one_if_ok * departure_deg
    return outputs | {"target_a_km": one_if_ok * settings.target_orbit.a_km}


def evaluate(settings: TransferParameters, inputs: Designs) -> Designs:
    """Returns the status and the outputs of a `low-thrust` study."""
    values, varied = all_outputs(settings, inputs), frozenset(inputs)
    columns = output_columns(settings, varied, target_a_varies=np.ndim(settings.target_orbit.a_km) > 0)
    names = ["status", *["tof_s"] * settings.has_fixed_duration, *(column.name for column in columns)]
    outputs = {name: values[name] for name in names}
    if not setting_failures(settings):
        return outputs
    tof_s = np.zeros(len(values["status"])) + inputs.get(
        "tof_s", DAY_S * (0 if settings.tof_days is None else settings.tof_days)
    )
    return with_faults(outputs, setting_faults(settings, tof_s), len(TransferStatus))
