"""`ifrs17`: the liability for incurred claims."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, ratio, sums_by
from claimframe._core._basis import Basis, meet, require_same
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import check_not_reserved
from claimframe._core._words import amount_in_words
from claimframe.finance._liability import Liability
from claimframe.finance._locked_in import LockedIn, locked_curves, locked_value
from claimframe.finance._payments import (
    Payments,
    Shares,
    book_notes,
    in_proportion,
    inputs_of,
    payments_of,
    refuse_nulls,
    shares_in_words,
)
from claimframe.finance._reconciliation import (
    STEPS,
    Position,
    Roll,
    booked_rows,
    paid_by,
    reconcile,
)
from claimframe.io.parsing._source import Data
from claimframe.reserving import Reserve, Review
from claimframe.reserving.judgement.review._currencies import Rates, reporting_factor
from claimframe.reserving.results._reserve import estimate_of, reserve_of

_SAME_EARNED = {"earned": "Book both closes from reviews with earned=True."}
_MATERIAL = 0.001  # of the unpaid amount


def ifrs17(
    review: Review | Reserve,
    *,
    discount: Data | float,
    confidence: float | None = 0.75,
    expenses: Shares = 0.0,
    previous: Liability | None = None,
    locked_in: LockedIn = None,
    correlation: ArrayLike | None = None,
    roll: Roll = "forward",
    tail_years: int | None = None,
    strict: bool = False,
) -> Liability:
    """Return the liability for incurred claims under IFRS 17, by segment and origin.

    Use it to book a review. The liability is the present value of the unpaid claims and their
    expenses, plus a risk adjustment (paragraph 40). That is the whole book's quantile less its
    reserve, shared in proportion to the standard errors and discounted as each segment's claims
    are. A ceded review gives the asset, in positive amounts. There is no liability for remaining
    coverage.

    Args:
        review: A review, or a reserve of paid amounts. Between year ends, give it `earned=True`.
        discount: A rate or spot curves, as in `cash_flows`. `read_curve` reads published ones.
        confidence: The probability that the book's liability suffices. None books no adjustment.
        expenses: Claims handling expenses, as a share of the claims that are paid with them: a
            number, a dict by the values of one key, or a table of keys and `expenses`.
        previous: The liability of the last close, for the reconciliation.
        locked_in: Splits the finance expense between profit and other comprehensive income. It is
            `{origin: curve}`, a table of curves with a column `origin`, or True for today's curve.
            Later closes keep these, and lock in their own curve for new origins, until it is False.
        correlation: Between segments, as in `Reserve.sum`, in place of the range's own.
        roll: What the last close expected of today's curve: its `"forward"` rates, or the same
            `"constant"` spot rates. That divides `unwind` from `rate_change`.
        tail_years: As in `cash_flows`.
        strict: Raise where there would be a warning.

    Examples:
        >>> triangle = cf.datasets.taylor_ashe()
        >>> opening = cf.ifrs17(cf.review(triangle.as_of(2009)), discount=0.03)
        >>> lic = cf.ifrs17(cf.review(triangle), discount=0.04, previous=opening)
        >>> round(lic.reconciliation["paid"].sum())
        -5993545
    """
    check_choice("roll", roll, ["forward", "constant"])
    fit, notes, inputs = reserve_of(review), Notes(), inputs_of(review)
    if inputs is None and estimate_of(fit).no_outturn:
        raise ClaimframeError(
            "This reserve lacks its review's earned shares and exchange rates, so give the review. "
            "For a ceded or net reserve, review that triangle, and add it with with_method()."
        )
    if confidence is not None:
        confidence = check_number("confidence", confidence, above=0, below=1)
    if previous is not None and not isinstance(previous, Liability):
        raise ClaimframeError(
            f"previous= takes what cf.ifrs17 gave at the last close, not a "
            f"{type(previous).__name__}. Open a saved one with cf.load."
        )
    payments = payments_of(review, discount, expenses, tail_years, notes)
    grid, before = payments.grid, previous._position if previous else None
    check_not_reserved(grid.segments.by, [*STEPS, "closing", "years", "rate"])
    currency, rates = (inputs.currency, inputs.rates) if inputs else (None, None)
    basis = replace(review.basis, discount="discounted")
    scale = 1.0 if previous is None else _follow_on(previous, basis, currency, rates, notes)

    since = before.payments.grid.calendar.as_of if before else None
    locked = locked_curves(locked_in, before.locked if before else {}, since, payments, notes)
    value, unpaid = payments.present_value, payments.unpaid
    adjustment = _risk_adjustment(fit, payments, confidence, correlation, notes)
    rows = booked_rows(review).with_columns(
        present_value=value,
        risk_adjustment=adjustment,
        accumulated_oci=value - (locked_value(payments, locked) if locked else value),
    )
    position, movements = Position(payments, rows, locked, currency, rates), None
    if before is not None and since is not None:
        paid = paid_by(review, since)
        movements = reconcile(before, position, paid, scale, roll, basis.origin_kind)
    amounts = {
        "unpaid": unpaid,
        "expenses": unpaid * payments.expense_ratio[grid.rows[0]],
        "present_value": value,
        "risk_adjustment": adjustment,
        "liability": value + adjustment,
    }
    assumptions = {
        "scope": "incurred claims only, with no liability for remaining coverage",
        "spot rates": shares_in_words(payments.curve["rate"].to_numpy()),
        "confidence level": confidence and f"{100 * confidence:.4g}%, for the whole book",
        "claims handling expenses": f"{shares_in_words(payments.expense_ratio)} of the claims",
        "last close": previous and f"{previous.basis.valued}, its curve rolled at {roll} rates",
        "finance expense": "on locked-in curves in profit or loss" if locked else None,
        "review": str(review.signature or "not signed off") if isinstance(review, Review) else None,
    }
    return Liability(
        grid.label_rows(slice(None), [pl.Series(*pair) for pair in amounts.items()]),
        basis,
        {name: str(text) for name, text in assumptions.items() if text},
        book_notes(notes, strict=strict),
        _position=position,
        _movements=movements,
    )


def _follow_on(
    previous: Liability, basis: Basis, currency: str | None, rates: Rates | None, notes: Notes
) -> float:
    """Refuse a close of something else, and return what turns its unit into today's."""
    bases = {"the last close": previous.basis, "this one": basis}
    if previous.basis.valued and basis.valued and previous.basis.valued >= basis.valued:
        raise ClaimframeError(
            f"previous= is as of {previous.basis.valued}, which is not before {basis.valued}."
        )
    if previous._position.currency != currency:
        raise ClaimframeError(
            "The two closes differ in currency=. Book the last one again with the same key, and "
            "its own rates=."
        )
    scale = reporting_factor((previous.basis.unit, basis.unit), previous._position.rates, rates)
    require_same(bases, ["measure", "cover", "origin_kind", *["unit"] * (scale is None)])
    for code in meet(bases, ["claim_part", "records_from", "earned"], remedies=_SAME_EARNED):
        notes.add(code, 0)
    return scale or 1.0


