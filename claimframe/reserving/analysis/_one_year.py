"""The error of next year's change in the ultimate (Merz and Wüthrich, 2008)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Floats, nullable
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import table_text
from claimframe.reserving.results._reserve import Reserve, estimate_of


@dataclass(frozen=True, eq=False, repr=False)
class OneYear:
    """`by_origin` and `total` have `reserve, one_year_error, std_error`. `notes` are the fit's."""

    by_origin: pl.DataFrame
    total: pl.DataFrame
    notes: pl.DataFrame

    def _repr_html_(self) -> str:
        shown = [self.by_origin, self.total] if self.total.height == 1 else [self.total]
        tables = (_html_tables.frame_table(table, table.width - 3) for table in shown)
        return _html_tables.card("One-year risk", *tables, _html_tables.notes_table(self.notes))

    def __repr__(self) -> str:
        shown = self.by_origin if self.total.height == 1 else self.total
        table = table_text(shown, shown.width - 3, 30)
        if self.total.height > 1 or (error := self.total["one_year_error"].item()) is None:
            return table
        return f"{table}\nThe total's one-year error is {error:,.0f}."


def one_year(fit: Reserve) -> OneYear:
    """Return the standard error of the claims development result of the next twelve months.

    Use it for reserve risk under Solvency II. It assumes that next year's ratios join each average,
    with the weights that they have now. Source: Merz and Wüthrich (2008), *Modelling the Claims
    Development Result for Solvency Purposes*.

    Args:
        fit: The result of `mack`.

    Examples:
        >>> round(cf.one_year(cf.mack(cf.datasets.merz_wuthrich_2008())).total["one_year_error"][0])
        81081
    """
    uncertainty = estimate_of(fit).uncertainty
    variances = None if uncertainty is None else uncertainty.one_year()
    if variances is None:
        raise ClaimframeError(f"one_year takes the result of cf.mack, not of {fit.method}.")
    keys = fit.triangle.by
    return OneYear(
        _table(fit.by_origin, [*keys, "origin"], variances[0]),
        _table(fit.total, keys, variances[1]),
        fit.notes,
    )


def _table(source: pl.DataFrame, places: list[str], variance: Floats) -> pl.DataFrame:
    is_null = source["std_error"].is_null().to_numpy()
    error = nullable("one_year_error", np.sqrt(np.where(is_null, np.nan, np.maximum(variance, 0))))
    return source.select(*places, "reserve", error, "std_error")
