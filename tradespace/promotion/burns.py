"""The impulses of a targeter's or a mission's design become the finite burns of a new mission."""

import numpy as np

from optim.errors import InputError
from tradespace.case.toml import parse_value
from tradespace.promotion import timeline
from tradespace.promotion.draft import Promoted, Source
from tradespace.promotion.missions import Mission
from tradespace.promotion.sequence import Sequence
from tradespace.promotion.writing import Table, rounded

_KEPT = ("epoch", "body", "forces", "force", "integrator", "ephemeris", "gaps")
_THRUST_N_KG, _ISP_S = 5.0, 320.0
_LEAST_KM_S = 1e-6


def promote(source: Source) -> Promoted:
    table, mission = source.table(), Mission()
    crafts = (timeline.of_mission if "segments" in table else timeline.of_targeter)(source)
    crafts = [kept for pieces in crafts if (kept := [each for each in pieces if _matters(each)])]
    if not any(each.dv_km_s is not None and each.is_counted for pieces in crafts for each in pieces):
        raise InputError(f"Design {source.chosen.id} has no impulse to make a finite burn of.")
    craft = {"name": table["craft"]} if isinstance(table.get("craft"), str) else table.get("craft", {})
    craft = _changed(source, "craft", craft | {"mass_kg": rounded(crafts[0][0].mass_kg)})
    engine, assumed = _engine(source, table, craft["mass_kg"])
    settings = {key: table[key] for key in _KEPT if key in table} | {"craft": craft, "engine": engine}
    is_chosen = any(name.split(".")[0] == "engine" for name in source.changes)
    flights = [
        Sequence(mission, pieces, engine, is_chosen, craft["mass_kg"] if pieces is crafts[0] else None)
        for pieces in crafts
    ]
    burns = [each for flight in flights for each in flight.burns.values()]
    if not burns:
        raise InputError("Each impulse of this design adjoins a burn or a flyby. A finite one needs coasts.")
    summary = (
        f"{source.label} with {len(burns)} finite burn{'s' * (len(burns) > 1)} "
        f"in place of impulses of {sum(each.dv_km_s for each in burns):.6g} km/s."
    )
    if not any(each.propellant_kg for each in burns):
        objectives = {"dv_km_s": "min"}
    else:
        objectives = {"propellant_kg": "min"} if crafts[1:] else {"mass_kg": "max"}
    mission.comments["engine"] = (
        "The guesses below are for this engine and mass. For others, promote it again."
    )
    text = source.written(mission.document(settings, objectives), f"A mission: {summary}", mission.comments)
    if any("force" in each for each in (settings, *mission.segments)):
        assumed.append("It names your own force as the old case does, so keep it in that case's folder.")
    remarks = (*assumed, *(each for flight in flights for each in flight.remarks))
    numbers = {f"engine.{key}": each for key, each in engine.items()} | {"craft.mass_kg": craft["mass_kg"]}
    return Promoted(text, summary, "solve", remarks, tuple(numbers.items()))


def _matters(piece: timeline.Piece) -> bool:
    return piece.dv_km_s is None or bool(piece.drop_kg or np.linalg.norm(piece.dv_km_s) >= _LEAST_KM_S)


def _changed(source: Source, name: str, table: Table) -> Table:
    """With the changes that the guesses depend on. A range leaves the guess as it is."""
    values = {key: parse_value(each) for key, each in source.changes.items()}
    whole = values.get(name)
    changed = (table if name == "craft" else {}) | whole if isinstance(whole, dict) else dict(table)
    for key, value in values.items():
        if key.startswith(f"{name}.") and (not isinstance(value, list | dict) or "polynomial" in key):
            changed[key.removeprefix(f"{name}.")] = value
    if name == "craft" and (
        isinstance(kg := changed["mass_kg"], bool) or not isinstance(kg, int | float) or not kg > 0
    ):
        raise InputError(f"craft.mass_kg must be a number above 0, not {kg!r}.")
    return changed


def _engine(source: Source, table: Table, mass_kg: float) -> tuple[Table, list[str]]:
    """And a sentence on what was assumed, if anything was."""
    engine = _changed(source, "engine", table.get("engine", {}))
    usual = {"thrust_n": rounded(_THRUST_N_KG * mass_kg, 3), "isp_s": _ISP_S}
    is_other = engine.keys() & {"accel_km_s2", "power_kw"}
    assumed = {} if is_other else {key: each for key, each in usual.items() if key not in engine}
    words = [f"engine.{key} = {each:g}" for key, each in assumed.items()]
    if "mass_kg" not in str([table.get("craft"), table.get("segments"), source.changes]):
        words.append(f"craft.mass_kg = {mass_kg:g}")
    return assumed | engine, [f"It assumes {', '.join(words)}. Set your own."] * bool(words)
