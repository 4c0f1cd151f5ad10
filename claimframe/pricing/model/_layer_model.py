"""One segment's layers under a frequency and a severity, which a profile may cap."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe._core._segments import Segments
from claimframe.aggregate.model._inputs import Reconciled, reconcile
from claimframe.aggregate.model._years import CountsOfYears
from claimframe.distributions import Fit, Law, Mixture
from claimframe.distributions.base._truncated import Truncated
from claimframe.losses import LossTable
from claimframe.losses._claims import Claims
from claimframe.losses._price_index import DAYS_A_YEAR
from claimframe.pricing.base._costing import LARGER_LOSSES, MORE_CLAIMS, MORE_TREND
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.base._modelled_terms import yearly_costs
from claimframe.pricing.base._outcomes import LayerYear
from claimframe.pricing.exposure._profile import Profile
from claimframe.pricing.model._fit_errors import Estimates
from claimframe.pricing.treaties._treaty import Layer, layer_of
from claimframe.triangles.periods._months import days_of

_ROUGH = 1e-3  # the relative error allowed in a range or a sensitivity
_MOST_CAPS = 50
_BAND = 1.05  # where there are more caps, those within this factor are taken at their mean


@dataclass(frozen=True, eq=False)
class LayerModel:
    """`layers` apply to the bare losses, and each pays its `uplift` times what it takes of them."""

    frequency: Any
    severity: Any
    laws: Reconciled
    layers: Sequence[Layer]
    uplift: Sequence[float]
    premium: float
    caps: PolicyCaps | None

    @cached_property
    def sizes(self) -> Law:
        return self.laws.severity if self.caps is None else self.caps.applied(self.laws)

    def year(self, number: int) -> LayerYear:
        layer, inside = self.layers[number], self.sizes
        if layer.per != "year":
            inside = inside.covered(deductible=layer.retention, limit=layer._loss_terms.limit)
        return LayerYear(self.laws.frequency, inside, layer, self.premium, self.uplift[number])

    def figures(self, number: int, loading: Loading, rtol: float | None) -> list[float]:
        """Return one layer's `YearlyCosts`, and its count and loss before the yearly terms."""
        counts, inside, layer, _, uplift = year = self.year(number)
        is_simulated = isinstance(counts, CountsOfYears)  # whose standard error needs the variance
        return [
            *yearly_costs(year, loading, with_variance=is_simulated, rtol=rtol),
            counts.mean() * float(self.sizes.sf(layer._loss_terms.retention)),
            counts.mean() * inside.mean() * uplift,
        ]

    def capped_twice(self) -> float:
        """Return the share that the caps take off claims that may have been limited already."""
        claims = None if self.caps is None else claims_behind(self.severity)
        if self.caps is None or claims is None or "censored_at" in claims.columns:
            return 0.0
        if not len(claims.amount) or self.caps.cap.max() < smallest_loss(self.laws):
            return 0.0
        laws = self.sizes, self.laws.severity
        capped, fitted = (law.limited_moment(claims.amount.max()) for law in laws)
        return float(1 - capped / fitted)

    def _mean(self, number: int, laws: Reconciled) -> float:
        layer = self.layers[number]
        if not layer._has_yearly_terms and self.caps is None:
            inside = laws.severity.layer_mean(limit=layer.limit, retention=layer.retention)
            return float(laws.frequency.mean() * inside * self.uplift[number])
        if layer.pro_rata_time:  # it bears on the premium alone
            layer = type(layer)(**layer.parameters | {"pro_rata_time": False})
        try:
            year = replace(self, laws=laws).year(number)._replace(layer=layer)
            return float(yearly_costs(year, Loading(), rtol=_ROUGH).mean)
        except ClaimframeError:
            return np.nan

    def _reconciled(self, frequency: Any, severity: Any) -> Reconciled:
        """Only where the claims' thresholds differ does the count depend on the severity."""
        laws = self.laws
        if isinstance(frequency, Fit):
            if self.frequency.distribution != laws.frequency:
                return reconcile(frequency, severity)
            laws = laws._replace(frequency=frequency.distribution)
        if not isinstance(severity, Fit):
            return laws
        sizes = severity.distribution
        sizes = sizes.truncated(lower=laws.threshold) if laws.threshold else sizes
        return laws._replace(severity=sizes)

    def _with_fits(self, number: int, frequency: Any, severity: Any) -> float:
        try:
            return self._mean(number, self._reconciled(frequency, severity))
        except (ClaimframeError, OverflowError):
            return np.nan

    def range(self, radius: float) -> Floats:
        """Return the lowest and the highest expected loss of each layer, `(2, layer)`."""
        estimates = Estimates(self.frequency, self.severity)
        if not estimates.are_known or self.laws.frequency.mean() == 0:
            return np.full((2, len(self.layers)), np.nan)
        prices = [partial(self._with_fits, number) for number in range(len(self.layers))]
        claims = claims_behind(self.severity)
        with quietly(), np.errstate(all="ignore"):
            return np.array([estimates.extremes(price, radius, claims) for price in prices]).T

    def what_ifs(self) -> dict[str, list[float]]:
        """Return each layer's expected loss at 100% under each of some changes."""
        laws, numbers = self.laws, range(len(self.layers))
        growth = {LARGER_LOSSES: 1.1}
        if (claims := claims_behind(self.severity)) is not None and "date" in claims.columns:
            growth[MORE_TREND] = _one_more_point_of_trend(claims)
        changed = {
            name: laws._replace(severity=laws.severity.scaled(by)) for name, by in growth.items()
        }
        with suppress(ClaimframeError):  # some distributions of counts cannot be scaled up
            changed[MORE_CLAIMS] = laws._replace(frequency=laws.frequency._scaled(1.1))
        found = {name: [self._mean(n, model) for n in numbers] for name, model in changed.items()}
        estimates = Estimates(self.frequency, self.severity)
        for name, fits in estimates.one_error_up() if estimates.are_known else ():
            found[name] = [self._with_fits(n, *fits) for n in numbers]
        return found


