"""What a treaty's terms make of the loss ratio's distribution.

The ceded loss ratio and the commission are piecewise linear in the gross loss ratio. So their means
are sums over its layers between the knots, and nothing is simulated.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.distributions.numerics._numerics import least_where
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.proportional._loss_ratio import LossRatio
from claimframe.pricing.treaties._commission import Commission
from claimframe.pricing.treaties._treaty import Proportional

_ROUNDING = 1e-9  # of a loss ratio or a slope

Line = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Cover:
    """One treaty in every segment. Ratios are shares of its premium, and arrays `(segment, any)`.

    Attributes:
        cap: The highest ceded loss ratio, after the corridor.
        expenses: The reinsurer's own, with the brokerage.
        premium: By segment, the treaty's premium at 100%.
        scale: By segment, what turns `gross` into a share of that premium, if it is another.
        discount: The factor on the losses in the combined ratio, `(segment, 1)`.
    """

    gross: LossRatio
    treaty: Proportional
    cap: float
    expenses: float
    premium: Floats
    scale: Floats
    discount: Floats | float = 1.0

    def kept(self, ratio: Floats) -> Floats:
        """What the corridor leaves with the cedant."""
        if self.treaty.corridor is None:
            return np.zeros(ratio.shape)
        premium = self.premium[:, None]
        return np.asarray(self.treaty.corridor._kept(ratio * premium, premium) / premium)

    def ceded(self, ratio: Floats) -> Floats:
        return np.minimum(ratio - self.kept(ratio), self.cap)

    def capped(self, ratio: Floats) -> Floats:
        """What the cap leaves with the cedant."""
        return np.maximum(ratio - self.kept(ratio) - self.cap, 0)

    def commission(self, ratio: Floats) -> Floats:
        return self.treaty._commission_on(self.ceded(ratio), np.ones(ratio.shape))

    def combined(self, ratio: Floats) -> Floats:
        return self.discount * self.ceded(ratio) + self.commission(ratio) + self.expenses

    @cached_property
    def _knots(self) -> Floats:
        """The gross loss ratios, from 0, at which the corridor, cap or commission changes slope."""
        commission, corridor = self.treaty.commission, self.treaty.corridor
        bends = [0.0, *(commission._ratios if isinstance(commission, Commission) else [])]
        knots = np.tile(bends + [self.cap] * (self.cap < np.inf), (len(self.premium), 1))
        if corridor is not None:
            unit = self.premium if corridor.basis == "money" else np.ones(len(self.premium))
            lower, upper = corridor.lower / unit[:, None], corridor.upper / unit[:, None]
            inside = (knots - lower) / max(1 - corridor.share, 1e-300)
            knots = knots + corridor.share * np.clip(inside, 0, upper - lower)
            knots = np.hstack([knots, lower, upper])
        return np.sort(np.nan_to_num(knots))

    def _layers(self, knots: Floats, order: int) -> Floats:
        """Return the moments of the bands above the knots, of which the last has no end."""
        scale, width = np.nan_to_num(self.scale, nan=1)[:, None], np.diff(knots, append=np.inf)
        return self.gross.layer(knots / scale, width / scale, order) * scale**order

    @cached_property
    def _band_means(self) -> Floats:
        return self._layers(self._knots, 1)

    def mean(self, line: Line, knots: Floats | None = None) -> Floats:
        """Return a term's mean. If it is linear, the spread is not needed, and may be unknown."""
        means = self._band_means if knots is None else self._layers(knots, 1)
        values, slopes = _followed(line, self._knots if knots is None else knots)
        bend = slopes - slopes[:, -1:]
        rest = np.where(np.abs(bend) > _ROUNDING, bend * means, 0.0).sum(axis=1)
        return np.asarray(values[:, 0] + slopes[:, -1] * self.gross.mean * self.scale + rest)

    def variance(self, line: Line) -> Floats:
        values, slopes = _followed(line, self._knots)
        start = values - self.mean(line)[:, None]
        squares = np.where(slopes != 0, self._layers(self._knots, 2), 0.0)
        gained = slopes * (slopes * squares + 2 * start * self._band_means)
        return np.asarray(np.maximum(start[:, 0] ** 2 + gained.sum(axis=1), 0))

    def _knots_with(self, level: Floats) -> Floats:
        """Return the knots, and the points between them where the combined ratio is at a level."""
        values, slopes = _followed(self.combined, self._knots)
        step = (level[:, None] - values) / np.where(slopes != 0, slopes, np.inf)
        crossings = self._knots + np.clip(step, 0, np.diff(self._knots, append=np.inf))
        return np.sort(np.hstack([self._knots, np.nan_to_num(crossings)]))

    def chance_above(self, level: Floats) -> Floats:
        """The chance that the combined ratio passes a level by more than rounding."""
        knots = self._knots_with(level + _ROUNDING)
        middles = knots + np.diff(knots, append=knots[:, -1:] + 1) / 2
        passing = self.gross.sf(knots / np.nan_to_num(self.scale, nan=1)[:, None])
        inside = -np.diff(np.where(knots > 0, passing, 1.0), append=0.0)
        is_above = self.combined(middles) > level[:, None] + _ROUNDING / 2
        return np.asarray((inside * is_above).sum(axis=1).clip(0, 1) + 0 * self.mean(self.ceded))

    def mean_above(self, level: Floats) -> Floats:
        """The mean of what the combined ratio has above a level."""
        return self.mean(
            lambda ratio: np.maximum(self.combined(ratio) - level[:, None], 0),
            self._knots_with(level),
        ).clip(0)

    def quantile(self, p: float) -> Floats:
        """Of the combined ratio. It falls with the loss ratio on a slide of more than 1 to 1."""
        found = self.combined(self.gross.quantile(np.array([p])) * self.scale[:, None])[:, 0]
        values, slopes = _followed(self.combined, self._knots)
        if (slopes >= 0).all():
            return found
        highest = np.nan_to_num(np.maximum(found, values.max(axis=1)))
        level = least_where(lambda level: self.chance_above(level) <= 1 - p, 0 * highest, highest)
        return level + 0 * found

    def capital(self, loading: Loading) -> Floats:
        """What the combined ratio has above its mean, at the loading's level and by its measure."""
        level = self.quantile(loading.confidence)
        if loading.capital == "tvar":
            level = level + self.mean_above(level) / (1 - loading.confidence)
        return np.maximum(level - self.mean(self.combined), 0)


def _followed(line: Line, knots: Floats) -> tuple[Floats, Floats]:
    """Return a line's value at each knot, and its slope from there on."""
    points = np.hstack([knots, knots[:, -1:] + 1])
    values, width = line(points), np.diff(points)
    slopes = np.diff(values) / np.where(width > _ROUNDING / 1000, width, np.inf)
    return values[:, :-1], np.where(np.abs(slopes) < _ROUNDING, 0.0, slopes)
