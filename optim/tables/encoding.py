"""Reading a text file however an editor or a spreadsheet saved it."""

import codecs
import mmap
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from optim.errors import InputError


def read_text(path: Path) -> str:
    """The file's text, with plain line ends."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    marked = _detect_wide_encoding(content)
    for encoding in (marked,) if marked else ("utf-8-sig", "cp1252"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")


def _detect_wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show it."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return None


# JOINED A table's text as UTF-8, whatever it was saved in.

Content = bytes | mmap.mmap

_MMAP_BYTES = 1 << 24
_NOT_TEXT = "it is not text. Save it as CSV, or end its name as its format does."
# Western text has an accent or a sign here and there. Other alphabets, read as Western, have long runs.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{4}|[^\0-\x7fÀ-ÿŒœŠšŽž°µ²³€£±·§©®½¼¾¡¿ºª«»–—‘’“”„…‰™\xa0]|[ÂÃ][\x80-¿]")
_NON_ASCII = re.compile(rb"[\x80-\xff]")


def read_utf8(path: Path, encoding: str | None, notes: list[str]) -> Content:
    """It may still start with a byte-order mark."""
    content = _map_or_read(path)
    if encoding := encoding or _detect_wide_encoding(content[:4]):
        content = _transcode(content[:], encoding)
    elif not _is_utf8(content):
        content = _transcode_cp1252(content[:], notes)
    if content.find(b"\0") >= 0:
        if _is_binary(content):
            raise InputError(_NOT_TEXT)
        content = content[:].replace(b"\0", b"")  # the padding of fixed-width fields
    return content[:-1] if content[-1:] == b"\x1a" else content  # how DOS ended a file


def _map_or_read(path: Path) -> Content:
    """A copy of a large file would take a third as long as splitting it."""
    with path.open("rb") as file:
        if path.stat().st_size > _MMAP_BYTES:
            with suppress(OSError):
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return file.read()


def _is_binary(content: Content) -> bool:
    start = content[:4096]
    return b"\0" in start and (start.count(0) * 4 > len(start) or bool(re.search(rb"[\x01-\x08]", start)))


def _is_utf8(content: Content) -> bool:
    """Arrow checks it without a copy."""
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
    found = _NON_ASCII.search(content)
    at = found.start() if found else 0
    line = content.count(b"\n", 0, at) + 1
    if _is_binary(content):
        raise InputError(_NOT_TEXT)
    if _NOT_WESTERN.search(text):
        raise InputError(
            f"line {line} is not UTF-8, and its encoding is not marked. Give --encoding, such as cp1252 "
            "(Western), cp1250 (Central European), cp1251 (Cyrillic), cp932 (Japanese) or gbk (Chinese)."
        )
    sample = " ".join(text[max(at - 8, 0) : at + 8].split())
    notes.append(f"It is read as Windows Western text ('{sample}', line {line}). If not, give --encoding.")
    return text.encode()
