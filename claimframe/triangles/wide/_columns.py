"""Dating a wide triangle's cells: their origins and ages, and which of them lie in the future."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import Segments
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._read_log import ReadLog
from claimframe.triangles.long._calendar import Axes, Role, place_rows
from claimframe.triangles.periods._headers import month_of_label, unmarked
from claimframe.triangles.periods._months import GRAIN_OF, end_date
from claimframe.triangles.periods._periods import read_one, read_periods
from claimframe.triangles.storage._grid import Calendar
from claimframe.triangles.wide._cells import AGE, AMOUNT, COLUMN, ORIGIN, TEXT
from claimframe.triangles.wide._layout import MOSTLY, Layout, Wide

_MONTHS_IN = {"quarter": 3, "year": 12}
_ANY_FACTOR, _LAST_FACTOR = (0.8, 100), (0.9, 1.2)  # the usual ranges of age-to-age factors
_LEAST_FALL = 1.02  # of the first factor over the last
_MOST_STRAYS = 2
_LEAST_BLANKS = 3  # around stray increments, since a blank may also be no movement


def placed(layout: Layout, cells: pl.DataFrame) -> tuple[pl.DataFrame, Calendar]:
    """Return the cells with their origin's first month and their age, and the calendar."""
    axes, labels = _axes(layout, cells)
    rows = cells.select(origin=ORIGIN).with_columns(pl.Series(axes.role, labels)[cells[COLUMN]])

    def table_of(rows: pl.DataFrame) -> Table:
        return open_table(replace(layout.sheet.source, data=rows, fill_down=None), layout.what)

    if layout.is_by_calendar:  # a square of calendar periods has cells from before each origin
        starts, ends = (
            read_periods(table_of(rows), n, year_end=axes.year_end) for n in rows.columns
        )
        is_early = ends.of_rows(rows, ends.end) < starts.of_rows(rows, starts.start)
        is_early &= np.nan_to_num(floats(cells[AMOUNT])) == 0
        cells, rows = cells.filter(~is_early), rows.filter(~is_early)
    calendar, origins, positions = place_rows(table_of(rows), rows, axes)
    ages = pl.Series(AGE, calendar.age(positions))
    return cells.with_columns(pl.Series(ORIGIN, origins), ages), calendar


def _axes(layout: Layout, cells: pl.DataFrame) -> tuple[Axes, list[int] | list[str]]:
    """Return what the columns count, with the grain and the step if they show, and their labels."""
    first, given = layout.steps[0], layout.how

    def axes(role: Role, grain: int | None, step: int | None) -> Axes:
        known = Axes(origin="origin", development=role, role=role, first_lag=given.first_lag)
        return replace(known, grain=grain, step=step, year_end=given.year_end)

    if given.columns is not None and layout.is_by_calendar != (given.columns == "valuation"):
        raise ClaimframeError(
            f"columns={given.columns!r} does not fit labels such as "
            f"{layout.heading(layout.columns[0])!r}."
        )
    if layout.is_by_calendar:
        columns = [layout.columns[layout.steps.index(step)] for step in layout.ages]
        texts = (unmarked(label).lower() for label in layout.grid[layout.header, columns])
        labels = [text.removeprefix("as at ").removeprefix("as of ") for text in texts]
        return axes("valuation", given.grain, given.step), labels
    numbers = np.array([step.number for step in layout.ages])
    spacing = _spacing(numbers)
    are_months = first.unit == "month" or (first.unit is None and (spacing > 1 or numbers[0] > 2))
    if (given.columns or ("age" if are_months else "lag")) == "lag":
        return axes("lag", *_length_of_lags(layout, cells)), numbers.tolist()
    length = spacing * _columns_per_origin(cells)
    grain = given.grain or (length if not layout.has_periods and length in GRAIN_OF else None)
    ages = numbers + spacing if numbers[0] == 0 else numbers
    return axes("age", grain, given.step), ages.tolist()


def _spacing(numbers: Ints) -> int:
    if len(numbers) > 1:
        return int(np.gcd.reduce(np.diff(numbers)))
    return int(numbers[0]) if numbers[0] in (3, 6, 12) else 1


