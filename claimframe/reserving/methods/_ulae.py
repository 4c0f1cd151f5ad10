"""The reserve for unallocated loss adjustment expense (ULAE): the cost of handling claims."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from claimframe._core._arrays import Floats, divided, sums_by
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code
from claimframe._core._words import words
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._developed import Developed, latest_amounts
from claimframe.reserving.development._factors import develop
from claimframe.reserving.development._second_value import check_second
from claimframe.reserving.methods._expense_ledger import Ledger, read_ledger
from claimframe.reserving.results._emergence import ByShares, Outturn
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve, estimate_of
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import triangle_notes

NO_RATIO = Code(
    "no_expense_ratio",
    "No period up to the valuation has both a known expense and positive claim amounts, so "
    "the reserve is null.",
    serious=True,
    remedy="Give paid_expense= a period that has ended.",
)
NO_CLAIMS = Code(
    "no_claim_reserve",
    "The origin's ultimate, paid or reported amount is null, so its expense reserve is too.",
    serious=True,
    remedy="See the notes of the claims' fit.",
)
LARGE_RATIO = Code(
    "expense_ratio_large",
    "The expenses are {ratio:.0%} of the claim amounts.",
    serious=True,
    remedy="Check their unit, and that they are for the triangle's segments and origins only.",
)
NEGATIVE = Code(
    "negative_expense",
    "The fit's ultimate is so far below the reported amount that the expense reserve is negative.",
)
NEGATIVE_TOTAL = Code(
    "negative_expense",
    "The fit's ultimates are so far below the reported amounts that the expense reserve is "
    "{reserve}.",
    serious=True,
    remedy="Use a fit that allows for the case reserves, such as cf.best_estimate with reported=.",
)
_VALUE = "ulae"
_LARGE = 0.5
_MATERIAL = 0.001  # of the expenses to date
_ON_OPEN_CLAIMS = 0.5  # of a claim's expense is still to come once it is reported


def ulae(
    fit: Reserve,
    *,
    paid_expense: Data,
    method: Literal["kittel", "paid_to_paid"] = "kittel",
    paid: str = "paid",
    reported: str = "reported",
    strict: bool = False,
) -> Reserve:
    """Reserve the unallocated expense of handling the claims that a fit still expects to pay.

    The ratio of the expenses to the claim amounts of the same calendar periods applies to the IBNR
    and to half the case reserves, since half the work is done when a claim is opened. Source:
    Kittel (1981), *Unallocated Loss Adjustment Expense Reserves in an Inflationary Economic
    Environment*.

    Args:
        fit: A reserve of the paid or the reported amounts, on a triangle that has both.
        paid_expense: `{calendar period: amount}`, or a table of any keys, a period and
            `paid_expense`. Segments that its keys do not tell apart share one ratio. If the
            expenses also cover origins older than the triangle's, add each period's claim amounts
            in columns named like `paid` and `reported`.
        method: `"paid_to_paid"` divides by the claims paid. `"kittel"` divides by the mean of those
            paid and reported in the period, which suits a growing book.
        paid: The triangle's column of paid amounts.
        reported: Its column of reported amounts.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` of the value `ulae`, without errors, which is paid as the claims are. `latest`
        is the expense to date, shared among the origins by their claim amounts; a period without
        a known expense has the ratio. `by_origin` and `total` add the claims' `case` and `ibnr`,
        and `total` the `expense_ratio`.

    Examples:
        >>> fit = cf.chain_ladder(cf.datasets.schedule_p().sum(), "paid")
        >>> expense = cf.ulae(fit, paid_expense={1996: 1_300_000, 1997: 1_400_000})
        >>> round(expense.total["expense_ratio"].item(), 4), round(expense.total["reserve"].item())
        (0.0798, 1393055)
    """
    check_choice("method", method, ["kittel", "paid_to_paid"])
    claims, triangle = estimate_of(fit), fit.triangle
    check_second(triangle, triangle._value(paid), reported, "reported")
    if fit.value not in (paid, reported):
        raise ClaimframeError(
            f"The fit is of {fit.value!r}, and must be of the paid or the reported amounts, "
            f"{paid!r} or {reported!r}. Name them in paid= and reported=."
        )
    ledger = read_ledger(paid_expense, claims.developed.grid, [paid, reported])
    ratio, allocated = _expense_ratio(
        triangle, ledger, [paid, reported] if method == "kittel" else [paid]
    )

    to_date = latest_amounts(triangle, reported).amount
    case, ibnr = to_date - latest_amounts(triangle, paid).amount, claims.ultimate - to_date
    developed = _timed_as_claims(claims.developed, paid, allocated)
    workload = ibnr + _ON_OPEN_CLAIMS * case
    reserve = np.where(workload == 0, 0.0, ratio[developed.grid.rows[0]] * workload)
    basis = np.nan_to_num(divided(reserve, developed.share_to_come), posinf=0, neginf=0)

    developed.note_segments(NO_RATIO, np.isnan(ratio))
    developed.note_segments(LARGE_RATIO, ratio > _LARGE, ratio=ratio)
    developed.note_rows(NEGATIVE, reserve < 0)
    total, spent = map(developed.by_segment, (reserve, np.nan_to_num(developed.latest)))
    developed.note_segments(NEGATIVE_TOTAL, total < -_MATERIAL * np.abs(spent), reserve=total)
    developed.note_rows(NO_CLAIMS, np.isnan(workload))
    fitted = f"{fit.value} by {words(fit.method)}"
    estimate = Estimate(
        method="ulae",
        description=Description.without_factors(
            ratio=method, paid_expense=paid_expense, claims=fitted
        ),
        developed=developed,
        reserve=reserve,
        emergence=_Expenses(developed, basis),
        added_columns={"case": case, "ibnr": ibnr},
        total_columns={"expense_ratio": ratio},
    )
    return Reserve(estimate, strict=strict)


def _expense_ratio(triangle: Triangle, ledger: Ledger, values: list[str]) -> tuple[Floats, Amounts]:
    """Return each segment's expense ratio, and the expenses shared among the cells.

    The claim amounts are the mean of the movements in these values.
    """
    grid = triangle._contents.grid
    row, position, cell = grid.past()
    segment, origin = grid.rows
    back = grid.calendar.diagonal(origin)[row] - position
    place = ledger.group_of_segment[segment[row]] * ledger.expense.shape[1] + back
    moved = [triangle._contents.values[name].flat(grid, cumulative=False)[cell] for name in values]

    def by_step(cells: Floats) -> Floats:
        return sums_by(place, cells, ledger.expense.size).reshape(ledger.expense.shape)

    amounts = np.mean(list(map(ledger.claims.get, values, map(by_step, moved))), axis=0)
    has_cells = by_step(np.ones(len(place))) > 0
    counts = ~np.isnan(ledger.expense + amounts) & has_cells
    expense, base = (np.where(counts, sums, 0.0).sum(axis=1) for sums in (ledger.expense, amounts))
    ratio = np.where(base > 0, divided(expense, base), np.nan)
    of_step = np.where(counts & (amounts > 0), divided(ledger.expense, amounts), ratio[:, None])
    in_cell = np.mean(moved, axis=0)
    cells = np.full(grid.cell_starts[-1], np.nan)
    cells[cell] = np.where(in_cell == 0, 0.0, of_step.ravel()[place] * in_cell)
    return ratio[ledger.group_of_segment], Amounts(cells, cumulative=False)


def _timed_as_claims(claims: Developed, paid: str, expenses: Amounts) -> Developed:
    """Return the record of the expenses, with the pattern of the paid amounts."""
    if claims.value != paid:
        claims = develop(claims.triangle, paid, claims.settings._for_other_value())
    contents, notes = claims.triangle._contents, triangle_notes()
    triangle = Triangle(replace(contents, values={**contents.values, _VALUE: expenses}))
    latest = latest_amounts(triangle, _VALUE, notes)
    return replace(
        claims,
        triangle=triangle,
        value=_VALUE,
        adjusted=claims.ratio_amounts,
        position=latest.position,
        latest=latest.amount,
        notes=notes,
    )


class _Expenses(ByShares):
    def experience(self, outturn: Outturn) -> Floats:
        """Spending more than was expected says nothing of the work that remains."""
        return outturn.actual - outturn.expected
