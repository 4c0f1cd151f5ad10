"""A wide triangle's cells as a long table, with their keys and their premium."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError, counted, nearest
from claimframe._core._segments import check_not_reserved, names_of, plain_name
from claimframe.io.parsing._decimal_mark import TextColumn
from claimframe.io.parsing._numbers import is_blank
from claimframe.io.parsing._scan import Scan
from claimframe.triangles.periods._headers import PREMIUM, first_months, unmarked
from claimframe.triangles.wide._account import EARLIER, account_for, refuse_second
from claimframe.triangles.wide._layout import (
    SAMPLE_ROWS,
    SAYS_FACTORS,
    SAYS_ORIGIN,
    Layout,
    count_data,
)

# The table's own columns. No key has such a name.
ORIGIN, COLUMN, AGE, AMOUNT, TEXT, EXPOSURE, VALUE, SHEET = (
    f"\0{name}"
    for name in ("origin", "column", "age", "amount", "text", "exposure", "value", "sheet")
)
_SAYS_MEASURE = re.compile(
    r"(?i)paid|payment|incurred|reported|outstanding|(\b|_)(case|os|gross|net|ceded)(\b|_)|reserve|"
    r"count|number|amount|claims|zahlung|aufwand|charge|règlement"
)
_SAYS_FORM = re.compile(r"(?i)cumul|increm|kumul|\b(sum|mean|min|max)\b")
_PRIOR_KEY = "origins"


def cells_of(layout: Layout) -> tuple[pl.DataFrame, list[str]]:
    """Return a row for each cell, and the keys. `COLUMN` is its place among the layout's `ages`."""
    by = names_of(layout.how.by)
    across = _level_names(layout, by)
    down = _key_columns(layout, [name for name in by if name not in across.values()])
    premium = _exposure_column(layout)
    account_for(layout, {premium, *down.values()} - {None})

    columns = [*layout.columns, *([] if premium is None else [premium])]
    texts, numbers = _numbers(layout, columns)
    row, column = np.divmod(np.arange(len(texts)), len(columns))
    is_amount = column < len(layout.columns)
    row, column = row[is_amount], column[is_amount]
    cells = _rows(layout, down)[row].with_columns(
        *(pl.Series(name, layout.levels[at])[column] for at, name in across.items()),
        pl.Series(COLUMN, [layout.ages.index(step) for step in layout.steps])[column],
        numbers.filter(is_amount).alias(AMOUNT),
        texts.filter(is_amount).alias(TEXT),
    )
    if premium is not None:
        cells = cells.with_columns(numbers.filter(~is_amount)[row].alias(EXPOSURE))
    if cells.select(*down, *across.values(), ORIGIN, COLUMN).is_duplicated().any():
        raise ClaimframeError(
            f"An origin comes twice in {layout.what}. Name the key columns with by=, or the "
            "range of one triangle with cf.Source(path, cells='A3:K13')."
        )
    return cells, [*down, *(name for name in across.values() if name != VALUE)]


def _rows(layout: Layout, keys: dict[str, int]) -> pl.DataFrame:
    """Return the keys and the origin of each row."""
    grid, rows, typed = layout.grid, layout.rows, layout.sheet.typed
    if typed is not None and not layout.is_turned and layout.header == 0:
        columns = [typed.to_series(at)[np.array(rows) - 1].alias(name) for name, at in keys.items()]
    else:
        columns = [pl.Series(name, grid[rows, at].tolist(), pl.String) for name, at in keys.items()]
    if not layout.sheet.is_frame:  # a merged cell or a pivot table names its segment once
        columns = [column.forward_fill() for column in columns]
    if layout.label is not None:
        return pl.DataFrame([*columns, pl.Series(ORIGIN, map(unmarked, layout.origins))])
    table = pl.DataFrame([*columns, pl.Series(ORIGIN, np.ones(len(rows), dtype=np.int64))])
    count = pl.col(ORIGIN).cum_sum()
    return table.with_columns((count.over(list(keys)) if keys else count).cast(pl.String))


def _numbers(layout: Layout, columns: list[int]) -> tuple[pl.Series, pl.Series]:
    """Return the cells, row by row, as text and as numbers. One decimal mark serves them all."""
    cells = layout.grid[np.ix_(layout.rows, columns)]
    texts = pl.Series("amounts", cells.ravel().tolist(), pl.String)
    scan = Scan(texts.to_frame().lazy(), layout.sheet.source, has_numbers=layout.sheet.has_numbers)
    text = TextColumn("amounts", scan.frame, scan, layout.what, layout.log, pl.LazyFrame.collect)
    parser, _ = text.parser()
    numbers, blank = texts.to_frame().select(parser, blank=is_blank(pl.col("amounts")))
    unread = ((numbers.is_null() & ~blank) | numbers.is_infinite()).arg_true()
    if not len(unread):
        return texts, numbers.fill_nan(None)
    place, at = divmod(int(unread[0]), len(columns))
    row, column = layout.rows[place], columns[at]
    where = layout.address(row, column)
    if layout.label is not None and layout.heading(column):
        labels = [layout.grid[row, layout.label], layout.heading(column)]
        where += " (row {!r}, column {!r})".format(*labels[:: -1 if layout.is_turned else 1])
    more = f", nor in {counted(len(unread) - 1, 'other cell')}" if len(unread) > 1 else ""
    raise ClaimframeError(
        f"{texts[int(unread[0])]!r} is not a number, in cell {where} of {layout.what}{more}. "
        "Correct it, or leave the cell empty if the amount is unknown."
    )


