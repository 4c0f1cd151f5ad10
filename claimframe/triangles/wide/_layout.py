"""Finding a triangle on a sheet: its origins, its development labels, and what lies around them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import plain_name
from claimframe.io.parsing._columns import is_datum
from claimframe.io.parsing._sheet import Sheet
from claimframe.triangles.periods._headers import (
    PREMIUM,
    Step,
    is_regular,
    month_of_label,
    run_of,
    step_of,
)

_DEVELOPMENT = re.compile(r"(?i)\s*(dev|lag|age\b|delay|valuation|abwick|entwick)")
_PARTS = {"quarter": "Q", "qtr": "Q", "half": "H", "month": "M"}
_LABEL_COLUMNS = 8


@dataclass(frozen=True, eq=False)
class Layout:
    """`grid` is turned so that origins run down it. Without a header or an origin column, that
    place is None, and the labels count from the first cell."""

    sheet: Sheet
    grid: NDArray[Any]
    is_turned: bool
    header: int | None
    label: int | None
    rows: list[int]
    columns: list[int]
    steps: list[Step]

    def address(self, row: int, column: int) -> str:
        return self.sheet.address(*((column, row) if self.is_turned else (row, column)))

    def heading(self, column: int) -> str | None:
        """A column's name, which may stand a row higher than the development labels."""
        rows = () if self.header is None else range(self.header, max(self.header - 2, -1), -1)
        return next((self.grid[row, column] for row in rows if self.grid[row, column]), None)


def find_layout(
    sheet: Sheet, *, transposed: bool | None, origin: str | None, by: Sequence[str]
) -> Layout | None:
    """Return the sheet's triangle, or None if it has none."""
    grid = sheet.cells.to_numpy().astype(object)
    _join_periods(grid)
    found = [
        _oriented(sheet, grid.T if turned else grid, turned, origin, by)
        for turned in ((False, True) if transposed is None else (transposed,))
        if not turned or len(grid) < 5000
    ]
    layouts = [layout for layout in found if layout]
    if not layouts:
        return _bare(sheet, grid.T if transposed else grid, bool(transposed))
    return max(layouts, key=_plausibility)


def _join_periods(grid: NDArray[Any]) -> None:
    """Make one column of a column of years and the next one of their quarters, halves or months."""
    for at in range(1, min(grid.shape[1], _LABEL_COLUMNS)):
        year, unit, joined = "", "", {}
        for row, (left, part) in enumerate(grid[:, at - 1 : at + 1].tolist()):
            year = left if re.fullmatch(r"(19|20)\d\d", left or "") else "" if left else year
            unit = unit or _PARTS.get(plain_name(part), "")
            label = f"{year} {unit * (part or '').isdecimal()}{part}"
            if year and part and (unit or part[0].isalpha()) and month_of_label(label):
                joined[row] = label
        if len(joined) > 1:
            grid[list(joined), at - 1], grid[list(joined), at] = list(joined.values()), None


def _plausibility(layout: Layout) -> tuple[float, ...]:
    """Named periods are origins before plain numbers are; then the cells and the corner decide."""
    grid, rows = layout.grid, layout.rows[:2000]
    months = [month_of_label(grid[row, layout.label or 0]) for row in rows]
    is_named = all(month and month[1] != "plain" for month in months)
    early = 0.0
    if layout.steps[0].kind == "period":
        starts = np.array([month[0] if month else 0 for month in months])
        is_early = np.array([step.number + 12 for step in layout.steps]) <= starts[:, None]
        cells = grid[np.ix_(rows, layout.columns)][is_early]
        early = (
            sum(bool(cell and re.search("[1-9]", cell)) for cell in cells) if is_named else np.inf
        )
    corner = layout.heading(layout.label or 0) or ""
    says_development = bool(_DEVELOPMENT.match(corner)) and not re.search(r"[/\\]", corner)
    numbers = [step.number for step in layout.steps]
    in_months = layout.steps[0].kind != "period" and (
        layout.steps[0].unit is not None or np.abs(np.diff(numbers)).max(initial=1) > 1
    )
    return (
        layout.header is not None,
        -early,
        is_named,
        len(rows) > 1,
        in_months,
        says_development == layout.is_turned,
    )


def _oriented(
    sheet: Sheet, grid: NDArray[Any], turned: bool, origin: str | None, by: Sequence[str]
) -> Layout | None:
    """Look for development labels above a column of origins, and then for origins alone."""
    wanted, keys = plain_name(origin), {plain_name(name) for name in by}
    for header in [*range(min(len(grid) - 1, 200)), None]:
        if header is not None and not any(map(step_of, grid[header, 1:400])):
            continue
        layouts = []
        for label in range(min(grid.shape[1] - 1, _LABEL_COLUMNS + len(by))):
            name = plain_name(None if header is None else grid[header, label])
            if name in keys or (origin is not None and name != wanted):
                continue
            if layout := _at(sheet, grid, turned, header, label):
                layouts.append(layout)
        if layouts:  # an index of plain numbers gives way to named periods beside it
            return max(layouts, key=lambda layout: _plausibility(layout)[2])
    return None


