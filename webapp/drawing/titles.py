"""Columns' names where there is little room."""

from collections.abc import Sequence
from itertools import takewhile

from optim.problem.columns import Column
from webapp.data.ticks import shortened

_LONGEST_COMPONENT = 2


def brief_label(column: Column) -> str:
    """Without the unit if the name spells it, as `dv_km_s` does."""
    spelt = column.unit.replace("/", "_").replace("²", "2").replace("³", "3").lower()
    is_spelt = spelt and any(part.endswith(f"_{spelt}") for part in column.name.split("."))
    return column.name if is_spelt else column.label


def title_lines(column: Column, beside: Sequence[str], most: int) -> list[tuple[str, bool]]:
    """Two lines of `most` characters, and whether each is of the name. A long name takes the unit's line."""
    name, unit = column.name, (shortened(column.unit, most), False)
    if len(name) <= most:
        return [(name, True), unit]
    path, leaf = _parted(name)
    if path:
        return [(shortened(_telling(path, leaf, beside, most), most), True), (shortened(leaf, most), True)]
    cut = max((at for at in range(1, most) if name[at] in "_. "), default=None)
    if cut is None:
        return [(f"{name[: most - 1]}…", True), unit]
    return [(name[:cut], True), (shortened(name[cut:], most), True)]


def _parted(name: str) -> tuple[list[str], str]:
    """A dotted name's path and its last part. A vector keeps its component."""
    *path, leaf = name.split(".")
    if path and len(leaf) <= _LONGEST_COMPONENT:
        leaf = f"{path.pop()}.{leaf}"
    return path, leaf


def _telling(path: list[str], leaf: str, beside: Sequence[str], most: int) -> str:
    """As much of the path as fits, and else the part that tells it from its namesakes."""
    others = [each for each in map(_parted, beside) if each[0] and each[0] != path]
    levels = zip(path, *(each for each, _ in others), strict=False)
    shared = len(list(takewhile(lambda parts: len(set(parts)) == 1, levels)))
    own = path[min(shared, len(path) - 1) :]
    if len(whole := ".".join(own)) <= most:
        return whole
    taken = {part for each, its_leaf in others if its_leaf == leaf for part in each}
    return next((part for part in own if part not in taken), whole)
