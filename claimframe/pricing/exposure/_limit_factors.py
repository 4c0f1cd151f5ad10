"""Increased limit factors: the exposure curve of liability business, in money."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._value import WithTables
from claimframe.distributions.numerics._vectorise import Numbers, apply, as_floats
from claimframe.io.parsing._source import Data
from claimframe.pricing.exposure._curves import ExposureCurve, concave_above, read_points
from claimframe.pricing.treaties._treaty import ROUNDING


class LimitFactors(ExposureCurve):
    """The expected loss under each policy limit, relative to that under a basic limit.

    Give it to `exposure_rating` as `curve=`, for a profile of limits, attachments and shares. Call
    it with a limit for its factor. The factors must be those of the losses alone, without a risk
    load. In place of a table, `exposure_rating` also takes a distribution.

    Examples:
        >>> factors = cf.LimitFactors.from_table({1e6: 1.0, 2e6: 1.3, 5e6: 1.6})
        >>> profile = {"limit": [5e6], "premium": [1000]}
        >>> layer = cf.ExcessOfLoss(limit=1e6, retention=1e6)
        >>> price = cf.exposure_rating(profile, layer, curve=factors, loss_ratio=0.8)
        >>> round(price.total["expected_loss"].item(), 6)
        150.0
    """

    limits: Floats
    factors: Floats
    interpolation: str
    _is_in_money = True

    def __init__(
        self,
        *,
        limits: ArrayLike,
        factors: ArrayLike,
        interpolation: Literal["linear", "log"] = "linear",
    ) -> None:
        check_choice("interpolation", interpolation, ["linear", "log"])
        x, y = as_floats("A limit", limits, 0), as_floats("A factor", factors, 0)
        if x.ndim != 1 or x.shape != y.shape or not np.isfinite([x, y]).all():
            raise ClaimframeError("Give a finite factor for each finite limit.")
        is_origin = (x == 0) & (y == 0)
        x, y = x[~is_origin], y[~is_origin]
        if len(x) < 2 or (np.diff(x, prepend=0) <= 0).any():
            raise ClaimframeError("The factors need two or more limits above 0, without a repeat.")
        falls = np.diff(y) < 0
        if falls.any() or y[0] == 0:
            raise ClaimframeError(
                f"The factors must be above 0 and never fall, which fails at the limit "
                f"{x[falls.argmax() + falls.any()]:,.10g}."
            )
        self._define(limits=x, factors=y, interpolation=interpolation)

    @staticmethod
    def from_table(  # type: ignore[override]
        data: Data, *, interpolation: Literal["linear", "log"] = "linear"
    ) -> LimitFactors:
        """Build the factors from `{limit: factor}`, or from a table of these two columns.

        Args:
            data: The table. Its highest limit must reach every policy's attachment plus limit.
            interpolation: Between two limits the factor is `"linear"`, or with `"log"` a power of
                the limit, as in Riebesell's rule. Below the first it falls to 0 in the same way.
        """
        limits, factors = read_points(data, "limit", "factor", "the limit factors")
        return LimitFactors(limits=limits, factors=factors, interpolation=interpolation)

    def __call__(self, limit: ArrayLike) -> Numbers:
        return apply(self._factor, as_floats("limit", limit, 0))

    def mean_degree(self) -> float:
        raise ClaimframeError("Limit factors are in money, and have no loss degree.")

    def _made_concave(self) -> ExposureCurve:
        factors = concave_above(self.limits, self.factors)
        terms: dict[str, Any] = self.parameters | {"factors": factors}
        return self if factors is None else LimitFactors(**terms)

    def _piece(self, amount: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the corner that starts each amount's stretch, and the slope or power there."""
        if (amount > self.limits[-1] * (1 + ROUNDING)).any():
            raise ClaimframeError(
                f"The limit factors end at {self.limits[-1]:,.10g}, and a policy reaches "
                f"{amount.max():,.10g} from the ground up. Extend the table."
            )
        if self.interpolation == "log":
            x, y = self.limits, self.factors
            rises = np.diff(np.log(y)) / np.diff(np.log(x))
        else:
            x, y = np.append(0.0, self.limits), np.append(0.0, self.factors)
            rises = np.diff(y) / np.diff(x)
        corner = np.searchsorted(x, amount * (1 + ROUNDING), side="right") - 1
        corner = corner.clip(0, len(rises) - 1)
        return x[corner], y[corner], rises[corner]

    def _factor(self, amount: Floats) -> Floats:
        x, y, rise = self._piece(amount)
        if self.interpolation == "linear":
            return y + rise * (amount - x)
        return np.where(amount > 0, y * (amount / x) ** rise, 0.0)

    def _below(self, degree: Floats, insured: Floats) -> Floats:
        return self._factor(np.minimum(degree, 1) * insured) / self._factor(insured)

    def _slope(self, degree: Floats, insured: Floats) -> Floats:
        amount = np.minimum(degree, 1) * insured
        slope = self._piece(amount)[2]
        if self.interpolation == "log":
            with np.errstate(all="ignore"):
                slope = slope * self._factor(amount) / amount
        return np.where(degree < 1, slope * insured / self._factor(insured), 0.0)

    def _in_words(self) -> str:
        table = pl.DataFrame({"limit": self.limits, "factor": self.factors})
        between = "linear" if self.interpolation == "linear" else "a power of the limit"
        return WithTables(f"increased limit factors, {between} between those listed", {"": table})
