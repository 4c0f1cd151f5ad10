"""`claim_reserves`: a reserve for each claim."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code
from claimframe._core._segments import names_of
from claimframe._core._words import WORDS, words
from claimframe.losses import ClaimHistory
from claimframe.losses.history._history import FEATURE
from claimframe.reserving.claims._book import Book, book_behind, check_history
from claimframe.reserving.claims._projection import Projection, projected
from claimframe.reserving.claims._result import ByClaim
from claimframe.reserving.development._developed import Developed, check_triangle, latest_amounts
from claimframe.reserving.methods._chain_ladder import note_immature_at_zero
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._reserve import Booked, Reserve, estimate_of, reserve_of
from claimframe.triangles._triangle import Triangle, contents_of
from claimframe.triangles.periods._months import Grain, period_label

WORDS["claim_reserves"] = "individual claims"

STILL_OPEN = Code(
    "open_at_last_age",
    "{share:.0%} of the oldest origin's claims are still open. Nothing shows how claims develop "
    "after its age, so they are left at their reported amount of {reported}.",
    serious=True,
    remedy="Reserve the triangle with a tail, and give that reserve as total=.",
)
NO_BOOKED = Code(
    "no_booked_reserve",
    "The reserve to be spread is null, so the unpaid amounts of the origin's claims are too.",
    serious=True,
    remedy="See the notes of that reserve.",
)
PAST_LIMITS = Code(
    "beyond_policy_limit",
    "Open claims are projected without their policy limits, and {excess} of their expected cost "
    "lies above them. The largest claims, and any layer that they reach, are too high.",
    serious=True,
    remedy="For single claims or a layer, use the history's ultimate_losses(), which stops at the "
    "limits.",
)
_MANY_OPEN = 0.1
_DRAWS, _MATERIAL = 50, 0.005  # of each open claim; of a segment's unpaid amount
_SAME = 1e-6  # of the segment's payments, within which the claims add up to a triangle


class ReserveOfClaims(Reserve):
    """A reserve that still knows its claims' distributions, so that any treaty can apply to it."""

    claims: Projection

    def __init__(self, estimate: Estimate, claims: Projection, *, strict: bool) -> None:
        super().__init__(estimate, strict=strict)
        self.__dict__["claims"] = claims


def claim_reserves(
    history: ClaimHistory | Triangle,
    value: str | None = None,
    *,
    claims: ClaimHistory | None = None,
    total: Reserve | Booked | None = None,
    pool: str | Sequence[str] | None = None,
    grain: Grain | None = None,
    step: Grain | None = None,
    strict: bool = False,
) -> Reserve:
    """Give every known claim an ultimate and an error, and each origin its unreported cost.

    Use it to see where the IBNR lies, and to cede a reserve to treaties that need single claims. At
    each age, what older claims went on to cost is regressed on a constant, their paid amount and
    their case reserve, with a relativity for each of the history's features. Source: Richman and
    Wüthrich's one-shot method. It has been tested on simulated claims only.

    Args:
        history: The claims. Or their triangle, as `backtest` and a review pass it, with `claims=`.
        value: That triangle's column of paid amounts, if it is not "paid".
        claims: The history behind that triangle. It is cut at the triangle's valuation.
        total: A reserve or a review of the same claims. Each origin's claims and unreported part
            are scaled to add up to it.
        pool: The keys within which segments borrow from each other. By default, all do.
        grain: The length of an origin. By default a year, or that of the triangle or of `total`.
        step: The time between valuations. By default, `grain`.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` of the paid amounts, with `by_claim`. `by_origin` and `total` split the `ibnr`
        into that on `known` claims and the `unreported` ones. An origin has no error.

    Examples:
        >>> rows = cf.datasets.claim_history(2000)
        >>> roles = {"claim": "claim", "date": "loss_date", "valuation": "booked"}
        >>> claims = cf.ClaimHistory.from_frame(rows, **roles, paid="paid", case="case")
        >>> cf.claim_reserves(claims).by_claim.columns
        ['claim', 'origin', 'paid', 'case', 'ultimate', 'unpaid', 'std_error']
    """
    booked = None if total is None else estimate_of(reserve_of(total))
    if isinstance(history, Triangle) != (claims is not None):
        raise ClaimframeError(
            "Give a ClaimHistory alone, or a triangle with its history as claims=."
        )
    of_total = None if booked is None else booked.developed.triangle
    given = history if isinstance(history, Triangle) else of_total
    source = check_history(history if claims is None else claims, "claim_reserves")
    if source.basis.records_from is not None:
        raise ClaimframeError(
            "claim_reserves needs all that each claim has paid, and these records start late. "
            "Reserve their triangle with cf.best_estimate."
        )
    if given is None:
        triangle = source.triangle(grain or "year", step, strict=strict)
        book = Book.of(source, contents_of(triangle).grid)
    elif grain or step:
        raise ClaimframeError("grain= and step= follow the triangle or total=. Leave them out.")
    elif isinstance(history, ClaimHistory) and given.valuation < history.valuation:
        raise ClaimframeError(
            f"total= is valued on {given.valuation}, and the claims on {history.valuation}. "
            "Cut them with as_of()."
        )
    else:
        triangle, book = given, book_behind(source, given)
    value = _paid_value(book, triangle, value)
    if not book.is_on_record.any():
        raise ClaimframeError(
            "claim_reserves learns from the claims at earlier valuations, and the history has none "
            "a whole step before its last. Give the earlier loss runs too, or a shorter step=."
        )

    keys = names_of(pool, "pool")
    for key in keys:
        check_choice("pool", key, triangle.by)
    projection = projected(book, book.grid.segments.grouped(keys)[1])
    if booked is not None:
        unpaid = _booked_unpaid(booked, book)
        if booked.earned:
            projection = projection.of_incurred_claims(booked.unearned_share)
        projection = projection.scaled_to(unpaid)
    roles = book.history.claims.columns
    assumptions = {
        "features": [name for role, name in roles.items() if role.startswith(FEATURE)] or None,
        "pool": keys or None,
        "scaled to": booked and words(booked.method),
    }
    estimate = ByClaim(
        book=book,
        paid=book.paid,
        case=book.case,
        unpaid=projection.unpaid,
        std_error=projection.std_error,
        unreported=projection.unreported,
    ).estimate(triangle, value, assumptions)
    if booked is None:
        _note_gaps(estimate.developed, projection)
    else:
        estimate.developed.note_rows(NO_BOOKED, np.isnan(estimate.reserve))
        estimate = replace(estimate, earned=booked.earned, no_outturn=booked.no_outturn)
    _note_limits(estimate.developed, projection)
    return ReserveOfClaims(estimate, projection, strict=strict)


