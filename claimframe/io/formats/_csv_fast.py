"""One typed pass over a large text file whose first and last lines are clean.

The pass makes no decision of its own. It applies only where those lines leave the careful reader
none to make, and it fails on any row between them that would give it one. `read_table` then reads
the file with care.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple, TypeAlias

import polars as pl

from claimframe._core._units import stated_unit
from claimframe.io.formats import _csv
from claimframe.io.formats._csv import split, whole_lines, with_separator
from claimframe.io.formats._packing import is_packed
from claimframe.io.formats._stores import ends_of
from claimframe.io.parsing._columns import Columns, is_datum
from claimframe.io.parsing._dates import FIRST_YEAR
from claimframe.io.parsing._decimal_mark import decimal_comma
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._scan import Scan
from claimframe.io.parsing._sheet import sheet_of, trimmed
from claimframe.io.parsing._source import Source
from claimframe.io.parsing._totals import SAYS_TOTAL, may_have_totals

_SAMPLE_BYTES = 1 << 14
_WHOLE = r"^-?[0-9]+$"
_POINT = r"^-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?$"
_COMMA = r"^-?([0-9]+|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]+)?$"
_NOT_THOUSANDS = r"([0-9]{1,2}|[0-9]{4,})$"  # after a mark, these digits can only be decimals
_SAYS_TOTAL = SAYS_TOTAL.replace("^", r"^\s*")  # in text that still has its outer spaces

# The type that Polars parses a column as, and the expression that then gives its values.
_Column: TypeAlias = tuple[type[pl.DataType], pl.Expr]


class Plan(NamedTuple):
    """The columns that hold amounts, those that hold dates, and whether all will be read."""

    numbers: Collection[object]
    dates: Collection[object]
    takes_all: bool = False


def scan_fast(file: Path, source: Source, plan: Plan, log: ReadLog) -> Scan | None:
    """Return the typed pass, or None if the file needs care."""
    is_steered = source.cells or source.encoding or source.header is False or source.fill_down
    if is_steered or file.stat().st_size < _csv.LARGE or is_packed(file):
        return None
    found = ReadLog()
    sample = _clean_ends(file, source, found)
    if sample is None:
        return None
    source, ends = sample
    if any(name not in ends for name in [*plan.numbers, *plan.dates] if isinstance(name, str)):
        return None
    schema, values = {}, {}
    for texts in ends:
        name = texts.name
        column = _amounts(texts, source, found) if name in plan.numbers else _other(texts, plan)
        if column is None:
            return None
        schema[name], values[name] = column
    frame = pl.scan_csv(file, separator=source.separator or ",", schema=schema, glob=False)
    # Any other row fails the query, since -1 is not an unsigned number.
    frame = frame.filter((_is_data_row(schema, plan).cast(pl.Int8) - 1).cast(pl.UInt8) == 0)
    for code in found.remarks:
        log.add(code)
    units = {name: unit for name in schema if (unit := stated_unit([name]))}
    frame = frame.select(value.alias(name) for name, value in values.items())
    return Scan(frame, source, untyped=True, is_fast=True, first_row=2, column_units=units)


def _clean_ends(file: Path, source: Source, log: ReadLog) -> tuple[Source, pl.DataFrame] | None:
    """Return the first and the last rows, if they are a plain table without totals."""
    start, end = ends_of(file, _SAMPLE_BYTES)
    end = end.partition(b"\n")[2]
    texts = [whole_lines(start), whole_lines(end.rstrip(b"\r\n") + b"\n")]
    if any(re.search(r'[\0\r]|[,;|\t] "', text) for text in texts):
        return None
    source = with_separator(texts[0], source, file.name, log)
    separator = source.separator or ","
    if separator == " " or len(separator.encode()) > 1:
        return None
    (names, *first), last = (split(text, separator, file.name, whole=False) for text in texts)
    if not first or not _are_names(names) or {len(row) for row in first + last} != {len(names)}:
        return None
    head, tail = (sheet_of(rows, "", source).cells for rows in (first, last))
    head.columns = tail.columns = names
    if may_have_totals(head, tail, Columns.of(head)):
        return None
    return source, pl.concat([head, tail])


def _are_names(cells: Sequence[str]) -> bool:
    are_plain = all(cell and cell == " ".join(cell.split()) and cell[0] != "#" for cell in cells)
    return are_plain and len(set(cells)) == len(cells) and not any(map(is_datum, cells))


def _amounts(texts: pl.Series, source: Source, log: ReadLog) -> _Column | None:
    """Parse amounts by a mark that the sample proves, or as whole numbers, which need none."""
    column = pl.col(texts.name)
    mark = source.decimal or ("." if source.separator == "," else None)
    has_point, has_comma = (texts.str.contains(rf"\{sign}{_NOT_THOUSANDS}").any() for sign in ".,")
    if texts.str.contains(_POINT).all() and (mark == "." or (mark is None and has_point)):
        return pl.Float64, column
    if texts.str.contains(_WHOLE).all():
        return pl.Int64, column.cast(pl.Float64)
    if texts.str.contains(_COMMA).all() and source.decimal != "." and has_comma:
        if source.decimal is None:
            log.add(decimal_comma(texts.name))
        plain = column.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
        return pl.String, _only_if(column.str.contains(_COMMA), plain).cast(pl.Float64)
    return None


def _other(texts: pl.Series, plan: Plan) -> _Column:
    column = pl.col(texts.name)
    if texts.name in plan.dates and texts.str.contains(r"^\d{4}-\d\d-\d\d$").all():
        return pl.Date, column
    if texts.count() and texts.str.contains(r"^(0|[1-9][0-9]{0,8})$").all():
        # Such a key is a number, unless one is like 007.
        return pl.String, _only_if((column >= "1") | (column == "0"), column).cast(pl.Int64)
    return pl.String, trimmed(column)


def _is_data_row(schema: dict[str, type[pl.DataType]], plan: Plan) -> pl.Expr:
    """Whether a row is one that the careful reader would keep without a second look."""
    dates = [name for name in schema if name in plan.dates]
    texts = [pl.col(name) for name, dtype in schema.items() if dtype == pl.String]
    # Unless every field is parsed, a row with one too many would pass.
    holds = [pl.any_horizontal(pl.all().is_not_null())]
    for name in dates:
        is_parsed = schema[name] == pl.Date
        holds.append(
            pl.col(name) >= date(FIRST_YEAR, 1, 1)
            if is_parsed
            else pl.col(name).str.contains("^.{0,12}[0-9]")
        )
    if not dates:
        holds += [pl.col(name).is_not_null() for name in schema if name in plan.numbers]
    labels = [pl.coalesce(texts)] if dates and texts else texts
    holds += [~label.str.contains(_SAYS_TOTAL).fill_null(False) for label in labels]
    return pl.all_horizontal(holds).fill_null(False)


def _only_if(holds: pl.Expr, text: pl.Expr) -> pl.Expr:
    """The text where the condition holds, and elsewhere one that no cast accepts."""
    return pl.when(holds.fill_null(True)).then(text).otherwise(pl.lit("?"))
