"""The a priori ultimates: exposure × the pool's loss ratio for the origin × the segment's level.

It is a Cape Cod in which near origins count most (Gluck, 1997). Arrays are `(origin, segment)`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Flags, Floats, ratio
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._history import History
from claimframe.reserving.methods.best_estimate._panel import Panel, at_rows, or_else


@dataclass(frozen=True, kw_only=True)
class Prior:
    """`from_pool` is the ultimate at the pool's loss ratio, and NaN without exposure."""

    ultimate: Floats
    from_pool: Floats
    own_weight: Floats  # of the segment's own loss ratio

    @cached_property
    def size(self) -> Floats:
        """The ultimate of each segment's average origin, or what its exposure would lead to."""
        return np.asarray(np.fmax(self.ultimate, self.from_pool).mean(axis=0))


def experience_of(history: History, weight: Floats) -> tuple[Floats, Floats]:
    """Return the losses to date, reported if that is known, and their share developed; or 0."""
    paid, payment = history.paid, history.payment
    share = _shares(history, paid, paid + payment.amount, payment.known, weight)
    losses = history.latest_paid
    if history.case is not None and history.next_case and history.latest_case is not None:
        end = paid + payment.amount + history.next_case.amount
        is_reported = ~np.isnan(history.latest_case)
        reported_share = _shares(history, paid + history.case, end, history.next_case.known, weight)
        share = np.where(is_reported, reported_share, share)
        losses = np.where(is_reported, losses + history.latest_case, losses)
    is_unknown = np.isnan(losses + share)
    return np.where(is_unknown, 0.0, losses), np.where(is_unknown, 0.0, share)


def _shares(history: History, start: Floats, end: Floats, known: Floats, weight: Floats) -> Floats:
    """Return each origin's share developed.

    Sums below half of an average origin are not multiplied up: they may be a single late claim.
    """
    steps, panel = history.steps, history.steps.panel
    known = known * ~np.isnan(start + end)
    start, end = or_else(start, 0.0), or_else(end, 0.0)
    before, after = (panel.total(steps.by_age(at, known) * weight) for at in (start, end))
    least = panel.total(history.peak.mean(axis=0) * weight) / panel.sizes
    least = np.where(2 * np.minimum(before, after) > least, 0.0, least)
    backward = ratio(np.maximum(before, least), np.maximum(after, least), 1.0)
    shares = np.maximum(np.cumprod(backward[::-1], axis=0)[::-1], const.MOST_MULTIPLE**-2)
    # Within the first year such a share is far too high, and would drag the level down.
    is_early = panel.grid.calendar.age(np.arange(len(shares)))[:, None] < panel.grid.calendar.grain
    shares[is_early & (least > 0)] = np.nan
    shares = np.vstack([shares, np.ones(len(panel.sizes))])
    return at_rows(np.repeat(shares, panel.sizes, axis=1), history.position)


def prior_of(
    history: History, losses: Floats, share: Floats, weight: Floats, typical_claim: Floats | None
) -> Prior:
    """Return the a priori ultimates.

    `weight` is that of a unit of each segment's money in its pool. Without a `typical_claim`, a
    segment's own level is believed in full.
    """
    panel, peak, is_exposed = history.steps.panel, history.peak, history.exposure > 0
    exposure = np.where(is_exposed, history.exposure, 0.0)
    exposed_losses = np.where(is_exposed, losses, 0.0)

    totals = (panel.total(x.sum(axis=0) * weight) for x in (exposed_losses, exposure * share))
    pool_ratio = np.maximum(panel.each(ratio(*totals)), 0.0)
    base = exposure * _peers_index(panel, exposed_losses, exposure * share, weight)
    from_pool = base * pool_ratio
    seen, used_up = _around(panel, exposed_losses), _around(panel, base * share)
    own_weight = np.ones_like(base)
    if typical_claim is not None and not panel.is_unpooled:
        borrowed = const.POOL_CLAIMS * typical_claim * panel.has_peers
        own_weight = ratio(used_up * pool_ratio, used_up * pool_ratio + borrowed, 1.0)
    own_level = base * np.maximum(ratio(seen, used_up), 0.0)
    ultimate = own_weight * own_level + (1 - own_weight) * from_pool
    if not panel.has_peers.all():  # the oldest origin is as developed as any will become
        worst = np.maximum(exposure * ratio(peak, exposure).max(axis=0), peak.max(axis=0))
        most = np.where(panel.has_peers, np.inf, const.MOST_PRIOR * worst)
        ultimate, from_pool = np.minimum(ultimate, most), np.minimum(from_pool, most)

    indicated = np.maximum(losses, 0.0) / np.maximum(share, 1 / const.MOST_MULTIPLE)
    ultimate = np.where(is_exposed, ultimate, indicated)
    is_unknown = np.isnan(history.exposure) & (panel.rows >= 0)
    if is_unknown.any():
        ultimate = np.where(is_unknown, _without_exposure(panel, losses, share, weight), ultimate)
    return Prior(
        ultimate=np.maximum(ultimate, const.LEAST_PRIOR * peak),
        from_pool=np.where(is_exposed, from_pool, np.nan),
        own_weight=np.where(is_exposed, own_weight, 1.0),
    )


