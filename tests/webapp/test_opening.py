"""A column of ten million designs takes 80 MB and a fifth of a second, so opening reads few."""

import numpy as np
import pytest

from optim.problem.columns import Column
from optim.study import Study
from tests.studies import study_of
from webapp.exchange import warm_up


@pytest.mark.parametrize("inputs", [1, 2, 3, 7])
def test_opening_leaves_most_outputs_on_the_disk(tmp_path, explore, monkeypatch, inputs):
    columns = [Column(f"x{each}", "input") for each in range(inputs)]
    columns += [Column(f"y{each}") for each in range(40)]
    values = {each.name: np.random.default_rng(1).random(50) for each in columns}
    explorer, names, read = explore(study_of(tmp_path / "study", columns, values)), set(), Study.read
    monkeypatch.setattr(Study, "read", lambda study, name, *rest: (names.add(name), read(study, name, *rest)))
    warm_up(explorer)
    assert "x0" in names
    assert len(names) <= 14
