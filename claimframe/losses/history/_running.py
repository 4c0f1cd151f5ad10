"""Each claim's running paid and reported amounts, from its movements or its positions."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats, floats
from claimframe.losses.history._columns import Columns
from claimframe.losses.history._findings import Finding
from claimframe.losses.history._positions import Amounts, carried_forward, previous, running_totals
from claimframe.losses.history._sorted_rows import SortedRows

# A reserve and its release rarely cancel exactly in floating point. What is left counts as 0 if it
# is at most this share of the claim's largest amount.
_ROUNDING = 1e-12


def running_amounts(ordered: SortedRows, columns: Columns, findings: list[Finding]) -> Amounts:
    """Return the amounts at the end of each claim's days. With no reserve, reported equals paid."""
    given = {
        role: ordered.of(floats(ordered.table.amounts(ordered.rows, name)))
        for role, name in columns.amounts.items()
    }
    if columns.cumulative:
        ordered.refuse_conflicts(list(given.values()))
        findings.append(Finding.of("repeated_position", ordered.repeats, ordered.name_row))
    _fill_blanks(given, ordered, findings, cumulative=columns.cumulative)
    findings += _signs_of_the_other_form(given, ordered, cumulative=columns.cumulative)

    largest = np.max(
        [np.maximum.reduceat(np.abs(values), ordered.starts) for values in given.values()], 0
    )
    rounding = (_ROUNDING * largest).take(ordered.at_day_ends(ordered.claim))
    for role, values in given.items():
        totals = values if columns.cumulative else running_totals(values, ordered.is_first)
        totals = given[role] = ordered.at_day_ends(totals)
        totals *= np.abs(totals) > rounding  # several times faster than assigning through a mask
        totals += 0.0  # which turns -0 into 0
    if len(given) == 1:
        return given
    if "reported" not in given:
        return {"paid": given["paid"], "reported": given["paid"] + given["case"]}
    reported = given["reported"]
    paid = given["paid"] if "paid" in given else reported - given["case"]
    return {"paid": paid, "reported": np.where(np.abs(reported - paid) <= rounding, paid, reported)}


def running_expenses(ordered: SortedRows, name: str, *, cumulative: bool) -> Floats:
    """Return the expenses at the end of each claim's days. A blank is no movement."""
    values = ordered.of(floats(ordered.table.amounts(ordered.rows, name)))
    if not cumulative:
        return ordered.at_day_ends(running_totals(np.nan_to_num(values), ordered.is_first))
    ordered.refuse_conflicts([values])
    return ordered.at_day_ends(carried_forward(values, ordered.is_first))


def _fill_blanks(
    given: dict[str, Floats], ordered: SortedRows, findings: list[Finding], *, cumulative: bool
) -> None:
    """A blank is no movement. In a position that has another amount, a blank reserve is 0."""
    blanks = [np.isnan(values) for values in given.values()]
    has_blank = np.logical_or.reduce(blanks)
    if not has_blank.any():
        return
    is_unknown = np.logical_and.reduce(blanks)
    findings.append(Finding.of("blank_amount", has_blank & ~is_unknown, ordered.name_row))
    findings.append(Finding.of("unknown_amount", is_unknown, ordered.name_row))
    for role, values in given.items():
        if not cumulative:
            given[role] = np.nan_to_num(values)
            continue
        if role == "case":
            values[np.isnan(values) & ~is_unknown] = 0.0
        given[role] = carried_forward(values, ordered.is_first)


def _signs_of_the_other_form(
    given: dict[str, Floats], ordered: SortedRows, *, cumulative: bool
) -> list[Finding]:
    """Look for movements that were given as positions, and for the reverse."""
    if "paid" not in given:
        return []
    paid = given["paid"]
    if cumulative:
        before = previous(paid, ordered.is_first)
        could_fall = int(ordered.in_claims(before > 0).sum())
        falls = ordered.in_claims(paid < before)
        return [Finding.of("paid_keeps_falling", falls, ordered.name_claim, could_fall)]
    if "case" in given:
        case = given["case"]
    elif "reported" in given:
        case = given["reported"] - paid
    else:
        return []
    should_fall = ordered.in_claims((paid > 0) & ~ordered.is_first) & (case[ordered.starts] > 0)
    never_falls = should_fall & ~ordered.in_claims(case < 0)
    return [Finding.of("case_never_falls", never_falls, ordered.name_claim, int(should_fall.sum()))]
