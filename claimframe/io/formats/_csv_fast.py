"""One typed pass over a large text file whose first and last lines are clean.

Anything untidy in between makes the pass fail, and `read_table` then reads the file with care.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from claimframe.io.formats._csv import LARGE, split, whole_lines, with_separator
from claimframe.io.parsing._decimal_mark import decimal_comma
from claimframe.io.parsing._read_log import default_log
from claimframe.io.parsing._sheet import trimmed
from claimframe.io.parsing._source import Source
from claimframe.io.parsing._tidy import Scan, is_datum
from claimframe.io.parsing._totals import PART_TOTAL, TOTAL

_SAMPLE_BYTES = 1 << 13
_POINT = r"-?\d+(\.\d*)?([eE][-+]?\d+)?|"
_COMMA = r"^-?([0-9]+|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]+)?$"


class Plan(NamedTuple):
    """The columns that hold amounts, those that hold dates, and whether all will be read."""

    numbers: Collection[object]
    dates: Collection[object]
    takes_all: bool = False


def scan_fast(file: Path, source: Source, plan: Plan) -> Scan | None:
    if source.cells or source.encoding or file.stat().st_size < LARGE:
        return None
    with file.open("rb") as handle:
        head = handle.read(_SAMPLE_BYTES)
        handle.seek(-_SAMPLE_BYTES // 4, 2)
        end = handle.read().partition(b"\n")[2]
    sample = whole_lines(head) + "\n" + whole_lines(end.rstrip() + b"\n")
    if re.search(r"[\0\r]", sample):
        return None
    separator = with_separator(sample, source, file.name).separator or ","
    names, *rows = split(sample, separator, file.name, whole=False)
    is_clean = all(name and name == name.strip() and not is_datum(name) for name in names)
    if (
        not is_clean
        or len(set(names)) < len(names)
        or not rows
        or {len(row) for row in rows} != {len(names)}
    ):
        return None
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    if not rows[-1][0] or any(
        re.search(PART_TOTAL, cell) or re.search(TOTAL, cell)
        for cell in {c for row in rows for c in row if not c[:1].isdigit() or not c[-1].isdigit()}
    ):
        return None

    def all_match(name: str, pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in columns[name])

    schema: dict[str, type[pl.DataType]] = dict.fromkeys(names, pl.String)
    with_commas = []
    for name in (name for name in names if name in plan.numbers):
        shown = " ".join(columns[name]) + " "
        if (
            source.decimal != ","
            and all_match(name, _POINT)
            and (separator != ";" or re.search(r"\.(\d\d?|\d{4,}) ", shown))
        ):
            schema[name] = pl.Float64
        elif (
            source.decimal != "."
            and all_match(name, f"{_COMMA}|")
            and re.search(r",(\d\d?|\d{4,}) ", shown)
        ):
            with_commas.append(name)
        else:
            return None
    schema |= {n: pl.Date for n in names if n in plan.dates and all_match(n, r"\d{4}-\d\d-\d\d")}
    if len(separator.encode()) > 1 or any(
        name not in names for name in [*plan.numbers, *plan.dates] if isinstance(name, str)
    ):
        return None
    frame = pl.scan_csv(file, separator=separator, schema=schema, glob=False)
    if not plan.takes_all:  # unless every field is parsed, a row with one too many would pass
        frame = frame.filter(pl.any_horizontal(pl.all().is_not_null()))
    for name in (n for n in names if schema[n] == pl.String and n not in with_commas):
        if all_match(name, r"0|[1-9]\d{0,8}"):  # such a key is a number, unless one is like 007
            text = pl.col(name)
            frame = frame.with_columns(_only_if((text >= "1") | (text == "0"), text).cast(pl.Int64))
        else:
            frame = frame.with_columns(trimmed(pl.col(name)))
    for name in (name for name in names if name in plan.dates and schema[name] == pl.Date):
        frame = frame.filter(_only_if(pl.col(name).is_not_null(), pl.lit("1")).cast(pl.Int8) == 1)
    for name in with_commas:
        default_log().add(decimal_comma(name))
        text = pl.col(name)
        plain = text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
        frame = frame.with_columns(_only_if(text.str.contains(_COMMA), plain).cast(pl.Float64))
    return Scan(frame, replace(source, separator=separator), untyped=True, is_fast=True)


def _only_if(holds: pl.Expr, text: pl.Expr) -> pl.Expr:
    """The text where the condition holds, and elsewhere one that no cast accepts."""
    return pl.when(holds.fill_null(True)).then(text).otherwise(pl.lit("?"))
