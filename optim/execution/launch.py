"""Checking a run's settings before a study is changed."""

import secrets
from dataclasses import replace

from optim.errors import InputError
from optim.problem.columns import Designs
from optim.problem.expression import Expression
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec
from optim.samplers import fit_budget, make_sampler
from optim.solver import TASKS, validate_task

_LARGEST_BUDGET = 10**12


def fresh_seed() -> int:
    """Short enough to type again."""
    return secrets.randbelow(10**9)


def checked(spec: Spec, settings: RunSettings, guides: Designs) -> RunSettings:
    """The settings with the budget that the sampler will spend, or an `InputError`."""
    if not 1 <= settings.budget <= _LARGEST_BUDGET:
        raise InputError(f"The number of designs must be from 1 to 10^12, not {settings.budget}.")
    for text in settings.constraints:
        Expression(text, spec.columns).require_condition()
    if settings.sampler in TASKS:
        return validate_task(spec, settings)
    make_sampler(spec, settings, guides)
    return replace(settings, budget=fit_budget(settings))
