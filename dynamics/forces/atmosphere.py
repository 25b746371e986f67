"""NRLMSISE-00 from pymsis, and the space weather that drives it.

Kernels call its Fortran routine directly. A call through Python would cost several times as much, and wait
for the GIL at each stage of each step.
"""

import csv
import ctypes
import threading
from datetime import date
from functools import cache, lru_cache

import numpy as np

from dynamics.arrays import Array
from dynamics.errors import ParameterError
from dynamics.forces.force_model import Air
from dynamics.forces.nodes import File

NO_AIR = Air(0, 0, 0, 0, np.empty((0, 3)), 0)
_FIRST_DAY = date(2000, 1, 1).toordinal()
_LONGEST_GAP_DAYS = 62
_STARTING = threading.Lock()


@lru_cache(maxsize=4)
def air_of(space_weather: File | None) -> Air:
    with _STARTING:  # there must be only one lock
        addresses = _addresses()
    return Air(*addresses, *(_weather(space_weather) if space_weather else NO_AIR[-2:]))


@cache
def _addresses() -> tuple[int, int, int, int]:
    try:
        import pymsis
        from pymsis import msis00f
    except ImportError:
        raise ParameterError(
            "Drag needs pymsis. In a clone of Tradespace, run: pip install '.[drag]'"
        ) from None
    # A first call sets the model's switches and units.
    pymsis.calculate(np.datetime64("2000-01-01"), 0.0, 0.0, 400.0, 150.0, 150.0, [[4.0] * 7], version=0)
    python, pointer = ctypes.pythonapi, ctypes.c_void_p
    opened = ctypes.PYFUNCTYPE(pointer, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", python))
    lock = ctypes.PYFUNCTYPE(pointer)(("PyThread_allocate_lock", python))()
    acquire, release = (
        ctypes.cast(python[f"PyThread_{each}_lock"], pointer).value for each in ("acquire", "release")
    )
    return opened(msis00f.pymsiscalc._cpointer, None), lock, acquire or 0, release or 0


def _weather(file: File) -> tuple[Array, int]:
    """`Air.weather` and `Air.first_day`. Far predictions are monthly and have no Ap."""
    try:
        rows = [row for row in csv.DictReader(file.lines()) if row["F10.7_OBS"] and row["F10.7_OBS_CENTER81"]]
        days = np.array([date.fromisoformat(row["DATE"]).toordinal() - _FIRST_DAY for row in rows])
        flux, mean, ap = np.array(
            [(row["F10.7_OBS"], row["F10.7_OBS_CENTER81"], row["AP_AVG"] or -1) for row in rows], float
        ).T
        gaps = np.diff(days)
        is_possible = (flux > 0) & (mean > 0) & (mean <= 400) & (ap <= 400)
        if not (0 < gaps.min() <= gaps.max() <= _LONGEST_GAP_DAYS and is_possible.all()):
            raise ValueError
    except (KeyError, ValueError, TypeError, csv.Error):
        raise ParameterError(
            f"{file.name} is not space weather in CelesTrak's CSV form, with DATE, AP_AVG, F10.7_OBS and "
            "F10.7_OBS_CENTER81 in order of date. Name a file such as SW-All.csv."
        ) from None
    # A flare during the day's reading can give a flux far outside the model's fit. The mean stands in.
    flux, each_day = np.where(flux > 400, mean, flux), np.arange(days[0] + 1, days[-1] + 1)
    aps = ap[np.searchsorted(days, each_day, side="right") - 1]
    table = np.column_stack([np.interp(each_day - 1, days, flux), np.interp(each_day, days, mean), aps])
    return table, int(each_day[0])