def _risk_adjustment(
    fit: Reserve,
    payments: Payments,
    confidence: float | None,
    correlation: ArrayLike | None,
    notes: Notes,
) -> Floats:
    """Return each row's share of the book's adjustment."""
    errors, segments = estimate_of(fit).uncertainty, payments.grid.segments
    if confidence is None:
        return np.zeros(len(payments.unpaid))
    if errors is None:
        raise ClaimframeError(
            f"A risk adjustment needs a range, and {fit.method} gives none. Use cf.review, or give "
            "confidence=None."
        )
    refuse_nulls(errors.by_segment.whole, segments, "standard error")
    if len(segments) == 1:
        point = fit.quantile(confidence)
    elif correlation is not None:
        point = fit.sum(correlation=correlation).quantile(confidence)
    elif errors.adds_up:
        point = fit.quantile(confidence, level="book")
    else:
        raise ClaimframeError(
            "The range does not say how the segments move together, which the book's risk "
            "adjustment needs. Give correlation=."
        )
    if point["reserve"].has_nulls():
        raise ClaimframeError("The book's quantile is null. Use the range of cf.best_estimate.")
    margin = point["reserve"].to_numpy() - payments.unpaid.sum()
    if margin[0] < -_MATERIAL * np.abs(payments.unpaid).sum():
        finding = (
            f"The reserve's {100 * confidence:.4g}% point is {amount_in_words(-margin[0])} below "
            "its mean, so the risk adjustment is negative."
        )
        remedy = "Give a higher confidence=."
        notes.add(Code("negative_risk_adjustment", finding, serious=True, remedy=remedy), 0)
    book = np.zeros(len(segments), dtype=np.int64)
    shares = in_proportion(margin, np.sqrt(errors.by_segment.whole), book)
    # The discount is weighted by absolute amounts, so that recoveries cannot distort it.
    sizes = np.abs(payments.by_period(payments.flows.amount))
    size, value = sizes.sum(axis=1), (sizes * payments.factors).sum(axis=1)
    shares *= ratio(value, size, 1.0)
    segment = payments.grid.rows[0]
    weights = np.sqrt(np.maximum(np.nan_to_num(errors.by_origin.whole), 0))
    of_open = weights * (payments.unpaid != 0)
    weights = np.where(sums_by(segment, of_open)[segment] > 0, of_open, weights)
    return in_proportion(shares, weights, segment)
