"""The shooting problem of an interplanetary transfer, whose residuals `shooting_kernel` computes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.low_thrust.equations import from_reduced
from dynamics.low_thrust.interplanetary import shooting_kernel
from dynamics.low_thrust.interplanetary.boundary_conditions import Ends
from dynamics.low_thrust.interplanetary.shooting_kernel import RESIDUALS, VINF, Aims
from dynamics.low_thrust.interplanetary.transfer import with_vinf
from dynamics.low_thrust.solver.shooting import Unknown
from dynamics.low_thrust.throttled import exact_kernel, propagation
from dynamics.low_thrust.throttled.constants import Terms
from dynamics.low_thrust.throttled.equations import FIELDS, ThrottledState
from dynamics.low_thrust.throttled.shooting import Multiplier, ThrottledProblem
from dynamics.low_thrust.throttled.solar_power import SolarEngines
from dynamics.low_thrust.transfer import ADJOINTS, Fields, Transfer, Transfers, time_unit_s
from dynamics.numerics.lagrange import LagrangeTable

MAX_REACH = 0.5
"""The misses are measured in the Δv that is within reach, up to this fraction of the circular speed."""

_LOOSE_RELAXATION = 0.02
_MAX_TIME_RATIO = 4.0  # This multiple of the time of flight bounds the cost of propagating a bad guess.


class _KernelInputs(NamedTuple):
    problems: Transfers
    constants: Array
    tables: tuple[Terms, LagrangeTable, SolarEngines]


@dataclass(frozen=True)
class InterplanetaryProblem(ThrottledProblem):
    """Holds a boundary-value problem for each of `transfers`, which have no v∞ yet.

    `orbit_change` is the Δv that is within reach, and `expected_sweep_rad` sets the count of revolutions. For
    least time, `tof_s` is an estimate, about which the target moves on its osculating conic.
    """

    @classmethod
    def for_sweeps(cls, transfers: Transfers, sweep_rad: Array) -> Self:
        t = Fields(transfers)
        dv_km_s = t.accel_km_s2 * t.tof_s + np.sqrt(t.max_c3_km2_s2)
        return cls(transfers, sweep_rad, np.clip(dv_km_s * np.sqrt(t.a_km / t.mu_km3_s2), 1e-6, MAX_REACH))

    @cached_property
    def _inputs(self) -> _KernelInputs:
        """These are kept, since finding them from the records would cost more than a propagation does."""
        given = Fields(self.transfers)
        longest_s = _MAX_TIME_RATIO * np.maximum(given.tof_s, self.expected_sweep_rad * time_unit_s(given))
        # A relaxed solution is only a guess for the next step, so it needs the least accuracy.
        tolerance = self.step_tolerance * np.where(given.relaxation > _LOOSE_RELAXATION, 30.0, 1.0)
        t = Fields(self.with_fields(tof_s=longest_s, tolerance=tolerance).transfers)
        start, constants = propagation.departure_state(t), propagation.canonical_constants(t)
        aims = Aims(
            start.piece,
            propagation.level_at(t, start).ratio * np.ones_like(start.piece),
            self.transfers["tof_s"] / time_unit_s(t),
            self.expected_sweep_rad,
            self.orbit_change,
            t.relaxation,
            t.is_least_time,
            t.is_flyby,
        )
        fields = Ends.of(self.transfers)._asdict() | aims._asdict()
        problems = np.empty(
            len(t.a_km), [(name, np.float64, values.shape[:-1]) for name, values in fields.items()]
        )
        for name, values in fields.items():
            problems[name] = np.moveaxis(values, -1, 0)
        tables = propagation.kernel_tables(t, np.zeros(len(problems)))
        return _KernelInputs(problems, propagation.stack_constants(constants, len(problems)), tables)

    def step_scales(self, x: Array, factor: float = 1.0) -> Array:
        t, scales = Fields(self.transfers), np.ones_like(x)
        scales[:, Unknown.SPAN] = np.minimum(2 / 3 * x[:, Unknown.SPAN], 2)
        scales[:, VINF] = np.minimum(1.5 * np.sqrt(t.max_c3_km2_s2 * t.a_km / t.mu_km3_s2), 0.2)[:, None]
        scales[:, Multiplier.MASS] = scales[:, Multiplier.COST] = np.abs(x[:, Multiplier.COST]) + 0.5
        scales[:, Multiplier.FLOOR] = 0
        return scales

    def _launch(self, rows: Rows, x: Array) -> tuple[Array, Array, Array, Array]:
        """Returns the constants, the initial states, their status and the residuals at departure."""
        constants = self._inputs.constants.take(rows, axis=1)
        results = constants, np.zeros((len(FIELDS), len(x))), np.empty(len(x)), np.empty((len(x), RESIDUALS))
        shooting_kernel.launch(self._inputs.problems, rows, np.ascontiguousarray(x), *results)
        return results

    def _shoot(self, rows: Rows, x: Array) -> tuple[Array, Array]:
        """Returns the final states and the residuals. Both are NaN for a guess that fails."""
        self.check_cancelled()
        constants, states, status, residuals = self._launch(rows, x)
        exact_kernel.run(constants, states, status, *self._inputs.tables, propagation.NO_LOG)
        shooting_kernel.arrive(
            self._inputs.problems, rows, np.ascontiguousarray(x), states, status, residuals
        )
        return states, residuals

    def shoot(self, x: Array) -> tuple[Transfer, ThrottledState, ThrottledState]:
        rows = np.arange(len(x))
        start, end = self._launch(rows, x)[1], self._shoot(rows, x)[0]
        return Fields(self.transfers), ThrottledState(*start), ThrottledState(*end)

    def residuals(self, rows: Rows, x: Array) -> Array:
        return self._shoot(rows, x)[1]

    def to_transfers(self, x: Array) -> Transfers:
        """Returns the launched transfers that the unknowns describe. Their adjoints are not divided by λ0."""
        given, transfers = Fields(self.transfers), self.transfers.copy()
        start = from_reduced(ThrottledState(*self._launch(np.arange(len(x)), x)[1]).reduced, given)
        unit_s = time_unit_s(given)
        if given.max_c3_km2_s2.any():
            transfers = with_vinf(transfers, x[:, VINF] * (given.a_km / unit_s)[:, None])
        for name in ADJOINTS:
            transfers[name] = getattr(start, name) * unit_s
        transfers["lambda_m"], transfers["adjoints_are_mean"] = x[:, Multiplier.MASS], 0
        return transfers
