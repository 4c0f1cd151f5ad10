"""Labels that are rewritten before a sheet is searched: split, counted back, or in any language."""

from __future__ import annotations

import re

import numpy as np

from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import plain_name
from claimframe.triangles.periods._headers import month_of_label, step_of
from claimframe.triangles.wide._layout import MOST_COLUMNS, Texts

LABEL_COLUMNS = 8  # how far from the edge origins are looked for
_PARTS = {"quarter": "Q", "qtr": "Q", "half": "H", "month": "M"}
_SIGNS = frozenset("$€£¥")
_REPORT_ROWS = 50
_WORDED = re.compile(r"(\D{0,40})([0-9]{1,4})(\D{0,40})")
_COUNTED_BACK = re.compile(r"(?i)(?:year |ay |uy )?(?:n|t|y|x|cy)(?: ?[-−–] ?(\d\d?))?")


def join_periods(grid: Texts) -> None:
    """Make one column of a column of years and the next one of their quarters, halves or months."""
    for at in range(1, min(grid.shape[1], LABEL_COLUMNS)):
        year, unit, joined = "", "", dict[int, str]()
        for row, (left, part) in enumerate(grid[:, at - 1 : at + 1].tolist()):
            if left:
                year = left if re.fullmatch(r"(19|20)\d\d", left) else ""
            unit = unit or _PARTS.get(plain_name(part), "")
            if year and part and (unit or part[0].isalpha()):
                label = f"{year} {unit}{part}" if part.isdecimal() else f"{year} {part}"
                joined |= {row: label} if month_of_label(label) else {}
        if len(joined) > 1:
            grid[list(joined), at - 1], grid[list(joined), at] = list(joined.values()), None


def join_currencies(grid: Texts) -> None:
    """Make one column of a column of currency signs and the next, as annual reports set them."""
    for at in range(grid.shape[1] - 1):
        left, right = grid[:, at], grid[:, at + 1]
        if _SIGNS.isdisjoint(left[:_REPORT_ROWS]):
            continue
        pairs = [
            [cell for cell in pair if cell and cell not in _SIGNS]
            for pair in zip(left, right, strict=True)
        ]
        if all(len(set(pair)) < 2 for pair in pairs):
            left[:], right[:] = [next(iter(pair), None) for pair in pairs], None


def _edges(grid: Texts) -> list[Texts]:
    """Return the first columns and rows, which may hold labels, as views of the grid."""
    return [*grid.T[:LABEL_COLUMNS, :MOST_COLUMNS], *grid[: 3 * LABEL_COLUMNS, :MOST_COLUMNS]]


def drop_shared_words(grid: Texts) -> bool:
    """Write labels such as "Rok 1", "Rok 2", "Rok 3" as numbers. Return whether there were any."""
    found = False
    for line in _edges(grid):
        alike: dict[tuple[str, str], dict[int, str]] = {}
        for at, cell in enumerate(line):
            if match := _WORDED.fullmatch(cell or ""):
                alike.setdefault((match[1], match[3]), {})[at] = match[2]
        for words, numbers in alike.items():
            gaps = set(np.diff(sorted({int(number) for number in numbers.values()})))
            is_known = any(step_of(line[at]) for at in numbers)
            if any(words) and not is_known and len(numbers) > 2 and gaps in ({1}, {3}, {6}, {12}):
                line[list(numbers)] = list(numbers.values())
                found = True
    return found


def name_years(grid: Texts, latest: int | None, what: str) -> bool:
    """Write N-2, N-1, N as years that end with the `latest`. Return whether there were any."""
    found = False
    for line in _edges(grid):
        matches = ((at, _COUNTED_BACK.fullmatch(cell or "")) for at, cell in enumerate(line))
        back = {at: int(match[1] or 0) for at, match in matches if match}
        if not {0, 1} <= set(back.values()):
            continue
        if latest is None:
            raise ClaimframeError(
                f"The origins of {what}, such as {line[min(back)]!r}, count back from a year that "
                "they do not name. Give it as as_of=, for example as_of=2023."
            )
        line[list(back)] = [str(latest - years) for years in back.values()]
        found = True
    return found
