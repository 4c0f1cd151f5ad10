"""A wide triangle's cells as a long table, and an account of what was left around them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NoReturn

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError, counted, nearest
from claimframe._core._segments import plain_name
from claimframe.io._table import open_table
from claimframe.io.parsing._columns import is_datum
from claimframe.io.parsing._numbers import is_blank
from claimframe.io.parsing._read_log import remark
from claimframe.io.parsing._source import Source
from claimframe.io.parsing._totals import says_total
from claimframe.triangles.periods._headers import PREMIUM, month_of_label, step_of, unmarked
from claimframe.triangles.wide._layout import Layout, holds_only_amount, is_header

_LEFT_OUT = re.compile(r"(?i)prior|before|earlier|older|previous|vorjahr|antérieur|^[<≤]|^pre\b")
_LATER = re.compile(r"(?i)^(later|tail|thereafter|beyond)( years)?$")
_FACTORS = re.compile(r"(?i)factor|ratio|ldf|cdf|link|age.to|select|average|avg|\bata\b")


def cells_of(
    layout: Layout, source: Source, by: Sequence[str], exposure: str | Literal[False] | None
) -> tuple[pl.DataFrame, list[str]]:
    """Return the cells, whose own columns start with a null character, and the keys' names."""
    grid, rows, columns = layout.grid, layout.rows, layout.columns
    _check_surroundings(layout)
    keys, premium = _keys(layout, by), _exposure_column(layout, exposure)
    used = {layout.label, premium, *columns, *keys.values()}
    _check_neighbours(layout, used)
    if spare := [
        layout.heading(c) or f"at {layout.address(rows[0], c)}"
        for c in range(grid.shape[1])
        if c not in used and any(grid[rows[:500], c])
    ]:
        remark(
            "columns_skipped",
            f"Skipped in {layout.sheet.what}, as neither ages nor premium: "
            f"{', '.join(map(repr, spare))}.",
        )
    if later := [heading for heading in spare if _LATER.search(heading)]:
        remark(
            "column_not_an_age",
            f"The column {later[0]!r} of {layout.sheet.what} is no single age, so its amounts are "
            "left out. Give them as a tail.",
            serious=True,
        )
    texts, numbers = _numbers(layout, source, [*columns, *([] if premium is None else [premium])])
    width = len(texts) // len(rows)
    row, column = np.divmod(np.arange(len(texts)), width)
    origins = (
        map(str, range(1, len(rows) + 1))
        if layout.label is None
        else map(unmarked, grid[rows, layout.label])
    )
    table = {
        name: pl.Series(grid[rows, at].tolist(), dtype=pl.String)[row] for name, at in keys.items()
    }
    table |= {
        "\0origin": pl.Series(list(origins))[row],
        "\0column": pl.Series(column),
        "\0amount": numbers,
        "\0text": texts,
    }
    if (typed := layout.sheet.typed) is not None and not layout.is_turned and layout.header == 0:
        table |= {name: typed.to_series(at)[np.array(rows)[row] - 1] for name, at in keys.items()}
    if premium is not None:
        table["\0exposure"] = numbers[row * width + width - 1]
    cells = pl.DataFrame(table).filter(pl.col("\0column") < len(columns))
    if not layout.sheet.is_frame:  # a merged cell or a pivot table names its segment once
        cells = cells.with_columns(pl.col(list(keys)).forward_fill())
    if cells.select(*keys, "\0origin", "\0column").is_duplicated().any():
        raise ClaimframeError(
            f"An origin comes twice in {layout.sheet.what}. Name the key columns with by=, or the "
            "range of one triangle with cf.Source(path, cells='A3:K13')."
        )
    return cells, list(keys)


