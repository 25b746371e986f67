"""Small cases for the tests of coasts, eclipses, the floor and the belts."""

import tomllib

import tomli_w

import tradespace
from tradespace import builtin
from tradespace.models.low_thrust.settings import LowThrustSettings

DAY_S = 86400.0
OBLATE_EARTH = {"name": "earth", "oblate": True}
GEO = {"a_km": 42164.0, "e": 0.0, "i_deg": 0.0}


def orbit(a_km, e, i_deg, raan_deg=0.0, argp_deg=0.0, **more):
    return {"a_km": a_km, "e": e, "i_deg": i_deg, "raan_deg": raan_deg, "argp_deg": argp_deg, **more}


def case(name="gto-geo-coast", **changes):
    """Returns a built-in case as a `low-thrust` case with no inputs. A change of None removes its key."""
    table = tomllib.loads(builtin.case_text(name)) | {
        "model": "low-thrust",
        "inputs": None,
        "objectives": None,
    }
    return {key: value for key, value in (table | changes).items() if value is not None}


def settings_of(table):
    return LowThrustSettings.model_validate({key: table[key] for key in table.keys() - {"model"}})


def written(folder, table, name="case"):
    (path := folder / f"{name}.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    return path


def solved(folder, table, seed=1):
    """Returns the best design, which must be an extremal. It is design 0 of the study `solved.tradespace`."""
    (study := folder / "solved.tradespace").unlink(missing_ok=True)
    best = tradespace.solve(written(folder, table), study=study, seed=seed, workers=1).iloc[0]
    assert best["f"] < 1e-6 and best["transversality"] < 1e-6
    return best


def exported(folder):
    return tradespace.trajectory(folder / "solved.tradespace", 0)
