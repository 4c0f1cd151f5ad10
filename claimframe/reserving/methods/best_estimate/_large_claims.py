"""The cap that keeps one large claim from setting the reserves of the other origins.

A payment or a case reserve may exceed what the other origins show at its age by an allowance: as
much as would move the segment's reserve by `CLAIM_EFFECT`, if the younger origins had the like.
What is capped off comes back as a load on the whole pool, to which one cell adds only so much.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints, ratio
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._panel import PastSteps, at_rows, or_else


@dataclass(frozen=True)
class LargeClaims:
    """What the cap took off.

    Attributes:
        paid, case: `(origin, segment)`, to date.
        amount, age: The most that it took off one of the origin's increments, and its position.
        if_recurring: What that would add to the segment's reserve, if the origins that have yet to
            reach its age had such claims as often as those that have.
        added: By cell, off the increment of the reported amount, or else of the paid amount.
    """

    paid: Floats
    case: Floats
    amount: Floats
    age: Ints
    if_recurring: Floats
    added: Floats


def large_claims_of(
    steps: PastSteps,
    paid: Floats,
    payments: Floats,
    cases: Floats | None,
    exposure: Floats,
    at: Ints,
    activity: Floats,
) -> tuple[Floats, Floats, LargeClaims]:
    """Return the excess of each cell's payment and of its case reserve, and their summary."""
    panel, cells = steps.panel, steps.cells
    to_date = np.abs(paid)
    if cases is not None:
        has_gaps = (np.isnan(cases) > np.isnan(paid)).any(axis=0)
        to_date = np.where(has_gaps, to_date, np.abs(paid + cases))
    volume, shares = _volumes(steps, to_date, exposure, at)
    exposed = volume[cells.origin]
    seen = cells.by_age(exposed)
    to_come = np.maximum(seen[:1] - seen, 0.0)

    above, usual = _above_the_others(cells, payments, exposed)
    unpaid = np.cumsum(usual[::-1], axis=0)[::-1] - usual
    if cases is not None:
        case_above, usual = _above_the_others(cells, cases, exposed)
        unpaid += usual[-1]
    reserves = at_rows(unpaid, at) * volume
    # A cell of the latest diagonal has the most weight in its rule, and peers dilute it.
    recent = cells.by_age(const.DIAGONAL_DECAY ** (cells.years_ago + panel.step_years), exposed)
    effect = ratio(const.CLAIM_EFFECT * recent, to_come, np.inf) * np.sqrt(panel.peers)
    others = np.abs(reserves.sum(axis=0) - reserves)
    # A young cell has little leverage on the rules, but more on the a priori ultimates.
    most = const.CLAIM_SHARE * exposed * np.sqrt(shares)[cells.age]
    allowance = np.fmin(effect[cells.age] * others[cells.origin], most)
    if (activity < 1).any():  # where most cells are empty, every claim stands out
        second = np.sort(or_else(steps.latest(to_date, at), 0.0), axis=0)[-2:][0]
        usual_claim = const.SPARSE_CLAIM * (1 - activity) ** 2 * second
        allowance = np.maximum(allowance, np.where(second > 0, usual_claim, np.inf))

    def excess_of(amounts: Floats, above: Floats) -> Floats:
        """The further a cell is beyond its allowance, the less of that is kept."""
        excess = np.zeros_like(above)
        large = np.nonzero(above > allowance + const.ROUNDING * exposed)
        capped = np.where(amounts[large] > 0, above[large], amounts[large])  # a recovery goes to 0
        excess[large] = capped * (1 - (allowance[large] / above[large]) ** 2)
        return excess

    case_excess = np.zeros_like(above)
    if cases is not None:  # a payment is no surprise as far as an unusual case reserve stood for it
        case_excess = excess_of(cases, case_above)
        above += np.minimum(steps.changes(np.maximum(case_above - np.abs(case_excess), 0.0)), 0.0)
    excess = excess_of(payments, above)
    added = np.where(np.isnan(paid), excess, excess + steps.changes(case_excess))
    amount, age = np.zeros(at.shape), np.zeros_like(at)
    for position, (span, count) in enumerate(zip(cells.spans, cells.counts, strict=True)):
        is_larger = np.abs(added[span]) > np.abs(amount[:count]) * (1 + const.ROUNDING)
        amount[:count][is_larger], age[:count][is_larger] = added[span][is_larger], position
    to_date, case = steps.latest(steps.running(excess, np.add), at), steps.latest(case_excess, at)
    if_recurring = amount * at_rows(ratio(to_come, seen), age)
    return excess, case_excess, LargeClaims(to_date, case, amount, age, if_recurring, added)


