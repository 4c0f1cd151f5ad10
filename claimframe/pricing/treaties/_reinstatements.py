"""Reinstatement premiums that are pro rata to the time that is left of the year."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe.aggregate.model._years import Occurrences
from claimframe.losses._experience import Experience
from claimframe.losses.history._positions import previous, running_totals, starts_run
from claimframe.triangles.periods._months import first_days


def reinstated_in_time(
    record: Experience, rows: Ints, amounts: Floats, reinstated: Callable[[Floats], Floats]
) -> Floats:
    """Return each year's reinstatement premium, `(segment, year)`, in initial premiums.

    Args:
        record: The claims and their years.
        rows: The claims that reach the layer.
        amounts: What each of them puts into it.
        reinstated: What a year's total of those would cost to reinstate, pro rata to amount alone.
    """
    days, cell = record.claims.days("A reinstatement pro rata to time")[rows], record.cell[rows]
    order = np.lexsort([days, cell])
    start = record.years.start[record.years.of_claim[rows]]
    first, after = first_days(start), first_days(start + 12)
    elapsed = (days - first) / (after - first)
    losses = Occurrences(cell, amounts, record.in_use.size, elapsed=elapsed)
    return reinstated_in_years(losses.take(order), reinstated).reshape(record.in_use.shape)


def reinstated_in_years(losses: Occurrences, reinstated: Callable[[Floats], Floats]) -> Floats:
    """Return the same for each year of dated losses in the layer."""
    losses = losses.take(np.argsort(losses.year, kind="stable"))
    assert losses.elapsed is not None
    is_first = starts_run(losses.year)
    so_far = reinstated(running_totals(losses.amount, is_first))
    premium = (so_far - previous(so_far, is_first)) * (1 - losses.elapsed).clip(0)
    return sums_by(losses.year, premium, losses.years)
