"""Choosing among a sheet's readings: by the evidence of its labels, or not at all."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._sheet import Sheet
from claimframe.triangles.periods._headers import month_of_label
from claimframe.triangles.wide._layout import (
    MOST_COLUMNS,
    SAMPLE_ROWS,
    SAYS_DEVELOPMENT,
    SAYS_ORIGIN,
    Layout,
    Texts,
    is_bare,
    rough_numbers,
    run_lengths,
)
from claimframe.triangles.wide._readings import SPACINGS, Given, Search, gaps_of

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


class Evidence(NamedTuple):
    """What speaks for a reading, the strongest first. Readings are compared field by field.

    The list is closed: a sheet that it cannot settle is refused, with the option that does.
    """

    has_several_periods: bool
    has_several_ages: bool
    fewest_before_origin: int
    has_periods: bool
    has_both_labels: bool
    labels_fit_stairs: bool
    names_ages: bool
    corner_agrees: int
    runs_down: bool
    has_header: bool
    has_origins: bool
    amounts: int


def find_layout(sheet: Sheet, grid: Texts, given: Given) -> Layout | None:
    """Return the reading that the labels speak for, or None if the sheet has no triangle."""
    turns = [False, True] if given.transposed is None else [given.transposed]
    readings = [
        layout
        for is_turned in turns
        if not is_turned or len(grid) < MOST_COLUMNS
        for layout in Search(sheet, grid.T if is_turned else grid, is_turned, given).readings()
        if not (sheet.is_array and _bare_labels_overhang(layout, given))
    ]
    best = max(readings, key=_evidence, default=None)
    if best is None or best.header is not None or sheet.is_frame or given.header is False:
        return best
    return None if best.is_moved.all() else best  # a full block without ages may be anything


def _evidence(layout: Layout) -> Evidence:
    has_header, has_origins = layout.header is not None, layout.label is not None
    corner = layout.heading(layout.label or 0) or ""
    says_origin = bool(SAYS_ORIGIN.search(corner)) and not layout.is_turned
    return Evidence(
        has_several_periods=layout.has_periods and len(layout.rows) > 1,
        has_several_ages=len(layout.ages) > 1,
        fewest_before_origin=-_amounts_before_origin(layout),
        has_periods=layout.has_periods,
        has_both_labels=layout.has_both_labels,
        labels_fit_stairs=layout.steps[0].kind == "period" or not _is_by_calendar(layout),
        names_ages=_names_ages(layout),
        corner_agrees=int(_says_across(layout) == layout.is_turned) + says_origin,
        runs_down=not layout.is_turned,
        has_header=has_header,
        has_origins=has_origins,
        amounts=len(layout.rows) * len(layout.columns),
    )


def _is_by_calendar(layout: Layout) -> bool:
    """Whether every origin has an amount in the last column, and only one has in the first."""
    is_moved = layout.is_moved
    return bool(
        layout.has_periods and is_moved[:, -1].all() and is_moved[:, 0].sum() == 1 < len(is_moved)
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
    if layout.header is None or layout.steps[0].kind == "period":
        return False
    first = layout.grid[layout.header, layout.columns[0]] or ""
    is_worded = month_of_label(first) is None and not is_bare(first)
    is_numbering = re.fullmatch(r"(?i)(v|x|col|column)[ _]?\d+|\d+[.)]", first)
    return (is_worded and not is_numbering) or max(gaps_of(layout.ages), default=1) > 1


def _amounts_before_origin(layout: Layout) -> int:
    """Count the amounts that calendar periods in the header would date before their origin."""
    if layout.steps[0].kind != "period" or layout.label is None:
        return 0
    labels = layout.grid[layout.rows[:SAMPLE_ROWS], layout.label]
    starts = np.array([(month_of_label(label) or (0, ""))[0] for label in labels])
    is_early = np.array([step.number + 12 for step in layout.steps]) <= starts[:, None]
    return int(np.count_nonzero(is_early & layout.is_moved))


def check_reading(layout: Layout, given: Given, log: ReadLog, *, cumulative: bool) -> None:
    """Refuse a reading that another fits as well, and warn of one that is only the likelier."""
    what = layout.sheet.what
    for side in _bare_sides(layout, given):
        if side.overhangs:
            raise ClaimframeError(
                f"The first {side.line} of {what} may be {side.labels} or amounts: a triangle fits "
                f"either way. Settle it with {side.option}."
            )
        if side.is_short_count:
            finding = (
                f"The first {side.line} of {what} is read as {side.labels}, but its numbers could "
                "be amounts."
            )
            log.warn("labels_guessed", finding, f"Settle it with {side.option}.")
    if not layout.sheet.is_frame:
        _check_for_labels_in_amounts(layout, given, log)
    if layout.is_turned and given.transposed is None:
        finding = f"The origins run across {what}."
        log.note("transposed", finding, "transposed=False reads it the other way.")
    elif given.transposed is None and not _labels_show_direction(layout):
        _check_direction(layout, log, cumulative=cumulative)


class _Side(NamedTuple):
    """Labels that are bare numbers, of the size of the amounts.

    If the last one `overhangs`, it has no amount, and so could be the tip of the triangle.
    """

    line: str
    labels: str
    option: str
    overhangs: bool
    is_short_count: bool


def _bare_sides(layout: Layout, given: Given) -> list[_Side]:
    """Return the side whose labels could be amounts, where no other labels rule that out."""
    lines = ("column", "row") if layout.is_turned else ("row", "column")
    if layout.header is not None and layout.label is None and given.header is None:
        cells, last = layout.grid[layout.header, layout.columns], layout.is_moved[:, -1]
        names, is_name = (
            (lines[0], "ages", _HEADER),
            not layout.is_turned and layout.sheet.name_rows,
        )
    elif layout.header is None and layout.label is not None and given.row_names is None:
        cells, last = (
            layout.grid[layout.rows, layout.label],
            layout.is_moved[layout.lengths.argmin()],
        )
        names, is_name = (
            (lines[1], "origins", _ROW_NAMES),
            layout.is_turned and layout.sheet.name_rows,
        )
    else:
        return []
    if is_name or layout.has_periods or not all(map(is_bare, cells)):
        return []
    numbers = np.sort(rough_numbers(cells))
    sizes = np.abs(layout.sample[layout.is_moved])
    is_months = len(numbers) > 2 and numbers[1] - numbers[0] == 12
    if is_months or not len(sizes) or np.median(sizes) > _AMOUNTS_OVER_LABELS * numbers[-1]:
        return []
    return [
        _Side(
            *names,
            overhangs=not last.any(),
            is_short_count=len(numbers) < _TELLING_LABELS or numbers[0] > _LATEST_FIRST_COUNT,
        )
    ]


def _bare_labels_overhang(layout: Layout, given: Given) -> bool:
    return any(side.overhangs for side in _bare_sides(layout, given))


def _check_for_labels_in_amounts(layout: Layout, given: Given, log: ReadLog) -> None:
    """Look for uneven labels among the amounts, which leave two rows of one length on top."""
    what, lengths = layout.sheet.what, layout.lengths
    if layout.header is not None:
        return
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
    if (
        lengths.min() > 1
        and is_stepwise
        and not (given.header is False and given.row_names is not None)
    ):
        cell = layout.address(layout.rows[0], layout.columns[0])
        log.warn(
            "labels_guessed",
            f"No labels name the columns of {what}, and even the youngest origin has "
            f"{lengths.min()} amounts.",
            f"If the column of {cell} is no age, but premium or origins, add a header, or name the "
            "range with cells=. If it is one, say so with header= and row_names=.",
        )


def _labels_show_direction(layout: Layout) -> bool:
    corner = layout.heading(layout.label) if layout.label is not None else None
    is_named = layout.has_periods or _names_ages(layout) or SAYS_ORIGIN.search(corner or "")
    return bool(is_named) or not layout.is_one_block or min(layout.sample.shape) < 3


def _check_direction(layout: Layout, log: ReadLog, *, cumulative: bool) -> None:
    """Origins run down by custom. Speak up if the amounts develop down the sheet instead."""
    amounts = np.where(layout.is_moved, layout.sample, np.nan)
    down, across = _development_in(amounts, cumulative), _development_in(amounts.T, cumulative)
    is_broken = down.breaks >= _MANY_BREAKS
    grows_more_across = across.range > 2 * down.range + _WIDER_RANGE
    if across.breaks > _FEW_BREAKS or not (is_broken or grows_more_across):
        return
    finding = (
        f"No label says which way the origins of {layout.sheet.what} run. They are usually down, "
        "but here the amounts seem to develop down."
    )
    remedy = (
        "Settle it with transposed=True or False; on the command line, --transposed or "
        "--no-transposed."
    )
    if is_broken and across.breaks == 0 and not layout.sheet.is_frame:
        raise ClaimframeError(f"{finding} {remedy}")
    if not layout.sheet.is_frame or is_broken:
        log.warn("direction_guessed", finding, remedy)


class _Development(NamedTuple):
    """The share of steps that go against development, and the first row's range in logarithms."""

    breaks: float
    range: float


