"""Segments in their own currencies, and their totals in the reporting one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._basis import unit_factor
from claimframe._core._errors import ClaimframeError, check_number, nearest
from claimframe._core._notes import Code
from claimframe._core._segments import Segments, as_text
from claimframe._core._units import CURRENCY_CODE, scale_of
from claimframe._core._words import listed
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._bases import value_basis
from claimframe.reserving.results._emergence import Listed, listing
from claimframe.reserving.results._estimate import Estimate
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents

Rates: TypeAlias = Mapping[str, float]

_SCALE_WORDS = {1.0: "", 1e3: " thousands", 1e6: " millions", 1e9: " billions"}


def read_rates(
    triangle: Triangle, currency: str | None, rates: Data | None
) -> dict[str, float] | None:
    """Return what one unit of each currency is worth in the reporting one."""
    if currency is None and rates is None:
        return None
    if currency is None or rates is None:
        raise ClaimframeError(
            "Give currency=, the key that names each segment's currency, together with rates=, "
            "such as {'EUR': 1, 'JPY': 0.0062}."
        )
    if currency not in triangle.by:
        raise ClaimframeError(
            f"currency={currency!r} is no key of the triangle. {nearest(currency, triangle.by)}"
        )
    if not isinstance(rates, Mapping) or "rate" in rates:
        table, rows = open_table(rates, "rates=").select({"by": currency, "rate": "rate"}).loaded()
        is_repeated = pl.col(currency).is_duplicated()
        table.refuse(is_repeated, "A currency has two rates", "Keep the closing one.")
        names = as_text(table.keys(rows, [currency])[currency])
        rates = dict(zip(names, table.amounts(rows, "rate"), strict=True))
    checked = {str(c): check_number(f"The rate of {c}", rate, above=0) for c, rate in rates.items()}
    segments = triangle._contents.grid.segments
    segments.require(~np.isnan(rates_of(segments.keys[currency], checked)), "rates=")
    return checked


def rates_of(currencies: pl.Series, rates: Rates) -> Floats:
    """Return the rate of each of these currencies, or NaN."""
    found = as_text(currencies).replace_strict(rates, default=None, return_dtype=pl.Float64)
    return found.to_numpy()


def reporting_unit(unit: str | None, rates: Rates) -> str:
    """Return the currency whose rate is 1, on the scale of the triangle's unit."""
    names = [name for name, rate in rates.items() if rate == 1]
    currency = names[0] if len(names) == 1 else "the reporting currency"
    return currency + _SCALE_WORDS[scale_of(unit or "")]


def reporting_factor(
    units: tuple[str | None, str | None], then: Rates | None, now: Rates | None
) -> float | None:
    """Return what turns one close's reporting unit into another's, or None if they differ.

    A second currency may stand at a rate of 1 too, and the unit then has no name.
    """
    if any((now or {}).get(name) == 1 for name, rate in (then or {}).items() if rate == 1):
        return scale_of(units[0] or "") / scale_of(units[1] or "")
    return unit_factor(*units)


def converted_triangle(
    triangle: Triangle, rate: Floats, unit: str | None, *, with_exposure: bool = True
) -> Triangle:
    """Return the amounts and the premium times each segment's rate. Counts and ratios stay."""

    def converted(contents: Contents) -> Contents:
        of_cell, exposure = np.repeat(rate, np.diff(contents.grid.cell_starts)), contents.exposure
        values = {
            name: Amounts(amounts.cells * of_cell, amounts.cumulative)
            for name, amounts in contents.values.items()
            if value_basis(triangle, name).measure not in ("ratio", "count")
        }
        if with_exposure and exposure is not None:
            exposure = exposure * rate[contents.grid.rows[0]]
        return replace(contents, values={**contents.values, **values}, exposure=exposure)

    return triangle._changed(converted)._with_basis(unit=unit, cover_limit=None, threshold=None)


def converted_estimate(estimate: Estimate, triangle: Triangle, rate: Floats) -> Estimate:
    """Return an estimate on its converted triangle, without its range."""
    developed = estimate.developed
    segment = developed.grid.rows[0]
    of_row = rate[segment]
    amounts = listing(estimate.emergence) * np.repeat(of_row, developed.horizon[segment] + 1)
    developed = replace(developed, triangle=triangle, latest=developed.latest * of_row)
    return replace(
        estimate,
        developed=developed,
        reserve=estimate.reserve * of_row,
        given_ultimate=estimate.ultimate * of_row,
        emergence=Listed(developed, amounts),
        uncertainty=None,
        added_columns={name: column * of_row for name, column in estimate.added_columns.items()},
        other_values={},
    )


def added_currencies(segments: Segments, kept: list[str]) -> Code | None:
    """Return a warning if a sum that keeps these keys adds up the values of a key of currencies."""
    for key in (key for key in segments.by if key not in kept):
        names = as_text(segments.keys[key]).drop_nulls().unique().sort()
        is_named = "curr" in key.casefold() or key.casefold() in ("ccy", "money")
        are_codes = len(names) > 1 and names.str.contains(f"^(?:{CURRENCY_CODE})$").all()
        if are_codes and (is_named or {"EUR", "USD", "GBP", "JPY", "CHF"} & set(names)):
            return Code(
                "currencies_added",
                f"This total adds up amounts in {listed(names.head(5).to_list())}.",
                serious=True,
                remedy=f"Give the review currency={key!r} and rates=. If the amounts are "
                "converted already, every rate is 1.",
            )
    return None
