"""When a reserve will be paid, and what that is worth now."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import (
    Floats,
    Ints,
    floats,
    nullable,
    ratio,
    starts_of,
    sums_by,
    unfold,
)
from claimframe._core._errors import check_choice, check_number, check_whole
from claimframe._core._parallel import map_blocks
from claimframe.io.parsing._source import Data
from claimframe.reserving.analysis._discounting import discount_factors
from claimframe.reserving.results._calibration import Calibration
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._reserve import (
    Booked,
    Reserve,
    estimate_of,
    null_note,
    reserve_of,
)
from claimframe.reserving.results._unpaid import warn_of_future_claims, warn_unless_paid
from claimframe.triangles.periods._months import end_dates
from claimframe.triangles.storage._grid import Block

_ROUNDING = 1e-13  # of the ultimate


class Flows(NamedTuple):
    """Amounts by row or segment, and by future period from 0; sorted in that order."""

    owner: Ints
    period: Ints
    amount: Floats


def cash_flows(
    fit: Reserve | Booked,
    *,
    discount: Data | float | None = None,
    level: Literal["origin", "segment"] = "segment",
    tail_years: int | None = None,
) -> pl.DataFrame:
    """Return keys, `valuation, cash_flow, discount_factor, present_value, note` by future period.

    Use it to discount a reserve of paid amounts, or to plan for its payment.
    `valuation` is the period's end, and its payments are discounted from its middle. The cash flows
    add up to the reserve. What is overdue falls in the first period. If an origin is still
    running, they include its future claims, and a warning says how much that is.

    Args:
        fit: A reserve of paid amounts, or a review.
        discount: A yearly rate, or spot rates as `{years: rate}` or a table of `years` and `rate`.
            With key columns, the table has a curve for each. Rates are linear between a curve's
            terms, and level outside them.
        level: `"origin"` gives each origin's rows.
        tail_years: Pay the tail evenly over so many years. By default a fitted tail follows its
            curve, and a given one runs off at the pace of the last two years of development.

    Examples:
        >>> flows = cf.cash_flows(cf.chain_ladder(cf.datasets.raa()), discount=0.03)
        >>> round(flows["cash_flow"].sum()), flows.height
        (52135, 9)
    """
    check_choice("level", level, ["origin", "segment"])
    estimate, by_origin = estimate_of(reserve_of(fit)), level == "origin"
    grid, step = estimate.developed.grid, estimate.developed.grid.calendar.step
    if tail_years is not None:
        tail_years = check_whole("tail_years", tail_years, at_least=1, at_most=200)
    warn_unless_paid(estimate.developed)
    warn_of_future_claims(estimate)
    flows = flows_of(estimate, by_origin, tail_years)
    segment = grid.rows[0][flows.owner] if by_origin else flows.owner
    years = (np.arange(flows.period.max() + 1) + 0.5) * step / 12
    factor = discount_factors(discount, grid.segments, years)[segment, flows.period]
    columns = [
        end_dates("valuation", grid.calendar.as_of + (flows.period + 1) * step),
        nullable("cash_flow", flows.amount),
        pl.Series("discount_factor", factor),
        nullable("present_value", flows.amount * factor),
        null_note(np.isnan(flows.amount)),
    ]
    if by_origin:
        return grid.label_rows(flows.owner, columns)
    return grid.segments.label(flows.owner, columns)


def flows_of(estimate: Estimate, by_origin: bool, tail_years: int | None) -> Flows:
    """Return the flows of each row or segment, up to its last."""
    if estimate.parts is not None:
        parts, grouping = estimate.parts
        group = grouping.of_row if by_origin else grouping.of_segment
        count = len(estimate.reserve) if by_origin else len(grouping.grid.segments)
        return _added_up(flows_of(parts, by_origin, tail_years), group, count)
    found = map_blocks(
        lambda block: _of_block(estimate, block, by_origin, tail_years), estimate.developed.blocks
    )
    owner, period, amount = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(owner, kind="stable")
    return Flows(owner[order], period[order], amount[order])


def _added_up(flows: Flows, group: Ints, count: int) -> Flows:
    periods = np.ones(count, dtype=np.int64)
    np.maximum.at(periods, group[flows.owner], flows.period + 1)
    starts = starts_of(periods)
    amount = sums_by(starts[group[flows.owner]] + flows.period, flows.amount, starts[-1])
    owner, period = unfold(periods)
    amount[np.isnan(sums_by(owner, amount))[owner]] = np.nan
    return Flows(owner, period, amount)


def _of_block(estimate: Estimate, block: Block, by_origin: bool, tail_years: int | None) -> Flows:
    steps = _payments_by_age(estimate, block, tail_years)
    length, segments = steps.shape[1:]
    diagonal = block.grid.calendar.diagonal(block.origin_months)
    owners = block.rows if by_origin else block.members
    sums = np.zeros((len(diagonal) if by_origin else 1, length, segments))
    for origin, now in enumerate(np.minimum(diagonal, length).tolist()):
        sums[origin * by_origin, : length - now] += steps[origin, now:]
        sums[origin * by_origin, 0] += steps[origin, :now].sum(axis=0)  # what is overdue
    flows = sums.transpose(0, 2, 1).reshape(owners.size, length)
    is_due = np.logical_or.accumulate(flows[:, ::-1] != 0, axis=1)[:, ::-1]
    is_due[:, 0] = True
    reserve = estimate.reserve[block.rows]
    flows[np.isnan(reserve if by_origin else reserve.sum(axis=0)).ravel()] = np.nan
    owner, when = np.nonzero(is_due)
    return Flows(owners.ravel()[owner], when, flows[is_due])


def _payments_by_age(estimate: Estimate, block: Block, tail_years: int | None) -> Floats:
    """Return the payments in the step from each age, `(origin, age, segment)`, then the tail's."""
    developed, reserve = estimate.developed, estimate.reserve[block.rows]
    steps = np.diff(estimate.emergence.to_come(block)[:, :-1], axis=1)
    steps = np.nan_to_num(steps, posinf=0, neginf=0)
    tail, ultimate = (
        reserve - steps.sum(axis=1),
        np.nan_to_num(developed.latest[block.rows]) + reserve,
    )
    tail[np.abs(tail) <= _ROUNDING * np.abs(ultimate)] = 0.0
    count = (tail_years or 0) * 12 // developed.grid.calendar.step
    shares = np.full((count, 1), 1 / count) if count else developed.tail_shares(block)
    return np.concatenate([steps, np.nan_to_num(tail)[:, None] * np.nan_to_num(shares)], axis=1)