def claims_behind(severity: Any) -> Claims | None:
    """Return the claims of one segment's severity, if it comes from single claims."""
    if isinstance(severity, LossTable):
        return severity._claims
    if not isinstance(severity, Fit) or severity._losses is None:
        return None
    claims = severity._losses._claims
    return claims.take(claims.segment == severity._only()) if severity.by else claims


def expenses_by_layer(claims: Claims | None, layers: Sequence[Layer]) -> list[float]:
    """Return for each layer the expenses that come with each unit of its loss.

    They are those of the claims that reach it, or of the largest claims if none does.
    """
    if claims is None or "expenses" not in claims.columns or not len(claims.amount):
        return [0.0] * len(layers)
    ratios = []
    for layer in layers:
        retention, limit = layer._loss_terms
        is_included = layer.expenses == "included"
        counted = claims.amount + claims.expenses * is_included
        if counted.max() <= retention:
            retention = counted.max() / 2
        inside = claims.weight * layer_of(counted, retention, limit) / counted
        ratios.append(float(inside @ claims.expenses) / (float(inside @ claims.amount) or 1.0))
    return ratios


def _one_more_point_of_trend(claims: Claims) -> float:
    """Return the mean growth of the claims, up to their price level or else the next year."""
    level = claims.price_level
    assert claims.period is not None
    to = days_of(level.to) if level and level.to else days_of(claims.period[1]) + DAYS_A_YEAR / 2
    rate = 0.0 if level is None else level.rate or 0.0
    growth = ((1.01 + rate) / (1 + rate)) ** ((to - claims.days("A trend")) / DAYS_A_YEAR)
    return float(np.average(growth, weights=claims.weight)) if len(growth) else 1.0


@dataclass(frozen=True, eq=False)
class PolicyCaps:
    """The most that one loss can cost on each group of risks, and the group's premium."""

    cap: Floats
    premium: Floats

    @classmethod
    def by_segment(cls, profile: Profile, segments: Segments) -> list[PolicyCaps]:
        group, of_row = segments.match(profile.rows, "The profile")
        is_used = (of_row >= 0) & (profile.premium > 0)
        line, premium = profile.largest_loss[is_used], profile.premium[is_used]
        of_row = of_row[is_used]
        segments.require(np.isin(group, of_row), "The profile's premium")
        return [cls._grouped(line[of_row == at], premium[of_row == at]) for at in group]

    @classmethod
    def _grouped(cls, line: Floats, premium: Floats) -> PolicyCaps:
        caps, group = np.unique(line, return_inverse=True)
        if len(caps) > _MOST_CAPS:
            _, group = np.unique(np.floor(np.log(line) / np.log(_BAND)), return_inverse=True)
            caps = sums_by(group, line * premium) / sums_by(group, premium)
        return cls(caps, sums_by(group, premium))

    def applied(self, laws: Reconciled) -> Law:
        """A group has as many losses as its premium pays for, if it can reach the smallest one."""
        sizes = laws.severity
        if sizes.support[1] <= self.cap.min():
            return sizes
        smallest = smallest_loss(laws)
        can_reach = self.cap >= smallest
        if not can_reach.any():
            raise ClaimframeError(
                f"No risk of the profile is as large as the threshold, {smallest:,.10g}. "
                "Check that the two are in the same unit."
            )
        caps = self.cap[can_reach]
        # The premium pays for the small losses too, if the distribution knows of them.
        whole = sizes.law.truncated(upper=sizes.upper) if isinstance(sizes, Truncated) else sizes
        numbers = self.premium[can_reach] / whole.limited_moment(caps)
        capped = [sizes.covered(limit=cap) for cap in caps.tolist()]
        return Mixture(capped, weights=numbers / numbers.sum())


def smallest_loss(laws: Reconciled) -> float:
    """A distribution that starts above 0 is one of large losses, even if it was not fitted."""
    return max(laws.threshold, laws.severity.support[0])
