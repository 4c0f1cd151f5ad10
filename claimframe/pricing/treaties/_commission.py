"""Commissions that depend on the ceded loss ratio. Each is piecewise linear in it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._value import Value
from claimframe.distributions.base._as_law import as_law
from claimframe.distributions.numerics._vectorise import Numbers, apply, as_floats


class Commission(Value):
    _ratios: Floats
    _rates: Floats

    def rate(self, loss_ratio: ArrayLike) -> Numbers:
        """The commission at a loss ratio, as a share of the ceded premium."""
        return apply(self._rate, as_floats("loss_ratio", loss_ratio))

    def _rate(self, loss_ratio: Floats) -> Floats:
        return np.asarray(np.interp(loss_ratio, self._ratios, self._rates))

    def expected(self, total: Any, *, premium: float) -> float:
        """The mean of `rate` over the year's possible losses, which is not its value at the mean.

        Args:
            total: The distribution of the year's losses, such as an aggregate.
            premium: The premium for those same losses.

        Examples:
            >>> scale = cf.SlidingScale({0.5: 0.35, 0.7: 0.25})
            >>> round(scale.expected(cf.Gamma(shape=16, scale=35), premium=1000), 4)
            0.3127
        """
        premium = check_number("premium", premium, above=0)
        widths = np.diff(self._ratios)
        starts = self._ratios[:-1] * premium
        layers = as_law(total).layer_mean(limit=widths * premium, retention=starts)
        return float(self._rates[0] + np.diff(self._rates) / widths @ layers / premium)


class SlidingScale(Commission):
    """A commission by `{loss ratio: commission}`: linear between the points, and level outside.

    Examples:
        >>> cf.SlidingScale({0.5: 0.35, 0.7: 0.25}).rate([0.4, 0.6, 0.9]).round(9).tolist()
        [0.35, 0.3, 0.25]
    """

    def __init__(self, scale: Mapping[float, float]) -> None:
        if not isinstance(scale, Mapping) or not scale:
            raise ClaimframeError(
                "A SlidingScale takes {loss ratio: commission}, such as {0.5: 0.35, 0.7: 0.25}."
            )
        points = sorted(
            (
                check_number("A loss ratio", ratio, at_least=0, at_most=10),
                check_number("A commission", rate, at_least=0, at_most=1),
            )
            for ratio, rate in scale.items()
        )
        ratios, rates = np.array(points).T
        if (np.diff(rates) > 0).any():
            raise ClaimframeError(
                "The commission rises with the loss ratio. The scale is {loss ratio: commission}."
            )
        self._define(scale=dict(points))
        self._keep(_ratios=ratios, _rates=rates)


class ProfitCommission(Commission):
    """A fixed commission, and a share of the year's profit. No deficit is carried forward.

    The profit is 1 − loss ratio − `fixed` − `expenses`, if that is positive.

    Args:
        share: The cedant's share of the profit.
        expenses: The allowance for the reinsurer's expenses, as a share of the premium.
        fixed: The commission that is paid in any case.

    Examples:
        >>> round(cf.ProfitCommission(share=0.5, expenses=0.1, fixed=0.2).rate(0.6), 9)
        0.25
    """

    def __init__(self, *, share: float, expenses: float = 0.0, fixed: float = 0.0) -> None:
        share = check_number("share", share, at_least=0, at_most=1)
        fixed = check_number("fixed", fixed, at_least=0, below=1)
        expenses = check_number("expenses", expenses, at_least=0, below=1 - fixed)
        self._define(share=share, expenses=expenses, fixed=fixed)
        margin = 1 - fixed - expenses
        self._keep(_ratios=np.array([0, margin]), _rates=np.array([fixed + share * margin, fixed]))


def check_commission(commission: float | Commission) -> float | Commission:
    if isinstance(commission, Commission):
        return commission
    return check_number("commission", commission, at_least=0, at_most=1)
