"""Treaties that take a layer of each loss, each event or each year."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from claimframe._core._errors import ClaimframeError, check_choice, check_number, counted
from claimframe._core._value import described, percent
from claimframe._core._words import words
from claimframe.pricing.treaties._index_clause import IndexClause
from claimframe.pricing.treaties._loss_sensitive import LossCorridor, SwingRate, check_term
from claimframe.pricing.treaties._treaty import NO_BANDS, Bands, Layer, Terms, optional_limit


class ExcessOfLoss(Layer):
    """A layer that pays min((loss − retention)₊, limit) of each risk's or each event's loss.

    Args:
        limit: The largest payment for one loss; None is unlimited.
        retention: Where the layer starts.
        reinstatements: The price of each, as a share of the initial premium: `[1.0, 0.5]`.
            None is unlimited and free, and `[]` is none.
        aggregate_deductible: The part of a year's losses in the layer that is not paid.
        aggregate_limit: The most that is paid in a year.
        share: The share of the layer.
        per: `"risk"`, or `"event"` for the sum of an event's claims.
        premium: The initial premium, for `treaty_account`.
        rate: In its place, a rate on the subject premium.
        index: An `IndexClause`. The event limit and the yearly terms keep their value with it too.
        event_limit: The most that a per-risk layer pays for all the claims of one event.
        expenses: How a claim's own expenses are shared: `"pro_rata"` to the loss and on top of the
            limit, or `"included"` in the loss.
        pro_rata_time: A reinstatement is paid for the part of the year that is left.
        swing: A `SwingRate`, by which the premium follows the losses.
        corridor: A `LossCorridor`. One by loss ratio needs `premium` or `rate`.
        risks_attaching: It covers the policies that begin in its year, whenever their losses
            occur. The claims then need `inception=`. By default it covers the year's losses.
        name: What results call it; by default like "400k xs 100k".

    Examples:
        >>> cf.ExcessOfLoss(limit=400_000, retention=100_000, reinstatements=[1.0]).label
        '400k xs 100k'
    """

    reinstatements: tuple[float, ...] | None
    aggregate_deductible: float
    aggregate_limit: float | None

    def __init__(
        self,
        *,
        limit: float | None = None,
        retention: float,
        reinstatements: Sequence[float] | None = None,
        aggregate_deductible: float = 0.0,
        aggregate_limit: float | None = None,
        share: float = 1.0,
        per: Literal["risk", "event"] = "risk",
        premium: float | None = None,
        rate: float | None = None,
        index: IndexClause | None = None,
        event_limit: float | None = None,
        expenses: Literal["pro_rata", "included"] = "pro_rata",
        pro_rata_time: bool = False,
        swing: SwingRate | None = None,
        corridor: LossCorridor | None = None,
        risks_attaching: bool = False,
        name: str | None = None,
    ) -> None:
        check_choice("per", per, ["risk", "event"])
        check_choice("expenses", expenses, ["pro_rata", "included"])
        if not isinstance(pro_rata_time, bool):
            raise ClaimframeError(f"pro_rata_time= is True or False, not {pro_rata_time!r}.")
        self._define_layer(
            limit=limit,
            retention=retention,
            premium=premium,
            rate=rate,
            reinstatements=_checked_reinstatements(reinstatements, limit),
            aggregate_deductible=check_number(
                "aggregate_deductible", aggregate_deductible, at_least=0
            ),
            aggregate_limit=optional_limit("aggregate_limit", aggregate_limit),
            per=per,
            index=check_term("index", index, IndexClause),
            event_limit=optional_limit("event_limit", event_limit),
            expenses=expenses,
            pro_rata_time=pro_rata_time,
            swing=check_term("swing", swing, SwingRate),
            corridor=check_term("corridor", corridor, LossCorridor),
            risks_attaching=risks_attaching,
            share=share,
            name=name,
        )
        self._check_together()

    def _further_terms(self) -> list[str]:
        terms, prices = [], self.reinstatements
        if prices:
            listed = ", ".join(map(percent, prices[: 1 if len(set(prices)) == 1 else None]))
            basis = "amount and time" if self.pro_rata_time else "amount"
            number = counted(len(prices), "reinstatement")
            terms.append(f"{number} at {listed}, pro rata to {basis}")
        elif self.limit is not None:
            terms.append("free reinstatements" if prices is None else "no reinstatement")
        for name in ("aggregate_deductible", "aggregate_limit", "event_limit"):
            if getattr(self, name):
                terms.append(f"an {words(name)} of {described(getattr(self, name))}")
        if self.expenses == "included":
            terms.append("claims expenses count as part of the loss")
        return terms

    def _check_together(self) -> None:
        if self.event_limit is not None and self.per == "event":
            raise ClaimframeError("event_limit= is for a per-risk layer. Here, limit= is that.")
        if self.pro_rata_time and self.reinstatements is None:
            raise ClaimframeError("pro_rata_time= needs reinstatements=, such as [1.0].")
        if self.pro_rata_time and self.risks_attaching:
            raise ClaimframeError(
                "On risks attaching, losses go on after the treaty's year, so a reinstatement has "
                "no time left to be pro rata to. Leave out pro_rata_time=."
            )
        is_by_ratio = self.corridor is not None and self.corridor.basis == "loss_ratio"
        if is_by_ratio and not (self.premium or self.rate):
            raise ClaimframeError(
                "A corridor by loss ratio needs the layer's own premium= or rate=. Or give it in "
                "money, with basis='money'."
            )

    @property
    def _loss_terms(self) -> Terms:
        return Terms(self.retention, self._width)

    def _yearly_terms(self, premium: Any = None) -> Terms:
        covers = math.inf if self.reinstatements is None else len(self.reinstatements) + 1
        limit = min(covers * self._width, self.aggregate_limit or math.inf)
        return Terms(self.aggregate_deductible, limit)

    @property
    def _reinstatement_bands(self) -> Bands:
        if not self.reinstatements:
            return NO_BANDS
        price = np.array(self.reinstatements) / self._width
        start = np.arange(len(price), dtype=float) * self._width
        # Cover that an aggregate limit makes unusable is not reinstated.
        width = np.clip(self._yearly_terms().limit - self._width - start, 0, self._width)
        is_paid = price * width > 0
        return Bands(start[is_paid], width[is_paid], price[is_paid])


def _checked_reinstatements(
    prices: Sequence[float] | None, limit: float | None
) -> tuple[float, ...] | None:
    if prices is None:
        return None
    if np.ndim(prices) != 1:
        raise ClaimframeError(
            "reinstatements= lists the price of each: [1.0, 1.0] is two at 100%, and "
            f"[0.0] is one for free. It is not {prices!r}."
        )
    if optional_limit("limit", limit) is None:
        raise ClaimframeError("A layer without a limit has nothing to reinstate.")
    return tuple(
        check_number("A reinstatement's price", price, at_least=0, at_most=10) for price in prices
    )


class StopLoss(Layer):
    """A layer on the year's total.

    Args:
        limit: The largest payment; None is unlimited.
        retention: Where the layer starts.
        basis: `"money"`, or `"loss_ratio"` if both are shares of the subject premium.
        share: The share of the layer.
        premium: The treaty's premium, for `treaty_account`.
        rate: In its place, a rate on the subject premium.
        risks_attaching: As for an `ExcessOfLoss`.
        name: What results call it.

    Examples:
        >>> cf.StopLoss(limit=0.3, retention=1.1, basis="loss_ratio").label
        '30% xs 110%'
    """

    basis: str

    def __init__(
        self,
        *,
        limit: float | None = None,
        retention: float,
        basis: Literal["money", "loss_ratio"] = "money",
        share: float = 1.0,
        premium: float | None = None,
        rate: float | None = None,
        risks_attaching: bool = False,
        name: str | None = None,
    ) -> None:
        check_choice("basis", basis, ["money", "loss_ratio"])
        if basis == "loss_ratio":
            check_number("A retention as a loss ratio, such as 1.1,", retention, at_most=20)
        self._define_layer(
            limit=limit,
            retention=retention,
            premium=premium,
            rate=rate,
            basis=basis,
            risks_attaching=risks_attaching,
            share=share,
            name=name,
        )
        self._keep(per="year")

    def _terms(self) -> str:
        if self.basis == "money":
            return super()._terms()
        limit = "unlimited" if self.limit is None else f"{self.limit * 100:g}%"
        return f"{limit} xs {self.retention * 100:g}%"

    @property
    def _loss_terms(self) -> Terms:
        return Terms(0.0, math.inf)

    @property
    def _needs_premium(self) -> bool:
        return self.basis == "loss_ratio"

    def _yearly_terms(self, premium: Any = None) -> Terms:
        if not self._needs_premium:
            return Terms(self.retention, self._width)
        limit = math.inf if self.limit is None else self.limit * premium
        return Terms(self.retention * premium, limit)
