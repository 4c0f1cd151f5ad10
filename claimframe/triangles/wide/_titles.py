"""What a sheet's titles say of its triangle: the unit, the date, and whether it is cumulative."""

from __future__ import annotations

import re
from collections.abc import Sequence

from claimframe._core._errors import ClaimframeError
from claimframe._core._units import stated_unit
from claimframe.io.parsing._read_log import ReadLog
from claimframe.triangles.periods._headers import month_of_label
from claimframe.triangles.periods._months import end_date
from claimframe.triangles.wide._layout import Layout

_SAYS_INCREMENTAL = re.compile(r"(?i)\b(incremental|(non|not|un)[- ]?cumulat\w+)\b")
_SAYS_CUMULATIVE = re.compile(r"(?i)(?<!non-)(?<!non )(?<!not )\b(cumulative|cumulated|kumuliert)")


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


def check_date(layout: Layout, as_of: int, log: ReadLog) -> None:
    """Warn if a title dates the triangle otherwise than its labels do."""
    header = set() if layout.header is None else set(layout.grid[layout.header])
    for title in (title for title in layout.titles if title not in header):
        stated = re.search(r"(?i)\bas (?:at|of) ([^()]*\d)", title)
        month = month_of_label(stated[1]) if stated else None
        if month and month[1] == "date" and month[0] != as_of:
            log.warn(
                "date_in_title",
                f"The title says {title!r}, but the labels make the triangle as of "
                f"{end_date(as_of)}.",
                "If the title is right, head the columns with their ages in months, such as 9, "
                "21, 33.",
            )


def check_form(layout: Layout, log: ReadLog, *, cumulative: bool) -> None:
    """Warn if the titles call the amounts incremental and the caller cumulative, or the reverse."""
    ours, theirs = (_SAYS_CUMULATIVE, _SAYS_INCREMENTAL)[:: 1 if cumulative else -1]
    against = [title for title in layout.titles if theirs.search(title)]
    if against and not any(map(ours.search, layout.titles)):
        finding = (
            f"The title says {against[0]!r}, but the amounts are read as "
            f"{'cumulative' if cumulative else 'incremental'}."
        )
        log.warn("form_in_title", finding, "Check cumulative=.")
