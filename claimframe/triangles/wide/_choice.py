"""Choosing among a sheet's readings: by the evidence of its labels, or not at all."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.io.parsing._read_log import default_log
from claimframe.io.parsing._sheet import Sheet
from claimframe.triangles.periods._headers import month_of_label
from claimframe.triangles.periods._periods import read_one
from claimframe.triangles.wide._labels import (
    drop_shared_words,
    join_currencies,
    join_periods,
    name_years,
)
from claimframe.triangles.wide._layout import (
    MOST_COLUMNS,
    SAMPLE_ROWS,
    SAYS_DEVELOPMENT,
    SAYS_ORIGIN,
    Layout,
    Texts,
    Wide,
    is_bare,
    rough_numbers,
    run_lengths,
)
from claimframe.triangles.wide._readings import SPACINGS, Search, gaps_of

_AMOUNTS_OVER_LABELS = 5  # amounts so many times the largest label cannot be taken for labels
_TELLING_LABELS = 5  # so many numbers do not count up by chance
_LATEST_FIRST_COUNT = 3
_LATEST_FIRST_AGE = 24  # months
# Shares of the steps that go against development: up to the first it is one, from the second not.
_FEW_BREAKS, _MANY_BREAKS = 0.1, 0.25
_WIDER_RANGE = 0.4  # in logarithms
_TOTAL_ROUNDING = 1e-3  # where no label says that a row is a total
_HEADER = "cf.Source(path, header=True) or False; on the command line, --header or --no-header"
_ROW_NAMES = (
    "cf.Source(path, row_names=True) or False; on the command line, --row-names or --no-row-names"
)


def find_layout(sheet: Sheet, how: Wide) -> Layout | None:
    """Return the sheet's triangle, or None if it has none."""
    grid = sheet.cells.to_numpy().astype(object)
    join_periods(grid)
    if not sheet.is_frame:
        join_currencies(grid)
    year = None
    if how.as_of is not None:
        month = int(read_one(how.as_of, "as_of", year_end=how.year_end).end[0])
        year = (month - (how.year_end or 12)) // 12 + 1
    if name_years(grid, year, sheet.what):
        finding = f"The origins of {sheet.what} count back from {year}, the year of the valuation."
        default_log().note("origins_counted_back", finding)
    layout = _best_reading(sheet, grid, how)
    if (layout is None or not layout.has_both_labels) and drop_shared_words(plain := grid.copy()):
        # Words that we do not know could number anything, so the rows must differ in length.
        other = _best_reading(sheet, plain, how)
        if other and other.has_both_labels and len(set(other.has_amount.sum(axis=1))) > 2:
            layout = other
    return layout and _without_total_row(layout)


def _best_reading(sheet: Sheet, grid: Texts, how: Wide) -> Layout | None:
    """Return the reading that the labels speak for most."""
    readings = [
        layout
        for is_turned in ([False, True] if how.transposed is None else [how.transposed])
        if not is_turned or len(grid) < MOST_COLUMNS
        for layout in Search(sheet, how, grid.T if is_turned else grid, is_turned).readings()
        if not (sheet.is_array and _labels_like_amounts(layout) and _last_is_empty(layout))
    ]
    best = max(readings, key=_evidence, default=None)
    if best is None or best.header is not None or sheet.is_frame or sheet.source.header is False:
        return best
    return None if best.has_amount.all() else best  # a full block without ages may be anything


def _evidence(layout: Layout) -> tuple[int, ...]:
    """Return what speaks for a reading, the strongest first.

    The list is closed: a sheet that it cannot settle is refused, with the option that does.
    """
    corner, filled = layout.heading(layout.label or 0) or "", layout.has_amount
    says_origin = bool(SAYS_ORIGIN.search(corner)) and not layout.is_turned
    # By calendar, every origin has an amount in the last column, and only one has in the first.
    has_calendar_shape = filled[:, -1].all() and filled[:, 0].sum() == 1 < len(filled)
    return (
        layout.has_periods and len(layout.rows) > 1,
        len(layout.ages) > 1,
        -_amounts_before_origin(layout),
        layout.has_periods,
        layout.has_both_labels,
        layout.is_by_calendar or not (layout.has_periods and has_calendar_shape),
        _names_ages(layout),
        (_says_across(layout) == layout.is_turned) + says_origin,
        not layout.is_turned,
        layout.header is not None,
        layout.label is not None,
        len(layout.rows) * len(layout.columns),
    )


