"""Initial guesses for the shooting unknowns.

A guess comes from Edelbaum's steering law, from a given transfer, or from the extremals of the averaged
problem. Random perturbations of these diversify a search.
"""

import numpy as np

from dynamics.arrays import Array
from dynamics.low_thrust import equations, estimates
from dynamics.low_thrust.boundary_conditions import departure_point
from dynamics.low_thrust.propagation import propagate_steps, propagate_transfers
from dynamics.low_thrust.solver.shooting import ShootingProblem, Unknown, normalise_adjoints
from dynamics.low_thrust.transfer import Fields, TransferPoint, Transfers, first_record

_MAX_SEEDS = 4
_RANDOM_FRACTION = 0.4  # This fraction of the guesses for a short transfer gets random adjoints.
# A parent's rank by time is drawn from a geometric distribution with this parameter.
_SELECTION_PRESSURE = 0.25


def edelbaum_guess(problem: ShootingProblem) -> Array:
    """Guesses the averaged solution: Edelbaum's steering, and adjoints that move k and h to the target's."""
    t = Fields(problem.transfers)
    plane_change, e_change = estimates.orbit_changes(t)
    along_km_s, across_km_s = estimates.edelbaum_dv_km_s(t, plane_change)
    J = np.pi / 2 * across_km_s * np.exp(1j * np.angle(plane_change))
    λe = 0.4 * estimates.circular_speeds_km_s(t)[1] * e_change
    adjoints = along_km_s + 1e-12, λe.imag, λe.real, J.real, J.imag, 0 * along_km_s
    dv_km_s = np.maximum(estimates.dv_km_s(t), 1e-12)
    return normalise_adjoints(np.column_stack([*adjoints, dv_km_s, t.L, *estimates.aligning_rotations(t)]))


def guess_from_transfer(problem: ShootingProblem, transfer: Transfers) -> Array:
    """Returns the unknowns of a single transfer. If that transfer fails, its span is estimated instead."""
    transfer = transfer.copy()
    transfer["radius_km"] = 0
    t, (status, outputs, end) = Fields(transfer), propagate_transfers(transfer)
    start = TransferPoint(*np.atleast_1d(*departure_point(first_record(transfer))))
    if status[0]:
        span = (
            edelbaum_guess(problem)[:, Unknown.SPAN] if t.averaging_nodes[0] else problem.expected_sweep_rad
        )
        return problem.to_unknowns(start, span)
    x = problem.to_unknowns(start, outputs.dv_km_s if t.averaging_nodes[0] else _sweep_rad(transfer))
    t.h, t.k, t.p, t.q = end.h, end.k, end.p, end.q
    x[:, Unknown.NODE_ROTATION], x[:, Unknown.APSE_ROTATION] = estimates.aligning_rotations(t)
    return x


def _sweep_rad(transfer: Transfers) -> float:
    """Returns the angle swept, with the change of longitude standing in for the final step's angle."""
    points, swept_rad = propagate_steps(transfer)
    return swept_rad[-1] + points.L[-1] - points.L[-2]


def perturb(x: Array, spread: Array, noise: Array) -> Array:
    """Perturbs the target's rotations and all the adjoints but λℓ.

    `noise` is standard normal, with the shape of `x`. `spread` scales each row, and a spread of 1 swamps `x`.
    """
    scales = np.zeros(len(Unknown))
    scales[: Unknown.LAMBDA_MEAN], scales[Unknown.NODE_ROTATION :] = 1.0, 3.0
    return normalise_adjoints(x + scales * spread[:, None] * noise)


def perturb_averaged(problem: ShootingProblem, x: Array, spread: Array, noise: Array) -> Array:
    """Applies `perturb`. With J2, Δv grows too, since waiting for the node to drift can take far longer."""
    x, has_j2 = perturb(x, spread, noise), problem.transfers["oblateness_km2"] != 0
    x[:, Unknown.SPAN] *= np.exp(2 * spread * np.abs(noise[:, Unknown.SPAN]) * has_j2)
    return x


