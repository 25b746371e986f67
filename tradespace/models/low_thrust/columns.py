"""The columns of a low-thrust study: the inputs with their default bounds, and the outputs with values."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dynamics.low_thrust import estimates
from dynamics.low_thrust.parameters import (
    METHODS,
    TransferParameters,
    make_transfers,
    true_longitude_deg,
    unsolved_transfers,
)
from dynamics.low_thrust.propagation import evaluate_transfers
from dynamics.low_thrust.transfer import ADJOINTS, Fields, TransferStatus
from optim.problem.columns import OK, Column, Designs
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
)

_CHECK = "When its thrust history is propagated again in Cartesian coordinates"
_SENSITIVITY = "The derivative of the minimum time with respect to the target's"
EVIDENCE = (
    Column("cartesian_miss", description=f"{_CHECK}: the sum of the misses in the elements", log=True),
    Column("cartesian_miss_km", unit="km", description=f"{_CHECK}: the distance from the target", log=True),
    Column("cartesian_miss_m_s", unit="m/s", description=f"{_CHECK}: the miss in velocity", log=True),
    Column("cartesian_delay_s", unit="s", description=f"{_CHECK}: how much later it ends"),
    Column("dtof_da_s_km", unit="s/km", description=f"{_SENSITIVITY} semi-major axis"),
    Column("dtof_de_s", unit="s", description=f"{_SENSITIVITY} eccentricity"),
    Column("dtof_di_s_deg", unit="s/deg", description=f"{_SENSITIVITY} inclination"),
    Column("dtof_draan_s_deg", unit="s/deg", description=f"{_SENSITIVITY} ascending node"),
    Column("dtof_dargp_s_deg", unit="s/deg", description=f"{_SENSITIVITY} argument of periapsis"),
    Column("dtof_danomaly_s_deg", unit="s/deg", description=f"{_SENSITIVITY} true anomaly"),
    Column("sensitivity_error", description="The derivatives' relative error, by solving again", log=True),
)
"""These columns name the rows that `gather_evidence` returns."""


def describe(settings: LowThrustSettings, varied: frozenset[str]) -> Spec:
    # If the target is a state in a form with no a_km, its a varies with any key of that state.
    target_a_varies = np.ndim(settings.varied(dict.fromkeys(varied, np.ones(1))).target_orbit.a_km) > 0
    outputs = output_columns(settings, target_a_varies)
    a_term = (
        Term("miss_a_km", per="target_a_km")
        if target_a_varies
        else Term("miss_a_km", 1 / settings.target_orbit.a_km)
    )
    misses = [column.name for column in outputs if column.name.startswith("miss_")]
    terms = tuple(a_term if name == a_term.column else Term(name) for name in misses)
    return Spec(
        inputs=_inputs(settings),
        outputs=outputs,
        failures=FAILURES,
        objectives={"f": "min", "tof_s": "min"},
        weighted_sum=WeightedSum("f", terms, good_enough=1e-5),
        refinement=MAKE_EXACT if settings.method == "averaged" else None,
        first_sample=_first_sample_size(settings),
    )


def _first_sample_size(settings: LowThrustSettings) -> int:
    """Returns fewer designs where each costs more to propagate, rounded to one significant figure."""
    revolutions = float(estimates.sweep_rad(Fields(unsolved_transfers(settings)))[0]) / (2 * math.pi)
    cost = 40 if settings.method == "averaged" else revolutions / 10
    return int(float(f"{max(200, Spec.first_sample / max(1, cost)):.0e}"))


def _inputs(settings: LowThrustSettings) -> tuple[Input, ...]:
    bounds = default_bounds(settings)

    def as_input(column: Column, **options: Any) -> Input:
        domain = bounds[column.name]
        nominal = domain.low if domain.is_fixed else None
        return Input(replace(column, role="input"), domain, nominal, **options)

    inputs = [*map(as_input, adjoint_columns(settings.adjoint_form))]
    inputs.append(as_input(TOF, least=_MIN_TOF_S, follows_presets=False))
    if settings.departure_orbit.true_anomaly_deg is None:
        inputs.append(as_input(DEPARTURE_LONGITUDE, follows_presets=False))
    return (*inputs, method_input(settings)) if settings.method == "averaged" else tuple(inputs)


def default_bounds(settings: LowThrustSettings) -> dict[str, Interval]:
    """Returns the bounds that apply where the case gives none."""
    limits, tof_s = estimates.search_box(Fields(unsolved_transfers(settings)), settings.departure_orbit.e)
    bounds = {name: Interval(-limit, limit) for name, limit in zip(ADJOINTS, limits, strict=True)}
    bounds["departure_longitude_deg"] = Interval(-180.0, 180.0)
    if settings.method == "averaged":  # An averaged transfer has no position on its orbit.
        bounds["lambda_L"] = bounds["departure_longitude_deg"] = Interval(0.0, 0.0)
    return bounds | {"tof_s": Interval(*tof_s)}


def method_input(settings: TransferParameters) -> Input:
    """Makes the method an input, so that one study can hold a design by both methods."""
    code = METHODS.index(settings.method)
    return Input(METHOD, Choices((code,)), float(code), follows_presets=False)


def adjoint_columns(form: str) -> Iterator[Column]:
    for name, unit in ADJOINT_UNITS.items():
        description = f"The adjoint of {name.removeprefix('lambda_')} at departure, in {form} form"
        yield Column(name, unit=unit, description=description)


def output_columns(settings: TransferParameters, target_a_varies: bool) -> tuple[Column, ...]:
    applies = {
        "propellant_kg": settings.engine.mass_kg is not None,
        "payload_kg": settings.engine.mass_kg is not None,
        "miss_L": settings.target_orbit.true_anomaly_deg is not None,
        "departure_longitude_deg": settings.departure_orbit.true_anomaly_deg is not None,
        "target_a_km": target_a_varies,
    }
    return tuple(column for column in _OUTPUTS if applies.get(column.name, True))


@np.errstate(all="ignore")
def evaluate(settings: TransferParameters, inputs: Designs) -> Designs:
    """Returns the status and the outputs. A varied setting may be anything, and a bad one gives a status."""
    transfers, engine, target = make_transfers(settings, inputs), settings.engine, settings.target_orbit
    status, results = evaluate_transfers(transfers, settings.tolerance)
    outputs = {"status": status, **results._asdict()}
    one_if_ok = np.where(status == OK, 1.0, np.nan)
    if engine.mass_kg is not None:
        outputs["propellant_kg"] = one_if_ok * engine.mass_kg * transfers["burn_rate_per_s"] * inputs["tof_s"]
        outputs["payload_kg"] = engine.payload_kg(outputs["propellant_kg"])
    if (departure_deg := true_longitude_deg(settings.departure_orbit)) is not None:
        outputs["departure_longitude_deg"] = one_if_ok * departure_deg
    if np.ndim(target.a_km):
        outputs["target_a_km"] = one_if_ok * target.a_km
    if target.true_anomaly_deg is None:
        del outputs["miss_L"]
    del outputs["hamiltonian"]
    return outputs
