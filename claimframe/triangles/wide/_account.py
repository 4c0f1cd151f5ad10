"""Accounting for every filled cell of a sheet: as an amount, a label, a title or a named extra.

A number that is none of these is refused, since it may be an amount whose label is mistyped.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import NoReturn

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._units import stated_unit
from claimframe._core._words import amount_in_words
from claimframe.io.parsing._read_log import listed
from claimframe.io.parsing._totals import says_total
from claimframe.triangles.periods._headers import (
    PREMIUM,
    first_months,
    is_period,
    is_regular,
    month_of_label,
    step_of,
)
from claimframe.triangles.periods._months import end_date
from claimframe.triangles.wide._layout import (
    MOSTLY,
    SAMPLE_ROWS,
    SAYS_FACTORS,
    Layout,
    Texts,
    count_data,
    rough_numbers,
    run_lengths,
)
from claimframe.triangles.wide._readings import SPACINGS, is_header

EARLIER = re.compile(r"(?i)prior|before|earlier|older|previous|vorjahr|antérieur|^[<≤]|^pre\b")
_LATER = re.compile(r"(?i)^(later|tail|thereafter|beyond)( years)?$|^[>≥]")
_ERROR = "#[A-Z/]{3}"  # such as #REF!
_IS_A_NAME = re.compile(
    rf"(?!{_ERROR})" r"\D*[^\W\d]{3}[^\d!?]*|.*(?i:ult|tail|prior|as (at|of)).*|9999?"
)
_ROUNDING = 2e-3  # by which a total of rounded amounts may miss their sum
_LABELS_TRIED = 50
_SAYS_INCREMENTAL = re.compile(r"(?i)\b(incremental|(non|not|un)[- ]?cumulat\w+)\b")
_SAYS_CUMULATIVE = re.compile(r"(?i)(?<!non-)(?<!non )(?<!not )\b(cumulative|cumulated|kumuliert)")


def account_for(layout: Layout, used: Collection[int | None]) -> None:
    """Refuse what does not fit, and note what is skipped. `used` are keys and premium."""
    _account_for_rows(layout)
    _check_origins(layout)
    _check_ages(layout)
    _account_for_columns(layout, {layout.label, *layout.columns, *used})
    if not any(at is not None and at < min(layout.columns) for at in used):
        _check_shape(layout)


def _check_origins(layout: Layout) -> None:
    if not (labels := layout.origins):
        return
    distinct, odd = list(dict.fromkeys(labels)), None
    if len(distinct) + 1 >= len(labels) and len(labels) <= SAMPLE_ROWS:
        months = first_months(labels)
        odd = _odd_one(months if layout.has_periods else months // 12, layout.lengths)
    if odd is None and not is_regular(distinct):
        months = first_months(distinct)
        odd = labels.index(distinct[int(np.abs(months - np.median(months)).argmax())])
    if odd is not None:
        _refuse_origin(layout, layout.rows[odd], "which does not follow the other labels")


def _check_ages(layout: Layout) -> None:
    if layout.header is None or layout.levels or layout.steps[0].kind != "number":
        return
    numbers = np.array([step.number for step in layout.steps])
    odd = _odd_one(numbers, np.count_nonzero(layout.has_amount, axis=0))
    if odd is not None and len(numbers) > 3:
        _refuse_age(layout, layout.columns[odd], "which does not follow the other ages")


def _odd_one(numbers: Ints, lengths: Ints) -> int | None:
    """Return the one label that is out of sequence, though its amounts fit the triangle's shape."""
    if len(numbers) < 3 or len(set(np.diff(numbers))) == 1:
        return None
    places = np.arange(len(numbers))
    distance = np.abs(numbers - np.median(numbers))
    for odd in np.argsort(-distance, kind="stable")[:_LABELS_TRIED].tolist():
        slopes = set(np.diff(np.delete(numbers, odd)) / np.diff(np.delete(places, odd)))
        if len(slopes) > 1 or abs(min(slopes)) not in SPACINGS:
            continue
        near = min(max(odd - 1, 0), len(numbers) - 3)
        before, after = np.diff(lengths[near : near + 3])
        is_inside = 0 < odd < len(numbers) - 1 and len(numbers) > 3
        return int(odd) if is_inside or before == after != 0 else None
    return None


