"""Launch windows and surveys. Made-up studies, whose truth is a formula, stand in for most of the solving."""

import base64
import io

import numpy as np
import pytest
from PIL import Image

import tradespace
from optim.problem.columns import Column
from tests.browser.reading import SCATTER, marks
from tests.studies import study_of
from tradespace.commands.console import describe_statuses
from webapp.data.scale import Scale

BEST = "#view-2"
LOST, UNREACHED = 1, 2
STATUSES = {"failures": ("lost", "cannot be reached"), "infeasible": ("cannot be reached",)}


def write_study(path, inputs, status, mass_kg):
    designs = {column.name: values for column, values in inputs.items()}
    designs |= {"status": status, "mass_kg": np.where(status == 0, mass_kg, np.nan)}
    study_of(path, [*inputs, Column("mass_kg")], designs, {"mass_kg": "max"}, **STATUSES).close()


def window(path, x, y):
    """A disc cannot be reached, a corner is not sampled, and the solver is lost at two places."""
    x, y = (each[(x < 0.7) | (y < 0.7)] for each in (x, y))
    status = np.where(np.hypot(x - 0.4, y - 0.4) < 0.2, UNREACHED, 0)
    status[[np.hypot(x - 0.8, y - 0.2).argmin(), np.hypot(x - 0.2, y - 0.85).argmin()]] = LOST
    write_study(path, {Column("x", "input"): x, Column("y", "input"): y}, status, 1000 + 500 * (x + y))
    return x, y, status


def values_at(drawing, trace):
    zone, pixels = drawing["zones"][0], [each for each in zip(trace["x"], trace["y"], strict=True) if each[0]]
    x, y = Scale(**zone["x"]), Scale(**zone["y"])
    return np.array(
        [
            (
                x.value_at((at - zone["left"]) / zone["width"]),
                y.value_at(1 - (up - zone["top"]) / zone["height"]),
            )
            for at, up in pixels
        ]
    )


def colours_near(drawing, x, y):
    """The colours in a small square of the field, whose axes run from 0 to 1."""
    source = drawing["layout"]["images"][-1]["source"]
    picture = Image.open(io.BytesIO(base64.b64decode(source.split(",")[1]))).convert("RGBA")
    left, top = int(x * picture.width), int((1 - y) * picture.height)
    return {colour for _, colour in picture.crop((left - 3, top - 3, left + 3, top + 3)).getcolors()}


@pytest.mark.parametrize("is_grid", [True, False])
def test_a_window_tells_the_unreachable_from_the_failed_and_the_unsampled(
    visit, shared_server, new_path, is_grid
):
    grid = [each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, 40)] * 2)]
    x, y, status = window(new_path, *(grid if is_grid else np.random.default_rng(1).random((2, 1600))))
    tab, unreached = visit(shared_server, f"?study={new_path.name}"), (status == UNREACHED).sum()
    drawing = tab.drawing(SCATTER)
    assert {f"cannot be reached ({unreached})", "failed: lost (2)"} <= {*tab.labels(SCATTER)}
    hatching = colours_near(drawing, 0.4, 0.4)
    assert len(hatching) == 2 and all(each[3] == 255 and np.ptp(each[:3]) < 20 for each in hatching)
    assert {each[3] for each in colours_near(drawing, 0.9, 0.9)} == {0}
    assert all(np.ptp(each[:3]) > 20 for each in colours_near(drawing, 0.85, 0.5))
    failed = next(each for each in drawing["data"] if each.get("name") == f"failed {LOST}")
    assert values_at(drawing, failed) == pytest.approx(np.column_stack([x, y])[status == LOST], abs=0.002)
    lines = values_at(drawing, next(each for each in drawing["data"] if each["line"]["width"] == 0.8))
    assert 0.19 < np.hypot(*(lines - 0.4).T).min() < 0.23

    tab.press("2 failed")
    tab.press("any failure 2")
    assert tab.count() == 2
    tab.press(f"{unreached} cannot be reached")
    tab.press(f"cannot be reached {unreached}")
    assert tab.count() == unreached
    statistics = tab.page.text_content(tab.add_view("Statistics"))
    assert f"0 of {unreached} failed" in statistics and f"{unreached} had no solution" in statistics
    assert describe_statuses(new_path, 1) == (
        f"Answers: {(status == 0).sum():,} ok, {unreached} cannot be reached. Failures: 2 lost."
    )


def test_failures_that_are_too_many_to_mark_are_hatched_in_another_colour(visit, shared_server, new_path):
    x, y = np.random.default_rng(1).random((2, 3000))
    status = np.select([x < 0.3, x > 0.7], [LOST, UNREACHED])
    write_study(new_path, {Column("x", "input"): x, Column("y", "input"): y}, status, y)
    tab = visit(shared_server, f"?study={new_path.name}")
    failed, unreached = (colours_near(tab.drawing(SCATTER), at, 0.5) for at in (0.15, 0.85))
    assert len(failed) == len(unreached) == 2 and not failed & unreached
    assert not marks(tab, SCATTER, f"failed {LOST}")


