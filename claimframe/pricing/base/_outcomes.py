"""How a layer's year may turn out, as some hundreds of outcomes with their chances."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.aggregate import compound
from claimframe.aggregate.model._years import LossesOfYears
from claimframe.aggregate.solvers._discretise import cell_means
from claimframe.aggregate.solvers._fft import LatticePart, transform
from claimframe.distributions import CountLaw, Law
from claimframe.pricing.treaties._treaty import Layer

# An outcome is the mean of the years between two of these probabilities. They lie closer in the
# tail, and closest at the quantiles that are usually read.
_EDGES = np.unique(
    [
        *np.arange(300) * 0.003,
        *1 - np.geomspace(0.1, 1e-6, 500),
        *(level + side for level in (0.99, 0.995) for side in (-1e-6, 1e-6)),
        1.0,
    ]
)
_TIMES = (np.arange(24) + 0.5) / 24  # the quantiles that stand for the dates of a year's losses
_MOST_LOSSES = 200
_POINTS = 1 << 13
_RARE = 1e-4  # a year: the lattice need not reach claims that are rarer
_WIDEST_POWER = 16.0  # in logs
_SAME_MEAN = 1e-3


class LayerYear(NamedTuple):
    """One layer's losses in one segment: how many, and what each puts `inside` the layer.

    `layer` applies to their total at this subject `premium`, and pays `uplift` times its part.
    """

    counts: CountLaw
    inside: Law
    layer: Layer
    premium: Any
    uplift: float = 1.0


LayerYears: TypeAlias = Iterator[tuple[tuple[int, int], LayerYear]]  # by (segment, layer)


class Outcomes(NamedTuple):
    """Each is `(segment, layer, outcome)` by rising loss, at a share of 100%; NaN if not known.

    `reinstated` is the reinstatement premium, in initial premiums.
    """

    chance: Floats
    loss: Floats
    reinstated: Floats

    @classmethod
    def of(cls, years: LayerYears, segments: int, layers: Sequence[Layer]) -> Outcomes:
        """Where reinstatements are pro rata to time, each total comes with several timings."""
        timings = len(_TIMES) if any(layer.pro_rata_time for layer in layers) else 1
        shape = segments, len(layers)
        loss, reinstated = np.full((2, *shape, len(_EDGES) - 1, timings), np.nan)
        for at, (counts, inside, layer, premium, uplift) in years:
            with suppress(ClaimframeError):  # the total cannot be worked out, and stays unknown
                totals = _yearly_totals(counts, inside)
                loss[at] = layer._payment_line(premium, uplift).at(totals)[:, None]
                reinstated[at] = _reinstated(totals[:, None], inside, layer, premium)
        chance = np.diff(_EDGES)[:, None] / timings * np.ones(loss.shape)
        return cls(*(array.reshape(*shape, -1) for array in (chance, loss, reinstated)))

    @classmethod
    def mixed(cls, parts: list[Outcomes], weights: Floats) -> Outcomes:
        """Return the mixture of the parts by their weights, `(part, segment, layer)`."""
        shares = weights / weights.sum(axis=0)
        chance, loss, reinstated = np.concatenate(parts, axis=3)
        sizes = [part.loss.shape[2] for part in parts]
        chance = np.nan_to_num(chance) * np.repeat(np.moveaxis(shares, 0, 2), sizes, axis=2)
        loss, reinstated = np.nan_to_num(loss), np.nan_to_num(reinstated)
        order = np.argsort(loss, axis=2, kind="stable")
        return cls(*(np.take_along_axis(array, order, 2) for array in (chance, loss, reinstated)))

    def with_mean(self, mean: Floats) -> Outcomes:
        """Return the same outcomes, with the chances that give this expected loss.

        The distribution function is raised to a power. That works as more or fewer claims would,
        and keeps every loss within the layer's terms.
        """
        below = np.cumsum(self.chance, axis=2)
        below /= below[..., -1:]
        low, high = np.full(mean.shape, -_WIDEST_POWER), np.full(mean.shape, _WIDEST_POWER)
        for _ in range(45):
            power = (low + high) / 2
            chance = np.diff(below ** np.exp(power)[..., None], axis=2, prepend=0.0)
            found = (chance * self.loss).sum(axis=2)
            low, high = np.where(found < mean, power, low), np.where(found < mean, high, power)
        is_met = np.abs(found - mean) <= _SAME_MEAN * np.maximum(mean, 1e-3 * self.mean(self.loss))
        return self._replace(chance=np.where(is_met[..., None], chance, np.nan))

    def reinstating(self, expected: Floats) -> Floats:
        """Return the reinstatement premiums, scaled to this mean."""
        share = np.nan_to_num(expected / self.mean(self.reinstated), posinf=0.0)
        return np.asarray(self.reinstated * share[..., None])

    def mean(self, amounts: Floats) -> Floats:
        return np.asarray((self.chance * amounts).sum(axis=2))

    def quantile(self, amounts: Floats, p: float) -> Floats:
        """Each outcome stands at the middle of its chance, with straight lines between them."""
        order = np.argsort(amounts, axis=2, kind="stable")
        amounts, chance = (np.take_along_axis(one, order, 2) for one in (amounts, self.chance))
        middle = np.cumsum(chance, axis=2) - chance / 2
        above = (middle < p).sum(axis=2, keepdims=True).clip(1, middle.shape[2] - 1)
        (p0, p1), (x0, x1) = (
            [np.take_along_axis(one, at, 2)[..., 0] for at in (above - 1, above)]
            for one in (middle, amounts)
        )
        return np.asarray(x0 + (x1 - x0) * np.clip((p - p0) / (p1 - p0), 0, 1))

    def loss_at(self, p: float, measure: str) -> Floats:
        """Return the loss's `"quantile"` or its `"tvar"`."""
        quantile = self.quantile(self.loss, p)
        beyond = self.mean(np.maximum(self.loss - quantile[..., None], 0))
        return quantile + beyond / (1 - p) if measure == "tvar" else quantile


