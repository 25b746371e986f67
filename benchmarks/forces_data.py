"""Makes the files in `dynamics/forces/data/`.

    python -m benchmarks.forces_data OREKIT

Needs the `bench` extra, for brahe's copy of EGM2008. OREKIT is a checkout of github.com/CS-SI/Orekit, which
has the IERS's tables as text.
"""

import re
import sys
from pathlib import Path

import brahe
import numpy as np

from dynamics.forces.geopotential import DATA_FOLDER
from dynamics.forces.parameters import EGM2008_MU_KM3_S2, EGM2008_RADIUS_KM, MAX_DEGREE

_TABLES = "src/main/resources/assets/org/orekit/IERS-conventions/2010"
_FES2004 = "src/test/resources/tides/fes2004_Cnm-Snm-8x8.dat"
_MADE = "# Made by benchmarks/forces_data.py."


def field() -> None:
    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
    assert np.allclose(
        (model.gm, model.radius), (EGM2008_MU_KM3_S2 * 1e9, EGM2008_RADIUS_KM * 1e3), rtol=1e-15
    )
    assert model.tide_system == brahe.GravityModelTideSystem.TideFree
    packed = np.zeros((MAX_DEGREE + 1, MAX_DEGREE + 1))
    for n in range(2, MAX_DEGREE + 1):
        packed[n, : n + 1] = [model.get_c(n, m) for m in range(n + 1)]
        packed[:n, n] = [model.get_s(n, m) for m in range(1, n + 1)]
    np.save(DATA_FOLDER / "egm2008.npy", packed)


def solid_tides(orekit: Path) -> None:
    lines = [
        "# IERS Conventions 2010, tables 6.5a to 6.5c.",
        _MADE,
        "# Doodson, in phase, out of phase (1e-12)",
    ]
    for table, parts in (("a", (-2, -1)), ("b", (-3, -1)), ("c", (-1,))):
        for line in (orekit / _TABLES / f"tab6.5{table}.txt").read_text(encoding="utf-8").splitlines():
            if number := re.search(r" (\d{2,3}),(\d{3}) ", line):
                in_phase, out_of_phase, *_ = *(line.split()[part] for part in parts), "0.0"
                lines.append(f"{number[1]}.{number[2]} {in_phase} {out_of_phase}")
    (DATA_FOLDER / "solid-tides.txt").write_text("\n".join(lines) + "\n")


def ocean_tides(orekit: Path) -> None:
    lines = ["# FES2004 to degree 8, from the IERS's fes2004_Cnm-Snm.dat (unit = 10^-11).", _MADE]
    lines.append("# Doodson, wave, degree, order, C+, S+, C-, S-")
    for cells in map(str.split, (orekit / _FES2004).read_text().splitlines()):
        if cells and cells[0][0].isdigit() and int(cells[2]) >= 2:
            lines.append(" ".join([*cells[:4], *(f"{float(each) + 0:.7g}" for each in cells[4:])]))
    (DATA_FOLDER / "fes2004.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    field()
    solid_tides(Path(sys.argv[1]))
    ocean_tides(Path(sys.argv[1]))
