"""The claims that moved most between two valuations."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import nullable
from claimframe._core._errors import check_whole
from claimframe._core._notes import Code
from claimframe._core._sized_notes import warn_of_segments
from claimframe.losses import ClaimHistory
from claimframe.reserving.claims._book import book_behind, check_history, paid_and_case
from claimframe.reserving.claims._claim_reserves import differs
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import first_days

OTHER_CLAIMS = Code(
    "claims_differ",
    "The claims' payments differ from the triangle's in some origins, and come to {claims} against "
    "{triangle}. So these claims may not explain its movement.",
    serious=True,
    remedy="Give the history that the triangle was built from.",
)


def claims_behind(
    claims: ClaimHistory, triangle: Triangle, paid: str, since: int, top: int
) -> pl.DataFrame:
    """Return each segment's claims that moved most since the end of the month `since`."""
    top = check_whole("top", top, at_least=1)
    book = book_behind(check_history(claims, "claims_behind"), triangle)
    segments, segment_of_row = book.grid.segments, book.grid.rows[0]
    is_off, latest = differs(book, triangle, paid)
    totals = (is_off, book.by_row(book.paid), np.nan_to_num(latest))
    off, of_claims, of_triangle = (np.bincount(segment_of_row, by_row) for by_row in totals)
    warn_of_segments(OTHER_CLAIMS, segments, off > 0, claims=of_claims, triangle=of_triangle)
    day = int(first_days([since + 1])[0]) - 1
    paid_then, case_then = paid_and_case(book.history, day)
    payments = book.paid - paid_then
    change = (book.paid + book.case) - (paid_then + case_then)
    moved = np.flatnonzero((payments != 0) | (change != 0))
    order = np.lexsort([-np.abs(payments[moved]), -np.abs(change[moved]), book.segment[moved]])
    moved = moved[order]
    segment = book.segment[moved]
    shown = moved[np.arange(len(moved)) - np.searchsorted(segment, segment) < top]

    is_new = book.history.reported_on[shown] > day
    status = np.where(book.is_open[shown] | ~book.counts[shown], "open", "closed")
    amounts = {"paid_change": payments, "reported_change": change, "paid": book.paid}
    amounts["case"] = book.case
    if not book.has_case:
        amounts |= dict.fromkeys(["reported_change", "case"], change * np.nan)
    columns = [
        *book.names()[shown],
        *(nullable(name, values[shown]) for name, values in amounts.items()),
        pl.Series("status", np.where(is_new, "new", status), pl.String),
    ]
    return book.grid.label_rows(book.row[shown], columns)
