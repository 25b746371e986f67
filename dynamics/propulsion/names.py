"""Looks up hardware by name, in any letter case, for one design or for a batch."""

from collections.abc import Collection

import numpy as np

from dynamics.arrays import Rows


def known_name(name: object, known: Collection[str], kind: str) -> object:
    """Returns a name in lower case, or raises an error that lists the known ones. Other types pass as is."""
    if not isinstance(name, str):
        return name
    if name.lower() not in known:
        raise ValueError(f"There is no {kind} named '{name}'. Choose one of {', '.join(known)}.")
    return name.lower()


def name_indices(names: str | np.ndarray, known: Collection[str], kind: str) -> Rows:
    """Returns the place of each name among the known ones, in the shape of `names`."""
    distinct, inverse = np.unique(np.asarray(names, str), return_inverse=True)
    order: list[object] = list(known)
    places = np.array([order.index(known_name(str(each), known, kind)) for each in distinct], np.int64)
    return places[inverse].reshape(np.shape(names))
