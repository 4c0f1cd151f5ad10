"""From a file's bytes to its text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from claimframe._core._errors import ClaimframeError
from claimframe.io.formats._code_pages import guess_code_page
from claimframe.io.formats._packing import read_bytes
from claimframe.io.formats._stores import Place
from claimframe.io.parsing._keys import LOST
from claimframe.io.parsing._read_log import ReadLog

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def is_plain_utf8(file: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with file.open("rb") as handle:
            while block := handle.read(1 << 20):
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def read_text(file: Place, encoding: str | None, log: ReadLog | None = None) -> str:
    """Return the text, with every kind of line end as a line feed.

    With a `log`, a stray byte is no error yet, since it may lie in a column that is never used.
    """
    raw = read_bytes(file)
    name = encoding or _unicode_form(raw)
    if name is None:
        name, doubtful = guess_code_page(raw)
        if log is not None:
            log.doubtful_letters |= doubtful
            finding = f"{file.name!r} is read as {name}."
            log.note("encoding_inferred", finding, "encoding= sets another.")
    is_lenient = log is not None and encoding is None
    try:
        text = raw.decode(name, "replace" if is_lenient else "strict")
    except (UnicodeError, LookupError) as error:
        raise ClaimframeError(
            f"Cannot decode {file.name!r}: {error}. Name its encoding with cf.Source(path, "
            "encoding=...)."
        ) from error
    if log is not None and LOST in text and LOST.encode() not in raw:
        log.doubtful_letters.add(LOST)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        if "\0" in text.partition("\n")[0] or re.search("[\x01-\x08]", text[:4096]):
            raise ClaimframeError(
                f"{file.name!r} is not a CSV, JSON, Parquet or Arrow file, nor a workbook."
            )
        text = text.replace("\0", LOST)
        if log is not None:
            log.doubtful_letters.add(LOST)
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _unicode_form(raw: bytes) -> str | None:
    """Return the form of Unicode that the bytes are in, or None if they are in a code page."""
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    head = raw[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        lenient = raw[: error.start + (1 << 22)].decode(errors="replace")
        intact = len(re.findall(f"[^\0-\x7f{LOST}]", lenient))
        return "utf-8" if intact >= 2 * lenient.count(LOST) else None
    return "utf-8"
