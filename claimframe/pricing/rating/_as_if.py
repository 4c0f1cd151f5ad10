"""Past years as if each were the year being priced, and what they cost on average."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, nullable
from claimframe.losses._experience import Experience
from claimframe.pricing.rating._layer_losses import LayerLosses
from claimframe.pricing.rating._price import Costs, layer_names, shares_of
from claimframe.pricing.treaties._treaty import Layer


@dataclass(frozen=True, eq=False, kw_only=True)
class AsIfYears:
    """Amounts are at a share of 100%, and `(layer, segment, year)` unless a comment says else."""

    record: Experience
    layers: Sequence[Layer]
    on_level_premium: Floats  # (segment, year)
    subject_premium: Floats  # (segment,)
    losses: LayerLosses
    to_ultimate: Floats
    developed: Floats

    @cached_property
    def exposure(self) -> Floats:
        """Each year's on-level premium, or else its share observed; 0 if it is not in use."""
        record = self.record
        measure = self.on_level_premium if record.has_premium else record.years.observed
        return np.where(record.in_use, measure, 0.0)

    @cached_property
    def priced_exposure(self) -> Floats:
        """That of the year being priced, `(segment, 1)`."""
        if self.record.has_premium:
            return self.subject_premium[:, None]
        return np.ones((len(self.subject_premium), 1))

    def at_priced_volume(self, amounts: Floats) -> Floats:
        with np.errstate(all="ignore"):
            scale = self.priced_exposure / self.exposure
            return np.where(self.record.in_use, amounts * scale, 0.0)

    @cached_property
    def before_terms(self) -> Floats:
        return self.at_priced_volume(self.developed)

    @cached_property
    def recoveries(self) -> Floats:
        """What each layer would pay, if the year being priced went as each past one did."""
        return self._after_terms(self.before_terms, self.subject_premium[:, None])

    def _after_terms(self, totals: Floats, premium: Floats) -> Floats:
        pairs = zip(self.layers, totals, strict=True)
        return np.array([layer._recovery(total, premium) for layer, total in pairs])

    def _stop_loss_reaches(self, depth: float) -> Flags:
        """Whether each year passes this share of the way through each layer on yearly totals."""
        terms = [layer._yearly_terms(self.subject_premium[:, None]) for layer in self.layers]
        pairs = zip(self.before_terms, terms, strict=True)
        if depth == 0:
            return np.array([total > own.retention for total, own in pairs])
        return np.array([total >= own.retention + depth * own.limit for total, own in pairs])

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
        weight = self.exposure if average == "volume" else self.record.in_use
        with np.errstate(all="ignore"):
            return np.asarray((yearly * weight).sum(axis=2) / weight.sum(axis=1)).T

    def _variance(self) -> Floats:
        in_use = self.record.in_use
        deviations = self.recoveries - self.mean(self.recoveries, "simple").T[..., None]
        freedom = np.where(in_use.sum(axis=1) > 1, in_use.sum(axis=1) - 1, np.nan)
        return np.asarray(np.where(in_use, deviations**2, 0.0).sum(axis=2) / freedom).T

    def costs(self, average: str) -> Costs:
        pairs = zip(self.layers, self.recoveries, strict=True)
        reinstated = np.array([layer._reinstatement_bands.value(paid) for layer, paid in pairs])
        count = self.count if self.layers[0].per == "year" else self.at_priced_volume(self.count)
        per_unit = shares_of(self.layers) / self.priced_exposure
        return Costs(
            mean=self.mean(self.recoveries, average),
            variance=self._variance(),
            reinstated=self.mean(reinstated, average),
            count=self.mean(count, average),
            columns={
                "ratio_of_sums": self.mean(self.recoveries, "volume") * per_unit,
                "mean_of_ratios": self.mean(self.recoveries, "simple") * per_unit,
            },
        )

    def detail(self) -> pl.DataFrame:
        """Return a row for each segment, layer and year in use."""
        record = self.record
        share = shares_of(self.layers)[:, None, None]
        per_unit = self.recoveries * share / self.priced_exposure
        numbers = {
            "premium": record.premium,
            "on_level_premium": self.on_level_premium,
            "count": self.count,
            "layer_loss": self.losses.total * share,
            "ceded": self._after_terms(self.losses.total, self.on_level_premium) * share,
            "development": self.to_ultimate,
            "ultimate": per_unit * self.exposure,
            "rate": per_unit if record.has_premium else np.array(np.nan),
            "developed_loss": self.developed * share,
            "as_if": self.recoveries * share,
        }
        shown = np.repeat(record.in_use[:, None], len(self.layers), axis=1)
        segment, layer, year = np.nonzero(shown)
        columns = [
            layer_names(self.layers)[layer],
            pl.Series("year", record.years.labels[year], pl.Int32),
        ]
        for name, values in numbers.items():
            whole = np.broadcast_to(values, self.developed.shape)
            columns.append(nullable(name, whole[layer, segment, year]))
        return record.claims.segments.label(segment, columns)
