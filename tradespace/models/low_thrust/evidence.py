"""What shows that a transfer is what it claims to be, and how its time would change with the target."""

import math

import numpy as np

from dynamics.low_thrust.cartesian_check import fly_again
from dynamics.low_thrust.propagation import Transfers, fly
from dynamics.low_thrust.solver.parallel import Crew
from dynamics.low_thrust.solver.sensitivity import Sensitivity
from optim.problem.columns import OK, Array, Column, Mask
from tradespace.models.low_thrust.settings import TransferSettings
from tradespace.models.low_thrust.transfers import tightened

EXTREMAL = 1e-6
"""A design is an extremal when its `f` and its `transversality` are both below this."""

_AGAIN = "When its thrust history is flown again in Cartesian coordinates"
_CHECKS = (
    Column("cartesian_miss", description=f"{_AGAIN}: the sum of the misses in the elements", log=True),
    Column("cartesian_miss_km", unit="km", description=f"{_AGAIN}: the distance from the target", log=True),
    Column("cartesian_miss_m_s", unit="m/s", description=f"{_AGAIN}: the miss in velocity", log=True),
    Column("cartesian_delay_s", unit="s", description=f"{_AGAIN}: how much later it ends"),
)
_SENSITIVITIES = tuple(
    Column(name, unit=unit, description=f"How the least time changes with the target's {element}")
    for name, unit, element in (
        ("dtof_da_s_km", "s/km", "semi-major axis"),
        ("dtof_de_s", "s", "eccentricity"),
        ("dtof_di_s_deg", "s/deg", "inclination"),
        ("dtof_draan_s_deg", "s/deg", "ascending node"),
        ("dtof_dargp_s_deg", "s/deg", "argument of periapsis"),
        ("dtof_danomaly_s_deg", "s/deg", "true anomaly"),
    )
)
_AGREEMENT = Column(
    "sensitivity_error",
    description="How far solving again differs from the sensitivities, as a share",
    log=True,
)
COLUMNS = (*_CHECKS, *_SENSITIVITIES, _AGREEMENT)


def is_extremal(f: Array, transversality: Array) -> Mask:
    return (f < EXTREMAL) & (transversality < EXTREMAL)


@np.errstate(all="ignore")
def gather(settings: TransferSettings, transfers: Transfers, crew: Crew) -> Array:
    """A row of values for each of `COLUMNS`. Only the first transfer is solved again."""
    transfers = tightened(transfers)
    values = [_gather(settings, transfers[[row]], None if row else crew) for row in range(len(transfers))]
    return np.reshape(values, (-1, len(COLUMNS))).T


def _gather(settings: TransferSettings, transfer: Transfers, crew: Crew | None) -> Array:
    values, (status, score, _) = np.full(len(COLUMNS), np.nan), fly(transfer)
    if status[0] == OK:
        values[: len(_CHECKS)] = fly_again(transfer)
    if is_extremal(score.f, score.transversality)[0]:
        target = settings.target_orbit
        angles = (
            math.nan if each is None else math.radians(each) for each in (target.raan_deg, target.argp_deg)
        )
        sensitivity = Sensitivity(transfer, *angles)
        values[len(_CHECKS) : -1] = sensitivity.seconds * [1 / target.a_km, 1, *[math.radians(1)] * 4] + 0.0
        if crew:
            errors_s = sensitivity.by_solving_again(crew) - sensitivity.seconds
            values[-1] = np.abs(errors_s).max() / np.abs(sensitivity.seconds).max()
    return values


def judge(settings: TransferSettings, transfer: Transfers) -> tuple[str, tuple[tuple[Column, float], ...]]:
    """A verdict on an array's one transfer, and the evidence that applies to it."""
    status, score, _ = fly(tightened(transfer))
    if status[0] != OK:
        return "", ()
    with Crew() as crew:
        values = gather(settings, transfer, crew)[:, 0]
    evidence = tuple(
        (column, float(value)) for column, value in zip(COLUMNS, values, strict=True) if not np.isnan(value)
    )
    method = "averaged" if transfer["nodes"][0] else "exact"
    if is_extremal(score.f, score.transversality)[0]:
        return (
            f"An {method} extremal: f and transversality are below {EXTREMAL:g}. A shorter one may exist.",
            evidence,
        )
    if score.f[0] < 10 * EXTREMAL:
        return (
            f"On target by the {method} method, but not an extremal. Polish it to find one nearby.",
            evidence,
        )
    return "", evidence