def _says_across(layout: Layout) -> bool:
    """Whether the name at the head of the sheet's first column is one of development."""
    if layout.header is None or layout.label is None:
        return False
    if not layout.is_turned:
        corner = layout.heading(layout.label)
    else:
        above = layout.grid[layout.header, layout.label : min(layout.columns)]
        corner = next((cell for cell in above[::-1] if cell), None)
    return bool(SAYS_DEVELOPMENT.match(corner or ""))


def _names_ages(layout: Layout) -> bool:
    """Whether the labels are months, or say that they are development. "Year 1" does not."""
    if layout.header is None or layout.is_by_calendar:
        return False
    first = layout.grid[layout.header, layout.columns[0]] or ""
    is_worded = month_of_label(first) is None and not is_bare(first)
    is_numbering = re.fullmatch(r"(?i)(v|x|col|column)[ _]?\d+|\d+[.)]", first)
    return (is_worded and not is_numbering) or max(gaps_of(layout.ages), default=1) > 1


def _amounts_before_origin(layout: Layout) -> int:
    """Count the amounts that calendar periods in the header would date before their origin."""
    if not layout.is_by_calendar or layout.label is None:
        return 0
    labels = layout.origins[:SAMPLE_ROWS]
    starts = np.array([(month_of_label(label) or (0, ""))[0] for label in labels])
    is_early = np.array([step.number + 12 for step in layout.steps]) <= starts[:, None]
    return int(np.count_nonzero(is_early & layout.has_amount))


def check_reading(layout: Layout) -> None:
    """Refuse a reading that another fits as well, and warn of one that is only the likelier."""
    if numbers := _labels_like_amounts(layout):
        labels, option = ("origins", _ROW_NAMES) if layout.header is None else ("ages", _HEADER)
        line = "column" if (layout.header is None) != layout.is_turned else "row"
        first = f"The first {line} of {layout.what}"
        if _last_is_empty(layout):
            raise ClaimframeError(
                f"{first} may be {labels} or amounts: a triangle fits either way. Settle it with "
                f"{option}."
            )
        if len(numbers) < _TELLING_LABELS or numbers[0] > _LATEST_FIRST_COUNT:
            finding = f"{first} is read as {labels}, but its numbers could be amounts."
            layout.log.warn("labels_guessed", finding, f"Settle it with {option}.")
    if not layout.sheet.is_frame and layout.header is None:
        _check_for_labels_in_amounts(layout)
    if layout.how.transposed is None:
        _check_direction(layout)


def _labels_like_amounts(layout: Layout) -> list[float]:
    """Return the labels in order, if only one side has any, and they could as well be amounts."""
    source, has_names = layout.sheet.source, layout.sheet.name_rows > 0
    if layout.header is not None and layout.label is None and source.header is None:
        cells, are_names = layout.grid[layout.header, layout.columns], not layout.is_turned
    elif layout.header is None and layout.label is not None and source.row_names is None:
        cells, are_names = layout.grid[layout.rows, layout.label], layout.is_turned
    else:
        return []
    if (are_names and has_names) or layout.has_periods or not all(map(is_bare, cells)):
        return []
    numbers = np.sort(rough_numbers(cells))
    sizes = np.abs(layout.sample[layout.has_amount])
    is_months = len(numbers) > 2 and numbers[1] - numbers[0] == 12
    if is_months or not len(sizes) or np.median(sizes) > _AMOUNTS_OVER_LABELS * numbers[-1]:
        return []
    return list(numbers)


def _last_is_empty(layout: Layout) -> bool:
    """Whether the last of those labels has no amount, and so could be the tip of the triangle."""
    if layout.header is None:
        return not layout.has_amount[layout.lengths.argmin()].any()
    return not layout.has_amount[:, -1].any()


