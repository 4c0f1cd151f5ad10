"""Delimited text files: their separator, and their cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.io.formats._encoding import GZIP, is_plain_utf8, read_text
from claimframe.io.parsing._read_log import remark
from claimframe.io.parsing._sheet import Sheet, corners, sheet_of, trimmed
from claimframe.io.parsing._source import Source
from claimframe.io.parsing._tidy import Scan, find_header, is_datum, tidy, tidy_sheet

SAMPLE_BYTES = 1 << 16
LARGE = 1 << 21  # from here Polars splits the lines, which is faster but less forgiving
_IN_MEMORY = 1 << 28
_SEPARATORS = "\t;|,"


def text_sheet(file: Path, source: Source) -> tuple[Sheet, Source]:
    """Return the file's cells, and the source with its separator filled in."""
    text = read_text(file, source.encoding)
    source = with_separator(text[:SAMPLE_BYTES], source, file.name)
    assert source.separator is not None
    return sheet_of(split(text, source.separator, file.name), repr(file.name)), source


def scan_text(file: Path, source: Source) -> Scan:
    """Return the file's table, with every column as text."""
    with file.open("rb") as handle:
        head = handle.read(SAMPLE_BYTES)
    size = file.stat().st_size * (8 if head.startswith(GZIP) else 1)
    if size < LARGE or (source.cells and corners(source.cells)[::2] != (1, 1 << 30)):
        return tidy_sheet(*text_sheet(file, source))
    content: Path | bytes = file
    if source.encoding or b"\0" in head or re.search(rb"\r[^\n]", head) or not is_plain_utf8(file):
        content = read_text(file, source.encoding).encode()
        head = content[:SAMPLE_BYTES]
    sample = whole_lines(head)
    source = with_separator(sample, source, file.name)
    assert source.separator is not None
    if len(source.separator.encode()) > 1 or f'{source.separator} "' in sample:
        return tidy_sheet(*text_sheet(file, source))
    top = sheet_of(split(sample, source.separator, file.name, whole=False), repr(file.name))
    _, first, _, last = corners(source.cells or "1")
    header, names = find_header(top.within(source.cells), is_given=source.cells is not None)
    header += first - 1
    reader = csv.reader(io.StringIO(sample), delimiter=source.separator)
    for _ in range(header + 1):
        width = len(next(reader))
    try:
        body = pl.scan_csv(
            content,
            separator=source.separator,
            has_header=False,
            skip_lines=reader.line_num - 1,
            skip_rows_after_header=1,
            schema=dict.fromkeys(names[:width], pl.String),
            glob=False,
        ).select(trimmed(pl.all()))
        body = body.head(last - header - 1) if source.cells else body
        return tidy(
            body.collect().lazy() if size < _IN_MEMORY else body,
            header + 2,
            repr(file.name),
            source,
        )
    except pl.exceptions.ComputeError:  # ragged rows or stray quotes, which the other way names
        if size >= _IN_MEMORY:
            raise
        return tidy_sheet(*text_sheet(file, source))


def whole_lines(head: bytes) -> str:
    sample = head.decode("utf-8-sig", errors="ignore").replace("\r\n", "\n")
    return sample.rpartition("\n")[0] or sample


def with_separator(sample: str, source: Source, name: str) -> Source:
    if not sample.strip():
        raise ClaimframeError(f"The file {name!r} is empty.")
    if source.separator is not None:
        return source
    declared = re.match(r'"?sep=(.)"?[^\S\n]*\n', sample, flags=re.IGNORECASE)
    separator = declared[1] if declared else _separator(sample)
    if separator != "," and not declared:
        remark(
            "separator_inferred",
            f"The fields of {name!r} are parted by {separator!r}. separator= sets another.",
        )
    return replace(source, separator=separator)


def split(text: str, separator: str, name: str, *, whole: bool = True) -> list[list[str]]:
    """Return the records. A `sep=` line is an empty one, so that rows keep their numbers."""
    text = re.sub(r'\A"?sep=."?[^\S\n]*\n', "\n", text, flags=re.IGNORECASE)
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", _with_blanks(text))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    records, line = [], 0
    try:
        for record in reader:
            records.append(record)
            # A quote that is never closed would swallow the rows after it.
            if whole and reader.line_num > line + 1 and _swallows(record, separator, text):
                raise csv.Error("a quote is never closed")
            line = reader.line_num
    except csv.Error as error:
        if whole:
            raise ClaimframeError(
                f"Cannot read line {line + 1:,} of {name!r}: {error}. Check its quotes."
            ) from error
    return records


def _with_blanks(text: str) -> str:
    """Write the gaps of a table that is aligned by spaces as empty fields."""
    if '"' in text or "   " not in text:
        return text
    lines = text.split("\n")
    fields = [list(re.finditer(r"[^ ]+", line)) for line in lines]
    numeric = [own for own in fields if len(own) > 1 and is_datum(own[-1][0])]
    full = max(numeric, key=len, default=[])
    starts, ends = ({field.span()[edge]: at for at, field in enumerate(full)} for edge in (0, 1))
    for number, own in enumerate(fields):
        places = [0, *(ends.get(f.end(), starts.get(f.start(), -1)) for f in own[1:])]
        if 1 < len(own) < len(full) and places == sorted(set(places)):
            placed = dict(zip(places, own, strict=True))
            row = (placed[at][0] if at in placed else '""' for at in range(places[-1] + 1))
            lines[number] = " ".join(row)
    return "\n".join(lines)


def _swallows(record: list[str], separator: str, text: str) -> bool:
    last, lines = record[-1], separator.join(record).split("\n")
    if len(record) > 2 and {line.count(separator) for line in lines} == {len(record) - 1}:
        return True  # each line is a whole row, so a stray quote closed the first
    return (
        "\n" in last
        and separator in last
        and text.endswith(last[-200:])
        and text.count('"') % 2 == 1
    )


def _fit(sample: str, separator: str) -> float:
    """Return the share of the lines that a separator cuts into the commonest number of fields."""
    records = [record for record in split(sample, separator, "", whole=False) if any(record)]
    if separator != ",":  # it is hardly ever text, so ragged rows count too
        return sum(len(record) > 1 for record in records) / max(len(records), 1)
    widths = Counter(len(record) for record in records if len(record) > 1)
    return max(widths.values(), default=0) / max(len(records), 1)


def _separator(sample: str) -> str:
    """The comma loses ties, since it is in numbers too."""
    fits = {mark: _fit(sample, mark) for mark in _SEPARATORS}
    best = max(_SEPARATORS[:-1], key=fits.__getitem__)
    if fits[best] >= min(fits[","], 0.7) and fits[best] > 0.3:
        return best
    lines = [line.strip() for line in sample.splitlines() if line.strip()]
    # One column of numbers with commas in them, under a header that has none.
    if (
        "," not in lines[0]
        and all(re.fullmatch(r"[-(]?\d[\d.,]*\)?", line) for line in lines[1:])
        and "," in sample
    ):
        return ";"
    is_spaced = re.search(r"\d  +[-\d]", sample) or (
        " " in lines[0]
        and _fit(sample, " ") > 0.7
        and not re.search(r"\d \d{3}\b(?!\.)[^ ]*$", sample)
    )
    return " " if fits[","] < 0.3 and is_spaced else ","
