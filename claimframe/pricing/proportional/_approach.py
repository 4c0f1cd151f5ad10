"""The record of a proportional price, and the figures that follow from it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._basis import Basis
from claimframe._core._segments import Segments
from claimframe.pricing.base._costing import Approach, Costing, Costs, Facts, by_layer, shares_of
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.proportional._cover import Cover
from claimframe.pricing.proportional._loss_ratio import LossRatio

SELECTED = "selected attritional loss ratio"  # among the assumptions
_CHANCES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.995)


@dataclass(frozen=True, eq=False, kw_only=True)
class ProportionalPrice(Approach):
    """The terms and the loss ratio that they are applied to.

    Attributes:
        ceded_share: By segment, the share of the subject premium that a treaty takes at 100%.
        history: The as-if loss ratios by origin.
        stated: The basis of the reserve, after the trend.
        given: The assumptions, in words.
        changed: The loss ratio under each of some other assumptions.
    """

    segments: Segments
    treaties: Sequence[Any]  # each a `Proportional`, which stands where a price has a layer
    gross: LossRatio
    ceded_share: Floats
    cap: float
    loading: Loading
    history: pl.DataFrame
    stated: Basis
    given: Mapping[str, str]
    changed: Mapping[str, LossRatio]

    method = "proportional_price"
    steps = (
        "Each origin's ultimate is trended, and its premium is brought to today's rates. The ratio "
        "of their sums is the attritional loss ratio, to which the large and catastrophe loads are "
        "added. The corridor, the cap and the commission are averaged over the distribution of the "
        "year's loss ratio. The margin is what they and the expenses leave of the ceded premium."
    )

    @cached_property
    def facts(self) -> Facts:
        return Facts(self.stated, is_developed=True)

    def assumptions(self) -> dict[str, Any]:
        return {"history": self.history, **self.given}

    def description(self) -> dict[str, str]:
        return dict(self.given)

    def detail(self) -> pl.DataFrame:
        return self.history.clone()

    def other_tables(self) -> dict[str, Callable[[], pl.DataFrame]]:
        return {"build_up": self._build_up, "outcomes": self._by_percentile}

    @property
    def premium(self) -> Floats:
        """Each segment's ceded premium at 100%."""
        return self.gross.subject * self.ceded_share

    def covers_at(self, premiums: Floats) -> list[Cover]:
        """Return each treaty's, if it had these premiums at 100% for the same risks."""
        expenses = self.loading.expenses + self.loading.brokerage
        return [
            Cover(self.gross, treaty, self.cap, expenses, premium, scale=self.premium / premium)
            for treaty, premium in zip(self.treaties, premiums.T, strict=True)
        ]

    @cached_property
    def covers(self) -> list[Cover]:
        return self.covers_at(np.tile(self.premium[:, None], len(self.treaties)))

    def each(self, figure: Callable[[Cover], Floats]) -> Floats:
        """Return a figure of each treaty, `(segment, layer, ...)`."""
        return np.stack([figure(cover) for cover in self.covers], axis=1)

    @cached_property
    def shares(self) -> dict[str, Floats]:
        """The way from the loss ratio to the margin, in shares of the ceded premium."""
        loss_ratio = self.each(lambda one: one.mean(one.ceded))
        commission = self.each(lambda one: one.mean(one.commission))
        expenses = np.full(loss_ratio.shape, self.covers[0].expenses)
        return {
            "attritional": self.gross.attritional[:, None],
            **{name: load[:, None] for name, load in self.gross.loads.items()},
            "corridor": 0 - self.each(lambda one: one.mean(one.kept)),
            "cap": 0 - self.each(lambda one: one.mean(one.capped)),
            "loss_ratio": loss_ratio,
            "commission": commission,
            "expenses_and_brokerage": expenses,
            "margin": 1 - loss_ratio - commission - expenses,
        }

    def costs(self) -> Costs:
        premium, shares = self.premium[:, None], self.shares
        unknown = np.full(shares["margin"].shape, np.nan)
        columns = {name: shares[name] for name in ("loss_ratio", "commission", "margin")}
        columns["chance_of_loss"] = self.each(lambda one: one.chance_above(np.ones(len(premium))))
        columns["cv"] = self.gross.cv[:, None]
        ceded = premium * np.array([treaty.share for treaty in self.treaties])
        if self.loading._has_margin:
            columns["target_margin"] = self._target_margin(ceded)
        return Costs(
            mean=shares["loss_ratio"] * premium,
            variance=self.each(lambda one: one.variance(one.ceded)) * premium**2,
            reinstated=np.zeros(unknown.shape),
            count=unknown,
            layer_loss=np.broadcast_to(self.gross.mean[:, None] * premium, unknown.shape),
            swing_premium=unknown,
            initial_premium=ceded,
            columns=columns,
        )

    def _target_margin(self, premium: Floats) -> Floats:
        """What the loading asks for. Its spread and capital are of the result, after commission."""
        loading, loss = self.loading, self.shares["loss_ratio"] * premium
        variance = self.each(lambda one: one.variance(one.combined)) * premium**2
        capital = self.each(lambda one: one.capital(loading)) * premium
        loaded = loading._premium(loss, variance, capital)
        return (loaded * (1 - loading.expenses - loading.brokerage) - loss) / premium

    def _build_up(self) -> pl.DataFrame:
        return by_layer(self.segments, self.treaties, self.shares)

    def _by_percentile(self) -> pl.DataFrame:
        gross = self.gross.quantile(np.array(_CHANCES))
        figures = {
            "gross_loss_ratio": gross[:, None],
            "loss_ratio": self.each(lambda one: one.ceded(gross)),
            "commission": self.each(lambda one: one.commission(gross)),
            "margin": self.each(lambda one: 1 - one.combined(gross)),
        }
        return by_layer(self.segments, self.treaties, figures, pl.Series("p", _CHANCES))

    def what_ifs(self) -> dict[str, Floats]:
        return {
            change: replace(self, gross=gross).each(lambda one: one.mean(one.ceded) * one.premium)
            for change, gross in self.changed.items()
        }