def differs(book: Book, triangle: Triangle, value: str) -> tuple[Flags, Floats]:
    """Return the rows in which a triangle's value is not the claims' payments, and its amounts."""
    latest, segment = latest_amounts(triangle, value).amount, book.grid.rows[0]
    scale = np.bincount(segment, book.by_row(np.abs(book.paid)))[segment]
    return np.abs(np.nan_to_num(latest) - book.by_row(book.paid)) > _SAME * scale, latest


def _paid_value(book: Book, triangle: Triangle, value: str | None) -> str:
    """Return the triangle's value that the claims' payments add up to, or refuse the triangle."""
    names = triangle.values if value is None else [check_triangle(triangle, value)]
    names = sorted(names, key=lambda name: name != "paid")
    for name in names:
        if not differs(book, triangle, name)[0].any():
            return name
    is_off, latest = differs(book, triangle, names[0])
    row, grid = int(is_off.argmax()), book.grid
    raise ClaimframeError(
        f"The triangle is not of these claims' payments. In origin "
        f"{period_label(grid.rows[1][row], grid.calendar.grain)} of "
        f"{grid.segments.name(grid.rows[0][row])}, its {names[0]!r} is {latest[row]:,.2f}, and the "
        f"claims have paid {book.by_row(book.paid)[row]:,.2f}. Build it with the history's "
        "triangle(), in the same currency."
    )


def _booked_unpaid(booked: Estimate, book: Book) -> Floats:
    ours, theirs = book.grid, booked.developed.grid
    has_same_rows = ours.label_rows(slice(None), []).equals(theirs.label_rows(slice(None), []))
    if ours.calendar.as_of != theirs.calendar.as_of or not has_same_rows:
        raise ClaimframeError("total= has other segments, origins or dates than the triangle.")
    if booked.developed.value.endswith("_count"):
        raise ClaimframeError(f"total= is a reserve of {booked.developed.value!r}, not of amounts.")
    return booked.developed.latest + booked.reserve - book.by_row(book.paid)


def _note_limits(developed: Developed, projection: Projection) -> None:
    """Warn of the expected cost above both a claim's policy limit and its reported amount."""
    book = projection.book
    if (limit := book.history.claims.policy_limit) is None:
        return
    room = (np.maximum(limit, book.paid + book.case) - projection.ultimate)[book.is_open]
    deviations = projection.spread.deviations(_DRAWS, np.random.default_rng(0))
    above = np.zeros(len(limit))
    above[book.is_open] = (deviations - room[:, None]).clip(0).mean(axis=1)
    excess, unpaid = (book.by_row(np.nan_to_num(one)) for one in (above, projection.unpaid))
    matters = developed.by_segment(excess) > _MATERIAL * np.abs(developed.by_segment(unpaid))
    developed.note_rows(PAST_LIMITS, matters[book.grid.rows[0]] & (excess > 0), excess=excess)


def _note_gaps(developed: Developed, projection: Projection) -> None:
    """Warn of origins without a claim to project from, and of a pool that is not run off."""
    book = projection.book
    claims = book.by_row(np.ones(len(book.row)))
    note_immature_at_zero(developed, claims == 0)
    is_open = book.is_open if book.history.closings else book.last_moved == book.age
    pool = projection.pool[book.grid.rows[0]]
    oldest = np.zeros(pool.max() + 1, dtype=np.int64)
    np.maximum.at(oldest, pool, book.row_age * (claims > 0))
    share = book.by_row(is_open.astype(np.float64)) / claims.clip(1)
    is_unsettled = (book.row_age == oldest[pool]) & (share > _MANY_OPEN)
    reported = book.by_row((book.paid + book.case) * is_open)
    developed.note_rows(STILL_OPEN, is_unsettled, share=share, reported=reported)
