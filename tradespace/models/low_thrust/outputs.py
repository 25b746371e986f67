"""The outputs of flown transfers."""

import numpy as np

from dynamics.low_thrust.propagation import fly
from optim.problem.columns import OK, Designs
from tradespace.models.low_thrust.settings import TransferSettings
from tradespace.models.low_thrust.transfers import is_near_target, longitude_deg, make_transfers, tightened


# A varied setting may be anything. The kernel gives the designs that it spoils a status.
@np.errstate(all="ignore")
def fly_designs(settings: TransferSettings, inputs: Designs) -> Designs:
    transfers, engine = make_transfers(settings, inputs), settings.engine
    status, score, _ = fly(transfers)
    if (near := is_near_target(settings, transfers, score.f)).any():
        status[near], again, _ = fly(tightened(transfers[near]))
        for values, closer in zip(score, again, strict=True):
            values[near] = closer
    outputs = {"status": status, **score._asdict()}
    one_if_ok = np.where(status == OK, 1.0, np.nan)
    if engine.mass_kg is not None:
        outputs["propellant_kg"] = one_if_ok * engine.mass_kg * transfers["burn_rate_per_s"] * inputs["tof_s"]
        outputs["payload_kg"] = engine.payload_kg(outputs["propellant_kg"])
    if (departure_deg := longitude_deg(settings.departure_orbit)) is not None:
        outputs["departure_longitude_deg"] = one_if_ok * departure_deg
    target = settings.target_orbit
    if np.ndim(target.a_km):
        outputs["target_a_km"] = one_if_ok * target.a_km
    if target.true_anomaly_deg is None:
        del outputs["miss_L"]
    del outputs["hamiltonian"]
    return outputs
