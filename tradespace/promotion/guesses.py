"""The first guess of a finite burn that stands for an impulse.

It is that of Williams, Senent, Ocampo and Lee for NASA's Copernicus: the rocket equation's duration,
centred on the impulse, with the thrust along the impulse at its instant and turning as the primer does.
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from dynamics.parameters import Section
from dynamics.propagation.parameters import FiniteBurn, Steering
from dynamics.propulsion.engines import Engine
from optim.errors import InputError
from optim.problem.columns import Array
from tradespace.case.validation import validate
from tradespace.promotion.timeline import Piece
from tradespace.promotion.writing import Table

_PROBE_S = 1e-3
_REACH_DEG = 90.0


class _Fitted(Section):
    engine: Engine = Field(title="Engine")


class Burn(NamedTuple):
    dv_km_s: float
    duration_s: float
    propellant_kg: float
    sweep_rad: float
    """About the body."""
    steering: dict[str, tuple[float, float]]
    """Each key's guess, and how far from it a solver should look."""
    engine: Table | None
    """If it is not the case's."""


def burn_for(impulse: Piece, engine: Table, own_engine: Table | None) -> Burn:
    assert impulse.dv_km_s is not None
    dv_km_s, (position, velocity) = float(np.linalg.norm(impulse.dv_km_s)), np.split(impulse.state, 2)
    accel_km_s2, flow_kg_s = _performance(impulse, own_engine or engine)
    spent = dv_km_s * flow_kg_s / (accel_km_s2 * impulse.mass_kg)  # Δv over the exhaust speed
    duration_s = dv_km_s / accel_km_s2 * (-math.expm1(-spent) / spent if spent else 1.0)
    angles = steering(float(impulse.stage.body.mu_km3_s2), position, impulse.dv_km_s, duration_s / 2)
    reaches = (_REACH_DEG, 2 * _REACH_DEG / duration_s, 4 * _REACH_DEG / duration_s**2)
    keys = {
        f"{name}_{unit}": (guess, reach)
        for name, guesses in zip(("right_ascension", "declination"), angles, strict=True)
        for unit, guess, reach in zip(("deg", "rate_deg_s", "accel_deg_s2"), guesses, reaches, strict=True)
    }
    rate_rad_s = np.linalg.norm(np.cross(position, velocity + impulse.dv_km_s / 2)) / (position @ position)
    return Burn(dv_km_s, duration_s, flow_kg_s * duration_s, float(rate_rad_s) * duration_s, keys, own_engine)


def _performance(impulse: Piece, table: Table) -> tuple[float, float]:
    """The acceleration and the flow there. An instant's flight gives them for any kind of engine."""
    fitted = validate(_Fitted, {"engine": table})
    assert isinstance(fitted, _Fitted)
    flown = impulse.flown(_PROBE_S, FiniteBurn(fitted.engine, Steering(), age_s=impulse.time_s))
    if flown.status[0] or not flown.dv_km_s[0] > 0:
        raise InputError(f"The engine cannot burn at {impulse.name}: it has no power or no propellant there.")
    return float(flown.dv_km_s[0]) / _PROBE_S, float(impulse.mass_kg - flown.mass_kg[0]) / _PROBE_S


def steering(mu_km3_s2: float, position_km: Array, dv_km_s: Array, lead_s: float) -> list[tuple[float, ...]]:
    """The right ascension and the declination `lead_s` before the impulse, each with two derivatives.

    At the impulse u is along it, u′ = 0 and u″ = 3μ/r⁵ ((r·u) r − (r·u)² u).
    """
    x, y, z = u = dv_km_s / np.linalg.norm(dv_km_s)
    along_km = position_km @ u
    bend = 3 * mu_km3_s2 / np.linalg.norm(position_km) ** 5 * along_km * (position_km - along_km * u)
    α, β = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
    east = np.array([-math.sin(α), math.cos(α), 0.0])
    # Beside the pole the right ascension has no finite rate, and a guess does without.
    α_bend = bend @ east / math.cos(β) if math.cos(β) > 0.05 else 0.0
    return [
        tuple(map(math.degrees, (angle + second * lead_s**2 / 2, -second * lead_s, second)))
        for angle, second in ((α, α_bend), (β, bend @ np.cross(u, east)))
    ]
