"""The table that a study was made from, shown where a model's study has its search."""

from markupsafe import Markup

from webapp import widgets as w
from webapp.markup import h
from webapp.page import Page


def render(page: Page) -> Markup:
    source = page.study.get_meta("table", {})
    notes = source.get("notes", [])
    return w.section(
        "Table",
        h.p(h.strong(source.get("name", "")), f": {w.counted(len(page.spec.columns), 'column')}"),
        map(w.note, notes),
        w.note("A table has no model, so there is nothing to sample or solve. For that, open a case."),
        is_open=True,
        aside=w.counted(len(notes), "note") if notes else None,
        id="source",
    )
