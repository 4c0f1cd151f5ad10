"""Delimited text files: their encoding, their separator and where their header is."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

import polars as pl

from claimframe._errors import ClaimframeError
from claimframe.io._source import Source

_SAMPLE_BYTES = 1 << 16
_SEPARATORS = "\t;|,"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def scan_text(file: Path, source: Source) -> tuple[pl.LazyFrame, Source]:
    """Return the file with every column as text, and the source with its separator filled in.

    A plain UTF-8 file is scanned where it lies. Any other is recoded in memory first.
    """
    with file.open("rb") as handle:
        head = handle.read(_SAMPLE_BYTES)
    content: Path | bytes = file
    if source.encoding or not _is_plain(file, head):
        content = re.sub(r"\r+\n?", "\n", _decode(file, source.encoding)).encode()
        head = content[:_SAMPLE_BYTES]
    sample = head.decode("utf-8-sig", errors="ignore")
    if len(head) == _SAMPLE_BYTES:
        sample = sample.rpartition("\n")[0] or sample
    if not sample.strip():
        raise ClaimframeError(f"The file {file.name!r} is empty.")
    declared = re.match(r'"?sep=(.)"?\s*\n', sample)
    separator = source.separator or (declared[1] if declared else _separator(sample))
    if len(separator.encode()) != 1:
        raise ClaimframeError(f"separator must be one character, not {separator!r}.")
    lines, names = _header(sample, separator, skip=1 if declared else 0)
    frame = pl.scan_csv(
        content,
        separator=separator,
        has_header=False,
        skip_lines=lines - 1,
        skip_rows_after_header=1,
        schema=dict.fromkeys(names, pl.String),
        glob=False,
    )
    frame = frame.select(pl.all().str.strip_chars().replace("", None))
    frame = frame.filter(pl.any_horizontal(pl.all().is_not_null()))
    return frame, replace(source, separator=separator)


def _is_plain(file: Path, head: bytes) -> bool:
    """Whether the file is uncompressed UTF-8 with line ends that Polars knows."""
    if b"\0" in head or re.search(rb"\r[^\n]", head):
        return False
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


def _decode(file: Path, encoding: str | None) -> str:
    raw = file.read_bytes()
    try:
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
        text = raw.decode(encoding or _encoding(raw)).removeprefix("\ufeff")
    except (EOFError, zlib.error) as error:
        raise ClaimframeError(f"The compressed file {file.name!r} is damaged: {error}.") from error
    except (UnicodeError, LookupError) as error:
        raise ClaimframeError(
            f"Cannot decode {file.name!r}: {error}. Name its encoding with "
            "cf.Source(path, encoding=...)."
        ) from error
    if "\0" in text:
        raise ClaimframeError(f"{file.name!r} is not a CSV, Parquet or Arrow IPC file.")
    return text.rstrip("\x1a")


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
        return _code_page(raw)
    return "utf-8"


def _code_page(raw: bytes) -> str:
    """Guess a legacy code page. Western text has lone accents among ASCII letters."""
    words = re.findall(rb"[\x80-\xff]+", raw[: 1 << 22])
    if max(map(len, words), default=0) <= 2 and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(raw).best()
    return best.encoding if best else "cp1252"


def _records(sample: str, separator: str) -> list[tuple[int, list[str]]]:
    """Return each record of the sample with the number of lines up to its end."""
    reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
    try:
        return [(reader.line_num, record) for record in reader]
    except csv.Error:
        return []


def _usual_width(records: list[tuple[int, list[str]]]) -> tuple[int, int]:
    """Return how many records have the commonest number of fields above one, and that number."""
    widths = Counter(len(record) for _, record in records if len(record) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 1))


def _separator(sample: str) -> str:
    """Return the separator that cuts most lines alike. The comma loses ties: it is in numbers."""
    best = max(_SEPARATORS, key=lambda mark: _usual_width(_records(sample, mark))[0])
    lines = _records(sample, best)
    return best if 2 * _usual_width(lines)[0] >= sum(bool(line) for _, line in lines) else ","


def _header(sample: str, separator: str, skip: int) -> tuple[int, list[str]]:
    """Return the line on which the header ends, and its names made distinct.

    The header is the first record that fills more than half of the table; titles come before.
    """
    records = _records(sample, separator)[skip:]
    filled = [sum(bool(cell.strip()) for cell in record) for _, record in records]
    if not any(filled):
        raise ClaimframeError("The file has no header that can be read.")
    first = next(row for row, count in enumerate(filled) if 2 * count > max(filled))
    lines, cells = records[first]
    names: list[str] = []
    for position, cell in enumerate(cells, 1):
        name = cell.strip() or f"column {position}"
        names.append(f"{name} ({position})" if name in names else name)
    return lines, names
