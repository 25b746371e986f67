"""Opening another study, and making a new one from a case that is edited in a form."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

from markupsafe import Markup

from optim.errors import InputError
from optim.study import Study
from optim.tables.options import ENDINGS
from webapp import widgets as w
from webapp.catalog import Setting
from webapp.commands import command, do, in_field
from webapp.downloads import offer
from webapp.folder import studies_beside
from webapp.markup import fragment, h
from webapp.page import Page
from webapp.panels import naming, promoting
from webapp.workspace import Draft

_SHORT_VALUE = 14
_MOST_FIELDS = 60
_MOST_UNUSED = 4


def listing(page: Page) -> Markup:
    def choice(title: str, summary: str, case: str | None) -> Markup:
        return w.button(
            (h.strong(title), h.small(summary)), do(draft_study, case=case), cls="choice", title=summary
        )

    return h.div(
        h.div(
            h.h4("New, from a table"),
            h.label(
                h.strong("Upload a table…"),
                h.small("CSV, TSV, text, XLSX, Parquet or JSON. You can also drop a file on the page."),
                h.input(type="file", accept=",".join(ENDINGS), aria_label="Upload a table"),
                cls="choice",
            ),
            h.h4("Open"),
            h.div((_link(page, path) for path in studies_beside(page.study.path)), cls="listed"),
        ),
        h.div(
            h.h4("New, from a case"),
            not page.spec.is_table
            and choice("This study's case", "Change its settings, and keep this study as it is.", None),
            w.text_input("Find a case", placeholder="Find a built-in case", data_filters="cases"),
            h.div(
                (choice(name, summary, name) for name, summary in page.explorer.catalog.cases().items()),
                id="cases",
                cls="listed",
            ),
        ),
        cls="two-columns",
    )


def _link(page: Page, path: Path) -> Markup:
    try:
        with Study(path) as study:
            changed = datetime.fromtimestamp(path.stat().st_mtime)
            summary = f"{w.counted(study.size, 'design')}, {changed:%Y-%m-%d %H:%M}"
    except InputError as error:
        return h.div(h.strong(path.stem), h.small(str(error)), cls="choice")
    is_this = path == page.study.path
    return h.a(
        h.strong(path.stem),
        h.small(summary + " (open here)" * is_this),
        href=naming.address(path),
        cls="choice",
    )


def case_form(page: Page, draft: Draft) -> Markup:
    if draft.as_text:
        editor = h.textarea(draft.text, name="text", aria_label="Case", rows=24, spellcheck="false")
    else:
        editor = _form_of(page.explorer.catalog.settings(draft.text))
    switch = w.submit("Edit as a form" if draft.as_text else "Edit as text", name="switch")
    save = w.submit("Save the case", name="save", title="Download it as a TOML file")
    footer = h.footer(naming.field(draft.name), w.submit("Create and sample", primary=True), switch, save)
    return fragment(draft.origin and promoting.preface(draft.origin), w.form(do(submit_case), editor, footer))


def _form_of(settings: Sequence[Setting]) -> Markup:
    """A long form folds away the groups in which the case gives nothing, and other unused fields."""
    groups: dict[str, list[Setting]] = {}
    for each in settings:
        groups.setdefault(each.group, []).append(each)
    unused = {
        title: groups.pop(title)
        for title, group in list(groups.items())
        if len(settings) > _MOST_FIELDS and not any(each.is_given for each in group)
    }
    listed = dict.fromkeys(each.key.rpartition(".")[2] for each in settings if each.takes_list)
    return fragment(
        w.note(
            "Give a range such as [1000, 4000] for any number, to make it an input of the study.",
            bool(listed) and f" A list such as [one, another] does the same for {', '.join(listed)}.",
        ),
        _fieldsets(groups, folds=len(settings) > _MOST_FIELDS),
        bool(unused) and w.section("More settings", _fieldsets(unused), aside=", ".join(list(unused)[:4])),
    )


def _fieldsets(groups: Mapping[str, Sequence[Setting]], folds: bool = False) -> Markup:
    fieldsets = (
        h.fieldset(
            h.legend(title),
            _folded(group) if folds else map(_field, group),
            cls=title == "Inputs" and "whole",
        )
        for title, group in groups.items()
    )
    return h.div(fieldsets, cls="settings")


def _folded(group: Sequence[Setting]) -> Markup:
    unused = [each for each in group if not each.is_given]
    if len(unused) <= _MOST_UNUSED or group[0].group == "Inputs":
        return fragment(map(_field, group))
    names = ", ".join(each.title for each in unused)
    more = h.details(h.summary(f"{len(unused)} more", title=names), h.div(map(_field, unused)), cls="unused")
    return fragment([_field(each) for each in group if each.is_given], more)


def _field(setting: Setting) -> Markup:
    is_menu = bool(setting.choices) and not setting.takes_list
    if is_menu:
        choices = {each: each for each in (*setting.choices, setting.value)}  # or the first would be sent
        control = w.select(setting.key, choices, setting.value, None, name=setting.key)
    else:
        list_id = f"choices-{setting.key}" if setting.choices else None
        control = fragment(
            w.text_input(
                setting.key, setting.value, name=setting.key, placeholder=setting.placeholder, list=list_id
            ),
            list_id and h.datalist((h.option(value=each) for each in setting.choices if each), id=list_id),
        )
    is_long = setting.group != "Inputs" and not is_menu and len(setting.value) > _SHORT_VALUE
    label = f"{setting.title} ({setting.unit})" if setting.unit else setting.title
    return w.field(label, control, title=f"{setting.key}: {setting.description}", data_long=is_long)


@command
def draft_study(page: Page, case: str | None) -> None:
    stem = case or page.study.path.stem
    text = page.explorer.catalog.case_text(case) if case else page.explorer.catalog.case_of(page.study)
    page.workspace.dialog = Draft(name=naming.unused(page, stem), text=text)


@command
def submit_case(page: Page, fields: dict[str, str]) -> None:
    draft, catalog = page.workspace.dialog, page.explorer.catalog
    if not isinstance(draft, Draft):
        return
    draft.name = naming.typed(fields)
    if draft.as_text:
        with in_field("text"):
            draft.text = catalog.edited(fields["text"], {})
    else:
        draft.text = catalog.edited(draft.text, fields)
    if "switch" in fields:
        draft.as_text = not draft.as_text
        return
    if "save" in fields:
        content = draft.text.encode()
        page.effects["download"] = offer(f"{draft.name or 'case'}.toml", lambda stream: stream.write(content))
        return
    with naming.new_study(page, draft.name) as path:
        catalog.create(path, draft.text)