def survey(path, how_many):
    """Every fifth choice cannot be reached on any date, and the others only after 0.2."""
    names = tuple(f"{1000 + each} <b>Rock</b> (2031 AB{each})" for each in range(how_many))
    code, date = np.repeat(np.arange(how_many), 8), np.random.default_rng(1).random(8 * how_many)
    status = np.where((code % 5 == 0) | (date < 0.2), UNREACHED, 0)
    mass_kg = np.random.default_rng(2).uniform(1000, 2000, len(code))
    inputs = {Column("target", "input", "category", categories=names): code, Column("date", "input"): date}
    write_study(path, inputs, status, mass_kg)
    return names, code, date, np.where(status == 0, mass_kg, 0)


def test_a_survey_names_every_target_and_ranks_the_best_design_of_each(visit, shared_server, new_path):
    names, code, date, mass_kg = survey(new_path, 100)
    tab = visit(shared_server, f"?study={new_path.name}")
    assert set(names) <= set(tab.labels(SCATTER))
    assert marks(tab, SCATTER, "no solution 0.75") == (mass_kg == 0).sum()

    def check_ranking(mass_kg):
        best_kg = mass_kg.reshape(100, 8).max(axis=1)
        order = np.argsort(-best_kg)[: (best_kg > 0).sum()]
        rows = tab.page.locator(f"{BEST} tr[data-do]")
        assert rows.locator(".name").all_text_contents() == [names[each] for each in order]
        assert [*map(float, rows.locator(".bar").all_text_contents())] == pytest.approx(
            best_kg[order], abs=0.051
        )

    check_ranking(mass_kg)
    assert "80 of 100 have a feasible design" in tab.page.text_content(BEST)
    tab.press("Type a brush")
    tab.type("Condition", "date > 0.6", enter=True)
    check_ranking(mass_kg := mass_kg * (date > 0.6))
    assert tab.page.locator(f"{BEST} tr.barren").count() == len({*code[date > 0.6]} - {*code[mass_kg > 0]})


def test_a_few_choices_are_compared_by_colour(visit, shared_server, new_path):
    survey(new_path, 3)
    tab = visit(shared_server, f"?study={new_path.name}")
    assert [tab.field(each, SCATTER).input_value() for each in "xy"] == ["date", "mass_kg"]
    assert "target:" in tab.labels(SCATTER) and "2 of 3 have" in tab.page.text_content(BEST)


def test_mars_electric_opens_as_contours_and_shows_one_transfer(serve, visit, tmp_path):
    designs = tradespace.sample(
        "mars-electric", tmp_path / "mars.tradespace", sampler="grid", n=25, workers=1
    )
    tab = visit(serve("mars.tradespace"))
    channels = [tab.field(each, SCATTER).input_value() for each in ("x", "y", "contours")]
    assert channels == ["epoch", "tof_days", "final_mass_kg"]
    assert f"cannot be reached ({(designs['status'] == 'cannot be reached').sum()})" in tab.labels(SCATTER)

    def select(design):
        zone = tab.drawing(SCATTER)["zones"][0]
        x, y = Scale(**zone["x"]).place(design.epoch.timestamp()), Scale(**zone["y"]).place(design.tof_days)
        tab.page.mouse.click(*tab.point(SCATTER, x, y))
        tab.page.wait_for_selector(f"#inspector h2:text-is('Design {design.id}')")
        tab.settle()
        return tab.page.text_content("#verdict", timeout=180_000)

    assert "has no solution: cannot be reached" in select(
        designs.query("status == 'cannot be reached'").iloc[0]
    )
    assert "Download trajectory" not in tab.page.text_content("#inspector")
    design = designs.query("declination_exceeded == 1 and burn_days < 0.8 * tof_days").iloc[0]
    assert f"declination, {design.launch_declination_deg:.1f}°, is outside" in select(design)
    tab.page.locator("#space").scroll_into_view_if_needed()
    tab.page.wait_for_selector("#space canvas")
    scene = tab.drawing("#space")["scene"]
    assert [each["text"] for each in scene["marks"]] == [
        f"depart earth\n{design.epoch:%Y-%m-%d}",
        f"arrive mars\n{design.arrival:%Y-%m-%d}",
    ]
    symbols = {each["label"]: each["marker"].get("symbol") for each in scene["legend"]}
    assert [symbols[each] for each in ("earth", "mars", "burn", "coast")] == [*["stroke"] * 3, "dashes"]
    assert scene["elevation"] == pytest.approx(np.pi / 2)
    tab.page.locator("#histories .slot").scroll_into_view_if_needed()
    for name in ("throttle", "power_kw", "mass_kg"):
        tab.page.wait_for_selector(f"#histories svg :text-is('{name}')")
