"""The columns of a low-thrust study."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dynamics.low_thrust.transfer import ADJOINTS, Status
from optim.problem.columns import Column
from optim.problem.domains import Choices
from optim.problem.spec import Input, Refinement, Spec, Term, WeightedSum
from tradespace.models.low_thrust.bounds import default_bounds, revolutions
from tradespace.models.low_thrust.settings import Settings, TransferSettings
from tradespace.models.low_thrust.transfers import METHODS

ADJOINT_UNITS = dict(zip(ADJOINTS, ("s/km", "s", "s", "s", "s", "s/rad"), strict=True))

METHOD = Column(
    "method", "input", "category", description="Exact, or averaged over each revolution", categories=METHODS
)
MAKE_EXACT = Refinement(
    "method", METHODS.index("exact"), "Make exact", "Solve this transfer with no averaging"
)
TOF = Column("tof_s", unit="s", description="The time of flight")

_FAILURES = {
    Status.HIT_BODY: "hit the body",
    Status.ESCAPED: "escaped",
    Status.BURNED_OUT: "burned all its mass",
    Status.STALLED: "stalled the integrator",
    Status.ORBIT_IN_BODY: "orbit inside the body",
    Status.UNUSABLE: "unusable inputs",
}
FAILURES = tuple(_FAILURES[status] for status in Status if status != Status.OK)
_SHORTEST_TOF_S = 1e-3
DEPARTURE_LONGITUDE = Column(
    "departure_longitude_deg", unit="deg", description="The true longitude at departure"
)

_OUTPUTS = (
    Column("f", description="The weighted sum of the misses: 0 on target", log=True),
    Column("transversality", description="0 when the free ends are at their best points", log=True),
    Column("dv_km_s", unit="km/s", description="The speed that the engine gives in all"),
    Column("propellant_kg", unit="kg", description="The mass burned"),
    Column(
        "payload_kg", unit="kg", description="The mass less the propellant and, if it is given, the engine's"
    ),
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
    Column("revolutions", description="The turns of true longitude flown"),
    Column("raan_deg", unit="deg", description="The final right ascension of the ascending node"),
    Column("argp_deg", unit="deg", description="The final argument of periapsis"),
    DEPARTURE_LONGITUDE,
    Column("target_a_km", unit="km", description="The target's semi-major axis, which scales its miss in f"),
)


def outputs(settings: TransferSettings, target_a_varies: bool) -> tuple[Column, ...]:
    applies = {
        "propellant_kg": settings.engine.mass_kg is not None,
        "payload_kg": settings.engine.mass_kg is not None,
        "miss_L": settings.target_orbit.true_anomaly_deg is not None,
        "departure_longitude_deg": settings.departure_orbit.true_anomaly_deg is not None,
        "target_a_km": target_a_varies,
    }
    return tuple(column for column in _OUTPUTS if applies.get(column.name, True))


def describe(settings: Settings, varied: frozenset[str]) -> Spec:
    # In a form with no a_km, it varies with whatever it is made from.
    target_a_varies = np.ndim(settings.varied(dict.fromkeys(varied, np.ones(1))).target_orbit.a_km) > 0
    columns = outputs(settings, target_a_varies)
    size = (
        Term("miss_a_km", per="target_a_km")
        if target_a_varies
        else Term("miss_a_km", 1 / settings.target_orbit.a_km)
    )
    others = (
        Term(each.name) for each in columns if each.name.startswith("miss_") and each.name != size.column
    )
    return Spec(
        inputs=_inputs(settings),
        outputs=columns,
        failures=FAILURES,
        objectives={"f": "min", "tof_s": "min"},
        weighted_sum=WeightedSum("f", (size, *others), good_enough=1e-5),
        refinement=MAKE_EXACT if settings.method == "averaged" else None,
        first_sample=_first_sample(settings),
    )


def _first_sample(settings: Settings) -> int:
    cost = 40 if settings.method == "averaged" else revolutions(settings) / 10
    return int(float(f"{max(200, Spec.first_sample / max(1, cost)):.0e}"))


def method_input(settings: TransferSettings) -> Input:
    """An input, so that one study can hold a design by both methods."""
    code = METHODS.index(settings.method)
    return Input(METHOD, Choices((code,)), float(code), follows_presets=False)


def adjoint_columns(form: str) -> Iterator[Column]:
    for name, unit in ADJOINT_UNITS.items():
        description = f"The adjoint of {name.removeprefix('lambda_')} at departure, in {form} form"
        yield Column(name, unit=unit, description=description)


def _inputs(settings: Settings) -> tuple[Input, ...]:
    bounds, is_averaged = default_bounds(settings), settings.method == "averaged"

    def as_input(column: Column, **options: Any) -> Input:
        domain = bounds[column.name]
        return Input(
            replace(column, role="input"), domain, domain.low if domain.is_fixed else None, **options
        )

    inputs = [*map(as_input, adjoint_columns(settings.adjoint_form))]
    inputs.append(as_input(TOF, least=_SHORTEST_TOF_S, follows_presets=False))
    if settings.departure_orbit.true_anomaly_deg is None:
        inputs.append(as_input(DEPARTURE_LONGITUDE, follows_presets=False))
    return (*inputs, method_input(settings)) if is_averaged else tuple(inputs)
