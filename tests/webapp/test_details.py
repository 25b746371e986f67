import math
from types import SimpleNamespace

import tradespace
from optim.digest import folder_digest
from optim.problem.detail import Detail
from optim.study import Study
from tests.studies import Bowl, add_designs
from tradespace import studies
from tradespace.case import parse_case
from webapp.details import Details
from webapp.page import Page
from webapp.panels.inspector import inspected
from webapp.workspace import Workspace


def test_a_detail_gets_the_outputs_and_is_made_once_whatever_the_weights(explore, tmp_path):
    seen = []

    class Described(Bowl):
        def detail(self, design):
            seen.append(design)
            return Detail()

    with Study.create(tmp_path / "study", Bowl.spec, "") as study:
        add_designs(study, {"x": [math.nan], "y": [0.5], "miss_x": [0.25], "miss_y": [0.5], "f": [0.75]})
        explorer = explore(study)
        explorer.details = Details(lambda: str(tmp_path), Described)
        for weights, f in (({"miss_x": 4.0}, 1.5), ({}, 0.75)):
            study.weights = weights
            explorer.table.refresh()
            while (design := inspected(Page(explorer, Workspace(selected=0)))[0]).detail is None:
                pass
            assert design.values["f"] == f
    [design] = seen
    assert math.isnan(design.pop("x"))
    assert design == {"status": 0, "y": 0.5, "f": 0.75, "miss_x": 0.25, "miss_y": 0.5}


def test_stored_details_are_keyed_on_our_code_and_on_the_files_that_a_case_names(tmp_path, monkeypatch):
    (force := tmp_path / "push.py").write_text(
        "def push(time_s, position, velocity, mass):\n    return 0, 0, 0"
    )
    weather = tmp_path / "weather.csv"
    cases = {
        weather: tradespace.new("propagate") + 'space_weather = "weather.csv"\n',
        force: 'force = "push.py:push"\n' + tradespace.new("hohmann"),
    }
    for path, text in cases.items():
        path.touch()
        study = SimpleNamespace(case_text=text, path=tmp_path / "study")
        case = parse_case(text, "case", folder=tmp_path, is_trusted=True) if path == force else None
        before = studies.fingerprint(study, case)
        assert studies.fingerprint(study, case) == before
        path.write_text(path.read_text() + "\n# edited\n")
        assert (edited := studies.fingerprint(study, case)) != before
    monkeypatch.setattr(studies, "code_digest", lambda: "another")
    assert studies.fingerprint(study, case) != edited


def test_the_digest_of_our_code_covers_data_files_but_not_caches(tmp_path):
    digests = [folder_digest([tmp_path])]
    for name in ("__pycache__/a.pyc", "data/field.npy", "a.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(b"1")
        digests.append(folder_digest([tmp_path]))
    assert digests[0] == digests[1] and len(set(digests)) == 3
