"""What each model stored in an earlier release still opens, and takes more designs from its old case file."""

import tarfile
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

import tradespace
from tradespace.builtin import case_names
from tradespace.case import load_case
from tradespace.catalog import BuiltInCatalog
from tradespace.studies import find_or_create_study
from webapp.exchange import answer
from webapp.folder import Folder


def files_of(archive):
    with tarfile.open(archive) as packed:
        return {each.name: packed.extractfile(each).read() for each in packed}


RELEASES = {each.name: files_of(each) for each in Path(__file__).with_name("frozen").glob("*.tar.xz")}
STUDIES = [
    (release, name)
    for release in sorted(RELEASES)
    for name in RELEASES[release]
    if name.endswith(".tradespace")
]


def test_the_present_version_has_an_archive():
    """A model that is added between releases needs no frozen study until the next release makes one."""
    assert f"models-{version('tradespace')}.tar.xz" in RELEASES


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_every_case_of_a_release_is_still_built_in(release):
    frozen = {Path(name).stem for name in RELEASES[release] if name.endswith(".toml")}
    assert frozen - set(case_names()) == {"flown", "heat_sink"}  # a promoted case, and a user's model


@pytest.mark.parametrize(("release", "name"), STUDIES)
def test_it_opens_whole_and_grows(tmp_path, release, name):
    study = tmp_path / name
    for each, content in RELEASES[release].items():
        if Path(each).stem == study.stem:
            (tmp_path / each).write_bytes(content)
    held = pd.read_parquet(study.with_suffix(".parquet"))
    pd.testing.assert_frame_equal(tradespace.export(study)[held.columns], held, check_exact=True)

    folder = Folder(study, BuiltInCatalog())
    reply = answer(folder, {})
    folder.close()
    assert reply["counts"]["design-count"] == len(held) and "met a fault" not in str(reply["regions"])

    if (case := study.with_suffix(".toml")).exists():
        tradespace.sample(case, study, n=1, seed=2, workers=1)
        grown = tradespace.export(study)[held.columns]
        assert len(grown) == len(held) + 1
        pd.testing.assert_frame_equal(grown[:-1], held, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("release", sorted(RELEASES))
@pytest.mark.parametrize("name", ["leo-geo", "engine-trade"])
def test_a_case_finds_its_old_study_though_its_model_has_gained_columns(tmp_path, release, name):
    (study := tmp_path / f"{name}.tradespace").write_bytes(RELEASES[release][study.name])
    assert find_or_create_study(load_case(name), tmp_path) == study
