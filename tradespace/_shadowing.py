"""Refuses to go on if a user's file would be imported in place of one of our top-level packages.

Python searches the script's folder, or the current one, before the installed packages. A `dynamics.py` or an
`optim.py` there would otherwise give a puzzling error much later.
"""

from importlib.util import find_spec
from pathlib import Path


def _check(package: str) -> None:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return
    found = Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)
    if found.resolve() == (Path(__file__).parents[1] / package).resolve():
        return
    raise ImportError(
        f"Tradespace has a package named '{package}', but Python finds {found} first. "
        f"Rename that, for example to my_{found.name}, or start Python in another folder.",
        name=package,
        path=str(found),
    )


for _package in ("dynamics", "optim", "webapp"):
    _check(_package)
