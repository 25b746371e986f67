"""Solving a case: rank every placement by the linear equations, refine the best, and rank those again."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from optim.problem.columns import OK, Array, Designs, Mask, join, take
from optim.problem.derived import DerivedColumns
from optim.problem.domains import Interval
from optim.problem.expression import Expression
from optim.problem.protocol import POLISH, REFINE, Problem, Request, Solutions
from tradespace.models.rendezvous.columns import FIDELITY, REFINED, RESIDUAL, orbit_name
from tradespace.models.rendezvous.linear import Linear, score_of
from tradespace.models.rendezvous.outputs import burns_of, columns_of, orbits_of, shared_reference
from tradespace.models.rendezvous.passages import passage_of
from tradespace.models.rendezvous.placements import Placements, Windows, windows_of
from tradespace.models.rendezvous.refining import is_large
from tradespace.models.rendezvous.searching import MOST_PLACEMENTS
from tradespace.models.rendezvous.settings import Settings
from tradespace.models.rendezvous.summary import failure_text, success_text

_BATCH = 20_000
_RESERVE = 8  # times the candidates, for when they all fail, or are too large to trust their ranking
_RANKED_AGAIN = 500_000
_POLISHES, _FINER = 4, 3


@np.errstate(all="ignore")
def solve(settings: Settings, problem: Problem, request: Request) -> Solutions | None:
    bounds = {at: request.settings.bounds.get(orbit_name(at)) for at in range(len(settings.burns))}
    spans = {
        at: (each.low, each.high)
        for at, each in bounds.items()
        if isinstance(each, Interval) and not each.integer
    }
    if request.settings.sampler == REFINE or len(spans) < sum(each is not None for each in bounds.values()):
        return None
    search = _Search(settings, problem, request, windows_of(settings.burns, spans))
    if request.start and request.settings.sampler == POLISH:
        search.polish(request.start)
    else:
        search.run()
    return search.answer()


class _Search:
    def __init__(self, settings: Settings, problem: Problem, request: Request, windows: Windows) -> None:
        self.settings, self.problem, self.request, self.windows = settings, problem, request, windows
        self.lens = DerivedColumns(problem.spec, {}, request.settings.derived)
        self.rules = [Expression(text, self.lens.spec.columns) for text in request.settings.constraints]
        self.linear, self.ranked, self.listed = shared_reference(settings), Counter[int](), 0
        self.designs: Designs = {}
        """Those refined so far, best first."""

    def run(self) -> None:
        placements, size = Placements(self.windows), self.settings.candidates
        best = self._rank(placements, MOST_PLACEMENTS, (0.0, 0.7))
        self._refine(best[:size])
        if not self._allowed(self.designs)[0] or self._is_large():
            self._refine(best)
        if self.designs["status"][0] == OK and size < placements.count <= _RANKED_AGAIN:
            self._linearise()
            self._refine(self._rank(placements, MOST_PLACEMENTS, (0.8, 0.95))[:size])

    def polish(self, start: Mapping[str, float]) -> None:
        """Between the steps: on ever finer ones, about the best so far."""
        windows = self.windows
        self._refine(orbits_of(windows, start))
        for level in range(_POLISHES):
            self._linearise()
            centre, reach = (
                orbits_of(windows, take(self.designs, slice(1)))[0],
                self.windows.steps / _FINER**level,
            )
            spans = np.clip(
                centre[:, None] + reach[:, None] * (-1, 1), windows.spans[:, :1], windows.spans[:, 1:]
            )
            finer = Placements(windows._replace(spans=spans, origins=centre, steps=reach / _FINER))
            shares = level / _POLISHES, (level + 1) / _POLISHES
            self._refine(self._rank(finer, _BATCH, shares)[: self.settings.candidates])

    def answer(self) -> Solutions:
        allowed, spec, bounds = self._allowed(self.designs), self.problem.spec, self.request.settings.bounds
        rows = np.flatnonzero(allowed)[: self.settings.candidates] if allowed.any() else np.zeros(1, np.int64)
        designs = {
            each.name: self.designs[each.name][rows] for each in spec.columns if each.name not in spec.implied
        }
        if not allowed.any():
            return Solutions(
                designs, False, failure_text(self.linear.task, self.windows, designs, self.ranked)
            )
        held = [each for each in spec.inputs if bounds[each.name].is_fixed and not each.domain.is_fixed]
        text = success_text(designs, self.ranked, self.listed, len(allowed), [each.column for each in held])
        return Solutions(designs, True, text)

    def _is_large(self) -> bool:
        return bool(is_large(self.linear.task, burns_of(self.windows, take(self.designs, slice(1)))[1])[0])

    def _linearise(self) -> None:
        if self.designs["status"][0] == OK:
            task, burns = self.linear.task, burns_of(self.windows, take(self.designs, slice(1)))
            self.linear = Linear.about(task, passage_of(task, *burns))

    def _inputs(self, orbits: Array) -> Designs:
        bounds = self.request.settings.bounds
        inputs = {name: np.full(len(orbits), each.from_unit(np.zeros(1))[0]) for name, each in bounds.items()}
        inputs |= {
            name: each.copy() for at, each in enumerate(orbits.T) if (name := orbit_name(at)) in bounds
        }
        return inputs | {FIDELITY.name: np.full(len(orbits), REFINED.value)}

    def _rank(self, placements: Placements, most: int, shares: tuple[float, float]) -> Array:
        """The best placements by the linear equations, best first."""
        best, keys, statuses = np.empty((0, len(placements.places))), np.empty((3, 0)), Counter[int]()
        for orbits in placements.batches(_BATCH, most):
            self.request.report(
                shares[0] + (shares[1] - shares[0]) * statuses.total() / min(placements.count, most)
            )
            owners = np.zeros(len(orbits), np.int64)
            guesses = self.linear.at(orbits, owners)
            statuses.update(dict(enumerate(np.bincount(guesses.status.astype(np.int64)).tolist())))
            blank = dict.fromkeys(
                (each.name for each in self.problem.spec.outputs), np.full(len(orbits), np.nan)
            )
            designs = (
                blank | self._inputs(orbits) | columns_of(self.linear, self.windows, orbits, owners, guesses)
            )
            keys = np.hstack([keys, self._keys(designs, guesses.score, is_linear=True)])
            order = np.lexsort(keys)[: _RESERVE * self.settings.candidates]
            best, keys = np.vstack([best, orbits])[order], keys[:, order]
        if not self.ranked:
            self.ranked, self.listed = statuses, placements.count
        return best

    def _refine(self, orbits: Array) -> None:
        known = (
            {tuple(each) for each in orbits_of(self.windows, self.designs).round(9)}
            if self.designs
            else set()
        )
        if not len(orbits := orbits[[tuple(each) not in known for each in orbits.round(9)]]):
            return
        inputs = self._inputs(orbits)
        designs = join([each for each in (self.designs, inputs | self.problem.evaluate(inputs)) if each])
        residual_km_s = np.nan_to_num(designs["miss_m_s"], nan=np.inf) / 1000
        score = score_of(
            designs["dv_m_s"] / 1000, residual_km_s * (RESIDUAL.name in designs), designs["status"]
        )
        self.designs = take(designs, np.lexsort(self._keys(designs, score)))

    def _allowed(self, designs: Designs, is_linear: bool = False) -> Mask:
        seen, allowed = self.lens.apply(designs), designs["status"] == OK
        for rule in self.rules:
            if not (is_linear and any(np.isnan(seen[name]).all() for name in rule.names)):
                allowed &= rule.holds(seen)
        return allowed

    def _keys(self, designs: Designs, score: Array, is_linear: bool = False) -> Array:
        """Least weighty first: the score, the first objective if the score is not that, and being allowed."""
        allowed, wish = self._allowed(designs, is_linear), np.zeros(len(score))
        for name, direction in list(self.request.settings.objectives.items())[:1]:
            if (name, direction) != ("dv_m_s", "min"):
                values = self.lens.apply(designs)[name] * (1 if direction == "min" else -1)
                wish = np.where(allowed, np.nan_to_num(values), 0.0)
        return np.array([score, wish, ~allowed])
