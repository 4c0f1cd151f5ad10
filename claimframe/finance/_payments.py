"""The future payments of a booked reserve, with their expenses and their curve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Number
from typing import TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, sums_by
from claimframe._core._errors import ClaimframeError, check_number, check_whole, counted
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments, as_text
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.reserving import Reserve, Review
from claimframe.reserving.analysis._cash_flows import Flows, flows_of
from claimframe.reserving.analysis._discounting import discount_factors, spot_table
from claimframe.reserving.judgement.review._currencies import added_currencies
from claimframe.reserving.judgement.review._methods import Inputs
from claimframe.reserving.judgement.review._state import State
from claimframe.reserving.results._reserve import estimate_of, reserve_of
from claimframe.reserving.results._unpaid import warn_of_future_claims, warn_unless_paid
from claimframe.triangles.storage._grid import Grid

Shares: TypeAlias = "Data | Mapping[str, float] | float"

ONE_CURVE = Code(
    "one_curve",
    "Claims in several currencies are discounted on one curve.",
    remedy="Give discount= a curve for each currency.",
)


@dataclass(frozen=True, eq=False)
class Payments:
    """The claim payments of each row of a grid, in the reporting currency.

    `expense_ratio` is by segment, and `curve` is a table of some keys, `years` and `rate`.
    """

    grid: Grid
    flows: Flows
    expense_ratio: Floats
    curve: pl.DataFrame

    @cached_property
    def segment(self) -> Ints:
        """The segment of each payment."""
        return self.grid.rows[0][self.flows.owner]

    @cached_property
    def years(self) -> Floats:
        """The time to the middle of each period."""
        periods = np.arange(int(self.flows.period.max()) + 1)
        return (periods + 0.5) * self.grid.calendar.step / 12

    @cached_property
    def factors(self) -> Floats:
        """The discount factors, `(segment, period)`."""
        return discount_factors(self.curve, self.grid.segments, self.years)

    @cached_property
    def loading(self) -> Floats:
        """What turns each row's claims into claims with their expenses."""
        return np.asarray(1 + self.expense_ratio[self.grid.rows[0]])

    @cached_property
    def unpaid(self) -> Floats:
        return sums_by(self.flows.owner, self.flows.amount)

    @cached_property
    def present_value(self) -> Floats:
        return self.value(self.factors)

    def value(self, factors: Floats) -> Floats:
        """Return each row's claims and expenses, times factors `(segment, period)`."""
        weighted = self.flows.amount * factors[self.segment, self.flows.period]
        return sums_by(self.flows.owner, weighted) * self.loading

    def by_period(self, amounts: Floats) -> Floats:
        """Return an amount for each payment, added up to `(segment, period)`."""
        shape = self.factors.shape
        place = self.segment * shape[1] + self.flows.period
        return sums_by(place, amounts, shape[0] * shape[1]).reshape(shape)


def payments_of(
    review: Review | Reserve,
    discount: Data | float,
    expenses: Shares,
    tail_years: int | None,
    notes: Notes,
) -> Payments:
    estimate = estimate_of(reserve_of(review))
    grid = estimate.developed.grid
    refuse_nulls(estimate.developed.by_segment(estimate.reserve), grid.segments, "reserve")
    if tail_years is not None:
        tail_years = check_whole("tail_years", tail_years, at_least=1, at_most=200)
    curve = spot_table(discount, grid.segments)
    ratio, _ = shares_of(expenses, "expenses", grid.segments)
    warn_unless_paid(estimate.developed)
    warn_of_future_claims(estimate)
    inputs = inputs_of(review)
    if inputs is not None and inputs.currency is not None:
        if inputs.currency not in curve and grid.segments.keys[inputs.currency].n_unique() > 1:
            notes.add(ONE_CURVE, 0)
    elif not estimate.no_outturn and (mixed := added_currencies(grid.segments, [])):
        notes.add(mixed, 0)
    return Payments(grid, flows_of(estimate, True, tail_years), ratio, curve)


def states_of(review: Review) -> list[State]:
    """Return the states whose rows, end to end, are those of the review."""
    return [state for part in review.parts.values() for state in states_of(part)] or [review._state]


def inputs_of(review: Review | Reserve) -> Inputs | None:
    """Return inputs that have the review's exchange rates, which all its parts share."""
    return states_of(review)[0].inputs if isinstance(review, Review) else None


def refuse_nulls(amounts: Floats, segments: Segments, what: str) -> None:
    if len(null := np.flatnonzero(~np.isfinite(amounts))):
        raise ClaimframeError(
            f"The {what} is null in {counted(len(null), 'segment')}, such as "
            f"{segments.name(null[0])}, so the book has no total. The review's notes say why. "
            "Select an amount there, or filter those segments out.",
            segments.keys[null[:1000]] if segments.by else None,
        )


def shares_of(given: Shares, name: str, segments: Segments) -> tuple[Floats, list[str]]:
    """Return a share for each segment, and the keys by which the shares were given."""
    if isinstance(given, Number):
        return np.full(len(segments), check_number(name, given, at_least=0, below=1)), []
    if isinstance(given, Mapping) and all(isinstance(v, Number) for v in given.values()):
        values = [str(value) for value in given]
        keys = [key.name for key in segments.keys if set(as_text(key.unique())) & set(values)]
        if len(keys) != 1:
            raise ClaimframeError(
                f"A dict for {name}= is by the values of one key among {segments.by}. For any "
                f"other, give a table of keys and {name!r}."
            )
        given = pl.DataFrame({keys[0]: values, name: list(given.values())}, strict=False)
    table = open_table(given, f"{name}=")
    keys = [key for key in segments.by if table.find(key)]
    table, rows = table.select({"by": keys, name: name}).loaded()
    table.refuse(
        ~table.number(name).is_between(0, 1, closed="left").fill_null(False)
        | (pl.struct(keys).is_duplicated() if keys else pl.len() > 1),
        f"A segment is repeated, or {name!r} is not between 0 and 1,",
        "Give one row for each, and 3% as 0.03.",
    )
    group, of_row = segments.match(table.keys(rows, keys), table.what)
    shares = np.empty(group.max() + 1)
    shares[of_row[of_row >= 0]] = floats(table.amounts(rows, name))[of_row >= 0]
    return shares[group], keys


def shares_in_words(shares: Floats) -> str:
    low, high = (f"{100 * share:.4g}%" for share in (shares.min(), shares.max()))
    return low if low == high else f"{low} to {high}"


def in_proportion(amounts: Floats, weights: Floats, group: Ints) -> Floats:
    """Return each group's amount shared among its members. Without weights they share alike."""
    weights = np.where(sums_by(group, weights)[group] > 0, weights, 1.0)
    return np.asarray(amounts[group] * weights / sums_by(group, weights)[group])


def book_notes(notes: Notes, *, strict: bool) -> pl.DataFrame:
    """Give the warning for notes about the whole book, and return their table."""
    book = Segments(pl.DataFrame())
    notes.report(book, strict=strict)
    return notes.to_frame(book)
