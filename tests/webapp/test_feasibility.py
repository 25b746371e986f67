"""What the page says when few designs meet the case's constraints."""

import numpy as np
import pytest

from optim.problem.columns import Column
from optim.problem.domains import Interval
from optim.problem.spec import Input, Spec
from optim.study import Study
from tests.studies import add_designs
from webapp.page import Page
from webapp.panels import hint, inspector
from webapp.workspace import Preference, Workspace


@pytest.mark.parametrize(
    ("limit", "said"), [(0, "no design meets"), (2, "only 2 of 500 designs meet"), (100, None)]
)
def test_scarce_feasible_designs_point_to_solve(explore, tmp_path, limit, said):
    spec = Spec((Input(Column("x", "input"), Interval(0, 500)),), (), constraints=(f"x < {limit}",))
    with Study.create(tmp_path / "study", spec, "") as study:
        add_designs(study, {"x": np.arange(500)})
        page = Page(explore(study), Workspace(preferences={"x": Preference()}, selected=50))
    page.explorer.table.refresh()
    assert (f"press Solve, since {said or ''}" in hint.render(page)) == bool(said)
    assert (f"it breaks x &lt; {limit}." in inspector.render(page)) == bool(said)
