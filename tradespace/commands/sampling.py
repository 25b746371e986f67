"""Adding a run to a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from optim.analysis.selection import objectives_of
from optim.errors import InputError
from optim.execution.evaluator import Evaluator, check_workers
from optim.execution.launch import checked, fresh_seed
from optim.execution.runner import carry_out
from optim.problem.columns import Designs
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec
from optim.samplers import best_designs
from optim.solver import TASKS
from optim.study import Run
from optim.study.table import Table
from tradespace.case import Case
from tradespace.commands.progress import progress_bar
from tradespace.studies import open_for

_GUIDES_CHOSEN = 32


@dataclass(frozen=True)
class Order:
    """A run as a user asks for it."""

    sampler: str
    n: int
    seed: int | None
    minimize: Sequence[str]
    maximize: Sequence[str]
    target: Mapping[str, object]
    guide: Sequence[int]
    where: str | None

    def settings(self, spec: Spec) -> RunSettings:
        if self.sampler == "manual":
            raise InputError("The manual sampler is on the page. To fly designs of your own, use 'evaluate'.")
        if self.sampler in TASKS:
            raise InputError(f"'{self.sampler}' is not a sampler. Use the command 'solve'.")
        settings = RunSettings(
            self.sampler,
            self.n,
            fresh_seed() if self.seed is None else self.seed,
            spec.bounds,
            constraints=(*spec.constraints, *filter(None, [self.where])),
            objectives=objectives_of(spec.columns, self.minimize, self.maximize) or spec.objectives,
            targets={name: spec.column(name).parse(value) for name, value in self.target.items()},
            guides=tuple(dict.fromkeys(map(int, self.guide))),
        )
        searches = ("attractor", "preference", "pareto", "guided")
        for flag, given, samplers in (
            ("--target", self.target, searches[:1]),
            ("--minimize or --maximize", self.minimize or self.maximize, searches[1:]),
            ("--guide", self.guide, searches),
        ):
            if given and self.sampler in {"random", "sobol", "grid", *searches} - set(samplers):
                raise InputError(
                    f"The {self.sampler} sampler does not use {flag}. Use --sampler {' or '.join(samplers)}."
                )
        return settings


def add_run(case: Case, path: Path, order: Order, workers: int | None, scheduler: str | None = None) -> Run:
    spec = case.problem.spec
    check_workers(workers)
    settings = order.settings(spec)
    guides: Designs = {}
    if settings.guides or settings.sampler == "guided":
        settings, guides = _with_guides(case, path, settings)
    settings = checked(spec, settings, guides)
    with (
        Evaluator(case.problem, workers, scheduler) as evaluator,
        open_for(case, path) as study,
        progress_bar("Sampling", settings.budget) as advance,
    ):
        return carry_out(
            study, study.runs.add(settings, claim=True), evaluator, lambda run: advance(run.done)
        )


def _with_guides(case: Case, path: Path, settings: RunSettings) -> tuple[RunSettings, Designs]:
    if not path.exists():
        raise InputError(f"Guides are designs of a study, and there is no {path}. Add a random sample first.")
    with open_for(case, path) as study:
        table = Table(study)
        if not settings.guides:
            best = best_designs(study.spec, settings, table, _GUIDES_CHOSEN)
            settings = replace(settings, guides=tuple(best.tolist()))
        return settings, table.pick(settings.guides)
