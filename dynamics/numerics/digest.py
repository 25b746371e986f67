"""The digest of a module's source together with all that it imports from `dynamics`.

numba checks only a kernel's own file for changes, so an edit to a function or a constant that the kernel
imports would leave stale machine code in use. The digest is part of the name under which that code is stored.
"""

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_PACKAGE = __name__.partition(".")[0]
_DEFINITION = re.compile(rb"^(?:def |class |@)", re.MULTILINE)


@cache
def source_digest(module: str) -> str:
    """Follows absolute and relative imports, re-exports by packages, and imports inside functions."""
    seen, wanted = set[str](), [module]
    while wanted:
        if (name := wanted.pop()) not in seen:
            seen.add(name)
            wanted += _imported_modules(name)
    return hashlib.sha256(b"\0".join(map(_source, sorted(seen)))).hexdigest()[:12]


@cache
def _imported_modules(module: str) -> tuple[str, ...]:
    """The modules of `dynamics` that this one imports directly, and the package that holds it."""
    parent = module.rpartition(".")[0]
    path = _path(module)
    package = module if path and path.name == "__init__.py" else parent
    names = (parent, *_imported_names(_source(module), package))
    return tuple(name for name in names if name.partition(".")[0] == _PACKAGE and _path(name))


def _imported_names(source: bytes, package: str) -> Iterator[str]:
    """Every dotted name in an import statement. Some are functions or constants, and not modules."""
    for node in ast.walk(_parse_through_last_import(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield origin
            if (
                origin.partition(".")[0] == _PACKAGE
                and (folder := _ROOT.joinpath(*origin.split("."))).is_dir()
            ):
                names = [alias.name for alias in node.names]
                names = [each.stem for each in folder.iterdir()] if names == ["*"] else names
                yield from (f"{origin}.{name}" for name in names)


def _parse_through_last_import(source: bytes) -> ast.Module:
    """Leaves out the definitions after the last import, since parsing them would slow every start."""
    definition = _DEFINITION.search(source, max(source.rfind(b"import"), 0))
    try:
        return ast.parse(source[: definition.start()] if definition else source)
    except SyntaxError:  # the cut fell inside a string
        return ast.parse(source)


@cache
def _path(module: str) -> Path | None:
    stem = _ROOT.joinpath(*module.split("."))
    return next((each for each in (stem / "__init__.py", stem.with_suffix(".py")) if each.is_file()), None)


@cache
def _source(module: str) -> bytes:
    return path.read_bytes() if (path := _path(module)) else b""