def _length_of_lags(layout: Layout, cells: pl.DataFrame) -> tuple[int | None, int | None]:
    """Return the grain and the step, from a unit in the labels or else from the rows' lengths."""
    grain, step, per_origin = layout.how.grain, layout.how.step, _columns_per_origin(cells)
    if step is None and layout.steps[0].unit in _MONTHS_IN:
        step = _MONTHS_IN[layout.steps[0].unit]
        if grain is None and not layout.has_periods and step * per_origin in GRAIN_OF:
            grain = step * per_origin
    elif step is None and per_origin > 1:
        length = grain or _origin_length(layout, cells)
        if length % per_origin == 0 and length // per_origin in GRAIN_OF:
            step = length // per_origin
            finding = (
                f"Each origin has {per_origin} more cells than the next, so a column is a "
                f"{GRAIN_OF[step]}."
            )
            layout.log.note("step_inferred", finding, "step= sets it.")
    if layout.how.columns is None:
        finding = f"The columns count periods from {layout.ages[0].number}."
        layout.log.note("lags_inferred", finding, "columns='age' reads them as months.")
    return grain, step


def _origin_length(layout: Layout, cells: pl.DataFrame) -> int:
    months = sorted({found[0] for found in map(month_of_label, cells[ORIGIN].unique()) if found})
    return int(np.diff(months).min()) if layout.has_periods and len(months) > 1 else 12


