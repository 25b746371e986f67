"""Brushes, bins, fronts and pages against pandas and brute force, as designs arrive in two batches."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial import Delaunay

from optim.problem.columns import Column
from optim.problem.expression import Expression
from tests.studies import add_designs, brute_force_ranks, study_of
from webapp.data import binning, brushing, influence
from webapp.data.convergence import best_so_far, hypervolumes
from webapp.data.ranking import best_rows, pareto_ranks, sorted_page
from webapp.data.scale import LEVELS
from webapp.page import Page
from webapp.views.histogram import histogram_counts
from webapp.workspace import SCORE, Condition, Lasso, Preference, Range, Workspace

COLUMNS = [Column("x", "input"), Column("y"), Column("z", log=True)]
TIES = st.sampled_from([-1.0, 0.0, 0.1, 0.25, 0.5, 1.0, 2.0])
VALUES = TIES | TIES | st.sampled_from([np.nan, np.inf, -np.inf]) | st.floats(-3, 3) | st.floats()
TABLES = arrays(float, st.tuples(st.integers(2, 40), st.just(3)), elements=VALUES, fill=st.nothing())
RANGES = st.builds(
    Range,
    column=st.sampled_from("xyz"),
    low=st.none() | TIES,
    high=st.none() | TIES,
    missing=st.sampled_from(["no", "no", "also", "only"]),
)


@pytest.fixture(scope="module")
def arriving(explore, tmp_path_factory):
    def arriving(values, workspace):
        """The page and a plain table, after the first half of the designs and again after all."""
        table = pd.DataFrame(values, columns=list("xyz")).assign(
            status=lambda rows: 1.0 * (rows.index % 7 == 6)
        )
        half = len(table) // 2
        path = tmp_path_factory.mktemp("counting") / "study"
        with study_of(path, COLUMNS, table[:half], failures=("lost",)) as study:
            explorer = explore(study)
            yield Page(explorer, workspace), table[:half]
            add_designs(study, table[half:])
            explorer.table.refresh()
            yield Page(explorer, workspace), table

    return arriving


def in_ranges(table, ranges):
    held = pd.Series(True, table.index)
    for name in {each.column for each in ranges}:
        in_any = pd.Series(False, table.index)
        for each in (each for each in ranges if each.column == name):
            low, high = (
                (-np.inf if each.low is None else each.low),
                (np.inf if each.high is None else each.high),
            )
            in_any |= table[name].between(low, high) & (each.missing != "only")
            in_any |= table[name].isna() & (each.missing != "no")
        held &= in_any
    return table[held]


@given(TABLES, st.lists(RANGES, max_size=4))
def test_brushes_hold_what_pandas_does_and_so_does_their_expression(arriving, values, ranges):
    for page, table in arriving(values, Workspace(brushes=[*ranges, Condition(text="x != y")])):
        expected = in_ranges(table, ranges).query("x != y").index.tolist()
        assert page.brushed.rows.tolist() == expected
        parts = (
            brushing.as_expression(page.frame, group)
            for group in brushing.group_brushes(page.workspace.brushes)
        )
        where = Expression(" and ".join(f"({part})" for part in parts), COLUMNS)
        assert np.flatnonzero(where.holds(page.frame)).tolist() == expected


@given(TABLES, st.lists(RANGES, max_size=2), st.integers(2, 50), st.none() | st.just((0.1, 1.0)))
def test_bins_are_numpys_and_every_design_is_in_one(arriving, values, ranges, bins, zoom):
    for page, table in arriving(values, Workspace(brushes=ranges)):
        scales = {name: page.frame.scale(name, zoom) for name in "xyz"}
        for name, scale in scales.items():
            (edges,), *counted = histogram_counts(page, [scale], bins)
            for counts, column in zip(counted, (table[name], in_ranges(table, ranges)[name]), strict=True):
                beside = [(column < edges[0]).sum(), (column > edges[-1]).sum(), column.isna().sum()]
                assert counts[0].tolist() == [*np.histogram(column.dropna(), edges)[0], *beside]
            assert (np.diff(binning.bin_spans(scale, edges)[-3:])[counted[0][0, -3:] > 0] > 0).all()
        edges, everything, _ = histogram_counts(page, [scales["y"], scales["z"]], bins)
        present = table.dropna(subset=["y", "z"])
        assert (
            everything[:-3, :-3].T.tolist() == np.histogram2d(present["y"], present["z"], edges)[0].tolist()
        )
        cells = [binning.equal_cells(page.frame, scales[name], 17) for name in "yz"]
        assert (
            everything.sum() == binning.count(page.frame, page.frame.everything, *cells).sum() == len(table)
        )


@given(
    TABLES,
    st.lists(RANGES, max_size=2),
    st.sampled_from(["xy", "yz", "xyz", "z"]),
    st.sampled_from(["all", "brushed"]),
)
def test_fronts_and_ranks_follow_the_definition(arriving, values, ranges, names, front_of):
    preferences = {name: Preference(direction="max" if name == "y" else "min") for name in names}
    for page, table in arriving(
        values, Workspace(brushes=ranges, preferences=preferences, front_of=front_of)
    ):
        among = (in_ranges(table, ranges) if front_of == "brushed" else table).query("status == 0")
        expected = pd.Series(
            brute_force_ranks(among.assign(y=-among["y"])[list(names)].to_numpy()), among.index
        )
        assert page.front.tolist() == expected[expected == 1].index.tolist()
        rows, ranks = pareto_ranks(page.frame, page.ranked_subset, 3)
        assert dict(zip(rows, ranks, strict=True)) == expected[expected.between(1, 3)].to_dict()


@given(TABLES, st.booleans())
def test_the_best_designs_and_each_runs_records(arriving, values, descending):
    for page, table in arriving(values, Workspace()):
        usable = table.query("status == 0")["y"].dropna()
        expected = usable.sort_values(ascending=not descending, kind="stable")[:3].index.tolist()
        assert best_rows(page.frame, page.frame.everything, "y", 3, descending).tolist() == expected
    first = usable[(usable.index < len(table) // 2) & (usable < np.inf)].cummin().drop_duplicates()
    history = best_so_far(page.frame, "y")[1]
    assert (history.evaluations, history.values) == ((first.index + 1).tolist(), first.tolist())


@settings(max_examples=300)
@given(
    arrays(float, st.integers(0, 30), elements=VALUES, fill=st.nothing()),
    st.integers(0, 30),
    st.integers(1, 9),
    st.booleans(),
)
def test_a_page_of_the_table_is_a_slice_of_a_full_sort(values, start, size, descending):
    expected = (
        pd.Series(values).sort_values(ascending=not descending, kind="stable").index[start : start + size]
    )
    assert sorted_page(values, start, start + size, descending).tolist() == expected.tolist()


def test_a_concave_lasso_on_a_log_axis_holds_what_its_triangles_do(arriving):
    values = np.random.default_rng(1).uniform(0, 1, (20_000, 3))
    values[:, 2] = 10 ** (-6 * values[:, 2])
    *_, (page, table) = arriving(values, Workspace())
    x, y = page.frame.scale("x"), page.frame.scale("z")
    corners = [(0.1, 0.1), (0.5, 0.4), (0.9, 0.15), (0.55, 0.9)]
    drawn = np.array([(x.value_at(across), np.log10(y.value_at(up))) for across, up in corners])
    points = np.column_stack([table["x"], np.log10(table["z"])])
    inside = np.any([Delaunay(drawn[[end, 1, 3]]).find_simplex(points) >= 0 for end in (0, 2)], axis=0)
    held = brushing.brushed_subset(page.frame, [Lasso(x=x, y=y, corners=corners)])
    assert held.rows.tolist() == np.flatnonzero(inside).tolist() and len(held) > 3000


def test_the_score_and_the_hypervolume_of_a_known_table(arriving):
    values = [[0.0, 1.0, 1], [0.2, 0.6, 1], [0.5, 0.2, 1], [1.0, 0.0, 1]] * 2
    preferences = {"x": Preference(weight=75), "y": Preference(weight=25)}
    *_, (page, _) = arriving(values, Workspace(preferences=preferences))
    np.testing.assert_allclose(page.frame[SCORE][:7], [0.75, 0.7, 0.575, 0.25, 0.75, 0.7, np.nan])
    assert hypervolumes(page.frame)[1].values[-1] == pytest.approx(0.3 * 0.4 + 0.5 * 0.8)


def test_influence_gives_the_first_order_indices_of_the_ishigami_function(explore, tmp_path):
    a, b, c = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, 200_000))
    columns = [*(Column(name, "input") for name in "abc"), Column("y")]
    designs = {"a": a, "b": b, "c": c, "y": np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2}
    with study_of(tmp_path / "study", columns, designs) as study:
        page = Page(explore(study), Workspace(brushes=[Range(column="c", low=0.0)]))
    # Exactly 0.3139, 0.4424 and 0. Bins of 1/32 of the range smooth a little of each away.
    indices = [influence.correlation_ratio(page.frame, page.frame.everything, name, "y") for name in "abc"]
    assert indices == pytest.approx([0.3139, 0.4424, 0.0], abs=0.012)
    apart = [influence.membership_correlation_ratio(page.frame, page.brushed, name) for name in "abc"]
    assert apart == pytest.approx([0, 0, 1], abs=1e-3)


def test_lines_between_parallel_axes_are_counted_and_shaded_as_cell_by_cell(explore, tmp_path):
    x, y, z = np.random.default_rng(2).random((3, 300_000))
    x[:200_000], y[:200_000], z[::9] = 1.0, 1.0, np.nan  # one full cell, to overflow a packed sum
    with study_of(tmp_path / "study", COLUMNS, {"x": x, "y": y, "z": z}) as study:
        frame = Page(explore(study), Workspace(logs={"z": False})).frame
    axes = [binning.equal_cells(frame, frame.scale(name), 20) for name in "xy"]
    [pairs] = binning.shade_pairs(
        frame, frame.everything, axes, binning.Shades("z", frame.codes(frame.scale("z")), 0)
    )
    cells = pd.Series(z).groupby([axis.cells[axis.codes] for axis in axes[::-1]])
    assert pairs[..., 0].ravel().tolist() == cells.size().tolist()
    assert pairs[..., 1].ravel().tolist() == cells.count().tolist()
    np.testing.assert_allclose((pairs[..., 2] / pairs[..., 1]).ravel() / LEVELS, cells.mean(), atol=1 / 256)