def _volumes(
    steps: PastSteps, to_date: Floats, exposure: Floats, at: Ints
) -> tuple[Floats, Floats]:
    """Return a size for each origin that no one claim can move, and each age's share developed.

    It is the median of three neighbouring chain-ladder ultimates, for each unit of any exposure.
    Each factor leaves out its largest origin.
    """
    pairs = steps.starts(to_date), steps.ends(to_date)
    if np.isnan(to_date).any():
        pairs = tuple(np.where(np.isnan(sum(pairs)), 0.0, pairs))
    shares = np.ones((steps.panel.ages, at.shape[1]))
    for age, span in reversed(list(enumerate(steps.spans))):
        before, after = (x[span].sum(axis=0) - x[span].max(axis=0, initial=0) for x in pairs)
        is_shown = np.minimum(before, after) > const.ROUNDING * pairs[1][span].sum(axis=0)
        shares[age] = shares[age + 1] * np.where(is_shown, before / after, 1.0)
    shares = np.clip(shares, 1 / const.MOST_MULTIPLE, 1.0)
    base = np.where((exposure > 0).all(axis=0), exposure, 1.0)
    level = steps.latest(to_date, at) / (at_rows(shares, at) * base)
    level = or_else(level, ratio(np.nansum(level, axis=0), np.isfinite(level).sum(axis=0) * 1.0))
    if len(level) > 2:
        low, high = np.minimum(level[:-2], level[1:-1]), np.maximum(level[:-2], level[1:-1])
        median = np.minimum(np.maximum(level[2:], low), high)
        level = np.vstack([median[:1], median, median[-1:]])
    return level * base * (steps.panel.rows >= 0), shares


def _above_the_others(cells: PastSteps, amounts: Floats, volume: Floats) -> tuple[Floats, Floats]:
    """Return by how much each cell's size exceeds what the other origins show at its age.

    Also returns each age's usual amount for a unit of volume, which leaves out its largest cell.
    Where the others have less volume than the origin, the year of ages before makes up for them.
    """
    if (is_unknown := np.isnan(amounts)).any():
        amounts, volume = np.where(is_unknown, 0.0, [amounts, volume])
    above, per_year = np.abs(amounts), cells.panel.per_year
    total, whole = cells.by_age(above), cells.by_age(volume)
    usual = ratio(total, whole)
    for age, span in enumerate(cells.spans):
        earlier = usual[age]
        if age > per_year:
            earlier = usual[age - per_year : age].max(axis=0)
            is_past_peak = earlier < (1 - const.ROUNDING) * usual[:age].max(axis=0)
            earlier *= np.where(is_past_peak, 1.0, const.MOST_RISE)
        others = whole[age] - volume[span]
        enough = np.maximum(others, volume[span])
        rate = ratio(total[age] - above[span] + (enough - others) * earlier, enough)
        if age > per_year and len(rate) <= 3:  # so few origins may each have had a large claim
            rate = np.where(cells.panel.has_peers, rate, np.minimum(rate, 2 * earlier))
        above[span] -= rate * volume[span]
        usual[age] = rate.min(axis=0, initial=np.inf if len(rate) else 0)
    return above, np.copysign(usual, cells.by_age(np.sign(amounts)))


def load_of(
    steps: PastSteps,
    added: Floats,
    prior: Floats,
    payment: Floats,
    weight: Floats,
    thinness: Floats,
) -> Floats:
    """Return what the pool's large claims add to the payment of a unit of prior, by age.

    `payment` is the pool's average. The thinner a segment is, the more of the load it bears.
    """
    panel, exposed = steps.panel, prior[steps.origin]
    to_come = (prior.sum(axis=0) - steps.by_age(exposed)) * weight
    seen = panel.total(steps.by_age(steps.recency, exposed) * weight)
    reserve = (np.abs(payment) * panel.total(to_come * thinness)).sum(axis=0)
    effect = steps.of_pools(ratio(panel.total(to_come), seen * reserve)) * steps.recency * weight
    each = np.clip(steps.ends(added) * effect, -const.CLAIM_LOAD, const.CLAIM_LOAD)
    load = panel.total(each.sum(axis=0))
    return np.asarray(panel.each(np.maximum(load, 0.0) * np.abs(payment)) * thinness)
