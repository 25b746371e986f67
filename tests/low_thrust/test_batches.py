"""Checks that a failure stays with its own design, and that no design's result depends on its batch."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dynamics.low_thrust import exact_kernel
from dynamics.low_thrust.parameters import make_transfers
from dynamics.low_thrust.transfer import ADJOINTS, LOG_ROWS, TransferOutputs, TransferPoint
from optim.problem.columns import join, take
from tests.low_thrust import cartesian
from tests.models.references import (
    CASES,
    box,
    evaluate_one,
    load_settings,
    optimum,
    rows,
    status_name,
    table_1,
)
from tradespace.models.low_thrust import LowThrust

NO_ADJOINTS = dict.fromkeys(ADJOINTS, 0.0)
OUTWARD, INWARD = NO_ADJOINTS | {"lambda_a": 1.0}, NO_ADJOINTS | {"lambda_a": -1.0}

# Each row holds the case, the design's inputs, its varied settings, and its expected status.
FAILURES = [
    ("leo-geo", INWARD, {}, "hit the body"),
    ("leo-geo", OUTWARD | {"tof_s": 1e300}, {}, "escaped"),
    ("leo-geo-thrust", {}, {"engine.isp_s": 5.0}, "burned all its mass"),
    # No thrust direction is better than another when only λL is set on an equatorial orbit.
    ("leo-geo", NO_ADJOINTS | {"lambda_L": 1.0}, {"departure.i_deg": 0.0}, "stalled the integrator"),
    ("leo-geo", {}, {"departure.a_km": 6000.0}, "orbit inside the body"),
    ("leo-geo", {}, {"target.e": 0.9}, "orbit inside the body"),
    ("leo-geo", NO_ADJOINTS, {}, "unusable inputs"),
    *(("leo-geo", {name: bad}, {}, "unusable inputs") for name in ADJOINTS for bad in (np.nan, np.inf)),
    *(("leo-geo", {"tof_s": bad}, {}, "unusable inputs") for bad in (0.0, -1.0, np.nan, np.inf)),
    *(("leo-geo-free", {"departure_longitude_deg": bad}, {}, "unusable inputs") for bad in (np.nan, np.inf)),
]


def setting(settings, name):
    section, _, key = name.rpartition(".")
    return getattr(getattr(settings, section) if section else settings, key)


def assert_same_bits(left, right):
    assert left.keys() == right.keys()
    for name in left:
        assert left[name].tobytes() == right[name].tobytes(), name


@pytest.mark.parametrize(("name", "inputs", "changes", "expected"), FAILURES)
def test_failed_design_has_its_status_and_no_outputs_and_spares_the_batch(name, inputs, changes, expected):
    settings, designs, bad = load_settings(name), box(optimum(name), 1, 40), np.arange(40) % 3 == 0
    clean = LowThrust().evaluate(settings, designs)
    designs |= {key: np.where(bad, value, designs[key]) for key, value in inputs.items()}
    varied = settings.varied(
        {key: np.where(bad, value, setting(settings, key)) for key, value in changes.items()}
    )
    outputs = LowThrust().evaluate(varied, designs)
    assert {status_name(settings, code) for code in outputs["status"][bad]} == {expected}
    assert all(np.isnan(values[bad]).all() for key, values in outputs.items() if key != "status")
    assert not clean["status"].any()
    assert_same_bits(take(outputs, ~bad), take(clean, ~bad))


@pytest.mark.parametrize(("name", "inputs", "changes", "expected"), FAILURES)
def test_failed_design_still_has_a_detail(name, inputs, changes, expected):
    detail = LowThrust().detail(load_settings(name).varied(changes), optimum(name) | inputs)
    started = expected not in ("unusable inputs", "orbit inside the body")
    assert bool(len(detail.time.values)) == started
    assert all(len(each.values) == len(detail.time.values) for each in detail.histories)
    assert all(np.isfinite(path.points).all() for path in detail.scene.paths)
    assert np.isfinite(detail.scene.arrows[0].directions).all()


def test_propagation_ends_where_it_hits_the_body():
    settings, design = load_settings("leo-geo"), optimum("leo-geo") | INWARD
    impact_s = cartesian.propagate(settings, design).impact_s
    before, after = (evaluate_one(settings, design | {"tof_s": impact_s + gap_s}) for gap_s in (-0.01, 0.01))
    assert [status_name(settings, each["status"]) for each in (before, after)] == ["ok", "hit the body"]
    assert LowThrust().detail(settings, design).time.values[-1] == pytest.approx(impact_s, rel=0.05)


def test_graze_between_two_steps_hits_the_body():
    design = optimum("leo-geo") | NO_ADJOINTS | {"lambda_k": 1.0, "tof_s": 9000.0}
    min_radius_km = float(
        cartesian.propagate(load_settings("leo-geo", body={"radius_km": 1.0}), design).min_radius_km
    )
    for margin_km, expected in ((-0.01, "ok"), (0.01, "hit the body")):
        settings = load_settings("leo-geo", body={"radius_km": min_radius_km + margin_km})
        assert status_name(settings, evaluate_one(settings, design)["status"]) == expected


def test_escape_begins_at_ten_times_the_larger_orbit():
    settings = load_settings("leo-geo")
    designs = {name: np.full(400, value) for name, value in OUTWARD.items()}
    outputs = LowThrust().evaluate(settings, designs | {"tof_s": np.linspace(50000, 70000, 400)})
    assert 0.97 * 420000 < np.nanmax(outputs["a_km"]) <= 420000
    assert status_name(settings, outputs["status"][-1]) == "escaped"


def test_endless_propagation_stalls():
    settings = load_settings("leo-geo", engine={"accel_km_s2": 1e-15})
    outputs = evaluate_one(settings, optimum("leo-geo") | {"tof_s": 1e15})
    assert status_name(settings, outputs["status"]) == "stalled the integrator"


def test_outputs_do_not_depend_on_the_batch_its_order_or_its_thread():
    settings, designs = load_settings("leo-geo-paper"), box(table_1(), 500, 600)
    whole = LowThrust().evaluate(settings, designs)
    assert len(set(whole["status"])) >= 3
    order = np.random.default_rng(1).permutation(600)
    assert_same_bits(LowThrust().evaluate(settings, take(designs, order)), take(whole, order))
    parts = [take(designs, part) for part in np.split(np.arange(600), [0, 1, 2, 5, 12, 29, 157, 300])]
    with ThreadPoolExecutor(3) as pool:
        assert_same_bits(
            join(list(pool.map(lambda part: LowThrust().evaluate(settings, part), parts))), whole
        )


def test_python_runs_while_the_kernel_propagates():
    transfers = make_transfers(load_settings("leo-geo-paper"), box(table_1(), 10, 20_000))
    status, seen_under_way = np.full(20_000, np.nan), False
    results = np.empty((len(TransferOutputs._fields), 20_000)), np.empty((len(TransferPoint._fields), 20_000))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(exact_kernel.run, transfers, status, *results, np.empty((LOG_ROWS, 0)))
        while not running.done():
            seen_under_way |= np.isnan(status[[0, -1]]).tolist() == [False, True]
    assert seen_under_way


@pytest.mark.parametrize("name", CASES)
def test_every_setting_can_differ_between_designs(name):
    settings, designs = load_settings(name), box(optimum(name), 1, 3)
    case = settings.model_dump(exclude_none=True)
    keys = [(section, key) for section, table in case.items() if isinstance(table, dict) for key in table]
    for section, key in [*(each for each in keys if each[1] not in ("oblate", "drifts")), ("", "tolerance")]:
        dotted = f"{section}.{key}".lstrip(".")
        values = (setting(settings, dotted) or 0.01) * np.array([1, 0.999, 0.998])
        together = LowThrust().evaluate(settings.varied({dotted: values}), designs)
        spec = LowThrust().describe(settings, frozenset([dotted]))
        assert together.keys() == {"status", *(column.name for column in spec.outputs)}
        assert spec.weighted_sum.total(together, {}) == pytest.approx(together["f"], rel=1e-14)
        for value, design, result in zip(values.tolist(), rows(designs), rows(together), strict=True):
            alone = evaluate_one(
                load_settings(name, **{section: {key: value}} if section else {key: value}), design
            )
            assert alone == pytest.approx({each: result[each] for each in alone}, rel=1e-9), dotted
