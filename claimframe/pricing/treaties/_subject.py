"""What each claim puts to a treaty at one valuation, and how much of it counts toward a layer.

A layer's terms are in the money of its base date, and leave out expenses that are shared pro rata.
So each claim has a share that is *counted*: the layer applies to that part of the subject loss, and
what it pays is the result over the same share.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._price_level import PriceLevel
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._attaching import by_inception, days_in_half
from claimframe.losses._claims import Claims, free_name, treaty_year, treaty_years
from claimframe.losses._experience import claims_of
from claimframe.losses._price_index import DAYS_A_YEAR
from claimframe.losses._trend import inflated
from claimframe.losses.history._history import History, main_amount, observed
from claimframe.losses.history._positions import Amounts, Positions, previous, running_totals
from claimframe.pricing.treaties._index_clause import IndexClause
from claimframe.pricing.treaties._treaty import Layer
from claimframe.triangles.periods._months import first_days

# When a layer's losses are paid: years into the treaty, and the shares `(payment, segment)`.
Timings = Mapping[Layer, tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Subject:
    """Each claim's `amount` with its expenses, and the share of that which is the loss itself.

    `growth` is the factor by which a layer's index clause raises the claim's retention and limit.
    """

    amount: Floats
    loss_share: Floats | None = None
    growth: Mapping[Layer, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, loss: Floats, expenses: Floats | None) -> Subject:
        if expenses is None:
            return cls(loss)
        amount = loss + expenses
        return cls(amount, np.divide(loss, amount, out=np.ones(len(loss)), where=amount != 0))

    @classmethod
    def of_claims(cls, claims: Claims) -> Subject:
        return cls.of(claims.amount, claims.expenses if "expenses" in claims.columns else None)

    def counted(self, layer: Layer) -> Floats | None:
        """Return the share of each amount that counts toward a layer, or None for all of it."""
        share = None
        if self.loss_share is not None and layer.expenses == "pro_rata":
            share = self.loss_share.clip(0)
        if layer.index is None:
            return share
        alike = [one for one in self.growth if _clause_of(one) == _clause_of(layer)]
        if not alike:
            raise layer._refusal("index", "a loss table", NEEDS_PAYMENTS)
        growth = self.growth[layer if layer in alike else alike[0]]
        return (1.0 if share is None else share) / growth

    def take(self, rows: Flags | Ints) -> Subject:
        loss_share = None if self.loss_share is None else self.loss_share[rows]
        growth = {layer: factors[rows] for layer, factors in self.growth.items()}
        return Subject(self.amount[rows], loss_share, growth)

    def scaled(self, factors: Floats, limits: Floats | None) -> Subject:
        """The policies' limits hold back the losses, but not their expenses."""
        if limits is None or self.loss_share is None:
            return replace(self, amount=inflated(self.amount, factors, limits))
        loss = self.amount * self.loss_share
        grown = Subject.of(inflated(loss, factors, limits), (self.amount - loss) * factors)
        return replace(grown, growth=self.growth)


NEEDS_PAYMENTS = (
    "It needs the date of each payment: give a cf.ClaimHistory, or give a burning cost payments=."
)


def _clause_of(layer: Layer) -> tuple[IndexClause | None, bool]:
    return layer.index, layer.risks_attaching


def has_payment_dates(losses: LossTable | ClaimHistory | History | None) -> bool:
    if not isinstance(losses, ClaimHistory | History):
        return False
    outline = (losses._record if isinstance(losses, ClaimHistory) else losses).outline
    return "paid" in outline.values and outline.valuations.known_from != outline.valuations.last_day


def growth_by_pattern(
    claims: Claims, timings: Timings, level: PriceLevel | None
) -> dict[Layer, Floats]:
    """Return each layer's `Subject.growth`, were every claim paid along its pattern."""
    return {
        layer: 1 / _Clause(claims, layer, level, timing).value(np.arange(claims.rows.height))
        for layer, timing in timings.items()
    }


class HistorySubjects:
    """The subject losses of a history's claims, on any day."""

    def __init__(
        self,
        history: History,
        layers: Iterable[Layer],
        level: PriceLevel | None,
        timings: Timings | None = None,
    ) -> None:
        """`level` says how the claims are trended, which an index clause must allow for."""
        self._history, timings = history, timings or {}
        self._fixed: dict[Layer, Floats] = {}
        if timings and not has_payment_dates(history):
            self._fixed = growth_by_pattern(history.claims, timings, level)
        # Without patterns, the layers of a tower share their clause's figures.
        indexed = {one if timings else _clause_of(one): one for one in layers if one.index}
        self._deflated = {
            layer: _Deflated(history, _Clause(history.claims, layer, level, timings.get(layer)))
            for layer in indexed.values()
            if layer not in self._fixed
        }

    def at(self, day: int, name: str, amounts: Amounts | None = None) -> Subject:
        """`name` is "paid" or "reported", and `amounts` are that day's if they are at hand."""
        amounts = amounts or self._history.amounts.at(day)
        growth = self._fixed | {
            layer: deflated.growth(day, name, amounts) for layer, deflated in self._deflated.items()
        }
        return replace(Subject.of(amounts[name], amounts.get("expenses")), growth=growth)


