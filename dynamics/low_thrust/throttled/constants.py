"""What the throttled kernels take besides a transfer's state: its constants, and the terms of a batch."""

from typing import NamedTuple

from dynamics.arrays import Real
from dynamics.constants import AU_KM
from dynamics.numerics.compiler import jitable
from dynamics.numerics.lagrange import LagrangeTable, interpolate, interpolate_vector, stencil_at


class Constants(NamedTuple):
    """Holds the constants of a transfer. They are canonical, unless a name gives a unit."""

    accel: Real
    burn_rate: Real
    oblateness: Real
    radius: Real
    smoothing: Real
    """This is the ε of `equations.smoothed_throttle`. With 0, the throttle is 0 or 1."""
    is_bang_bang: Real
    """This is 1 if the engine follows the switching function's sign, and 0 if it is smoothed or always on."""
    shadow_depth: Real
    """The shadow takes this fraction of the thrust.

    It is 0 with no eclipses, and below 1 in a continuation.
    """
    cone_km: Real
    """This is the sum of the radii of the Sun and the body, or 0 for a cylindrical shadow."""
    shadow_from: Real
    shadow_until: Real
    """The exact kernel enters a shadow only between these two angles swept."""
    epoch_s: Real
    time_unit_s: Real
    floor: Real
    floor_width: Real
    lambda_floor: Real
    belt_radius: Real
    """This is the Earth's equatorial radius, to which the belts' table refers."""
    fluence_weight: Real
    end_time: Real
    end_sweep: Real
    """The exact kernel stops at the time or at the angle swept, whichever comes first."""
    impact_radius: Real
    max_radius: Real
    max_burned: Real
    """A transfer fails below the first of these radii, above the second, or when it has burned this fraction.
    """
    tolerance: Real
    averaging_nodes: Real
    engine: Real
    """This is the transfer's index in the batch's `SolarEngines`, if the batch has any."""
    au: Real
    """This is the astronomical unit for a transfer about the Sun, and 0 about any other body."""


class Terms(NamedTuple):
    """Says which terms of the Hamiltonian any transfer of a batch has."""

    j2: bool
    shadow: bool
    floor: bool
    belts: bool
    power: bool
    array_loss: bool
    """Some array ages, or loses power by another exponent of distance than 2."""


@jitable
def look_up_inverse_au(table: LagrangeTable, j2000_s: float) -> float:
    """Returns 1 au over the central body's distance from the Sun, from a `sun_table`."""
    return AU_KM * interpolate(table.values, stencil_at(table, j2000_s), 3)


@jitable
def look_up_sun(table: LagrangeTable, j2000_s: float, cone_km: float) -> tuple[float, float, float, float]:
    """Returns the unit vector to the Sun and the sine of the shadow's half-angle, from a `sun_table`."""
    stencil = stencil_at(table, j2000_s)
    x, y, z = interpolate_vector(table.values, stencil, 0)
    return x, y, z, cone_km * interpolate(table.values, stencil, 3)
