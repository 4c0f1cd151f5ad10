"""The sheets of .xlsx, .xlsb, .xls and .ods files."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import ParseError

import polars as pl

from claimframe._core._errors import ClaimframeError, nearest
from claimframe.io.formats._workbook_parts import Archive, Merges, Texts, xls_merges
from claimframe.io.parsing._columns import is_date, is_datum
from claimframe.io.parsing._numbers import POINT_OR_THOUSANDS, number_texts, without_mark
from claimframe.io.parsing._sheet import Sheet, trimmed

_ERRORS = {
    "Div0": "#DIV/0!",
    "NA": "#N/A",
    "Name": "#NAME?",
    "Null": "#NULL!",
    "Num": "#NUM!",
    "Ref": "#REF!",
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, EOFError, RuntimeError, KeyError, ValueError)
_MAY_HAVE_COMMA = rf"{POINT_OR_THOUSANDS}|\d\.\d{{3}}[.,]\d|^\W*\d+,(\d\d?|\d{{4,}})\W*$"


def read_sheets(content: bytes, what: str, wanted: Sequence[str]) -> list[Sheet]:
    """Return the sheets that are named, or else the visible ones that are not empty."""
    import fastexcel

    damage = (fastexcel.FastExcelError, *_DAMAGE)
    try:
        archive = Archive(content, what) if content.startswith(b"PK") else None
        book = fastexcel.read_excel(content if archive is None else archive.for_fastexcel())
        names = [_sheet_named(name, book.sheet_names, what) for name in wanted]
        sheets = []
        for name in names or book.sheet_names:
            sheet = _read(book, name, what, is_named=bool(wanted))
            if sheet is not None:
                sheets.append(_completed(sheet, archive, content))
    except BaseException as error:
        is_panic = type(error).__name__ == "PanicException"  # which fastexcel does not export
        if isinstance(error, ClaimframeError) or not (is_panic or isinstance(error, damage)):
            raise
        reason = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise ClaimframeError(
            f"Cannot read {what} as a workbook: {reason}. It may be damaged, or have a password."
        ) from error
    filled = [sheet for sheet in sheets if sheet.cells.width]
    if not filled or len(filled) < len(names):
        where = "a sheet that is named" if wanted else "its visible sheets"
        raise ClaimframeError(f"{what} has nothing in {where}.")
    return filled


def _sheet_named(name: str, known: Sequence[str], what: str) -> str:
    """Case and outer spaces do not matter, unless they are all that tells two sheets apart."""
    if name in known:
        return name
    alike = [sheet for sheet in known if sheet.strip().casefold() == name.strip().casefold()]
    if len(alike) > 1:
        raise ClaimframeError(f"{what} has the sheets {alike}. Write sheet= exactly as one is.")
    if not alike:
        raise ClaimframeError(f"{what} has no sheet {name!r}. {nearest(name, known)}")
    return alike[0]


def _read(book: Any, name: str, what: str, *, is_named: bool) -> Sheet | None:
    def load(kind: str) -> Any:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

    what = f"the sheet {name!r} of {what}"
    as_text = load("string")
    if not is_named and as_text.visible != "visible":
        return None
    if not as_text.width:
        return Sheet(what, pl.DataFrame(), name, has_numbers=True)
    batch, errors = as_text.to_arrow_with_errors()
    texts = pl.DataFrame(batch)
    columns = [_exact(*pair) for pair in zip(texts, load("float").to_polars(), strict=True)]
    if any(column.str.contains(_MAY_HAVE_COMMA).any() for column in columns):
        # Asked for booleans, fastexcel gives one for each true number, and none for text.
        columns = _told_apart(columns, load("boolean").to_polars())
    for error in errors.errors if errors else ():  # an error value must not pass for an empty cell
        row, column = error.position
        kind = re.search(r"Error\((\w+)\)", error.detail)
        columns[column].scatter(row, _ERRORS.get(kind[1] if kind else "", "#VALUE!"))
    cells = pl.DataFrame([texts.alias(str(at)) for at, texts in enumerate(columns)])
    left = as_text.selected_columns[0].absolute_index + 1
    return Sheet(what, cells.select(trimmed(pl.all())), name, left=left, has_numbers=True)


def _exact(text: pl.Series, number: pl.Series) -> pl.Series:
    """A number's text is rounded to nine decimals, so it is written again from the number."""
    differs = text.cast(pl.Float64, strict=False).ne(number) | text.str.contains(r"\.\d{9}$")
    return number.cast(pl.String).zip_with((differs & number.is_not_null()).fill_null(False), text)


def _told_apart(columns: Sequence[pl.Series], booleans: pl.DataFrame) -> list[pl.Series]:
    """Write the true numbers so that only text can be in doubt about its decimal mark."""
    pairs = list(zip(columns, booleans, strict=True))
    in_doubt = (column.filter(flags.is_null()) for column, flags in pairs)
    may_have_comma = any(texts.str.contains(_MAY_HAVE_COMMA).any() for texts in in_doubt)
    rewritten = (without_mark if may_have_comma else number_texts)(pl.first())
    return [
        column.zip_with(flags.is_null(), column.to_frame().select(rewritten).to_series())
        for column, flags in pairs
    ]


def _completed(sheet: Sheet, archive: Archive | None, content: bytes) -> Sheet:
    """Add what the values alone do not show."""
    if archive is None:
        merges = xls_merges(content, sheet.name)
    else:
        texts, merges = archive.markup(sheet.name)
        sheet = replace(sheet, counts_from_1904=archive.counts_from_1904).with_cells(texts)
    return sheet.with_cells(_merged_labels(sheet, merges))


def _merged_labels(sheet: Sheet, merges: Merges) -> Texts:
    """Repeat a label down its merged cells. An amount is not repeated, since it would add up.

    A number is a label in the leading columns, where a pivot table has its index. Merged cells
    that have no number beside them below the first are a tall heading.
    """
    columns = range(sheet.left, sheet.left + sheet.cells.width)
    tall = [(left, top, bottom) for left, top, bottom in merges if bottom > top and left in columns]
    if not tall:
        return {}
    rows = sheet.cells.rows()
    index_end = min({*columns, columns.stop} - {column for column, _, _ in tall})
    texts = {}
    for column, top, bottom in tall:
        spanned = rows[top - sheet.top : bottom + 1 - sheet.top]
        label = spanned[0][column - sheet.left] if spanned else None
        is_label = column < index_end or is_date(label) or not is_datum(label)
        is_heading = not any(map(is_datum, spanned[0] if spanned else ())) and not is_datum(label)
        for row, cells in enumerate(spanned[1:], top + 1):
            if label and is_label and not is_heading and any(map(is_datum, cells)):
                texts[row, column] = label
    return texts