def _account_for_rows(layout: Layout) -> None:
    grid, columns, what = layout.grid, layout.columns, layout.what
    kept = {*layout.rows, layout.header, *layout.levels}
    if layout.levels and not any(grid[min(layout.rows) - 1, columns]):
        kept.add(min(layout.rows) - 1)  # the names of the origins and the keys
    top = min(layout.rows) if layout.header is None else layout.header
    skipped: list[str] = []
    for row in (row for row in range(len(grid)) if row not in kept and any(grid[row])):
        name = grid[row, layout.label or 0] or next(cell for cell in grid[row] if cell)
        if row > max(layout.rows) and is_header(grid[row], columns):
            first, title = step_of(grid[row, columns[0]]), " ".join([*skipped[-1:], name])
            has_origins = any(map(month_of_label, grid[row + 1 : row + 3, layout.label or 0]))
            if first and first.kind != "range" and has_origins and not SAYS_FACTORS.search(title):
                refuse_second(layout, row, columns[0])
            skipped.append(f"all from {layout.address(row, 0)} on")
            _note_amounts(layout, f"table from {layout.address(row, 0)}", grid[row + 1 :, columns])
            break
        skipped.append(name[:40])
        is_labels = row < min(layout.rows) and is_header(grid[row], columns)
        if not count_data(grid[row, columns]) or (is_labels and not EARLIER.search(name)):
            continue
        if row < top - (layout.header is None):
            _check_row_above(layout, row)
        else:
            _check_row_of_amounts(layout, row, name)
    if skipped:
        finding = f"Skipped in {what}: {listed(skipped, 6)}."
        layout.log.note("rows_skipped", finding, "cells= names the triangle's range.")


def _note_amounts(layout: Layout, where: str, cells: Texts) -> None:
    """Note the numbers that are skipped without being totals of what is read."""
    numbers = np.nan_to_num(rough_numbers(cells))
    if numbers.any():
        total = amount_in_words(numbers.sum())
        layout.log.note(
            "amounts_skipped",
            f"The {where} of {layout.what} is not read. It holds "
            f"{counted(int((numbers != 0).sum()), 'number')}, with a sum of {total}.",
        )


def _check_row_above(layout: Layout, row: int) -> None:
    """Above the header, only origins with rows of amounts are more than titles."""
    pair = layout.grid[row : row + 2]
    are_origins = layout.has_periods and all(map(is_period, pair[:, layout.label]))
    if are_origins and all(count_data(cells[layout.columns]) > 1 for cells in pair):
        refuse_second(layout, row, layout.columns[0])


def _check_row_of_amounts(layout: Layout, row: int, name: str) -> None:
    """Numbers beside no origin must be a total, or lie apart under a name of their own."""
    grid, rows = layout.grid, layout.rows
    if any(map(says_total, grid[row, : min(layout.columns)])):
        return
    numbers = rough_numbers(grid[row : row + 1, layout.columns])[0]
    if not np.nan_to_num(numbers).any():
        return
    if EARLIER.search(name):
        layout.log.warn(
            "row_not_an_origin",
            f"The row {name!r} of {layout.what} is not a single origin, so its amounts are "
            f"left out. The largest is {amount_in_words(np.nanmax(numbers))}.",
            "Read it as a segment with prior_row=True, or give each year a row of its own.",
        )
        return
    if _is_sum(layout, row, numbers):
        return
    if min(rows) < row < max(rows):
        _refuse_origin(layout, row, "which is not an origin")
    _note_amounts(layout, f"row {name!r}", grid[row, layout.columns])
    is_first = row == min(rows) - 1
    if not (is_first or row == max(rows) + 1) or SAYS_FACTORS.search(name):
        return
    label = grid[row, layout.label or 0]
    if re.search(rf"\d\d|^{_ERROR}", label or "") or _is_next_origin(layout, numbers, is_first):
        _refuse_origin(layout, row, "which is not an origin")


def _is_sum(layout: Layout, row: int, numbers: Floats) -> bool:
    """Whether a row adds up those since the last such row, or all of them."""
    rows = set(layout.rows)
    start = row
    while start - 1 in rows:
        start -= 1
    for part in (list(range(start, row)), layout.rows):
        sums = np.nansum(rough_numbers(layout.grid[part][:, layout.columns]), axis=0)
        if np.allclose(sums, np.nan_to_num(numbers), rtol=_ROUNDING):
            return True
    return False


def _is_next_origin(layout: Layout, numbers: Floats, is_first: bool) -> bool:
    """Whether a row next to the first or the last origin has the length of one more origin."""
    if len(layout.rows) > SAMPLE_ROWS:
        return False
    lengths = run_lengths(layout.has_amount)
    near, far = (lengths[0], lengths[-1]) if is_first else (lengths[-1], lengths[0])
    length = run_lengths(np.nan_to_num(numbers)[None] != 0)[0]
    starts = np.nan_to_num(numbers[0]) != 0
    if near < far or (len(lengths) == 1 and not is_first):
        return bool(length < near)
    return bool(starts and (length > near or (length == near and is_first)))


