"""The keys of a `mission` case. `segments.py` has those of a segment, and `manoeuvres.py` what it can do.

model = "mission"
body = "earth"
engine = { thrust_n = 5000.0, isp_s = 320.0 }   # also craft, forces, integrator, frame: all are defaults

[[segments]]
name = "burn"
state = { position_km = [7000.0, 0.0, 0.0], velocity_km_s = [0.0, 7.5, 0.0] }   # at time_s, or else 0
duration_s = 300.0
burn = { frame = "inertial", right_ascension_deg = 80.0, right_ascension_rate_deg_s = 0.06 }

[[segments]]
name = "coast"
start = "burn"          # its end; "burn.start" is the other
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

from pydantic import Field

from dynamics.environment.bodies import Body
from dynamics.environment.time_scales import EpochSection
from dynamics.forces.parameters import Forces
from dynamics.parameters import DataFile, Section, optional
from dynamics.propagation.parameters import IntegratorOptions
from dynamics.propulsion.engines import Engine
from tradespace.models.mission.segments import FORCE, Axes, NamedCraft, Segment
from tradespace.user_models.hooks import Reference

_MOST_SEGMENTS = 200
GAPS = {"position": "km", "velocity": "km_s", "time": "s", "mass": "kg"}
"""What a join can match, each with its unit as a key ends in it."""


class Gaps(Section):
    """The largest that count as closed."""

    position_km: float = Field(default=1e-3, gt=0, title="Position", description="The largest gap allowed")
    velocity_km_s: float = Field(default=1e-6, gt=0, title="Velocity", description="The largest gap allowed")
    time_s: float = Field(default=1e-4, gt=0, title="Time", description="The largest gap allowed")
    mass_kg: float = Field(default=1e-4, gt=0, title="Mass", description="The largest gap allowed")

    def most(self, what: str) -> float:
        return getattr(self, f"{what}_{GAPS[what]}")


class Settings(EpochSection):
    body: Body = Field(default_factory=lambda: Body.model_validate("earth"), title="Body")
    frame: Axes = Field(
        default="equator", title="Frame", description="The axes of states and impulses, and of outputs"
    )
    forces: Forces | None = optional("Forces", "Those not named are off")
    force: Reference | None = optional("Own force", FORCE)
    integrator: IntegratorOptions = Field(default_factory=IntegratorOptions, title="Integrator")
    craft: NamedCraft = Field(default_factory=NamedCraft, title="Craft")
    engine: Engine | None = optional("Engine", "For burns, and the specific impulse of impulses")
    ephemeris: DataFile | None = optional("Ephemeris", "A JPL SPK file. Leave it out for ERFA's bodies")
    gaps: Gaps = Field(default_factory=Gaps, title="Gaps")
    segments: list[Segment] = Field(min_length=1, max_length=_MOST_SEGMENTS, title="Segment")
