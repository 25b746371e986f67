"""The planner's search for `tradespace solve`, under a study's bounds, constraints and objective.

Every placement is ranked by the linear model, and the best are refined. The model is then linearised about
the best refined plan, and the placements are ranked and refined once more.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from dynamics.rendezvous import problem as statuses
from dynamics.rendezvous.linear_model import LinearModel, plan_merit
from dynamics.rendezvous.parameters import RendezvousScenario, name_burns
from dynamics.rendezvous.placements import BurnWindows, Placements, burn_windows
from dynamics.rendezvous.planner import MAX_PLACEMENTS
from dynamics.rendezvous.problem import FAILURES, propagate_plan
from dynamics.rendezvous.refinement import is_nonlinear
from optim.problem.columns import OK, Array, Designs, Mask, join, take
from optim.problem.derived import DerivedColumns
from optim.problem.domains import Interval
from optim.problem.expression import Expression
from optim.problem.protocol import POLISH, REFINE, Problem, Request, Solutions
from tradespace.models.rendezvous import columns
from tradespace.models.rendezvous.columns import FIDELITY, REFINED, RESIDUAL, orbit_name, read_placements

_BATCH = 20_000
_RESERVE = 8  # this many times `candidates` are refined if the first all fail, or if the problem is nonlinear
_MAX_RERANKED = 500_000
_POLISH_LEVELS, _POLISH_FACTOR = 4, 3


@np.errstate(all="ignore")
def solve(scenario: RendezvousScenario, problem: Problem, request: Request) -> Solutions | None:
    """Returns None if the general solver must act: to refine a design, or for discrete bounds on a burn."""
    bounds = {k: request.settings.bounds.get(orbit_name(k)) for k in range(len(scenario.burns))}
    windows = {k: (b.low, b.high) for k, b in bounds.items() if isinstance(b, Interval) and not b.integer}
    if request.settings.sampler == REFINE or len(windows) < sum(b is not None for b in bounds.values()):
        return None
    search = _PlacementSearch(scenario, problem, request, burn_windows(scenario.burns, windows))
    if request.start and request.settings.sampler == POLISH:
        search.polish(request.start)
    else:
        search.run()
    return search.solutions()


class _PlacementSearch:
    def __init__(
        self, scenario: RendezvousScenario, problem: Problem, request: Request, windows: BurnWindows
    ) -> None:
        self.problem, self.request, self.windows = problem, request, windows
        self.candidates = scenario.candidates
        self.derived = DerivedColumns(problem.spec, {}, request.settings.derived)
        self.constraints = [
            Expression(text, self.derived.spec.columns) for text in request.settings.constraints
        ]
        self.model = columns.cached_linear_model(scenario)
        self.status_counts, self.placement_count = Counter[int](), 0
        """These two describe the first ranking."""
        self.designs: Designs = {}
        """The designs that have been refined so far, best first."""

    def run(self) -> None:
        placements = Placements(self.windows)
        best = self._rank(placements, MAX_PLACEMENTS, (0.0, 0.7))
        self._refine(best[: self.candidates])
        if (
            not self._is_feasible(self.designs)[0]
            or is_nonlinear(self.model.problem, self._best_plan()[1])[0]
        ):
            self._refine(best)
        if self.designs["status"][0] == OK and self.candidates < placements.count <= _MAX_RERANKED:
            self._linearise_about_best()
            self._refine(self._rank(placements, MAX_PLACEMENTS, (0.8, 0.95))[: self.candidates])

    def polish(self, start: Mapping[str, float]) -> None:
        """Searches between the steps, on ever finer grids about the best placement so far."""
        self._refine(read_placements(self.windows, start))
        for level in range(_POLISH_LEVELS):
            self._linearise_about_best()
            finer = Placements(self.windows.zoom(self._best_plan()[0][0], level, _POLISH_FACTOR))
            progress = level / _POLISH_LEVELS, (level + 1) / _POLISH_LEVELS
            self._refine(self._rank(finer, _BATCH, progress)[: self.candidates])

    def solutions(self) -> Solutions:
        """Returns the best feasible designs, or else the design that comes nearest, with the reason."""
        feasible, spec = np.flatnonzero(self._is_feasible(self.designs)), self.problem.spec
        rows = feasible[: self.candidates] if len(feasible) else np.zeros(1, np.int64)
        designs = {c.name: self.designs[c.name][rows] for c in spec.columns if c.name not in spec.implied}
        text = self._success_text() if len(feasible) else self._failure_text()
        return Solutions(designs, len(feasible) > 0, text)

    def _best_plan(self) -> tuple[Array, Array]:
        return columns.read_plan(self.windows, take(self.designs, slice(1)))

    def _linearise_about_best(self) -> None:
        if self.designs["status"][0] == OK:
            self.model = LinearModel.about(
                self.model.problem, propagate_plan(self.model.problem, *self._best_plan())
            )

    def _inputs(self, burn_revs: Array) -> Designs:
        bounds, size = self.request.settings.bounds, len(burn_revs)
        inputs = {name: np.full(size, domain.from_unit(np.zeros(1))[0]) for name, domain in bounds.items()}
        inputs |= {
            name: revs.copy() for k, revs in enumerate(burn_revs.T) if (name := orbit_name(k)) in bounds
        }
        return inputs | {FIDELITY.name: np.full(size, REFINED.value)}

    def _rank(self, placements: Placements, limit: int, progress: tuple[float, float]) -> Array:
        """Returns the best placements by the linear model, best first. `progress` is the range to report."""
        best, keys, counts = np.empty((0, len(placements.grids))), np.empty((3, 0)), Counter[int]()
        for burn_revs in placements.batches(_BATCH, limit):
            done = counts.total() / min(placements.count, limit)
            self.request.report(progress[0] + (progress[1] - progress[0]) * done)
            problem_rows, blank = np.zeros(len(burn_revs), np.int64), np.full(len(burn_revs), np.nan)
            plans = self.model.solve(burn_revs, problem_rows)
            counts.update(dict(enumerate(np.bincount(plans.status.astype(np.int64)).tolist())))
            designs = {column.name: blank for column in self.problem.spec.outputs} | self._inputs(burn_revs)
            designs |= columns.plan_outputs(self.model, self.windows, burn_revs, problem_rows, plans)
            keys = np.hstack([keys, self._sort_keys(designs, plans.merit, is_linear=True)])
            order = np.lexsort(keys)[: _RESERVE * self.candidates]
            best, keys = np.vstack([best, burn_revs])[order], keys[:, order]
        if not self.status_counts:
            self.status_counts, self.placement_count = counts, placements.count
        return best

    def _refine(self, burn_revs: Array) -> None:
        """Refines those of these placements that are new, and sorts them in among the designs."""
        known = set(map(tuple, read_placements(self.windows, self.designs).round(9) if self.designs else ()))
        if not len(burn_revs := burn_revs[[tuple(each) not in known for each in burn_revs.round(9)]]):
            return
        inputs = self._inputs(burn_revs)
        designs = join([each for each in (self.designs, inputs | self.problem.evaluate(inputs)) if each])
        residual_km_s = np.nan_to_num(designs["miss_m_s"], nan=np.inf) / 1000 * (RESIDUAL.name in designs)
        merit = plan_merit(designs["dv_m_s"] / 1000, residual_km_s, designs["status"])
        self.designs = take(designs, np.lexsort(self._sort_keys(designs, merit)))

    def _is_feasible(self, designs: Designs, is_linear: bool = False) -> Mask:
        """Applies the study's constraints. Linear designs are spared those on outputs that they lack."""
        values, is_feasible = self.derived.apply(designs), designs["status"] == OK
        for constraint in self.constraints:
            if not (is_linear and any(np.isnan(values[name]).all() for name in constraint.names)):
                is_feasible &= constraint.holds(values)
        return is_feasible

    def _sort_keys(self, designs: Designs, merit: Array, is_linear: bool = False) -> Array:
        """Returns `np.lexsort` keys: feasibility, then the first objective unless it is Δv, then merit."""
        is_feasible, objective = self._is_feasible(designs, is_linear), np.zeros(len(merit))
        for name, direction in list(self.request.settings.objectives.items())[:1]:
            if (name, direction) != ("dv_m_s", "min"):
                values = self.derived.apply(designs)[name] * (1 if direction == "min" else -1)
                objective = np.where(is_feasible, np.nan_to_num(values), 0.0)
        return np.array([merit, objective, ~is_feasible])

    def _success_text(self) -> str:
        best = {name: values[0] for name, values in self.designs.items()}
        bounds = self.request.settings.bounds
        ranked, total = self.status_counts.total(), self.placement_count
        share = f"{ranked:,} of the {total:,}" if ranked < total else f"{total:,}"
        drift = (
            f" with drift_orbits = {best['final_drift_orbits']:.0f}" if "final_drift_orbits" in best else ""
        )
        held = [
            i.column for i in self.problem.spec.inputs if bounds[i.name].is_fixed and not i.domain.is_fixed
        ]
        return (
            f"The best plan takes {best['dv_m_s']:.5g} m/s{drift}, and misses by "
            f"{1000 * best['miss_km']:,.2f} m and {1000 * best['miss_m_s']:,.2f} mm/s. The linear equations "
            f"ranked {share} placement{'s' * (total != 1)} ({self.status_counts[OK]:,} ok), "
            f"and the propagator refined {len(self.designs['status'])}."
        ) + "".join(f" {column.name} was held at {column.show(best[column.name])}." for column in held)

    def _failure_text(self) -> str:
        counts = (f"{('ok', *FAILURES)[code]} ({n:,})" for code, n in self.status_counts.most_common() if n)
        summary = f"The placements' linear statuses: {', '.join(counts)}."
        return f"No plan was found. {self._failure_cause()} {summary}"

    def _failure_cause(self) -> str:
        problem, burns, status = self.model.problem, self.windows.burns, int(self.designs["status"][0])
        free = name_burns(burns, np.flatnonzero(problem.is_free.any(axis=1)))
        if status == statuses.BREAKS_LIMIT:
            broken = np.flatnonzero((problem.limit_violations_km_s(self._best_plan()[1])[0] > 0).any(axis=1))
            names = name_burns(burns, broken) if len(broken) else free
            return f"The nearest breaks the limits of {names}. Widen them or the windows, or add a burn."
        if status == statuses.OUTSIDE_FLIGHT:
            first, last = problem.start.revs[0], problem.aim.revs[0] + problem.drift_orbits[0]
            outside = np.flatnonzero((self.windows.bounds[:, 1] < first) | (self.windows.bounds[:, 0] > last))
            names = name_burns(burns, outside.tolist() or [len(burns) - 1])
            return (
                f"The flight runs from orbit {first:.2f} to about {last:.2f}, which leaves no placement for "
                f"{names}. Move the windows, or change duration_s."
            )
        causes = {
            OK: "Plans arrive, but none of those refined meets the constraints. "
            "Relax them, or raise candidates.",
            statuses.SINGULAR: f"Where {free} may be, they cannot meet the match at any sensible cost. "
            "Widen their windows, or free more components.",
            statuses.HIT_BODY: f"With {free} the chaser goes below the surface. "
            "Raise duration_s, or change drift_orbits.",
            statuses.PROPAGATION_FAILED: "A propagation failed. Check the orbits and the forces.",
        }
        return causes.get(
            status, f"The refinement of {free} did not converge. Widen the windows or tolerances."
        )
