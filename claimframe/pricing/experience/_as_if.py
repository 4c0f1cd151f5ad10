"""Past years as if each were the year being priced, and what they cost on average."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats
from claimframe.losses._experience import Experience
from claimframe.pricing.base._costing import Costs, by_layer, shares_of, swing_premiums
from claimframe.pricing.experience._loss_record import LayerLosses, LossRecord
from claimframe.pricing.treaties._reinstatements import reinstated_in_time
from claimframe.pricing.treaties._treaty import Layer

_WEEKS = (np.arange(52) + 0.5) / 52


def _sum_of_years(yearly: Floats, weight: Floats | Flags) -> Floats:
    """On so short an axis, this is several times as fast as a product and then a sum."""
    return np.asarray(np.einsum("...y,...y->...", yearly, weight))


@dataclass(frozen=True, eq=False, kw_only=True)
class AsIfYears:
    """Amounts are at a share of 100%, and `(layer, segment, year)` unless a comment says else."""

    record: LossRecord
    subject_premium: Floats  # (segment,)
    exposure: Floats  # (segment, year): the on-level premium, or else the share of a year
    covered: Floats  # (segment, year): the part of the year that its developed losses stand for
    losses: LayerLosses
    share_developed: Floats
    prior_loss: Floats | None
    developed: Floats
    developed_count: Floats

    @property
    def experience(self) -> Experience:
        return self.record.experience

    @property
    def layers(self) -> Sequence[Layer]:
        return self.record.layers

    @cached_property
    def priced_exposure(self) -> Floats:
        """That of the year being priced, `(segment, 1)`."""
        if self.experience.has_premium:
            return self.subject_premium[:, None]
        return np.ones((len(self.subject_premium), 1))

    @property
    def on_level_premium(self) -> Floats:
        return self.exposure if self.experience.has_premium else self.exposure * np.nan

    @cached_property
    def growth(self) -> Floats:
        """The volume being priced over that of an average past year, by segment; or NaN."""
        with np.errstate(all="ignore"):
            years = np.where(self.experience.in_use, self.covered, 0.0).sum(axis=1)
            return np.asarray(self.subject_premium * years / self.on_level_premium.sum(axis=1))

    @cached_property
    def to_come(self) -> Floats:
        """The share of the exposure whose losses are not known yet, `(segment, layer)`."""
        return self.mean(1 - self.share_developed, "volume")

    @property
    def tail(self) -> Floats:
        """The oldest year's factor to ultimate, in the layer where it is highest; by segment."""
        oldest = self.experience.in_use.argmax(axis=1)
        shares = self.share_developed[:, np.arange(len(oldest)), oldest]
        return np.asarray(1 / np.fmin.reduce(shares).clip(1e-9))

    @property
    def years_of_experience(self) -> Floats:
        """How many years like the one being priced the known losses are of, `(segment, layer)`."""
        known = (self.share_developed.clip(0, 1) * self.exposure).sum(axis=2)
        return np.asarray(known.T / self.priced_exposure)

    def at_priced_volume(self, amounts: Floats) -> Floats:
        with np.errstate(all="ignore"):
            scale = self.priced_exposure / self.exposure
            return np.where(self.experience.in_use, amounts * scale, 0.0)

    @cached_property
    def before_terms(self) -> Floats:
        return self.at_priced_volume(self.developed)

    @cached_property
    def uplift(self) -> Floats:
        """What indexation and expenses pro rata make of each unit of cover.

        A year without a loss so far takes the mean of the others.
        """
        total, counted = self.losses.total, self.losses.counted
        if np.array_equal(total, counted):
            return np.broadcast_to(1.0, total.shape)
        with np.errstate(all="ignore"):
            usual = np.nan_to_num(total.sum(axis=2) / counted.sum(axis=2), nan=1.0)
            return np.where(counted > 0, total / counted, usual[..., None])

    @cached_property
    def recoveries(self) -> Floats:
        """What each layer would pay, if the year being priced went as each past one did."""
        return self._after_terms(self.before_terms, self.subject_premium[:, None])

    def _after_terms(self, totals: Floats, premium: Floats) -> Floats:
        return np.array(
            [
                layer._after_corridor(layer._recovery(total / uplift, premium) * uplift, premium)
                for layer, total, uplift in zip(self.layers, totals, self.uplift, strict=True)
            ]
        )

    def _reinstated(self, number: int) -> Floats:
        """Each year's reinstatement premium in initial premiums, `(segment, year)`."""
        layer, counted = self.layers[number], self.losses.counted[number]
        total = self.before_terms[number] / self.uplift[number]

        def reinstated(so_far: Floats) -> Floats:
            premium = self.subject_premium[:, None]
            return layer._reinstatement_bands.value(layer._recovery(so_far, premium))

        if not layer.pro_rata_time:
            return reinstated(total)
        # A year's losses grow to their as-if total on their own dates, or evenly if it has none.
        [(_, inside)] = self.record.each_layer(self.record.latest, [layer])
        growth = np.divide(total, counted, out=np.zeros(total.shape), where=counted > 0)
        amounts = inside.counted * growth.ravel()[self.experience.cell[inside.rows]]
        on_dates = reinstated_in_time(self.experience, inside.rows, amounts, reinstated)
        evenly = np.mean([reinstated(total * week) for week in _WEEKS], axis=0)
        return np.where(counted > 0, on_dates, evenly)

    def _stop_loss_reaches(self, depth: float) -> Flags:
        """Whether each year passes this share of the way through each layer on yearly totals."""
        yearly = [layer._yearly_terms(self.subject_premium[:, None]) for layer in self.layers]
        pairs = zip(self.before_terms, yearly, strict=True)
        if depth == 0:
            return np.array([total > terms.retention for total, terms in pairs])
        return np.array([total >= terms.retention + depth * terms.limit for total, terms in pairs])

    @cached_property
    def count(self) -> Floats:
        """The losses that pass the retention. For a stop loss, the year is the one loss."""
        if self.layers[0].per == "year":
            return self._stop_loss_reaches(0).astype(float)
        return self.losses.count

    def reach_top(self) -> Flags:
        """Whether any loss uses the whole limit, `(segment, layer)`."""
        is_stop_loss = self.layers[0].per == "year"
        reached = self._stop_loss_reaches(1) if is_stop_loss else self.losses.reach_top
        return np.asarray(reached.any(axis=2).T)

    def mean(self, yearly: Floats, average: str) -> Floats:
        """Return the mean over the years in use, `(segment, layer)`."""
        weight = self.exposure if average == "volume" else self.experience.in_use.astype(float)
        with np.errstate(all="ignore"):
            return np.asarray(_sum_of_years(yearly, weight) / np.einsum("sy->s", weight)).T

    def variance(self, yearly: Floats, counts: Flags) -> Floats:
        """Return the sample variance over the years that count, `(segment, layer)`."""
        count = counts.sum(axis=-1)
        with np.errstate(all="ignore"):
            centre = _sum_of_years(yearly, counts) / count
            squares = _sum_of_years((yearly - centre[..., None]) ** 2, counts)
            return np.asarray(squares / np.where(count > 1, count - 1, np.nan)).T

    def _variance_of_whole_year(self) -> Floats:
        in_use = self.experience.in_use
        if ((self.share_developed == 1) & (self.covered == 1) | ~in_use).all():
            return self.variance(self.recoveries, in_use)
        return self._spread(self.share_developed.clip(0, 1) * self.covered, "simple")[1]

    def _spread(self, size: Floats, average: str) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the recoveries, had each year been whole.

        `size` is the share of a whole year whose losses are known. The loss ratio of a share s
        has 1 / s times a whole year's variance, so its distance from the mean is multiplied by √s.
        """
        counts = self.experience.in_use & (size > 0)
        weight = np.where(counts, size, 0.0)
        with np.errstate(all="ignore"):
            ratios = self.at_priced_volume(self.losses.total / self.share_developed)
            ratios = np.where(counts, ratios, 0.0)
            centre = (weight * ratios).sum(axis=2) / weight.sum(axis=2)
            distance = np.sqrt(weight) * (ratios - centre[..., None])
            variance = ((distance**2).sum(axis=2) / (counts.sum(axis=2) - 1)).T
            mean = self.mean(self.before_terms, average).T[..., None]
            years = np.maximum(mean + distance, 0)
            # No year is below 0, and that must change neither the mean nor the variance.
            years *= np.nan_to_num(mean / self.mean(years, average).T[..., None], nan=1.0)
            kept = np.nan_to_num(variance / self.variance(years, counts), nan=1.0, posinf=1.0)
            recoveries = self._after_terms(years, self.subject_premium[:, None])
            return self.mean(recoveries, average), self.variance(recoveries, counts) * kept

    def with_spread_of_priced_year(self, average: str) -> tuple[Floats, Floats]:
        """Return the mean and the variance, had each year been whole and as large as that one."""
        size = self.share_developed.clip(0, 1) * self.exposure / self.priced_exposure
        return self._spread(size, average)

    def costs(self, average: str) -> Costs:
        reinstated = np.array([self._reinstated(number) for number in range(len(self.layers))])
        swing = swing_premiums(self.layers, self.recoveries.swapaxes(0, 1), self.subject_premium)
        is_stop_loss = self.layers[0].per == "year"
        count = self.count if is_stop_loss else self.at_priced_volume(self.developed_count)
        per_unit = shares_of(self.layers) / self.priced_exposure
        return Costs(
            mean=self.mean(self.recoveries, average),
            variance=self._variance_of_whole_year(),
            reinstated=self.mean(reinstated, average),
            count=self.mean(count, average),
            layer_loss=self.mean(self.before_terms, average),
            swing_premium=self.mean(swing.swapaxes(0, 1), average),
            columns={
                "ratio_of_sums": self.mean(self.recoveries, "volume") * per_unit,
                "mean_of_ratios": self.mean(self.recoveries, "simple") * per_unit,
            },
        )

    def detail(self) -> pl.DataFrame:
        """Return a row for each segment, layer and year in use."""
        record = self.experience
        share = shares_of(self.layers)[:, None, None]
        per_unit = self.recoveries * share / self.priced_exposure
        numbers = {
            "premium": record.premium,
            "on_level_premium": self.on_level_premium,
            "count": self.count,
            "layer_loss": self.losses.total * share,
            "ceded": self._after_terms(self.losses.total, self.on_level_premium) * share,
            "development": 1 / np.where(self.share_developed == 0, np.nan, self.share_developed),
            "ultimate": per_unit * self.exposure,
            "rate": per_unit if record.has_premium else np.array(np.nan),
            "developed_loss": self.developed * share,
            "as_if": self.recoveries * share,
        }
        if self.prior_loss is not None:
            numbers["share_developed"] = self.share_developed
            numbers["prior_loss"] = self.prior_loss * share
        shape, years = self.developed.shape, pl.Series("year", record.years.labels, pl.Int32)
        numbers = {name: np.broadcast_to(numbers[name], shape).swapaxes(0, 1) for name in numbers}
        table = by_layer(record.claims.segments, self.layers, numbers, years)
        return table.filter(np.repeat(record.in_use, len(self.layers), axis=0).ravel())