def _at(
    sheet: Sheet, grid: NDArray[Any], turned: bool, header: int | None, label: int
) -> Layout | None:
    first = 0 if header is None else header + 1
    is_origin = [month_of_label(cell) is not None for cell in grid[first:, label]]
    if not any(is_origin[: 200 if header is None else 6]):
        return None
    rows = [first + at for at, holds in enumerate(is_origin) if holds]
    end = len(grid)
    if header is None:
        columns = [
            c for c in range(label + 1, grid.shape[1]) if any(map(is_datum, grid[rows[:500], c]))
        ]
        above = [cell for cell in grid[rows[0] - 1, label + 1 :] if cell] if rows[0] else []
        if min(len(columns), len(rows)) < 2 or len(above) > 1 or _is_zigzag(grid[rows, label]):
            return None
        columns = _without_totals(grid, rows, columns)
        steps = [Step("number", at) for at in range(len(columns))]
    else:
        found = [step_of(cell) if at > label else None for at, cell in enumerate(grid[header])]
        columns = run_of(found)
        steps = [step for step in (found[at] for at in columns) if step]
        gaps = np.abs(np.diff([step.number for step in steps if step.number < 9999]))
        if not steps or (
            len(gaps)
            and (np.median(gaps) not in (1, 3, 6, 12) or np.mean(gaps == np.median(gaps)) < 0.5)
        ):
            return None
        if len(steps) == 1 and sum(map(is_datum, grid[header])) > 1:
            return None
        # The table ends where its labels come again, or others take their place.
        others = (
            row
            for row in range(rows[0], min(rows[-1], rows[0] + 2000))
            if not is_origin[row - first]
        )
        end = next((row for row in others if is_header(grid[row], columns)), len(grid))
        rows = [row for row in rows if row < end]
        corner = month_of_label(grid[header, label])
        if corner and (
            len(steps) < 3
            or is_regular([grid[row, label] for row in [header, *rows]])
            or is_regular([grid[header, at] for at in [label, *columns]])
        ):
            return None
        # Whatever heads the column before "One year later" or "N+1" is the origin's own year.
        if (
            steps[0].number == 1
            and re.search(r"(?i)later|after|\+", grid[header, columns[0]])
            and columns[0] - 1 > label
            and holds_only_amount(grid, rows, columns[0] - 1, columns)
            and not PREMIUM.search(grid[header, columns[0] - 1] or "")
        ):
            columns, steps = [columns[0] - 1, *columns], [steps[0]._replace(number=0), *steps]
    strays = [
        r
        for r in range(first, min(end, 500))
        if not is_origin[r - first] and is_datum(grid[r, label])
    ]
    # One broken origin under clear labels is reported as that, further on.
    is_broken = (
        header is not None
        and is_header(grid[header], columns)
        and rows[0] < min(strays, default=0) < rows[-1]
    )
    if len(strays) > len(rows) / 2 or not (
        is_broken or is_regular([grid[row, label] for row in rows])
    ):
        return None
    return Layout(sheet, grid, turned, header, label, rows, columns, steps)


def _is_zigzag(labels: NDArray[Any]) -> bool:
    """Whether plain numbers do not count up or down, and so are small amounts. 99, 00 counts."""
    numbers = [month[0] for month in map(month_of_label, labels) if month and month[1] == "plain"]
    return len(set(np.diff(numbers) % 100)) > 1


def _without_totals(grid: NDArray[Any], rows: list[int], columns: list[int]) -> list[int]:
    """Without a header, a full column after the triangle's tip holds totals or the like."""
    counts = [sum(map(is_datum, grid[rows[:500], at])) for at in columns]
    while len(counts) > 2 and counts[-1] >= counts[0] > min(counts) + 1:
        counts.pop()
    return columns[: len(counts)]


def holds_only_amount(grid: NDArray[Any], rows: list[int], column: int, ages: list[int]) -> bool:
    """Whether the column has an amount for the first or the last origin, and no age has."""
    return any(
        is_datum(grid[row, column]) and not any(map(is_datum, grid[row, ages]))
        for row in (rows[0], rows[-1])
    )


def is_header(cells: NDArray[Any], columns: list[int]) -> bool:
    steps = [step_of(cells[column]) for column in columns]
    gaps = set(np.diff([step.number for step in steps if step and step.number < 9999]).tolist())
    return (
        len(run_of(steps)) >= max(len(columns) - 1, 2) and len(gaps) <= 1 and gaps <= {1, 3, 6, 12}
    )


def _bare(sheet: Sheet, grid: NDArray[Any], turned: bool) -> Layout | None:
    """A block of amounts without origins, perhaps under development labels."""
    has = (
        np.vectorize(is_datum, otypes=[bool])(grid)
        if grid.size < 2_000_000
        else np.zeros((0, 0), dtype=bool)
    )
    rows, columns = (np.flatnonzero(has.any(axis=axis)).tolist() for axis in (1, 0))
    if len(rows) < 2 or len(columns) < 2:
        return None
    above = next(
        (row for row in (rows[0], rows[0] - 1) if row >= 0 and is_header(grid[row], columns)), None
    )
    steps = [
        Step("number", at) if above is None else step_of(grid[above, column])
        for at, column in enumerate(columns)
    ]
    rows = [row for row in rows if row != above]
    named = [cell for cell in grid[max(rows[0] - 1, 0) : rows[0]].ravel() if cell]
    has_corner = (grid[rows[0], columns[0]] or "")[:1].isalpha() and not has[rows[0], columns[0]]
    if None in steps or (above is None and (len(named) > 1 or has_corner)):
        return None
    return Layout(sheet, grid, turned, above, None, rows, columns, [step for step in steps if step])


def refuse_missing(what: str) -> NoReturn:
    raise ClaimframeError(
        f"Found no triangle in {what}: that is, origins such as 2019, 2020 down one side, and ages "
        "such as 12, 24 along the other. For a table with a row for each cell, use "
        "cf.Triangle.from_frame; on the command line, --origin, --valuation and --values."
    )
