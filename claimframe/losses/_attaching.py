"""Claims in the year in which their policies began, for treaties on risks attaching."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe.losses._claims import Claims, free_name, whole_years
from claimframe.losses._price_index import DAYS_A_YEAR
from claimframe.losses._years import Years
from claimframe.triangles.periods._months import days_of, first_days


def days_in_half(policy_term: float | None) -> int:
    """Return the days from a policy's inception to its average loss."""
    return round((policy_term or 0) * DAYS_A_YEAR / 24)


def by_inception(claims: Claims, policy_term: float = 12) -> Claims:
    """Return the same rows with the inception as their date. The role `occurred` has the loss's.

    Claims that were read by underwriting date are taken to occur in the middle of their policies.
    """
    if claims.policy_term is not None:
        return claims
    rows, columns = claims.rows, dict(claims.columns)
    dates = claims.column("date", "A treaty on risks attaching")
    if claims.stated.origin_kind == "underwriting":
        columns["occurred"] = free_name("occurred", rows.columns)
        middle = (dates.to_physical() + days_in_half(policy_term)).cast(pl.Date)
        rows = rows.with_columns(middle.alias(columns["occurred"]))
        columns.pop("inception", None)
    elif "inception" in columns:
        columns |= {"date": columns["inception"], "occurred": columns["date"]}
    else:
        raise ClaimframeError(
            "A treaty on risks attaching needs the first day of each claim's policy. Name its "
            "column with inception=. If date= has it already, say origin_kind='underwriting'."
        )
    period = claims.period
    if period is not None and rows.height:
        period = min(period[0], whole_years(rows[columns["date"]], claims.year_end)[0]), period[1]
    attached = replace(claims, rows=rows, columns=columns, period=period, policy_term=policy_term)
    return attached.with_basis(origin_kind="underwriting")


def time_earned(since: Floats | Ints, term: float) -> Floats:
    """Return the exposure earned by policies that have been written evenly for so long.

    The share of them in force rises evenly over one term, and then stays at all.
    """
    while_rising = np.clip(since, 0, term) ** 2 / (2 * term) if term else 0.0
    return np.asarray(while_rising + np.maximum(since - term, 0))


def shares_earned(claims: Claims, years: Years) -> Floats:
    """Return how much of each underwriting year's policies had run when the record ended."""
    if not claims.policy_term or not ("inception" in claims.columns or claims.valued):
        return np.ones(years.observed.shape)
    first, last = (days[:, None] for days in claims.bounds())
    start = np.maximum(first_days(years.start), first)
    end = np.minimum(first_days(years.start + years.length), last + 1)
    if claims.valued is not None:
        last = np.full_like(last, days_of(claims.valued))
    term = claims.policy_term * DAYS_A_YEAR / 12
    earned = time_earned(last + 1 - start, term) - time_earned(last + 1 - end, term)
    return np.where(end > start, earned / (end - start).clip(1), 1.0)
