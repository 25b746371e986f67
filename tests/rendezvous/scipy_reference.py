"""Makes the reference cost of the built-in `rendezvous` case by shooting with SciPy, without the planner.

    python -m tests.rendezvous.scipy_reference

The burns are made at fixed times near the planner's best, and their six free components are solved so that
the chaser's final state is the target's. The plan is feasible, so its cost bounds the optimum from above.
"""

import numpy as np
from scipy.optimize import root

from tests.rendezvous.support import case_document, propagate_design

BUILT_IN_DV_M_S = 51.32
"""This script prints this total Δv."""

_BURN_TIMES_S = 11_500.0, 20_720.0, 149_700.0, 157_360.0
_GUESS_M_S = {
    "burn1_t": 20.0,
    "burn1_n": 3.6,
    "burn2_t": 0.4,
    "burn2_n": 0.0,
    "burn3_t": 25.3,
    "burn4_t": 5.2,
}


def _design(components_m_s):
    design = {f"burn{number}_time_s": time_s for number, time_s in enumerate(_BURN_TIMES_S, 1)}
    design |= {f"burn{number}_{axis}_m_s": 0.0 for number in range(1, 5) for axis in "rtn"}
    return design | {f"{name}_m_s": value for name, value in zip(_GUESS_M_S, components_m_s, strict=True)}


def _miss(components_m_s):
    """Returns the chaser's final state less the target's, in km and m/s."""
    chaser, target, _ = propagate_design(case_document(), _design(components_m_s))
    return (chaser - target) * np.repeat([1, 1000], 3)


if __name__ == "__main__":
    solution = root(_miss, list(_GUESS_M_S.values()), options={"eps": 1e-8})
    burns = _design(solution.x)
    total_m_s = sum(np.hypot(burns[f"burn{k}_t_m_s"], burns[f"burn{k}_n_m_s"]) for k in range(1, 5))
    print(f"{total_m_s:.2f} m/s, with a miss of at most {abs(solution.fun).max():.1e} km or m/s")
