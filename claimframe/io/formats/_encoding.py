"""From a file's bytes to its text."""

from __future__ import annotations

import codecs
import gzip
import re
import zlib
from pathlib import Path

from claimframe._core._errors import ClaimframeError
from claimframe.io.formats._excel import MAX_UNPACKED
from claimframe.io.parsing._read_log import remark

GZIP = b"\x1f\x8b"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(file: Path, size: int = -1) -> bytes:
    """Return the file's bytes, or its first so many, unpacked if it is gzipped."""
    with file.open("rb") as handle:
        is_packed = handle.read(2) == GZIP
        handle.seek(0)
        if not is_packed:
            return handle.read(size)
        blocks, left, unpacking = (
            [],
            MAX_UNPACKED + 1 if size < 0 else size,
            gzip.GzipFile(fileobj=handle),
        )
        try:
            while left and (block := unpacking.read(min(left, 1 << 24))):
                blocks.append(block)
                left -= len(block)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ClaimframeError(
                f"The compressed file {file.name!r} is damaged: {error}."
            ) from error
    if size < 0 and not left:
        raise ClaimframeError(
            f"{file.name!r} unpacks to over {MAX_UNPACKED:,} bytes. Unpack it first."
        )
    return b"".join(blocks)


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


def read_text(file: Path, encoding: str | None) -> str:
    """Return the text, with every kind of line end as a line feed."""
    raw = read_bytes(file)
    try:
        name = encoding or _encoding(raw)
        text = raw.decode(name).lstrip("\ufeff")
    except (UnicodeError, LookupError) as error:
        raise ClaimframeError(
            f"Cannot decode {file.name!r}: {error}. Name its encoding with cf.Source(path, "
            "encoding=...)."
        ) from error
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise ClaimframeError(
            f"{file.name!r} is not a CSV, JSON, Parquet or Arrow file, nor a workbook."
        )
    if encoding is None and not name.startswith("utf"):
        remark("encoding_inferred", f"{file.name!r} is read as {name}. encoding= sets another.")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    head = raw[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode()
    except UnicodeDecodeError:
        # Text that is UTF-8 but for a stray byte is refused, not garbled.
        lenient = raw[: 1 << 22].decode(errors="replace")
        intact = len(re.findall("[^\0-\x7f\ufffd]", lenient))
        return "utf-8" if intact >= 2 * lenient.count("\ufffd") else _code_page(raw)
    return "utf-8"


def _code_page(raw: bytes) -> str:
    """Guess a legacy code page. Western text has lone accents among ASCII letters."""
    words = re.findall(rb"[\x80-\xff]+", raw[: 1 << 22])
    if max(map(len, words), default=0) <= 2 and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(raw).best()
    return best.encoding if best else "cp1252"
