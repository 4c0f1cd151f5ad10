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
from claimframe.io.formats._encoding import is_plain_utf8, read_text
from claimframe.io.formats._packing import is_packed
from claimframe.io.formats._stores import Place, size_of
from claimframe.io.parsing._columns import is_datum
from claimframe.io.parsing._header import counts_rows, find_header, with_row_names
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._scan import Scan
from claimframe.io.parsing._sheet import Sheet, sheet_of, trimmed
from claimframe.io.parsing._source import Source
from claimframe.io.parsing._tidy import tidy, tidy_sheet

SAMPLE_BYTES = 1 << 16
LARGE = 1 << 21  # from here Polars splits the lines, which is faster but less forgiving
_IN_MEMORY = 1 << 28  # from here the rows are not kept, but read again for each query
_USUAL_PACKING = 8  # times smaller
_SEPARATORS = "\t;|,"
_UNEVEN = (pl.exceptions.ComputeError, pl.exceptions.SchemaError)
_NO_FIELD = re.compile(r'("[^"]*")|(?<= )(?= |$)|^(?= )', re.MULTILINE)
_BARE_TIME = re.compile(r'("[^"]*")|\d{4}-\d\d-\d\d \d\d:\d\d:[\d.]+')


def text_sheet(file: Place, source: Source, log: ReadLog) -> Sheet:
    text = read_text(file, source.encoding, log)
    source = with_separator(text[:SAMPLE_BYTES], source, file.name, log)
    return _sheet(text, source, file.name, log, whole=True)


def scan_text(file: Place, source: Source, log: ReadLog) -> Scan:
    """Return the file's table, with every column as text.

    Polars splits a large file's lines, and Python a small one's. The same rules then apply.
    """
    size = size_of(file) * (_USUAL_PACKING if is_packed(file) else 1)
    if size >= LARGE:
        try:
            if scan := _scan_large(file, source, log, is_kept=size < _IN_MEMORY):
                return scan
        except _UNEVEN:  # ragged rows or stray quotes, which `split` names
            if size >= _IN_MEMORY:
                raise
    return tidy_sheet(text_sheet(file, source, log), log)


def _sheet(text: str, source: Source, name: str, log: ReadLog, *, whole: bool) -> Sheet:
    records = split(text, source.separator or ",", name, whole=whole)
    records = with_row_names(records, text[:SAMPLE_BYTES], source, name, log)
    return sheet_of(records, repr(name), source)


def _scan_large(file: Place, source: Source, log: ReadLog, *, is_kept: bool) -> Scan | None:
    """Have Polars split the rows below the header, unless it would differ from `split`."""
    content, sample = _as_utf8(file, source, log)
    source = with_separator(sample, source, file.name, log)
    separator = source.separator or ","
    needs_respacing = separator == " " and _with_single_spaces(sample) != sample
    if len(separator.encode()) > 1 or f'{separator} "' in sample or needs_respacing:
        return None
    top = _sheet(sample, source, file.name, log, whole=False)
    header = find_header(top.in_range())
    above = top.in_range().top - 1 + header.start
    reader = csv.reader(io.StringIO(sample), delimiter=separator)
    for _ in range(above):
        next(reader)
    body = pl.scan_csv(
        content,
        separator=separator,
        has_header=False,
        skip_lines=reader.line_num,
        schema=dict.fromkeys(top.cells.columns, pl.String),
        glob=False,
    ).select(trimmed(pl.all()))
    if is_kept or source.cells:
        cells = pl.concat([top.cells.head(above), body.collect()])
        if _has_swallowed_rows(cells, separator):
            return None
        return tidy_sheet(replace(top, cells=cells), log)
    names = dict(zip(top.cells.columns, header.names, strict=True))
    return tidy(body.rename(names), header, top, log)


def _as_utf8(file: Place, source: Source, log: ReadLog) -> tuple[Path | bytes, str]:
    """Return the file, or its text if Polars cannot read it as it is; and its first lines."""
    if isinstance(file, Path) and not source.encoding and not is_packed(file):
        with file.open("rb") as handle:
            head = handle.read(SAMPLE_BYTES)
        if not re.search(rb"\0|\r[^\n]", head) and is_plain_utf8(file):
            return file, whole_lines(head)
    content = read_text(file, source.encoding, log).encode()
    return content, whole_lines(content[:SAMPLE_BYTES])


def _has_swallowed_rows(cells: pl.DataFrame, separator: str) -> bool:
    """Whether a cell holds a line end and a separator, as it does after a stray quote."""
    has_end, has_mark = (pl.all().str.contains(sign, literal=True) for sign in ("\n", separator))
    return any(cells.select((has_end & has_mark).any()).row(0))


def whole_lines(head: bytes) -> str:
    sample = head.decode("utf-8-sig", errors="ignore").replace("\r\n", "\n")
    return sample.rpartition("\n")[0] or sample


