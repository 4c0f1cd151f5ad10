"""Spot curves as they are published, turned into the table that `discount=` takes."""

from __future__ import annotations

import re
from collections.abc import Mapping

import polars as pl

from claimframe._core._errors import ClaimframeError, check_number, counted, nearest
from claimframe._core._notes import Code, warn
from claimframe._core._segments import check_not_reserved
from claimframe._core._words import listed
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data

_NAMES_A_TERM = re.compile(r"(?i)year|month|term|maturity|tenor")
_NAMES_THE_RATE = re.compile(r"(?i)(spot[ _]?)?(rate|yield)s?|spot")
_TERM = r"(?i)^\s*(\d+(?:[.,]\d+)?)\s*(y|yrs?|years?|m|mo|months?)?\s*$"
_HIGHEST_PLAIN_RATE = 0.25  # above it, a rate is more likely in percent than not
_SMALL_GAP = 0.001  # between the rates on both sides of a blank
_LATEST_START = 5  # years
_LONGEST_TERM = 30  # years, beyond which a blank hardly bears on claims
_LOWEST_PEAK = 0.001  # that a whole curve in percent is likely to have


@reads_files
def read_curve(
    data: Data,
    *,
    key: str = "currency",
    columns: Mapping[str, str] | None = None,
    percent: bool | None = None,
    illiquidity: float | Mapping[str, float] = 0.0,
) -> pl.DataFrame:
    """Return published spot rates as the table of `years` and `rate` that `discount=` takes.

    Use it for a sheet with a row for each term and a column for each currency. The terms are in the
    column named like "term" or "maturity", or else in the first. They are years, unless the heading
    or the cell says months, as "6M" does. The rates are compounded once a year. Several columns of
    rates become the values of `key`, and a single one serves every segment.

    Args:
        data: A frame or a file. A table that has the column `key` has a row for each term and key.
        key: The key of the review that chooses among the curves.
        columns: The columns to read, by the key's value: `{"EUR": "Euro"}`. By default, all.
        percent: Whether 3 means 3%. If it is not given, a rate above 0.25 is refused.
        illiquidity: A premium to add to every rate, 0.005 for 50 basis points, or one by key.

    Examples:
        >>> published = {"term": [1, 2], "EUR": [2.5, 2.75], "USD": [4.0, 3.75]}
        >>> cf.read_curve(published, percent=True).row(0)
        ('EUR', 1.0, 0.025)
    """
    check_not_reserved([key], ["years", "rate"])
    table, rows = open_table(data, "the curve").loaded()
    names = [name for name in rows.columns if name != table.find(key)]
    term = next((name for name in names if _NAMES_A_TERM.search(name)), names[0])
    names = [n for n in names if n != term and rows[n].cast(pl.String).str.contains(r"\d").any()]
    if not names:
        raise ClaimframeError("The curve has no rates. Give a column of terms and one of rates.")
    years = _years(table, rows, term)
    if (found := table.find(key)) is not None:
        rate = next((name for name in names if _NAMES_THE_RATE.fullmatch(name)), None)
        rates = table.amounts(rows, rate or table.column("rate")).alias("rate")
        curve = pl.DataFrame([table.keys(rows, [found])[found].alias(key), years, rates])
    else:
        chosen = columns or dict(zip(names, names, strict=True))
        curve = pl.concat(
            pl.select(pl.lit(value).alias(key), years, rate=table.amounts(rows, table.column(name)))
            for value, name in chosen.items()
        )
    curve = curve.with_columns(rate=_as_shares(curve["rate"].fill_nan(None), percent))
    _note_blanks(curve, key)
    curve = curve.drop_nulls("rate")
    curve = with_premium(curve, key, illiquidity)
    return curve.drop(key) if found is None and columns is None and len(names) == 1 else curve


