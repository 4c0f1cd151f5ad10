"""Each claim's ultimate and each origin's unreported cost, worked back from the oldest age."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats, Ints, ratio, starts_of, sums_by
from claimframe.reserving.claims._book import Book, States
from claimframe.reserving.claims._regression import OpenClaims, Regression
from claimframe.reserving.claims._spread import Precedents, Spread

_FULL_CREDIBILITY = 200  # claims, for a segment's own rates of reopening and of late reports
_MOST_STRETCH = 2.0  # of a claim's spread, when its unpaid amount is scaled to a booked figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Projection:
    """What is expected of a book.

    Attributes:
        pool: By segment, the number of its pool.
        level: By row of the grid, the mean claim on its trend.
        unpaid: By claim.
        size: By claim, the scale of an open one's spread.
        reopening_error: By claim, the standard error of a closed one.
        unreported: By row of the grid.
        is_earned: Whether those leave out the claims that have yet to happen.
    """

    book: Book
    pool: Ints
    level: Floats
    unpaid: Floats
    size: Floats
    reopening_error: Floats
    unreported: Floats
    precedents: Precedents
    is_earned: bool = False

    @property
    def ultimate(self) -> Floats:
        return self.book.paid + self.unpaid

    @cached_property
    def spread(self) -> Spread:
        return Spread.of(self.book, self.pool, self.size, self.precedents)

    def std_error(self) -> Floats:
        error = self.reopening_error.copy()
        error[self.book.is_open] = self.spread.std_error()
        return error

    def of_incurred_claims(self, unearned: Floats) -> Projection:
        """Leave a running origin the unreported claims that have happened, as older ones had.

        Without dates of loss, the `unearned` share of each row's ultimate comes out of them.
        """
        book, unreported = self.book, self.unreported.copy()
        outline = book.history.outline
        if outline.stated.origin_kind == "underwriting" or outline.valuations.date_months > 1:
            to_happen = unearned * (book.by_row(self.ultimate) + unreported)
            return replace(self, unreported=(unreported - to_happen).clip(0))
        for age in np.unique(book.row_age[book.is_running]):
            had_happened = self.ultimate * (book.loss_age <= age)
            found = _unreported(book, self.pool, had_happened)
            unreported[book.row_age == age] = found[book.row_age == age]
        return replace(self, unreported=unreported, is_earned=True)

    def scaled_to(self, booked: Floats) -> Projection:
        """Share each row's difference from a booked unpaid amount in proportion to the amounts."""
        book = self.book
        gap = booked - book.by_row(self.unpaid) - self.unreported
        whole = book.by_row(np.abs(self.unpaid)) + np.abs(self.unreported)
        rate = ratio(gap, whole)
        return replace(
            self,
            unpaid=self.unpaid + np.abs(self.unpaid) * rate[book.row],
            size=self.size * np.nan_to_num(1 + rate).clip(0, _MOST_STRETCH)[book.row],
            unreported=np.where(whole > 0, self.unreported + np.abs(self.unreported) * rate, gap),
        )


def projected(book: Book, pool: Ints) -> Projection:
    """Each age learns from the older origins, whose claims have their ultimates by then."""
    states, ages = book.states(), len(book.days)
    order = np.argsort(states.age.astype(np.int16), kind="stable")
    starts = starts_of(np.bincount(states.age, minlength=ages))
    reopening = _Reopening(book, pool)
    regression = Regression(book.history.claims, book.segment, pool, book.mean_claim)
    level = _cost_level(book, states)
    ultimate, size = book.paid + book.case, np.zeros(len(book.row))

    def open_claims(at: Ints) -> OpenClaims:
        claim = states.claim[at]
        amounts = states.paid[at], states.case[at]
        return OpenClaims.of(claim, book.segment[claim], *amounts, level[book.row[claim]])

    def cost_after(at: Ints) -> Floats:
        return ultimate[states.claim[at]] + reopening.cost(states.claim[at]) - states.paid[at]

    learned = []
    for age in reversed(range(ages)):
        at = order[starts[age] : starts[age + 1]]
        steps_back = book.age[states.claim[at]] - age
        is_past, is_open = book.is_on_record[steps_back], states.is_open[at]

        were_open = at[is_past & is_open]
        past, cost = open_claims(were_open), cost_after(were_open)
        regression.learn(past, cost)
        scale = regression.size(past)
        residual = (cost - regression.unpaid(past)) / scale
        learned.append((past.claim, states.age[were_open], scale, residual))

        now = open_claims(at[steps_back == 0])
        paid = book.paid[now.claim]
        ultimate[now.claim] = np.maximum(paid + regression.unpaid(now), np.minimum(paid, 0))
        size[now.claim] = regression.size(now)

        closed = at[is_past & ~is_open]
        row = book.row[states.claim[closed]]
        reopening.learn(age, row, states.paid[closed].clip(0), cost_after(closed))

    ultimate += reopening.cost(slice(None))
    return Projection(
        book=book,
        pool=pool,
        level=level,
        unpaid=ultimate - book.paid,
        size=size,
        reopening_error=reopening.std_error(),
        unreported=_unreported(book, pool, ultimate),
        precedents=Precedents(*map(np.concatenate, zip(*learned, strict=True))),
    )