def _development_in(amounts: Floats, cumulative: bool) -> _Development:
    """Running totals rise along a row. Increments fall, once past their peak."""
    moves = np.diff(amounts if cumulative else -amounts[:, 1:], axis=1)
    moves = moves[~np.isnan(moves)]
    sizes = np.abs(amounts[0, : run_lengths(~np.isnan(amounts))[0]])
    spread = np.ptp(np.log(sizes[~np.isnan(sizes)])) if len(sizes) else 0.0
    breaks = np.mean(moves < 0) if len(moves) > 2 else (_FEW_BREAKS + _MANY_BREAKS) / 2
    return _Development(float(breaks), float(spread))


def without_total_row(layout: Layout) -> Layout:
    """Without labels, a last row that is longer than the one before may be the columns' sums."""
    if layout.label is not None or not 2 < len(layout.rows) <= SAMPLE_ROWS:
        return layout
    body, last = layout.sample[:-1], layout.sample[-1]
    is_sum = np.allclose(np.nansum(body, axis=0), np.nan_to_num(last), rtol=_TOTAL_ROUNDING)
    is_longer = layout.lengths[-1] > layout.lengths[-2]
    return replace(layout, rows=layout.rows[:-1]) if is_sum and is_longer else layout


def refuse_missing(what: str) -> NoReturn:
    raise ClaimframeError(
        f"Found no triangle in {what}: that is, origins such as 2019, 2020 down one side, and ages "
        "such as 12, 24 along the other. For a block of amounts alone, give cf.Source(path, "
        "header=False). For a table with a row for each cell, use cf.Triangle.from_frame; on the "
        "command line, --origin, --valuation and --values."
    )
