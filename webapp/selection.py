"""Selecting designs: to inspect, to compare, to guide a search, or to bookmark."""

import numpy as np

from optim.errors import InputError
from webapp.commands import command
from webapp.data.ranking import best_rows
from webapp.page import Page

MOST_COMPARED = 7
_NEAR_THE_BEST = 200


@command
def pick_design(page: Page, design: int, guides: bool = False, adds: bool = False) -> None:
    if guides:
        return toggle_guide(page, design)
    was = page.workspace.selected
    if adds and was is not None and was not in page.workspace.compared:
        toggle_compared(page, was)
    return select_design(page, design)


@command
def select_design(page: Page, design: int | None) -> None:
    if design is None:
        page.workspace.compared = []
    else:
        page.explorer.table.find_batch(design)
    page.workspace.selected = design


@command
def toggle_compared(page: Page, design: int) -> None:
    page.workspace.compared = _toggled(page, page.workspace.compared, design)
    if len(page.workspace.compared) > MOST_COMPARED:
        raise InputError(f"Up to {MOST_COMPARED} designs can be kept for comparing. Remove one first.")


@command
def toggle_guide(page: Page, design: int) -> None:
    _set_guides(page, _toggled(page, page.workspace.guides, design))


@command
def clear_guides(page: Page) -> None:
    page.workspace.guides = []


@command
def suggest_guides(page: Page) -> None:
    """Picks the best brushed design as a guide, and the best in each objective or in each large term."""
    frame, total = page.frame, page.spec.weighted_sum
    near = best_rows(
        frame, page.brushed, total.column if total else page.frame.score, _NEAR_THE_BEST, descending=not total
    )
    if not len(near):
        raise InputError("No feasible design is brushed. Clear the brushes, or sample first.")
    reasons = {int(near[0]): f"best {page.merit[0]}"}
    if total:
        parts = total.parts(frame.pick(near), frame.table.weights)
        fair_share = np.mean([part[0] for part in parts.values()]) / 2
        for name, part in parts.items():
            if part[0] >= fair_share:
                reasons.setdefault(int(near[part.argmin()]), f"least {name}")
    else:
        for name, direction in page.workspace.objectives.items():
            for design in best_rows(frame, page.brushed, name, 1, direction == "max").tolist():
                reasons.setdefault(design, f"best {name}")
    _set_guides(page, list(reasons))
    page.effects["notice"] = (
        "Guides: " + ", ".join(f"{design} ({why})" for design, why in reasons.items()) + "."
    )


@command
def toggle_bookmark(page: Page, design: int) -> None:
    page.explorer.table.find_batch(design)
    page.study.bookmark(design, None if design in page.bookmarks else "")


@command
def write_note(page: Page, design: int, value: str) -> None:
    page.explorer.table.find_batch(design)
    page.study.bookmark(design, value)


def _toggled(page: Page, designs: list[int], design: int) -> list[int]:
    page.explorer.table.find_batch(design)
    return [each for each in designs if each != design] if design in designs else [*designs, design]


def _set_guides(page: Page, guides: list[int]) -> None:
    page.workspace.guides = guides
    if guides:
        page.workspace.search.sampler = "guided"
