"""Amounts by claim, summed to the `Estimate` of a reserve."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable, unfold
from claimframe._core._segments import check_not_reserved
from claimframe.reserving.claims._book import Book
from claimframe.reserving.development._developed import Developed, latest_amounts
from claimframe.reserving.results._emergence import Listed
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.triangles._triangle import Triangle, contents_of
from claimframe.triangles.storage._grid import triangle_notes

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class ByClaim:
    """The gross amounts of a book's claims, or one side's. `unreported` is by row of the grid."""

    book: Book
    paid: Floats
    case: Floats
    unpaid: Floats
    std_error: Callable[[], Floats]
    unreported: Floats

    def table(self) -> pl.DataFrame:
        book = self.book
        amounts = {
            "paid": self.paid,
            "case": self.case if book.has_case else self.case * np.nan,
            "ultimate": self.paid + self.unpaid,
            "unpaid": self.unpaid,
            "std_error": self.std_error(),
        }
        names = book.names()
        check_not_reserved(names.columns, ["origin", *amounts], "claim")
        table = book.grid.label_rows(book.row, [nullable(*pair) for pair in amounts.items()])
        keys = book.grid.segments.by
        table = table.select(*keys, *names, "origin", *amounts)
        return table.sort(pl.Series(book.row), maintain_order=True)

    def estimate(
        self, triangle: Triangle, value: str, assumptions: Mapping[str, object]
    ) -> Estimate:
        """The triangle holds these claims' payments, on the grid of the book."""
        book, notes = self.book, triangle_notes()
        latest = latest_amounts(triangle, value, notes)
        unpaid, case = book.by_row(self.unpaid), book.by_row(self.case)
        reserve = unpaid + self.unreported
        share = _share_paid(triangle, value, latest.amount + reserve)
        developed = Developed.implied(
            triangle, value, horizon=book.grid.ages, share=share, latest=latest, notes=notes
        )
        added = {"case": case, "ibnr": reserve - case} if book.has_case else {}
        return Estimate(
            method="claim_reserves",
            description=Description(assumptions=assumptions, rests_on_ratios=False),
            developed=developed,
            reserve=reserve,
            emergence=_emergence(developed, share, reserve),
            added_columns=added | {"known": unpaid - case, "unreported": self.unreported},
            tables={"by_claim": self.table},
        )


def _share_paid(triangle: Triangle, value: str, ultimate: Floats) -> Floats:
    """Return the share paid by segment and age: each age's payments over their origins' ultimates.

    The steps are scaled to reach the share that the oldest origin has paid.
    """
    contents = contents_of(triangle)
    grid, found = contents.grid, np.zeros(contents.grid.ages.sum())
    starts = np.cumsum(grid.ages) - grid.ages
    for block in grid.blocks():
        paid = contents.values[value].of_block(block, cumulative=True)
        step = np.diff(paid, axis=1, prepend=0.0)
        whole = np.nan_to_num(ultimate[block.rows])[:, None]
        with np.errstate(all="ignore"):
            steps = np.nansum(step, axis=0) / (whole * ~np.isnan(step)).sum(axis=0)
            share = np.nan_to_num(steps, posinf=0, neginf=0).clip(0).cumsum(axis=0)
            reached = np.nan_to_num(paid[0, -1] / whole[0, 0], nan=1.0).clip(0, 1)
            share = np.nan_to_num(share / share[-1]) * np.where(reached > 0, reached, 1.0)
        found[block.spread(starts, len(share))] = share
    return found


def _emergence(developed: Developed, share: Floats, reserve: Floats) -> Listed:
    """Each reserve follows the rest of the pattern, or is paid in one step if none is left."""
    segment = developed.grid.rows[0]
    row, age = unfold(developed.horizon[segment] + 1)
    start, last = developed.age_starts[segment][row], developed.horizon[segment][row] - 1
    position = developed.position[row]
    now = share[start + position]
    then = np.where(age > last, 1.0, share[start + np.minimum(age, last)])
    gone = np.divide(then - now, 1 - now, out=np.ones(len(row)), where=1 - now > _ROUNDING)
    return Listed(developed, np.where(age > position, reserve[row] * gone, 0.0))
