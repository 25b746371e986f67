"""A study that an earlier Tradespace wrote must still open whole, and resume."""

import hashlib
import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import tradespace
from optim.execution.solver_runs import read_progress
from optim.study import Study
from optim.study.schema import FORMAT_VERSION
from optim.study.table import Table
from tradespace.catalog import BuiltInCatalog
from webapp.exchange import answer
from webapp.folder import Folder

FROZEN = Path(__file__).with_name("frozen")


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def path(request, tmp_path):
    return Path(shutil.copy(FROZEN / f"format-{request.param}.tradespace", tmp_path))


@pytest.fixture
def recorded(path):
    return json.loads((FROZEN / path.name).with_suffix(".json").read_text())


def test_a_frozen_study_opens_with_all_its_content(path, recorded):
    with Study(path) as study:
        assert [(run.settings.sampler, run.status) for run in study.runs.all()] == [
            *(("random", "finished"), ("solve", "finished")),
            *(("random", "interrupted"), ("pareto", "interrupted"), ("sobol", "interrupted")),
        ]
        assert [run.done for run in study.runs.all()] == recorded["done"]
        assert read_progress(study, 2).converged
        assert study.bookmarks() == {3: "", 40: 'The "best", Δv ≈ 5.7 km/s'}
        assert study.weights == {"miss_a_km": 0.5}
        study.weights = {}
        table = Table(study)
        digests = {name: hashlib.sha256(values.astype("<f8")).hexdigest() for name, values in table.items()}
    assert digests == recorded["digests"]
    # Kechichian's published minimum time is cited in tests/models/references.py.
    assert table["tof_s"][40] == pytest.approx(58624.094, abs=1)


def test_the_page_restores_the_saved_workspace(path):
    designs = tradespace.export(path)
    folder = Folder(path, BuiltInCatalog())
    reply = answer(folder, {})
    folder.close()
    brushed = ((designs["lambda_a"] >= 1.2) & (designs["tof_s"] < 17 * 3600)).sum()
    assert reply["counts"] == {"design-count": len(designs), "brushed-count": brushed}
    assert (reply["workspace"]["selected"], reply["workspace"]["guides"]) == (3, [3, 7])
    assert "met a fault" not in str(reply["regions"])


def test_a_frozen_study_resumes(path, recorded):
    before = tradespace.export(path)
    tradespace.resume(path)
    after = tradespace.export(path)
    assert after[: len(before)].equals(before)
    assert np.bincount(after["run"]).tolist()[3:] == [100, 100, 16]
    assert after["tof_s"][after["run"] == 3].tolist() == recorded["unbroken_tof_s"]
    assert after["tof_s"][after["run"] == 4].nunique() > recorded["done"][3]


def test_a_frozen_study_can_be_read_from_the_format_description_alone(path, recorded):
    def crc(*values):
        as_bytes = (each if isinstance(each, bytes) else str(each).encode() for each in values)
        return zlib.crc32(b"".join(each + b"\0" for each in as_bytes))

    with closing(sqlite3.connect(path)) as study:
        sql = "SELECT name, first_id, dtype, data, crc, size FROM chunks JOIN batches USING (first_id)"
        chunks = study.execute(f"{sql} WHERE name = 'tof_s' ORDER BY first_id").fetchall()
        totals = dict(study.execute("SELECT name, total FROM checksums"))
        assert totals["bookmarks"] == sum(crc(*row) for row in study.execute("SELECT * FROM bookmarks"))
    assert all(crc(*chunk[:4]) == chunk[4] for chunk in chunks)
    parts = [np.broadcast_to(np.frombuffer(data, dtype), size) for _, _, dtype, data, _, size in chunks]
    assert hashlib.sha256(np.concatenate(parts)).hexdigest() == recorded["digests"]["tof_s"]