def with_separator(sample: str, source: Source, name: str, log: ReadLog) -> Source:
    if not sample.strip():
        raise ClaimframeError(f"The file {name!r} is empty.")
    if source.separator is not None:
        return source
    declared = re.match(r'"?sep=(.)"?[^\S\n]*\n', sample, flags=re.IGNORECASE)
    separator = declared[1] if declared else _separator(sample)
    if separator != "," and not declared:
        finding = f"The fields of {name!r} are separated by {separator!r}."
        log.note("separator_inferred", finding, "separator= sets another.")
    return replace(source, separator=separator)


def split(text: str, separator: str, name: str, *, whole: bool = True) -> list[list[str]]:
    """Return the records. A `sep=` line is an empty one, so that rows keep their numbers."""
    text = re.sub(r'\A"?sep=."?[^\S\n]*\n', "\n", text, flags=re.IGNORECASE)
    if separator == " ":
        text = _with_single_spaces(text)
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


def _with_single_spaces(text: str) -> str:
    """Return a table that is separated by spaces, with its empty fields written out."""
    text = text.removeprefix("# ")  # as NumPy marks a header
    if text.startswith('"'):  # R quotes its text, but not its times
        text = _BARE_TIME.sub(lambda found: found[1] or f'"{found[0]}"', text)
    if re.search(r"  | \n|\n ", text) and _are_fields_even(text):
        return _NO_FIELD.sub(lambda found: found[1] or '""', text)
    return re.sub(r"(?m)^ +| +$", "", _with_blanks(text))


def _are_fields_even(text: str) -> bool:
    """Whether every space separates two fields, as where R writes nothing for a missing value."""
    header, *rows = re.sub(r'"[^"]*"', "x", text).strip("\n").split("\n")
    widths = {row.count(" ") - header.count(" ") for row in rows if row != header}
    is_aligned = text[0] != '"' and all("" in row.split(" ") for row in rows)
    return "" not in header.split(" ") and not is_aligned and widths in ({0}, {1})


def _with_blanks(text: str) -> str:
    """Write the gaps of a table that is aligned by spaces as empty fields."""
    if '"' in text or "   " not in text[:SAMPLE_BYTES]:
        return text
    lines = text.split("\n")
    fields = [list(re.finditer(r"[^ ]+", line)) for line in lines]
    numeric = [words for words in fields if len(words) > 1 and is_datum(words[-1][0])]
    full = max(numeric, key=len, default=[])
    starts = {field.start(): at for at, field in enumerate(full)}
    ends = {field.end(): at for at, field in enumerate(full)}
    for number, words in enumerate(fields):
        places = [ends.get(field.end(), starts.get(field.start(), -1)) for field in words]
        if places and (places[0] < 0 or len(full) - len(words) != 1):
            places[0] = 0  # only a header, which is one field short, starts further right
        if 1 < len(words) < len(full) and places == sorted(set(places)):
            placed = dict(zip(places, words, strict=True))
            row = (placed[at][0] if at in placed else '""' for at in range(places[-1] + 1))
            lines[number] = " ".join(row)
    return "\n".join(lines)


def _swallows(record: list[str], separator: str, text: str) -> bool:
    """Whether a record of several lines comes from a stray quote."""
    last, lines = record[-1], separator.join(record).split("\n")
    if len(record) > 2 and {line.count(separator) for line in lines} == {len(record) - 1}:
        return True  # each line is a whole row, so a stray quote closed the first
    runs_to_end = "\n" in last and separator in last and text.endswith(last[-200:])
    return runs_to_end and text.count('"') % 2 == 1


def _fit(sample: str, separator: str) -> float:
    """Return the share of the lines that a separator cuts into the commonest number of fields."""
    records = [record for record in split(sample, separator, "", whole=False) if any(record)]
    if separator != ",":  # it is hardly ever text, so ragged rows count too
        return sum(len(record) > 1 for record in records) / max(len(records), 1)
    widths = Counter(len(record) for record in records if len(record) > 1)
    return max(widths.values(), default=0) / max(len(records), 1)


def _separator(sample: str) -> str:
    """Return the separator that fits best. The comma loses ties, since numbers have it too."""
    fits = {mark: _fit(sample, mark) for mark in _SEPARATORS}
    best = max(_SEPARATORS[:-1], key=fits.__getitem__)
    if fits[best] >= min(fits[","], 0.7) and fits[best] > 0.3:
        return best
    lines = [line.strip() for line in sample.splitlines() if line.strip()]
    are_numbers = all(re.fullmatch(r"[-(]?\d[\d.,]*\)?", line) for line in lines[1:])
    is_one_column = "," not in lines[0] and "," in sample and are_numbers  # the commas are in them
    if is_one_column and not counts_rows([line.partition(",")[0] for line in lines[1:]]):
        return ";"
    names = [line.partition(" ")[0].strip('"') for line in lines if line != lines[0]]
    if " " not in lines[0] and counts_rows(names) and " " in lines[1]:
        return " "  # one column, and R's names of its rows
    is_spaced = re.search(r"\d  +[-\d]", sample) or (
        " " in lines[0]
        and _fit(sample, " ") > 0.7
        and not re.search(r"\d \d{3}\b(?!\.)[^ ]*$", sample)
    )
    return " " if fits[","] < 0.3 and is_spaced else ","
