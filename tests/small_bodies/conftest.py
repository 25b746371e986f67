from pathlib import Path

import pytest

from tests.commands.conftest import run  # noqa: F401 (a fixture)
from tests.small_bodies.stand_in import JPL_CSV, Locate
from tradespace.models import MODELS


@pytest.fixture(autouse=True)
def stand_in(tmp_path, monkeypatch):
    """Each test runs in an empty folder with the table jpl.csv, and can name the stand-in models."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(MODELS, "locate", "tests.small_bodies.stand_in:Locate")
    monkeypatch.setitem(MODELS, "locate-nested", "tests.small_bodies.stand_in:LocateNested")
    Path("jpl.csv").write_text(JPL_CSV)
    Locate.received.clear()
