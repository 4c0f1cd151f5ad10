"""Telling a table's rows of totals from its data. Each row ends with its number, `ROW`."""

from __future__ import annotations

import re

import polars as pl

from claimframe.io.parsing._numbers import parse_numbers
from claimframe.io.parsing._read_log import remark

_SUMS = "totals?|totaux|totale?s?|totaal|summe?|gesamt(?:summe|ergebnis)?|somme"
_SUMS += "|suma|soma|summa|razem|celkem|összesen|yhteensä|i alt|toplam|合計|合计|总计|итого|всего"
TOTAL = (
    rf"(?i)^(?:grand |sub-? ?|overall )?(?:{_SUMS}|average|mean|all)(?: général| general)?\s*:?$"
)
PART_TOTAL = rf"(?i)^(?:grand |sub-? ?)?(?:{_SUMS})\b|\b(?:sub-?)?(?:{_SUMS})\s*:?$"
_NEVER_DATA = rf"(?i)^(?:grand |sub-? ?)(?:{_SUMS})\s*:?$"
ROW = "\0row"


def find_totals(
    rows: pl.LazyFrame,
    candidates: list[tuple[str | int | None, ...]],
    last: tuple[str | int | None, ...] | None,
    is_data: list[bool],
    sample: pl.DataFrame,
) -> list[int]:
    """A row that says "total" is one if it does not fit the data, or adds up what precedes."""
    always = [
        wanted and column.drop_nulls().len() >= 0.8 * len(column)
        for wanted, column in zip(is_data, sample, strict=True)
    ]
    sure, unsure = list[str | int | None](), list[str | int | None]()
    for *cells, number in candidates:
        labels = [
            at
            for at, cell in enumerate(cells)
            if isinstance(cell, str) and re.search(PART_TOTAL, cell)
        ]
        is_plain = any(isinstance(cell, str) and re.search(TOTAL, cell) for cell in cells)
        has_gap = any(cell is None and wanted for cell, wanted in zip(cells, always, strict=True))
        is_out_of_place = (is_plain and has_gap) or any(
            is_data[at] or re.search(_NEVER_DATA, str(cells[at])) for at in labels
        )
        (sure if is_out_of_place else unsure).append(number)
    if last is not None and last[0] is None and last[-1] not in sure and last[-1] not in unsure:
        unsure.append(last[-1])  # a total without a label
    verified = (
        _add_up(rows.filter(~pl.col(ROW).is_in(sure)), unsure, is_data)
        if unsure and any(is_data)
        else []
    )
    return sorted(row for row in [*sure, *verified] if isinstance(row, int))


def _add_up(rows: pl.LazyFrame, unsure: list[str | int | None], is_data: list[bool]) -> list[int]:
    """Return the unsure rows that in some column sum or average the others, or their own."""
    is_unsure = pl.col(ROW).is_in(unsure)
    for at in (at for at, wanted in enumerate(is_data) if wanted):
        for mark in ".,":
            value = parse_numbers(pl.nth(at), mark)
            above = pl.when(is_unsure).then(0).otherwise(value.fill_null(0)).cum_sum()
            table = (
                rows.select(ROW, value=value, above=above, count=(~is_unsure).cum_sum())
                .with_columns(whole=pl.col("above").last(), size=pl.col("count").last())
                .filter(is_unsure)
                .collect()
            )
            value, above, root = pl.col("value"), pl.col("above"), pl.col("size").sqrt()
            # The rows may have been rounded after they were summed, to cents or to units.
            slack = 1e-6 * value.abs() + (0.005 * value.abs()).clip(0.005 * root, root)
            own, whole = above - above.shift(fill_value=0), pl.col("whole")
            fits = [(value - target).abs() <= slack for target in (own, above, whole)]
            found = table.filter(value != 0).filter(pl.any_horizontal(fits))
            if found.height:
                is_mean = (value - whole / pl.col("size")).abs() <= slack
                found = table.filter(value != 0).filter(pl.any_horizontal(*fits, is_mean))
            enough = (pl.col("size") > 1) & (pl.col("count") != 1)
            if 2 * found.height > table.height and found.filter(enough).height:
                return found[ROW].to_list()
    return []


def doubt_totals(kept: list[tuple[str | int | None, ...]], first_row: int, what: str) -> None:
    """A few rows that say no more than "total" are suspect. Many are a kind of claim."""
    plain = [row for row in kept if any(re.search(TOTAL, str(cell)) for cell in row[:-1])]
    if 0 < len(plain) <= 3:
        remark(
            "total_kept",
            f"Row {first_row + int(plain[0][-1] or 0):,} of {what} is labelled like a total, but "
            "does not add up the others, and is read as data. Remove it, or confirm it with "
            "skip_totals=False.",
            serious=True,
        )
