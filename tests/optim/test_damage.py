"""A study is either read exactly as it was written, or refused and left as it is."""

import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from optim.errors import InputError
from optim.execution import runner
from optim.execution.evaluator import Evaluator
from optim.problem.settings import RunSettings
from optim.study import Study, database
from optim.study.table import Table
from tests.studies import Bowl

PAGE = 32768


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "sound.tradespace"
    with Study.create(path, Bowl.spec, "the case") as study, Evaluator(Bowl(), 1) as evaluator:
        for sampler, budget in (("random", 9000), ("pareto", 300)):
            settings = RunSettings(sampler, budget, 7, Bowl.spec.bounds, objectives=Bowl.spec.objectives)
            runner.execute_run(study, study.runs.add(settings, claim=True), evaluator)
        study.bookmark(5, "replaced")
        study.bookmark(5, "a note")
        study.bookmark(6, "taken away")
        study.bookmark(6, None)
        study.weights = {"miss_y": 2.5}
    return path


@pytest.fixture
def path(intact, tmp_path):
    return shutil.copy(intact, tmp_path / "mine.tradespace")


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(database, "_FULL_CHECK_BYTES", 0)


def read_everything(path):
    with Study(path) as study:
        runs = [(run, repr(study.runs.state(run.id))) for run in study.runs.all()]
        designs = {name: values.tobytes() for name, values in Table(study).items()}
        return study.spec, study.case_text, study.weights, study.bookmarks(), study.batches(), runs, designs


def folder_contents(path):
    return {each.name: each.read_bytes() for each in path.parent.iterdir()}


def refusal_message(path):
    """Returns the error's text, or None if the study reads. Asserts that the folder is unchanged."""
    before = folder_contents(path)
    try:
        read_everything(path)
    except InputError as error:
        assert str(path) in str(error)
        return str(error)
    finally:
        assert folder_contents(path) == before
    return None


def flip_bits(path, content, offset, bits=1):
    path.write_bytes(content[:offset] + bytes([content[offset] ^ bits]) + content[offset + 1 :])


def test_no_changed_byte_is_misread(intact, path, either_size):
    content, expected, rng = intact.read_bytes(), read_everything(intact), np.random.default_rng(1)
    used = np.flatnonzero(np.frombuffer(content, np.uint8))
    offsets = [
        *range(112),  # the file's header
        *rng.choice(used[used < 14 * PAGE], 250),  # the small tables and the indices
        *rng.choice(used[used % PAGE < 16], 100),  # the pages' headers and links
        *rng.choice(used, 50),
    ]
    refused = 0
    for offset in offsets:
        flip_bits(path, content, offset, 1 << rng.integers(8))
        if refusal_message(path):
            refused += 1
        else:  # The byte was unused.
            assert read_everything(path) == expected, offset
    assert refused > len(offsets) / 2


@pytest.mark.parametrize("words", [b"a note", b'"miss_y": 2.5', b'"seed": 7', b"the case", b"finished"])
def test_a_change_that_leaves_valid_text_is_noticed(path, either_size, words):
    content = path.read_bytes()
    path.write_bytes(content.replace(words, words[:-1] + b"3"))
    assert "is damaged" in refusal_message(path)


@pytest.mark.parametrize("kept", [1, 99, 100, 4096, PAGE, 5 * PAGE + 7, -PAGE, -100, -1])
def test_a_study_that_is_truncated_is_refused(path, either_size, kept):
    path.write_bytes(path.read_bytes()[:kept])
    assert refusal_message(path)


@pytest.mark.parametrize(
    "sql",
    [
        "DROP TABLE bookmarks",
        "DROP TABLE chunks",
        "DELETE FROM meta WHERE key = 'spec'",
        "DELETE FROM batches WHERE first_id > 0",
        "DELETE FROM chunks WHERE name = 'x' AND first_id = 0",
        "UPDATE chunks SET name = 'z' WHERE name = 'x'",
        "UPDATE chunks SET data = substr(data, 1, 8) WHERE name = 'y'",
        "UPDATE runs SET done = done - 1",
        "CREATE TRIGGER more AFTER INSERT ON runs BEGIN DELETE FROM bookmarks; END",
        "PRAGMA user_version = 0",
    ],
)
def test_a_study_with_a_part_missing_or_added_is_refused(path, either_size, sql):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(sql)
    assert "is damaged" in refusal_message(path)


def corrupt_one_design(path):
    with Study(path) as study:
        value = Table(study)["x"][5000].tobytes()
    flip_bits(path, content := path.read_bytes(), content.index(value))


def test_a_large_study_is_fully_checked_before_a_command_adds_to_it(path, monkeypatch):
    monkeypatch.setattr(database, "_FULL_CHECK_BYTES", 0)
    corrupt_one_design(path)
    before = folder_contents(path)
    with Study(path) as study, pytest.raises(InputError, match="is damaged"):
        study.runs.add(RunSettings("random", 1, 0, Bowl.spec.bounds), claim=True)
    with Study(path) as study, Study(path) as other:
        for action in (lambda: Table(study)["x"], lambda: other.bookmark(1, "")):
            with pytest.raises(InputError, match="is damaged: x is not"):
                action()
    assert folder_contents(path) == before


def test_a_study_that_passed_is_checked_again_once_it_has_changed(path):
    os.utime(path, (1e9, 1e9))
    corrupt_one_design(path)
    with pytest.raises(InputError, match="is damaged"):
        Study(path)


@pytest.fixture
def crashed(path):
    """A copy of the study with a write-ahead log beside it, as a killed process leaves."""
    copy = path.parent / "crashed" / path.name
    with Study(path) as study:
        study.bookmark(7, "only in the journal")
        shutil.copytree(path.parent, copy.parent, ignore=shutil.ignore_patterns("crashed"))
    return copy


def test_a_log_is_not_checkpointed_into_a_damaged_study(crashed):
    crashed.write_bytes(crashed.read_bytes().replace(b"the case", b"the cast"))
    before = folder_contents(crashed)
    with pytest.raises(InputError, match="is damaged"):
        Study(crashed)
    index = {f"{crashed.name}-shm": b""}  # Any reader rebuilds the log's index.
    assert folder_contents(crashed) | index == before | index


def test_a_log_is_read_in_a_folder_that_cannot_be_written(crashed, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    with Study(crashed) as study:
        assert study.bookmarks()[7] == "only in the journal"
        with pytest.raises(InputError, match="Cannot write"):
            study.bookmark(8, "")


def test_a_new_study_takes_nothing_from_the_log_of_a_deleted_one(crashed):
    crashed.unlink()
    with Study.create(crashed, Bowl.spec, "") as study:
        assert study.bookmarks() == {}
