"""What a claim history holds, and the histories and loss tables that follow from it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, sums_by
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe._core._words import day_in_words
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import Claims, free_name, read_period, treaty_year, whole_years
from claimframe.losses._reshape import filtered
from claimframe.losses._trend import inflated, trend_factors, with_trend
from claimframe.losses.history._positions import Amounts, Computed, Movements, Positions
from claimframe.losses.history._valuations import Valuations
from claimframe.triangles.periods._months import day_of, days_of, period_of_days, start_dates
from claimframe.triangles.periods._periods import When
from claimframe.triangles.storage._reshape import summed_basis

NEVER = 1 << 20  # a day after all others
FEATURE = "feature "  # before its name, the role of a column that describes a claim
ORIGIN = "\0origin"
VALUATION = "\0valuation"


@dataclass(frozen=True, kw_only=True)
class Outline:
    """What is known of a history without looking at its claims.

    `values` are its triangle's. Those in `dated` have dates of their own, and so are known even
    before the first valuation. `stated` has the parts of the basis that the claims do not show.
    """

    by: list[str]
    values: list[str]
    dated: list[str]
    year_end: int
    valuations: Valuations
    stated: Basis
    notes: pl.DataFrame | None = None
    premium: pl.DataFrame | None = field(default=None, compare=False)  # net or ceded


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """`claims` has a row for each claim, in the order of their numbers, and no amounts.

    `closings` has the amount "closed", 1 or 0. If `counts_nil` is false, as for a part above a
    cap, a claim is only counted from its first amount.
    """

    outline: Outline
    claims: Claims
    identity: list[str]  # the columns that name a claim
    amounts: Positions | Computed
    reported_on: Ints
    closings: Positions | None
    counts_nil: bool = True

    @property
    def is_reported(self) -> Flags:
        """By claim, whether it was reported by the latest valuation."""
        return self.reported_on <= self.outline.valuations.last_day

    def then(self, step: Callable[[History], History]) -> History:
        """Apply a step that treats each claim by itself."""
        return step(self)

    def local(self) -> History:
        return self

    def listed(self) -> Positions:
        """Return the amounts as rows. Those that are computed are listed by month."""
        valuations = self.outline.valuations
        return self.amounts.listed(valuations.cut(valuations.last_day).days(1, 12))

    def counted_from(self, days: Ints) -> Ints:
        """Return the day from which each claim counts as reported."""
        if self.counts_nil:
            return self.reported_on
        first = np.full(len(self.reported_on), NEVER)
        for moved in self.amounts.movements(days):
            has_amount = np.any([change != 0 for change in moved.changes.values()], axis=0)
            np.minimum.at(first, moved.claim[has_amount], moved.day[has_amount].astype(np.int64))
        return np.asarray(np.maximum(first, self.reported_on))

    def _movements(self, days: Ints) -> Iterator[Movements]:
        yield from self.amounts.movements(days)
        counted_from = self.counted_from(days)
        claim = np.flatnonzero(counted_from <= days[-1])
        yield Movements(claim, counted_from[claim], {"reported_count": np.ones(len(claim))})
        for moved in self.closings.movements(days) if self.closings else ():
            day = np.maximum(moved.day, counted_from[moved.claim])
            kept = day <= days[-1]
            changes = {"closed_count": moved.changes["closed"][kept]}
            yield Movements(moved.claim[kept], day[kept], changes)

    def cells(self, grain: int, days: Ints) -> pl.DataFrame:
        """Return keys, `ORIGIN`, `VALUATION` and the movements up to each of the days.

        A cell may have several rows. Every origin with a claim has one, even if nothing has moved.
        """
        claims, year_end = self.claims, self.outline.year_end
        period = period_of_days(pl.lit(pl.Series(claims.days("A triangle"))), grain, year_end)
        origin = pl.select(period).to_series().to_numpy()
        first = int(origin.min())
        span = int(origin.max()) - first + 1
        row_of_claim = claims.segment * span + origin - first
        first_day = self.outline.valuations.first_day
        step_of_day = np.searchsorted(days, np.arange(first_day, days[-1] + 1))

        def label(row: Ints, columns: list[pl.Series]) -> pl.DataFrame:
            origins = start_dates(ORIGIN, (row % span + first) * grain + year_end)
            return claims.segments.label(row // span, [origins, *columns])

        parts = [
            label(_numbered(row_of_claim)[0], []).with_columns(pl.col(ORIGIN).alias(VALUATION))
        ]
        if isinstance(self.amounts, Computed) and not self.counts_nil:
            # Only the claims that move are listed, and a quiet layer is no sign of missing data.
            parts.append(parts[0].head(1).with_columns(pl.lit(day_of(days[-1])).alias(VALUATION)))
        for moved in self._movements(days):
            step = step_of_day[moved.day - first_day]
            cell, number = _numbered(row_of_claim[moved.claim] * len(days) + step)
            columns = [pl.Series(VALUATION, days[cell % len(days)], pl.Int32).cast(pl.Date)]
            columns += [pl.Series(n, sums_by(number, moves)) for n, moves in moved.changes.items()]
            parts.append(label(cell // len(days), columns))
        cells = pl.concat(parts, how="diagonal")
        moving = moving_values(self.outline.values)
        cells = cells.with_columns(pl.lit(0.0).alias(n) for n in moving if n not in cells.columns)
        return cells.select(*self.outline.by, ORIGIN, VALUATION, pl.col(moving).fill_null(0))


def moving_values(values: Sequence[str]) -> list[str]:
    """Return the values that are summed from movements. The others are their differences."""
    return [name for name in values if name not in ("case", "open_count")]


def main_amount(names: Iterable[str]) -> str:
    """Return the name of the amount that says most about what a claim will cost."""
    return "reported" if "reported" in names else "paid"


def _numbered(values: Ints) -> tuple[Ints, Ints]:
    """Return the distinct values in order, and each value's place among them."""
    distinct, number = Segments.of(pl.DataFrame({"value": values}), ["value"])
    return distinct.keys["value"].to_numpy(), number