def _check_for_labels_in_amounts(layout: Layout) -> None:
    """Look for uneven labels among the amounts, which leave two rows of one length on top."""
    what, lengths, given = layout.what, layout.lengths, layout.sheet.source
    first = layout.sample[0, : lengths[0]]
    gaps = np.diff(first)
    lacks_tip = len(lengths) > 2 and lengths[0] <= lengths[1] and len(first) > 2
    could_be_ages = lacks_tip and gaps.min() in SPACINGS and not (gaps % gaps.min()).any()
    could_be_ages &= given.header is None and layout.label is None
    if could_be_ages and first[0] <= _LATEST_FIRST_AGE and np.median(gaps) == gaps.min():
        raise ClaimframeError(
            f"The first row of {what} may be ages or amounts. Settle it with {_HEADER}."
        )
    is_stepwise = (np.abs(np.diff(np.sort(lengths))) <= 1).all()
    is_settled = given.header is False and given.row_names is not None
    if lengths.min() > 1 and is_stepwise and not is_settled:
        cell = layout.address(layout.rows[0], layout.columns[0])
        layout.log.warn(
            "labels_guessed",
            f"No labels name the columns of {what}, and even the youngest origin has "
            f"{lengths.min()} amounts.",
            f"If the column of {cell} holds premium or origins, add a header, or name the "
            "range with cells=. If it is an age, say so with header= and row_names=.",
        )


def _check_direction(layout: Layout) -> None:
    """Origins run down by custom. Warn if no label says so, and the amounts develop downwards."""
    if layout.is_turned:
        finding = f"The origins run across {layout.what}."
        layout.log.note("transposed", finding, "transposed=False reads it the other way.")
        return
    corner = layout.heading(layout.label) if layout.label is not None else None
    is_named = layout.has_periods or _names_ages(layout) or SAYS_ORIGIN.search(corner or "")
    if is_named or not layout.is_one_block or min(layout.sample.shape) < 3:
        return
    amounts = np.where(layout.has_amount, layout.sample, np.nan)
    breaks, spread = _development_in(amounts, layout.how.cumulative)
    turned_breaks, turned_spread = _development_in(amounts.T, layout.how.cumulative)
    is_broken = breaks >= _MANY_BREAKS
    if turned_breaks > _FEW_BREAKS or not (is_broken or turned_spread > 2 * spread + _WIDER_RANGE):
        return
    finding = (
        f"No label says which way the origins of {layout.what} run. They usually run down, but "
        "these amounts look as if they run across."
    )
    remedy = (
        "Settle it with transposed=True or False; on the command line, --transposed or "
        "--no-transposed."
    )
    if is_broken and turned_breaks == 0 and not layout.sheet.is_frame:
        raise ClaimframeError(f"{finding} {remedy}")
    if not layout.sheet.is_frame or is_broken:
        layout.log.warn("direction_guessed", finding, remedy)


def _development_in(amounts: Floats, cumulative: bool) -> tuple[float, float]:
    """Return the share of steps that go the wrong way, and the first row's range in logarithms.

    Cumulative amounts rise along a row. Increments fall, once past their peak.
    """
    moves = np.diff(amounts if cumulative else -amounts[:, 1:], axis=1)
    moves = moves[~np.isnan(moves)]
    sizes = np.abs(amounts[0, : run_lengths(~np.isnan(amounts))[0]])
    spread = np.ptp(np.log(sizes[~np.isnan(sizes)])) if len(sizes) else 0.0
    breaks = np.mean(moves < 0) if len(moves) > 2 else (_FEW_BREAKS + _MANY_BREAKS) / 2
    return float(breaks), float(spread)


def _without_total_row(layout: Layout) -> Layout:
    """Without labels, a last row that is longer than the one before may be the columns' sums."""
    if layout.label is not None or not 2 < len(layout.rows) <= SAMPLE_ROWS:
        return layout
    body, last = layout.sample[:-1], layout.sample[-1]
    is_sum = np.allclose(np.nansum(body, axis=0), np.nan_to_num(last), rtol=_TOTAL_ROUNDING)
    is_longer = layout.lengths[-1] > layout.lengths[-2]
    return replace(layout, rows=layout.rows[:-1]) if is_sum and is_longer else layout