def _numbers(layout: Layout, source: Source, columns: list[int]) -> tuple[pl.Series, pl.Series]:
    """One decimal mark serves all of the cells."""
    texts = pl.Series(
        "amounts", layout.grid[np.ix_(layout.rows, columns)].ravel().tolist(), pl.String
    )
    table = open_table(replace(source, data=texts.to_frame()), layout.sheet.what)
    parser, _ = replace(table, has_numbers=layout.sheet.has_numbers).text_column("amounts").parser()
    numbers, blank = (
        texts.to_frame().select(parser, blank=is_blank(pl.col("amounts"))).get_columns()
    )
    if len(unread := ((numbers.is_null() & ~blank) | numbers.is_infinite()).arg_true()):
        row, at = divmod(int(unread[0]), len(columns))
        row, column = layout.rows[row], columns[at]
        places = [
            None if layout.label is None else layout.grid[row, layout.label],
            layout.heading(column),
        ]
        named = (
            " (row {!r}, column {!r})".format(*places[:: -1 if layout.is_turned else 1])
            if all(places)
            else ""
        )
        more = f", nor in {counted(len(unread) - 1, 'other cell')}" * (len(unread) > 1)
        raise ClaimframeError(
            f"{texts[int(unread[0])]!r} is not a number, in cell {layout.address(row, column)}"
            f"{named} of {layout.sheet.what}{more}. "
            "Correct it, or leave the cell empty if the amount is unknown."
        )
    return texts, numbers.fill_nan(None)


def _named(layout: Layout, name: str, role: str) -> int:
    headings = {
        heading: at for at in range(layout.grid.shape[1])[::-1] if (heading := layout.heading(at))
    }
    plain = {plain_name(heading): at for heading, at in headings.items()}
    if (found := plain.get(plain_name(name))) is None:
        raise ClaimframeError(
            f"There is no column {name!r} (given as {role}=) in {layout.sheet.what}. "
            f"{nearest(name, headings)}"
        )
    return found


def _keys(layout: Layout, by: Sequence[str]) -> dict[str, int]:
    """By default, where origins repeat, the keys are the headed columns before the amounts."""
    if (
        by
        or layout.label is None
        or len(set(layout.grid[layout.rows, layout.label])) == len(layout.rows)
    ):
        return {name: _named(layout, name, "by") for name in by}
    keys = {
        heading: at
        for at in range(layout.columns[0])
        if at != layout.label
        and (heading := layout.heading(at))
        and not PREMIUM.search(heading)
        and (at < layout.label or not any(map(is_datum, layout.grid[layout.rows[:500], at])))
    }
    if keys:
        remark(
            "keys_inferred",
            f"The origins repeat, so {list(keys)} are taken as keys. by= names others.",
        )
    return keys


def _exposure_column(layout: Layout, exposure: str | Literal[False] | None) -> int | None:
    if exposure is not None:
        return _named(layout, exposure, "exposure") if exposure else None
    found = {
        heading: at
        for at in range(layout.grid.shape[1])
        if at not in (layout.label, *layout.columns)
        and (heading := layout.heading(at))
        and PREMIUM.search(heading)
        and not re.search(r"(?i)ratio|[%/]|rate\b|change|growth|index", heading)
    }
    if len(found) > 1:
        remark(
            "exposure_unclear",
            f"Any of {list(found)} could be the exposure, so none is. Name one with exposure=.",
            serious=True,
        )
    elif found:
        remark(
            "exposure_inferred",
            f"The column {min(found)!r} is the exposure. exposure=False leaves it out.",
        )
    return found[min(found)] if len(found) == 1 else None


