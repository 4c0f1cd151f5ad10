"""What may be passed as data, and the options that settle how a file is read."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Protocol, TypeAlias, Union

import polars as pl

from claimframe._core._errors import ClaimframeError, check_choice
from claimframe.io.parsing._clock import check_timezone


class ArrowStream(Protocol):
    """A frame that speaks Arrow: one of pandas, PyArrow, DuckDB and others."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class ArrowDataset(Protocol):
    def to_table(self) -> ArrowStream: ...


class SparkFrame(Protocol):
    def toArrow(self) -> ArrowStream: ...


FilePath: TypeAlias = str | os.PathLike[str]
Frame: TypeAlias = pl.DataFrame | pl.LazyFrame | ArrowStream | ArrowDataset | SparkFrame
# A dict of columns, or of numbers by period; or a list of rows, each a dict or a sequence.
Records: TypeAlias = Mapping[Any, Any] | Sequence[Mapping[str, Any]] | Sequence[Sequence[Any]]
# Whatever may be passed as a table.
Tabular: TypeAlias = Union[Frame, Records, FilePath, Sequence[FilePath], "Source"]
Data: TypeAlias = Any


@dataclass(frozen=True)
class Source:
    """Data together with how to read it, for what the data cannot settle by itself.

    A `Source` goes wherever a frame or a path goes. Whatever is left at `None` is decided from
    the whole column or file.

    Args:
        data: A path, a folder, a glob, or a frame whose dates or numbers are text.
        day_first: Whether 03/04/2021 is the third of April.
        decimal: The decimal mark, `"."` or `","`.
        separator: The character between the fields of a text file.
        encoding: The encoding of a text file, such as `"cp1252"`.
        sheet: The sheet of a workbook; for a wide triangle, perhaps several.
        cells: The table's range, header first, such as `"B4:K14"`, or `"4:"` for all from row 4.
        skip_totals: Leave out rows that are totals of the others.
        storage_options: The keys, region and endpoint of an object store, as Polars takes them.
        header: Whether there is a row of names or of ages. Without one, a long table's columns
            are `"column 1"`, `"column 2"` and so on.
        row_names: Whether each row of a text file starts with a name that the header leaves out,
            as R's `write.table` has it.
        fill_down: The key columns in which a blank stands for the value above it.
        timezone: The zone whose dates count, such as `"Europe/Berlin"`, for times stored in
            another.
        unit: What the amounts are in, such as `"thousands of EUR"`, or `""` for nothing. It is
            shown with the results, and changes no number.

    Examples:
        >>> payments = {"loss": ["03/04/2021"], "paid": ["05/06/2021"], "amount": ["1.234,50"]}
        >>> cf.Triangle.from_transactions(
        ...     cf.Source(payments, day_first=True), origin="loss", valuation="paid",
        ...     values="amount", grain="month",
        ... ).latest().row(0)
        (datetime.date(2021, 4, 1), 3, datetime.date(2021, 6, 30), 1234.5)
    """

    data: Tabular
    _: KW_ONLY
    day_first: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | Sequence[str] | None = None
    cells: str | None = None
    skip_totals: bool = True
    storage_options: Mapping[str, str] | None = field(default=None, repr=False)
    header: bool | None = None
    row_names: bool | None = None
    fill_down: str | Sequence[str] | None = None
    timezone: str | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None:
            check_timezone(self.timezone)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, [".", ","])
        if self.separator == "\\t":  # as typed in a shell
            object.__setattr__(self, "separator", "\t")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise ClaimframeError(f"separator must be one character, not {self.separator!r}.")


def source_of(data: Any, **options: Any) -> Source:
    """Return data as a `Source`, with those of the options that are not None."""
    source = data if isinstance(data, Source) else Source(data)
    given = {name: value for name, value in options.items() if value is not None}
    return replace(source, **given) if given else source