def _account_for_columns(layout: Layout, used: Collection[int | None]) -> None:
    grid, what, rows = layout.grid, layout.what, layout.rows[:SAMPLE_ROWS]
    if layout.header is not None and not layout.levels:
        after = max(layout.columns) + 1
        later = [step for step in map(step_of, grid[layout.header, after:]) if step]
        if len(later) > 1 and later[0].kind != "range" and layout.steps[0] in later:
            refuse_second(layout, layout.header, after)
    names = []
    for column in (at for at in range(grid.shape[1]) if at not in used and any(grid[rows, at])):
        names.append(layout.heading(column) or f"at {layout.address(rows[0], column)}")
        if not count_data(grid[rows, column]):
            continue
        if not _LATER.search(names[-1]):
            _check_column_of_numbers(layout, column)
        if _LATER.search(names[-1]) or _is_next_age(layout, column):
            total = amount_in_words(np.nansum(rough_numbers(grid[layout.rows, column])))
            finding = (
                f"The column {names[-1]!r} of {what} is not a single age, so its amounts are "
                f"left out. They add up to {total}."
            )
            remedy = "Head it with its age, or give them as a tail."
            layout.log.warn("column_not_an_age", finding, remedy)
        elif not (says_total(names[-1]) or _is_summary(layout, column)):
            _note_amounts(layout, f"column {names[-1]!r}", grid[rows, column])
    if names:
        message = f"Skipped in {what}, as neither ages nor premium: {listed(names, 12)}."
        layout.log.note("columns_skipped", message)


def _check_column_of_numbers(layout: Layout, column: int) -> None:
    """A column that is not an age must have a name, be a total, or lie clear of the ages."""
    grid, rows = layout.grid, layout.rows[:SAMPLE_ROWS]
    first, last = min(layout.columns), max(layout.columns)
    if first < column < last and layout.levels and all(map(month_of_label, grid[rows, column])):
        refuse_second(layout, rows[0], column)
    if layout.label is None and column < first:
        _refuse_cell(layout, rows[0], column, "which is neither an origin nor an amount")
    if layout.header is None:
        if column > last and not _is_summary(layout, column):
            layout.log.warn(
                "column_not_an_age",
                f"The column of {layout.address(rows[0], column)} in {layout.what} has no "
                "name, and is neither an age nor a total. It is left out.",
                "Add a header, or name the triangle's range with cells=.",
            )
        return
    heading = grid[layout.header, column] or ""
    if column == first - 1 and layout.has_only_amount(column):
        if not PREMIUM.search(layout.heading(column) or ""):
            _refuse_age(layout, column, "which is not an age")
    elif _lies_among_ages(layout, column) and not _IS_A_NAME.fullmatch(heading):
        _refuse_age(layout, column, "which is not an age")
    elif _takes_place_of_age(layout, column):
        _refuse_age(layout, column, "which stands where an age is missing")


def _takes_place_of_age(layout: Layout, column: int) -> bool:
    """Whether the ages on the two sides of a column are further apart than the closest are."""
    ages = sorted(zip(layout.columns, (step.number for step in layout.steps), strict=True))
    gaps, place = np.abs(np.diff([age for _, age in ages])), sum(at < column for at, _ in ages)
    if layout.levels or not 0 < place < len(ages):
        return False
    return bool(gaps[place - 1] > gaps.min() or len(gaps) == 1)


def _lies_among_ages(layout: Layout, column: int) -> bool:
    rows, first, last = layout.rows[:SAMPLE_ROWS], min(layout.columns), max(layout.columns)
    if column == last + 1:
        filled, before = (count_data(layout.grid[rows, at]) for at in (column, last))
        is_filler = not np.nan_to_num(rough_numbers(layout.grid[rows[1:], column])).any()
        is_short = filled < before or filled == before < len(rows)
        return is_short or (is_filler and before == len(rows) > 1)
    if column == first - 1:
        numbers = [step.number for step in layout.ages]
        return len(numbers) > 1 and (layout.is_by_calendar or numbers[0] > numbers[1] - numbers[0])
    return first < column < last


def _is_next_age(layout: Layout, column: int) -> bool:
    """Whether a column follows the last age, and has amounts for all but one of its origins."""
    if column != max(layout.columns) + 1 or SAYS_FACTORS.search(layout.heading(column) or ""):
        return False
    filled = np.nan_to_num(rough_numbers(layout.column(column))) != 0
    last = layout.has_amount[:, -1]
    is_short = 0 < filled.sum() == last.sum() - 1 and last[filled].all()
    return bool(is_short and not layout.is_by_calendar)


def _is_summary(layout: Layout, column: int) -> bool:
    """Whether a column has each row's sum or its latest amount."""
    numbers = rough_numbers(layout.column(column))
    latest = layout.sample[np.arange(len(numbers)), np.maximum(layout.lengths - 1, 0)]
    sums = np.nansum(layout.sample, axis=1)
    return any(np.allclose(numbers, ours, _ROUNDING, equal_nan=True) for ours in (sums, latest))


