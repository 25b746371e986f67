"""Writing the more realistic case that one of a study's designs leads to."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from optim.errors import InputError
from optim.study import Study
from optim.tables.write import save_atomically
from tradespace.case import Case, is_case
from tradespace.case.problem import ModelProblem
from tradespace.case.toml import parse_toml
from tradespace.model import as_input_errors
from tradespace.models import MODELS, load_model
from tradespace.promotion import promotion_of
from tradespace.promotion.draft import Promoted, Source
from tradespace.studies import load_design, study_problem


def save_promoted(
    path: Path, design: int, changes: Mapping[str, object], output: Path | None, case: Case | None = None
) -> Promoted:
    if output and not is_case(output):
        raise InputError(f"A case is a TOML file, and {output} is not named as one. End its name with .toml.")
    with Study(path) as study:
        promoted = promoted_from(study, design, changes, case)
    if output:
        save_atomically(output, lambda stream: stream.write(promoted.text.encode()))
    return promoted


def report(promoted: Promoted, output: Path | None) -> Iterator[str]:
    """Line by line, since the findings may take a while."""
    yield f"Wrote {output or 'a case'}: {promoted.summary}"
    yield from promoted.remarks
    if promoted.findings:
        yield promoted.findings(promoted.text)
    name = f'"{output}"' if " " in str(output) else output or "CASE.toml"
    yield f"Next{'' if output else ', with it saved as CASE.toml'}: tradespace {promoted.command} {name}"


@as_input_errors()
def promoted_from(
    study: Study, design: int, changes: Mapping[str, object], case: Case | None = None
) -> Promoted:
    step = promotion_of(study.case_text)
    if step is None:
        what = f"The model of {study.path.name}" if study.case_text else f"The table in {study.path.name}"
        models = ", ".join(name for name in MODELS if load_model(name).promotion)
        raise InputError(f"{what} has no more realistic form. These models have one: {models}.")
    problem = study_problem(study, case)
    assert isinstance(problem, ModelProblem)
    chosen = load_design(study, problem, design)
    if chosen.failure:
        raise InputError(f"{chosen.failure}, so there is nothing to make more realistic. Choose another.")
    document = parse_toml(case.text if case else study.case_text)
    return step.promote(Source(study.path, document, chosen, changes))