def risk_adjustment(
    fit: Reserve | Booked,
    *,
    confidence: float = 0.75,
    discount: Data | float | None = None,
    calibration: Calibration | None = None,
    tail_years: int | None = None,
) -> pl.DataFrame:
    """Return keys, `reserve, present_value, risk_adjustment, liability, note` for each segment.

    Use it for the liability for incurred claims under IFRS 17, by the confidence-level approach.
    The adjustment is the quantile less the reserve, discounted in the same proportion as the
    reserve. `liability` is its sum with the present value. It can be negative if the
    distribution is skewed.

    Args:
        fit: The result of a stochastic method, or a review.
        confidence: The probability that the liability suffices.
        discount: As in `cash_flows`.
        calibration: As in `Reserve.quantile`.
        tail_years: As in `cash_flows`.

    Examples:
        >>> table = cf.risk_adjustment(cf.mack(cf.datasets.taylor_ashe()), discount=0.03)
        >>> round(table["risk_adjustment"].item())
        1504950
    """
    fit = reserve_of(fit)
    estimate, flows = estimate_of(fit), cash_flows(fit, discount=discount, tail_years=tail_years)
    segments = estimate.developed.grid.segments
    reserve = estimate.developed.by_segment(estimate.reserve)
    confidence = check_number("confidence", confidence, above=0, below=1)
    margin = floats(fit.quantile(confidence, calibration=calibration)["reserve"]) - reserve
    owner, amounts = segments.find(flows), floats(flows["cash_flow"])
    factors = floats(flows["discount_factor"])
    # The mean discount factor is weighted by absolute amounts, as flows of both signs may cancel.
    size, value = (sums_by(owner, np.abs(amounts) * weight) for weight in (1.0, factors))
    adjustment = margin * ratio(value, size, 1.0)
    present = sums_by(owner, amounts * factors)
    numbers = {
        "reserve": reserve,
        "present_value": present,
        "risk_adjustment": adjustment,
        "liability": present + adjustment,
    }
    columns = [nullable(*pair) for pair in numbers.items()]
    reason = "The reserve or its error is null, or the ultimate is not positive."
    columns.append(null_note(np.isnan(adjustment), reason))
    return segments.label(np.arange(len(reserve)), columns)
