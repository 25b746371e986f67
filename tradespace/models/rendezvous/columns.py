"""The columns of a `rendezvous` study."""

from collections.abc import Iterator

from dynamics.forces.parameters import is_j2_only
from optim.problem.columns import Column
from optim.problem.domains import Choices, Interval
from optim.problem.spec import Direction, Input, Refinement, Spec
from tradespace.models.rendezvous.placements import Windows, windows_of
from tradespace.models.rendezvous.settings import CaseSettings
from tradespace.models.rendezvous.tasks import FAILURES

FIDELITY = Column(
    "fidelity",
    "input",
    "category",
    description="From the linear equations, or refined against the propagator",
    categories=("linear", "refined"),
)
REFINED = Refinement(
    "fidelity", 1.0, "Refine", "Correct these burns against the propagator until they arrive"
)
DV = Column("dv_m_s", unit="m/s", description="The sum of all burns, trim burns included", log=True)
MISS = Column("miss_km", unit="km", description="The miss when flown. A linear design is not flown", log=True)
MISS_SPEED = Column("miss_m_s", unit="m/s", description="The miss in velocity, when flown", log=True)
RESIDUAL = Column("residual_km", unit="km", description="What least squares leaves unmet", log=True)
_LARGEST = Column("largest_burn_m_s", unit="m/s", description="The size of the largest burn", log=True)
_DRIFT = Column(
    "final_drift_orbits", kind="integer", description="The chaser's count of orbits less the target's"
)
_LOWEST = Column("min_altitude_km", unit="km", description="The chaser's least height, when flown")
_PARTS = {"r": "radial", "t": "transverse", "n": "normal"}
_FIRST_SAMPLE_S = 4.0


def orbit_name(place: int) -> str:
    return f"burn{place + 1}_orbit"


def part_names(place: int) -> list[str]:
    return [f"burn{place + 1}_{axis}_m_s" for axis in _PARTS]


def describe(settings: CaseSettings, varied: frozenset[str]) -> Spec:
    windows = windows_of(settings.burns)
    is_single = bool((windows.spans[:, 0] == windows.spans[:, 1]).all())
    code = FIDELITY.categories.index(settings.fidelity or ("refined" if is_single else "linear"))
    is_inexact, has_phase = settings.method == "least-squares", settings.match.startswith("rendezvous")
    objectives: dict[str, Direction] = {each.name: "min" for each in (DV, *[RESIDUAL] * is_inexact)}
    totals = (DV, *[RESIDUAL] * is_inexact, _LARGEST)
    return Spec(
        inputs=(
            *_orbit_inputs(windows),
            Input(FIDELITY, Choices((code,)), float(code), follows_presets=False),
        ),
        outputs=(*totals, *_burn_columns(windows), *[_DRIFT] * has_phase, MISS, MISS_SPEED, _LOWEST),
        failures=FAILURES,
        objectives=objectives,
        refinement=REFINED,
        first_sample=_first_sample(settings, windows) if varied or code else Spec.first_sample,
    )


def _orbit(place: int, windows: Windows) -> Column:
    role = "output" if windows.is_tied(place) else "input"
    about = f"Where burn {place + 1} is, in turns from the ascending node before the start"
    return Column(orbit_name(place), role, description=about)  # type: ignore[arg-type]


def _orbit_inputs(windows: Windows) -> Iterator[Input]:
    for place, (low, high) in enumerate(windows.spans.tolist()):
        if not windows.is_tied(place):
            nominal = low if low == high else None
            yield Input(_orbit(place, windows), Interval(low, high), nominal, 0.0, 1e6, follows_presets=False)


def _burn_columns(windows: Windows) -> Iterator[Column]:
    for place in range(len(windows.burns)):
        stem = f"burn{place + 1}"
        if windows.is_tied(place):
            yield _orbit(place, windows)
        yield Column(f"{stem}_time_s", unit="s", description="From the start; approximate if linear")
        for name, word in zip(part_names(place), _PARTS.values(), strict=True):
            yield Column(name, unit="m/s", description=f"The {word} part of burn {place + 1}")


def _first_sample(settings: CaseSettings, windows: Windows) -> int:
    """Where each design needs flights of its own."""
    cost_s = 2e-3 + 1e-4 * windows.spans[-1, 1] * (1 if is_j2_only(settings.forces) else 50)
    return int(float(f"{max(8, _FIRST_SAMPLE_S / cost_s):.0e}"))