def latest_claims(losses: LossTable | ClaimHistory, purpose: str) -> Claims:
    """Return a loss table's claims, or all that a history has reported, nil ones included."""
    if not isinstance(losses, ClaimHistory):
        return claims_of(losses, purpose)
    history = losses._record.local()
    claims, is_known = observed(history)
    name = main_amount(history.amounts.names)
    amounts = history.amounts.at(history.outline.valuations.last_day)
    column = free_name(name, claims.rows.columns)
    claims = replace(
        claims,
        rows=claims.rows.with_columns(pl.Series(column, amounts[name][is_known])),
        columns={"amount": column, **claims.columns},
    )
    if "expenses" not in amounts:
        return claims
    return claims.with_numbers({"expenses": amounts["expenses"][is_known]})


def latest_subject(
    losses: LossTable | ClaimHistory, layers: Sequence[Layer], purpose: str
) -> tuple[Claims, Subject]:
    """Return the `latest_claims`, and their subject losses."""
    claims = latest_claims(losses, purpose)
    if not (isinstance(losses, ClaimHistory) and any(layer.index for layer in layers)):
        return claims, Subject.of_claims(claims)
    history = losses._record.local()
    day = history.outline.valuations.last_day
    subjects = HistorySubjects(history, layers, claims.price_level)
    subject = subjects.at(day, main_amount(history.amounts.names))
    return claims, subject.take(history.reported_on <= day)


class _Clause:
    """A layer's index clause, as it bears on each claim."""

    def __init__(
        self,
        claims: Claims,
        layer: Layer,
        level: PriceLevel | None,
        timing: tuple[Floats, Floats] | None,
    ) -> None:
        assert layer.index is not None
        self._clause, self._timing = layer.index, timing
        self._claims = by_inception(claims) if layer.risks_attaching else claims
        self._base_logs = _base_logs(layer.index, self._claims, level)

    def deflators(self, days: Ints, claim: Ints) -> Floats:
        return self._clause._deflators(days, self._base_logs[claim])

    def value(self, claim: Ints, day: int | None = None) -> Floats:
        """Return the value at the base date of each unit that is unpaid on a day, or of all.

        It is paid along the rest of the pattern, or on the day if nothing is left of that.
        """
        value, unpaid = np.zeros((2, len(claim)))
        if self._timing is not None:
            start, segment = _year_starts(self._claims)[claim], self._claims.segment[claim]
            for years, shares in zip(*self._timing, strict=True):
                days = start + round(years * DAYS_A_YEAR)
                due = np.arange(len(claim)) if day is None else np.flatnonzero(days > day)
                value[due] += shares[segment[due]] / self.deflators(days[due], claim[due])
                unpaid[due] += shares[segment[due]]
        now = np.flatnonzero(unpaid <= 0)
        value[now], unpaid[now] = 1 / self.deflators(np.full(len(now), day or 0), claim[now]), 1
        return np.asarray(value / unpaid)


class _Deflated:
    """Each claim's payments so far, in the money of the clause's base date."""

    def __init__(self, history: History, clause: _Clause) -> None:
        if not has_payment_dates(history):
            raise ClaimframeError(
                "An index clause needs the date of each payment. Build the history with paid=, "
                "from rows at all of their valuations. Or give a burning cost payments=."
            )
        self._clause = clause
        rows = history.listed()
        payment = rows.amounts["paid"] - previous(rows.amounts["paid"], rows.is_first)
        paying = np.flatnonzero(payment)
        payment[paying] /= clause.deflators(rows.day[paying], rows.claim[paying])
        totals = running_totals(payment, rows.is_first)
        self._paid = Positions(rows.claims, rows.claim, rows.day, {"paid": totals})

    def growth(self, day: int, name: str, amounts: Amounts) -> Floats:
        deflated = self._paid.at(day)["paid"]
        case = amounts[name] - amounts["paid"]
        unpaid = np.flatnonzero(case)
        deflated[unpaid] += case[unpaid] * self._clause.value(unpaid, day)
        is_loss = (deflated > 0) & (amounts[name] > 0)
        return np.divide(amounts[name], deflated, out=np.ones(len(case)), where=is_loss)


def _year_starts(claims: Claims) -> Ints:
    """Return the first day of each claim's treaty year."""
    return first_days((treaty_years(claims) - 1) * 12 + claims.year_end)


def _base_logs(clause: IndexClause, claims: Claims, level: PriceLevel | None) -> Floats:
    """Return the logarithm of the index that each claim's payments are deflated to.

    A trended claim stands for one of the year that it was trended to, and still holds the inflation
    of its own time. So its own year's start takes the place of that year's.
    """
    base = clause._base_day(claims.year_end)
    if base is not None and level is None:
        return np.full(claims.rows.height, clause._logs(np.array([base]))[0])
    at_start = clause._logs(_year_starts(claims))
    if base is None or level is None or level.to is None:
        return at_start
    year = treaty_year(level.to - timedelta(days_in_half(claims.policy_term)), claims.year_end)
    start = int(first_days([(year - 1) * 12 + claims.year_end])[0])
    return at_start if base == start else at_start + np.diff(clause._logs(np.array([start, base])))
