"""Promotion: writing a more realistic case from one design of a study.

A model names its promotion in `Model.promotion`. That is one of the modules `finite_burns`,
`hyperbolic_flybys` and `full_forces`, each of which has `promote(PromotionSource) -> PromotedCase`.
`tradespace.commands.promote` imports the module and calls that function.
"""

from tradespace.case.toml import parse_toml
from tradespace.model import Promotion
from tradespace.models import MODELS, load_model


def find_promotion(case_text: str) -> Promotion | None:
    name = str(parse_toml(case_text).get("model"))
    return load_model(name).promotion if name in MODELS else None