@dataclass(frozen=True, eq=False)
class ProportionalCosting(Costing):
    """The premium is the treaty's share of the cedant's, so the figures lead to a margin."""

    approach: ProportionalPrice

    printed: ClassVar[tuple[str, ...]] = (
        *("initial_premium", "loss_ratio", "commission", "margin"),
        *("discounted_margin", "target_margin", "chance_of_loss"),
    )

    def _what_is_priced(self) -> str:
        count = len(self.layers)
        return "of a proportional treaty" if count == 1 else f"of {count} proportional treaties"

    def description(self) -> dict[str, str]:
        return super().description() | {"loading": self.loading._in_words()}

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        costs, share, subject = self.costs, shares_of(self.layers), self.subject[:, None]
        premium = self.approach.premium[:, None] * share
        numbers = {
            "expected_loss": costs.mean * share,
            "rate": costs.mean * share / subject,
            "initial_premium": premium,
            "premium_rate": premium / subject,
            "std": np.sqrt(costs.variance) * share,
            "share": share,
            "subject_premium": subject,
            **costs.columns,
        }
        if discounted := self._discounted(numbers["expected_loss"]):
            saved = numbers["loss_ratio"] * (1 - self.discount_factor)
            numbers |= discounted | {"discounted_margin": numbers["margin"] + saved}
        return numbers

    def steps(self) -> dict[str, Floats]:
        """The `loading` is the margin in money, which is whatever the premium leaves."""
        loss, premium = self.numbers["expected_loss"], self.numbers["initial_premium"]
        amounts = {
            "expected_loss": loss,
            "discount": (self.discount_factor - 1) * loss + 0.0,
            "loading": premium * self.numbers.get("discounted_margin", self.numbers["margin"]),
            "expenses": premium * self.loading.expenses,
            "brokerage": premium * self.loading.brokerage,
            "commission": premium * self.numbers["commission"],
        }
        none = np.zeros(loss.shape)
        ends = {"technical_premium": premium, "reinstatement_premium": none, "swing": none}
        return amounts | ends | {"premium": premium}

    def judged(self, quoted: Floats) -> dict[str, Floats]:
        """Another premium for the same risks moves the loss ratio, and every term that reads it."""
        premiums = np.where(np.isnan(quoted), self.numbers["initial_premium"], quoted)
        factors = np.broadcast_to(self.discount_factor, premiums.shape)
        columns = []
        for number, cover in enumerate(self.approach.covers_at(premiums / shares_of(self.layers))):
            premium, valued = premiums[:, number], replace(cover, discount=factors[:, [number]])
            capital = valued.capital(self.loading)
            margin = 1 - valued.mean(valued.combined)
            figures = {
                "premium": premium,
                "loss_ratio": cover.mean(cover.ceded),
                "commission": cover.mean(cover.commission),
                "combined_ratio": cover.mean(cover.combined),
                "return_on_capital": margin / np.where(capital > 1e-6, capital, np.nan),
                "result_100": premium * (1 - valued.quantile(0.99)),
                "deficit": valued.mean_above(np.ones(len(premium))),
            }
            columns.append(figures)
        return {name: np.column_stack([one[name] for one in columns]) for name in columns[0]}
