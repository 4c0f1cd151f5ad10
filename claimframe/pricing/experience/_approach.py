"""The record of a burning cost, whose steps can be taken again with one assumption changed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Notes
from claimframe._core._value import WithTables, described, percent
from claimframe.distributions import CountLaw, Discrete, NegativeBinomial, Poisson
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory, LossTable
from claimframe.pricing.base._costing import (
    LARGER_LOSSES,
    MORE_CLAIMS,
    MORE_TREND,
    Approach,
    Facts,
    in_words,
)
from claimframe.pricing.base._layer_notes import price_notes
from claimframe.pricing.base._outcomes import LayerYear, LayerYears
from claimframe.pricing.experience._as_if import AsIfYears
from claimframe.pricing.experience._development import (
    Developed,
    Prior,
    cape_cod_rates,
    shares_developed,
)
from claimframe.pricing.experience._layer_triangles import LayerTriangles
from claimframe.pricing.experience._loss_record import LossRecord
from claimframe.pricing.experience._on_level import Premium
from claimframe.reserving import Development
from claimframe.triangles.periods._periods import When

_MUCH_TO_COME = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class BurningCost(Approach):
    """`losses`, `trend`, `development` and `prior` are as they were given.

    Attributes:
        by_layer: Each layer's part of `development`.
        prior_rates: The prior, as `prior_rates` gives it.
        notes: Those of the price, which the development adds to.
    """

    losses: LossTable | ClaimHistory
    trend: Data | float | None
    record: LossRecord
    premium: Premium
    development: Any
    by_layer: Sequence[Any]
    as_of: When | None
    development_method: str
    prior: Prior | None
    prior_rates: Floats | None
    average: str
    notes: Notes

    method = "burning_cost"
    steps = (
        "Each past loss is trended and cut to the layer. Each year's sum is developed and brought "
        "to the volume being priced, and then the yearly terms apply. The price rests on the mean "
        "of these as-if years."
    )

    @cached_property
    def facts(self) -> Facts:
        claims, is_developed = self.record.given.claims, None  # a loss table may be at ultimate
        if self.development is None and claims.valued is not None:
            is_developed = False
        has_more = self.development is not None and (self.years.to_come > _MUCH_TO_COME).any()
        return Facts(
            self.record.experience.claims.basis,
            has_expenses="expenses" in claims.columns,
            is_developed=True if claims.diagonals is not None or has_more else is_developed,
        )

    @cached_property
    def triangles(self) -> LayerTriangles:
        return LayerTriangles(self.record, self.record.layers)

    @property
    def develops_claims(self) -> bool:
        return any(isinstance(given, Development) for given in self.by_layer)

    @cached_property
    def developed(self) -> Developed:
        is_given = any(given is not None for given in self.by_layer)
        if is_given and self.record.experience.claims.diagonals is not None:
            raise ClaimframeError(
                "These losses are at ultimate already. Leave out development=, or give the history."
            )
        may_be_nil = self.development_method != "chain_ladder"
        return shares_developed(
            self.triangles, self.by_layer, self.as_of, self.notes, may_be_nil=may_be_nil
        )

    @cached_property
    def years(self) -> AsIfYears:
        record, (shares, count_shares, covered) = self.record, self.developed
        experience = record.experience
        exposure = covered
        if experience.has_premium:  # without a whole year to compare with, it is taken as given
            has_comparison = np.isfinite(experience._against_whole_year)
            exposure = self.premium.whole_years * np.where(has_comparison, covered, 1.0)
        exposure = np.where(experience.in_use, exposure, 0.0)
        losses = record.sums(record.latest, record.layers)
        prior = self.prior_rates
        if self.development_method == "cape_cod":
            prior = cape_cod_rates(losses.total, shares, exposure)
        expected = None if prior is None else prior[..., None] * exposure
        usual_count = cape_cod_rates(losses.count, count_shares, exposure)[..., None]
        late_count = (1 - count_shares) * usual_count * exposure
        return AsIfYears(
            record=record,
            subject_premium=self.premium.subject,
            exposure=exposure,
            covered=covered,
            losses=losses,
            share_developed=shares,
            prior_loss=expected,
            developed=(
                losses.total / shares
                if expected is None
                else np.maximum(losses.total + (1 - shares) * expected, 0)
            ),
            developed_count=losses.count + np.nan_to_num(late_count),
        )

    def detail(self) -> pl.DataFrame:
        return self.years.detail()

    def other_tables(self) -> dict[str, Callable[[], pl.DataFrame]]:
        triangles = {"triangles": self.triangles.to_frame} if self.develops_claims else {}
        return {**triangles, "losses": self.record.as_if_losses}

    def layer_losses(self) -> LayerYears:
        """Claims are drawn from the as-if list. Their number varies as much as the years show."""
        record, years, subject = self.record, self.years, self.premium.subject
        totals = years.before_terms / years.uplift
        mean, variance = (
            years.mean(totals, self.average),
            years.variance(totals, years.exposure > 0),
        )
        before_terms = years.mean(years.before_terms, self.average)
        for number, inside in record.each_layer(record.latest, record.layers):
            owner = record.experience.claims.segment[inside.rows]
            weight = np.ones(len(owner)) if inside.weight is None else inside.weight
            for segment in np.unique(owner[inside.counted > 0]).tolist():
                at, rows = (segment, number), (owner == segment) & (inside.counted > 0)
                if not mean[at] > 0:
                    continue
                sizes = Discrete._weighted(inside.counted[rows] / weight[rows], weight[rows])
                count = mean[at] / sizes.mean()
                spread = (variance[at] - count * sizes.variance()) / sizes.mean() ** 2
                counts: CountLaw = Poisson(mean=count)
                if spread > 1.001 * count:
                    counts = NegativeBinomial(mean=count, variance=spread)
                uplift = before_terms[at] / mean[at]
                yield at, LayerYear(counts, sizes, record.layers[number], subject[segment], uplift)

    def what_ifs(self) -> dict[str, Floats]:
        record, years = self.record, self.years

        def with_claims(factors: Floats) -> AsIfYears:
            return replace(self, record=record.scaled(factors), notes=price_notes()).years

        level = record.experience.claims.price_level
        rate = 0.0 if level is None else level.rate or 0.0
        changed = {
            MORE_TREND: with_claims(((1.01 + rate) / (1 + rate)) ** record.years_trended()),
            LARGER_LOSSES: with_claims(np.full(len(record.latest.amount), 1.1)),
            MORE_CLAIMS: replace(years, developed=years.developed * 1.1),
            "burning cost without its largest loss": with_claims(self._all_but_the_largest()),
        }
        to_come = years.developed - years.losses.total
        if to_come.any():
            more = replace(years, developed=np.maximum(years.developed + to_come / 4, 0))
            changed["development to come 25% higher"] = more
        if self.prior_rates is not None:
            higher = replace(self, prior_rates=self.prior_rates * 1.25, notes=price_notes())
            changed["prior 25% higher"] = higher.years
        return {name: one.mean(one.recoveries, self.average) for name, one in changed.items()}

    def _all_but_the_largest(self) -> Floats:
        """Return 0 for each segment's largest claim, and 1 for the others."""
        claims, amount = self.record.experience.claims, self.record.latest.amount
        order = np.lexsort([-amount, claims.segment])
        factors = np.ones(len(amount))
        factors[order[np.unique(claims.segment[order], return_index=True)[1]]] = 0.0
        return factors

    def _choices(self) -> dict[str, Any]:
        return {
            "development": self.development,
            "method": None if self.development is None else self.development_method,
            "prior": self.prior,
            "average": self.average,
            **({} if self.record.payments is None else {"payments": self.record.payments}),
        }

    def assumptions(self) -> dict[str, Any]:
        premium = self.premium
        premiums = pl.DataFrame({"premium": premium.whole_years[self.record.experience.in_use]})
        claims = {"losses": self.losses, "trend": self.trend, "to": self.record.to}
        return claims | {"premium": premiums, "changes": premium.rate_changes} | self._choices()

    def description(self) -> dict[str, str]:
        claims = self.record.given.claims
        stated = {
            "losses": described(self.losses)
            + ", with their expenses" * ("expenses" in claims.columns),
            "trend": self._trend_in_words(),
            **self.premium.description(self.record.experience),
        }
        if claims.policy_limit is not None:
            stated["policy limits"] = "they stay as they were, and no loss is trended past its own"
        if claims.policy_term is not None:
            stated["years"] = (
                f"by inception, of policies of {claims.policy_term:g} months written evenly"
            )
        return stated | {"development": "none"} | in_words(self._choices())

    def _trend_in_words(self) -> str:
        trend, level = self.trend, self.record.given.claims.price_level
        trends = [] if level is None else [f"the losses came {level}"]
        if trend is not None:
            how = f"{percent(trend)} a year" if isinstance(trend, int | float) else "by an index"
            trends.append(f"{how}, to {self.record.to}")
        text = "; then ".join(trends) or "none"
        if isinstance(trend, Mapping) and all(isinstance(v, int | float) for v in trend.values()):
            trend = {"period": list(map(str, trend)), "index": list(map(float, trend.values()))}
        is_table = isinstance(trend, Mapping | pl.DataFrame)
        return WithTables(text, {"": pl.DataFrame(trend)}) if is_table else text  # type: ignore[arg-type]
