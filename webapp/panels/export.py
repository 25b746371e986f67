"""Exporting designs, with the case and the brushes beside them."""

import json
import zipfile
from typing import IO, Any

import numpy as np
from markupsafe import Markup

from optim.analysis.selection import in_chunks
from optim.errors import InputError
from optim.problem.columns import Rows
from optim.problem.derived import DerivedColumns
from optim.study import Study
from optim.study.table import Table
from webapp import widgets as w
from webapp.commands import command, do, in_field
from webapp.data import brushing
from webapp.downloads import offer
from webapp.markup import h
from webapp.page import Page
from webapp.workspace import Brush, Lasso

_FORMATS = {"csv": "CSV", "parquet": "Parquet", "xlsx": "Excel (XLSX)", "json": "JSON"}


def menu(page: Page) -> Markup:
    choices = {
        "brushed": f"Brushed designs ({len(page.brushed):,})",
        "front": f"Pareto front ({len(page.front):,})",
        "bookmarked": f"Bookmarked designs ({len(page.bookmarks):,})",
        "all": f"All designs ({page.frame.size:,})",
    }
    has_case = not page.spec.is_table
    radios = [
        h.label(h.input(type="radio", name="which", value=key, checked=key == "brushed"), label, cls="check")
        for key, label in choices.items()
    ]
    form = w.form(
        do(export_designs),
        radios,
        w.field("Format", w.select("Format", _FORMATS, "csv", None, name="format")),
        w.checkbox(f"In a ZIP, with {'the case and ' * has_case}the brushes", False, name="bundle"),
        w.row(w.submit("Download", primary=True)),
        data_closes=True,
    )
    others = w.row(
        w.button("Brushes only", do(export_brushes)), has_case and w.button("Case only", do(export_case))
    )
    return w.menu(
        "Export", form, h.hr(), others, w.note("To save a picture, open a view's options."), id="export"
    )


def _rows(page: Page, which: str) -> Rows:
    if which == "front":
        return page.front
    if which == "bookmarked":
        return np.array([each for each in page.bookmarks if each < page.frame.size], np.int64)
    return (page.brushed if which == "brushed" else page.frame.everything).rows.astype(np.int64)


def _selection(page: Page) -> bytes:
    """All that decided which designs were chosen."""
    frame, workspace = page.frame, page.workspace
    parts = [brushing.as_expression(frame, group) for group in brushing.group_brushes(workspace.brushes)]
    record = {
        "study": page.study.path.name,
        "designs": frame.size,
        "brushed": len(page.brushed),
        "where": " and ".join(f"({part})" for part in parts) if parts and all(parts) else None,
        "brushes": [_brush_record(page, brush) for brush in workspace.brushes],
        "preferences": {name: each.model_dump() for name, each in workspace.preferences.items()},
        "front_of": workspace.front_of,
        "derived": workspace.derived,
        "weights": frame.table.weights,
        "bookmarks": page.bookmarks,
    }
    return json.dumps(record, indent=2, ensure_ascii=False).encode()


def _brush_record(page: Page, brush: Brush) -> dict[str, Any]:
    record = {"kind": brush.kind, "says": brushing.describe(page.frame, brush)}
    if not isinstance(brush, Lasso):
        return record | brush.model_dump()
    corners = [
        {brush.x.column: brush.x.value_at(x), brush.y.column: brush.y.value_at(y)} for x, y in brush.corners
    ]
    return record | {"log": [each.column for each in (brush.x, brush.y) if each.log], "corners": corners}


@command
def export_designs(page: Page, fields: dict[str, str]) -> None:
    from optim.tables.write import ExportTable, check_row_limit, write

    which, ending = fields["which"], fields["format"]
    rows = _rows(page, which)
    if not len(rows):
        raise InputError(
            f"There are no {'designs on the front' if which == 'front' else f'{which} designs'} to export."
        )
    with in_field("format"):
        check_row_limit(len(rows), ending)
    name, selection, case = f"{page.study.path.stem}-{which}", _selection(page), page.study.case_text
    columns = [*page.spec.columns, *map(page.frame.column, page.workspace.derived)]
    derived = DerivedColumns(page.spec, {}, dict(page.workspace.derived))

    def write_designs(stream: IO[bytes]) -> None:
        with Study(page.study.path) as study:  # of its own, so that the page does not wait for it
            write(
                ExportTable(columns, len(rows), map(derived.apply, in_chunks(Table(study).pick, rows))),
                ending,
                stream,
            )

    def write_bundle(stream: IO[bytes]) -> None:
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:
            if case:
                bundle.writestr("case.toml", case)
            bundle.writestr("brushes.json", selection)
            with bundle.open(f"{name}.{ending}", "w", force_zip64=True) as member:
                write_designs(member)

    is_bundle = "bundle" in fields
    page.effects["download"] = offer(
        f"{name}.{'zip' if is_bundle else ending}", write_bundle if is_bundle else write_designs
    )
    page.effects["notice"] = (
        f"Writing {w.counted(len(rows), 'design')}. The download starts when the file is whole."
    )


@command
def export_brushes(page: Page) -> None:
    selection = _selection(page)
    page.effects["download"] = offer(
        f"{page.study.path.stem}-brushes.json", lambda stream: stream.write(selection)
    )


@command
def export_case(page: Page) -> None:
    case = page.study.case_text.encode()
    page.effects["download"] = offer(f"{page.study.path.stem}.toml", lambda stream: stream.write(case))
