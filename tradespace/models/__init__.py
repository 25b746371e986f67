"""The built-in models. Each is imported only when a case names it."""

from importlib import import_module

from optim.errors import InputError, suggest
from tradespace.model import Model

MODELS = {
    "low-thrust": "tradespace.models.low_thrust:LowThrust",
    "low-thrust-optimum": "tradespace.models.low_thrust.optimum:LowThrustOptimum",
    "low-thrust-flown": "tradespace.models.low_thrust_flown:LowThrustOpenLoop",
    "halo": "tradespace.models.halo:Halo",
    "tour": "tradespace.models.tour:Tour",
    "mission": "tradespace.models.mission:Mission",
    "propagate": "tradespace.models.propagate:Propagate",
    "targeter": "tradespace.models.targeter:Targeter",
    "rendezvous": "tradespace.models.rendezvous:Rendezvous",
    "end-to-end": "tradespace.models.end_to_end:EndToEnd",
}


def load_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"There is no model '{name}'. {suggest(name, MODELS)}")
    module, _, attribute = MODELS[name].partition(":")
    return getattr(import_module(module), attribute)()
