"""The targeter's output columns, each beside its value."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dynamics.parameters import AXES
from dynamics.targeting.diagnostics import revolutions
from dynamics.targeting.parameters import TargetingParameters
from dynamics.targeting.problem import TOF, TargetingProblem
from dynamics.targeting.targeter import STARTS, TargetingSolutions
from dynamics.vectors import row_norm
from optim.problem.columns import Array, Column, Designs
from tradespace.ephemeris import state_columns

_Value = Callable[[TargetingProblem, TargetingSolutions], Array]


def _speed(name: str, description: str) -> Column:
    return Column(f"{name}_km_s", unit="km/s", description=description)


MISS = Column("miss_km", unit="km", description="How far from the target the arc ends", log=True)
START = Column("start", kind="category", description="The kind of first guess", categories=STARTS)
CONTROLS = (
    *(_speed(f"dv_{axis}", "An inertial component of the first impulse") for axis in AXES),
    Column("tof_s", unit="s", description="The time of flight"),
)
_SECOND_IMPULSE = [_speed(f"dv2_{axis}", "An inertial component of the second impulse") for axis in AXES]
_FINAL_STATE = state_columns("At the end of the arc, before any second impulse")


def outputs(settings: TargetingParameters) -> Iterator[tuple[Column, _Value]]:
    """Yields each output column with the function that gives its values, from a problem and its solutions."""
    yield _speed("dv", "The sum of the impulses' magnitudes"), lambda _, s: s.dv_km_s
    yield CONTROLS[TOF], lambda _, s: s.controls[:, TOF]
    if settings.engine.isp_s is not None:
        propellant = Column("propellant_kg", unit="kg", description="The mass that the impulses use")
        yield propellant, lambda p, s: p.mass_kg(p.rows, 0.0) - p.mass_kg(p.rows, s.dv_km_s)
    if settings.has_two_impulses:
        yield _speed("dv1", "The first impulse"), lambda _, s: row_norm(s.controls[:, :TOF])
        yield _speed("dv2", "The second impulse"), lambda _, s: row_norm(s.arcs.second_impulse_km_s)
    altitude = Column("min_altitude_km", unit="km", description="The arc's least altitude above the radius")
    yield altitude, lambda _, s: s.arcs.min_altitude_km
    yield Column("revolutions", description="The transfer angle, in revolutions"), revolutions
    yield from _components(CONTROLS[:TOF], lambda _, s: s.controls)
    if settings.has_two_impulses:
        yield from _components(_SECOND_IMPULSE, lambda _, s: s.arcs.second_impulse_km_s)
    yield MISS, lambda _, s: s.arcs.miss_km
    iterations = Column("iterations", kind="integer", description="The iterates, counting the first guess")
    yield iterations, lambda _, s: s.iterations
    yield START, lambda _, s: s.start
    yield from _components(_FINAL_STATE, lambda _, s: s.arcs.final_states)


def _components(columns: Sequence[Column], vectors: _Value) -> Iterator[tuple[Column, _Value]]:
    def component(index: int) -> _Value:
        return lambda problem, solutions: vectors(problem, solutions)[:, index]

    return ((column, component(index)) for index, column in enumerate(columns))


@np.errstate(all="ignore")
def output_values(problem: TargetingProblem, solutions: TargetingSolutions) -> Designs:
    # Adding 0 makes each column a contiguous copy, and turns −0 into 0.
    values = {column.name: value(problem, solutions) + 0.0 for column, value in outputs(problem.parameters)}
    return values | {"status": solutions.status}
