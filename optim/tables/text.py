"""Reading a text file however an editor or a spreadsheet saved it."""

import codecs
from pathlib import Path

from optim.errors import InputError


def read_text(path: Path) -> str:
    """The file's text, with plain line ends."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    marked = marked_encoding(content)
    for encoding in (marked,) if marked else ("utf-8-sig", "cp1252"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")


def marked_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show it."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return None
