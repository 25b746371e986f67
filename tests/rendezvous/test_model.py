"""The `rendezvous` model in a study: its designs, its messages and its report."""

import numpy as np
import pytest

import tradespace
from optim.errors import InputError
from optim.problem.columns import take
from tests.rendezvous.support import build_case, case_document, coast, propagate_design
from tradespace.api import NoSolutionError
from tradespace.models.rendezvous import report

PLACEMENT = {"burn1_orbit": 2.25, "burn2_orbit": 3.95, "burn3_orbit": 27.75, "burn4_orbit": 29.15}
ALL_TN = {"burns.3.components": "TN", "burns.4.components": "TN"}


def random_inputs(problem, count, fidelity):
    random = np.random.default_rng(0)
    inputs = {name: each.from_unit(random.random(count)) for name, each in problem.spec.bounds.items()}
    return inputs | {"fidelity": np.full(count, 1.0) * fidelity}


def test_a_linear_design_is_near_the_refined_dv_and_has_no_miss():
    problem = build_case(ALL_TN)
    linear, refined = (problem.evaluate(random_inputs(problem, 200, each)) for each in (0, 1))
    cheap = linear["dv_m_s"] < 80
    assert cheap.sum() > 50 and not refined["status"][cheap].any()
    assert np.median(abs(linear["dv_m_s"] / refined["dv_m_s"] - 1)[cheap]) < 0.005
    assert abs(linear["burn4_time_s"] - refined["burn4_time_s"])[cheap].max() < 30
    assert np.isnan(linear["miss_km"]).all() and (refined["miss_km"][cheap] < 1e-3).all()


@pytest.mark.parametrize(
    "inputs", [{}, {"duration_s": [170000.0, 175000.0], "aim.position_km.y": [-50.0, 0.0]}]
)
def test_a_design_does_not_depend_on_its_batch(inputs):
    problem = build_case(ALL_TN, inputs=inputs, aim={"position_km": [0.0, 0.0, 0.0]})
    designs = random_inputs(problem, 8, np.arange(8) % 2)
    together = problem.evaluate(designs)
    assert not together["status"].all()
    for row in range(8):
        for name, alone in problem.evaluate(take(designs, [row])).items():
            np.testing.assert_array_equal(alone, together[name][[row]], name)


def test_a_grid_of_the_steps_holds_the_placements_that_solve_ranks(tmp_path):
    coarse = {f"burns.{number}.step_deg": 72.0 for number in range(1, 5)}
    table = tradespace.sample("rendezvous", tmp_path / "a.tradespace", sampler="grid", n=6**4, set=coarse)
    best, names = tradespace.solve("rendezvous", set=coarse).iloc[0], list(PLACEMENT)
    same = table[np.isclose(table[names], best[names].astype(float)).all(axis=1)]
    assert len(same) == 1 and same.dv_m_s.iloc[0] == pytest.approx(table.dv_m_s.min(), abs=0.2)


def test_a_design_is_refined_and_polished_in_its_study(tmp_path):
    study = tmp_path / "a.tradespace"
    table = tradespace.sample("rendezvous", study, n=300, seed=0)
    start = table.loc[table.dv_m_s.idxmin()]
    refined = tradespace.solve("rendezvous", study=study, refine=int(start.id)).iloc[0]
    polished = tradespace.solve("rendezvous", study=study, polish=int(start.id)).iloc[0]
    assert refined.burn2_orbit == start.burn2_orbit and refined.miss_km < 1e-3
    assert polished.dv_m_s < refined.dv_m_s and polished.miss_km < 1e-3


def test_a_violated_spacing_or_limit_sets_the_status():
    for changes, status in [
        ({"burns.1.spacing_deg": [400.0, 600.0]}, "breaks a spacing"),
        ({"burns.1.size_m_s": [0.0, 10.0]}, "breaks a limit"),
        ({"burns.2.size_m_s": [2.0, 10.0]}, "breaks a limit"),
        ({"burn4_orbit": 33.0}, "burn outside the flight"),
    ]:
        for fidelity in ("linear", "refined"):
            assert (
                tradespace.evaluate("rendezvous", set=PLACEMENT | changes | {"fidelity": fidelity}).status[0]
                == status
            )


def test_burns_at_multiples_of_half_a_revolution_are_singular():
    changes = PLACEMENT | {"burn2_orbit": 3.75, "burn4_orbit": 28.75, "body.j2": 0.0}
    assert tradespace.evaluate("rendezvous", set=changes).status[0] == "singular placement"