def at_month_ends(history: History) -> History:
    """Date the rows of runs that were cut late at their months' ends. A later loss stays later."""
    month_ends, loss = history.outline.valuations.month_ends, history.claims.days("A loss run")

    def moved(days: Ints, claim: Ints | slice) -> Ints:
        earlier = month_ends(days)
        return np.where(earlier >= loss[claim], earlier, days)

    def of_rows(rows: Positions) -> Positions:
        return replace(rows, day=moved(rows.day, rows.claim))

    assert isinstance(history.amounts, Positions)
    return replace(
        history,
        amounts=of_rows(history.amounts),
        closings=history.closings and of_rows(history.closings),
        reported_on=moved(history.reported_on, slice(None)),
    )


def capped(history: History, cap: float) -> History:
    return _with_part(history, lambda amount: np.minimum(amount, cap))


def excess(history: History, cap: float) -> History:
    part = _with_part(history, lambda amount: np.maximum(amount - cap, 0))
    return replace(part, counts_nil=False)


def _with_part(history: History, part: Callable[[Floats], Floats]) -> History:
    def rule(amounts: Amounts, claim: Ints) -> Amounts:
        parts = {name: part(values) for name, values in amounts.items()}
        if "expenses" in amounts:  # they follow the loss, and stay below the cap if there is none
            loss = amounts[main_amount(amounts)]
            loss = np.where(loss > 0, loss, np.finfo(float).tiny)
            parts["expenses"] = amounts["expenses"] * (part(loss) / loss)
        return parts

    claims = history.claims
    roles = [n for n in ("threshold", "sum_insured", "policy_limit") if n in claims.columns]
    claims = claims.with_numbers({role: part(claims.numbers(role, np.nan)) for role in roles})
    return replace(history, claims=claims, amounts=history.amounts.mapped(rule))


def trended(history: History, trend: Data | float, to: When) -> History:
    factors, level = trend_factors(history.claims, trend, to)
    limits = history.claims.policy_limit

    def rule(amounts: Amounts, claim: Ints) -> Amounts:
        factor, limit = factors[claim], None if limits is None else limits[claim]
        return {
            name: inflated(values, factor, None if name == "expenses" else limit)
            for name, values in amounts.items()
        }

    claims = with_trend(history.claims, factors, level)
    return replace(history, claims=claims, amounts=history.amounts.mapped(rule))


def kept_claims(history: History, predicates: Sequence[pl.Expr]) -> History:
    claims, is_kept = filtered(history.claims, predicates)
    if not is_kept.any():
        raise ClaimframeError("The filter keeps no claim. Compare it with to_frame().")
    return taken(history, is_kept, claims)


def dated_by(history: History, origin_kind: str) -> History:
    """Return the history with each claim's date of inception or of report as its origin."""
    claims = history.claims
    if origin_kind == "underwriting":
        dates = claims.column("inception", "A triangle by underwriting period")
    else:
        days = np.minimum(history.reported_on, history.outline.valuations.last_day + 366)
        dates = pl.Series(days, dtype=pl.Int32).cast(pl.Date)
    rows = claims.rows.with_columns(dates.alias(claims.columns["date"]))
    return replace(history, claims=replace(claims, rows=rows))


def regrouped(history: History, by: list[str]) -> History:
    claims = history.claims
    table = open_table(claims.rows, "the history's claims")
    segments, segment = Segments.of(claims.rows, [table.column(name, "by") for name in by])
    merged = np.unique(segment * len(claims.segments) + claims.segment) // len(claims.segments)
    stated = summed_basis(history.outline.stated, merged)
    return replace(
        history,
        outline=replace(history.outline, by=segments.by, stated=stated),
        claims=replace(claims, segments=segments, segment=segment),
    )


