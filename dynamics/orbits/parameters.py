"""Elliptic orbits by their classical elements, of which some angles may be left free, as None.

`states` has the forms that give a complete state, on any conic.
"""

from dynamics.parameters import Section


class _Ellipse(Section):
    a_km: float
    e: float
    i_deg: float

    @property
    def periapsis_km(self) -> float:
        return self.a_km * (1 - self.e)


class EllipticOrbit(_Ellipse):
    """The orbit is fixed in space, and the spacecraft's place on it may be left free."""

    raan_deg: float
    argp_deg: float
    true_anomaly_deg: float | None = None


class TargetOrbit(_Ellipse):
    """A target orbit may leave its node, its periapsis and the spacecraft's place free."""

    raan_deg: float | None = None
    argp_deg: float | None = None
    true_anomaly_deg: float | None = None
