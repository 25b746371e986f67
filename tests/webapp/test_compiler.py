"""The cache of the page's kernels, on a small kernel in a copy of the package, in new processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import webapp

KERNEL = """
from webapp.data.compiler import compiled
from webapp.data.factor import FACTOR

@compiled
def scaled(x):
    return FACTOR * x
"""
MOVE_A_PRIVATE_NAME = """
import numba.core.caching as caching
caching.Cache._moved = caching.Cache._load_overload
del caching.Cache._load_overload
caching.Cache.load_overload = lambda self, sig, context: context.refresh() or self._moved(sig, context)
"""
USE = """
import warnings
with warnings.catch_warnings(record=True) as caught:
    from webapp.data.scaled import scaled
print(scaled(10), "loaded" if scaled.stats.cache_hits else "compiled", len(caught))
"""


@pytest.mark.parametrize(
    ("prelude", "warnings"), [("", "0"), (MOVE_A_PRIVATE_NAME, "1")], ids=["fast", "plain"]
)
def test_a_kernel_is_kept_until_a_constant_in_another_file_changes(tmp_path, prelude, warnings):
    ignore = shutil.ignore_patterns("__pycache__")
    data = shutil.copytree(Path(webapp.__file__).parent, tmp_path / "webapp", ignore=ignore) / "data"
    (data / "scaled.py").write_text(KERNEL)
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def use(factor):
        (data / "factor.py").write_text(f"FACTOR = {factor}")
        command = [sys.executable, "-B", "-c", prelude + USE]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert use(2) == ["20", "compiled", warnings]
    assert use(2) == ["20", "loaded", warnings]
    assert use(3) == ["30", "compiled", warnings]
