"""What each claim puts to a treaty at one valuation, and how much of it counts toward a layer.

A layer's terms are in the money of its base date, and leave out expenses that are shared pro rata.
So each claim has a share that is *counted*: the layer applies to that part of the subject loss, and
what it pays is the result over the same share.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._price_level import PriceLevel
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._claims import Claims, free_name, treaty_year
from claimframe.losses._experience import claims_of
from claimframe.losses.history._history import History, main_amount, observed
from claimframe.losses.history._positions import Amounts, Positions, previous, running_totals
from claimframe.pricing.treaties._index_clause import IndexClause
from claimframe.pricing.treaties._treaty import Layer
from claimframe.triangles.periods._months import first_days, months_of_days


@dataclass(frozen=True, eq=False)
class Subject:
    """Each claim's `amount` with its expenses, and the share of that which is the loss itself.

    `growth` is the factor by which each index clause raises the claim's retention and limit.
    """

    amount: Floats
    loss_share: Floats | None = None
    growth: Mapping[IndexClause, Floats] = field(default_factory=dict)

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
        if layer.index not in self.growth:
            raise layer._refusal("index", "a loss table", NEEDS_PAYMENTS)
        return (1.0 if share is None else share) / self.growth[layer.index]

    def take(self, rows: Flags | Ints) -> Subject:
        loss_share = None if self.loss_share is None else self.loss_share[rows]
        growth = {clause: factors[rows] for clause, factors in self.growth.items()}
        return Subject(self.amount[rows], loss_share, growth)

    def scaled(self, factors: Floats) -> Subject:
        return replace(self, amount=self.amount * factors)


NEEDS_PAYMENTS = "It needs the date of each payment: give a cf.ClaimHistory."


class HistorySubjects:
    """The subject losses of a history's claims, on any day."""

    def __init__(self, history: History, layers: Iterable[Layer], level: PriceLevel | None) -> None:
        """`level` says how the claims are trended, which an index clause must allow for."""
        self._history = history
        clauses = {layer.index for layer in layers if layer.index is not None}
        self._deflated = {clause: _Deflated(history, clause, level) for clause in clauses}

    def at(self, day: int, name: str, amounts: Amounts | None = None) -> Subject:
        """`name` is "paid" or "reported", and `amounts` are that day's if they are at hand."""
        amounts = amounts or self._history.amounts.at(day)
        growth = {
            clause: deflated.growth(day, name, amounts)
            for clause, deflated in self._deflated.items()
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


class _Deflated:
    """Each claim's payments so far, in the money of the clause's base date."""

    def __init__(self, history: History, clause: IndexClause, level: PriceLevel | None) -> None:
        valuations = history.outline.valuations
        if "paid" not in history.amounts.names or valuations.known_from == valuations.last_day:
            raise ClaimframeError(
                "An index clause needs the date of each payment. Build the history with paid=, "
                "from rows at all of their valuations."
            )
        self._clause = clause
        self._base_logs = _base_logs(clause, history.claims, level)
        rows = history.listed()
        payment = rows.amounts["paid"] - previous(rows.amounts["paid"], rows.is_first)
        paying = np.flatnonzero(payment)
        payment[paying] /= clause._deflators(rows.day[paying], self._base_logs[rows.claim[paying]])
        totals = running_totals(payment, rows.is_first)
        self._paid = Positions(rows.claims, rows.claim, rows.day, {"paid": totals})

    def growth(self, day: int, name: str, amounts: Amounts) -> Floats:
        deflated = self._paid.at(day)["paid"]
        case = amounts[name] - amounts["paid"]
        unpaid = np.flatnonzero(case)
        deflators = self._clause._deflators(np.full(len(unpaid), day), self._base_logs[unpaid])
        deflated[unpaid] += case[unpaid] / deflators
        is_loss = (deflated > 0) & (amounts[name] > 0)
        return np.divide(amounts[name], deflated, out=np.ones(len(case)), where=is_loss)


def _year_starts(claims: Claims) -> Ints:
    """Return the first day of each claim's treaty year."""
    months = months_of_days(claims.days("A treaty year"))
    return first_days(months - (months - claims.year_end) % 12)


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
    year = treaty_year(level.to, claims.year_end)
    start = int(first_days([(year - 1) * 12 + claims.year_end])[0])
    return at_start if base == start else at_start + np.diff(clause._logs(np.array([start, base])))
