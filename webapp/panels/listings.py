"""The tables that a model gives of one design, such as its legs or its events."""

import re
from typing import IO

import numpy as np
from markupsafe import Markup

from optim.problem.detail import Listing
from webapp import widgets as w
from webapp.commands import command, do
from webapp.drawing.rulers import brief_label
from webapp.markup import h
from webapp.page import Page

_PAGE_ROWS = 50
_MOST_SIDE_BY_SIDE = 2


def render(page: Page, listing: Listing, download: str) -> Markup:
    """`download` is the command that gives the whole of it."""
    size = _size(listing)
    last = max(size - 1, 0) // _PAGE_ROWS
    number = min(page.workspace.listing_pages.get(listing.title, 0), last)
    start, stop = number * _PAGE_ROWS, min((number + 1) * _PAGE_ROWS, size)

    def turn(icon: str, title: str, to: int) -> Markup:
        does = do(turn_listing, title=listing.title, value=to + 1)
        return w.icon_button(icon, title, does, disabled=not 0 <= to <= last)

    typed = w.text_input("Page", number + 1, data_do=do(turn_listing, title=listing.title), cls="short")
    pager = turn("left", "Previous page", number - 1), typed, turn("right", "Next page", number + 1)
    extent = f"{start + 1:,} to {stop:,} of {size:,}" if last else w.counted(size, "row") if size else "None"
    save = w.button("CSV", download, aria_label=f"Download {listing.title} as CSV", disabled=not size)
    return w.section(
        listing.title,
        size > 0 and h.div(_table(listing, range(start, stop)), cls="table-scroll listing", tabindex=0),
        w.row(h.span(extent, cls="aside grow"), last > 0 and pager, save),
        is_open=True,
    )


def _size(listing: Listing) -> int:
    return min((len(values) for _, values in listing.columns), default=0)


def _table(listing: Listing, rows: range) -> Markup:
    """A row or two are set on end, to fit a narrow panel."""
    heads = [
        h.th(w.breakable(brief_label(column)), title=column.description or None)
        for column, _ in listing.columns
    ]
    cells = [
        [_cell(column.show(float(values[at]) + 0.0, 7)) for at in rows] for column, values in listing.columns
    ]
    if _size(listing) <= _MOST_SIDE_BY_SIDE:
        return h.table(h.tbody(map(h.tr, heads, cells)))
    return h.table(h.thead(h.tr(heads)), h.tbody(map(h.tr, zip(*cells, strict=True))))


def _cell(text: str) -> Markup:
    """It may wrap between words, and never at the hyphen of a date or an exponent."""
    return h.td(Markup(" ").join(map(h.span, text.split())) if "-" in text[1:] else text)


def file_name(listing: Listing) -> str:
    return re.sub(r"\W+", "-", listing.title.lower()).strip("-") + ".csv"


def write_csv(listing: Listing, stream: IO[bytes]) -> None:
    from optim.tables.write import ExportTable, write

    cells = {column.name: np.ascontiguousarray(values, np.float64) for column, values in listing.columns}
    write(ExportTable([column for column, _ in listing.columns], _size(listing), [cells]), "csv", stream)


@command
def turn_listing(page: Page, title: str, value: int) -> None:
    page.workspace.listing_pages[title] = max(value - 1, 0)
