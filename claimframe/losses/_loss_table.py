"""The `LossTable` that users hold."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable, sums_by
from claimframe._core._basis import Basis, basis_from_json, basis_to_json
from claimframe._core._errors import ClaimframeError, check_number, counted
from claimframe._core._exhibit import Exhibit, Result
from claimframe._core._notes import Notes
from claimframe._core._price_level import level_from_json, level_to_json
from claimframe._core._segments import Segments, names_of
from claimframe.io._table import open_table
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data, FilePath
from claimframe.io.saving._stored import loading, packed, save_table, unpacked, unpacked_notes
from claimframe.losses._claims import Claims, load, read_claims, read_period
from claimframe.losses._payments import ground_up
from claimframe.losses._reshape import filtered, summed_by_event
from claimframe.losses._trend import trended
from claimframe.losses._years import years_of
from claimframe.triangles.long._stated import OriginKind, in_unit, stated_basis, with_unit_found
from claimframe.triangles.periods._months import Grain, months_in, start_dates
from claimframe.triangles.periods._periods import When
from claimframe.triangles.storage._reshape import summed_basis


class LossTable(Result):
    """Individual claims, with what is known about how they were recorded.

    Build one with `from_frame` or `from_payments`. It keeps the rows in their order, with all
    their columns.

    Examples:
        >>> fires = cf.datasets.danish_fire()
        >>> cf.LossTable.from_frame(fires, amount="loss", date="date", threshold=1)
        Loss table of 2,167 claims, 1980-01-01 to 1990-12-31
        claims  censored  total   mean  median  largest  threshold
         2,167         0  7,335  3.385   1.778    263.3          1
    """

    __slots__ = ("_claims",)

    def __init__(self, claims: Claims) -> None:
        if not isinstance(claims, Claims):
            raise ClaimframeError(
                "Build a loss table with cf.LossTable.from_frame(data, amount=...)."
            )
        self._claims = claims

    @classmethod
    @reads_files
    def from_frame(
        cls,
        data: Data,
        *,
        amount: str,
        date: str | None = None,
        by: str | Sequence[str] | None = None,
        event: str | None = None,
        sum_insured: str | float | None = None,
        weight: str | None = None,
        threshold: str | float | None = None,
        censored_at: str | float | None = None,
        expenses: str | None = None,
        period: tuple[When, When] | Data | None = None,
        year_end: int = 12,
        unit: str | None = None,
        origin_kind: OriginKind | None = None,
        inception: str | None = None,
        policy_limit: str | float | None = None,
    ) -> LossTable:
        """Build a loss table from ground-up amounts.

        Args:
            data: A Polars, pandas or Arrow frame, or a path, folder or glob.
            amount: The column of losses before any deductible. Each must be positive.
            date: The column of loss dates. A year or other period stands for its middle day.
            by: The key columns that tell segments apart.
            event: The column that ties claims to one event. A null is an event of its own.
            sum_insured: The column of sums insured or probable maximum losses, or one number.
            weight: The column that says how many such claims each row stands for.
            threshold: A number or a column: smaller losses were never recorded. Null is none.
            censored_at: A number or a column: an amount that reaches it is a lower bound.
            expenses: The column of each claim's own expenses (ALAE), beside its amount. Treaties
                share them. Fits and summaries are of the amounts alone.
            period: The first and last day, or period, of observation. By default, the whole
                years from the first claim to the last. Where segments differ, a table of keys,
                `start` and `end`, or `{key: (start, end)}`.
            year_end: The month in which the treaty year ends.
            unit: The currency and scale of the amounts, such as "USD thousands". By default it is
                what the file states, if anything. Nothing is scaled.
            origin_kind: What `date` is the date of: the "accident", the "underwriting" of the
                policy, or the "report" of the claim.
            inception: The column of the policies' first days, or of underwriting years, for a
                treaty on risks attaching.
            policy_limit: A number or a column: a limit that stays as it is under a trend, and that
                no claim is trended past. Null is none.
        """
        roles = {"amount": amount, "date": date, "event": event, "sum_insured": sum_insured}
        roles |= {"weight": weight, "threshold": threshold, "censored_at": censored_at}
        roles |= {"expenses": expenses, "inception": inception, "policy_limit": policy_limit}
        table, rows = load(in_unit(data, unit), roles, names_of(by))
        stated = with_unit_found(stated_basis(unit, origin_kind), table.unit_of(amount))
        return cls(read_claims(table, rows, roles, by, period, year_end, stated))

    @classmethod
    @reads_files
    def from_payments(
        cls,
        data: Data,
        *,
        amount: str,
        deductible: str | float | None = None,
        limit: str | float | None = None,
        share: str | float | None = None,
        franchise: bool = False,
        date: str | None = None,
        by: str | Sequence[str] | None = None,
        event: str | None = None,
        sum_insured: str | float | None = None,
        weight: str | None = None,
        expenses: str | None = None,
        period: tuple[When, When] | Data | None = None,
        year_end: int = 12,
        unit: str | None = None,
        origin_kind: OriginKind | None = None,
        inception: str | None = None,
        fixed_limits: bool = False,
    ) -> LossTable:
        """Build a loss table from what was paid under each policy's terms.

        The ground-up loss goes in the column `amount`, the deductible becomes the threshold, and
        a payment that reaches the limit is censored. The other arguments are `from_frame`'s.

        Args:
            data: A Polars, pandas or Arrow frame, or a path, folder or glob.
            amount: The column of payments, each share × min(loss − deductible, limit).
            deductible: A number or a column. Null is none.
            limit: The largest payment at a share of 100%: a number or a column. Null is none.
            share: The insurer's share: a number or a column. Null is all.
            franchise: The deductible is not taken off a loss that passes it.
            fixed_limits: The limits stay as they are under a trend, as a `policy_limit` does.

        Examples:
            >>> paid = {"paid": [40, 500]}
            >>> losses = cf.LossTable.from_payments(paid, amount="paid", deductible=10, limit=500)
            >>> losses.to_frame().select("amount", "threshold", "censored_at").rows()
            [(50.0, 10.0, 510.0), (510.0, 10.0, 510.0)]
        """
        terms = {"deductible": deductible, "limit": limit, "share": share}
        roles = {"date": date, "event": event, "sum_insured": sum_insured, "weight": weight}
        roles |= {"expenses": expenses, "inception": inception}
        table, rows = load(in_unit(data, unit), {"amount": amount, **terms, **roles}, names_of(by))
        stated = with_unit_found(stated_basis(unit, origin_kind), table.unit_of(amount))
        table, rows, derived = ground_up(table, rows, amount, terms, franchise=franchise)
        if fixed_limits:
            derived["policy_limit"] = derived["censored_at"]
        return cls(read_claims(table, rows, {**derived, **roles}, by, period, year_end, stated))

    def save(self, path: FilePath) -> None:
        """Write the claims as ordinary Parquet, from which `load` restores all of the table."""
        claims = self._claims
        facts = {
            "by": claims.segments.by,
            "roles": dict(claims.columns),
            "period": claims.period and [day.isoformat() for day in claims.period],
            "period_given": claims.period_given,
            "year_end": claims.year_end,
            "segments": packed(claims.segments.keys),  # some may have no claims
            "notes": packed(claims.notes),
            "basis": basis_to_json(claims.stated),
            "price_level": level_to_json(claims.price_level),
            "own_periods": packed(claims.own_periods),
            "valued": claims.valued and claims.valued.isoformat(),
            "diagonals": claims.diagonals,
        }
        save_table(path, "LossTable", claims.rows, facts)

    @classmethod
    def load(cls, path: FilePath) -> LossTable:
        """Return a loss table that `save` wrote."""
        with loading(path, "LossTable") as (rows, facts):
            keys = unpacked(facts["segments"])
            segments = Segments(pl.DataFrame() if keys is None else keys)
            segment = segments.find(rows)
            if (segment < 0).any() or not set(facts["roles"].values()) <= set(rows.columns):
                raise ValueError("its rows do not fit its description")
            period = facts["period"] and tuple(map(date.fromisoformat, facts["period"]))
            claims = Claims(
                rows=rows,
                columns=facts["roles"],
                segments=segments,
                segment=segment,
                period=period,
                year_end=facts["year_end"],
                period_given=facts["period_given"],
                notes=unpacked_notes(facts["notes"]),
                stated=basis_from_json(facts.get("basis")),
                price_level=level_from_json(facts.get("price_level")),
                own_periods=unpacked(facts.get("own_periods")),
                valued=facts.get("valued") and date.fromisoformat(facts["valued"]),
                diagonals=facts.get("diagonals"),
            )
        return cls(claims)

    @property
    def notes(self) -> pl.DataFrame:
        """`code, message`: what was skipped or inferred in reading the data."""
        notes = self._claims.notes
        return Notes().to_frame(Segments(pl.DataFrame())) if notes is None else notes.clone()

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._claims.segments.by

    @property
    def segments(self) -> pl.DataFrame:
        """The keys, with a row for each segment."""
        return self._claims.segments.keys.clone()

    @property
    def roles(self) -> dict[str, str]:
        """The column of `to_frame` that holds each of `amount`, `date`, `threshold` and so on."""
        return dict(self._claims.columns)

    @property
    def period(self) -> tuple[datetime.date, datetime.date] | None:
        """The first and last day of observation, of any segment."""
        return self._claims.period

    @property
    def periods(self) -> pl.DataFrame | None:
        """Keys, and each segment's `start` and `end` of observation."""
        claims = self._claims
        if claims.period is None:
            return None
        days = zip(("start", "end"), claims.bounds(), strict=True)
        columns = [pl.Series(name, day, pl.Int32).cast(pl.Date) for name, day in days]
        return claims.segments.label(np.arange(len(claims.segments)), columns)

    @property
    def year_end(self) -> int:
        """The month in which the treaty year ends."""
        return self._claims.year_end

    @property
    def basis(self) -> Basis:
        """What the amounts are figures of: their unit, lowest threshold, price level and cover."""
        return self._claims.basis

    def __len__(self) -> int:
        return self._claims.rows.height

    def to_frame(self) -> pl.DataFrame:
        """Return the claims in their input order, keys first."""
        rows = self._claims.rows
        return rows.select(*self.by, *(name for name in rows.columns if name not in self.by))

    def trend(self, trend: Data, *, to: When) -> LossTable:
        """Return the claims at the price level of one date. Their dates stay.

        Each claim's threshold, censoring point, sum insured and expenses move with its amount. A
        `policy_limit` does not, and the amount stops there.

        Args:
            trend: A yearly rate, compounded over days / 365.25. Or an index: `{period: level}`,
                or a table of any keys, a period and `index`. An index by date is interpolated.
            to: The date. A period stands for its middle day.

        Examples:
            >>> losses = cf.LossTable.from_frame({"x": [80], "on": [2020]}, amount="x", date="on")
            >>> losses.trend({2020: 100, 2025: 125}, to=2025).to_frame()["x"].round(9).to_list()
            [100.0]
        """
        return LossTable(trended(self._claims, trend, to))

    def filter(self, *predicates: pl.Expr) -> LossTable:
        """Return the claims that meet all the conditions, over the same period.

        A condition on keys alone drops whole segments. Any other keeps every segment, even if it
        is left without claims. To keep large claims for a fit, use `above`; to drop years, use
        `during`.
        """
        return LossTable(filtered(self._claims, predicates)[0])

    def above(self, threshold: float) -> LossTable:
        """Return the claims of at least this size, with it as their threshold."""
        threshold = check_number("threshold", threshold, at_least=0)
        kept = self._claims.take(self._claims.amount >= threshold)
        return LossTable(kept.with_numbers({"threshold": np.maximum(kept.threshold, threshold)}))

    def during(self, start: When, end: When) -> LossTable:
        """Return the claims of a shorter period of observation, such as `during(1986, 1990)`."""
        claims = self._claims
        first, last = read_period((start, end), self.year_end)
        dates = claims.column("date", "A period")
        if stated := claims.stated_period:
            first, last = read_period((max(first, stated[0]), min(last, stated[1])), self.year_end)
        if claims.valued is not None:
            first, last = read_period((first, min(last, claims.valued)), self.year_end)
        kept = claims.take(dates.is_between(first, last).to_numpy())
        return LossTable(replace(kept, period=(first, last), period_given=True))

    def by_event(self) -> LossTable:
        """Return a row for each event: the sum of its claims, on the date of the first.

        It is censored if any of them is. Thresholds are not carried over.
        """
        return LossTable(summed_by_event(self._claims))

    def regroup(self, by: str | Sequence[str] | None = None) -> LossTable:
        """Return the same claims with other keys, or with none."""
        claims, before = self._claims, len(self._claims.segments)
        table = open_table(claims.rows, "the loss table")
        segments, segment = Segments.of(claims.rows, [table.column(k, "by") for k in names_of(by)])
        group = np.unique(segment * before + claims.segment) // before
        stated = summed_basis(claims.stated, group) if len(self) else claims.stated
        return LossTable(replace(claims, segments=segments, segment=segment, stated=stated))

    def counts(self, grain: Grain = "year") -> pl.DataFrame:
        """Return keys, `period` (its first day), `year`, `count`, `total` and `observed`.

        Every segment has each of its periods, also without claims. `year` is the calendar year in
        which the treaty year ends, and `observed` the share of the period that was observed.
        """
        claims = self._claims
        years = years_of(claims, "Counting", months_in("grain", grain))
        segment, period = np.nonzero(years.observed)
        count = pl.Series("count", years.sums(claims, claims.weight)[segment, period])
        treaty_year = (years.start - claims.year_end) // 12 + 1
        columns = [
            start_dates("period", years.start[period]),
            pl.Series("year", treaty_year[period], pl.Int32),
            count if "weight" in claims.columns else count.cast(pl.Int64),
            pl.Series("total", years.sums(claims, claims.weight * claims.amount)[segment, period]),
            pl.Series("observed", years.observed[segment, period]),
        ]
        return claims.segments.label(segment, columns)

    def summary(self) -> pl.DataFrame:
        """Return keys, `claims, censored, total, mean, median, largest` and the top `threshold`."""
        claims, size = self._claims, len(self._claims.segments)
        count = sums_by(claims.segment, claims.weight, size)
        total = sums_by(claims.segment, claims.weight * claims.amount, size)
        numbers = {
            "claims": count,
            "censored": sums_by(claims.segment, claims.weight * claims.censored, size),
            "total": total,
            "mean": total / np.where(count > 0, count, np.nan),
            "median": _medians(claims, count),
            "largest": _largest(claims, claims.amount),
            "threshold": _largest(claims, claims.threshold),
        }
        return claims.segments.label(np.arange(size), map(nullable, numbers, numbers.values()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LossTable):
            return NotImplemented
        ours, theirs = ((t.roles, t.period, t.year_end) for t in (self, other))
        periods = [table._claims.own_periods for table in (self, other)]
        return (
            ours == theirs
            and packed(periods[0]) == packed(periods[1])
            and self.segments.equals(other.segments)
            and self.to_frame().equals(other.to_frame())
        )

    __hash__ = None  # type: ignore[assignment]

    def _heading(self) -> str:
        text = f"Loss table of {counted(len(self), 'claim')}"
        if self._claims.diagonals is not None:  # an open claim has several rows
            text = f"Loss table of {counted(round(self._claims.weight.sum()), 'claim')} at ultimate"
        text += f" in {counted(len(self._claims.segments), 'segment')}" if self.by else ""
        return text + (f", {self.period[0]} to {self.period[1]}" if self.period else "")

    def _in_words(self) -> str:
        return self._heading().removeprefix("Loss table of ")

    def _printed(self) -> Exhibit:
        return Exhibit(self._heading(), {"summary": self.summary()}, notes=self.notes)

    def __exhibit__(self) -> Exhibit:
        charts = ["survival", "mean_excess"]
        return Exhibit("Losses", {"losses": self.to_frame()}, inputs=[self], charts=charts)


def _medians(claims: Claims, count: Floats) -> Floats:
    order = np.lexsort([claims.amount, claims.segment])
    middle = np.searchsorted(np.cumsum(claims.weight[order]), np.cumsum(count) - count / 2)
    return np.append(claims.amount[order], np.nan)[np.where(count > 0, middle, -1)]


def _largest(claims: Claims, values: Floats) -> Floats:
    largest = np.full(len(claims.segments), np.nan)
    np.fmax.at(largest, claims.segment, values)
    return largest
