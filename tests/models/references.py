"""The built-in low-thrust cases and their reference values.

`python -m benchmarks.low_thrust_references` makes every value here again with heyoka and SciPy, from
equations that Tradespace does not use. Two optima are also published: 58624.094 s for leo-geo in Kechichian,
"Optimal Low-Earth-Orbit-Geostationary-Earth-Orbit Intermediate Acceleration Orbit Transfer", and
14.80036435 h for gto-geo-60n in control-toolbox/Kepler.jl.
"""

import tomllib
from importlib.resources import files

import numpy as np

from dynamics.low_thrust.transfer import ADJOINTS
from tradespace.models.low_thrust import LowThrust

# Time of flight, departure longitude where it is free, and the true-longitude adjoints.
# fmt: off
_OPTIMA = {
    "leo-geo": (58623.993, None,
        (1.249743798, -419.506962635, -10052.245429229, -2112.814516396, -17421.995563281, 521.797313178)),
    "leo-geo-free": (58089.829, -130.332572,
        (4.657985846, 539.343649983, -9168.724865218, 17.711675128, -22501.054567588, 0.0)),
    "leo-geo-j2": (58104.835, -131.739697,
        (4.800100266, 806.079673537, -9150.040737314, 32.825958869, -22549.290081716, 0.0)),
    "leo-geo-thrust": (50273.893, None,
        (1.894290607, -935.702169421, 6633.928610961, -2118.542112464, -9522.718588937, 514.870438144)),
    "leo-geo-arrival": (61664.425, None,
        (1.837218183, -5271.127402833, -7113.240937997, 19877.790291645, -40180.45441369, 460.17049197)),
    "gto-geo-60n": (53281.312, None,
        (-0.615686298, -28273.052473766, -22879.675076325, 2983.506579629, -8211.946757218, 21022.198753197)),
}
# fmt: on
CASES = tuple(_OPTIMA)
LONGER_EXTREMALS_S = {"leo-geo": (60987.95, 64244.87), "leo-geo-free": (58130.02, 63713.92)}
AVERAGED_DV_KM_S = {"gto-geo-0.7n": 2.151251, "leo-geo-electric": 5.635296, "engine-trade": 2.214843}
TABLE_1_ARRIVAL = {"a_km": 41548.44, "e": 0.009574, "i_deg": 0.78094}
"""The orbit that the paper's Table 1 reaches when it is propagated as printed."""


def read_case(name):
    return tomllib.loads((files("tradespace") / "cases" / f"{name}.toml").read_text(encoding="utf-8"))


def load_settings(name, **changes):
    """A change to a table is a dict, laid over it; None removes a key."""
    case = {key: value for key, value in read_case(name).items() if key not in ("model", "inputs")}
    for key, change in changes.items():
        if isinstance(change, dict):
            change = {k: v for k, v in (case[key] | change).items() if v is not None}
        case[key] = change
    return LowThrust.Settings.model_validate(case)


def optimum(name):
    tof_s, longitude_deg, adjoints = _OPTIMA[name]
    design = dict(zip(ADJOINTS, adjoints, strict=True), tof_s=tof_s)
    return design if longitude_deg is None else design | {"departure_longitude_deg": longitude_deg}


def box(centre, percent, count, seed=0):
    """Random designs within `percent` of the centre's adjoints, and within 10% of its other inputs."""
    rng = np.random.default_rng(seed)
    return {
        name: value * (1 + (percent if name in ADJOINTS else 10) / 100 * rng.uniform(-1, 1, count))
        for name, value in centre.items()
    }


def evaluate_one(settings, design):
    outputs = LowThrust().evaluate(settings, {name: np.array([value]) for name, value in design.items()})
    return {name: values[0] for name, values in outputs.items()}


def rows(designs):
    return [dict(zip(designs, values, strict=True)) for values in zip(*designs.values(), strict=True)]


def table_1():
    """The paper's Table 1, in mean-longitude form."""
    return {name: bounds["around"] for name, bounds in read_case("leo-geo-paper")["inputs"].items()}


def status_name(settings, code):
    return ("ok", *LowThrust().describe(settings, frozenset()).failures)[int(code)]
