"""The `Triangle` that users hold."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, Literal, TypeAlias

import polars as pl
from numpy.typing import NDArray

from claimframe._core._arrays import nullable
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._notes import quietly
from claimframe._core._segments import names_of
from claimframe.io.parsing._source import FilePath, Source, Tabular
from claimframe.triangles.long._calendar import Axes
from claimframe.triangles.long._from_frame import LongTable, development_column, from_frame
from claimframe.triangles.long._from_transactions import Transactions, from_transactions
from claimframe.triangles.long._stated import OriginKind, in_unit, stated_basis
from claimframe.triangles.periods._months import (
    GRAIN_OF,
    Grain,
    end_date,
    months_if_given,
    months_in,
)
from claimframe.triangles.periods._periods import When, read_one
from claimframe.triangles.storage import _derived, _join, _parquet, _reshape, _views
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import triangle_notes
from claimframe.triangles.storage._runs import cut_at_run, on_step

_Change: TypeAlias = Callable[[Contents], Contents]


class Triangle:
    """Amounts by segment, origin and age, as of one date.

    Build one with `from_frame` or `from_transactions`. A triangle never changes: its methods
    return new triangles, or Polars frames sorted by keys, origin and age.

    Examples:
        >>> cf.datasets.raa().as_of(1984)
        Triangle of cumulative amount by year, as of 1984-12-31
                 12     24      36      48
        1981  5,012  8,269  10,907  11,805
        1982    106  4,285   5,396
        1983  3,410  8,992
        1984  5,655
    """

    __slots__ = ("_contents", "_runs")

    def __init__(self, contents: Contents, runs: Contents | None = None) -> None:
        if not isinstance(contents, Contents):
            raise ClaimframeError(
                "Build a triangle with cf.Triangle.from_frame(...) or .from_transactions(...)."
            )
        self._contents = contents
        self._runs = runs  # the uneven valuations, if earlier diagonals are interpolated from them

    @classmethod
    def from_frame(
        cls,
        data: Tabular,
        *,
        origin: str,
        values: str | Sequence[str],
        cumulative: bool,
        valuation: str | None = None,
        age: str | None = None,
        lag: str | None = None,
        first_lag: int | None = None,
        by: str | Sequence[str] | None = None,
        exposure: Tabular | None = None,
        gaps: Literal["zero", "unknown"] | None = None,
        ratios: bool | None = None,
        as_of: When | None = None,
        grain: Grain | None = None,
        step: Grain | None = None,
        year_end: int | None = None,
        unit: str | None = None,
        origin_kind: OriginKind | None = None,
        strict: bool = False,
    ) -> Triangle:
        """Build a triangle from a long table with a row for each cell.

        A null is unknown. An absent row is unknown if `cumulative`, and zero if not. Rows that
        share a cell are summed, with a note. If the valuations are not evenly spaced, the triangle
        runs back from the latest, and the earlier diagonals are interpolated, with a note.

        Args:
            data: A Polars, pandas or Arrow frame, or a path, folder or glob.
            origin: The column of accident, underwriting or report periods.
            values: The column or columns of amounts.
            cumulative: Whether the amounts are running totals.
            valuation: The column of valuation dates or periods. Or give `age` or `lag`.
            age: The column of months from the origin's start to the valuation.
            lag: The column of development periods, each one `step` long.
            first_lag: Whether `lag` counts from 0 or from 1. By default, its smallest value.
            by: The key columns that tell segments apart.
            exposure: A column that repeats each origin's premium, or a table of keys, origin
                and exposure.
            gaps: What all nulls and absent rows in the past are, in place of the rule above.
            ratios: True if the cells are ratios to the exposure, which then multiplies them.
            as_of: Leave out later valuations. By default, the latest that has an amount.
            grain: The length of an origin, if not the data's own.
            step: The time between valuations, if not the data's own.
            year_end: The month in which the year ends. By default, as the origins show.
            unit: What the amounts are in, such as "USD thousands". By default, as a file says.
            origin_kind: Whether the origins are "accident", "underwriting" or "report" periods.
            strict: Raise where there would be a warning.

        Examples:
            >>> cells = {"year": [2022, 2022, 2023], "months": [12, 24, 12], "paid": [40, 90, 52]}
            >>> cf.Triangle.from_frame(
            ...     cells, origin="year", age="months", values="paid", cumulative=True
            ... )
            Triangle of cumulative paid by year, as of 2023-12-31
                  12  24
            2022  40  90
            2023  52
        """
        role, column = development_column({"valuation": valuation, "age": age, "lag": lag})
        axes = Axes(
            origin=origin,
            development=column,
            role=role,
            first_lag=first_lag,
            grain=months_if_given("grain", grain),
            step=months_if_given("step", step),
            year_end=year_end,
        )
        how = LongTable(
            axes=axes,
            keys=names_of(by),
            values=names_of(values, "values"),
            cumulative=cumulative,
            exposure=exposure,
            gaps=gaps,
            ratios=ratios,
            as_of=as_of,
            stated=stated_basis(unit, origin_kind),
            strict=strict,
        )
        return cls(*from_frame(in_unit(data, unit), how))

    @classmethod
    def from_transactions(
        cls,
        data: Tabular,
        *,
        origin: str,
        valuation: str,
        values: str | Sequence[str],
        by: str | Sequence[str] | None = None,
        exposure: Tabular | None = None,
        grain: Grain = "year",
        step: Grain | None = None,
        year_end: int = 12,
        as_of: When | None = None,
        records_from: When | None = None,
        unit: str | None = None,
        origin_kind: OriginKind | None = None,
        strict: bool = False,
    ) -> Triangle:
        """Build an incremental triangle from dated payments or movements.

        The rows are summed in a streaming query, so memory follows the cells. A past cell
        without transactions is zero.

        Args:
            data: A Polars, pandas or Arrow frame, or a path, folder or glob.
            origin: The column of loss, policy or report dates.
            valuation: The column of transaction dates.
            values: The column or columns of amounts.
            by: The key columns that tell segments apart.
            exposure: A table of keys, origin and exposure, or a column that repeats it.
            grain: The length of an origin.
            step: The time between valuations. By default, `grain`.
            year_end: The month in which the year ends.
            as_of: The date at which the data is cut. Valuations run back from it, so the end of
                June gives ages 6, 18, 30. By default, the end of the last step with a transaction.
            records_from: The first date or period that the data covers, if it has older losses.
                Earlier movements are then unknown, and not zero.
            unit: What the amounts are in, such as "USD thousands". By default, as a file says.
            origin_kind: Whether the origins are "accident", "underwriting" or "report" periods.
            strict: Raise where there would be a warning.

        Examples:
            >>> payments = {
            ...     "loss": ["2022-03-14", "2022-03-14", "2023-05-02"],
            ...     "booked": ["2022-06-30", "2023-01-15", "2023-12-20"],
            ...     "paid": [40, 50, 52],
            ... }
            >>> cf.Triangle.from_transactions(
            ...     payments, origin="loss", valuation="booked", values="paid"
            ... )
            Triangle of incremental paid by year, as of 2023-12-31
                  12  24
            2022  40  50
            2023  52
        """
        year_end = check_whole("year_end", year_end, at_least=1, at_most=12)
        how = Transactions(
            origin=origin,
            valuation=valuation,
            keys=names_of(by),
            values=names_of(values, "values"),
            exposure=exposure,
            grain=months_in("grain", grain),
            step=months_in("step", step or grain),
            year_end=year_end,
            as_of=as_of,
            stated=stated_basis(unit, origin_kind, records_from, year_end),
            strict=strict,
        )
        return cls(from_transactions(in_unit(data, unit), how))

    @classmethod
    def from_wide(
        cls,
        data: Tabular | NDArray[Any],
        *,
        cumulative: bool,
        value: str = "amount",
        origin: str | None = None,
        by: str | Sequence[str] | None = None,
        exposure: Tabular | Literal[False] | None = None,
        columns: Literal["age", "lag", "valuation"] | None = None,
        first_lag: int | None = None,
        transposed: bool | None = None,
        gaps: Literal["zero", "unknown"] | None = None,
        ratios: bool | None = None,
        sheets_as: Literal["segments", "values"] | None = None,
        prior_row: bool = False,
        as_of: When | None = None,
        grain: Grain | None = None,
        step: Grain | None = None,
        year_end: int | None = None,
        unit: str | None = None,
        origin_kind: OriginKind | None = None,
        strict: bool = False,
    ) -> Triangle:
        """Build a triangle from a row for each origin and a column for each age, or the reverse.

        What is left at None is inferred, and `notes` says how. The last seven are `from_frame`'s.

        Args:
            data: A frame, an array or list of rows, or a file. Rows without origins count from 1.
            cumulative: Whether the amounts are running totals.
            value: The name to give the amounts.
            origin: The column of origins.
            by: The key columns.
            exposure: The column of premium, or a table; False for none.
            columns: Whether the labels are months, counts of periods, or calendar periods.
            first_lag: Whether counts start from 0 or from 1.
            transposed: Whether the origins run across.
            gaps: What blanks and dashes in past cells are. By default a blank is unknown, and a
                dash is 0 where an amount could be.
            ratios: True if the cells are ratios to the exposure, which then multiplies them.
            sheets_as: Several sheets or files become a key `sheet`, or value columns.
            prior_row: Read a row such as "Prior" of a table by calendar year. It becomes a segment
                of its own under the key `origins`, dated the year before the first origin.

        Examples:
            >>> tri = cf.Triangle.from_wide([[100, 150], [120]], cumulative=True)
            >>> tri.latest()["amount"].to_list()
            [150.0, 120.0]
        """
        from claimframe.triangles.wide._from_wide import Wide, from_wide  # loads on first use

        how = Wide(
            cumulative=cumulative,
            value=value,
            origin=origin,
            by=by,
            exposure=exposure,
            columns=columns,
            first_lag=first_lag,
            transposed=transposed,
            gaps=gaps,
            ratios=ratios,
            sheets_as=sheets_as,
            prior_row=prior_row,
            as_of=as_of,
            grain=months_if_given("grain", grain),
            step=months_if_given("step", step),
            year_end=year_end,
            stated=stated_basis(unit, origin_kind),
            strict=strict,
        )
        return cls(*from_wide(in_unit(data, unit), how))

    def save(self, path: FilePath) -> None:
        """Write the cells as ordinary Parquet, from which `load` restores all of the triangle."""
        _parquet.save(self._contents, self._runs, path)

    @classmethod
    def load(cls, path: FilePath) -> Triangle:
        """Return a triangle that `save` wrote."""
        return cls(*_parquet.load(path))

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._contents.grid.segments.by

    @property
    def segments(self) -> pl.DataFrame:
        """The keys, with a row for each segment."""
        return self._contents.grid.segments.keys.clone()

    @property
    def values(self) -> list[str]:
        """The names of the value columns."""
        return list(self._contents.values)

    @property
    def is_cumulative(self) -> bool:
        """Whether the tables show running totals. Reserves are the same either way."""
        return self._contents.cumulative

    @property
    def grain(self) -> Grain:
        """The length of an origin."""
        return GRAIN_OF[self._contents.grid.calendar.grain]

    @property
    def step(self) -> Grain:
        """The time between valuations."""
        return GRAIN_OF[self._contents.grid.calendar.step]

    @property
    def year_end(self) -> int:
        """The month in which the year ends."""
        return self._contents.grid.calendar.year_end

    @property
    def valuation(self) -> date:
        """The date that the triangle is as of."""
        return end_date(self._contents.grid.calendar.as_of)

    @property
    def basis(self) -> Basis:
        """What the amounts are figures of: their unit, periods, date and cover, where known."""
        return self._contents.basis

    @property
    def unit(self) -> str | None:
        """What the amounts are in, such as "thousands of EUR", if `unit=` or the file says."""
        return self._contents.unit

    @property
    def exposure(self) -> pl.DataFrame | None:
        """Keys, `origin` and `exposure`; or None if the triangle has none."""
        contents = self._contents
        if contents.exposure is None:
            return None
        return contents.grid.label_rows(slice(None), [nullable("exposure", contents.exposure)])

    @property
    def notes(self) -> pl.DataFrame:
        """Keys, `origin, age, code, message`: what was assumed in reading the data."""
        if self._contents.notes is None:
            return triangle_notes().to_frame(self._contents.grid.segments)
        return self._contents.notes.clone()

    def to_frame(self) -> pl.DataFrame:
        """Return every past cell: keys, `origin, age, valuation`, values. Unknown is null."""
        return _views.long_table(self._contents)

    def to_wide(self, value: str | None = None) -> pl.DataFrame:
        """Return keys, `origin`, and a column for each age in months."""
        return _views.wide_table(self._contents, self._value(value))

    def latest(self) -> pl.DataFrame:
        """Return each origin's latest cell, in the columns of `to_frame`.

        Where the cumulative amounts on the diagonal are unknown, it is the last known one.
        """
        return _views.latest_table(self._contents)

    def link_ratios(self, value: str | None = None) -> pl.DataFrame:
        """Return keys, `origin, age, ratio`: the growth from each age to the next.

        The ratio is null from a zero, and where either cell is unknown.
        """
        contents = self._contents
        return _views.link_ratio_table(contents.grid, contents.values[self._value(value)])

    def cumulative(self) -> Triangle:
        """Return the running totals. They are unknown from the first unknown increment on."""
        return self._in_form(cumulative=True)

    def incremental(self) -> Triangle:
        """Return the movements. One next to an unknown cumulative cell is unknown."""
        return self._in_form(cumulative=False)

    def _in_form(self, *, cumulative: bool) -> Triangle:
        values = self._contents.values
        converted = any(values[name].cumulative != cumulative for name in self._contents.ratios)
        return self._changed(partial(replace, cumulative=cumulative), were_added=converted)

    def as_of(self, when: When) -> Triangle:
        """Return the triangle as it stood at the end of an earlier period."""
        calendar = self._contents.grid.calendar
        period = read_one(when, "as_of", year_end=calendar.year_end, plain=calendar.grain)
        earlier = cut_at_run(self._contents, self._runs, int(period.end[0]))
        return _reshaped(*earlier, were_added=False)

    def regrain(self, *, grain: Grain | None = None, step: Grain | None = None) -> Triangle:
        """Return longer origins, longer steps or both. The latest diagonal stays the latest."""
        lengths = months_in("grain", grain or self.grain), months_in("step", step or self.step)
        contents, runs = on_step(self._contents, *lengths)
        if self._runs is not None:
            runs = _reshape.regrain(self._runs, lengths[0], self._runs.grid.calendar.step)
        is_ratio = self.basis.measure == "ratio"  # those add up over ages, but not over origins
        were_added = (
            (grain or self.grain) != self.grain if is_ratio else contents is not self._contents
        )
        return _reshaped(contents, runs, were_added=were_added)

    def filter(self, *predicates: pl.Expr) -> Triangle:
        """Return the segments and origins that meet conditions on the keys and on `origin`."""
        return self._changed(partial(_reshape.keep, predicates=predicates))

    def sum(self, by: str | Sequence[str] | None = None) -> Triangle:
        """Return the sums over all keys but those in `by`. A sum with an unknown is unknown."""
        add_up = partial(_reshape.add_up, by=names_of(by))
        contents = add_up(self._contents)
        is_coarser = len(contents.grid.segments) < len(self._contents.grid.segments)
        return _reshaped(contents, self._changed_runs(add_up), were_added=is_coarser)

    def with_values(self, **expressions: pl.Expr) -> Triangle:
        """Return the triangle with value columns added or replaced.

        The expressions see the columns of `to_frame`, and `exposure` if there is one. A ratio,
        such as paid over a count, is worked out again after `sum`, `regrain`, `cumulative` and
        `incremental`. Any other value is added up.

        Examples:
            >>> tri = cf.datasets.raa().with_values(thousands=pl.col("amount") / 1000)
            >>> tri.latest()["thousands"][0]
            18.834
        """
        derive = partial(_derived.with_values, expressions=expressions)
        return Triangle(derive(self._contents), self._changed_runs(derive))

    def join(self, other: Triangle) -> Triangle:
        """Return one triangle with the values of both, such as paid and reported amounts.

        They must agree in their key columns, periods and date. Every segment and origin of either
        is kept; where one triangle lacks it, its amounts are unknown, with a warning. The result
        is cumulative if this triangle is, and has the exposure of whichever has one.

        Examples:
            >>> paid = cf.Triangle.from_wide([[40, 90], [52]], cumulative=True, value="paid")
            >>> case = cf.Triangle.from_wide([[70, 15], [80]], cumulative=True, value="case")
            >>> paid.join(case).latest().select("paid", "case").rows()
            [(90.0, 15.0), (52.0, 80.0)]
        """
        if not isinstance(other, Triangle):
            raise ClaimframeError(f"join takes a Triangle, not a {type(other).__name__}.")
        contents, runs = _join.join(self._contents, other._contents), None
        if self._runs and other._runs and self._runs.grid.calendar == other._runs.grid.calendar:
            runs = self._changed_runs(partial(_join.join, right=other._runs))
        return _reshaped(contents, runs, were_added=False)

    def _changed(self, change: _Change, *, were_added: bool = False) -> Triangle:
        return _reshaped(change(self._contents), self._changed_runs(change), were_added=were_added)

    def _changed_runs(self, change: _Change) -> Contents | None:
        with quietly():  # the same change to the contents gives the warnings
            return self._runs and change(self._runs)

    def _with_basis(self, **parts: Any) -> Triangle:
        """Return the same cells, with these parts of the basis changed."""
        restate = partial(replace, stated=replace(self._contents.stated, **parts))
        return Triangle(restate(self._contents), self._changed_runs(restate))

    def _value(self, value: str | None) -> str:
        """Return the value column that the caller means."""
        return self._contents.value_named(value)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Triangle):
            return NotImplemented
        ours, theirs = self.exposure, other.exposure
        return (
            self._contents.grid.calendar == other._contents.grid.calendar
            and self.is_cumulative == other.is_cumulative
            and self.to_frame().equals(other.to_frame())
            and (ours is theirs if ours is None or theirs is None else ours.equals(theirs))
        )

    __hash__ = None  # type: ignore[assignment]

    def _repr_html_(self) -> str:
        return _views.as_html(self._contents)

    def __repr__(self) -> str:
        return _views.as_text(self._contents)


def _reshaped(contents: Contents, runs: Contents | None, *, were_added: bool) -> Triangle:
    return Triangle(_derived.with_ratios_redone(contents, were_added=were_added), runs)


def contents_of(triangle: Triangle) -> Contents:
    """Return the typed record behind a triangle, for the other packages."""
    return triangle._contents


def read_triangle(
    path: Tabular, *, cumulative: bool, sheet: str | Sequence[str] | None = None, **options: Any
) -> Triangle:
    """Read a wide triangle from a workbook or a text file, as it was saved.

    Use it for a sheet with a row for each origin and a column for each age, or the reverse. Titles,
    totals, footnotes and columns that are no ages are skipped. It returns a `Triangle`, whose
    `notes` say what was skipped or inferred.

    Args:
        path: The file, or a `Source` that says how to read it.
        cumulative: Whether the amounts are running totals.
        sheet: The sheet or sheets to read; by default those that hold a triangle.
        options: Those of `Triangle.from_wide`.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("paid.csv").write_text("Year,12,24\\n2022,40,90\\n2023,52,\\n")
        >>> cf.read_triangle("paid.csv", cumulative=True).latest()["amount"].to_list()
        [90.0, 52.0]
    """
    source = path if isinstance(path, Source) else Source(path)
    return Triangle.from_wide(
        source if sheet is None else replace(source, sheet=sheet), cumulative=cumulative, **options
    )
