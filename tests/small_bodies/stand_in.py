"""A model that only reports where its target is, and tables of made-up small bodies."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from dynamics.constants import AU_KM, DAY_S
from dynamics.environment.bodies import Body
from dynamics.environment.frames import ECLIPTIC, from_icrf
from dynamics.environment.named_bodies import BodyEnd, NamedBodies
from dynamics.orbits.parameters import TargetOrbit
from dynamics.parameters import ONE_OF, Section
from optim.problem.columns import Column, count
from optim.problem.detail import Detail
from optim.problem.domains import Interval
from optim.problem.spec import Input, Spec
from tradespace.model import Model

THRUSTS_N = {"nstar": 0.09, "bpt-4000": 0.25, "433": 0.5}
POSITION = ["x_au", "y_au", "z_au"]

# The layout is that of JPL's small-body database query. The bodies and their numbers are made up.
JPL_CSV = """\
"spkid","full_name","pdes","name","neo","H","epoch","epoch_mjd","equinox","e","a","q","i","om","w","ma","tp"
20900433,"900433 Quill (A898 PZ)",900433,Quill,Y,10.41,2461000.5,61000,J2000,.25,1.5,1.125,10.5,304.25,178.5,310.5,
20900007,"   7 Anvil",7,Anvil,N,,2461000.5,61000,J2000,.1,2.25,2.025,3.5,80.25,73.5,21.25,
54000001,"       (2031 SG344)",2031 SG344,,Y,24.7,2460800.5,60800,J2000,.0625,.96,.9,.125,191.75,275.5,35.5,
1000901," 901P/Marlow",901P,Marlow,Y,,2450000.5,50000,J2000,.96875,,.5,162.25,59.5,112.25,,2462000.25
1000902,"     C/2032 O1 (Marlow)",2032 O1,Marlow,,,2462500.5,62500,J2000,1,,.75,89.5,282.5,130.5,,2463000.5
1000903,"     C/2033 Q4 (Tern)",2033 Q4,Tern,,,2463100.5,63100,J2000,3.5,-.8,2,44.5,308.25,209.5,0.00,2463200.5
"""  # noqa: E501
JPL_NAMES = [
    "900433 Quill (A898 PZ)",
    "7 Anvil",
    "(2031 SG344)",
    "901P/Marlow",
    "C/2032 O1 (Marlow)",
    "C/2033 Q4 (Tern)",
]


class Engine(Section):
    thruster: Literal["nstar", "bpt-4000", "433"] = "nstar"
    count: int = 1

    @model_validator(mode="after")
    def _check_count(self):
        if self.thruster == "bpt-4000" and self.count > 4:
            raise ValueError("At most 4 of these fit.")
        return self


class Plan(NamedBodies):
    body: Body = Field(default_factory=lambda: Body.model_validate("sun"))
    target: Annotated[TargetOrbit | BodyEnd, ONE_OF]
    engine: Engine = Field(default_factory=Engine)

    @model_validator(mode="after")
    def _check_target(self):
        self.check_end(self.target, "target", self.body)
        return self


class Locate(Model[Plan]):
    Settings = Plan
    received: ClassVar[list] = []
    """The settings of each call of `evaluate` and `detail`."""

    def describe(self, settings, varied):
        day = Input(Column("day", "input", description="Days from J2000"), Interval(9000.0, 12000.0))
        return Spec((day,), tuple(map(Column, [*POSITION, "thrust_n"])), first_sample=100)

    def evaluate(self, settings, inputs):
        self.received.append(settings)
        plan, size = getattr(settings, "plan", settings), count(inputs)
        states = from_icrf(ECLIPTIC, plan.end_states(plan.target, plan.body, inputs["day"] * DAY_S))
        thrust_n = np.array([THRUSTS_N[each] for each in np.broadcast_to(plan.engine.thruster, size)])
        outputs = dict(zip(POSITION, states[:, :3].T / AU_KM, strict=True))
        return outputs | {"status": np.zeros(size), "thrust_n": thrust_n * plan.engine.count}

    def detail(self, settings, design):
        self.received.append(settings)
        return Detail()


class Nested(Section):
    plan: Plan


class LocateNested(Locate):
    Settings = Nested


def write_case(text, model="locate"):
    Path("case.toml").write_text(f'model = "{model}"\n{text}\n', encoding="utf-8")
    return "case.toml"


def random_asteroids(size, seed=0):
    """Returns a table under the names of the case keys."""
    uniform = np.random.default_rng(seed).uniform
    ranges = {"a_au": (0.8, 3.0), "e": (0.0, 0.6), "i_deg": (0.0, 30.0)}
    ranges |= dict.fromkeys(["raan_deg", "argp_deg", "mean_anomaly_deg"], (0.0, 360.0))
    elements = {key: uniform(*ends, size) for key, ends in ranges.items()}
    return pd.DataFrame({"name": [f"rock {k}" for k in range(size)], **elements, "epoch_jd": 2461000.5})
