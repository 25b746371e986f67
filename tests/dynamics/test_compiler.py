"""The cache of compiled kernels, on a small kernel in a copy of the package, in new processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dynamics

KERNEL = """
from dynamics.numerics.compiler import kernel
from dynamics.part import part

@kernel
def whole(x):
    return part(x) + 1
"""
PART = """
from dynamics.numerics.compiler import jitable

@jitable
def part(x):
    return {} * x
"""
USE = """
import sys
from dynamics.whole import whole
print(whole(10), "loaded" if whole.stats.cache_hits else "compiled", "scipy.linalg" in sys.modules)
"""
ALLOCATING = """
import numpy as np
from dynamics.numerics.compiler import kernel

@kernel
def padded(x, size):
    out = np.zeros(size)
    if len(x) != 3:
        raise ValueError("It takes three numbers.", len(x))
    for place in range(3):
        out[place] = x[place]
    return out

@kernel
def summed(x):
    return padded(x, 5).sum()
"""
USE_ALLOCATING = """
import sys
import numpy as np
from dynamics.allocating import padded, summed
print(padded(np.ones(3), 5).sum(), len(padded.stats.cache_hits), "numba.np.arrayobj" in sys.modules)
for arguments in [(np.ones(2), 5), (np.ones(3), -1)]:
    try:
        padded(*arguments)
    except ValueError:
        print("refused")
"""


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "dynamics"
    shutil.copytree(Path(dynamics.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "whole.py").write_text(KERNEL)
    (copy / "part.py").write_text(PART.format(2))
    return copy


def use(package, script=USE):
    home = str(package.parent / "home")
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": home, "XDG_CACHE_HOME": home}
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_kernel_is_kept_until_it_is_damaged_or_anything_it_calls_changes(package):
    assert use(package)[:2] == ["21", "compiled"]
    assert use(package) == ["21", "loaded", "False"]
    (index,) = package.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert use(package)[:2] == ["21", "compiled"]
    assert use(package)[:2] == ["21", "loaded"]
    (package / "part.py").write_text(PART.format(3))
    assert use(package)[:2] == ["31", "compiled"]


IMPORTS = {
    "relative": "from .inner.part import part",
    "re-exported": "from dynamics.inner import part",
    "starred": "from dynamics.inner import *",
    "whole module": "import dynamics.inner.part as part",
    "indented": "if True:\n    from dynamics.inner.part import part",
    "after a definition": "def unused():\n    pass\nfrom dynamics.inner.part import (  # (sic)\n    part,\n)",
    "in a function": "def load():\n    from .inner import part\n    return part\npart = load()",
    "before a string": 'from .inner import part\nTEXT = """\ndef cut_here():\n"""',
}


@pytest.mark.parametrize("statement", IMPORTS.values(), ids=IMPORTS)
def test_an_edit_is_noticed_however_the_kernel_imports_it(package, statement):
    (package / "inner").mkdir()
    (package / "inner" / "__init__.py").write_text("from .part import part")
    (package / "whole.py").write_text(KERNEL.replace("from dynamics.part import part", statement))
    script = "from dynamics.numerics.digest import source_digest; print(source_digest('dynamics.whole'))"
    digests = []
    for factor, unrelated in ((2, 2), (2, 3), (3, 3)):
        (package / "inner" / "part.py").write_text(PART.format(factor))
        (package / "part.py").write_text(PART.format(unrelated))
        digests.append(use(package, script))
    assert digests[0] == digests[1] != digests[2]


def test_plain_numba_takes_over_with_a_warning_if_a_private_name_moves(package):
    script = f"""
import warnings
import numba.core.caching as caching
caching.Cache._moved = caching.Cache._load_overload
del caching.Cache._load_overload
caching.Cache.load_overload = lambda self, sig, context: context.refresh() or self._moved(sig, context)
with warnings.catch_warnings(record=True) as caught:
    import dynamics.whole
print(sum("private names of numba" in str(each.message) for each in caught))
{USE}"""
    assert use(package, script)[:3] == ["1", "21", "compiled"]
    assert use(package, script)[:3] == ["1", "21", "loaded"]
    (package / "part.py").write_text(PART.format(3))
    assert use(package, script)[:3] == ["1", "31", "compiled"]


def test_a_loaded_kernel_allocates_and_raises_without_the_compiler_and_serves_a_new_one(package):
    (package / "allocating.py").write_text(ALLOCATING)
    assert use(package, USE_ALLOCATING) == ["3.0", "0", "True", "refused", "refused"]
    script = USE_ALLOCATING + "print(summed(np.ones(3)))"
    assert use(package, script) == ["3.0", "1", "False", "refused", "refused", "3.0"]


@pytest.mark.skipif(
    sys.platform == "win32", reason="Windows does not take its cache folder from the environment"
)
def test_kernel_runs_where_its_folders_cannot_be_written(package):
    # A file in a folder's place stops even root from writing there.
    (package / "__pycache__").touch()
    assert [use(package)[1] for _ in range(2)] == ["compiled", "loaded"]
    shutil.rmtree(package.parent / "home")
    (package.parent / "home").touch()
    assert use(package)[:2] == ["21", "compiled"]
