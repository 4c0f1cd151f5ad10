"""Faults of a whole table of policies: copied rows, a file out of scale, annual premiums."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl
import polars.selectors as cs

from claimframe._core._arrays import Floats
from claimframe._core._notes import Code, warn
from claimframe._core._words import amount_in_words
from claimframe.io._repeats import check_repeats
from claimframe.io._table import Table
from claimframe.io.parsing._scan import Scan

EXPOSURE, CLAIMS, AMOUNT, _FILE = "\0exposure", "\0claims", "\0amount", "\0file"
_APART = 5  # times, between the ranges of a figure in two files
_LEAST_ROWS = 10
_IDENTIFIER = re.compile(r"(?i)(policy|contract|risk)[ _]?(id|no|number)?|id|idpol")


def check_copies(table: Table, rows: pl.DataFrame, has_claims: pl.Series | None = None) -> None:
    """Warn of rows that were loaded twice. Those with claims are few, and show it best."""
    whole, what = table.scan.frame, table.what
    if has_claims is not None:
        rows, whole = rows.filter(has_claims), whole.filter(has_claims)
        what = f"the rows with claims in {what}"
    if rows.hash_rows().n_unique() >= 0.99 * rows.height:
        return
    everything = table.collect(whole.select(~cs.nested() & ~cs.object()), streaming=False)
    hashes = everything.hash_rows()
    copies, by_chance = rows.height - hashes.n_unique(), rows.height
    if any(map(_IDENTIFIER.fullmatch, everything.columns)):
        by_chance = 0
    elif AMOUNT in rows:  # as many as there are with the amounts dealt out at random
        by_chance -= rows.with_columns(pl.col(AMOUNT).shuffle(seed=0)).hash_rows().n_unique()
    if copies > 3 * by_chance + max(0.01 * rows.height, _LEAST_ROWS):
        finding = f"Among {what}, {copies:,} ({copies / rows.height:.0%}) are copies of others."
        remedy = "If they were loaded twice, remove them."
        table.log.add(Code("rows_repeated", finding, serious=True, remedy=remedy))
    elif copies < 0.8 * rows.height:  # with fewer kinds of row, even runs repeat by chance
        check_repeats(replace(table, scan=Scan(everything.lazy(), table.source), what=what), hashes)


def check_files(table: Table, rows: pl.DataFrame, numbers: Iterable[str]) -> None:
    """Warn of a file whose claims or `numbers` are on another scale than the largest file's."""
    if table.scan.rows_by_file is None:
        return
    # Each figure, and the low and high ends of a range that chance and the mix of risks explain.
    positive = {name: pl.col(name).filter(pl.col(name) > 0) for name in numbers}
    figures = {f"median of {name!r}": _quantiles(column, 0.1) for name, column in positive.items()}
    claims, years, size = pl.col(CLAIMS), pl.col(EXPOSURE).sum(), pl.len()
    if CLAIMS in rows:
        size = claims.sum()
        figures["claim frequency"] = [(size.sqrt() + k).clip(0) ** 2 / years for k in (0, -2, 2)]
    if AMOUNT in rows:
        figures["median claim"] = _quantiles((pl.col(AMOUNT) / claims).filter(claims > 0), 0.35)
    lengths = table.scan.rows_by_file()
    names = pl.Series(_FILE, list(lengths), pl.Enum(list(lengths)))
    files = rows.group_by(names[np.repeat(range(len(names)), list(lengths.values()))])
    for figure, (middle, least, most) in figures.items():
        found = files.agg(size=size, middle=middle, low=least, high=most)
        found = found.filter(pl.col("middle").is_finite()).sort("size", _FILE)
        low, high = pl.col("low"), pl.col("high")
        odd = found.filter((low > _APART * high.last()) | (_APART * high < low.last()))
        if odd.height:
            finding = (
                f"The {figure} is {amount_in_words(odd['middle'][-1])} in {odd[_FILE][-1]!r}, but "
                f"{amount_in_words(found['middle'][-1])} in {found[_FILE][-1]!r}."
            )
            remedy = "Check that both files are complete, and in the same units."
            table.log.add(Code("file_out_of_scale", finding, serious=True, remedy=remedy))


def _quantiles(values: pl.Expr, tail: float) -> list[pl.Expr]:
    values = values.cast(pl.Float64).fill_nan(None)
    enough = pl.when(values.count() >= _LEAST_ROWS)
    return [enough.then(values.quantile(share)) for share in (0.5, tail, 1 - tail)]


def check_premiums(name: str, premium: Floats, years: Floats) -> None:
    """Warn of premiums that hardly grow with the share of a year that their rows cover."""
    is_known = (premium > 0) & (years > 0)
    premium, years = premium[is_known], years[is_known]
    x, y = np.log(years.clip(0.25)), np.log(premium)  # below that, minimum premiums are usual
    if len(x) < _LEAST_ROWS or np.median(years) > 1.01 or x.std() < 1e-6:
        return
    slope = np.mean((x - x.mean()) * y) / x.var()
    error = np.std(y - slope * x) / x.std() / np.sqrt(len(x))
    if slope + 3 * error < 0.5 and (excess := premium.sum() / (premium @ years) - 1) > 0.01:
        finding = (
            f"{name!r} hardly grows with the exposure, so it looks like an annual premium. It is "
            f"taken to be for each row's own exposure, which overstates the rates by {excess:.0%}."
        )
        remedy = "If it is annual, multiply it by the exposure first."
        warn(Code("premium_looks_annual", finding, serious=True, remedy=remedy))