@pytest.mark.parametrize("method", ["sum-of-norms", "pseudo-inverse"])
def test_an_underdetermined_plan_satisfies_an_active_limit(method):
    changes = (
        PLACEMENT
        | {"fidelity": "refined", "method": method}
        | {f"burns.{n}.components": "RTN" for n in range(1, 5)}
    )
    free = tradespace.evaluate("rendezvous", set=changes).iloc[0]
    upper_m_s = 0.8 * free.burn1_t_m_s
    bound = tradespace.evaluate("rendezvous", set=changes | {"burns.1.t_m_s": [0.0, upper_m_s]}).iloc[0]
    assert bound.status == "ok" and upper_m_s - 0.01 < bound.burn1_t_m_s <= upper_m_s
    assert bound.miss_km < 1e-3


def test_solve_satisfies_a_limit_and_a_fixed_placement():
    best = tradespace.solve("rendezvous", set={"burns.1.size_m_s": [0.0, 12.0], "burn3_orbit": 27.33}).iloc[0]
    assert np.hypot(best.burn1_t_m_s, best.burn1_n_m_s) <= 12 and best.burn3_orbit == 27.33


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"burns.2.orbits": [0.5, 1.0]}, "burns 1 and 2 leave no placement"),
        ({"burns.3.spacing_deg": [10.0, 20.0], "burns.4.name": "last"}, r"burns 3 and 4 \(last\) leave no"),
        ({"burns.4.orbits": [50.0, 51.0]}, "burn 4 leave no placement"),
        ({"burns.1.components": "T"}, r"only 5 free components in burns 1, 2, 3 and 4 \(T, TN, T, T\)"),
        (
            {"burns.1.components": "RT", "burns.2.components": "RT"},
            "needs an N component.* burns 1, 2, 3 and 4",
        ),
        ({"burns.3.components": "N"}, "in the plane.* burns 1, 2, 3 and 4"),
        (ALL_TN | {"method": "inversion"}, "there are 8 in burns 1, 2, 3 and 4"),
        ({"burns.1.components": "TX"}, "each of R, T and N"),
        ({"burns.1.step_deg": [5.0, 10.0]}, "cannot vary"),
        ({"target.e": 0.9, "target.a_km": 90000.0}, "eccentricity"),
    ],
)
def test_an_impossible_case_is_refused_with_its_burns_named(changes, message):
    with pytest.raises(InputError, match=message):
        build_case(changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"burns.4.orbits": [33.0, 33.5], "drift_orbits": 0}, "no placement for burn 4"),
        ({f"burns.{n}.size_m_s": [0.0, 5.0] for n in range(1, 5)}, "breaks the limits of burn"),
    ],
)
def test_solve_says_why_there_is_no_plan(changes, message):
    coarse = {f"burns.{number}.step_deg": 72.0 for number in range(1, 5)}
    with pytest.raises(NoSolutionError, match=message):
        tradespace.solve("rendezvous", set=coarse | changes)


def test_least_squares_solves_an_overdetermined_plan_and_reports_its_miss():
    changes = {"method": "least-squares", "burns.1.components": "T", "burns.2.components": "T"}
    best = tradespace.solve("rendezvous", set=changes).iloc[0]
    chaser, target, _ = propagate_design(case_document(), best)
    assert best.status == "ok" and 0.1 < best.miss_km < 5
    assert best.miss_km == pytest.approx(np.linalg.norm(chaser[:3] - target[:3]), abs=1e-3)


@pytest.mark.parametrize("fidelity", [0.0, 1.0])
def test_the_detail_and_the_ephemeris_show_the_propagated_burns(fidelity):
    problem = build_case()
    inputs = {name: np.array([value]) for name, value in (PLACEMENT | {"fidelity": fidelity}).items()}
    design = {name: float(values[0]) for name, values in (inputs | problem.evaluate(inputs)).items()}
    detail, states = problem.detail(design), report.ephemeris(problem.settings, design)
    ends = {arc.craft: states.states[rows][-1] for arc, rows in states.by_arc()}
    miss_km = detail.evidence[0][1]
    assert np.linalg.norm((ends["chaser"] - ends["target"])[:3]) == pytest.approx(miss_km, abs=1e-4)
    assert (miss_km < 1e-3) == bool(fidelity) and ("linear" in detail.verdict) != bool(fidelity)
    assert coast(states.states[10], states.time_s[200] - states.time_s[10]) == pytest.approx(
        states.states[200], abs=1e-6
    )
    motion, _, node = (each.paths[0].points for each in detail.charts)
    # In the case file the nodes are at 39.73° and 40°, and the target leads by about 124.4°.
    assert node[0, 1] == pytest.approx(39.727641609 - 40) and abs(node[-1, 1]) < 0.01
    assert motion[0, 0] == pytest.approx(-np.radians(124.4) * 6730, rel=0.01)
    burn_table = {column.name: values for column, values in detail.listings[0].columns}
    assert burn_table["dv_m_s"].sum() == pytest.approx(design["dv_m_s"])
