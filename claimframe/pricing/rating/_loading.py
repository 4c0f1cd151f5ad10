"""From an expected loss to a premium."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._value import Value


class Loading(Value):
    """The premium ((1 + mean) μ + std × σ + variance × σ²) / (1 − expenses − brokerage).

    μ and σ are the mean and the standard deviation of the year's ceded loss. Expenses and
    brokerage are shares of the premium. Give it to any approach as `loading=`.

    Examples:
        >>> laws = cf.Poisson(mean=2), cf.Uniform(upper=100)
        >>> loading = cf.Loading(mean=0.2, brokerage=0.2)
        >>> price = cf.model_price(*laws, cf.ExcessOfLoss(retention=50), loading=loading)
        >>> price.total.select(pl.col("expected_loss", "initial_premium").round(6)).row(0)
        (25.0, 37.5)
    """

    mean: float
    std: float
    variance: float
    expenses: float
    brokerage: float

    def __init__(
        self,
        *,
        mean: float = 0.0,
        std: float = 0.0,
        variance: float = 0.0,
        expenses: float = 0.0,
        brokerage: float = 0.0,
    ) -> None:
        expenses = check_number("expenses", expenses, at_least=0, below=1)
        self._define(
            mean=check_number("mean", mean, at_least=0),
            std=check_number("std", std, at_least=0),
            variance=check_number("variance", variance, at_least=0),
            expenses=expenses,
            brokerage=check_number("brokerage", brokerage, at_least=0, below=1 - expenses),
        )

    @property
    def _needs_spread(self) -> bool:
        return bool(self.std or self.variance)

    def _premium(self, mean: Floats, variance: Floats) -> Floats:
        loaded = (1 + self.mean) * mean
        if self.std:  # an unknown variance must not spoil a price that does not use it
            loaded = loaded + self.std * np.sqrt(variance)
        if self.variance:
            loaded = loaded + self.variance * variance
        return loaded / (1 - self.expenses - self.brokerage)


def check_loading(loading: Loading | None) -> Loading:
    if loading is not None and not isinstance(loading, Loading):
        raise ClaimframeError(
            f"loading= takes cf.Loading(mean=, std=, expenses=), not {loading!r}."
        )
    return loading or Loading()
