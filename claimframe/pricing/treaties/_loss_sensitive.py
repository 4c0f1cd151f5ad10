"""Terms that follow the year's ceded losses: a loss corridor, and a swing rate."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._text_tables import short_money
from claimframe._core._value import Value
from claimframe.distributions.numerics._polyline import Polyline


class LossCorridor(Value):
    """A band of the year's ceded losses that falls back to the cedant.

    Give it to an `ExcessOfLoss` or a `QuotaShare` as `corridor=`. It applies after all other terms.

    Args:
        lower: Where the corridor starts.
        upper: Where it ends.
        share: The share of the losses within it that the cedant keeps.
        basis: `"loss_ratio"` if the bounds are shares of the treaty's own premium, or `"money"`
            if they are amounts at 100%.

    Examples:
        >>> losses = cf.LossTable.from_frame({"x": [900], "year": [2023]}, amount="x", date="year")
        >>> half = cf.QuotaShare(share=0.5, corridor=cf.LossCorridor(lower=0.7, upper=0.8))
        >>> round(cf.cede(losses, half, premium={2023: 1000})["ceded"].item(), 6)
        400.0
    """

    lower: float
    upper: float
    share: float
    basis: str

    def __init__(
        self,
        *,
        lower: float,
        upper: float,
        share: float = 1.0,
        basis: Literal["loss_ratio", "money"] = "loss_ratio",
    ) -> None:
        check_choice("basis", basis, ["loss_ratio", "money"])
        lower = check_number("lower", lower, at_least=0)
        if basis == "loss_ratio":
            check_number("A corridor's upper loss ratio, such as 0.8,", upper, at_most=20)
        self._define(
            lower=lower,
            upper=check_number("upper", upper, above=lower),
            share=check_number("share", share, above=0, at_most=1),
            basis=basis,
        )

    def _kept(self, total: Any, premium: Any) -> Any:
        """What falls back of a year's total, given the treaty's premium. Both are at 100%."""
        unit = premium if self.basis == "loss_ratio" else 1.0
        return self.share * (total - self.lower * unit).clip(0, (self.upper - self.lower) * unit)

    def _line(self, premium: float) -> Polyline:
        """What is still ceded, as a function of the year's total."""
        unit = premium if self.basis == "loss_ratio" else 1.0
        width = (self.upper - self.lower) * unit
        return Polyline.cover(self.lower * unit, width, self.share).remainder()

    def _in_words(self) -> str:
        if self.basis == "money":
            band = f"{short_money(self.lower)} to {short_money(self.upper)}"
        else:
            band = f"a loss ratio of {self.lower * 100:g}% to {self.upper * 100:g}%"
        return f"a loss corridor from {band}, of which the cedant keeps {self.share * 100:g}%"


class SwingRate(Value):
    """A layer's premium that follows its own losses, between a minimum and a maximum rate.

    The premium is `factor` times the year's recoveries, and `plus` on the subject premium. Give it
    to an `ExcessOfLoss` as `swing=`. An account then shows the adjusted premium, and a price adds
    its expectation as `swing_premium`.

    Args:
        minimum: The lowest rate on the subject premium.
        maximum: The highest.
        factor: The load on the recoveries, such as 100 / 70.
        plus: A rate that is added to the loaded recoveries, before the bounds apply.

    Examples:
        >>> losses = cf.LossTable.from_frame({"x": [140], "year": [2023]}, amount="x", date="year")
        >>> swing = cf.SwingRate(minimum=0.02, maximum=0.08, factor=1.25)
        >>> layer = cf.ExcessOfLoss(limit=100, retention=100, swing=swing)
        >>> cf.treaty_account(losses, layer, premium={2023: 1000})["ceded_premium"].item()
        50.0
    """

    minimum: float
    maximum: float
    factor: float
    plus: float

    def __init__(
        self, *, minimum: float, maximum: float, factor: float = 1.0, plus: float = 0.0
    ) -> None:
        minimum = check_number("minimum", minimum, at_least=0, below=1)
        self._define(
            minimum=minimum,
            maximum=check_number("maximum", maximum, above=minimum, at_most=1),
            factor=check_number("factor", factor, above=0, at_most=10),
            plus=check_number("plus", plus, at_least=0, at_most=minimum),
        )

    def _premium(self, recoveries: Floats, subject: Floats) -> Floats:
        """The adjusted premium at 100%, for a year's recoveries at 100%."""
        loaded = self.plus * subject + self.factor * recoveries
        return np.asarray(np.clip(loaded, self.minimum * subject, self.maximum * subject))

    def _line(self, subject: float) -> Polyline:
        """What the premium has above its minimum, as a function of the year's recoveries."""
        start = (self.minimum - self.plus) * subject / self.factor
        width = (self.maximum - self.minimum) * subject / self.factor
        return Polyline.cover(start, width, 1.0).then(Polyline.affine(self.factor, 0.0))

    def _in_words(self) -> str:
        plus = f" plus {self.plus * 100:g}%" if self.plus else ""
        return (
            f"a swing rate of {self.factor:.4g} times the recoveries{plus}, from "
            f"{self.minimum * 100:g}% to {self.maximum * 100:g}% of the subject premium"
        )


def check_term(name: str, term: Any, kind: type) -> Any:
    if term is not None and not isinstance(term, kind):
        raise ClaimframeError(f"{name}= takes a cf.{kind.__name__}, not {term!r}.")
    return term
