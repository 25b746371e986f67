"""What `solve` says of its answer."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from optim.problem.columns import OK, Column, Designs
from tradespace.models.rendezvous.outputs import burns_of
from tradespace.models.rendezvous.placements import Windows
from tradespace.models.rendezvous.refining import excesses_of
from tradespace.models.rendezvous.settings import named
from tradespace.models.rendezvous.tasks import FAILED, FAILURES, HITS, LIMIT, OUTSIDE, SINGULAR, Task


def success_text(
    designs: Designs, ranked: Counter[int], listed: int, refined: int, held: Sequence[Column]
) -> str:
    share = f"{ranked.total():,} of the {listed:,}" if ranked.total() < listed else f"{listed:,}"
    best = {name: values[0] for name, values in designs.items()}
    drift = f" with drift_orbits = {best['final_drift_orbits']:.0f}" if "final_drift_orbits" in best else ""
    return (
        f"The best plan takes {best['dv_m_s']:.5g} m/s{drift}, and misses by {1000 * best['miss_km']:,.2f} m "
        f"and {1000 * best['miss_m_s']:,.2f} mm/s. The linear equations ranked {share} "
        f"placement{'s' * (listed != 1)} ({ranked[OK]:,} ok), and the propagator refined {refined}."
    ) + "".join(f" {each.name} was held at {each.show(best[each.name])}." for each in held)


def failure_text(task: Task, windows: Windows, nearest: Designs, ranked: Counter[int]) -> str:
    status = int(nearest["status"][0])
    counts = ", ".join(
        f"{('ok', *FAILURES)[code]} ({number:,})" for code, number in ranked.most_common() if number
    )
    cause = _cause(task, windows, nearest, status)
    return f"No plan was found. {cause} The placements' linear statuses: {counts}."


def _cause(task: Task, windows: Windows, nearest: Designs, status: int) -> str:
    burns = windows.burns
    free = named(burns, np.flatnonzero(task.is_free.any(axis=1)).tolist())
    if status == LIMIT:
        places = np.flatnonzero((excesses_of(task, burns_of(windows, nearest)[1])[0] > 0).any(axis=1))
        which = named(burns, places.tolist()) if len(places) else free
        return f"The nearest breaks the limits of {which}. Widen them or the windows, or add a burn."
    if status == OUTSIDE:
        first, last = task.start.turns[0], task.goal.turns[0] + task.laps[0]
        places = np.flatnonzero((windows.spans[:, 1] < first) | (windows.spans[:, 0] > last))
        return (
            f"The flight runs from orbit {first:.2f} to about {last:.2f}, which leaves no placement for "
            f"{named(burns, places.tolist() or [len(burns) - 1])}. Move the windows, or change duration_s."
        )
    causes = {
        OK: "Plans arrive, but none of those refined meets the constraints. Relax them, or raise candidates.",
        SINGULAR: f"Where {free} may be, they cannot meet the match at any sensible cost. "
        "Widen their windows, or free more components.",
        HITS: f"With {free} the chaser goes below the surface. Raise duration_s, or change drift_orbits.",
        FAILED: "The propagator could not fly a craft to the end. Check the orbits and the forces.",
    }
    return causes.get(
        status, f"The refinement of {free} did not converge. Widen the windows or the tolerances."
    )
