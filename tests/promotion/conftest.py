import pytest

import tradespace
from tests.commands.conftest import run  # noqa: F401


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """Returns a function that solves a built-in case once, and gives its study and its best design."""
    cache = {}

    def solved(case):
        if case not in cache:
            path = tmp_path_factory.mktemp("solved") / f"{case}.tradespace"
            cache[case] = path, tradespace.solve(case, study=path, seed=1, workers=1).iloc[0]
        return cache[case]

    return solved
