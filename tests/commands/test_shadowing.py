"""A user's own file that has the name of one of our top-level packages."""

import subprocess
import sys

import pytest


def run(folder, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", ["dynamics.py", "optim.py", "webapp.py", "optim/__init__.py"])
def test_importing_names_the_file_and_does_not_run_it(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("print('it ran')")
    done = run(tmp_path, "-c", "import tradespace")
    shadow = name.partition("/")[0]
    assert done.returncode == 1 and not done.stdout
    assert (
        f"finds {tmp_path.resolve() / shadow} first. Rename that, for example to my_{shadow}" in done.stderr
    )


def test_a_folder_that_is_not_a_package_does_no_harm(tmp_path):
    (tmp_path / "dynamics").mkdir()
    (tmp_path / "dynamics" / "notes.py").touch()
    assert run(tmp_path, "-c", "import tradespace").returncode == 0