def _named(layout: Layout, name: str, role: str) -> int:
    headings = {
        heading: at for at in range(layout.grid.shape[1])[::-1] if (heading := layout.heading(at))
    }
    plain = {plain_name(heading): at for heading, at in headings.items()}
    if (found := plain.get(plain_name(name))) is None:
        raise ClaimframeError(
            f"There is no column {name!r} (given as {role}=) in {layout.what}. "
            f"{nearest(name, headings)}"
        )
    return found


def _level_names(layout: Layout, by: Sequence[str]) -> dict[int, str]:
    """Return the key that each further row of the header is, or `VALUE` for paid and the like."""
    lead = range(min(layout.columns))
    taken = {plain_name(layout.heading(at)) for at in lead if at != layout.label}
    spare = [name for name in by if plain_name(name) not in taken]
    names: dict[int, str] = {}
    for row, labels in layout.levels.items():
        measures = [bool(_SAYS_MEASURE.search(label)) for label in labels]
        corner = next((cell for cell in layout.grid[row, lead][::-1] if cell), None)
        corner = None if corner is None or SAYS_ORIGIN.search(corner) else corner
        given = next((name for name in spare if plain_name(name) == plain_name(corner)), None)
        is_form = any(SAYS_FACTORS.search(text) or _SAYS_FORM.search(text) for text in labels)
        if given is None and all(measures) and not is_form and VALUE not in names.values():
            names[row] = VALUE
        elif corner is None and not spare and (is_form or any(measures)):
            second = next(at for at, label in enumerate(labels) if label != labels[0])
            refuse_second(layout, row, layout.columns[second])
        else:
            name = given or corner or next(iter(spare), "segment")
            names[row] = f"{name} {row + 1}" if name in names.values() else name
            spare = [text for text in spare if text != name]
    if inferred := [name for name in names.values() if name not in (VALUE, *by)]:
        message = f"The ages repeat, so the header's other rows are taken as keys, {inferred}."
        layout.log.note("keys_inferred", message)
    return names


def _key_columns(layout: Layout, by: Sequence[str]) -> dict[str, int]:
    """By default, where origins repeat, the keys are the headed columns before the amounts."""
    label = layout.label
    if by or label is None or len(set(layout.origins)) == len(layout.rows):
        return {name: _named(layout, name, "by") for name in by}
    keys = {}
    for at in range(min(layout.columns)):
        cells, heading = layout.grid[layout.rows, at], layout.heading(at)
        is_index = len(set(cells)) == len(cells)  # it numbers the rows, and so is not a key
        may_be_key = any(cells) and (at < label or not count_data(cells[:SAMPLE_ROWS]))
        if at != label and heading and may_be_key and not is_index and not PREMIUM.search(heading):
            keys[heading] = at
    if keys:
        finding = f"The origins repeat, so {list(keys)} are taken as keys."
        layout.log.note("keys_inferred", finding, "by= names others.")
    return keys


def _exposure_column(layout: Layout) -> int | None:
    """Return the column that is named, or else the one that is headed like a premium."""
    exposure = layout.how.exposure
    if exposure is not None:
        is_column = isinstance(exposure, str) and exposure and layout.how.exposure_table is None
        return _named(layout, str(exposure), "exposure") if is_column else None
    found = {
        heading: at
        for at in range(layout.grid.shape[1])
        if at not in (layout.label, *layout.columns)
        and (heading := layout.heading(at))
        and PREMIUM.search(heading)
        and not re.search(r"(?i)ratio|[%/]|rate\b|change|growth|index", heading)
    }
    if len(found) > 1 or (found and layout.levels):
        finding = f"It is unclear whether {list(found)} is the exposure."
        layout.log.warn("exposure_unclear", finding, "Name it with exposure=.")
        return None
    for heading, at in found.items():
        finding = f"The column {heading!r} is the exposure."
        layout.log.note("exposure_inferred", finding, "exposure=False leaves it out.")
        return at
    return None


def with_prior_rows(layout: Layout) -> Layout:
    """Return the layout with each row such as "Prior" as the year before the origin below it.

    It becomes a segment of its own. Its amounts are of many ages, so as one more origin of the
    same segment it would spoil the factors.
    """
    what, grid, label = layout.what, layout.grid.copy(), layout.label
    if label is None or not layout.has_periods or not layout.is_by_calendar:
        raise ClaimframeError(
            f"prior_row= needs origins against calendar years, which {what} does not have. Older "
            "origins share no age, so a table by age does not say when their amounts were valued."
        )
    labels = layout.origins
    months = first_months(labels)
    starts = [0, *(at for at in range(1, len(months)) if months[at] < months[at - 1])]
    if not all(name.strip().isdecimal() for name in labels):
        raise ClaimframeError(f"prior_row= needs origins that are years, unlike those of {what}.")
    above = [layout.rows[start] - 1 for start in starts]
    for row, start in zip(above, starts, strict=True):
        if not EARLIER.search(grid[row, label] or ""):
            raise ClaimframeError(
                f"prior_row= finds no row such as 'Prior' above {labels[start]} in {what}, at "
                f"{layout.address(row, label)}."
            )
        grid[row, label] = str(months[start] // 12 - 1)
    return replace(layout, grid=grid, rows=sorted([*layout.rows, *above]))


def with_prior_key(cells: pl.DataFrame, keys: list[str]) -> tuple[pl.DataFrame, list[str]]:
    """Return one sheet's cells and keys, with the key that sets those rows apart."""
    check_not_reserved(keys, [_PRIOR_KEY])
    first = pl.col(ORIGIN).min().over(keys) if keys else pl.col(ORIGIN).min()
    kind = pl.when(pl.col(ORIGIN) == first).then(pl.lit("prior")).otherwise(pl.lit("single"))
    return cells.with_columns(kind.alias(_PRIOR_KEY)), [*keys, _PRIOR_KEY]
