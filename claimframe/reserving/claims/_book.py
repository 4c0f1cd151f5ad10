"""A history's known claims on the grid of their triangle, and their state at each age."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, starts_of, sums_by, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe.losses import ClaimHistory
from claimframe.losses.history._claim_history import history_of
from claimframe.losses.history._history import NEVER, History, main_amount, taken
from claimframe.losses.history._positions import Positions
from claimframe.triangles._triangle import Triangle, contents_of
from claimframe.triangles.periods._months import first_days, months_of_days
from claimframe.triangles.storage._grid import Grid


@dataclass(frozen=True, eq=False)
class States:
    """Each claim at each valuation from its report until it has moved for the last time.

    An open claim goes on to the latest valuation. `age` is a position among the triangle's ages.
    """

    claim: Ints
    age: Ints
    paid: Floats
    case: Floats
    is_open: Flags


@dataclass(frozen=True, eq=False)
class Book:
    """The claims that are known at the valuation. Arrays are by claim unless they say otherwise.

    Attributes:
        source: The history at the triangle's valuation and with its keys.
        is_kept: Which claims of `source` these are.
        row: The claim's row of the grid.
    """

    source: ClaimHistory
    is_kept: Flags
    history: History
    grid: Grid
    row: Ints

    @classmethod
    def of(cls, claims: ClaimHistory, grid: Grid) -> Book:
        history = history_of(claims)
        first_sign = np.minimum(history.claims.days("A reserve"), history.reported_on)
        if not (has_happened := first_sign <= history.outline.valuations.last_day).all():
            history = taken(history, has_happened, history.claims.take(has_happened))
            claims = ClaimHistory(history)
        segment = grid.segments.find_segments(history.claims.segments)[history.claims.segment]
        origin = grid.calendar.origin_of(months_of_days(history.claims.days("A reserve")))
        row = grid.row_of(segment, origin)
        is_kept = (row >= 0) & history.is_reported
        if not is_kept.any():
            raise ClaimframeError("The history has no reported claim in the triangle's origins.")
        if not is_kept.all():
            history = taken(history, is_kept, history.claims.take(is_kept))
        return cls(claims, is_kept, history, grid, row[is_kept])

    @property
    def last_day(self) -> int:
        return self.history.outline.valuations.last_day

    @property
    def has_case(self) -> bool:
        return "reported" in self.history.amounts.names

    @cached_property
    def _latest(self) -> tuple[Floats, Floats]:
        return paid_and_case(self.history, self.last_day)

    @property
    def paid(self) -> Floats:
        return self._latest[0]

    @property
    def case(self) -> Floats:
        return self._latest[1]

    @cached_property
    def segment(self) -> Ints:
        return self.grid.rows[0][self.row]

    @cached_property
    def row_age(self) -> Ints:
        """By row, the position of its latest age."""
        return self.grid.calendar.diagonal(self.grid.rows[1])

    @cached_property
    def age(self) -> Ints:
        return self.row_age[self.row]

    @cached_property
    def mean_claim(self) -> Floats:
        """By segment, the mean reported amount, which puts segments on one scale."""
        count = len(self.grid.segments)
        total = sums_by(self.segment, np.abs(self.paid + self.case), count)
        return np.where(total > 0, total / np.bincount(self.segment, minlength=count).clip(1), 1.0)

    @cached_property
    def days(self) -> Ints:
        """The days of the triangle's valuations, oldest first."""
        calendar = self.grid.calendar
        months = calendar.as_of - calendar.step * np.arange(self.row_age.max(), -1, -1)
        return np.minimum(first_days(months + 1) - 1, self.last_day)

    @cached_property
    def is_on_record(self) -> Flags:
        """By steps before the latest valuation, whether it is earlier and its amounts are known."""
        valuations = self.history.outline.valuations
        is_known = self.days >= (valuations.known_from or -NEVER)
        if valuations.runs:
            is_known &= np.isin(self.days, valuations.runs)
        is_known[-1] = False
        return is_known[::-1]

    @cached_property
    def _positions(self) -> Positions:
        return self.history.amounts.listed(self.days)

    @cached_property
    def _closings(self) -> Positions | None:
        return self.history.closings and self.history.closings.listed(self.days)

    def _age_on(self, day: Ints, claim: Ints | slice) -> Ints:
        """Return the first age of each claim that includes a day, or one past its latest."""
        span = np.arange(self.days[0], self.days[-1] + 2)
        steps_back = len(self.days) - 1 - np.searchsorted(self.days, span)
        return np.asarray(self.age[claim] - steps_back.take(day - span[0], mode="clip"))

    @cached_property
    def first_age(self) -> Ints:
        """The age from which a claim counts. Under a threshold, it must have reached that.

        A list of large claims shows a small amount only because it grew later, so nothing may be
        learned from it. A claim that is still too small has an age past its latest.
        """
        day = self.history.counted_from(self.days)
        if "threshold" in self.history.claims.columns:
            name, sizes = main_amount(self._positions.names), self.history.claims.threshold
            day = np.maximum(day, self._positions.first_reaching(name, sizes, NEVER))
        return self._age_on(day, slice(None)).clip(0)

    @cached_property
    def loss_age(self) -> Ints:
        """The first age by which a claim had happened."""
        return self._age_on(self.history.claims.loss_days, slice(None)).clip(0)

    @cached_property
    def is_running(self) -> Flags:
        """By row, whether it has claims yet to happen that the dates of loss can tell apart."""
        return self.row_age < self.loss_age.max()

    @cached_property
    def counts(self) -> Flags:
        return self.first_age <= self.age

    @cached_property
    def is_open(self) -> Flags:
        """A closed claim that still has a case reserve is taken as open."""
        if self._closings is None:
            return self.counts
        is_closed = self._closings.at(self.last_day)["closed"] > 0
        return np.asarray(self.counts & (~is_closed | (self.case != 0)))

    @cached_property
    def last_moved(self) -> Ints:
        """The age by which a claim had reached the state that it has now."""
        day = np.full(len(self.row), -NEVER)
        for rows in filter(None, [self._positions, self._closings]):
            last = np.flatnonzero(np.roll(rows.is_first, -1))
            day[rows.claim[last]] = np.maximum(day[rows.claim[last]], rows.day[last])
        return np.maximum(self._age_on(day, slice(None)), self.first_age)

    def states(self) -> States:
        lengths = np.where(self.is_open, self.age + 1, self.last_moved) - self.first_age
        claim, step = unfold(lengths)
        starts = starts_of(lengths)

        def amounts_of(rows: Positions) -> dict[str, Floats]:
            steps = (self._age_on(rows.day, rows.claim) - self.first_age[rows.claim]).clip(0)
            is_last_in_step = np.roll(rows.is_first, -1) | (steps != np.roll(steps, -1))
            used = np.flatnonzero(is_last_in_step & (steps < lengths[rows.claim]))
            found = np.full(len(claim), -1)
            found[starts[rows.claim[used]] + steps[used]] = used
            found = np.maximum.accumulate(found)
            has_row = np.append(rows.claim, -1)[found] == claim
            return {n: np.append(one, 0.0)[found] * has_row for n, one in rows.amounts.items()}

        amounts = amounts_of(self._positions)
        case = amounts.get("reported", amounts["paid"]) - amounts["paid"]
        is_open = np.ones(len(claim), dtype=bool)
        if self._closings is not None:
            is_open = (amounts_of(self._closings)["closed"] == 0) | (case != 0)
        return States(claim, self.first_age[claim] + step, amounts["paid"], case, is_open)

    def by_row(self, values: Floats) -> Floats:
        return sums_by(self.row, values, len(self.row_age))

    def from_age(self, age: Ints, values: Floats) -> Floats:
        """Return the sums `(row, age)` of the claims, each from an age of its own onward."""
        shape = len(self.row_age), len(self.days) + 1
        sums = sums_by(self.row * shape[1] + age, values, shape[0] * shape[1])
        return sums.reshape(shape).cumsum(axis=1)

    @cached_property
    def known_by_age(self) -> Floats:
        """The numbers of claims `(row, age)`."""
        return self.from_age(self.first_age, np.ones(len(self.row)))

    def older_rows(self, age: int) -> Ints:
        """Return the rows that have passed an age, and whose amounts at that age are on record."""
        return np.flatnonzero(self.is_on_record[(self.row_age - age).clip(0)])

    def names(self) -> pl.DataFrame:
        """Return the columns that name each claim, or else its number."""
        names = [name for name in self.history.identity if name not in self.grid.segments.by]
        if not names:
            return pl.DataFrame({"claim": np.flatnonzero(self.is_kept)})
        return self.history.claims.rows.select(names)


def paid_and_case(history: History, day: int) -> tuple[Floats, Floats]:
    amounts = history.amounts.at(day)
    return amounts["paid"], amounts.get("reported", amounts["paid"]) - amounts["paid"]


def check_history(claims: object, purpose: str) -> ClaimHistory:
    if not isinstance(claims, ClaimHistory):
        raise ClaimframeError(
            f"{purpose} needs a ClaimHistory, not a {type(claims).__name__}. Build one with "
            "cf.ClaimHistory.from_frame."
        )
    if "paid" not in claims.values:
        raise ClaimframeError(f"{purpose} needs each claim's payments. Read them with paid=.")
    return claims


def book_behind(claims: ClaimHistory, triangle: Triangle) -> Book:
    """Return the claims as they stood at a triangle's valuation, under its keys."""
    if lacking := [key for key in triangle.by if key not in history_of(claims).claims.rows.columns]:
        raise ClaimframeError(
            f"The triangle has the key {lacking[0]!r}, which the history lacks. Read the history "
            "with the same by=."
        )
    if claims.by != triangle.by:
        claims = claims.regroup(triangle.by)
    with quietly():
        return Book.of(claims.as_of(triangle.valuation), contents_of(triangle).grid)
