"""One design of a study, with the settings that it was evaluated with."""

from dataclasses import dataclass
from typing import Any

from dynamics.parameters import Section
from optim.problem.columns import OK
from optim.study import Study
from optim.study.table import Table
from tradespace.case.problem import ModelProblem, numbers_of


@dataclass(frozen=True)
class Chosen:
    problem: ModelProblem
    id: int
    values: dict[str, float]
    """Its columns, with the number that each choice stands for."""
    failure: str
    """The start of a sentence, or "" if it did not fail."""

    @property
    def varied(self) -> dict[str, Any]:
        """The settings that are inputs."""
        return {each.name: self.values[each.name] for each in self.problem.varied}

    @property
    def settings(self) -> Section:
        return self.problem.settings.varied(self.varied)

    @property
    def is_within_limits(self) -> bool:
        return all(each.least <= self.values[each.name] <= each.greatest for each in self.problem.varied)


def choose(study: Study, problem: ModelProblem, design: int) -> Chosen:
    picked = Table(study).pick([design])
    picked |= {each.name: numbers_of(each.column, picked[each.name]) for each in study.spec.inputs}
    values = {name: float(column[0]) for name, column in picked.items()}
    return Chosen(problem, design, values, failure_of(study, design, values["status"]))


def failure_of(study: Study, design: int, status: float) -> str:
    return "" if status == OK else f"Design {design} failed ({study.spec.column('status').show(status)})"
