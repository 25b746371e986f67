"""Promotes a low-thrust design to a `low-thrust-flown` case, which propagates it in the full forces."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from dynamics.forces.parameters import conflict_with_geopotential
from dynamics.low_thrust.parameters import METHODS, TransferParameters
from dynamics.low_thrust.transfer import ADJOINTS
from optim.problem.columns import OK
from tradespace.case import parse_case
from tradespace.case.build import with_changes
from tradespace.models.low_thrust.columns import further_inputs
from tradespace.promotion.case_writer import TomlTable
from tradespace.promotion.source import PromotedCase, PromotionSource

_DEFAULT_CRAFT = {"mass_kg": 1000.0, "area_m2": 10.0, "drag_coefficient": 2.2, "reflectivity": 1.3}
_EARTH_FORCES = {
    "gravity_degree": 20,
    "third_bodies": ["sun", "moon"],
    "drag": True,
    "radiation_pressure": True,
    "solid_tides": True,
}
_OTHER_PLANETS = ("mercury", "venus", "mars", "jupiter", "saturn", "uranus", "neptune")
_MAX_F_ON_TARGET = 1e-4
_COMMENTS = {
    "steer_by": 'The thrust, in radial, transverse and normal parts, is looked up by "longitude" or "time".',
    "inputs.thrust_factor": "The engine's thrust divided by the plan's. It burns and coasts as planned.",
    "body": "The central body of the propagation. Any number here can be given a range under [inputs].",
    "forces": "Forces that are not named are off.",
    "plan": "The simple model, and the design's adjoints. The thrust history is recomputed from these.",
}


def promote(source: PromotionSource) -> PromotedCase:
    settings, values, plan = source.design.settings, source.design.values, source.settings_table()
    assert isinstance(settings, TransferParameters)
    plan["method"] = METHODS[int(values.get("method", METHODS.index(settings.method)))]
    has_free_departure = settings.departure_orbit.true_anomaly_deg is None
    names = (*ADJOINTS, "tof_s", *["departure_longitude_deg"] * has_free_departure)
    plan["solution"] = {name: values[name] for name in (*names, *further_inputs(settings))}
    document: TomlTable = {
        "model": "low-thrust-flown",
        **({"epoch": settings.epoch_utc} if settings.epoch_utc else {}),
        "steer_by": "longitude",
        "body": dict(plan["body"]),
        "forces": _default_forces(settings.body.known_as),
        "craft": _DEFAULT_CRAFT | {"mass_kg": float(settings.engine.mass_kg or _DEFAULT_CRAFT["mass_kg"])},
        "plan": plan,
        "inputs": {"thrust_factor": 1.0},
    }
    remarks = list(_remarks(source, plan))
    forces = with_changes(document, source.changes).get("forces", {})
    if forces.get("gravity_degree") and conflict_with_geopotential(settings.body):
        document["body"] = {"name": "earth"}
        remarks.append("It is propagated about the real Earth, whose constants differ from the plan's.")
    if forces.get("drag") and "forces.drag" not in source.changes and not find_spec("pymsis"):
        document["forces"]["drag"] = False
        remarks.append("Drag is off, since it needs pymsis. Install that, and set forces.drag = true.")
    summary = f"the thrust history of {source.label}, propagated with the forces that the case names."
    text = source.new_case_text(document, summary[0].upper() + summary[1:], _COMMENTS)
    return PromotedCase(text, summary, "evaluate", tuple(remarks), describe_result=_describe_miss)


def _default_forces(body: str | None) -> TomlTable:
    """Returns every force that can be modelled about the body.

    The Sun gets no third bodies: a heliocentric transfer starts or ends on a planet's orbit, and so could
    pass through the planet's centre.
    """
    if body == "earth":
        return dict(_EARTH_FORCES)
    if body == "moon" or body in _OTHER_PLANETS:
        return {"third_bodies": ["earth", "sun"] if body == "moon" else ["sun"], "radiation_pressure": True}
    return {"radiation_pressure": True} if body == "sun" else {}


def _remarks(source: PromotionSource, plan: TomlTable) -> Iterator[str]:
    design = source.design
    if plan["method"] == "averaged":
        yield (
            "The design is averaged, so the miss includes the error of averaging. To leave that out, make it "
            f"exact first, with solve --refine {design.id}."
        )
    if not design.values["f"] < _MAX_F_ON_TARGET:
        yield f"Design {design.id} is off target in its own model too: f is {design.values['f']:.3g}."
    if not any(name.startswith("craft") for name in source.changes):
        mass = "" if "mass_kg" in plan["engine"] else f" and a mass of {_DEFAULT_CRAFT['mass_kg']:g} kg"
        yield f"It assumes an area of {_DEFAULT_CRAFT['area_m2']:g} m²{mass}. Give your own under [craft]."


def _describe_miss(case_text: str) -> str:
    problem = parse_case(case_text, "promoted").problem
    if not problem.spec.is_single:
        return "The case has inputs, so sample it for the spread of its miss."
    inputs = {each.name: each.domain.from_unit(np.array([0.5])) for each in problem.spec.inputs}
    outputs = {name: float(values[0]) for name, values in problem.evaluate(inputs).items()}
    if outputs["status"] != OK:
        return f"It does not arrive in these forces: {problem.spec.column('status').show(outputs['status'])}."
    return (
        "In these forces, it misses the target by {miss_km:.6g} km and {miss_m_s:.4g} m/s: "
        "{miss_a_km:.4g} km in a, {miss_e:.3g} in e and {miss_plane_deg:.3g}° in its plane. "
        "In its own model it misses by {plan_miss_km:.3g} km."
    ).format_map(outputs)
