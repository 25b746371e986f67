"""The values of a `rendezvous` study's columns."""

import re
from collections.abc import Mapping
from threading import Lock
from typing import Any

import numpy as np

from dynamics.parameters import take_rows
from optim.problem.columns import OK, Array, Designs, Rows, count
from tradespace.models.rendezvous.columns import FIDELITY, REFINED, RESIDUAL, orbit_name, part_names
from tradespace.models.rendezvous.linear import Guesses, Linear
from tradespace.models.rendezvous.placements import Placements, Windows, windows_of
from tradespace.models.rendezvous.searching import PROBES, refined, survey
from tradespace.models.rendezvous.settings import Settings
from tradespace.models.rendezvous.tasks import HITS, LIMIT, SPACING, UNCONVERGED, case_task, setups_of

_OWN_INPUT = re.compile(rf"burn\d+_orbit|{FIDELITY.name}|\0.*")
_KEPT = 8
_references: dict[str, Linear] = {}
_lock = Lock()


@np.errstate(all="ignore")
def reference_of(settings: Settings, rows: int = 1) -> Linear:
    """It depends on the settings alone, so a linear design does not depend on its batch."""
    return survey(case_task(settings, rows), Placements(windows_of(settings.burns)).spread(PROBES)[None])


def shared_reference(settings: Settings) -> Linear:
    """Kept between batches, for settings that hold no array."""
    key = repr(settings)
    with _lock:
        _references[key] = _references.pop(key) if key in _references else reference_of(settings)
        if len(_references) > _KEPT:
            del _references[next(iter(_references))]
        linear = _references[key]
    task, (chaser, target) = linear.task, setups_of(settings)  # threads cannot share a setup
    task = task._replace(chaser=task.chaser._replace(setup=chaser), target=task.target._replace(setup=target))
    return linear._replace(task=task)


def orbits_of(windows: Windows, inputs: Mapping[str, Any]) -> Array:
    orbits: list[Any] = []
    for place in range(len(windows.burns)):
        is_tied = windows.is_tied(place)
        orbits.append(orbits[-1] + windows.spacings[place - 1, 0] if is_tied else inputs[orbit_name(place)])
    return np.column_stack(orbits).astype(np.float64, copy=False)


@np.errstate(all="ignore")
def evaluate(settings: Settings, inputs: Designs) -> Designs:
    windows = windows_of(settings.burns)
    linear, owners = _references_for(settings, inputs)
    orbits = orbits_of(windows, inputs)
    guesses = linear.at(orbits, owners)
    flown = {name: np.full(len(orbits), np.nan) for name in ("miss_km", "miss_m_s", "min_altitude_km")}
    rows = np.flatnonzero((inputs[FIDELITY.name] == REFINED.value) & (guesses.status != SPACING))
    if len(rows):
        plans = refined(linear, orbits[rows], owners[rows])
        parts = plans.status, plans.time_s, plans.dv_m_s / 1000, plans.total_m_s / 1000, plans.miss_km
        for whole, part in zip(guesses, parts, strict=False):
            whole[rows] = part
        for name, whole in flown.items():
            whole[rows] = getattr(plans, name)
    return columns_of(linear, windows, orbits, owners, guesses) | flown


def _references_for(settings: Settings, inputs: Designs) -> tuple[Linear, Rows]:
    """One for each distinct set of varied settings, and which of them is each design's."""
    varied = [values for name, values in inputs.items() if not _OWN_INPUT.fullmatch(name)]
    if not varied:
        return shared_reference(settings), np.zeros(count(inputs), np.int64)
    _, firsts, owners = np.unique(np.column_stack(varied), axis=0, return_index=True, return_inverse=True)
    return reference_of(take_rows(settings, firsts), len(firsts)), owners.ravel()


def columns_of(linear: Linear, windows: Windows, orbits: Array, owners: Rows, guesses: Guesses) -> Designs:
    """All but those that need a flight. A design whose burns mean nothing has none."""
    status = guesses.status
    unit = np.where(
        (status == OK) | (status == LIMIT) | (status == HITS) | (status == UNCONVERGED), 1.0, np.nan
    )
    to_m_s, squares = 1000 * unit, np.zeros(len(unit))
    designs = {"status": status, "dv_m_s": to_m_s * guesses.total_km_s}
    for place in range(orbits.shape[1]):
        parts = [to_m_s * each for each in guesses.dv_km_s[:, place].T]
        np.maximum(squares, parts[0] ** 2 + parts[1] ** 2 + parts[2] ** 2, out=squares)
        designs |= {orbit_name(place): orbits[:, place].copy()} if windows.is_tied(place) else {}
        designs[f"burn{place + 1}_time_s"] = unit * guesses.time_s[:, place]
        designs |= zip(part_names(place), parts, strict=True)
    designs |= {RESIDUAL.name: unit * guesses.residual_km} if linear.task.may_miss else {}
    designs |= {"final_drift_orbits": linear.task.laps[owners] + 0.0} if linear.task.has_phase else {}
    return designs | {"largest_burn_m_s": np.sqrt(squares)}


def burns_of(windows: Windows, design: Mapping[str, Any]) -> tuple[Array, Array]:
    """One design's orbits and its Δv in km/s, each as a batch of one."""
    dv_m_s = [[design[name] for name in part_names(place)] for place in range(len(windows.burns))]
    return orbits_of(windows, design), np.array(dv_m_s, np.float64).reshape(1, -1, 3) / 1000