def _check_shape(layout: Layout) -> None:
    """Refuse amounts that are not a triangle under these labels."""
    if not layout.is_one_block or len(layout.rows) < 3 or layout.is_by_calendar:
        return
    what, lengths, has_amount = layout.what, layout.lengths, layout.has_amount
    if layout.label is not None:
        order = np.argsort(first_months(layout.origins[:SAMPLE_ROWS]))
        lengths, has_amount = lengths[order], has_amount[order]
    starts = has_amount.shape[1] - run_lengths(has_amount[:, ::-1])
    if has_amount[:, -1].all() and _mostly_rises(starts):
        raise ClaimframeError(
            f"Each origin in {what} starts a column later than the one before, so the columns are "
            "calendar periods. Head them with those, such as 2021, 2022, beside origins that are "
            "periods too."
        )
    if layout.label is not None and _mostly_rises(lengths) and lengths[0] > 0:
        raise ClaimframeError(
            f"Each origin in {what} has more amounts than the one before it, though it is younger. "
            "Check the order of the origins, and transposed=."
        )
    is_known = ~np.isnan(layout.sample)
    longer = np.flatnonzero(np.diff(run_lengths(is_known)) > 0)
    has_names = layout.grid[np.ix_(layout.rows, range(min(layout.columns)))].any()
    if layout.label is None and len(longer) and (has_names or not layout.sheet.is_frame):
        row = layout.rows[longer[0] + 1]
        _refuse_cell(layout, row, layout.columns[0], "which starts a row longer than the one above")


def _mostly_rises(counts: Ints) -> bool:
    moves = np.diff(counts)
    return bool((moves >= 0).all() and np.count_nonzero(moves) >= max(MOSTLY * len(moves), 2))


def _refuse_origin(layout: Layout, row: int, why: str) -> NoReturn:
    _refuse_cell(layout, row, layout.label or 0, f"{why}, but there are amounts beside it")


def _refuse_age(layout: Layout, column: int, why: str) -> NoReturn:
    _refuse_cell(layout, layout.header or 0, column, f"{why}, but there are amounts under it")


def _refuse_cell(layout: Layout, row: int, column: int, why: str) -> NoReturn:
    raise ClaimframeError(
        f"Cell {layout.address(row, column)} of {layout.what} holds "
        f"{layout.grid[row, column] or ''!r}, {why}. Correct it, or name the triangle's range "
        "with cells=."
    )


def refuse_second(layout: Layout, row: int, column: int) -> NoReturn:
    raise ClaimframeError(
        f"There is a second triangle in {layout.what}, at {layout.address(row, column)}. "
        "Name the range of one with cf.Source(path, cells='A3:K13'); on the command line, --cells."
    )


def unit_in_titles(layouts: Sequence[Layout]) -> str | None:
    stated = {
        stated_unit([*layout.titles, *layout.footnotes]): layout.sheet.name for layout in layouts
    }
    units = {unit: name for unit, name in stated.items() if unit}
    if len({unit.split()[0] for unit in units}) > 1:
        found = " and ".join(f"{name!r} in {unit}" for unit, name in units.items())
        raise ClaimframeError(
            f"The titles put {found}. Convert the sheets to one unit, or name it with unit=."
        )
    return next(iter(units), None)


def check_date(layout: Layout, as_of: int) -> None:
    """Warn if a title dates the triangle differently from its labels."""
    header = set() if layout.header is None else set(layout.grid[layout.header])
    for title in (title for title in layout.titles if title not in header):
        stated = re.search(r"(?i)\bas (?:at|of) ([^()]*\d)", title)
        month = month_of_label(stated[1]) if stated else None
        if month and month[1] == "date" and month[0] != as_of:
            layout.log.warn(
                "date_in_title",
                f"The title says {title!r}, but the labels make the triangle as of "
                f"{end_date(as_of)}.",
                "If the title is right, head the columns with their ages in months, such as 9, "
                "21, 33.",
            )


def check_form(layout: Layout) -> None:
    """Warn if the titles call the amounts incremental and the caller cumulative, or the reverse."""
    cumulative = layout.how.cumulative
    ours, theirs = (_SAYS_CUMULATIVE, _SAYS_INCREMENTAL)[:: 1 if cumulative else -1]
    against = [title for title in layout.titles if theirs.search(title)]
    if against and not any(map(ours.search, layout.titles)):
        finding = (
            f"The title says {against[0]!r}, but the amounts are read as "
            f"{'cumulative' if cumulative else 'incremental'}."
        )
        layout.log.warn("form_in_title", finding, "Check cumulative=.")
