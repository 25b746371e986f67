"""Two other tools on transfers that coast: pykep's indirect method, and the Q-law of pyqlaw."""

import importlib.util
import sys
import time
from pathlib import Path
from typing import Any
from unittest.mock import Mock

import numpy as np
from scipy.optimize import least_squares

from dynamics.arrays import Array

_G0_M_S2, _DAY_S = 9.80665, 86400.0
_SMOOTHINGS = (1e-1, 3e-2, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
"""The benchmarks' masses are within 0.005 kg of their limits only at the last of these values of ε."""


def _pykep_problem_class() -> Any:
    # The wheel of pykep 3.0.1 lacks data files that `pykep.trajopt` reads on import, so one module is loaded
    # alone.
    sys.modules.setdefault("pykep.trajopt", Mock())
    import pykep

    path = Path(pykep.__file__).parent / "trajopt" / "_pontryagin_equinoctial.py"
    spec = importlib.util.spec_from_file_location("pontryagin_equinoctial", path)
    assert spec and spec.loader
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.pontryagin_equinoctial_mass


class PykepMultistart:
    """Solves pykep's shooting problem from random adjoints, with its variational Jacobian, and lowers ε in
    stages.

    `ends_m` holds the position and velocity at each end, in m and m/s. Each start draws a count of
    revolutions.
    """

    def __init__(self, case: dict[str, Any], ends_m: list[list[list[float]]], max_revolutions: int) -> None:
        engine, problem_class = case["engine"], _pykep_problem_class()
        self._mass_kg = engine["mass_kg"]
        self._problems = [
            problem_class(
                *ends_m,
                tof=case["tof_days"],
                mu=1e9 * case["body"]["mu_km3_s2"],
                T_max=engine["thrust_n"],
                Isp=engine["isp_s"],
                m0=self._mass_kg,
                MASS=self._mass_kg,
                n_rev=revolutions,
                with_gradient=True,
                taylor_tolerance=1e-10,
                taylor_tolerance_var=1e-6,
            )
            for revolutions in range(max_revolutions + 1)
        ]

    def seconds_to_reach(self, mass_kg: float, seed: int, limit_s: float) -> float:
        rng, started = np.random.default_rng(seed), time.perf_counter()
        while time.perf_counter() - started < limit_s:
            problem = self._problems[rng.integers(len(self._problems))]
            x = rng.uniform(*problem.get_bounds())
            if self._final_mass_kg(problem, x / np.linalg.norm(x)) > mass_kg:
                return time.perf_counter() - started
        return np.inf

    def _final_mass_kg(self, problem: Any, x: Array) -> float:
        for problem.eps in _SMOOTHINGS:
            try:
                fit = least_squares(
                    lambda x: problem.fitness(x)[1:],
                    x,
                    lambda x: np.reshape(problem.gradient(x), (8, 8)),
                    bounds=problem.get_bounds(),
                    max_nfev=60,
                )
            except (ValueError, RuntimeError):
                return 0.0
            if np.linalg.norm(fit.fun) > 1e-6:
                return 0.0
            x = fit.x
        problem.fitness(x)
        return float(self._mass_kg * problem.ta.state[6])


def qlaw_transfer(case: dict[str, Any], effectivity: float) -> tuple[float, float]:
    """Returns the days and the propellant in kg of a Q-law that coasts below this relative effectivity.

    It stops within 0.1% of the target's a, 0.001 of its e and 0.06° of its i. Both results are NaN if it does
    not.
    """
    import pyqlaw

    engine, departure, length_km = case["engine"], case["departure"], case["target"]["a_km"]
    speed_km_s = np.sqrt(case["body"]["mu_km3_s2"] / length_km)
    time_s = length_km / speed_km_s
    start = [
        departure["a_km"] / length_km,
        departure["e"],
        0,
        np.tan(np.radians(departure["i_deg"]) / 2),
        0,
        0,
    ]
    law = pyqlaw.QLaw(
        rpmin=case["body"]["radius_km"] / length_km,
        verbosity=0,
        use_sundman=True,
        tol_oe=[1e-3, 1e-3, 1e-3, 5e-4, 5e-4],
    )
    law.set_problem(
        np.array(start),
        np.array([1.0, 0, 0, 0, 0]),
        1.0,
        engine["thrust_n"] / engine["mass_kg"] / 1000 * time_s / speed_km_s,
        engine["thrust_n"] / (engine["isp_s"] * _G0_M_S2) / engine["mass_kg"] * time_s,
        tf_max=600 * _DAY_S / time_s,
        t_step=np.radians(10),
        woe=[1.0] * 5,
    )
    law.solve(eta_r=effectivity)
    if not law.converge:
        return np.nan, np.nan
    return law.times[-1] * time_s / _DAY_S, engine["mass_kg"] * (1 - law.masses[-1])
