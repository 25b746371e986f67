"""The B-plane: through the body, square to an asymptote. B runs from the body to that asymptote.

The clock angle of B is measured from Z = −R, the pole as seen in the plane, towards T. So it is a
right-handed turn about S, and 90° more than the angle of B from T towards R.
"""

import math

from dynamics.numerics.compiler import jitable
from dynamics.vectors import NOWHERE, Triple, cross, dot, mix, norm, unit

_ALONG = 1e-14  # the sine of an angle that may be only rounding


@jitable
def bplane_axes(asymptote: Triple, pole: Triple) -> tuple[Triple, Triple, Triple]:
    """Unit vectors: S along the asymptote, T along S × pole, and R = S × T.

    When S is along the pole, the x axis stands in for the pole, or the y axis if S is within 45° of x.
    """
    if not (0 < norm(asymptote) < math.inf and 0 < norm(pole) < math.inf):
        return NOWHERE, NOWHERE, NOWHERE
    s = unit(asymptote)
    t = cross(s, unit(pole))
    if norm(t) <= _ALONG:
        t = cross(s, (1.0, 0.0, 0.0) if s[0] * s[0] < 0.5 else (0.0, 1.0, 0.0))
    # Crossing again squares the axes up, which matters near the pole.
    r = unit(cross(s, t))
    return s, cross(r, s), r


@jitable
def clock_direction(t: Triple, r: Triple, clock_rad: float) -> Triple:
    """The unit vector along B."""
    return mix(math.sin(clock_rad), t, -math.cos(clock_rad), r)


@jitable
def clock_angle(t: Triple, r: Triple, b: Triple) -> float:
    """From −π to π. Any part of `b` along S is ignored."""
    return math.atan2(dot(b, t), -dot(b, r))
