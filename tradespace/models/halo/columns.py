"""The columns of a halo study."""

from collections.abc import Collection
from dataclasses import replace

from dynamics.cr3bp.halo import FAILURES, HaloParameters
from optim.problem.columns import Column
from optim.problem.spec import Spec
from tradespace.ephemeris import state_columns
from tradespace.models.halo.sizes import size_input

_AT_PHASE = "At the phase, from the smaller body, in the rotating frame"
_AT_START = "At the crossing of the x–z plane farthest from z = 0, in the rotating frame's units"
_PAIR = "(λ + 1/λ)/2 for the {} pair of multipliers; between −1 and 1 the pair is stable"

STATE = state_columns(_AT_PHASE)
_COLUMNS = (
    Column("period_days", unit="days", description="The time of one revolution"),
    Column(
        "stability_index",
        description="(|λ| + 1/|λ|)/2 for the monodromy matrix's largest eigenvalue; 1 is stable",
        log=True,
    ),
    Column("jacobi", description="The Jacobi constant, with no μ(1 − μ) term"),
    Column("periapsis_km", unit="km", description="The least distance from the smaller body's centre"),
    Column("ax_km", unit="km", description="Half the orbit's extent along the line of the bodies"),
    Column("ay_km", unit="km", description="The largest distance from the x–z plane"),
    Column("az_km", unit="km", description="The largest distance from the plane of the bodies"),
    Column(
        "branch", kind="integer", description="1, and 1 more for each fold of the family before this orbit"
    ),
    Column("min_altitude_km", unit="km", description="The least height above the smaller body"),
    Column("stability_1", description=_PAIR.format("larger")),
    Column("stability_2", description=_PAIR.format("smaller")),
    Column("mass_ratio", description="The smaller body's share of the two masses"),
    Column("x0", description=f"{_AT_START}: x from the barycentre"),
    Column("z0", description=f"{_AT_START}: z"),
    Column("vy0", description=f"{_AT_START}: the velocity"),
    Column("period", description="The time of one revolution, with 2π to the bodies' own"),
    *STATE,
)


def outputs_of(settings: HaloParameters, inputs: Collection[str]) -> tuple[Column, ...]:
    has_radius = settings.primaries.smaller is not None or settings.smaller_radius_km is not None
    left_out = {*inputs, *["min_altitude_km"] * (not has_radius)}
    return tuple(each for each in _COLUMNS if each.name not in left_out)


def describe(settings: HaloParameters, varied: frozenset[str]) -> Spec:
    size = next(replace(each, role="input") for each in _COLUMNS if each.name == settings.sized_by)
    return Spec(
        inputs=(size_input(settings, size),),
        outputs=outputs_of(settings, {size.name, *varied}),
        failures=FAILURES,
        objectives={"stability_index": "min"},
        first_sample=500 if "mass_ratio" in varied else 10_000,
    )
