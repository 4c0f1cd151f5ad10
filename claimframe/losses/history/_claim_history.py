"""The `ClaimHistory` that users hold."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import sums_by
from claimframe._core._basis import NOT_TRENDED, WHOLE_CLAIMS, Basis, known_parts
from claimframe._core._errors import (
    ClaimframeError,
    check_choice,
    check_number,
    check_whole,
    counted,
)
from claimframe._core._exhibit import Exhibit, Result, money
from claimframe._core._notes import Notes, quietly, warn
from claimframe._core._segments import Segments, names_of
from claimframe.io._table import open_table
from claimframe.io.formats._spark import is_spark
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.io.saving._stored import FilePath
from claimframe.losses._claims import day_of
from claimframe.losses._loss_table import LossTable
from claimframe.losses._side_premium import with_side_premium
from claimframe.losses.history import _history, _storage
from claimframe.losses.history._columns import Columns
from claimframe.losses.history._history import History, moving_values
from claimframe.losses.history._read import read_locally
from claimframe.losses.history._triangle import outline_by, triangle_of
from claimframe.losses.history._ultimates import ultimate_losses
from claimframe.triangles import Triangle
from claimframe.triangles.long._stated import OriginKind, in_unit, stated_basis, with_unit_found
from claimframe.triangles.periods._months import Grain, months_in
from claimframe.triangles.periods._periods import When, read_one

if TYPE_CHECKING:
    from claimframe.losses.history._in_spark import SparkHistory

_LARGEST_CLAIMS = 25


class ClaimHistory(Result):
    """Claims as they developed: the source of triangles for reserving, and of losses for pricing.

    Build one with `from_frame`. It never changes: its methods return new histories.

    Examples:
        >>> rows = {
        ...     "claim": ["a", "a", "b"],
        ...     "loss": [2022, 2022, 2023],
        ...     "booked": [2022, 2023, 2023],
        ...     "paid": [100, 450, 0],
        ...     "case": [400, -400, 900],
        ... }
        >>> claims = cf.ClaimHistory.from_frame(
        ...     rows, claim="claim", date="loss", valuation="booked", paid="paid", case="case"
        ... )
        >>> claims
        Claim history of 2 claims, as of 2023-12-31
        claims  open  paid  case  reported
             2     1   550   900     1,450
        >>> claims.capped(500).triangle().to_frame()["reported"].to_list()
        [500.0, 500.0, 500.0]
    """

    __slots__ = ("_record",)

    def __init__(self, record: History | SparkHistory) -> None:
        if not hasattr(record, "outline"):
            raise ClaimframeError("Build a history with cf.ClaimHistory.from_frame(data, ...).")
        self._record = record

    @classmethod
    @reads_files
    def from_frame(
        cls,
        data: Data,
        *,
        claim: str | Sequence[str] | None = None,
        date: str,
        valuation: str | None = None,
        paid: str | None = None,
        case: str | None = None,
        reported: str | None = None,
        cumulative: bool = False,
        by: str | Sequence[str] | None = None,
        inception: str | None = None,
        report_date: str | None = None,
        close_date: str | None = None,
        status: str | None = None,
        event: str | None = None,
        sum_insured: str | None = None,
        policy_limit: str | None = None,
        expenses: str | None = None,
        features: str | Sequence[str] | None = None,
        threshold: float | None = None,
        as_of: When | None = None,
        records_from: When | None = None,
        year_end: int = 12,
        unit: str | None = None,
        origin_kind: OriginKind = "accident",
        strict: bool = False,
    ) -> ClaimHistory:
        """Build a history from movements, from positions, or from a listing with a row a claim.

        The rows may come in any order. A claim keeps its last position until its next row, though
        between loss runs the book is unknown. A claim's date of loss, keys and event are those of
        its latest row throughout, with a note if they changed.

        Args:
            data: A Polars, pandas, Arrow or Spark frame, or a path, folder or glob.
            claim: The column, or columns, that name a claim. Without it each row is one.
            date: The column of dates of loss.
            valuation: The column that dates each row. A listing without one needs `as_of`.
            paid: The column of payments, net of recoveries.
            case: The column of case reserves.
            reported: In its place, the column of paid plus case.
            cumulative: False if the amounts are movements, the case reserve's too. True if each
                row is the claim's position at its valuation.
            by: The key columns that tell segments apart.
            inception: The column of the policies' first days, or of underwriting years.
            report_date: The column of dates of report. By default, a claim's first valuation.
            close_date: The column of dates of closing, blank while a claim is open.
            status: The column that says open, reopened or closed. Without it or `close_date`, a
                claim is closed while its case reserve is zero.
            event: The column that ties claims to one event.
            sum_insured: The column of sums insured, for a surplus treaty.
            policy_limit: The column of limits that no claim is trended past. Null is none.
            expenses: The column of each claim's own expenses (ALAE), beside its amounts.
            features: Columns that describe a claim, for `claim_reserves`. They are read from its
                first row, so that old claims are not described with hindsight.
            threshold: Smaller claims are not listed, as in a list of large losses.
            as_of: The date at which the data is cut. By default, the last valuation.
            records_from: The first date or period that the data covers, if it has older claims.
                Earlier movements are then unknown, and not zero.
            year_end: The month in which the year ends.
            unit: What the amounts are in, such as "USD thousands". By default, as a file says.
            origin_kind: "underwriting" or "report", if `date` has those dates and not the loss's.
            strict: Raise where there would be a warning.
        """
        year_end = check_whole("year_end", year_end, at_least=1, at_most=12)
        threshold = None if threshold is None else check_number("threshold", threshold, above=0)
        stated = stated_basis(unit, origin_kind, records_from, year_end)
        columns = Columns(
            claim=names_of(claim, "claim"),
            date=date,
            valuation=valuation,
            paid=paid,
            case=case,
            reported=reported,
            cumulative=cumulative,
            by=names_of(by),
            inception=inception,
            report_date=report_date,
            close_date=close_date,
            status=status,
            event=event,
            sum_insured=sum_insured,
            policy_limit=policy_limit,
            expenses=expenses,
            features=names_of(features, "features"),
            threshold=threshold,
            year_end=year_end,
            as_of=None if as_of is None else _last_day(as_of, year_end),
            stated=replace(
                stated, measure="money", threshold=threshold or 0.0, price_level=NOT_TRENDED
            ),
        )
        table = open_table(in_unit(data, unit), plan=columns.plan, fetch=False)
        found = table.unit_of(next(iter(columns.amounts.values())))
        columns = replace(columns, stated=with_unit_found(columns.stated, found))
        if is_spark(table.source.data):
            from claimframe.losses.history._in_spark import read_in_spark

            claims = cls(read_in_spark(table, columns, strict=strict))
        else:
            claims = cls(read_locally(table, columns, strict=strict))
        were_cut_late = claims._record.outline.valuations.cut_on
        return claims._then(_history.at_month_ends) if were_cut_late else claims

    def save(self, path: FilePath) -> None:
        """Write the positions as ordinary Parquet, from which `load` restores the history."""
        _storage.save(self._record.local(), path)

    @classmethod
    def load(cls, path: FilePath) -> ClaimHistory:
        """Return a history that `save` wrote."""
        return cls(_storage.load(path))

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return list(self._record.outline.by)

    @property
    def values(self) -> list[str]:
        """The names of the values that its triangle has."""
        return list(self._record.outline.values)

    @property
    def valuation(self) -> datetime.date:
        """The date of the history."""
        return day_of(self._record.outline.valuations.last_day)

    @property
    def basis(self) -> Basis:
        """What the amounts are figures of: their unit, date, threshold and cover, where known."""
        record, stated = self._record, self._record.outline.stated
        level = record.claims.price_level if isinstance(record, History) else None  # not in Spark
        return replace(stated, valued=self.valuation, price_level=level or stated.price_level)

    @property
    def notes(self) -> pl.DataFrame:
        """`code, message`: what was found, skipped or inferred in reading the data."""
        notes = self._record.outline.notes
        return Notes().to_frame(Segments(pl.DataFrame())) if notes is None else notes.clone()

    def triangle(
        self,
        grain: Grain = "year",
        step: Grain | None = None,
        exposure: Data | None = None,
        *,
        origin_kind: OriginKind | None = None,
        strict: bool = False,
    ) -> Triangle:
        """Return the cumulative triangle of all the amounts and counts that the history has.

        They are `paid, reported, case, reported_count, closed_count, open_count`.

        Args:
            grain: The length of an origin.
            step: The time between valuations. By default, `grain`.
            exposure: A table of keys, origin and exposure, or `{origin: exposure}`. By default, the
                net or ceded premium, if a cession was given the gross one.
            origin_kind: "accident", "underwriting" (which needs `inception=`) or "report". By
                default, that of the history's dates.
            strict: Raise where there would be a warning.
        """
        record, basis = self._record, self.basis
        stated = record.claims.stated_period if isinstance(record, History) else None
        if origin_kind not in (None, basis.origin_kind or "accident"):
            basis = replace(basis, origin_kind=origin_kind)
            if stated:
                raise ClaimframeError(
                    f"during() has kept some years of loss, so the {origin_kind} periods lack "
                    "claims. Filter the whole history's triangle by its origin instead."
                )
            outline = outline_by(record.outline, str(origin_kind), months_in("grain", grain))
            outline = replace(outline, stated=replace(outline.stated, origin_kind=origin_kind))
            dated = partial(_history.dated_by, origin_kind=origin_kind)
            record = replace(record, outline=outline).then(dated)
        triangle = triangle_of(record, grain, step or grain, exposure, strict=strict)
        triangle = triangle._with_basis(**known_parts(basis))
        triangle = with_side_premium(triangle, record.outline.premium)
        if stated:
            # The origins that `during` left out are not free of claims.
            return triangle.filter(pl.col("origin").is_between(*stated))
        return triangle

    def losses(self, value: Literal["reported", "paid"] | None = None) -> LossTable:
        """Return each claim's latest amount as a loss table, without the claims at nil or below.

        Args:
            value: By default `"reported"`, or `"paid"` if the history has no more.
        """
        history = self._record.local()
        chosen = value or _history.main_amount(self.values)
        check_choice("value", chosen, [n for n in ("paid", "reported") if n in self.values])
        return LossTable(_history.latest_losses(history, chosen))

    def ultimate_losses(self, *, outcomes: int = 20) -> LossTable:
        """Return the claims at their expected ultimate sizes, to fit a severity and a frequency to.

        A closed claim keeps its amount. An open one becomes several weighted rows, each of which
        develops year by year as an earlier claim did that was open at the same age with a similar
        case reserve. So the spread of the outcomes is kept, which one factor for all would lose.
        The table also knows how late each claim was reported, from which `fit_frequency` allows for
        those still to come. Nothing is random.

        Args:
            outcomes: The number of rows for an open claim.

        Examples:
            >>> rows = cf.datasets.claim_history(2000)
            >>> roles = {"claim": "claim", "date": "loss_date", "valuation": "booked"}
            >>> claims = cf.ClaimHistory.from_frame(rows, **roles, paid="paid", case="case")
            >>> ultimate = claims.ultimate_losses().summary()["total"].item()
            >>> ultimate > claims.losses().summary()["total"].item()
            True
        """
        outcomes = check_whole("outcomes", outcomes, at_least=1, at_most=1000)
        return LossTable(ultimate_losses(self._record.local(), outcomes))

    def capped(self, cap: float) -> ClaimHistory:
        """Return every claim, with its paid and its reported amount each at most `cap`."""
        cap = check_number("cap", cap, above=0)
        return self._then(_history.capped, cap=cap)._as_part(f"capped at {cap:,.10g}")

    def excess(self, cap: float) -> ClaimHistory:
        """Return what `capped` leaves out. A claim is counted from when it first passes the cap."""
        cap = check_number("cap", cap, at_least=0)
        part = self._then(_history.excess, cap=cap)
        return part._as_part(f"in excess of {cap:,.10g}") if cap else part

    def trend(self, trend: Data | float, *, to: When) -> ClaimHistory:
        """Return the claims as if each had happened at the prices of one date. Their dates stay.

        All of a claim's amounts get the one factor that `LossTable.trend` gives its date of loss,
        as far as any `policy_limit`.
        """
        trended = self._then(_history.trended, trend=trend, to=to)
        return trended._with_basis(cover_limit=None, price_level=None)

    def as_of(self, when: When) -> ClaimHistory:
        """Return the history as it stood at the end of an earlier date or period."""
        outline = self._record.outline
        day = _last_day(when, outline.year_end)
        valuations = outline.valuations
        if day > valuations.step_end(12, outline.year_end) and day not in valuations.cut_on:
            raise ClaimframeError(f"The history ends on {self.valuation}, before {day_of(day)}.")
        remarks = valuations.moved_back(day)
        warn(*remarks)
        notes = _history.noted(outline.notes, remarks)
        outline = replace(outline, valuations=valuations.cut(day), notes=notes)
        return ClaimHistory(replace(self._record, outline=outline))

    def filter(self, *predicates: pl.Expr) -> ClaimHistory:
        """Return the claims that meet conditions on their keys, names, date of loss or event."""
        return ClaimHistory(_history.kept_claims(self._record.local(), predicates))

    def during(self, start: When, end: When) -> ClaimHistory:
        """Return the claims of some years of loss, with all of their development to date.

        Use it to leave old or green years out of a price: `during(2015, 2022)`. The premium of
        the other years is then left out too, which a filter on the dates does not do.
        """
        return ClaimHistory(_history.during(self._record.local(), start, end))

    def regroup(self, by: str | Sequence[str] | None = None) -> ClaimHistory:
        """Return the same claims with other keys, or with none.

        Args:
            by: Some of the keys, or other columns that describe a claim, such as its event.
        """
        return ClaimHistory(_history.regrouped(self._record.local(), names_of(by)))

    def _with_basis(self, **parts: Any) -> ClaimHistory:
        """Return the same claims, with these parts of the basis changed."""
        outline = self._record.outline
        outline = replace(outline, stated=replace(outline.stated, **parts))
        return ClaimHistory(replace(self._record, outline=outline))

    def _as_part(self, words: str) -> ClaimHistory:
        before = self._record.outline.stated.claim_part
        is_whole = before in (None, WHOLE_CLAIMS)
        return self._with_basis(claim_part=words if is_whole else f"{before}, then {words}")

    def _then(self, step: Any, **arguments: Any) -> ClaimHistory:
        return ClaimHistory(self._record.then(partial(step, **arguments)))

    def to_frame(self) -> pl.DataFrame:
        """Return a claim's position wherever it changes, sorted by claim and valuation.

        The columns are the claims' own, then `valuation, paid, reported, case, closed`.
        """
        return _storage.to_frame(self._record.local())

    def summary(self) -> pl.DataFrame:
        """Return keys, the numbers of `claims` and of `open` ones, and `paid, case, reported`."""
        outline = self._record.outline
        cells = self._record.cells(12, np.array([outline.valuations.last_day]))
        segments, segment = Segments.of(cells, outline.by)
        sums = {n: sums_by(segment, cells[n].to_numpy()) for n in moving_values(outline.values)}
        columns = [pl.Series("claims", sums["reported_count"]).cast(pl.Int64)]
        if "closed_count" in sums:
            columns.append(
                (columns[0] - pl.Series(sums["closed_count"]).cast(pl.Int64)).alias("open")
            )
        if "case" in outline.values:
            sums["case"] = sums["reported"] - sums["paid"]
        amounts = [name for name in ("paid", "case", "reported", "expenses") if name in sums]
        columns += [pl.Series(name, sums[name]) for name in amounts]
        return segments.label(np.arange(len(segments)), columns)

    def __len__(self) -> int:
        return int(self.summary()["claims"].sum())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ClaimHistory):
            return NotImplemented
        ours, theirs = (
            replace(one._record.outline, notes=None, stated=Basis()) for one in (self, other)
        )
        periods = [one._record.local().claims.period for one in (self, other)]
        is_alike = ours == theirs and periods[0] == periods[1]
        return is_alike and self.to_frame().equals(other.to_frame())

    __hash__ = None  # type: ignore[assignment]

    def __reduce__(self) -> tuple[type, tuple[History]]:
        history = self._record.local()
        return ClaimHistory, (replace(history, amounts=history.listed()),)

    def _in_words(self) -> str:
        return f"the history of {counted(len(self), 'claim')}, as of {self.valuation}"

    def _printed(self) -> Exhibit:
        summary = self.summary()
        claims = counted(int(summary["claims"].sum()), "claim")
        segments = f" in {counted(summary.height, 'segment')}" if self.by else ""
        figures = summary.with_columns(pl.exclude(self.by).cast(pl.Float64))
        heading = f"Claim history of {claims}{segments}, as of {self.valuation}"
        return Exhibit(heading, {"summary": figures}, notes=self.notes)

    def __exhibit__(self) -> Exhibit:
        summary, losses = self.summary(), self.losses()
        sums = {n: float(summary[n].sum()) for n in ("paid", "case", "reported") if n in summary}
        with quietly():
            by_origin = self.triangle().latest().drop("age", "valuation", strict=False)
        largest = losses.to_frame().sort(
            losses.roles["amount"], descending=True, maintain_order=True
        )
        counts = pl.col(name for name in self.values if name.endswith("_count")).cast(pl.Int64)
        tables = {"summary": summary, "by_origin": by_origin.with_columns(counts)}
        return Exhibit(
            f"Claims as of {self.valuation}",
            tables | {"largest_claims": largest.head(_LARGEST_CLAIMS)},
            {"claims": f"{summary['claims'].sum():,}", **money(sums)},
            {"the largest claims are by": f"{_history.main_amount(self.values)} amount"},
            notes=self.notes,
            inputs=[self],
            charts=["origins", "counts", "largest"],
        )


def _last_day(when: When, year_end: int) -> int:
    return int(read_one(when, "as_of", year_end=year_end).last_day[0])


def history_of(claims: ClaimHistory) -> History:
    """Return the typed record behind a claim history, for the other packages."""
    return claims._record.local()
