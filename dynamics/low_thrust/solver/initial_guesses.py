"""Where the search for exact extremals starts from."""

import numpy as np

from dynamics.low_thrust import boundary, equations
from dynamics.low_thrust.propagation import Array, fly_steps
from dynamics.low_thrust.solver import secular
from dynamics.low_thrust.solver.shooting import Shooting, X, normalised
from dynamics.low_thrust.transfer import Fields, Point

_MOST_SEEDS = 4
_WILD_SHARE = 0.4
_FAVOUR = 0.25  # the chance that a parent is the shortest transfer; each later one is that much less likely


class Starts:
    """For one problem. The seeds are its averaged extremals."""

    def __init__(self, shooting: Shooting, averaged: Array, rng: np.random.Generator) -> None:
        self._shooting, self._rng = shooting, rng
        self._seeds = self._as_seeds(averaged)
        self.sweep_rad: float = self._seeds[0, X.SPAN]

    def _as_seeds(self, averaged: Array) -> Array:
        rough, expected_rad = (
            secular.roughly(self._shooting).changed(radius_km=0),
            self._shooting.expected_rad,
        )
        if not len(averaged):
            seeds = secular.first_guess(rough)
            seeds[:, X.SPAN] = expected_rad
            return seeds
        # The ripples can make up for about a radian's worth of time.
        dv_km_s = averaged[:, X.SPAN]
        seeds = averaged[dv_km_s < dv_km_s[0] * (1.02 + 1 / expected_rad)][:_MOST_SEEDS]
        for seed in seeds:
            seed[X.SPAN] = fly_steps(rough.launch(seed[None])).swept_rad[-1]
        return seeds

    def fresh(self, count: int, despair: float) -> Array:
        """The seeds, with any departure point and about their own sweep.

        Averaging says little of a short transfer, so some of those get a steering at random. `despair`, from
        0 to 1, makes more of them so, and lets them be far longer.
        """
        rng = self._rng
        x = self._seeds[rng.integers(len(self._seeds), size=count)]
        x[:, X.DEPARTURE] = rng.uniform(-np.pi, np.pi, count)
        # The bowl is as narrow as the change of orbit is small.
        spread_rad = rng.uniform(0.5, min(2 + 0.1 * self._shooting.size[0] * self.sweep_rad, 10), count)
        x[:, X.SPAN] = np.abs(x[:, X.SPAN] + rng.normal(0.5, spread_rad))
        x[:, X.SPAN] *= 4 ** (rng.uniform(-0.3, 1, count) * (rng.random(count) < despair / 2))
        is_wild = rng.random(count) < _WILD_SHARE * (min(1, 60 / self.sweep_rad) + despair)
        return self.scattered(self._with_phase(x), is_wild * rng.random(count))

    def aligned(self, count: int, despair: float) -> Array:
        """Fresh starts that end at the longitude of a fixed arrival, and hurry or linger by any amount."""
        x = self.fresh(count, despair)
        x[:, X.PHASE] += self._rng.normal(size=count) * self._rng.uniform(0, 2, count)
        x = self._shooting.repeated(count).shortened(normalised(x))
        sweep_rad = x[:, X.SPAN] - np.nan_to_num(self._shooting.repeated(count).lead_rad(x))
        x[:, X.SPAN] = sweep_rad + 2 * np.pi * (sweep_rad < 1e-3)
        return x

    def bred(self, parents: Array, count: int) -> Array:
        """`parents`, which are shortest first, moved to the next ripples."""
        rng = self._rng
        x = parents[np.minimum(rng.geometric(_FAVOUR, count) - 1, len(parents) - 1)]
        half_turns = np.pi * rng.choice([-2, -2, -1, 1, 2, 2], count)
        later_rad = np.where(rng.random(count) < 0.5, half_turns, rng.normal(0, 2, count))
        is_moved = self._shooting.transfers["departure_is_free"] * (rng.random(count) < 0.5)
        shift_rad = is_moved * rng.uniform(-np.pi, np.pi, count)
        x[:, X.DEPARTURE] += shift_rad
        x[:, X.SPAN] = np.abs(x[:, X.SPAN] + later_rad - shift_rad)
        return self.scattered(x, rng.random(count) * min(0.3, 3 / self.sweep_rad))

    def scattered(self, x: Array, spread: Array) -> Array:
        return secular.scattered(x, spread, self._rng.normal(size=x.shape))

    def _with_phase(self, x: Array) -> Array:
        """With the λℓ that makes H at departure equal to its average over the orbit."""
        t = Fields(self._shooting.repeated(len(x)).launch(x))
        around = t.L + np.linspace(0, 2 * np.pi, 16, endpoint=False)[:, None]
        adjoints = t.lambda_a, t.lambda_h, t.lambda_k, t.lambda_p, t.lambda_q, 0.0
        y = boundary.to_state(Point(0.0, t.a_km, t.h, t.k, t.p, t.q, around, *adjoints), t)
        H = equations.perturbing_hamiltonian(y, boundary.scaled_engine(t), boundary.scaled_oblateness(t))
        λℓ = np.average(H, axis=0, weights=equations.latus_ratio(y) ** -2) - H[0]
        x[:, X.PHASE] = np.clip(λℓ * (1 + self._shooting.expected_rad), -2, 2)
        return normalised(x)
