"""The planner of `dynamics.rendezvous`, called without a study."""

import json
import subprocess
import sys

import numpy as np
import pytest

from dynamics.rendezvous.placements import Placements, burn_windows
from dynamics.rendezvous.planner import plan_at_placement, search_placements
from dynamics.rendezvous.problem import FAILURES, build_problem, scenario_problem
from tests.docs.pages import ROOT, blocks
from tests.rendezvous.support import build_case, coast, propagate_design


def test_dynamics_alone_plans_a_rendezvous():
    """A new interpreter runs the manual's example, and SciPy then propagates the plan that it finds."""
    (example,) = (
        block.text for block in blocks(ROOT / "docs" / "rendezvous.md") if block.language == "python"
    )
    report = """
import json, sys
layers = sorted({name.partition(".")[0] for name in sys.modules} & {"optim", "tradespace", "webapp"})
print(json.dumps([layers, case, plans.status[0], plans.time_s[0].tolist(), plans.dv_m_s[0].tolist()]))
"""
    child = subprocess.run([sys.executable, "-c", example + report], cwd=ROOT, capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    layers, case, status, times_s, burns_m_s = json.loads(child.stdout.splitlines()[-1])
    assert layers == [] and status == 0
    design = {}
    for number, (time_s, dv_m_s) in enumerate(zip(times_s, burns_m_s, strict=True), 1):
        design[f"burn{number}_time_s"] = time_s
        design |= {f"burn{number}_{axis}_m_s": value for axis, value in zip("rtn", dv_m_s, strict=True)}
    chaser, target, _ = propagate_design(case, design)
    assert np.linalg.norm(chaser[:3] - target[:3]) < 0.01 and np.linalg.norm(chaser[3:] - target[3:]) < 1e-5


def test_replanning_on_the_nominal_trajectory_gives_the_same_burns():
    """The second row's chaser has no state, so its plan fails without harming the first row's."""
    scenario = build_case().settings
    first = plan_at_placement(scenario_problem(scenario), np.array([2.25, 3.95, 27.75, 29.15]))
    now_s = np.array([3000.0, 7000.0])
    states = np.array([[coast(start[0], time_s) for time_s in now_s] for start in scenario.initial_states()])
    states[0, 1] = np.nan
    setups, to_go_s, revs = scenario.propagator_setups(), scenario.duration_s - now_s, 0.1 + now_s / 5400
    problem = build_problem(setups, scenario, scenario.burns, now_s, states, to_go_s, scenario.aim, revs)
    problem = problem.with_drift_orbits(np.rint(first.final_revs - problem.aim.revs))
    in_place = [plan_at_placement(problem, first.burn_revs[0], guess) for guess in (None, first.dv_m_s[0])]
    for replanned in (*in_place, search_placements(problem, Placements(burn_windows(scenario.burns)))):
        assert replanned.status.tolist() == [0, 1 + FAILURES.index("flight failed")]
        assert replanned.total_m_s[0] == pytest.approx(first.total_m_s[0], abs=0.01)
    for replanned in in_place:
        assert replanned.time_s[0] + 3000 == pytest.approx(first.time_s[0], abs=0.01)
