"""When a reserve will be paid, and what that is worth now."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Number
from typing import Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, nullable, sums_by
from claimframe._core._errors import check_choice, check_number, check_whole
from claimframe._core._parallel import map_blocks
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.development._tail_curves import fit_curve
from claimframe.reserving.methods._mack import projected
from claimframe.reserving.results._calibration import Calibration
from claimframe.reserving.results._estimate import Fit
from claimframe.reserving.results._reserve import Reserve, fit_of, null_note
from claimframe.triangles.periods._months import end_dates
from claimframe.triangles.storage._grid import Block


def cash_flows(
    fit: Reserve,
    *,
    discount: Data | float | None = None,
    level: Literal["origin", "segment"] = "segment",
    tail_years: int | None = None,
) -> pl.DataFrame:
    """Return keys, `valuation, cash_flow, discount_factor, present_value, note` by future period.

    `valuation` is the period's end, and its payments are discounted from its middle. The cash flows
    add up to the reserve. What is overdue falls in the first period.

    Args:
        fit: A reserve of paid amounts.
        discount: A yearly rate, or spot rates as `{years: rate}` or a table of `years` and `rate`.
            Rates are linear between the terms given, and level outside them.
        level: `"origin"` gives each origin's rows.
        tail_years: Pay the tail evenly over so many years. By default a fitted tail follows its
            curve, and any other is paid one step after the last age.

    Examples:
        >>> flows = cf.cash_flows(cf.chain_ladder(cf.datasets.raa()), discount=0.03)
        >>> round(flows["cash_flow"].sum()), flows.height
        (52135, 9)
    """
    check_choice("level", level, ["origin", "segment"])
    found, by_origin = fit_of(fit), level == "origin"
    grid = found.developed.grid
    if tail_years is not None:
        tail_years = check_whole("tail_years", tail_years, at_least=1, at_most=200)
    parts = map_blocks(
        lambda block: _flows(found, block, by_origin, tail_years), found.developed.blocks
    )
    owner, period, amount = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(owner, kind="stable")
    owner, period, amount = owner[order], period[order], amount[order]
    factor = _discount_factors(
        discount, (np.arange(period.max() + 1) + 0.5) * grid.calendar.step / 12
    )[period]
    columns = [
        end_dates("valuation", grid.calendar.as_of + (period + 1) * grid.calendar.step),
        nullable("cash_flow", amount),
        pl.Series("discount_factor", factor),
        nullable("present_value", amount * factor),
        null_note(np.isnan(amount)),
    ]
    return (grid.label_rows if by_origin else grid.segments.label)(owner, columns)


def _flows(
    fit: Fit, block: Block, by_origin: bool, tail_years: int | None
) -> tuple[Ints, Ints, Floats]:
    """Return the rows or segments, the periods from 0 and the amounts, up to each one's last."""
    state, calendar = fit.developed, block.grid.calendar
    ages, position, reserve = (
        state.ages_of(block),
        state.position[block.rows],
        fit.reserve[block.rows],
    )
    factor = state.factor[ages]
    if fit.basis is None:
        steps = projected(state.latest[block.rows], position, factor)[:, :-1] * (factor[:-1] - 1)
    else:
        share = np.nan_to_num(1 / state.to_ultimate[ages], posinf=0, neginf=0)
        steps = fit.basis[block.rows][:, None] * np.diff(share, axis=0)
        steps *= np.arange(len(ages) - 1)[:, None] >= position[:, None]
    steps = np.nan_to_num(steps)
    rest = reserve - steps.sum(axis=1)
    rest[np.abs(rest) <= 1e-13 * np.abs(state.latest[block.rows] + reserve)] = 0.0
    steps = np.concatenate([steps, rest[:, None] * _tail_shares(fit, factor, tail_years)], axis=1)

    period = np.maximum(
        np.arange(steps.shape[1]) - calendar.diagonal(block.origin_months)[:, None], 0
    )
    owners = block.rows if by_origin else block.members
    slot = (
        np.arange(owners.size).reshape(-1, 1, len(block.members)) * steps.shape[1]
        + period[..., None]
    )
    flows = sums_by(
        slot.ravel(), np.nan_to_num(steps).ravel(), owners.size * steps.shape[1]
    ).reshape(owners.size, -1)
    is_due = np.logical_or.accumulate(flows[:, ::-1] != 0, axis=1)[:, ::-1]
    is_due[:, 0] = True
    flows[np.isnan(reserve if by_origin else reserve.sum(axis=0)).ravel()] = np.nan
    owner, when = np.nonzero(is_due)
    return owners.ravel()[owner], when, flows[is_due]


