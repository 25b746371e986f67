"""The `promote` command, which writes a more realistic case from one design of a study."""

from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from pathlib import Path

from optim.errors import InputError
from optim.study import Study
from optim.tables.write import save_atomically
from tradespace.case import Case, is_case
from tradespace.case.problem import ModelProblem
from tradespace.case.toml import parse_toml
from tradespace.model import as_input_errors
from tradespace.models import MODELS, load_model
from tradespace.promotion import find_promotion
from tradespace.promotion.source import PromotedCase, PromotionSource
from tradespace.studies import load_design, study_problem


@as_input_errors()
def promote_design(
    study: Study, design_id: int, changes: Mapping[str, object], case: Case | None = None
) -> PromotedCase:
    """`changes` apply to the new case. `case` is the study's own case, which a user's force needs."""
    promotion = find_promotion(study.case_text)
    if promotion is None:
        subject = f"The model of {study.path.name}" if study.case_text else f"The table in {study.path.name}"
        models = ", ".join(name for name in MODELS if load_model(name).promotion)
        raise InputError(f"{subject} has no more realistic form. These models have one: {models}.")
    problem = study_problem(study, case)
    assert isinstance(problem, ModelProblem)
    design = load_design(study, problem, design_id)
    if design.failure:
        raise InputError(f"{design.failure}, so there is nothing to make more realistic. Choose another.")
    # Each promotion's module is slow to import, so only the one that is needed is imported.
    promote: Callable[[PromotionSource], PromotedCase] = import_module(promotion.module).promote
    document = parse_toml(case.text if case else study.case_text)
    return promote(PromotionSource(study.path, document, design, changes))


def save_promoted(
    path: Path, design_id: int, changes: Mapping[str, object], output: Path | None, case: Case | None = None
) -> PromotedCase:
    """Promotes a design of the study at `path`, and writes the new case to `output` if that is given."""
    if output and not is_case(output):
        raise InputError(f"A case is a TOML file, and {output} is not named as one. End its name with .toml.")
    with Study(path) as study:
        promoted = promote_design(study, design_id, changes, case)
    if output:
        save_atomically(output, lambda stream: stream.write(promoted.text.encode()))
    return promoted


def report(promoted: PromotedCase, output: Path | None) -> Iterator[str]:
    """Yields the lines to tell the user one at a time, since running the new case may take a while."""
    yield f"Wrote {output or 'a case'}: {promoted.summary}"
    yield from promoted.remarks
    if promoted.describe_result:
        yield promoted.describe_result(promoted.text)
    name = f'"{output}"' if " " in str(output) else output or "CASE.toml"
    yield f"Next{'' if output else ', with it saved as CASE.toml'}: tradespace {promoted.command} {name}"
