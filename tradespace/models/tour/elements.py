"""A state as catalogues of asteroids and comets give it."""

import numpy as np
from pydantic import Field

from dynamics.constants import AU_KM, DAY_S
from dynamics.environment.ephemerides import J2000_JD
from dynamics.orbits.parameters import Body, angle
from dynamics.orbits.states import ClassicalByPeriapsis, Form, Universal
from dynamics.orbits.states.form import Faults
from optim.problem.columns import Array


class InAu(Form):
    either = (("a_au", "periapsis_au"), ("mean_anomaly_deg", "true_anomaly_deg", "periapsis_jd"))

    a_au: float | None = Field(default=None, title="Semi-major axis", description="Negative for a hyperbola")
    periapsis_au: float | None = Field(
        default=None, gt=0, title="Periapsis", description="Its least distance"
    )
    e: float = Field(ge=0, title="Eccentricity", description="0 for a circle, above 1 for a hyperbola")
    i_deg: float = Field(ge=0, le=180, title="Inclination", description="The tilt from the frame's plane")
    raan_deg: float = angle("Ascending node", "The longitude of the ascending node")
    argp_deg: float = angle("Argument of periapsis", "The angle from node to periapsis")
    mean_anomaly_deg: float | None = Field(default=None, title="Mean anomaly", description="At the epoch")
    true_anomaly_deg: float | None = angle("True anomaly", "At the epoch", optional=True)
    periapsis_jd: float | None = Field(
        default=None, title="Time of periapsis", description="A Julian date in TDB. It needs no epoch"
    )

    def _convert(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        periapsis_au = self.periapsis_au if self.a_au is None else self.a_au * (1 - self.e)
        assert periapsis_au is not None
        numbers = dict(self) | {"periapsis_km": np.multiply(periapsis_au, AU_KM)}
        form: type[Form] = ClassicalByPeriapsis
        if self.periapsis_jd is not None:
            form = Universal
            numbers["alpha_km2_s2"] = body.mu_km3_s2 * (1 - self.e) / numbers["periapsis_km"]
            numbers["time_from_periapsis_s"] = j2000_s - (self.periapsis_jd - J2000_JD) * DAY_S
        states, faults = form.model_construct(**numbers)._convert(body, j2000_s)
        sign = "a_au must be positive when e is below 1, and negative above. For e = 1, give periapsis_au."
        return states, [(periapsis_au <= 0, sign), *faults]