def _cost_level(book: Book, states: States) -> Floats:
    """Return each row's mean claim, on its segment's trend.

    The trend is that of the mean reported amount, between origins at the same age. It is damped by
    credibility, since a few large claims could cause it.
    """
    reported, shape = book.paid + book.case, (len(book.row_age), len(book.days) + 1)
    totals = book.from_age(book.last_moved, reported * (book.counts & ~book.is_open))
    cell = book.row[states.claim] * shape[1] + states.age
    totals += sums_by(cell, states.paid + states.case, totals.size).reshape(shape)
    steps_back = book.row_age[:, None] - np.arange(shape[1])
    is_known = (steps_back == 0) | book.is_on_record[steps_back.clip(0)]
    totals, counts = totals * is_known, book.known_by_age * is_known
    segment, month = book.grid.rows

    def over_origins(cells: Floats) -> Floats:
        return np.add.reduceat(cells, book.grid.row_starts[:-1])[segment]

    def apart(counts: Floats) -> Floats:
        """The months from the mean origin of the claims."""
        return month[:, None] - ratio(over_origins(counts * month[:, None]), over_origins(counts))

    months, latest = apart(counts), book.by_row(np.ones(len(reported)))[:, None]
    usual = counts * over_origins(totals) / over_origins(counts).clip(1)
    rise, run = (over_origins(one * months).sum(axis=1) for one in (totals, usual * months))
    slope = ratio(rise, run)
    squares = sums_by(book.segment, reported**2, len(book.mean_claim)) / book.mean_claim**2
    claims, from_mean = over_origins(latest)[:, 0], apart(latest)
    scatter = (squares[segment] / claims.clip(1) - 1).clip(0)
    chance = ratio(scatter, over_origins(latest * from_mean**2)[:, 0])
    slope *= ratio(slope**2, slope**2 + chance)
    return np.asarray(book.mean_claim[segment] * np.exp((slope * from_mean[:, 0]).clip(-3, 3)))


def _fill_rates(
    rate: Floats, book: Book, pool: Ints, age: int, above: Floats, below: Floats, power: int = 1
) -> None:
    """Set the rate of the rows of an age: a ratio of sums by row over the older origins.

    It has square-root credibility against the pool's. `power` is that of the money in the sums.
    """
    rows, segment = book.older_rows(age), book.grid.rows[0]
    above, below, claims = (
        sums_by(segment[rows], values[rows], len(pool))
        for values in (above, below, book.known_by_age[:, age])
    )
    scale = book.mean_claim**power
    of_pool = ratio(sums_by(pool, above / scale), sums_by(pool, below / scale))[pool]
    credibility = np.sqrt(claims / _FULL_CREDIBILITY).clip(0, 1) * (below > 0)
    credible = of_pool + credibility * (ratio(above, below) - of_pool)
    rate[book.row_age == age] = credible[segment[book.row_age == age]]


class _Reopening:
    """What closed claims go on to cost or to recover, in proportion to what they have paid."""

    def __init__(self, book: Book, pool: Ints) -> None:
        self._book, self._pool = book, pool
        self._paid = book.paid.clip(0) * (book.counts & ~book.is_open)
        self._stayed_closed = book.from_age(book.last_moved, self._paid)
        self._squares = book.from_age(book.last_moved, self._paid**2)
        self._rate, self._variance = np.zeros((2, len(book.row_age)))

    def cost(self, claim: Ints | slice) -> Floats:
        return np.asarray(self._paid[claim] * self._rate[self._book.row[claim]])

    def std_error(self) -> Floats:
        return np.asarray(self._paid * np.sqrt(self._variance)[self._book.row])

    def learn(self, age: int, row: Ints, paid: Floats, cost: Floats) -> None:
        """The arrays are of the claims that were closed at the age, and have moved since."""
        stayed, squares = self._stayed_closed[:, age], self._squares[:, age]
        sums = [sums_by(row, values, len(stayed)) for values in (cost, paid, cost**2, paid**2)]
        at = self._book, self._pool, age
        _fill_rates(self._rate, *at, sums[0] + stayed * self._rate, sums[1] + stayed)
        _fill_rates(self._variance, *at, sums[2] + squares * self._variance, sums[3] + squares, 2)


def _unreported(book: Book, pool: Ints, ultimate: Floats) -> Floats:
    """Apply the chain ladder to the claims' ultimates, laid out by their age when reported."""
    by_report = book.from_age(book.first_age, ultimate)
    known, rate = book.by_row(ultimate * book.counts), np.zeros(len(book.row_age))
    for age in reversed(range(len(book.days))):
        _fill_rates(
            rate, book, pool, age, known * (1 + rate) - by_report[:, age], by_report[:, age]
        )
    # Listed claims that have yet to reach the threshold are among those to come.
    return (known * rate - book.by_row(ultimate * ~book.counts)).clip(0)