def _tail_shares(fit: Fit, factor: Floats, tail_years: int | None) -> Floats:
    """Return the share of the tail in each step after the last age, `(step, segment)`."""
    tail, calendar = fit.developed.settings.tail, fit.developed.grid.calendar
    if tail_years is not None or not (isinstance(tail, Tail) and tail.curve):
        steps = 1 if tail_years is None else tail_years * 12 // calendar.step
        return np.full((steps, 1), 1 / steps)
    growth = np.cumprod(fit_curve(tail, factor, calendar).beyond(), axis=0) - 1
    paid = np.nan_to_num(growth / growth[-1], nan=1.0)
    paid = np.where(paid > 1 - 1e-4, 1.0, paid)  # the last crumbs come together
    return np.diff(paid[: (paid < 1).sum(axis=0).max() + 1], axis=0, prepend=0.0)


def _discount_factors(discount: Data | float | None, years: Floats) -> Floats:
    if discount is None or isinstance(discount, Number):
        return np.asarray(
            (1 + check_number("discount", discount or 0.0, above=-0.5, below=1)) ** -years
        )
    if isinstance(discount, Mapping) and all(
        isinstance(rate, Number) for rate in discount.values()
    ):
        discount = {
            "years": [float(term) for term in discount],
            "rate": [float(r) for r in discount.values()],
        }
    table, rows = (
        open_table(discount, "discount=").select({"years": "years", "rate": "rate"}).loaded()
    )
    term, rate = table.number("years"), table.number("rate")
    faulty = ~(term.is_between(0, 200) & rate.is_between(-0.5, 1, closed="none")).fill_null(False)
    table.refuse(
        faulty | term.is_duplicated(),
        "A term is repeated, or it or its rate is impossible,",
        "Give terms in years, and 3% as 0.03.",
    )
    terms, rates = (floats(table.amounts(rows, name)) for name in ("years", "rate"))
    order = np.argsort(terms)
    return np.asarray((1 + np.interp(years, terms[order], rates[order])) ** -years)


def risk_adjustment(
    fit: Reserve,
    *,
    confidence: float = 0.75,
    discount: Data | float | None = None,
    calibration: Calibration | None = None,
    tail_years: int | None = None,
) -> pl.DataFrame:
    """Return keys, `reserve, present_value, risk_adjustment, liability, note` for each segment.

    The adjustment is the quantile less the reserve, discounted in the same proportion as the
    reserve. `liability` is its sum with the present value. For a skew law it can be negative.

    Args:
        fit: The result of a stochastic method.
        confidence: The probability that the liability suffices.
        discount: As in `cash_flows`.
        calibration: As in `Reserve.quantile`.
        tail_years: As in `cash_flows`.
    """
    found, flows = fit_of(fit), cash_flows(fit, discount=discount, tail_years=tail_years)
    segments, reserve = found.developed.grid.segments, found.summed(found.reserve)
    confidence = check_number("confidence", confidence, above=0, below=1)
    margin = floats(fit.quantile(confidence, calibration=calibration)["reserve"]) - reserve
    owner, amounts = segments.find(flows), floats(flows["cash_flow"])
    factors = floats(flows["discount_factor"])
    # Sizes weigh the discount, so that flows of both signs cannot make it large.
    size, value = (sums_by(owner, np.abs(amounts) * weight) for weight in (1.0, factors))
    adjustment = margin * np.divide(value, size, out=np.ones(len(size)), where=size > 0)
    present = sums_by(owner, amounts * factors)
    numbers = {
        "reserve": reserve,
        "present_value": present,
        "risk_adjustment": adjustment,
        "liability": present + adjustment,
    }
    columns = [nullable(*pair) for pair in numbers.items()]
    reason = "The reserve or its error is null, or the ultimate is not positive."
    return segments.label(
        np.arange(len(reserve)), [*columns, null_note(np.isnan(adjustment), reason)]
    )
