"""The list of bookmarked designs."""

from markupsafe import Markup

from webapp import widgets as w
from webapp.commands import command, do
from webapp.markup import h
from webapp.page import Page
from webapp.selection import MOST_COMPARED, select_design


def render(page: Page) -> Markup:
    rows = [
        w.button(
            (h.b(design), h.span(note, cls="grow")),
            do(select_design, design=design),
            cls="line",
            title=note or None,
        )
        for design, note in page.bookmarks.items()
    ]
    return w.section(
        "Bookmarks",
        rows or w.note("Click a design, then press Bookmark."),
        len(rows) > 1 and w.button("Compare them", do(compare_bookmarks)),
        aside=str(len(rows)) if rows else None,
    )


@command
def compare_bookmarks(page: Page) -> None:
    designs = [design for design in page.bookmarks if design < page.frame.size]
    if len(designs) > MOST_COMPARED:
        page.effects["notice"] = f"These are the last {MOST_COMPARED} of {len(designs)} bookmarks."
    page.workspace.compared = designs[-MOST_COMPARED:]
    page.workspace.selected = designs[-1] if designs else None
