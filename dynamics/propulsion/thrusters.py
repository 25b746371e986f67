"""One thruster's thrust and mass flow against its input power, and the thrusters that a case can name."""

from collections.abc import Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.propulsion.names import name_indices
from dynamics.propulsion.polynomials import evaluate_polynomial, pad_polynomial, stack_numbers
from dynamics.propulsion.rocket_equation import exhaust_speed_km_s, mass_flow_kg_s


class ThrottleLaw(NamedTuple):
    """One thruster's thrust and mass flow, as polynomials in its input power in kW on each of J intervals.

    `edges_kw` has the shape (..., J + 1), and runs from the least power to the greatest. An interval may be
    empty. The polynomials have the shape (..., J, MAX_POLYNOMIAL_TERMS), with the constant first.
    """

    edges_kw: Array
    thrust_n: Array
    flow_kg_s: Array

    def at(self, power_kw: Real) -> tuple[Array, Array]:
        """Returns the thrust in N and the mass flow in kg/s at a power within the thruster's range."""
        thrust_n = flow_kg_s = np.zeros(())
        for j in range(self.thrust_n.shape[-2]):
            low_kw, high_kw = self.edges_kw[..., j], self.edges_kw[..., j + 1]
            holds = (low_kw <= power_kw) & (low_kw < high_kw)
            thrust_n = np.where(holds, evaluate_polynomial(self.thrust_n[..., j, :], power_kw), thrust_n)
            flow_kg_s = np.where(holds, evaluate_polynomial(self.flow_kg_s[..., j, :], power_kw), flow_kg_s)
        return np.maximum(thrust_n, 0.0), np.maximum(flow_kg_s, 0.0)


def polynomial_law(
    thrust_n: Sequence[Real], flow_kg_s: Sequence[Real], range_kw: tuple[float, float] = (0.0, np.inf)
) -> ThrottleLaw:
    """Returns the law of a thruster with one polynomial for its thrust and one for its mass flow."""
    thrust, flow = pad_polynomial(thrust_n), pad_polynomial(flow_kg_s)
    return ThrottleLaw(np.array(range_kw), thrust[..., None, :], flow[..., None, :])


def table_law(power_kw: Sequence[Real], thrust_n: Sequence[Real], isp_s: Sequence[Real]) -> ThrottleLaw:
    """Returns the law of a throttle table: thrust and mass flow are linear in power between its points."""
    # A varied power may pass the next point's. The interval between the two is then empty.
    edges_kw = np.maximum.accumulate(stack_numbers(power_kw), axis=-1)
    widths_kw = np.diff(edges_kw)

    def lines(values: Array) -> Array:
        slopes = np.diff(values) / np.where(widths_kw > 0, widths_kw, np.inf)
        return pad_polynomial([values[..., :-1] - slopes * edges_kw[..., :-1], slopes])

    thrusts_n = stack_numbers(thrust_n)
    flows_kg_s = mass_flow_kg_s(thrusts_n, exhaust_speed_km_s(stack_numbers(isp_s)))
    return ThrottleLaw(edges_kw, lines(thrusts_n), lines(flows_kg_s))


class Thruster(NamedTuple):
    law: ThrottleLaw
    source: str

    @property
    def min_power_kw(self) -> float:
        return float(self.law.edges_kw[0])

    @property
    def max_power_kw(self) -> float:
        return float(self.law.edges_kw[-1])


def _published_fit(
    range_kw: tuple[float, float], thrust_mn: Sequence[float], flow_mg_s: Sequence[float]
) -> ThrottleLaw:
    return polynomial_law([each / 1e3 for each in thrust_mn], [each / 1e6 for each in flow_mg_s], range_kw)


_EMTG = "the publicly distributable tables of NASA's EMTG (github.com/nasa/EMTG)"

ThrusterName = Literal["nstar", "next", "bpt-4000", "aeps"]

THRUSTERS = {
    "nstar": Thruster(
        _published_fit(
            (0.525, 2.6),
            thrust_mn=(26.337459, -51.694393, 90.486509, -36.720293, 5.145602),
            flow_mg_s=(2.506, -5.3568, 6.2539, -2.5372, 0.36985),
        ),
        f"The fit to the NSTAR ion thruster in {_EMTG}",
    ),
    "next": Thruster(
        _published_fit(
            (0.64, 7.36),
            thrust_mn=(11.9, 16.1, 11.4181412, -2.04053417, 0.101855017),
            flow_mg_s=(2.75956482, -1.71102132, 1.21670237, -0.207253445, 0.011021367),
        ),
        f"The fit to the NEXT ion thruster in {_EMTG}",
    ),
    "bpt-4000": Thruster(
        _published_fit(
            (0.302, 4.839),
            thrust_mn=(-8.597025, 77.342132, -2.118891, -1.15094, 0.17387),
            flow_mg_s=(0.352444, 6.847936, -1.632373, 0.235144, -0.011949),
        ),
        f"The fit to the BPT-4000 Hall thruster in {_EMTG}",
    ),
    "aeps": Thruster(
        table_law(
            power_kw=(2.7, 6.3, 8.3, 10.4, 12.5),
            thrust_n=(0.1675, 0.3955, 0.4791, 0.5457, 0.6129),
            isp_s=(1760.0, 1960.0, 2321.0, 2595.0, 2826.0),
        ),
        f"The throttle points of the AEPS Hall thruster in {_EMTG}",
    ),
}


@cache
def _all_laws() -> ThrottleLaw:
    """The laws of `THRUSTERS` with a row for each, padded with empty intervals to the same length."""
    laws = [each.law for each in THRUSTERS.values()]
    intervals = max(len(each.thrust_n) for each in laws)

    def padded(values: Array, law: ThrottleLaw) -> Array:
        return np.concatenate([values, np.repeat(values[-1:], intervals - len(law.thrust_n), axis=0)])

    rows = [[padded(values, law) for values in law] for law in laws]
    return ThrottleLaw._make(np.stack(field) for field in zip(*rows, strict=True))


def named_law(names: str | np.ndarray) -> ThrottleLaw:
    """Returns the law of a named thruster, or a law with a row for each name in an array."""
    rows = name_indices(names, THRUSTERS, "thruster")
    return ThrottleLaw._make(field[rows] for field in _all_laws())