def _columns_per_origin(cells: pl.DataFrame) -> int:
    """Return how many more columns an origin mostly fills than the next does.

    Zeros may fill the square, but where there are blanks, those show where the rows end.
    """
    amount = pl.col(AMOUNT)
    is_filled = amount.is_not_null() if cells[AMOUNT].has_nulls() else amount != 0
    rows = cells.group_by(ORIGIN, maintain_order=True).agg(pl.col(COLUMN).filter(is_filled).max())
    every_length = floats(rows[COLUMN])
    lengths = every_length[~np.isnan(every_length)]
    drops = np.abs(np.diff(lengths))
    drops = drops[drops > 0]
    if not len(drops):
        return 1
    usual = int(np.median(drops))
    if np.mean(drops == usual) <= MOSTLY or lengths.max() < usual * len(drops):
        return 1
    if cells[AMOUNT].has_nulls():
        return usual
    # Amounts also fall to 0 in a book that has run off, but a diagonal reaches the youngest origin.
    is_short, stair = every_length < lengths.max(), np.arange(len(every_length))
    fits = (np.mean((every_length // usual == order)[is_short]) for order in (stair, stair[::-1]))
    return usual if max(fits) > MOSTLY else 1


def check_not_factors(layout: Layout, cells: pl.DataFrame) -> None:
    how = layout.how
    may_be_factors = how.cumulative and not how.ratios
    if how.columns is None and (layout.holds_factors or (may_be_factors and _fall_to_one(cells))):
        raise ClaimframeError(
            f"The numbers in {layout.what} look like development factors, not amounts. Select one "
            "for each age and pass them to cf.Pattern.from_factors. If they are amounts, say what "
            "the columns are with columns='age' or 'lag'."
        )


def _fall_to_one(cells: pl.DataFrame) -> bool:
    """Whether the numbers start high and settle near 1, as development factors do."""
    by_age = cells.group_by(COLUMN).agg(pl.col(AMOUNT).median()).sort(COLUMN)
    medians = floats(by_age[AMOUNT].drop_nulls())
    return bool(
        len(medians) > 2
        and _LAST_FACTOR[0] < medians[-1] < _LAST_FACTOR[1]
        and medians[-1] * _LEAST_FALL < medians[0] == medians.max() < _ANY_FACTOR[1]
        and medians.min() > _ANY_FACTOR[0]
    )


def past_cells(
    cells: pl.DataFrame, keys: list[str], calendar: Calendar, how: Wide, log: ReadLog
) -> tuple[pl.DataFrame, int]:
    """Return the cells up to the latest valuation, with their dashes and blanks settled."""
    cumulative, gaps = how.cumulative, how.gaps
    row = Segments.of(cells, [*keys, ORIGIN])[1]
    order = np.lexsort([cells[AGE].to_numpy(), row])
    cells, row = cells[order], row[order]
    amount, origin = floats(cells[AMOUNT]), cells[ORIGIN].to_numpy()
    valued = origin + cells[AGE].to_numpy() - 1
    is_dash = cells[TEXT].str.contains(r"^\W*[-–—]+$").fill_null(False).to_numpy()
    if np.isnan(amount).all():
        raise ClaimframeError(
            "The triangle has no amounts. A workbook's formulas must have been calculated and "
            "saved."
        )
    before = np.where(np.diff(row, prepend=-1) == 0, np.roll(amount, 1), np.nan)
    as_of = _latest(amount, before, origin, valued, cumulative=cumulative)
    if how.as_of is not None:
        given = read_one(how.as_of, "as_of", year_end=calendar.year_end, plain=calendar.grain)
        as_of = int(given.end[0])
    elif (~np.isnan(amount[valued > as_of])).any():
        finding = f"The cells after {end_date(as_of)} only fill the square, and are left out."
        log.note("future_cells", finding, "as_of= sets the date.")
    if how.as_of is None and (diagonal := _overshot(cells, valued, as_of, cumulative=cumulative)):
        finding = (
            f"A stray amount lies past the diagonal of {end_date(diagonal)}, and sets the "
            f"valuation date to {end_date(as_of)}."
        )
        log.warn("stray_date", finding, "Move it if it is misplaced, or give as_of=.")

    is_gap = (is_dash | (cells[TEXT].is_null().to_numpy() & (gaps == "zero"))) & (valued <= as_of)
    is_zero = is_gap & (gaps != "unknown")
    if gaps is None:
        is_zero &= _may_be_zero(amount, row, valued, is_dash, cumulative=cumulative)
        if is_zero.any():
            finding = "Dashes in past cells are read as 0."
            log.note("dashes_as_zero", finding, "gaps='unknown' reads them as unknown.")
    cells = cells.with_columns(pl.Series(AMOUNT, np.where(is_zero, 0.0, amount), nan_to_null=True))
    # A column or a last row with nothing in it is only part of a template.
    has = cells[AMOUNT].is_not_null().to_numpy() & (valued <= as_of)
    kept = (valued <= as_of) & (cells[AGE].to_numpy() <= cells[AGE].to_numpy()[has].max(initial=0))
    if not kept.any():
        raise ClaimframeError("as_of is before the first amount, so the triangle would be empty.")
    as_read = np.argsort(order)
    return cells[as_read].filter(kept[as_read]), min(as_of, int(valued.max()))


def _latest(amount: Floats, before: Floats, origin: Ints, valued: Ints, *, cumulative: bool) -> int:
    """Return the latest valuation. Cells past it may hold zeros, or repeat the last amount."""
    filled, moved = ~np.isnan(amount), np.nan_to_num(amount) != 0
    newest = int(valued[origin == origin[filled].max()].min())  # the youngest origin's first cell
    later = filled & (valued > newest)
    only_repeat = later.sum() > 2 and (amount[later] == before[later]).all() and moved[later].any()
    if not moved.any() or (cumulative and only_repeat):
        return newest
    last, last_moved = int(valued[filled].max()), int(valued[moved].max())
    if cumulative:
        falls = filled & ~moved & (np.nan_to_num(before) != 0) & (valued > last_moved)
        return last_moved if falls.any() or later.any() else last
    return max(last_moved, newest) if later.any() else last


def _overshot(cells: pl.DataFrame, valued: Ints, as_of: int, *, cumulative: bool) -> int | None:
    """Return the youngest origin's first valuation, if past it a cell or two lie among blanks."""
    is_blank, origin = cells[AMOUNT].is_null().to_numpy(), cells[ORIGIN].to_numpy()
    newest = int(valued[origin == origin[~is_blank].max()].min())
    later = (valued > newest) & (valued <= as_of)
    strays, blanks = np.sum(later & ~is_blank), np.sum(later & is_blank)
    is_stray = 0 < strays <= _MOST_STRAYS and blanks >= (strays if cumulative else _LEAST_BLANKS)
    return newest if is_stray else None


def _may_be_zero(
    amount: Floats, row: Ints, valued: Ints, is_dash: Flags, *, cumulative: bool
) -> Flags:
    """A dash is 0, but not before a history that is cut off, nor after a running total."""
    moved = np.nan_to_num(amount) != 0
    is_early = is_dash & (valued < valued[moved].min(initial=1 << 40))
    possible = ~is_early if is_early.sum() > 2 and moved.any() else np.ones(len(row), dtype=bool)
    if not cumulative:
        return possible
    seen = np.cumsum(moved)
    return np.asarray(possible & (seen == (seen - moved)[np.searchsorted(row, row)]))
