"""The weights of a weighted sum, such as f. Stored designs are scored again with no new evaluation."""

import numpy as np
from markupsafe import Markup

from optim.errors import InputError
from optim.problem.columns import Column
from webapp import widgets as w
from webapp.commands import command, do, in_field
from webapp.markup import fragment, h
from webapp.page import Page


def render(page: Page) -> Markup:
    total, weights = page.spec.weighted_sum, page.frame.table.weights
    if total is None:
        return fragment()
    shares = dict.fromkeys((term.column for term in total.terms), 0.0)
    if page.best is not None:
        parts = total.parts(page.frame.table.pick([page.best], total.sources), weights)
        whole = float(np.sum(list(parts.values()))) or 1.0
        shares = {name: float(part[0]) / whole for name, part in parts.items()}
    fields = [
        w.field(
            term.column,
            w.text_input(
                f"Weight of {term.column}", _shown(weights.get(term.column, term.weight)), name=term.column
            ),
            h.small(f"{shares[term.column]:.0%}", cls="share"),
        )
        for term in total.terms
    ]
    return w.section(
        f"Weights of {total.column}",
        w.note("Every design is scored again, and runs follow. Shares are those of the best design."),
        w.form(
            do(set_sum_weights),
            fields,
            w.row(
                w.button("Back to the case's", do(reset_sum_weights), disabled=not weights),
                w.submit("Score again"),
            ),
            id="weights",
        ),
        aside="changed" if weights else None,
    )


def _shown(weight: float) -> str:
    return f"{weight:.6g}"


@command
def set_sum_weights(page: Page, fields: dict[str, str]) -> None:
    terms = page.spec.weighted_sum.terms if page.spec.weighted_sum else ()
    weights = {}
    for term in terms:
        with in_field(term.column):
            weight = Column("A weight").parse(fields[term.column])
            if weight < 0:
                raise InputError("A weight must be 0 or more.")
        if _shown(weight) != _shown(term.weight):
            weights[term.column] = weight
    if not any(weights.get(term.column, term.weight) for term in terms):
        raise InputError("At least one weight must be above 0.")
    page.study.weights = weights
    page.explorer.table.refresh()


@command
def reset_sum_weights(page: Page) -> None:
    page.study.weights = {}
    page.explorer.table.refresh()


@command
def show_weights(page: Page) -> None:
    page.effects["reveal"] = "weights"
