import json
import re
import sys
from graphlib import TopologicalSorter
from pathlib import Path
from types import ModuleType

import pytest
from plotly.io.json import to_json_plotly

from webapp.app import create_app


@pytest.mark.parametrize("library", ["PIL.Image", "pandas", "numpy"])
def test_the_page_loads_while_another_thread_is_half_way_through_an_import(monkeypatch, library):
    app = create_app(folder=None)
    layout = json.loads(to_json_plotly(app.layout))
    monkeypatch.setitem(sys.modules, library, ModuleType(library))
    answers = [app.server.test_client().get(path) for path in ("/", "/_dash-dependencies", "/_dash-layout")]
    assert [answer.status_code for answer in answers] == [200] * 3
    assert answers[-1].json == layout


def test_the_scripts_import_each_other_in_no_circle():
    scripts = list((Path(__file__).parents[2] / "assets" / "js").glob("*.js"))
    imports = {each.name: re.findall(r'from "\./(.+)";', each.read_text("utf-8")) for each in scripts}
    assert set(TopologicalSorter(imports).static_order()) == set(imports) and imports["main.js"]
