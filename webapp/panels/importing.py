"""The preview of an uploaded table, where its types are settled before it becomes a study."""

import re
from dataclasses import asdict, replace

from markupsafe import Markup

from optim.errors import InputError
from optim.tables.options import (
    ARRAY_ENDINGS,
    DECIMALS,
    PARQUET_ENDINGS,
    SEPARATORS,
    TEXT_ENDINGS,
    TYPES,
    WORKBOOK_ENDINGS,
    ReadOptions,
)
from optim.tables.study_import import save_as_study
from webapp import uploads
from webapp import widgets as w
from webapp.commands import command, do
from webapp.markup import h
from webapp.page import Page
from webapp.panels import naming
from webapp.workspace import Import

_TYPE_OF_KIND = {"real": "number", "integer": "integer", "category": "text", "date": "date"}
_DATE_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_EXPIRED = "This upload is no longer kept. Choose the file again."
_FIELDS = ("separator", "decimal", "encoding", "header", "sheet", "dates")


def form(draft: Import) -> Markup:
    if (upload := uploads.find(draft.ticket)) is None:
        return h.p(_EXPIRED, cls="problem")
    preview = upload.preview(draft.options)
    is_ready = not (preview.problem or any(each.problem for each in preview.samples))
    extent = f": {w.counted(preview.size, 'row')}, {w.counted(len(preview.samples), 'column')}"
    return w.form(
        do(submit_table),
        h.p(h.strong(upload.name), extent * bool(preview.samples)),
        _options(draft.options, upload.path.suffix),
        bool(preview.problem) and h.p(preview.problem, cls="problem", role="alert"),
        map(w.note, preview.notes),
        bool(preview.samples) and _columns(preview, draft.options),
        h.footer(
            naming.field(draft.name), w.submit("Open", primary=True, name="open", disabled=not is_ready)
        ),
        data_auto=True,
        id="import",
    )


def _options(options: ReadOptions, ending: str) -> Markup:
    """Each is labelled as the command line spells it, since that is how messages name it."""

    def chosen(name: str, choices: dict[str, str]) -> Markup:
        listed = {"": "automatic", **choices}
        return w.field(f"--{name}", w.select(name, listed, getattr(options, name) or "", None, name=name))

    def typed(name: str) -> Markup:
        return w.field(
            f"--{name}", w.text_input(name, getattr(options, name), name=name, placeholder="automatic")
        )

    is_text, is_workbook = ending in TEXT_ENDINGS, ending in WORKBOOK_ENDINGS
    return h.div(
        is_text and chosen("separator", {each: each for each in SEPARATORS}),
        is_workbook and typed("sheet"),
        (is_text or is_workbook) and typed("header"),
        ending not in (*WORKBOOK_ENDINGS, *PARQUET_ENDINGS, *ARRAY_ENDINGS) and typed("encoding"),
        chosen("decimal", {each: each for each in DECIMALS}),
        chosen("dates", _DATE_ORDERS),
        cls="reading",
    )


def _columns(preview: uploads.Preview, options: ReadOptions) -> Markup:
    head = h.tr(map(h.th, ("column", "--type", "first values", "no value")))
    rows = (_column(place, each, options.types.get(each.name)) for place, each in enumerate(preview.samples))
    return h.table(h.thead(head), h.tbody(rows), cls="preview")


def _column(place: int, sample: uploads.Sample, wanted: str | None) -> Markup:
    column, found = sample.column, "automatic"
    if column and not wanted:
        found = "id (automatic)" if column.is_identifier else f"{_TYPE_OF_KIND[column.kind]} (automatic)"
    choices = {"": found} | {each: each for each in TYPES}
    return h.tr(
        h.th(column.label if column else sample.name, title=sample.name),
        h.td(w.select(f"Type of {sample.name}", choices, wanted or "", None, name=f"type {place}")),
        h.td(
            sample.problem or [h.span(each) for each in sample.first],
            cls="problem" if sample.problem else None,
        ),
        h.td(f"{sample.missing:,}" if sample.missing else ""),
    )


@command
def preview_table(page: Page, ticket: str) -> None:
    upload = _upload(ticket)
    stem = re.sub(r"[^\w .+-]+", "_", re.split(r"[/\\]", upload.name)[-1].rsplit(".", 1)[0]).lstrip(" .+-")
    page.workspace.dialog = Import(ticket=ticket, name=naming.unused(page, stem[:90] or "table"))


@command
def submit_table(page: Page, fields: dict[str, str]) -> None:
    draft = page.workspace.dialog
    if not isinstance(draft, Import):
        return
    upload = _upload(draft.ticket)
    draft.name = naming.typed(fields)
    draft.options = _typed_options(fields, draft.options, upload.preview(draft.options))
    if "open" in fields:
        with naming.new_study(page, draft.name) as path:
            save_as_study(upload.load(draft.options), path, {"name": upload.name, **asdict(draft.options)})
        uploads.discard(draft.ticket)
        page.workspace.dialog = None


def _typed_options(fields: dict[str, str], before: ReadOptions, shown: uploads.Preview) -> ReadOptions:
    given = {name: fields.get(name, "").strip() or None for name in _FIELDS}
    header = given.pop("header")
    if header and not re.fullmatch("[0-9]{1,7}", header):
        raise InputError("--header takes the number of the line with the column names, or 0 for none.")
    chosen = {each.name: fields.get(f"type {place}") for place, each in enumerate(shown.samples)}
    types = {name: kind for name, kind in {**before.types, **chosen}.items() if kind}
    return replace(before, header=int(header) if header else None, types=types, **given)


def _upload(ticket: str) -> uploads.Upload:
    if (upload := uploads.find(ticket)) is None:
        raise InputError(_EXPIRED)
    return upload