def during(history: History, start: When, end: When) -> History:
    claims = history.claims
    first, last = read_period((start, end), claims.year_end)
    years = treaty_year(first, claims.year_end), treaty_year(last, claims.year_end)
    if (first, last) != read_period(years, claims.year_end):
        raise ClaimframeError(
            f"A history is developed by whole years, and {first} to {last} cuts through one. Give "
            f"years, such as during{years}."
        )
    if stated := claims.stated_period:
        first, last = max(first, stated[0]), min(last, stated[1])
    is_kept = claims.column("date", "A period").is_between(first, last).to_numpy()
    if not is_kept.any():
        raise ClaimframeError(f"The history has no claim from {years[0]} to {years[1]}.")
    kept = replace(claims.take(is_kept), period=(first, last), period_given=True)
    return taken(history, is_kept, kept)


def taken(history: History, is_kept: Flags, claims: Claims) -> History:
    return replace(
        history,
        claims=claims,
        amounts=history.amounts.take(is_kept),
        reported_on=history.reported_on[is_kept],
        closings=history.closings and history.closings.take(is_kept),
    )


def observed(history: History) -> tuple[Claims, Flags]:
    """Return the claims reported so far, over their years up to the valuation, and which they are.

    The claims still have no amounts. The years that started before the records did are left out,
    since neither their claims nor those claims' amounts are whole.
    """
    valuations = history.outline.valuations
    valued = day_of(valuations.step_end(1, history.outline.year_end))
    is_reported = history.is_reported
    on_record = _first_day_on_record(history)
    if on_record is not None:
        is_reported &= history.claims.days("records_from=") >= days_of(on_record)
    claims = history.claims.take(is_reported)
    name = claims.columns["date"]
    # The middle day of a period of loss may still be to come.
    rows = claims.rows.with_columns(pl.col(name).clip(upper_bound=valued))
    dates = history.claims.rows[name].clip(upper_bound=valued)
    first, last = whole_years(dates, claims.year_end)
    if stated := claims.stated_period:
        first, last = stated
        if first > valued:
            raise ClaimframeError(f"The history is valued on {valued}, before its years start.")
    notes = history.outline.notes
    if on_record is not None and first < on_record:
        if on_record > min(last, valued):
            raise ClaimframeError(
                f"The records start on {history.outline.stated.records_from}, so none of the "
                "history's years has all of its claims. Only its triangle can be used."
            )
        finding = f"Claims before {day_in_words(on_record)} are left out: their records start late."
        first, notes = on_record, noted(notes, [Code("before_records", finding)])
    period = first, min(last, valued)
    claims = replace(claims, rows=rows, period=period, valued=valued, notes=notes)
    return replace(claims, stated=history.outline.stated), is_reported


def _first_day_on_record(history: History) -> date | None:
    """Return the start of the first year that lies wholly within the records."""
    start, year_end = history.outline.stated.records_from, history.outline.year_end
    if start is None:
        return None
    year = treaty_year(start - timedelta(1), year_end) + 1
    return read_period((year, year), year_end)[0]


def noted(earlier: pl.DataFrame | None, remarks: Sequence[Code]) -> pl.DataFrame | None:
    notes = Notes()
    for code in remarks:
        notes.add(code, 0)
    tables = [earlier, notes.to_frame(Segments(pl.DataFrame()))]
    table = pl.concat([part for part in tables if part is not None])
    return table if table.height else None


def latest_losses(history: History, value: str) -> Claims:
    claims, is_reported = observed(history)
    latest = history.amounts.at(history.outline.valuations.last_day)
    if "expenses" in latest:
        claims = claims.with_numbers({"expenses": np.maximum(latest["expenses"][is_reported], 0)})
    return as_losses(history, claims, value, latest[value][is_reported])


def as_losses(
    history: History, claims: Claims, name: str, amount: Floats, remarks: Sequence[Code] = ()
) -> Claims:
    """Give the claims their amounts, and leave out those that are no losses."""
    name = free_name(name, claims.rows.columns)
    rows = claims.rows.with_columns(pl.Series(name, amount))
    claims = replace(claims, rows=rows, columns={"amount": name, **claims.columns})
    is_loss = (amount > 0) & (amount >= claims.threshold)
    if not is_loss.all():
        left_out = counted(max(round(claims.weight[~is_loss].sum()), 1), "claim")
        is_small = (amount[~is_loss] > 0).any()
        why = "below the history's reporting threshold" if is_small else "at nil or below"
        message = f"Not counted as losses: {left_out} {why}."
        remarks = [*remarks, Code("nil_claims", message)]
    return replace(claims.take(is_loss), notes=noted(claims.notes, remarks))
