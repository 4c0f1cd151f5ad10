"""Treaties that take a share of each risk."""

from __future__ import annotations

import math

import polars as pl

from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._text_tables import short_money
from claimframe.pricing.treaties._commission import Commission, check_commission
from claimframe.pricing.treaties._loss_sensitive import LossCorridor, check_term
from claimframe.pricing.treaties._treaty import Proportional, Shares, layer_of, optional_limit


class QuotaShare(Proportional):
    """A share of every risk.

    Args:
        share: The share ceded.
        capacity: A larger sum insured cedes only share × capacity / sum insured.
        commission: A share of the ceded premium, a `SlidingScale` or a `ProfitCommission`.
        corridor: A `LossCorridor`. A commission follows the loss ratio after it.
        risks_attaching: As for an `ExcessOfLoss`.
        name: What results call it.

    Examples:
        >>> losses = cf.LossTable.from_frame({"loss": [100, 400]}, amount="loss")
        >>> cf.cede(losses, cf.QuotaShare(share=0.25))["ceded"].to_list()
        [25.0, 100.0]
    """

    capacity: float | None

    def __init__(
        self,
        *,
        share: float,
        capacity: float | None = None,
        commission: float | Commission = 0.0,
        corridor: LossCorridor | None = None,
        risks_attaching: bool = False,
        name: str | None = None,
    ) -> None:
        self._define_treaty(
            share=share,
            capacity=optional_limit("capacity", capacity),
            commission=check_commission(commission),
            corridor=check_term("corridor", corridor, LossCorridor),
            risks_attaching=risks_attaching,
            name=name,
        )
        if self.capacity is not None and self._needs_subject_premium:
            raise ClaimframeError(
                "With a capacity, the ceded premium depends on the risks. Give the corridor in "
                "money, with basis='money'."
            )

    def _terms(self) -> str:
        return f"{self.share * 100:g}% quota share"

    @property
    def _needs_sum_insured(self) -> bool:
        return self.capacity is not None

    def _shares(self, insured: pl.Expr) -> Shares:
        within = pl.lit(1.0) if self.capacity is None else (self.capacity / insured).clip(0, 1)
        return Shares(ceded=self.share * within, beyond=1 - within)


class Surplus(Proportional):
    """Each risk cedes the share min((sum insured − retention)₊, lines × retention) / sum insured.

    Args:
        retention: The line that the cedant keeps.
        lines: The capacity, in lines.
        share: The share of the treaty that is placed.
        commission: As for a `QuotaShare`.
        risks_attaching: As for an `ExcessOfLoss`.
        name: What results call it.

    Examples:
        >>> risks = {"loss": [100, 100], "insured": [500, 4000]}
        >>> losses = cf.LossTable.from_frame(risks, amount="loss", sum_insured="insured")
        >>> cf.cede(losses, cf.Surplus(retention=1000, lines=9))["ceded"].to_list()
        [0.0, 75.0]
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
        risks_attaching: bool = False,
        name: str | None = None,
    ) -> None:
        self._define_treaty(
            retention=check_number("retention", retention, above=0),
            lines=check_number("lines", lines, above=0),
            commission=check_commission(commission),
            share=share,
            risks_attaching=risks_attaching,
            name=name,
        )

    def _terms(self) -> str:
        return f"surplus of {self.lines:g} × {short_money(self.retention)}"

    def _shares(self, insured: pl.Expr) -> Shares:
        capacity = self.lines * self.retention
        ceded = layer_of(insured, self.retention, capacity)
        beyond = layer_of(insured, self.retention + capacity, math.inf)
        return Shares((self.share * ceded / insured).fill_nan(0), (beyond / insured).fill_nan(0))
