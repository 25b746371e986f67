"""The pictures and documents of a design: from its model, or named by one of its cells."""

import hashlib
import re
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO

from markupsafe import Markup

from optim.problem.detail import Attachment
from webapp.downloads import PICTURES, offer
from webapp.markup import h
from webapp.page import Page

_DOCUMENTS = (".pdf", ".txt", ".md", ".csv", ".docx", ".xlsx", ".pptx", ".stl", ".step", ".stp", ".obj")
_SECRET = secrets.token_bytes(16)


def render(page: Page, design: Mapping[str, float], from_model: tuple[Attachment, ...]) -> list[Markup]:
    shown, identity = [], [design.get(each.name) for each in page.spec.columns]  # a table may have no id
    files: list[tuple[str, bytes | Path]] = [(each.name, each.content) for each in from_model]
    files += _named_files(page, design)
    for name, source in files:

        def write(stream: IO[bytes], source: bytes | Path = source) -> None:
            if isinstance(source, bytes):
                stream.write(source)
            else:
                with source.open("rb") as file:
                    shutil.copyfileobj(file, stream)

        # The same address at each redraw, so that a picture is not loaded again.
        ticket = hashlib.blake2s(repr((page.study.path, identity, name)).encode(), key=_SECRET).hexdigest()
        address = offer(name, write, ticket)
        picture = name.lower().endswith(PICTURES) and h.img(src=address, alt="")
        shown.append(h.a(picture, name, href=address, download=name, cls="attachment"))
    return shown


def _named_files(page: Page, design: Mapping[str, float]) -> Iterator[tuple[str, Path]]:
    """Only files inside the study's own folder."""
    folder = page.study.path.resolve().parent
    for column in page.spec.columns:
        text = column.show(design[column.name]) if column.kind == "category" else ""
        # Windows contacts the host of \\host\share just to resolve it.
        if text.lower().endswith((*PICTURES, *_DOCUMENTS)) and not re.match(r"[/\\]{2}", text):
            with suppress(OSError, ValueError, RuntimeError):
                path = (folder / text.replace("\\", "/")).resolve()
                if path.is_relative_to(folder) and path.is_file():
                    yield path.name, path