def _check_neighbours(layout: Layout, used: set[int | None]) -> None:
    """Refuse a column of amounts that belongs among the ages, but whose label is none."""
    first, last, rows = layout.columns[0], layout.columns[-1], layout.rows[:500]
    numbers = [step.number for step in layout.steps]
    starts_late = len(numbers) > 1 and (
        layout.steps[0].kind == "period" or min(numbers) > abs(numbers[1] - numbers[0])
    )
    if layout.header is None:
        return
    for column in range(max(first - 1, 0), min(last + 2, layout.grid.shape[1])):
        heading = layout.grid[layout.header, column] or ""
        own, before = (sum(map(is_datum, layout.grid[rows, at])) for at in (column, last))
        fits = first < column < last or (
            starts_late if column < first else own <= before < len(rows)
        )
        is_named = re.fullmatch(r"\D*[^\W\d]{3}[^\d!?]*|.*(?i:ult|tail|prior).*|9999?", heading)
        is_first = column < first and holds_only_amount(layout.grid, rows, column, layout.columns)
        if (
            column not in used
            and own
            and ((fits and not is_named) or (is_first and not PREMIUM.search(heading)))
        ):
            raise ClaimframeError(
                f"Cell {layout.address(layout.header, column)} of {layout.sheet.what} holds "
                f"{heading!r}, which is no age, but there are "
                "amounts under it. Correct it, or name the triangle's range with cells=."
            )


def _check_surroundings(layout: Layout) -> None:
    """Refuse a second triangle and a broken origin, and put the rows that are skipped on record."""
    grid, what, columns, kept = layout.grid, layout.sheet.what, layout.columns, set(layout.rows)
    if layout.header is not None:
        later = [step for step in map(step_of, grid[layout.header, columns[-1] + 1 :]) if step]
        if len(later) > 1 and later[0].kind != "range" and layout.steps[0] in later:
            _refuse_second(what, layout.address(layout.header, columns[-1] + 1))
    skipped, title = [], ""
    for row in (
        row
        for row in range(len(grid))
        if row not in kept and row != layout.header and any(grid[row])
    ):
        label = next(cell for cell in grid[row] if cell)
        has_amounts = any(map(is_datum, grid[row, columns]))
        if row > layout.rows[-1] and is_header(grid[row], columns):
            first = step_of(grid[row, columns[0]])
            below = grid[row + 1 : row + 3, layout.label or 0]
            if (
                first
                and first.kind != "range"
                and any(map(month_of_label, below))
                and not _FACTORS.search(f"{title} {label}")
            ):
                _refuse_second(what, layout.address(row, columns[0]))
            skipped.append(f"all from {layout.address(row, 0)} on")
            break
        title = label
        skipped.append(f"{label[:40]!r}")
        is_inside = (layout.header if layout.header is not None else layout.rows[0]) < row
        if not (has_amounts and is_inside) or any(map(says_total, grid[row, : columns[0]])):
            continue
        if _LEFT_OUT.search(label):
            remark(
                "row_not_an_origin",
                f"The row {label!r} of {what} is no single origin, so its amounts are left out.",
                serious=True,
            )
        elif layout.rows[0] < row < layout.rows[-1] or (
            re.search(r"\d\d", label)
            and grid[row, layout.label or 0] == label
            and not _FACTORS.search(label)
            and row in (layout.rows[0] - 1, layout.rows[-1] + 1)
        ):
            raise ClaimframeError(
                f"Cell {layout.address(row, layout.label or 0)} of {what} holds "
                f"{grid[row, layout.label or 0]!r}, "
                "which is no origin, but there are amounts beside it. Correct it, or name the "
                "triangle's range with cells=."
            )
    if skipped:
        remark(
            "rows_skipped",
            f"Skipped in {what}: {', '.join(skipped[:6])}{', …' * (len(skipped) > 6)}. cells= "
            "names the triangle's range.",
        )


def _refuse_second(what: str, where: str) -> NoReturn:
    raise ClaimframeError(
        f"There is a second triangle in {what}, at {where}. Name the range of one with "
        "cf.Source(path, cells='A3:K13'); on the command line, --cells."
    )


def refuse_factors(what: str) -> NoReturn:
    raise ClaimframeError(
        f"The numbers in {what} look like development factors, not amounts. Select one for each "
        "age and pass them to cf.Pattern.from_factors. If they are amounts, say what the columns "
        "are with columns='age' or 'lag'."
    )
