"""Faults of a whole table of policies: copied rows, a file out of scale, annual premiums."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._notes import Code, warn
from claimframe._core._words import amount_in_words
from claimframe.io._repeats import check_repeats
from claimframe.io._table import Table

EXPOSURE, CLAIMS, AMOUNT, _FILE = "\0exposure", "\0claims", "\0amount", "\0file"
_APART = 5  # times, between the ranges of a figure in two files
_LEAST_ROWS = 10


def check_copies(table: Table, rows: pl.DataFrame) -> None:
    """Search the whole table for copied rows, if some of these come twice and not nearly all."""
    hashes = rows.hash_rows()
    if 0.2 * len(hashes) < hashes.n_unique() < 0.995 * len(hashes):
        check_repeats(table, hashes)


def check_feed(table: Table, rows: pl.DataFrame, numbers: Sequence[str] = ()) -> None:
    """Warn of copied rows, and of a file whose claims, exposure or `numbers` are out of scale."""
    has_claims = pl.col(CLAIMS) > 0
    check_copies(table, rows.filter(has_claims))
    if table.scan.rows_by_file is None:
        return
    lengths = table.scan.rows_by_file()
    names, starts = list(lengths), np.cumsum([0, *lengths.values()]).tolist()
    for start, (name, length) in zip(starts, lengths.items(), strict=False):
        scan = replace(table.scan, frame=table.scan.frame.slice(start, length))
        file = replace(table, scan=scan, what=repr(name))
        if all(code.name != "rows_repeated" for code in table.log.remarks):
            check_copies(file, rows.slice(start, length).filter(has_claims))

    # Each figure, and the low and high ends of a range that chance and the mix of risks explain.
    claims, years = pl.col(CLAIMS).sum(), pl.col(EXPOSURE).sum()
    bounds = [(claims.sqrt() + errors).clip(0) ** 2 / years for errors in (0, -2, 2)]
    figures = {"claim frequency": bounds}
    for name in numbers:
        figures[f"median of {name!r}"] = _quantiles(pl.col(name).filter(pl.col(name) > 0), 0.1)
    if AMOUNT in rows:
        sizes = (pl.col(AMOUNT) / pl.col(CLAIMS)).filter(has_claims)
        figures["median claim"] = _quantiles(sizes, 0.35)
    files = rows.group_by(pl.Series(_FILE, np.repeat(range(len(names)), list(lengths.values()))))
    for figure, ends in figures.items():
        found = files.agg(claims, *(end.alias(str(k)) for k, end in enumerate(ends))).drop_nulls()
        found = found.filter(pl.col("0").is_finite()).sort(CLAIMS, _FILE)
        if found.is_empty():
            continue
        usual, _, typical, least, most = found.row(-1)
        for at, _, middle, low, high in found.rows():
            if low > _APART * most or _APART * high < least:
                finding = (
                    f"The {figure} is {amount_in_words(middle)} in {names[at]!r}, but "
                    f"{amount_in_words(typical)} in {names[usual]!r}."
                )
                remedy = "Check that both files have all their claims, and the same units."
                table.log.add(Code("file_out_of_scale", finding, serious=True, remedy=remedy))
                break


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
