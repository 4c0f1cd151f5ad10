"""The one way in: any data becomes a lazy table whose columns are read by their role."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn, TypeVar

import polars as pl

from claimframe._core._arrays import Ints
from claimframe._core._basis import unit_factor
from claimframe._core._errors import ClaimframeError, counted, nearest
from claimframe._core._parallel import refuse_fork
from claimframe._core._segments import Segments, column_named, describe, names_of, plain_name
from claimframe._core._units import unit_note
from claimframe.io._opening import named_failures, open_scan
from claimframe.io.formats._csv_fast import Plan
from claimframe.io.parsing._decimal_mark import TextColumn
from claimframe.io.parsing._keys import (
    check_blanks,
    check_letters,
    check_twins,
    iso_dates,
    typed_key,
)
from claimframe.io.parsing._numbers import is_blank
from claimframe.io.parsing._read_log import ReadLog, default_log
from claimframe.io.parsing._scan import Scan
from claimframe.io.parsing._sheet import levels_of, main_level, printable
from claimframe.io.parsing._source import Source, source_of

Result = TypeVar("Result")

_ROW = "\0row"


@dataclass(frozen=True, eq=False)
class Table:
    """A user's table. `what` names it in messages; `untyped` says that it came as plain text."""

    frame: pl.LazyFrame
    schema: pl.Schema
    source: Source
    what: str
    scan: Scan  # of all its columns, as they were opened
    untyped: bool = False
    rows: pl.DataFrame | None = None  # once it is loaded
    log: ReadLog = field(default_factory=default_log)

    def find(self, name: str) -> str | None:
        """Return the column of this name, regardless of case and stray spaces, if there is one."""
        if name in self.schema:
            return name
        spellings = (plain_name(name), plain_name(f"'{name}"))  # our CSV marks a name like "=x"
        alike = [column for column in self.schema if plain_name(column) in spellings]
        for column in () if alike else self.schema:  # "paid" or "paid sum" for ('paid', 'sum')
            levels = levels_of(column)
            if plain_name(name) in (plain_name(main_level(levels)), plain_name(" ".join(levels))):
                alike.append(column)
        return alike[0] if len(alike) == 1 else None

    def column(self, name: str, role: str | None = None) -> str:
        """Return the column of this name, or raise and suggest the nearest."""
        if not isinstance(name, str):
            raise ClaimframeError(f"{role}= takes the name of a column, not {name!r}.")
        found = self.find(name)
        if role != "columns":
            self._check_usable(found or name)
        if found is None:
            given = f" (given as {role}=)" if role else ""
            raise ClaimframeError(
                f"There is no column {name!r}{given} in {self.what}. {nearest(name, self.schema)}"
            )
        return found

    def _check_usable(self, name: str) -> None:
        """Refuse or warn of a faulty column, but only once it is used."""
        for column, reason in self.scan.unreadable.items():
            if plain_name(column) == plain_name(name):
                raise ClaimframeError(f"Cannot read {self.what}: {reason}.")
        if name in self.scan.incomplete:
            finding = (
                f"Some files have no column {name!r}, such as {self.scan.incomplete[name]!r}, "
                "so it is null in their rows."
            )
            self.log.warn("column_incomplete", finding, "Add it there, or leave those files out.")

    def unit_of(self, name: str) -> str | None:
        """Return what a column's amounts are in, as the user, its header or a title says."""
        if self.source.unit is not None:
            return self.source.unit or None
        units = {plain_name(column): unit for column, unit in self.scan.column_units.items()}
        return units.get(plain_name(name), self.scan.unit)

    def note_unit(self, name: str) -> None:
        """Note a column's unit, and warn if the same result has read another."""
        unit = self.unit_of(name)
        if unit is None:
            return
        self.log.add(unit_note(unit, self.what))
        first, where = self.log.first_unit = self.log.first_unit or (unit, self.what)
        if unit_factor(first, unit) != 1:
            finding = (
                f"Some amounts of {where} are in {first}, and {name!r} of {self.what} is in "
                f"{unit}. Nothing is scaled."
            )
            self.log.warn("units_differ", finding, "Convert them to one unit.")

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

    def with_rows(self, rows: pl.DataFrame) -> Table:
        """Return a table of other rows, read with the same options."""
        scan = Scan(rows.lazy(), self.source, has_numbers=self.scan.has_numbers)
        return replace(self, frame=scan.frame, schema=rows.schema, rows=rows, scan=scan)

    def collect(self, query: pl.LazyFrame, *, streaming: bool = True) -> pl.DataFrame:
        with named_failures(self.what, self.scan):
            return query.collect(engine="streaming" if streaming else "in-memory")

    def number(self, name: str) -> pl.Expr:
        """Return the column as Float64, however its numbers are typed or spelled."""
        dtype = self.schema[name]
        if dtype.is_numeric() or dtype in (pl.Null, pl.Boolean):
            return pl.col(name).cast(pl.Float64)
        if dtype not in (pl.String, pl.Categorical, pl.Enum):
            raise ClaimframeError(f"The column {name!r} of {self.what} holds {dtype}, not numbers.")
        column = TextColumn(name, self.frame, self.scan, self.what, self.log, self.collect)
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
        self.note_unit(name)
        if column.dtype != pl.Float64:
            column = rows.select(self.number(name)).to_series()
        if not column.is_finite().all():
            self.refuse_infinite(name)
            column = column.fill_nan(None)
        return column

    def keys(self, rows: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
        """Return the rows with their keys typed. Text becomes an integer if that loses nothing."""
        for name in by if self.untyped else ():
            if rows[name].dtype == pl.String:
                check_letters(rows[name], self.what, self.log)
                rows = rows.with_columns(typed_key(rows[name]))
        return rows

    def segments(self, rows: pl.DataFrame, by: Sequence[str]) -> tuple[Segments, Ints]:
        """Return the segments of the main data and each row's number, and check their keys."""
        segments, segment = Segments.of(self.keys(rows, by), by)
        self.check_keys(segments)
        return segments, segment

    def check_keys(self, segments: Segments) -> None:
        """Warn of keys that seem to split a segment by mistake."""
        check_twins(segments.keys, self.log)
        for key in segments.keys if self.untyped else ():
            if key.has_nulls() and key.name in self.schema:
                column = self.collect(self.frame.select(key.name)).to_series()
                check_blanks(column, self.what, self.log)

    def guess_types(self, rows: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
        """Type text columns that have no role, where they are plainly numbers or ISO dates."""
        rows = rows.with_columns(typed_key(rows[n]) for n in names if rows[n].dtype == pl.String)
        for column in (rows[name] for name in names if rows[name].dtype == pl.String):
            if column.str.contains(r"^-?(0|[1-9]\d{0,14})(\.\d{1,2}|\.\d{4,})?$").all():
                rows = rows.with_columns(column.cast(pl.Float64))
            else:
                rows = rows.with_columns(iso_dates(column))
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
            row = self.scan.file_row(rows.drop_in_place(_ROW)[0] - 1)
            example = {column.name: printable(column).to_list()[0] for column in rows[:1, :8]}
            raise ClaimframeError(
                f"{problem} in {counted(count, 'row')} of {self.what}, such as row "
                f"{row:,} ({describe(example)}). {remedy}",
                rows,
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
    try:
        return query(table)
    except ClaimframeError:
        if not table.scan.is_fast:
            raise
    return query(_open(data, what, None, fetch, table.log))


def _in_memory(table: Table) -> Table:
    if not table.scan.is_fast:
        return table
    return replace(table, frame=table.collect(table.frame, streaming=False).lazy())


def _open(data: object, what: str, plan: Plan | None, fetch: bool, log: ReadLog) -> Table:
    refuse_fork()
    source = source_of(data)
    scan, what = open_scan(source, what, log, plan, fetch=fetch)
    if isinstance(source.data, pl.DataFrame) and source.timezone is None:
        schema = source.data.schema
    else:
        with named_failures(what, scan):
            schema = scan.frame.collect_schema()
    table = Table(scan.frame, schema, scan.source, what, scan, scan.untyped, log=log)
    if source.fill_down is None:
        return table
    filled = [table.column(name, "fill_down") for name in names_of(source.fill_down, "fill_down")]
    return replace(table, frame=table.frame.with_columns(pl.col(filled).forward_fill()))
