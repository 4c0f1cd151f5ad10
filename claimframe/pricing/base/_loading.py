"""From an expected loss to a premium."""

from __future__ import annotations

from typing import Literal

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._notes import Code
from claimframe._core._value import Value, percent
from claimframe._core._words import listed, words
from claimframe.aggregate.events._curves import years_show
from claimframe.distributions import Law

_USUAL_CONFIDENCE = 0.995
NO_CAPITAL = Code(
    "no_capital",
    "The layer is so remote that its loss at the capital's confidence level is not above its mean. "
    "So the cost of capital adds nothing.",
    serious=True,
    remedy="Use capital='tvar' in the loading, or a higher confidence.",
)


class Loading(Value):
    """How an expected loss becomes a premium. Give it to any approach as `loading=`.

    With μ and σ the mean and the standard deviation of the year's ceded loss, the premium is
    (1 + mean) μ + std × σ + variance × σ² + cost_of_capital × capital, divided by
    1 − expenses − brokerage.

    Args:
        mean: The load on the expected loss.
        std: The load on its standard deviation.
        variance: The load on its variance.
        expenses: A share of the premium.
        brokerage: A share of the premium.
        cost_of_capital: The return on the capital that the cover needs on its own for one year.
            It takes a distribution of the year's loss, which a burning cost does not have.
        confidence: The level of that capital.
        capital: The capital is the loss's `"quantile"` at that level less its mean, as under
            Solvency II, or its `"tvar"` less its mean. The second also loads remote layers.

    Examples:
        >>> model = cf.Poisson(mean=2), cf.Uniform(upper=100)
        >>> loading = cf.Loading(mean=0.2, brokerage=0.2)
        >>> price = cf.model_price(*model, cf.ExcessOfLoss(retention=50), loading=loading)
        >>> price.total.select(pl.col("expected_loss", "initial_premium").round(6)).row(0)
        (25.0, 37.5)
    """

    mean: float
    std: float
    variance: float
    expenses: float
    brokerage: float
    cost_of_capital: float
    confidence: float
    capital: str

    def __init__(
        self,
        *,
        mean: float = 0.0,
        std: float = 0.0,
        variance: float = 0.0,
        expenses: float = 0.0,
        brokerage: float = 0.0,
        cost_of_capital: float = 0.0,
        confidence: float = _USUAL_CONFIDENCE,
        capital: Literal["quantile", "tvar"] = "quantile",
    ) -> None:
        check_choice("capital", capital, ["quantile", "tvar"])
        cost = check_number("cost_of_capital", cost_of_capital, at_least=0, below=1)
        level = check_number("confidence", confidence, above=0.5, below=1)
        on_capital = {"cost_of_capital": cost, "confidence": level, "capital": capital}
        self._keep(**on_capital)
        expenses = check_number("expenses", expenses, at_least=0, below=1)
        self._define(
            mean=check_number("mean", mean, at_least=0),
            std=check_number("std", std, at_least=0),
            variance=check_number("variance", variance, at_least=0),
            expenses=expenses,
            brokerage=check_number("brokerage", brokerage, at_least=0, below=1 - expenses),
            **(on_capital if cost_of_capital else {}),
        )

    def _loads(self) -> list[str]:
        capital = f"on the capital at {percent(self.confidence)}, by the {words(self.capital)}"
        shares = {
            "of the expected loss": self.mean,
            "of its standard deviation": self.std,
            capital: self.cost_of_capital,
            "of the premium for expenses": self.expenses,
            "of the premium for brokerage": self.brokerage,
        }
        loads = [f"{percent(share)} {of}" for of, share in shares.items() if share]
        return [*loads, f"{self.variance:g} times the variance"] if self.variance else loads

    def _in_words(self) -> str:
        return "; ".join(self._loads()) or "none"

    def _as_basis(self) -> str:
        return f"loaded by {listed(self._loads())}" if self._loads() else "not loaded"

    @property
    def _has_margin(self) -> bool:
        return bool(self.mean or self.cost_of_capital or self._needs_spread)

    @property
    def _needs_spread(self) -> bool:
        return bool(self.std or self.variance)

    @property
    def _margin(self) -> float:
        """The premium for each unit of expected loss, without the loads that need its spread."""
        return (1 + self.mean) / (1 - self.expenses - self.brokerage)

    def _lies_beyond(self, years: float) -> bool:
        """Whether its capital is at a longer return period than so many years can show."""
        return bool(self.cost_of_capital) and not years_show(years, self.confidence)

    def _capital(self, loss: Law) -> float:
        """The capital for a year's loss. It is never negative, so that it is never a discount."""
        measure = loss.tvar if self.capital == "tvar" else loss.quantile
        return float(np.maximum(measure(self.confidence) - loss.mean(), 0))

    def _premium(self, mean: Floats, variance: Floats, capital: Floats | None = None) -> Floats:
        loaded = (1 + self.mean) * mean
        if self.std:  # an unknown variance must not spoil a price that does not use it
            loaded = loaded + self.std * np.sqrt(variance)
        if self.variance:
            loaded = loaded + self.variance * variance
        if self.cost_of_capital:
            if capital is None:
                raise ClaimframeError(
                    "A cost of capital needs the distribution of a year's loss, as model_price "
                    "and exposure_rating have. Here, use a load on the mean, std or variance."
                )
            loaded = loaded + self.cost_of_capital * capital
        return loaded / (1 - self.expenses - self.brokerage)


def check_loading(loading: Loading | None) -> Loading:
    if loading is not None and not isinstance(loading, Loading):
        raise ClaimframeError(
            f"loading= takes cf.Loading(mean=, std=, expenses=), not {loading!r}."
        )
    return loading or Loading()
