"""Promotion: writing a more realistic case from one design. Each model names its own in `Model.promotion`."""

from tradespace.case.toml import parse_toml
from tradespace.model import Promotion
from tradespace.models import MODELS, load_model


def promotion_of(case_text: str) -> Promotion | None:
    name = str(parse_toml(case_text).get("model"))
    return load_model(name).promotion if name in MODELS else None
