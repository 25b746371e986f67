"""The keys of a `mission` case.

Most keys are those of `dynamics.mission.parameters`. A case adds a segment's `report`, and names a user's
force by its file and function, where the library takes a callable.

    model = "mission"
    body = "earth"
    engine = { thrust_n = 5000.0, isp_s = 320.0 }   # a default, as craft, forces, integrator and frame are

    [[segments]]
    name = "burn"
    state = { position_km = [7000.0, 0.0, 0.0], velocity_km_s = [0.0, 7.5, 0.0] }   # at time_s, or else 0
    duration_s = 300.0
    burn = { frame = "inertial", right_ascension_deg = 80.0, right_ascension_rate_deg_s = 0.06 }

    [[segments]]
    name = "coast"
    start = "burn"          # the end of that segment; "burn.start" is its start
    duration_s = 2000.0
    join = "arrive"         # gives coast.gap_km, gap_km_s, gap_s and gap_kg, which `solve` closes

    [[segments]]
    name = "arrive"
    state = { a_km = 9000.0, e = 0.0, i_deg = 0.0, raan_deg = 0.0, argp_deg = 0.0, true_anomaly_deg = 170.0 }
    time_s = 3300.0
    mass_kg = 600.0
    impulse = { dv_km_s = [0.4, 0.0, 0.0], frame = "velocity" }
    duration_s = -1000.0    # backward, so the impulse is undone

    [inputs]                # `solve` starts from the numbers above
    "segments.burn.duration_s" = [10.0, 900.0]
    "segments.arrive.impulse.dv_km_s.x" = [0.0, 2.0]
"""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from dynamics.forces.parameters import UserForce
from dynamics.mission.parameters import MissionParameters, Segment
from dynamics.mission.segment_graph import SegmentGraph
from dynamics.orbits.states.conversion import STATE_FORMS
from dynamics.parameters import optional
from optim.errors import InputError, suggest
from optim.problem.columns import Array
from tradespace.user_models.hooks import UNTRUSTED_HOOK, Hook, HookError, Reference

_MAX_SEGMENTS = 200
_FORCE = 'A function of your own that adds an acceleration, as "drag.py:sail"'


class SegmentSettings(Segment):
    is_sparse: ClassVar[bool] = True
    """A segment leaves out most of its tables, so a form shows only the tables that it has."""

    force: Reference | None = optional("Own force", _FORCE)  # type: ignore[assignment]
    report: str | None = optional("Report", "The form of the final state to output", examples=[*STATE_FORMS])

    @field_validator("report")
    @classmethod
    def _check_form(cls, name: str | None) -> str | None:
        if name is not None and name not in STATE_FORMS:
            raise ValueError(f"There is no form of state '{name}' to report. {suggest(name, STATE_FORMS)}")
        return name


class MissionSettings(MissionParameters):
    force: Reference | None = optional("Own force", _FORCE)  # type: ignore[assignment]
    segments: list[SegmentSettings] = Field(min_length=1, max_length=_MAX_SEGMENTS, title="Segment")

    def runnable_graph(self) -> SegmentGraph:
        """Returns the graph to propagate, in which each reference to a user's force is a callable."""
        forces = {"force": self.force} | {f"segments.{each.name}.force": each.force for each in self.segments}
        return SegmentGraph(self.varied({key: _user_force(each) for key, each in forces.items() if each}))


def _user_force(hook: str) -> UserForce:
    """Wraps a user's function in checks of its result. Only a case that the user named has loaded hooks."""
    if not isinstance(hook, Hook):
        raise InputError(UNTRUSTED_HOOK)

    def force(*arguments: Any) -> Array:
        returned = hook(*arguments)
        try:
            acceleration = np.asarray(returned, np.float64).reshape(3)
        except (TypeError, ValueError):
            raise HookError(f"{hook} returned {returned!r:.80}. Return three numbers, in km/s².") from None
        if not np.isfinite(acceleration).all():
            raise HookError(f"{hook} returned {acceleration.tolist()}. Return three finite numbers.")
        return acceleration

    return force
