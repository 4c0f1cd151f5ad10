"""The one way in: any data becomes a lazy table whose columns are read by their role."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, TypeVar

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError, counted, nearest
from claimframe._core._segments import column_named, describe, names_of, plain_name
from claimframe.io.formats._csv import text_sheet
from claimframe.io.formats._csv_fast import Plan
from claimframe.io.formats._files import find_files, kind_of, scan_files, workbook_sheets
from claimframe.io.formats._frames import from_foreign
from claimframe.io.formats._spark import fetched, is_spark
from claimframe.io.parsing._decimal_mark import TextColumn
from claimframe.io.parsing._numbers import is_blank
from claimframe.io.parsing._read_log import ReadLog, default_log
from claimframe.io.parsing._sheet import Sheet, frame_sheet, sheet_of
from claimframe.io.parsing._source import Source, Tabular
from claimframe.io.parsing._tidy import Scan, file_row

Result = TypeVar("Result")

_ROW = "\0row"


@dataclass(frozen=True, eq=False)
class Table:
    """A user's table. `what` names it in messages; `untyped` says that it came as plain text."""

    frame: pl.LazyFrame
    schema: pl.Schema
    source: Source
    what: str
    untyped: bool = False
    has_numbers: bool = False  # its text was partly numbers, and so has a decimal point
    scan: Scan | None = None
    rows: pl.DataFrame | None = None  # once it is loaded
    log: ReadLog = field(default_factory=default_log)

    def find(self, name: str) -> str | None:
        """Return the column of this name, regardless of case and stray spaces, if there is one."""
        if name in self.schema:
            return name
        alike = [column for column in self.schema if plain_name(column) == plain_name(name)]
        return alike[0] if len(alike) == 1 else None

    def column(self, name: str, role: str | None = None) -> str:
        """Return the column of this name, or raise and suggest the nearest."""
        if not isinstance(name, str):
            raise ClaimframeError(f"{role}= takes the name of a column, not {name!r}.")
        if (found := self.find(name)) is None:
            given = f" (given as {role}=)" if role else ""
            raise ClaimframeError(
                f"There is no column {name!r}{given} in {self.what}. {nearest(name, self.schema)}"
            )
        return found

    def select(
        self, roles: Mapping[str, str | Iterable[str] | None], optional: Iterable[str] = ()
    ) -> Table:
        """Return the columns that the roles name, spelled as the caller spelled them."""
        wanted = {
            name: self.column(name, role if role != name else None)
            for role, names in roles.items()
            for name in names_of(names, role)
        }
        wanted |= {name: found for name in optional if (found := self.find(name))}
        frame = self.frame.select(column_named(old).alias(new) for new, old in wanted.items())
        schema = pl.Schema({new: self.schema[old] for new, old in wanted.items()})
        return replace(self, frame=frame, schema=schema, rows=None)

    def loaded(self) -> tuple[Table, pl.DataFrame]:
        """Read the table into memory once, and refuse it if it is empty."""
        rows = self.collect(self.frame, streaming=False)
        if rows.is_empty():
            self.refuse_empty()
        return replace(self, frame=rows.lazy(), rows=rows), rows

    def collect(self, query: pl.LazyFrame, *, streaming: bool = True) -> pl.DataFrame:
        with _reading(self.what, self.scan):
            return query.collect(engine="streaming" if streaming else "in-memory")

    def number(self, name: str) -> pl.Expr:
        """Return the column as Float64, however its numbers are typed or spelled."""
        dtype = self.schema[name]
        if dtype.is_numeric() or dtype in (pl.Null, pl.Boolean):
            return pl.col(name).cast(pl.Float64)
        if dtype in (pl.String, pl.Categorical, pl.Enum):
            return self._number_from_text(name)
        raise ClaimframeError(f"The column {name!r} of {self.what} holds {dtype}, not numbers.")

    def text_column(self, name: str) -> TextColumn:
        return TextColumn(
            name=name,
            frame=self.frame,
            whole=self.frame if self.scan is None else self.scan.frame,
            source=self.source,
            what=self.what,
            has_numbers=self.has_numbers,
            log=self.log,
            collect=self.collect,
        )

    def _number_from_text(self, name: str) -> pl.Expr:
        column = self.text_column(name)
        number, mark = column.parser()
        if mark is not None:
            self.refuse(
                number.is_null() & ~is_blank(column.text),
                f"{name!r} is not a number with the decimal mark {mark!r}",
                "Correct the text, or leave the cell empty if the value is unknown.",
            )
        return number

    def amounts(self, rows: pl.DataFrame, name: str) -> pl.Series:
        """Return a column of the loaded rows as finite numbers. NaN becomes null."""
        column = rows[name]
        if column.dtype != pl.Float64:
            column = rows.select(self.number(name)).to_series()
        if not column.is_finite().all():
            self.refuse_infinite(name)
            column = column.fill_nan(None)
        return column

    def keys(self, rows: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
        """Return the rows with their keys typed. Text becomes an integer if that loses nothing."""
        for name in by if self.untyped else ():
            if rows[name].dtype != pl.String:
                continue
            if (
                rows[name].head(100).cast(pl.Int64, strict=False).count()
                < rows[name].head(100).count()
            ):
                continue
            whole = rows[name].cast(pl.Int64, strict=False)
            if whole.cast(pl.String).eq_missing(rows[name]).all():
                rows = rows.with_columns(whole)
        return rows

    def guess_types(self, rows: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
        """Type text columns that have no role, where they are plainly numbers or ISO dates."""
        rows = self.keys(rows, names)
        for column in (rows[name] for name in names if rows[name].dtype == pl.String):
            if column.str.contains(r"^-?(0|[1-9]\d{0,14})(\.\d{1,2}|\.\d{4,})?$").all():
                rows = rows.with_columns(column.cast(pl.Float64))
            elif column.str.contains(r"^\d{4}-\d\d-\d\d$").all():
                days = column.str.to_date("%Y-%m-%d", strict=False)
                rows = rows.with_columns(days) if days.null_count() == column.null_count() else rows
        return rows

    def refuse_empty(self) -> NoReturn:
        raise ClaimframeError(f"There are no rows in {self.what}. Check the path or the filter.")

    def refuse_infinite(self, name: str) -> None:
        self.refuse(
            self.number(name).is_infinite(),
            f"{name!r} is infinite",
            "Correct the amounts, or use null for one that is unknown.",
        )

    def refuse(self, faulty: pl.Expr, problem: str, remedy: str) -> None:
        """Raise if any row is faulty, with the count, the first such row and the remedy."""
        failing = self.frame.with_row_index(_ROW, offset=1).filter(faulty)
        if count := self.collect(failing.select(pl.len())).item():
            rows = self.collect(failing.head(1000))
            example = rows.drop(_ROW).row(0, named=True)
            row = rows[_ROW][0]
            if self.scan and self.scan.first_row:
                row = file_row(self.scan, row - 1)
            raise ClaimframeError(
                f"{problem} in {counted(count, 'row')} of {self.what}, such as row "
                f"{row:,} ({describe(dict(list(example.items())[:8]))}). {remedy}",
                rows.drop(_ROW),
            )


def open_table(
    data: object,
    what: str = "the data",
    plan: Plan | None = None,
    *,
    fetch: bool = True,
    log: ReadLog | None = None,
) -> Table:
    """Return a frame, a path or a `Source` as a table. Its `log` has the remarks of reading.

    Typed files are not read yet, unless a `plan` says that all of the table will be needed. A Spark
    frame comes to the driver, but without `fetch` only its column names and types do.
    """
    if plan is not None:
        return read_table(data, plan, _in_memory, what, fetch=fetch, log=log)
    return _open(data, what, None, fetch, log or default_log())


def read_table(
    data: object,
    plan: Plan,
    query: Callable[[Table], Result],
    what: str = "the data",
    *,
    fetch: bool = True,
    log: ReadLog | None = None,
) -> Result:
    """Open a table, and return the result of a query that passes over all of its rows.

    A large text file is first taken to be clean. If a row proves otherwise, the query fails, and
    the file is read again with care.
    """
    table = _open(data, what, plan, fetch, log or default_log())
    if table.scan is None or not table.scan.is_fast:
        return query(table)
    try:
        return query(table)
    except ClaimframeError:
        return query(_open(data, what, None, fetch, table.log))


def _in_memory(table: Table) -> Table:
    if table.scan is None or not table.scan.is_fast:
        return table
    return replace(table, frame=table.collect(table.frame, streaming=False).lazy())


def _open(data: Any, what: str, plan: Plan | None, fetch: bool, log: ReadLog) -> Table:
    source = data if isinstance(data, Source) else Source(data)
    data = source.data
    if paths := _paths(data):
        what = _name(paths)
        with _reading(what):
            scan = scan_files(paths, source, plan)
        with _reading(what, scan):
            schema = scan.frame.collect_schema()
        return Table(
            scan.frame, schema, scan.source, what, scan.untyped, scan.has_numbers, scan, log=log
        )
    if is_spark(data):
        data, what = fetched(data, rows=fetch), "the Spark frame"
    if isinstance(data, pl.DataFrame):
        return Table(data.lazy(), data.schema, source, what, log=log)
    with _reading(what):
        frame = data if isinstance(data, pl.LazyFrame) else from_foreign(data, what).lazy()
        return Table(frame, frame.collect_schema(), source, what, log=log)


def open_sheets(data: Tabular) -> tuple[list[Sheet], Source, str]:
    """Return any data as grids of text, how it was read, and its name in messages."""
    source = data if isinstance(data, Source) else Source(data)
    data, what, sheets = source.data, "the data", []
    if paths := _paths(data):
        what, files = _name(paths), [file for path in paths for file in find_files(path)]
        for file in files:
            with _reading(what):
                if (kind := kind_of(file)) == "workbook":
                    found = workbook_sheets(file, source)
                elif kind == "text" and source.sheet is None:
                    sheet, read = text_sheet(file, source)
                    found, source = [sheet], read if file == files[-1] else source
                else:
                    found = [frame_sheet(open_table(replace(source, data=file)).loaded()[1], what)]
            names = (
                " ".join(filter(None, [file.stem * (len(files) > 1), own.name])) or file.stem
                for own in found
            )
            sheets += [replace(own, name=name) for own, name in zip(found, names, strict=True)]
    elif isinstance(data, np.ndarray) or (
        isinstance(data, list | tuple) and data and not isinstance(data[0], Mapping)
    ):
        if not all(isinstance(row, list | tuple | np.ndarray) for row in data):
            raise ClaimframeError("An array of amounts has a row for each origin.")
        records = [["" if cell is None else str(cell) for cell in row] for row in data]
        sheets = [replace(sheet_of(records, what), has_numbers=True, is_frame=True)]
    else:
        frame = (
            data
            if isinstance(data, pl.DataFrame | pl.LazyFrame) or is_spark(data)
            else from_foreign(data, what, with_index=True)
        )
        sheets = [frame_sheet(open_table(frame).loaded()[1], what)]
    return [sheet.within(source.cells) for sheet in sheets], source, what


def _paths(data: Any) -> list[str]:
    paths = list(data) if isinstance(data, list | tuple) else [data]
    return (
        [os.fspath(path) for path in paths]
        if all(isinstance(path, str | os.PathLike) for path in paths)
        else []
    )


def _name(paths: list[str]) -> str:
    return repr(paths[0]) + (" and the other files" if len(paths) > 1 else "")


@contextmanager
def _reading(what: str, scan: Scan | None = None) -> Iterator[None]:
    """Turn the failures of Polars and of the file system into our own error."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
        if scan and scan.find_fault and (fault := scan.find_fault()):
            reason = fault
        elif "month_day_nano" in reason:
            reason = "Polars cannot hold its column of intervals. Leave that column out"
        elif isinstance(error, pl.exceptions.SchemaError):
            reason += ". Files that are read together must agree on their columns and types"
        raise ClaimframeError(f"Cannot read {what}: {reason.rstrip('.')}.") from error
