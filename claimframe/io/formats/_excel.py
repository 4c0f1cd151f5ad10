"""The sheets of .xlsx, .xlsb, .xls and .ods files."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError, nearest
from claimframe.io.parsing._sheet import Sheet, check_size, column_number, trimmed

MAX_UNPACKED = 2_000_000_000
_ERRORS = {
    "Div0": "#DIV/0!",
    "NA": "#N/A",
    "Name": "#NAME?",
    "Null": "#NULL!",
    "Num": "#NUM!",
    "Ref": "#REF!",
}


def read_sheets(content: bytes, what: str, wanted: Sequence[str] | None) -> list[Sheet]:
    """Return the sheets that are named, or else the visible ones that are not empty."""
    import fastexcel

    try:
        if content.startswith(b"PK"):
            _check_archive(content, what)
        book = fastexcel.read_excel(content)
        known = {name.strip().casefold(): name for name in book.sheet_names}
        for name in wanted or ():
            if name.strip().casefold() not in known:
                raise ClaimframeError(
                    f"{what} has no sheet {name!r}. {nearest(name, book.sheet_names)}"
                )
        names = [known[name.strip().casefold()] for name in wanted] if wanted else book.sheet_names
        sheets = [_read(book, name, what, is_named=bool(wanted)) for name in names]
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
    ) as error:
        reason = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise ClaimframeError(
            f"Cannot read {what} as a workbook: {reason}. It may be damaged, or have a password."
        ) from error
    if not any(sheets) or (wanted and not all(sheets)):
        raise ClaimframeError(
            f"{what} has nothing in {'a sheet that is named' if wanted else 'its visible sheets'}."
        )
    return [sheet for sheet in sheets if sheet]


def _check_archive(content: bytes, what: str) -> None:
    """Refuse, before it is unpacked, a workbook that would not fit in memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if (size := sum(entry.file_size for entry in archive.infolist())) > MAX_UNPACKED:
            raise ClaimframeError(
                f"{what} unpacks to {size:,} bytes, past the limit of {MAX_UNPACKED:,}. Save the "
                "table as Parquet or CSV."
            )
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]*\.xml", name):
                _check_extent(archive, name, what)


def _check_extent(archive: zipfile.ZipFile, name: str, what: str) -> None:
    """The stated extent includes cells that are only formatted, so a vast one is checked."""
    with archive.open(name) as part:
        stated = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
    if stated and column_number(stated[1].decode()) * int(stated[2]) < 10_000_000:
        return
    rows, letters = 1, {b"A"}
    for cell in re.finditer(rb'<c r="([A-Z]+)(\d+)"[^>/]*><[vif]', archive.read(name)):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    check_size(rows, max(column_number(column.decode()) for column in letters), what)


def _read(book: Any, name: str, what: str, *, is_named: bool) -> Sheet | None:
    as_text, as_numbers = (
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)
        for kind in ("string", "float")
    )
    if not as_text.width or not (is_named or as_text.visible == "visible"):
        return None
    batch, errors = as_text.to_arrow_with_errors()
    columns = []
    for at, (text, number) in enumerate(
        zip(pl.DataFrame(batch), as_numbers.to_polars(), strict=True)
    ):
        # A number's text is rounded to nine decimals, so it is written again from the number.
        differs = text.cast(pl.Float64, strict=False).ne(number) | text.str.contains(r"\.\d{9}$")
        columns.append(
            number.cast(pl.String)
            .zip_with((differs & number.is_not_null()).fill_null(False), text)
            .alias(str(at))
        )
    for error in errors.errors if errors else ():  # an error value must not pass for an empty cell
        row, column = error.position
        kind = re.search(r"Error\((\w+)\)", error.detail)
        columns[column].scatter(row, _ERRORS.get(kind[1] if kind else "", "#VALUE!"))
    cells, left = (
        pl.DataFrame(columns).select(trimmed(pl.all())),
        as_text.selected_columns[0].absolute_index + 1,
    )
    return Sheet(f"the sheet {name!r} of {what}", cells, name, 1, left, has_numbers=True)