def _reinstated(totals: Floats, inside: Law, layer: Layer, premium: Any) -> Floats:
    """Return the reinstatement premium of each total, `(total, timing)`.

    Pro rata to time, it is the year's mean of the premium by amount so far. A total is taken to be
    n equal losses of the usual size, whose dates cut the year into n + 1 random parts. That gives
    the premium's mean and variance, and it has the beta distribution with those. This is exact
    where one loss uses up the reinstatements.
    """

    def by_amount(so_far: Floats) -> Floats:
        return layer._reinstatement_bands.value(layer._recovery(so_far, premium))

    whole = by_amount(totals)
    if not (layer.pro_rata_time and whole.any()):
        return whole
    usual = inside.limited_moment(layer._width, 2) / inside.mean()  # each loss weighs by its size
    count = np.maximum(totals // usual, np.ceil(totals / layer._width - 0.01)).clip(1, _MOST_LOSSES)
    parts = np.arange(count.max() + 1)
    so_far = np.nan_to_num(by_amount(totals * parts / count) / whole) * (parts <= count)
    mean, square = ((so_far**k).sum(axis=1, keepdims=True) / (count + 1) for k in (1, 2))
    size = mean * (1 - mean) * (count + 2) / (square - mean**2) - 1
    share = special.betaincinv(mean * size, (1 - mean) * size, _TIMES)
    return np.asarray(whole * np.nan_to_num(share))


def _yearly_totals(counts: CountLaw, inside: Law) -> Floats:
    """Return the mean total of the years between each two of `_EDGES`."""
    if counts.mean() == 0 or inside.mean() == 0:
        return np.zeros(len(_EDGES) - 1)
    if isinstance(inside, LossesOfYears):  # whose totals are known, and need no lattice
        total, starts = compound(counts, inside), _EDGES[:-1]
        lowest = np.asarray(total.quantile(starts))
        above = np.append(total.stop_loss(lowest) + lowest * (1 - starts), 0.0)
        return np.asarray(-np.diff(above) / np.diff(_EDGES))
    points, chance = _on_lattice(counts, inside)
    below = np.append(0.0, np.cumsum(chance))
    paid = np.append(0.0, np.cumsum(chance * points))
    if below[-1] < _EDGES[-2]:  # the years beyond the lattice count at their mean
        below, paid = np.append(below, 1.0), np.append(paid, counts.mean() * inside.mean())
    return np.asarray(np.diff(np.interp(_EDGES, below, paid)) / np.diff(_EDGES))


def _on_lattice(counts: CountLaw, inside: Law) -> tuple[Floats, Floats]:
    """Return totals and their chances. The lattice keeps the mean, and has the limit on a point.

    `compound` would refine each of the quantiles to five digits, which takes far longer.
    """
    cap = inside.support[1]
    is_capped = cap < np.inf and inside.sf(cap / 100) * counts.mean() > _RARE
    if not is_capped:
        cap = float(inside.isf(min(_RARE / counts.mean(), 0.01 * float(inside.sf(0)))))
    mean, square = (float(inside.limited_moment(cap, order)) for order in (1, 2))
    spread = np.sqrt(counts.mean() * (square - mean**2) + counts.variance() * mean**2)
    reach = counts.mean() * mean + 12 * spread + 3 * cap
    size = _POINTS if is_capped and reach < 100 * cap else 16 * _POINTS
    step = cap / np.ceil(cap / reach * size) if cap > reach / size else reach / size
    size = int(np.ceil(reach / step))
    cells = min(size, int(np.ceil(cap / step)) + 1) if is_capped else size
    above = cell_means(inside, step, cells)
    chance = transform([LatticePart(counts, above)], 0, size, size=2 * size, tilt=16)
    return np.arange(size) * step, np.maximum(chance, 0)