def _around(panel: Panel, amounts: Floats) -> Floats:
    """Return, for each origin, the sum over all origins, in which the near ones count most."""
    years_apart = np.abs(panel.origin_years[:, None] - panel.origin_years)
    return np.asarray(const.ORIGIN_DECAY**years_apart @ amounts)


def _peers_index(panel: Panel, losses: Floats, used_up: Floats, weight: Floats) -> Floats:
    """Return how each origin compares with the others, in the rest of a segment's pool."""
    if panel.is_unpooled:
        return np.ones_like(losses)
    level = np.maximum(ratio(losses.sum(axis=0), used_up.sum(axis=0)), 0.0)
    actual, expected = losses * weight, used_up * (level * weight)

    actual, expected = (panel.each(panel.total(part)) - part for part in (actual, expected))
    peers_expected = np.maximum(expected, 0.0)
    index = np.maximum(ratio(actual, peers_expected, 1.0), 0.0)
    return np.asarray(1 + peers_expected / (peers_expected + const.MOST_CLAIMS) * (index - 1))


def _without_exposure(panel: Panel, losses: Floats, share: Floats, weight: Floats) -> Floats:
    """Return the level of the near origins, from the first one that has claims."""
    has_started: Flags = np.logical_or.accumulate(losses != 0, axis=0)
    has_started |= (share == 0) & has_started[-1]
    volume = has_started * _peers_index(panel, losses, has_started * share, weight)
    growth = np.where(panel.has_peers, 0.0, _growth(panel, losses, share))
    volume *= np.exp(growth * (panel.origin_years - panel.origin_years.mean())[:, None])
    level = ratio(_around(panel, losses), _around(panel, volume * share))
    return np.asarray(volume * np.maximum(level, 0.0))


def _growth(panel: Panel, losses: Floats, share: Floats) -> Floats:
    """Return the yearly growth of the log ultimates, as far as it stands out from their scatter.

    Slow growth is mostly left out, since real books do not keep it up.
    """
    is_used, years = (losses > 0) & (share > 0), panel.origin_years[:, None]
    recency = const.DIAGONAL_DECAY ** (years[-1] - years)
    weight = np.where(is_used, np.minimum(share, 1.0), 0.0) * recency

    def centred(values: Floats) -> Floats:
        return values - ratio((weight * values).sum(axis=0), weight.sum(axis=0))

    logs, years = centred(np.where(is_used, np.log(losses / share), 0.0)), centred(years)
    spread, freedom = (weight * years**2).sum(axis=0), np.sum(is_used, axis=0, dtype=np.float64) - 2
    slope = ratio((weight * years * logs).sum(axis=0), spread)
    scatter = ratio((weight * (logs - slope * years) ** 2).sum(axis=0), freedom, np.inf)
    credibility = ratio(spread, spread + scatter / const.GROWTH_SPREAD**2)
    slope = np.clip(slope, -const.MOST_GROWTH, const.MOST_GROWTH)
    return np.asarray(credibility * slope**3 / (slope**2 + (const.GROWTH_SPREAD / 2) ** 2))
