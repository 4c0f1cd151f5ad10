"""Treaties as values. Their terms are at 100%, and `share` applies to what those give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, TypeVar

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._text_tables import short_money
from claimframe._core._value import Value
from claimframe.pricing.treaties._commission import Commission, check_commission

Amounts = TypeVar("Amounts", Floats, pl.Expr)


def layer_of(amounts: Amounts, retention: Any, limit: Any) -> Amounts:
    """min((amounts − retention)₊, limit)."""
    excess: Amounts = amounts - retention
    return excess.clip(0, limit)


class Treaty(Value):
    name: str | None
    share: float

    def _start(self, *, share: float, name: str | None, **terms: Any) -> None:
        if name is not None and not (isinstance(name, str) and name):
            raise ClaimframeError(f"name must be text, not {name!r}.")
        self._define(**terms, share=check_number("share", share, above=0, at_most=1), name=name)

    @property
    def label(self) -> str:
        """The name, or else the main terms."""
        return self.name or self._terms()

    def _terms(self) -> str:
        raise NotImplementedError


def _optional(name: str, value: float | None) -> float | None:
    number = None if value is None else check_number(name, value, above=0, infinite=True)
    return None if number == math.inf else number


class Proportional(Treaty):
    commission: float | Commission

    @property
    def _by_size(self) -> bool:
        """Whether the share depends on the sum insured."""
        return True

    def _shares(self, insured: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
        """The share of a risk that is ceded, and the share that is beyond the capacity."""
        raise NotImplementedError


class QuotaShare(Proportional):
    """A share of every risk.

    Args:
        share: The share ceded.
        capacity: A larger sum insured cedes only share × capacity / sum insured.
        commission: A share of the ceded premium, a `SlidingScale` or a `ProfitCommission`.
        name: What results call it.
    """

    capacity: float | None

    def __init__(
        self,
        *,
        share: float,
        capacity: float | None = None,
        commission: float | Commission = 0.0,
        name: str | None = None,
    ) -> None:
        self._start(
            share=share,
            capacity=_optional("capacity", capacity),
            commission=check_commission(commission),
            name=name,
        )

    def _terms(self) -> str:
        return f"{self.share * 100:g}% quota share"

    @property
    def _by_size(self) -> bool:
        return self.capacity is not None

    def _shares(self, insured: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
        within = pl.lit(1.0) if self.capacity is None else (self.capacity / insured).clip(0, 1)
        return self.share * within, 1 - within


class Surplus(Proportional):
    """Each risk cedes the share min((sum insured − retention)₊, lines × retention) / sum insured.

    Args:
        retention: The line that the cedant keeps.
        lines: The capacity, in lines.
        share: The share of the treaty that is placed.
        commission: As for a `QuotaShare`.
        name: What results call it.
    """

    retention: float
    lines: float

    def __init__(
        self,
        *,
        retention: float,
        lines: float,
        share: float = 1.0,
        commission: float | Commission = 0.0,
        name: str | None = None,
    ) -> None:
        self._start(
            retention=check_number("retention", retention, above=0),
            lines=check_number("lines", lines, above=0),
            commission=check_commission(commission),
            share=share,
            name=name,
        )

    def _terms(self) -> str:
        return f"surplus of {self.lines:g} × {short_money(self.retention)}"

    def _shares(self, insured: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
        capacity = self.lines * self.retention
        ceded = layer_of(insured, self.retention, capacity)
        beyond = layer_of(insured, self.retention + capacity, math.inf)
        return (self.share * ceded / insured).fill_nan(0), (beyond / insured).fill_nan(0)


class Layer(Treaty):
    limit: float | None
    retention: float
    premium: float | None
    rate: float | None
    per: str

    def _start_layer(
        self,
        limit: float | None,
        retention: float,
        premium: float | None,
        rate: float | None,
        **terms: Any,
    ) -> None:
        if premium is not None and rate is not None:
            raise ClaimframeError("Give the treaty's premium= in money or its rate=, not both.")
        self._start(
            limit=_optional("limit", limit),
            retention=check_number("retention", retention, at_least=0),
            premium=None if premium is None else check_number("premium", premium, at_least=0),
            rate=None if rate is None else check_number("rate", rate, at_least=0, at_most=1),
            **terms,
        )

    @property
    def _width(self) -> float:
        return self.limit or math.inf

    @property
    def _top(self) -> float:
        return self.retention + self._width

    def _terms(self) -> str:
        limit = "unlimited" if self.limit is None else short_money(self.limit)
        return f"{limit} xs {short_money(self.retention)}"

    @property
    def _each(self) -> tuple[float, float]:
        """The retention and the limit for each risk or event."""
        raise NotImplementedError

    def _yearly(self, premium: Any) -> tuple[Any, Any]:
        """The retention and the limit for a year's total of those, given the subject premium."""
        raise NotImplementedError

    @property
    def _needs_premium(self) -> bool:
        return False

    @property
    def _has_yearly_terms(self) -> bool:
        return self._yearly(1.0) != (0, math.inf)

    def _reinstatement_bands(self) -> tuple[Floats, Floats, Floats]:
        """The start, the width and the price per unit of each paid band of a year's recoveries."""
        return np.zeros(0), np.zeros(0), np.zeros(0)

    def _reinstated(self, paid: Floats) -> Floats:
        """The reinstatement premium for a year's recoveries, in initial premiums."""
        start, width, price = self._reinstatement_bands()
        return np.asarray(layer_of(paid[..., None], start, width) @ price)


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
        name: str | None = None,
    ) -> None:
        check_choice("per", per, ["risk", "event"])
        if reinstatements is not None:
            if np.ndim(reinstatements) != 1:
                raise ClaimframeError(
                    "reinstatements= lists the price of each: [1.0, 1.0] is two at 100%, and "
                    f"[0.0] is one for free. It is not {reinstatements!r}."
                )
            if _optional("limit", limit) is None:
                raise ClaimframeError("A layer without a limit has nothing to reinstate.")
            reinstatements = tuple(
                check_number("A reinstatement's price", c, at_least=0, at_most=10)
                for c in reinstatements
            )
        self._start_layer(
            limit,
            retention,
            premium,
            rate,
            reinstatements=reinstatements,
            aggregate_deductible=check_number(
                "aggregate_deductible", aggregate_deductible, at_least=0
            ),
            aggregate_limit=_optional("aggregate_limit", aggregate_limit),
            per=per,
            share=share,
            name=name,
        )

    @property
    def _each(self) -> tuple[float, float]:
        return self.retention, self._width

    def _yearly(self, premium: Any) -> tuple[Any, Any]:
        covers = math.inf if self.reinstatements is None else len(self.reinstatements) + 1
        return self.aggregate_deductible, min(
            covers * self._width, self.aggregate_limit or math.inf
        )

    def _reinstatement_bands(self) -> tuple[Floats, Floats, Floats]:
        if not self.reinstatements:
            return super()._reinstatement_bands()
        price = np.array(self.reinstatements) / self._width
        start = np.arange(len(price), dtype=float) * self._width
        # Cover that an aggregate limit makes unusable is not reinstated.
        width = np.clip(self._yearly(None)[1] - self._width - start, 0, self._width)
        paid = price * width > 0
        return start[paid], width[paid], price[paid]


class StopLoss(Layer):
    """A layer on the year's total.

    Args:
        limit: The largest payment; None is unlimited.
        retention: Where the layer starts.
        basis: `"money"`, or `"loss_ratio"` if both are shares of the subject premium.
        share: The share of the layer.
        premium: The treaty's premium, for `treaty_account`.
        rate: In its place, a rate on the subject premium.
        name: What results call it.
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
        name: str | None = None,
    ) -> None:
        check_choice("basis", basis, ["money", "loss_ratio"])
        if basis == "loss_ratio":
            check_number("A retention as a loss ratio, such as 1.1,", retention, at_most=20)
        self._start_layer(limit, retention, premium, rate, basis=basis, share=share, name=name)
        self._keep(per="year")

    def _terms(self) -> str:
        if self.basis == "money":
            return super()._terms()
        limit = "unlimited" if self.limit is None else f"{self.limit * 100:g}%"
        return f"{limit} xs {self.retention * 100:g}%"

    @property
    def _each(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def _needs_premium(self) -> bool:
        return self.basis == "loss_ratio"

    def _yearly(self, premium: Any) -> tuple[Any, Any]:
        if not self._needs_premium:
            return self.retention, self._width
        return self.retention * premium, math.inf if self.limit is None else self.limit * premium
