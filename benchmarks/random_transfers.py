"""Generates seeded random transfers of up to 20 revolutions, as the tables of a case."""

from typing import Any

import numpy as np

from dynamics.environment.bodies import BODIES
from dynamics.low_thrust import estimates
from dynamics.low_thrust.parameters import TransferParameters, unsolved_transfers

KINDS = (
    "raising",
    "lowering",
    "coplanar",
    "circular",
    "eccentric",
    "retrograde",
    "free angles",
    "fixed ends",
)
_BODIES = ("earth", "earth", "earth", "mars", "moon", "jupiter", "venus")


def random_transfer(seed: int) -> tuple[str, dict[str, Any]]:
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    name = str(rng.choice(_BODIES))
    body = {"name": name, "oblate": bool(rng.random() < 0.5) and BODIES[name].j2 is not None}
    max_e = {"circular": 0.0, "eccentric": 0.8}.get(kind, 0.4)
    low_km = BODIES[name].radius_km * rng.uniform(1.1, 3)
    departure, target = (
        {
            "e": (e := rng.uniform(0, max_e)),
            "a_km": periapsis_km / (1 - e),
            "argp_deg": rng.uniform(-180, 180),
        }
        for periapsis_km in np.array([low_km, low_km * rng.uniform(1, 5)]).tolist()
    )
    if kind == "lowering" or (kind != "raising" and rng.random() < 0.3):
        departure, target = target, departure
    departure["i_deg"] = rng.uniform(100, 170) if kind == "retrograde" else rng.uniform(0, 70)
    departure["raan_deg"] = rng.uniform(-180, 180)
    spread_deg = 0 if kind == "coplanar" else 30
    target["i_deg"] = min(abs(departure["i_deg"] + spread_deg * rng.uniform(-1, 1)), 170.0)
    target["raan_deg"] = departure["raan_deg"] + spread_deg * rng.uniform(-1, 1)
    if kind == "fixed ends" or rng.random() < 0.5:
        departure["true_anomaly_deg"] = rng.uniform(-180, 180)
    if kind == "fixed ends":
        target["true_anomaly_deg"] = rng.uniform(-180, 180)
    if kind == "free angles":
        for key in (["raan_deg"], ["argp_deg"], ["raan_deg", "argp_deg"])[rng.integers(3)]:
            del target[key]
    case = {"body": body, "departure": departure, "target": target}
    return kind, case | {"engine": _engine(rng, case)}


def _engine(rng: np.random.Generator, case: dict[str, Any]) -> dict[str, float]:
    """Draws a number of revolutions, and returns an engine that needs that many by Edelbaum's estimate."""
    parameters = TransferParameters.model_validate(case | {"engine": {"accel_km_s2": 1e-6}})
    transfer = unsolved_transfers(parameters).view(np.recarray)
    accel_km_s2 = 1e-6 * float(estimates.sweep_rad(transfer)[0]) / (2 * np.pi * rng.uniform(0.5, 20))
    if rng.random() < 0.5:
        return {"accel_km_s2": accel_km_s2}
    isp_s = max(rng.uniform(800, 4000), 150 * float(estimates.dv_km_s(transfer)[0]))
    return {"thrust_n": 1e6 * accel_km_s2, "isp_s": isp_s, "mass_kg": 1000.0}
