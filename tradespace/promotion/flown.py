"""A low-thrust solution becomes a `low-thrust-flown` case."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from dynamics.forces.requirements import conflict_with_geopotential
from dynamics.low_thrust.transfer import ADJOINTS
from optim.problem.columns import OK
from tradespace.case import parse_case
from tradespace.case.build import with_changes
from tradespace.models.low_thrust.settings import TransferSettings
from tradespace.models.low_thrust.transfers import METHODS
from tradespace.promotion.draft import Promoted, Source
from tradespace.promotion.writing import Table

_CRAFT = {"mass_kg": 1000.0, "area_m2": 10.0, "drag_coefficient": 2.2, "reflectivity": 1.3}
_EARTH = {
    "gravity_degree": 20,
    "third_bodies": ["sun", "moon"],
    "drag": True,
    "radiation_pressure": True,
    "solid_tides": True,
}
_PULLED_BY = {"moon": ["earth", "sun"]}
_PLANETS = ("mercury", "venus", "mars", "jupiter", "saturn", "uranus", "neptune")
_ON_TARGET = 1e-4
_COMMENTS = {
    "steer_by": 'The thrust, in radial, transverse and normal parts, is looked up by "longitude" or "time".',
    "inputs.thrust_factor": "The engine's thrust over the plan's. It is always on.",
    "body": "The world that it is flown in. Any number here can be given a range under [inputs].",
    "forces": "Those that are not named are off.",
    "plan": "The simple model, and the design's adjoints. The thrust history is made again from these.",
}


def promote(source: Source) -> Promoted:
    settings, values, plan = source.chosen.settings, source.chosen.values, source.table()
    assert isinstance(settings, TransferSettings)
    plan["method"] = METHODS[int(values.get("method", METHODS.index(settings.method)))]
    is_free = settings.departure_orbit.true_anomaly_deg is None
    names = (*ADJOINTS, "tof_s", *["departure_longitude_deg"] * is_free)
    plan["solution"] = {name: values[name] for name in names}
    document: Table = {
        "model": "low-thrust-flown",
        **({"epoch": settings.epoch} if settings.epoch else {}),
        "steer_by": "longitude",
        "body": dict(plan["body"]),
        "forces": _forces(settings.body.known_as),
        "craft": _CRAFT | {"mass_kg": float(settings.engine.mass_kg or _CRAFT["mass_kg"])},
        "plan": plan,
        "inputs": {"thrust_factor": 1.0},
    }
    remarks = list(_remarks(source, plan))
    asked = with_changes(document, source.changes).get("forces", {})
    if asked.get("gravity_degree") and conflict_with_geopotential(settings.body):
        document["body"] = {"name": "earth"}
        remarks.append("It is flown about the real Earth, whose constants differ a little from the plan's.")
    if asked.get("drag") and "forces.drag" not in source.changes and not find_spec("pymsis"):
        document["forces"]["drag"] = False
        remarks.append(
            "Drag is off, since it needs pymsis. Install that, and set drag = true under [forces]."
        )
    summary = f"the thrust history of {source.label}, flown again with the forces that the case names."
    text = source.written(document, summary[0].upper() + summary[1:], _COMMENTS)
    return Promoted(text, summary, "evaluate", tuple(remarks), findings=_miss)


def _forces(body: str | None) -> Table:
    """All that is known of it."""
    if body == "earth":
        return dict(_EARTH)
    if body == "sun":  # a transfer about the Sun starts or ends on a planet's orbit, and may meet its centre
        return {"radiation_pressure": True}
    pulling = ["sun"] if body in _PLANETS else _PULLED_BY.get(body or "")
    return {"third_bodies": pulling, "radiation_pressure": True} if pulling else {}


def _remarks(source: Source, plan: Table) -> Iterator[str]:
    design = source.chosen.id
    if plan["method"] == "averaged":
        yield (
            "The design is averaged, so the miss includes the error of averaging. To leave that out, make it "
            f"exact first, with solve --refine {design}."
        )
    if not source.chosen.values["f"] < _ON_TARGET:
        yield f"Design {design} is off target in its own model too: f is {source.chosen.values['f']:.3g}."
    if not any(name.startswith("craft") for name in source.changes):
        mass = "" if "mass_kg" in plan["engine"] else f" and a mass of {_CRAFT['mass_kg']:g} kg"
        yield f"It assumes an area of {_CRAFT['area_m2']:g} m²{mass}. Give your own under [craft]."


def _miss(text: str) -> str:
    problem = parse_case(text, "flown").problem
    if not problem.spec.is_single:
        return "The case has inputs, so sample it for the spread of its miss."
    inputs = {each.name: each.domain.from_unit(np.array([0.5])) for each in problem.spec.inputs}
    found = {name: float(values[0]) for name, values in problem.evaluate(inputs).items()}
    if found["status"] != OK:
        return f"Flown so, it does not arrive: {problem.spec.column('status').show(found['status'])}."
    return (
        "Flown so, it misses the target by {miss_km:.6g} km and {miss_m_s:.4g} m/s: {miss_a_km:.4g} km in a, "
        "{miss_e:.3g} in e and {miss_plane_deg:.3g}° in its plane. "
        "In its own model it misses by {plan_miss_km:.3g} km."
    ).format_map(found)