class GuessGenerator:
    """Draws guesses for one exact problem. The seeds are its shortest averaged extremals."""

    def __init__(self, problem: ShootingProblem, averaged_extremals: Array, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._seeds = self._select_seeds(averaged_extremals)
        self.sweep_rad: float = self._seeds[0, Unknown.SPAN]

    def _select_seeds(self, extremals: Array) -> Array:
        """Returns the averaged extremals that could win, with the angle swept in the place of their Δv."""
        averaged = self._problem.coarse_averaged().with_fields(radius_km=0)
        if not len(extremals):
            seeds = edelbaum_guess(averaged)
            seeds[:, Unknown.SPAN] = averaged.expected_sweep_rad
            return seeds
        # The periodic terms that averaging leaves out can make up for about a radian's worth of time.
        dv_km_s = extremals[:, Unknown.SPAN]
        seeds = extremals[dv_km_s < dv_km_s[0] * (1.02 + 1 / averaged.expected_sweep_rad)][:_MAX_SEEDS]
        for seed in seeds:
            seed[Unknown.SPAN] = propagate_steps(averaged.to_transfers(seed[None])).swept_rad[-1]
        return seeds

    def sample(self, count: int, diversification: float) -> Array:
        """Draws seeds, each with a random departure point and a sweep near its own.

        Averaging says little about a short transfer, so some guesses for one get random adjoints.
        `diversification`, from 0 to 1, gives random adjoints to more guesses, and lets some be far longer.
        """
        rng = self._rng
        x = self._seeds[rng.integers(len(self._seeds), size=count)]
        x[:, Unknown.DEPARTURE_L] = rng.uniform(-np.pi, np.pi, count)
        # The smaller the change of orbit, the narrower is the minimum of the time against the angle swept.
        spread_rad = rng.uniform(
            0.5, min(2 + 0.1 * self._problem.orbit_change[0] * self.sweep_rad, 10), count
        )
        x[:, Unknown.SPAN] = np.abs(x[:, Unknown.SPAN] + rng.normal(0.5, spread_rad))
        x[:, Unknown.SPAN] *= 4 ** (rng.uniform(-0.3, 1, count) * (rng.random(count) < diversification / 2))
        is_random = rng.random(count) < _RANDOM_FRACTION * (min(1, 60 / self.sweep_rad) + diversification)
        return perturb(
            self._set_longitude_adjoint(x), is_random * rng.random(count), rng.normal(size=x.shape)
        )

    def sample_for_fixed_arrival(self, count: int, diversification: float) -> Array:
        """Draws guesses that end at the arrival longitude. A random λℓ makes them gain or lose phase."""
        x, problem = self.sample(count, diversification), self._problem.repeat(count)
        x[:, Unknown.LAMBDA_MEAN] += self._rng.normal(size=count) * self._rng.uniform(0, 2, count)
        x = problem.shorten_failures(normalise_adjoints(x))
        sweep_rad = x[:, Unknown.SPAN] - np.nan_to_num(problem.phase_error_rad(x))
        x[:, Unknown.SPAN] = sweep_rad + 2 * np.pi * (sweep_rad < 1e-3)
        return x

    def mutate(self, parents: Array, count: int) -> Array:
        """Draws from `parents`, which are shortest first, and moves each towards a nearby local minimum."""
        rng = self._rng
        x = parents[np.minimum(rng.geometric(_SELECTION_PRESSURE, count) - 1, len(parents) - 1)]
        half_revolutions_rad = np.pi * rng.choice([-2, -2, -1, 1, 2, 2], count)
        arrival_shift = np.where(rng.random(count) < 0.5, half_revolutions_rad, rng.normal(0, 2, count))
        moves_departure = self._problem.transfers["departure_is_free"] * (rng.random(count) < 0.5)
        departure_shift = moves_departure * rng.uniform(-np.pi, np.pi, count)
        x[:, Unknown.DEPARTURE_L] += departure_shift
        x[:, Unknown.SPAN] = np.abs(x[:, Unknown.SPAN] + arrival_shift - departure_shift)
        return perturb(x, rng.random(count) * min(0.3, 3 / self.sweep_rad), rng.normal(size=x.shape))

    def _set_longitude_adjoint(self, x: Array) -> Array:
        """Sets the λℓ that makes H at departure equal to its average over the departure orbit."""
        t = Fields(self._problem.repeat(len(x)).to_transfers(x))
        L = t.L + np.linspace(0, 2 * np.pi, 16, endpoint=False)[:, None]
        adjoints = t.lambda_a, t.lambda_h, t.lambda_k, t.lambda_p, t.lambda_q, 0.0
        y = equations.to_reduced(TransferPoint(0.0, t.a_km, t.h, t.k, t.p, t.q, L, *adjoints), t)
        H = equations.perturbing_hamiltonian(
            y, equations.canonical_engine(t), equations.canonical_oblateness(t)
        )
        λℓ = np.average(H, axis=0, weights=equations.latus_ratio(y) ** -2) - H[0]
        x[:, Unknown.LAMBDA_MEAN] = np.clip(λℓ * (1 + self._problem.expected_sweep_rad), -2, 2)
        return normalise_adjoints(x)