def _years(table: Table, rows: pl.DataFrame, name: str) -> pl.Series:
    text = pl.col(name).cast(pl.String)
    number = text.str.extract(_TERM, 1).str.replace(",", ".").cast(pl.Float64)
    table.refuse(
        number.is_null(),
        f"{name!r} is no term",
        "Write terms as 10, 10Y or 6M, and name the range of the rates with cf.Source(cells=).",
    )
    in_months = text.str.extract(_TERM, 2).str.contains("(?i)^m").fill_null("month" in name.lower())
    years = rows.select(years=pl.when(in_months).then(number / 12).otherwise(number))["years"]
    if years.n_unique() > 1 and (first := years.sort()[0]) > _LATEST_START:
        finding = f"The curve starts at {first:g} years, so all earlier payments get that rate."
        remedy = f"If the terms are months, write them as {first:g}M."
        warn(Code("curve_incomplete", finding, serious=True, remedy=remedy))
    return years


def _as_shares(rates: pl.Series, percent: bool | None) -> pl.Series:
    if not rates.count():
        raise ClaimframeError("The curve has no rates.")
    peak = float(abs(rates.drop_nulls().to_numpy()).max())
    if peak >= 1 and percent is False:
        raise ClaimframeError(f"The curve has a rate of {peak:.0%}. Give percent=True.")
    if peak > _HIGHEST_PLAIN_RATE and percent is None:
        raise ClaimframeError(
            f"The curve has a rate of {peak:g}. Say with percent= whether it is in percent, and "
            f"so means {peak:g}% and not {peak:.0%}."
        )
    if percent and 0 < peak / 100 < _LOWEST_PEAK:
        finding = f"Read in percent, the curve's highest rate is only {peak:g}%."
        remedy = "Leave percent= out if 3% is written as 0.03, or with its sign."
        warn(Code("curve_near_zero", finding, serious=True, remedy=remedy))
    return rates / 100 if percent else rates


def _note_blanks(curve: pl.DataFrame, key: str) -> None:
    """Warn of terms without a rate, unless the rates on both sides leave little room."""
    rate, curve = pl.col("rate"), curve.rename({key: "key"}).sort("years", maintain_order=True)
    sides = {"below": rate.forward_fill().over("key"), "above": rate.backward_fill().over("key")}
    blanks = curve.with_columns(**sides).filter(
        rate.is_null() & rate.is_not_null().any().over("key") & (pl.col("years") <= _LONGEST_TERM),
        ((pl.col("above") - pl.col("below")).abs() > _SMALL_GAP).fill_null(True),
    )
    if blanks.is_empty():
        return
    name, term, _, *known = blanks.row(0)
    shown = [f"{100 * side:.4g}%" for side in known if side is not None]
    taken = f"interpolated between {listed(shown)}" if len(shown) > 1 else f"held at {shown[0]}"
    finding = (
        f"The curve has no rate for {counted(blanks.height, 'term')}. That of {name} at {term:g} "
        f"years is {taken}."
    )
    remedy = "Fill in the missing rates, or leave those rows out if the curve has none."
    warn(Code("curve_incomplete", finding, serious=True, remedy=remedy))


def with_premium(curve: pl.DataFrame, key: str, given: float | Mapping[str, float]) -> pl.DataFrame:
    """Return the curve with an illiquidity premium, or with one for each value of its key."""

    def checked(premium: object) -> float:
        return check_number("illiquidity", premium, at_least=0, below=0.1)

    if not isinstance(given, Mapping):
        return curve.with_columns(pl.col("rate") + checked(given))
    premiums = {str(name): checked(premium) for name, premium in given.items()}
    names = curve[key].cast(pl.String)
    if lacking := sorted(set(names.drop_nulls()) - set(premiums)):
        raise ClaimframeError(f"illiquidity= lacks {lacking[0]!r}. {nearest(lacking[0], premiums)}")
    return curve.with_columns(
        pl.col("rate") + names.replace_strict(premiums, return_dtype=pl.Float64)
    )
