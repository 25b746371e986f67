"""Decodes text files in the encodings that editors and spreadsheets save.

UTF-16 and UTF-32 are recognised by their first bytes. Text that is not valid UTF-8 is tried as Windows-1252.
Case files are read through this module too, so it imports pyarrow only where a table needs it.
"""

import codecs
import mmap
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from optim.errors import InputError

Content = bytes | mmap.mmap

_MMAP_BYTES = 1 << 24
_NOT_TEXT = "it is not text. Save it as CSV, or end its name as its format does."
# Western text has only isolated accents and symbols. Another alphabet, decoded as Windows-1252, gives long
# runs of them.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{4}|[^\0-\x7fÀ-ÿŒœŠšŽž°µ²³€£±·§©®½¼¾¡¿ºª«»–—‘’“”„…‰™\xa0]|[ÂÃ][\x80-¿]")
_NON_ASCII = re.compile(rb"[\x80-\xff]")


def read_text(path: Path) -> str:
    """Returns a small file's text, with newlines as its line endings."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    detected = _detect_wide_encoding(content)
    for encoding in (detected,) if detected else ("utf-8-sig", "cp1252"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")


def read_utf8(path: Path, encoding: str | None, notes: list[str]) -> Content:
    """Returns a table's content as UTF-8, perhaps with a byte-order mark. Adds a note if it has to guess."""
    content = _map_or_read(path)
    if encoding := encoding or _detect_wide_encoding(content[:4]):
        content = _transcode(content[:], encoding)
    elif not _is_utf8(content):
        content = _transcode_cp1252(content[:], notes)
    if content.find(b"\0") >= 0:
        if _is_binary(content):
            raise InputError(_NOT_TEXT)
        content = content[:].replace(b"\0", b"")  # Zero bytes pad fixed-width fields.
    return content[:-1] if content[-1:] == b"\x1a" else content  # DOS ended a file with Ctrl+Z.


def _map_or_read(path: Path) -> Content:
    """Memory-maps a large file, since copying it would take a third as long as parsing it."""
    with path.open("rb") as file:
        if path.stat().st_size > _MMAP_BYTES:
            with suppress(OSError):
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return file.read()


def _detect_wide_encoding(content: bytes) -> str | None:
    """Returns UTF-16 or UTF-32 if a byte-order mark or a leading zero byte shows it."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return None


def _is_binary(content: Content) -> bool:
    start = content[:4096]
    return b"\0" in start and (start.count(0) * 4 > len(start) or bool(re.search(rb"[\x01-\x08]", start)))


def _is_utf8(content: Content) -> bool:
    """Validates the content with Arrow, which makes no copy."""
    import pyarrow as pa

    ends = pa.py_buffer(np.array([0, len(content)], np.int64))
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, ends, pa.py_buffer(content)]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _transcode(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except LookupError:
        raise InputError(f"there is no encoding '{encoding}'. Give --encoding one such as cp1252.") from None
    except ValueError:
        raise InputError(f"it is not {encoding} text. Give its own encoding with --encoding.") from None


def _transcode_cp1252(content: bytes, notes: list[str]) -> bytes:
    text = content.decode("cp1252", "replace")
    match = _NON_ASCII.search(content)
    offset = match.start() if match else 0
    line = content.count(b"\n", 0, offset) + 1
    if _is_binary(content):
        raise InputError(_NOT_TEXT)
    if _NOT_WESTERN.search(text):
        raise InputError(
            f"line {line} is not UTF-8, and its encoding is not marked. Give --encoding, such as cp1252 "
            "(Western), cp1250 (Central European), cp1251 (Cyrillic), cp932 (Japanese) or gbk (Chinese)."
        )
    sample = " ".join(text[max(offset - 8, 0) : offset + 8].split())
    notes.append(f"It is read as Windows Western text ('{sample}', line {line}). If not, give --encoding.")
    return text.encode()
