"""A kernel compiles when it is first called, so a case can compile only what it imports."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys
import tradespace
tradespace.{call}
print(*{{name.split(".")[1] for name in sys.modules if name.startswith("dynamics.")}})
"""
SHARED = {"arrays", "constants", "environment", "errors", "numerics", "orbits", "parameters", "vectors"}


@pytest.mark.parametrize(
    ("call", "own"),
    [
        ("solve('leo-geo-electric', set={'method': 'averaged'})", {"low_thrust", "propulsion"}),
        ("sample('halo', 'a.study', n=4)", {"cr3bp"}),
        ("sample('earth-mars', 'a.study', n=4)", {"tour"}),
    ],
)
def test_a_case_imports_the_dynamics_of_no_other_model(call, own, tmp_path):
    printed = subprocess.check_output(
        [sys.executable, "-c", SCRIPT.format(call=call)], cwd=tmp_path, text=True
    )
    assert set(printed.split()) - SHARED == own
