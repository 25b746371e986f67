"""Promotes a low-thrust design to a `low-thrust-flown` case, which propagates it in the full forces."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec

import numpy as np

from dynamics.environment.named_bodies import BodyEnd
from dynamics.forces.parameters import Forces, conflict_with_geopotential
from dynamics.low_thrust.parameters import METHODS, TransferParameters
from dynamics.low_thrust.transfer import ADJOINTS, VINF
from optim.problem.columns import OK
from tradespace.case import parse_case
from tradespace.case.build import with_changes
from tradespace.models.low_thrust.columns import further_inputs
from tradespace.promotion.case_writer import TomlTable
from tradespace.promotion.default_forces import DefaultForces, default_forces
from tradespace.promotion.source import PromotedCase, PromotionSource

_DEFAULT_CRAFT = {"mass_kg": 1000.0, "area_m2": 10.0, "drag_coefficient": 2.2, "reflectivity": 1.3}
_MAX_F_ON_TARGET = 1e-4
_COMMENTS = {
    "steer_by": 'The thrust, in radial, transverse and normal parts, is looked up by "longitude" or "time".',
    "inputs.thrust_factor": "The engine's thrust divided by the plan's. It burns and coasts as planned.",
    "body": "The central body of the propagation. Any number here can be given a range under [inputs].",
    "forces": "Forces that are not named are off.",
    "plan": "The simple model, and the design's adjoints. The thrust history is recomputed from these.",
}
_LAUNCH_MASS_COMMENT = "This is the mass that the launcher gives at the design's C3."


def promote(source: PromotionSource) -> PromotedCase:
    settings, values, plan = source.design.settings, source.design.values, source.settings_table()
    assert isinstance(settings, TransferParameters)
    plan["method"] = METHODS[int(values.get("method", METHODS.index(settings.method)))]
    has_free_departure = settings.departure_orbit.true_anomaly_deg is None
    names = (*ADJOINTS, "tof_s", *["departure_longitude_deg"] * has_free_departure)
    plan["solution"] = {name: values[name] for name in (*names, *further_inputs(settings))}
    defaults = default_forces(settings, values)
    document: TomlTable = {
        "model": "low-thrust-flown",
        **({"epoch": settings.epoch_utc} if settings.epoch_utc else {}),
        # A body is at the point of arrival only on one date, so such a transfer keeps to the clock.
        "steer_by": "time" if isinstance(settings.target, BodyEnd) else "longitude",
        "body": dict(plan["body"]),
        "forces": defaults.table,
        "craft": _DEFAULT_CRAFT | {"mass_kg": _initial_mass_kg(settings, values)},
        "plan": plan,
        "inputs": {"thrust_factor": 1.0},
    }
    remarks = list(_remarks(source, settings, plan))
    forces = with_changes(document, source.changes).get("forces", {})
    if forces.get("gravity_degree") and conflict_with_geopotential(settings.body):
        document["body"] = {"name": "earth"}
        remarks.append("It is propagated about the real Earth, whose constants differ from the plan's.")
    if forces.get("drag") and "forces.drag" not in source.changes and not find_spec("pymsis"):
        document["forces"]["drag"] = False
        remarks.append("Drag is off, since it needs pymsis. Install that, and set forces.drag = true.")
    summary = f"the thrust history of {source.label}, propagated with the forces that the case names."
    comments = _COMMENTS | ({"craft.mass_kg": _LAUNCH_MASS_COMMENT} if settings.launch.sets_mass else {})
    text = source.new_case_text(document, summary[0].upper() + summary[1:], comments)
    if settings.has_moving_end:  # The case is valid by now, so its forces are.
        remarks += _gravity_remarks(defaults, Forces.model_validate(forces).third_bodies)
    return PromotedCase(text, summary, "evaluate", tuple(remarks), describe_result=_describe_miss)


def _initial_mass_kg(settings: TransferParameters, values: Mapping[str, float]) -> float:
    if settings.launch.sets_mass:
        return float(settings.launch.mass_kg(sum(values[name] ** 2 for name in VINF)))
    return float(settings.engine.mass_kg or _DEFAULT_CRAFT["mass_kg"])


def _remarks(source: PromotionSource, settings: TransferParameters, plan: TomlTable) -> Iterator[str]:
    design = source.design
    if plan["method"] == "averaged":
        yield (
            "The design is averaged, so the miss includes the error of averaging. To leave that out, make it "
            f"exact first, with solve --refine {design.id}."
        )
    if not design.values["f"] < _MAX_F_ON_TARGET:
        yield f"Design {design.id} is off target in its own model too: f is {design.values['f']:.3g}."
    if not any(name.startswith("craft") for name in source.changes):
        mass = "" if settings.has_mass else f" and a mass of {_DEFAULT_CRAFT['mass_kg']:g} kg"
        yield f"It assumes an area of {_DEFAULT_CRAFT['area_m2']:g} m²{mass}. Give your own under [craft]."


def _gravity_remarks(defaults: DefaultForces, third_bodies: Sequence[str]) -> Iterator[str]:
    """Says which bodies attract the spacecraft and why others do not, unless the user wants none to."""
    if third_bodies:
        yield f"The gravity of {_join(third_bodies)} acts all the way. The list is forces.third_bodies."
    elif defaults.table.get("third_bodies"):
        return
    if left_out := [name for name in defaults.at_ends if name not in third_bodies]:
        yield (
            f"The gravity of {_join(left_out)} is left out. The plan takes the sphere of influence at an end "
            "as a point, so its speeds there are those after the escape and before the capture."
        )
    if kept := [name for name in defaults.at_ends if name in third_bodies]:
        yield (
            f"The plan has an end at {_join(kept)}, so the miss includes a fall toward a point mass, which "
            "the plan leaves to the escape or the capture."
        )
    if unknown := [name for name in defaults.without_ephemeris if name not in third_bodies]:
        yield (
            f"The gravity of {_join(unknown)} is left out, since the built-in ephemeris does not cover these "
            "dates. Name an SPK file as forces.ephemeris, and add to forces.third_bodies."
        )


def _join(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _describe_miss(case_text: str) -> str:
    problem = parse_case(case_text, "promoted").problem
    if not problem.spec.is_single:
        return "The case has inputs, so sample it for the spread of its miss."
    inputs = {each.name: each.domain.from_unit(np.array([0.5])) for each in problem.spec.inputs}
    outputs = {name: float(values[0]) for name, values in problem.evaluate(inputs).items()}
    if outputs["status"] != OK:
        return f"It does not arrive in these forces: {problem.spec.column('status').show(outputs['status'])}."
    miss = "In these forces, it misses the target by {miss_km:.6g} km"
    if "arrival_vinf_km_s" in outputs:
        miss += ", and passes it at {arrival_vinf_km_s:.4g} km/s"
    else:
        miss += " and {miss_m_s:.4g} m/s"
    if "miss_a_km" in outputs:
        miss += ": {miss_a_km:.4g} km in a, {miss_e:.3g} in e and {miss_plane_deg:.3g}° in its plane"
    return (miss + ". In its own model it misses by {plan_miss_km:.3g} km.").format_map(outputs)
